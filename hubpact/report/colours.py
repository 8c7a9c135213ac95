"""One colour for a device's name throughout the report, and no two alike within a hub."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, count

_MAKING = ("#e4572e", "#f4a261", "#56b4e9", "#a8dadc", "#b23a48", "#cc79a7", "#8c6d4f")
_GROWING = ("#f2c200", "#6aa84f", "#b5cf6b")
_STORING = ("#7a5cc2", "#d291bc", "#b3a2e8", "#54278f")
_BY_KIND = {
    "trade": ("#0b9a8d",),
    "supply": ("#7b8794", "#c4b59b", "#cbd2d9", "#52606d"),
    "demand": ("#1f3a5f", "#3b6fb6", "#27647b", "#7fa3d1", "#102542"),
    "transferable_load": ("#7fa3d1", "#27647b"),
    "boiler": _MAKING[1:],
    "electric_chiller": _MAKING[2:],
    "absorption_chiller": _MAKING[3:],
    "dump": ("#222222", "#5c4b3b"),
    "renewable": _GROWING,
    "pv": _GROWING,
    "wind": _GROWING[1:],
    "storage": _STORING,
    "battery": _STORING,
    "heat_storage": _STORING[1:],
    "ice_storage": _STORING[2:],
    "car_park": _STORING[1:],
}


def device_colours(devices: Iterable[tuple[str, str, str]]) -> dict[str, str]:
    """Colours by name, given each hub, device and kind. Kinds have families of colours."""
    hubs_of: dict[str, set[str]] = defaultdict(set)
    kinds: dict[str, str] = {}
    for hub, name, kind in devices:
        hubs_of[name].add(hub)
        kinds.setdefault(name, kind)
    taken: dict[str, set[str]] = defaultdict(set)
    colours = {}
    for name, hubs in hubs_of.items():
        beside = set().union(*(taken[hub] for hub in hubs))
        choices = chain(_BY_KIND.get(kinds[name], _MAKING), _spare())
        colours[name] = next(colour for colour in choices if colour not in beside)
        for hub in hubs:
            taken[hub].add(colours[name])
    return colours


def _spare() -> Iterator[str]:
    """Without end. Steps of the golden angle keep neighbours far apart in hue."""
    for at in count():
        yield f"hsl({(80 + at * 137.508) % 360:.1f},55%,{(42, 62, 74)[at % 3]}%)"
