"""Only what a day is planned from counts as its input."""

import pytest

from hubpact.day_inputs import PUBLIC, DayInputs
from hubpact_core.case.days import Rolling, days_of
from hubpact_core.case.source import open_case
from support.kit import case_table, demand, supply


def parts(load=10, steps=2, carriers=("power", "heat"), more=None, order=1, **keys):
    devices = {"grid": supply("power", 0.3), "load": demand("power", load, **keys), **(more or {})}
    hubs = {
        "shop": {"devices": dict(list(devices.items())[::order])},
        "barn": {"devices": {"grid": supply("heat", 1)}},
    }
    exchange = {carrier: {} for carrier in carriers}
    table = case_table(dict(list(hubs.items())[::order]), steps, 12, exchange=exchange)
    table["time"]["start"] = "2025-03-04"
    source = open_case(table)
    return DayInputs(source).parts(days_of(source.public, Rolling(1))[0])


@pytest.mark.parametrize(
    "written",
    [
        {"load": [10, 10]},
        {"load": [10, 10, 4, 5], "steps": 4},
        {"shift_cost": 0},
        {"order": -1},
        {"carriers": ("heat", "power")},
    ],
)
def test_other_ways_to_write_the_same_day(written):
    assert "hub shop" in parts()
    assert parts(**written) == parts()


def test_a_file_gives_the_same_day_whatever_other_rows_it_holds(tmp_path):
    def load(*days):
        rows = [f"2025-03-{day:02} {hour:02}:00,{kw}" for day, kw in days for hour in range(24)]
        (tmp_path / "load.csv").write_text("\n".join(["time,kw", *rows]))
        return {"file": str(tmp_path / "load.csv"), "column": "kw"}

    assert parts(load((3, 1234.567), (4, 0.1), (5, 7))) == parts(load((4, 0.1))) == parts(0.1)


def block(*profile):
    return {"oven": {"kind": "transferable_load", "carrier": "power", "profile": profile}}


@pytest.mark.parametrize(
    ("one", "other", "part"),
    [
        ({}, {"load": [10, 10.00001]}, "hub shop"),
        ({"more": block(1, 1)}, {"more": block(1)}, "hub shop"),
        ({}, {"carriers": ("power",)}, PUBLIC),
    ],
)
def test_a_real_change_is_noticed_in_its_part(one, other, part):
    before, after = parts(**one), parts(**other)
    assert [name for name in before if before[name] != after[name]] == [part]
