from hubpact_core.table import Table


def test_the_docstring_under_a_key_describes_it_also_in_a_subclass():
    class Pump(Table):
        """This describes the table, and no key."""

        size: float
        """In kW,
        at full load."""
        speed: float = 1.0

    class SmallPump(Pump):
        speed: float = 0.5
        """A share of the most."""

    described = {key: each.description for key, each in Pump.model_fields.items()}
    assert described == {"size": "In kW,\nat full load.", "speed": None}
    keys = SmallPump.model_json_schema()["properties"]
    assert keys["size"]["description"] == described["size"]
    assert keys["speed"]["description"] == "A share of the most."


def test_a_table_without_source_has_no_descriptions():
    names = {"Table": Table, "__name__": "typed"}
    exec('class Pump(Table):\n    size: float\n    "In kW."', names)
    assert names["Pump"].model_fields["size"].description is None
