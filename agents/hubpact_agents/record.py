"""A hub's own record of a day, as its journal keeps it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cache
from typing import Literal, TypeVar

from pydantic import ValidationError

from hubpact_agents.state import Lives
from hubpact_core.errors import InputError, Problem
from hubpact_core.journal import Journal
from hubpact_core.protocol.calls import Day, Deal, Statement
from hubpact_core.schedule import HubSchedule
from hubpact_core.wire.codec import OPTIONAL, Codec, MessageError


@dataclass(frozen=True)
class HubDay:
    day: Day
    standing: Literal["together", "alone", "in doubt"]
    """In doubt: it has promised a plan, and has not heard whether that became final."""
    plan: str
    """The fingerprint of the community's final plan; empty until the day is final."""
    deal: str
    """The fingerprint of the deal that the schedule delivers."""
    schedule: HubSchedule
    alone: HubSchedule | None
    """That day of the hub's life alone."""
    carried: str
    """The `Lives` from which the next day starts, as JSON."""
    inputs: dict[str, str]
    """The SHA-256 of each file that the hub read."""
    statement: Statement | None = None
    members: tuple[str, ...] = field(default=(), metadata=OPTIONAL)
    """The hubs in the community's final plan."""
    delivers: Deal | None = field(default=None, metadata=OPTIONAL)
    """The deal itself, to give back to a coordinator that has lost it."""
    planned_with: str = field(default="", metadata=OPTIONAL)
    """The hub with that day's numbers, as JSON. Coalitions are valued from it, however late."""
    missed: str = field(default="", metadata=OPTIONAL)
    """Why the hub is not in the community's plan."""
    forecast_of: str = field(default="", metadata=OPTIONAL)
    """The label of the day whose series stood in for input that could not be read."""


@dataclass(frozen=True)
class BlankDay:
    """A day for which the hub has no schedule. Its state passes over it unchanged."""

    day: Day
    standing: Literal["together", "no plan"]
    """Together: it was in the plan, and has since lost both its journal and that day's input."""
    missed: str
    plan: str = ""
    members: tuple[str, ...] = ()
    statement: Statement | None = None


AnyDay = HubDay | BlankDay
_Record = TypeVar("_Record", HubDay, BlankDay)
_BLANK = Codec[BlankDay](BlankDay)


@cache
def codec() -> Codec[HubDay]:
    return Codec(HubDay)


def store(journal: Journal, record: AnyDay) -> None:
    if isinstance(record, HubDay):
        journal.put({f"day {record.day.number:05}": codec().encode(record)})
    else:
        journal.put({f"blank {record.day.number:05}": _BLANK.encode(record)})


def recall(journal: Journal, day: int) -> HubDay | None:
    return _decoded(codec(), journal.get(f"day {day:05}"), journal, day)


def recall_final(journal: Journal, day: int) -> AnyDay | None:
    if (record := recall(journal, day)) and record.plan:
        return record
    return _decoded(_BLANK, journal.get(f"blank {day:05}"), journal, day)


def store_standby(journal: Journal, record: HubDay) -> None:
    """Keep the plan alone of a day that is not final."""
    journal.put({f"standby {record.day.number:05}": codec().encode(record)})


def recall_standby(journal: Journal, day: int) -> HubDay | None:
    return _decoded(codec(), journal.get(f"standby {day:05}"), journal, day)


def latest(journal: Journal, before: int) -> HubDay | None:
    """The last day before that one which is final and has a schedule."""
    while before and (stored := journal.last("day 0", f"day {before - 1:05}")):
        if (record := _decoded(codec(), stored, journal, before - 1)) is None or record.plan:
            return record
        before = record.day.number
    return None


def lives_before(journal: Journal, day: int) -> Lives:
    """The state in which the hub begins a day. On days that are not final it has run alone."""
    stored = journal.last("standby 0", f"standby {day - 1:05}") if day else None
    found = filter(None, (latest(journal, day), _decoded(codec(), stored, journal, day - 1)))
    before = max(found, key=lambda record: record.day.number, default=None)
    try:
        return Lives.model_validate_json(before.carried) if before else Lives()
    except ValidationError:
        raise _unreadable(journal, day - 1, "it holds no state of a hub") from None


def _decoded(
    reader: Codec[_Record], stored: bytes | None, journal: Journal, day: int
) -> _Record | None:
    try:
        return None if stored is None else reader.decode(stored)
    except MessageError as error:
        raise _unreadable(journal, day, str(error)) from None


def _unreadable(journal: Journal, day: int, cause: str) -> InputError:
    message = f"day {day + 1} cannot be read: {cause}"
    return InputError(Problem(str(journal.path), "", message, "Restore it."))
