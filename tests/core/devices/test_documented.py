"""The examples of docs/model.md are valid, and no kind is missing from that page."""

import re
import tomllib

import pytest

from hubpact_core.devices.base import KINDS
from hubpact_core.hubs.load import load_case
from support import ROOT
from support.device_kit import site_table

PAGE = (ROOT / "docs" / "model.md").read_text("utf-8")
EXAMPLES = [tomllib.loads(each)["devices"] for each in re.findall("```toml(.*?)```", PAGE, re.S)]


@pytest.mark.parametrize("devices", EXAMPLES, ids=lambda devices: "+".join(devices))
def test_the_example_loads(devices):
    assert load_case(site_table(devices, 24)).hubs["site"].devices.keys() == devices.keys()


def test_every_kind_is_named():
    assert [kind for kind in KINDS if f"`{kind}`" not in PAGE] == []
