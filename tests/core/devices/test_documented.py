"""The examples of docs/model.md are valid, and no kind is missing from that page."""

import re
import tomllib
from typing import get_args

import pytest

from hubpact_core.case.load import load_case
from hubpact_core.devices import AnyDevice
from support import ROOT
from support.device_kit import site_table

PAGE = (ROOT / "docs" / "model.md").read_text("utf-8")
EXAMPLES = [tomllib.loads(each)["devices"] for each in re.findall("```toml(.*?)```", PAGE, re.S)]


@pytest.mark.parametrize("devices", EXAMPLES, ids=lambda devices: "+".join(devices))
def test_the_example_loads(devices):
    assert load_case(site_table(devices, 24)).hubs["site"].devices.keys() == devices.keys()


def test_every_kind_is_named():
    kinds = [each.model_fields["kind"].default for each in get_args(get_args(AnyDevice)[0])]
    assert [kind for kind in kinds if f"`{kind}`" not in PAGE] == []
