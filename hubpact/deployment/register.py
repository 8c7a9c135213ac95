"""The members and their keys, read from the coordinator's files whenever those change."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hubpact.deployment import files, rotation
from hubpact.deployment.files import CoordinatorKeys, ServiceFile
from hubpact_coordinator.service.reception import Register
from hubpact_core.case.public import PublicCase
from hubpact_core.case.timetable import Members, number_of
from hubpact_core.errors import InputError, Problem
from hubpact_core.protocol.calls import COORDINATOR, SETTLEMENT, Party
from hubpact_core.wire.keys import parse_key

_log = logging.getLogger("hubpact.service")


def members_of(file: ServiceFile[CoordinatorKeys], case: PublicCase) -> Members:
    hubs = tuple(dict.fromkeys([*case.hubs, *file.keys.joins]))
    numbers, problems = dict[str, dict[str, int]](joins={}, leaves={}), list[Problem]()
    for table, found in numbers.items():
        for hub, label in getattr(file.keys, table).items():
            try:
                if hub not in hubs:
                    raise ValueError("is no member")
                found[hub] = number_of(case, str(label))
            except ValueError as error:
                problems.append(file.fault(f"{table}.{hub}", str(error), ""))
    wired = case.feeder or any(exchange.links for exchange in case.exchange.values())
    for hub in (each for each in hubs if each not in case.hubs):
        if wired:
            message = "is not in the public case, whose links or feeder must say where each hub is"
            remedy = "Only a hub that the case named when it was deployed can join it."
            problems.append(file.fault(f"joins.{hub}", message, remedy))
        if not hub.strip() or "+" in hub or not hub.isprintable():
            message = "a hub's name must be one line of text without a +"
            problems.append(file.fault(f"joins.{hub}", message, "Choose another."))
    if problems:
        raise InputError(problems)
    return Members(hubs, numbers["joins"], numbers["leaves"])


def register_of(file: ServiceFile[CoordinatorKeys], out: Path, *, strict: bool) -> Register:
    """No key is for two parties. If `strict`, every party has one; else it counts as revoked."""
    keys, members = file.keys, members_of(file, file.case())
    if keys.no_keys:
        return Register(members, {})
    listed = {f"hub_keys.{h}": (Party("hub", h), keys.hub_keys.get(h)) for h in members.hubs}
    if keys.settlement:
        listed["settlement_key"] = SETTLEMENT, keys.settlement_key
    problems = [
        file.fault(f"hub_keys.{hub}", "is no hub of the case", "Remove it, or add the hub.")
        for hub in keys.hub_keys
        if hub not in members.hubs
    ]
    own = rotation.keys_in(file.beside(keys.key))
    allowed = dict.fromkeys((each.public for each in own), COORDINATOR)
    for place, (party, key) in listed.items():
        if key is None and strict and party.name not in members.leaves:
            problems.append(file.fault(place, "is missing", "Add what `hubpact keys` printed."))
        elif key and (holder := allowed.setdefault(parse_key(key), party)) != party:
            problems.append(file.fault(place, f"is the key of {holder} too", "Give each its own."))
    if problems:
        raise InputError(problems)
    used = rotation.key_in_use(file.beside(keys.key), out)
    return Register(members, allowed, used, "" if used == own[0] else own[0].public.hex())


class Registrar:
    """Gives the register as it now stands. A faulty edit leaves the last one in force."""

    def __init__(
        self, file: ServiceFile[CoordinatorKeys], flags: Mapping[str, Any], out: Path, strict: bool
    ) -> None:
        self._file, self._flags, self._out = file, flags, out
        self._seen = self._look()
        # Read after the look, or an edit made while the coordinator starts would never be seen.
        file = files.read(file.path, CoordinatorKeys, flags)
        self._register = register_of(file, out, strict=strict)

    def __call__(self) -> Register:
        if (now := self._look()) != self._seen:
            self._seen = now
            try:
                file = files.read(self._file.path, CoordinatorKeys, self._flags)
                self._register = register_of(file, self._out, strict=False)
                _log.info("the members and their keys are read again")
            except InputError as error:
                _log.error("the members and their keys stay as they were: %s", error)
        return self._register

    def _look(self) -> list[object]:
        file, key = self._file, self._file.beside(self._file.keys.key)
        paths = file.path, file.beside(file.keys.case), key, rotation.previous_file(key)
        return [_stamp(path) for path in paths]


def _stamp(path: Path) -> object:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_ino, found.st_mtime_ns, found.st_size
