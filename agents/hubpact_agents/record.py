"""A hub's own record of a day, as its journal keeps it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from typing import Literal

from pydantic import ValidationError

from hubpact_agents.state import Lives
from hubpact_core.errors import InputError, Problem
from hubpact_core.journal import Journal
from hubpact_core.protocol.calls import Day, Statement
from hubpact_core.schedule import HubSchedule
from hubpact_core.wire.codec import Codec, MessageError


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


@cache
def codec() -> Codec[HubDay]:
    return Codec(HubDay)


def store(journal: Journal, record: HubDay) -> None:
    journal.put({f"day {record.day.number:05}": codec().encode(record)})


def recall(journal: Journal, day: int) -> HubDay | None:
    stored = journal.get(f"day {day:05}")
    try:
        return None if stored is None else codec().decode(stored)
    except MessageError as error:
        raise _unreadable(journal, day, str(error)) from None


def lives_before(journal: Journal, day: int) -> Lives:
    """The state in which the hub begins a day."""
    before = recall(journal, day - 1)
    try:
        return Lives.model_validate_json(before.carried) if before else Lives()
    except ValidationError:
        raise _unreadable(journal, day - 1, "it holds no state of a hub") from None


def _unreadable(journal: Journal, day: int, cause: str) -> InputError:
    message = f"day {day + 1} cannot be read: {cause}"
    return InputError(Problem(str(journal.path), "", message, "Restore it."))
