"""Whether a party's folder holds what it needs for the next day. Nothing in it is changed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from hubpact.deployment import files
from hubpact.deployment.health import Watch
from hubpact.deployment.register import register_of
from hubpact_agents import record as hub_record
from hubpact_agents.explain import explain
from hubpact_agents.measured import measured_file
from hubpact_agents.rolling import Workday
from hubpact_agents.standby import opened
from hubpact_agents.state import Lives
from hubpact_core.case.days import Rolling, days_of, following, label_of
from hubpact_core.case.public import PublicCase
from hubpact_core.case.source import HubSource
from hubpact_core.case.timetable import number_of
from hubpact_core.errors import HubpactError, InfeasibleError, InputError, Problem
from hubpact_core.journal import Journal
from hubpact_core.protocol.calls import COORDINATOR, SETTLEMENT, Day, Status
from hubpact_settlement.ledger.gaps import lost_days
from hubpact_settlement.ledger.store import FILE_NAME, Ledger

_SECONDS = 2.0


def findings(path: Path, out: Path | None, label: str | None) -> Iterator[str]:
    """Lines for the owner, of which the last is the verdict. An error says why there is none."""
    watch = Watch(path, {"coordinator": None}, out, _SECONDS)
    party, status = watch.party, None
    try:
        status = watch.status()
        yield f"The coordinator answers, and is at day {status.day} of {status.days}."
        yield from (f"warning: {each}." for each in watch.troubles(status))
    except HubpactError as error:
        yield "The coordinator is not running." if party == COORDINATOR else f"warning: {error}"
    if party == COORDINATOR:
        yield _coordinator(files.read(path, files.CoordinatorKeys, {}), out, label, status)
    elif party == SETTLEMENT:
        yield _settlement(files.read(path, files.SettlementKeys, {}), out)
    else:
        yield from _hub(files.read(path, files.HubKeys, {}), out, label, status)


def _coordinator(
    file: files.ServiceFile[files.CoordinatorKeys],
    out: Path | None,
    label: str | None,
    status: Status | None,
) -> str:
    case, keys = file.case(), file.keys
    file.options()
    journal = Journal(out or file.beside("out"))
    register_of(file, journal.path.parent, strict=not _days_done(journal))
    days = days_of(case, files.rolling(file, case))
    number = _number(case, label, journal, status)
    if number >= (status.days if status else len(days)):
        message = f"ends with {label_of(case, days[-1])}, so day {number + 1} will not be planned"
        raise InputError(file.fault("days", message, "Raise it, here or with --days."))
    day = days[number] if number < len(days) else _day(case, number, keys.look_ahead)
    return f"The coordinator can plan {label_of(case, day)}."


def _settlement(file: files.ServiceFile[files.SettlementKeys], out: Path | None) -> str:
    rule = files.sharing_rule(file, file.case())
    ledger = Ledger((out or file.beside("out")) / FILE_NAME)
    if ledger.path.exists() and (faults := ledger.verify() or list(lost_days(ledger))):
        raise HubpactError("\n  - ".join([f"{ledger.path}: the books are not sound:", *faults]))
    return f"Settlement can book the next day, by the rule {rule.rule}."


def _hub(
    file: files.ServiceFile[files.HubKeys],
    out: Path | None,
    label: str | None,
    status: Status | None,
) -> Iterator[str]:
    case, journal = file.case(), Journal(out or file.beside("out"))
    source = files.hub_source(file, case)
    number = _number(case, label, journal, status)
    if label is None:
        number = max(number, files.first_day(file, case) or 0)
    work = _workday(source, case, journal, number)
    label = label_of(case, work.day)
    try:
        agent = work.pinned(None)
    except InputError as error:
        verdict = Problem("", "", f"Hub {source.name} cannot plan {label}.")
        raise InputError([verdict, *error.problems]) from None
    if (schedule := agent.schedule()) is None:
        cause = explain(agent.name, agent.hub, agent.case, alone=True)
        raise InfeasibleError(f"Hub {source.name} cannot plan {label} alone.\n{cause}")
    if measured := work.lives.actual.measured:
        yield f"It starts from the measured state of {', '.join(measured)}."
    else:
        yield f"No state is measured in {measured_file(source, case, work.day)}."
    yield from (f"warning: {line}." for line in schedule.shortfalls)
    yield f"Hub {source.name} can plan {label}, at {schedule.cost:,.2f} {case.currency} alone."


def _workday(source: HubSource, case: PublicCase, journal: Journal, number: int) -> Workday:
    """From the last state on record, and as far ahead as the hub has looked before."""
    if case.seasons or case.typical_days or case.uncertainty:
        return Workday(source, case, days_of(case, None)[0])
    known = min(number, _days_done(journal))
    last = hub_record.latest(journal, known)
    day = _day(case, number, last.day.look_ahead * case.time.step_hours if last else 0.0)
    if last and last.day.rolling and last.day.number == number - 1:
        day = following(last.day, day)
    lives = hub_record.lives_before(journal, known) if last else Lives()
    return opened(source, case, day, lives)


def _day(case: PublicCase, number: int, look_ahead: float) -> Day:
    day = days_of(case, Rolling(number + 1))[-1]
    return replace(day, look_ahead=round(look_ahead / case.time.step_hours))


def _days_done(journal: Journal) -> int:
    return int(journal.text("days done") or 0) if journal.path.exists() else 0


def _number(case: PublicCase, label: str | None, journal: Journal, status: Status | None) -> int:
    """Of the day asked for, or else of the first that both party and coordinator have open."""
    if label is None:
        return max(_days_done(journal), status.day - 1 if status else 0)
    try:
        return number_of(case, label)
    except ValueError:
        remedy = f"Give {label_of(case, _day(case, 0, 0.0))} or later."
        raise InputError(Problem("", "--day", f"cannot be {label!r}", remedy)) from None
