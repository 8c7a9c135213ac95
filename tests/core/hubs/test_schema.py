"""The JSON Schema and the reference say what the case reader does."""

import re
import tomllib

import jsonschema
import pytest

from hubpact_core.hubs.schema import documents, json_schema, reference
from support import ROOT
from support.kit import case_table, demand, supply

DOCS = ROOT / "docs"


def test_the_manual_is_up_to_date():
    stale = [name for name, text in documents().items() if (DOCS / name).read_text("utf-8") != text]
    assert not stale, "run: hubpact schema --docs docs"


def test_every_key_has_a_meaning_and_every_link_a_heading():
    page = reference()
    assert not re.findall(r"^\| (`\w+`).*\|  \|$", page, re.MULTILINE)
    headings = re.findall(r"^## (.*)", page, re.MULTILINE)
    anchors = {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}
    assert set(re.findall(r"\]\(#(.*?)\)", page)) <= anchors


def test_an_editor_accepts_and_refuses_as_the_reader_does():
    valid = jsonschema.Draft202012Validator(json_schema()).is_valid

    def case(device):
        return case_table({"a": {"file": "a.toml"}, "b": {"devices": {"it": device}}})

    assert valid(case(demand("heat", {"file": "a.csv", "column": "b", "unit": "kWh"})))
    assert valid(case(supply("gas", [1, 2])))
    assert not valid(case(demand("heat", "a.csv")))
    assert not valid(case(supply("gas", 1, efficiency=2)))
    assert not valid(case(supply("gas", 1, cost=2)))


@pytest.mark.slow
@pytest.mark.outside
def test_reference_cases_fit_the_schema(shared):
    for name, hub in [("four-links", False), ("baltimore", False), ("baltimore/hotel", True)]:
        table = tomllib.loads((shared / "cases" / f"{name}.toml").read_text("utf-8"))
        jsonschema.validate(table, json_schema(hub=hub))
