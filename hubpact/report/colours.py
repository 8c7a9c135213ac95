"""One colour for a device's name throughout the report, and no two alike within a hub."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, count

_WARM = ("#e4572e", "#f4a261", "#b23a48", "#8c6d4f", "#f7c59f")
_COLD = ("#56b4e9", "#a8dadc", "#0096c7", "#8ecdb8")
_GROWING = ("#f2c200", "#6aa84f", "#b5cf6b")
_STORING = ("#7a5cc2", "#d291bc", "#b3a2e8", "#54278f")
_BY_KIND = {
    "trade": ("#0b9a8d",),
    "supply": ("#7b8794", "#c4b59b", "#cbd2d9", "#52606d"),
    "demand": ("#1f3a5f", "#3b6fb6", "#27647b", "#7fa3d1", "#102542"),
    "transferable_load": ("#7fa3d1", "#27647b"),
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


def device_colours(devices: Iterable[tuple[str, str, str, str]]) -> dict[str, str]:
    """Colours by name, given each hub, device, kind and carrier. Kinds have families of colours."""
    hubs_of: dict[str, set[str]] = defaultdict(set)
    kinds: dict[str, str] = {}
    carriers: dict[str, set[str]] = defaultdict(set)
    for hub, name, kind, carrier in devices:
        carriers[name].add(carrier)
        hubs_of[name].add(hub)
        kinds.setdefault(name, kind)
    taken: dict[str, set[str]] = defaultdict(set)
    colours = {}
    for name, hubs in hubs_of.items():
        beside = set().union(*(taken[hub] for hub in hubs))
        choices = chain(_BY_KIND.get(kinds[name]) or _making(carriers[name]), _spare())
        colours[name] = next(colour for colour in choices if colour not in beside)
        for hub in hubs:
            taken[hub].add(colours[name])
    return colours


def _making(carriers: set[str]) -> tuple[str, ...]:
    """Converters of any kind: cold colours for cooling, and the strongest warm one for a CHP."""
    if carriers & {"cooling", "ice"}:
        return _COLD
    return _WARM if len(carriers) > 2 else _WARM[1:]


def _spare() -> Iterator[str]:
    """Without end. Steps of the golden angle keep neighbours far apart in hue."""
    for at in count():
        yield f"hsl({(80 + at * 137.508) % 360:.1f},55%,{(42, 62, 74)[at % 3]}%)"
