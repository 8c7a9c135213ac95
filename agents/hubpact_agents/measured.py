"""The state that a hub's owner hands in for a day, which overrules the planned one.

It stands in `measured/<day>.toml` beside the hub's file, in tables `[<hub>.<device>]`. A key of
state that has been changed in the hub's own file since the day before counts as measured too.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from hubpact_agents.state import HubState, Keys, Lives
from hubpact_core.case.days import case_on, label_of
from hubpact_core.case.public import PublicCase
from hubpact_core.case.source import HubSource
from hubpact_core.case.toml import read_toml
from hubpact_core.case.validation import nearest, validated
from hubpact_core.devices.base import Device
from hubpact_core.devices.commitment import Committed
from hubpact_core.errors import InputError, Problem
from hubpact_core.hubs.hub import Hub
from hubpact_core.protocol.calls import Day

FOLDER = "measured"
_log, _service_log = logging.getLogger("hubpact"), logging.getLogger("hubpact.service")


def measured_file(source: HubSource, case: PublicCase, day: Day) -> Path:
    return source.file.parent / FOLDER / f"{label_of(case, day)}.toml"


def read_measured(
    source: HubSource, hub: Hub, case: PublicCase, day: Day, hashes: dict[str, str]
) -> Keys:
    """What the day's file says of this hub. Hubs whose files share a folder share that file."""
    file = measured_file(source, case, day)
    if not file.exists():
        return {}
    table, found = read_toml(file, hashes), Keys()
    problems = list(_unknown(file, "", table, list(case.hubs), "no hub"))
    own, prefix = table.get(source.name, {}), f"{source.name}."
    problems += _unknown(file, prefix, own, list(hub.devices), "no device of this hub")
    if problems:
        raise InputError(problems)
    time = case_on(case, day).time
    for name, keys in own.items():
        device, place = hub.devices[name], f"{prefix}{name}."
        if wrong := list(_unknown(file, place, keys, device.MEASURED, "no key of its state")):
            problems += wrong
            continue
        try:
            given = device.model_dump(exclude_unset=True) | keys
            found[name] = _state_in(validated(type(device), given, file, place), set(keys))
        except InputError as error:
            problems += error.problems
            continue
        for key, *fault in device.measurement_faults(found[name], time):
            problems.append(Problem(str(file), place + key, *fault))
    if problems:
        raise InputError(problems)
    return found


def as_measured(lives: Lives, measured: Keys, source: HubSource, hub: Hub) -> Lives:
    """Both lives at the start of a day, once the measurements are taken into account."""
    stated = {name: _state_in(each, each.model_fields_set) for name, each in hub.devices.items()}
    stated = {name: keys for name, keys in stated.items() if keys}
    edited = _edited(stated, lives.actual, measured, source)
    actual = {name: edited.get(name, {}) | measured.get(name, {}) for name in edited | measured}
    alone = {name: _in_life_alone(keys, name, lives, hub) for name, keys in actual.items()}
    return Lives(
        actual=lives.actual.model_copy(update={"measured": actual, "stated": stated}),
        alone=lives.alone.model_copy(update={"measured": alone, "stated": stated}),
    )


def _state_in(device: Device, given: set[str]) -> dict[str, Any]:
    return device.model_dump(include=given.intersection(device.MEASURED))


def _edited(stated: Keys, state: HubState, measured: Keys, source: HubSource) -> Keys:
    """The keys of the hub's file that count as measured. The log tells of all that are not used."""
    edited = Keys()
    for name, keys in stated.items():
        for key, value in keys.items():
            planned = state.value(name, key)
            if name not in state.devices or planned == value or key in measured.get(name, ()):
                continue
            place = f"{source.file}: {source.prefix}devices.{name}.{key}"
            planned = round(planned, 6) if isinstance(planned, float) else planned
            if state.stated is not None and state.stated.get(name, {}).get(key) != value:
                edited.setdefault(name, {})[key] = value
                message = "%s has changed, so the day starts from %s and not from the planned %s."
                _log.warning(message, place, value, planned)
                continue
            # Older journals do not say what the file held, so it may well have been changed.
            tell = _log.warning if state.stated is None else _service_log.info
            message = "%s is %s, but the day starts from the planned %s. Measurements go into %s/."
            tell(message, place, value, planned, FOLDER)
    return edited


def _in_life_alone(keys: dict[str, Any], name: str, lives: Lives, hub: Hub) -> dict[str, Any]:
    """A measurement as it would have been had the hub never traded.

    The same mishap would have struck there, so the community neither pays for it nor gains by it.
    """
    actual, alone = lives.actual, lives.alone
    if actual.devices.get(name) == alone.devices.get(name):
        return keys
    if isinstance(hub.devices[name], Committed):
        planned = actual.value(name, "initially_on")
        return keys if keys.get("initially_on", planned) != planned else {}
    return {
        key: _shifted(value, actual.value(name, key), alone.value(name, key))
        for key, value in keys.items()
    }


def _shifted(measured: Any, planned: Any, alone: Any) -> Any:
    if None in (planned, alone):
        return measured
    if isinstance(measured, dict):
        return {k: _shifted(each, planned.get(k), alone.get(k)) for k, each in measured.items()}
    return max(alone + measured - planned, 0.0)


def _unknown(
    file: Path, prefix: str, table: Any, known: Sequence[str], what: str
) -> Iterator[Problem]:
    if not isinstance(table, Mapping):
        yield Problem(str(file), prefix[:-1], "is not a table", "Write [<hub>.<device>].")
        return
    for name in (each for each in table if each not in known):
        listed = f"Choose from: {', '.join(known)}." if known else "This device keeps none."
        remedy = f"Did you mean `{near}`?" if (near := nearest(name, known)) else listed
        yield Problem(str(file), prefix + name, f"is {what}", remedy)
