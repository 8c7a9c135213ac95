"""The ten cases and five programmes, each a change to the bundled case 5."""

from __future__ import annotations

import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from hubpact_core.hubs.hub import Case
from hubpact_core.hubs.load import load_case

FILE = Path(__file__).with_name("case.toml")
CASES = tuple(f"case {number}" for number in range(1, 11))
PROGRAMMES = (
    "shiftable DR",
    "price-based DR",
    "transferable IDR",
    "curtailable IDR",
    "shiftable IDR",
)
_LOADS = ("power", "heating", "cooling")
_STEP = 50
_SHARE, _REWARD = 0.1, 0.02
_BLOCK_HOURS = 3


def variant(name: str) -> Case:
    table = tomllib.loads(FILE.read_text(encoding="utf-8"))
    hub = table["hubs"]["hub"]
    if name in PROGRAMMES:
        for load in _LOADS if name.endswith("IDR") else _LOADS[:1]:
            _enrol(hub, load, name.split()[0])
        return load_case(table)
    stepped, uncertain = divmod(CASES.index(name), 5)
    # Every case keeps all four factors, so that it differs from the next in one series alone.
    hub["uncertain"] = {key: hub["uncertain"][key] for key in ("wind", *_LOADS)[:uncertain]}
    if not uncertain:
        del table["uncertainty"]
    for device in hub["devices"].values():
        if stepped and "invest" in device:
            device["invest"]["step"] = _STEP
    return load_case(table)


def _enrol(hub: dict[str, Any], load: str, programme: str) -> None:
    demand = hub["devices"][load]
    if programme == "shiftable":
        demand |= {"shift_up": _SHARE, "shift_down": _SHARE, "shift_cost": _REWARD}
    elif programme == "price-based":
        demand |= {"shift_up": _SHARE, "shift_down": _SHARE, "elasticity": 0.1, "price": 1}
        for season in hub["seasons"].values():
            season[load]["price"] = season["transformer"]["buy_price"]
    elif programme == "curtailable":
        demand |= {"curtail_limit": _SHARE, "curtail_cost": _REWARD, "rebound": [0.6, 0.3, 0.1]}
    else:
        block = {"kind": "transferable_load", "carrier": demand["carrier"], "move_cost": _REWARD}
        hub["devices"][f"{load} block"] = block | {"usual_start": 0}
        for season in hub["seasons"].values():
            season[f"{load} block"] = _cut_block(season[load])


def _cut_block(demand: dict[str, Any]) -> dict[str, Any]:
    """Take a tenth of the busiest hours out of a season's load, and return it as a block."""
    load = np.array(demand["load"], dtype=float)
    start = int(np.convolve(load, np.ones(_BLOCK_HOURS), "valid").argmax())
    block = _SHARE * load[start : start + _BLOCK_HOURS]
    load[start : start + _BLOCK_HOURS] -= block
    demand["load"] = load.tolist()
    return {"profile": block.tolist(), "usual_start": start}
