"""The days that `roll` has closed: what each was planned from, and how it is opened again.

This has a journal of its own, beside those of the services.
"""

from __future__ import annotations

import json
import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from pydantic import BaseModel

from hubpact.day_inputs import PUBLIC, DayInputs
from hubpact.launch.stack import Layout
from hubpact.result.folder import RECORD
from hubpact_agents import record as hub_record
from hubpact_coordinator.service import record as coordinator_record
from hubpact_core.case.days import Rolling, days_of, label_of
from hubpact_core.case.source import CaseSource
from hubpact_core.case.terms import fingerprint
from hubpact_core.errors import InputError, Problem
from hubpact_core.journal import FILE_NAME, Journal
from hubpact_core.protocol.calls import COORDINATOR, Day, Party
from hubpact_settlement.ledger.period import BillingPeriod
from hubpact_settlement.ledger.runs import Run
from hubpact_settlement.ledger.store import Ledger

_log = logging.getLogger("hubpact")


class Origin(BaseModel):
    """The options of a call of `roll`, and the hashes of the files that it read."""

    settings: dict[str, Any] = {}
    inputs: dict[str, str] = {}


class ClosedDay(BaseModel):
    """What a closed day was planned from."""

    day: Day
    origin: Origin
    parts: dict[str, str] | None = None
    """The fingerprints of its input. None if the files had changed before these were taken."""
    parts_ahead: dict[str, str] = {}
    """The same with its look-ahead."""
    carriers: tuple[str, ...] = ()
    """The order of the exchanges, which is that of the trades in the journals."""
    written: bool = False
    """Whether its folder holds this plan, and not one that was corrected."""


class Rewind(BaseModel):
    """Stored before any journal is cut back, so that a crash in between is made good."""

    first: int
    fingerprint: str
    reverse: list[str]
    """The runs in the ledger that no day will replace, as their periods no longer exist."""


class ClosedDays:
    """The closed days in a folder, for one call of `roll` that is to end with `days`."""

    def __init__(
        self, journal: Journal, layout: Layout, source: CaseSource, days: Sequence[Day]
    ) -> None:
        self._journal, self._layout, self._source, self._days = journal, layout, source, days
        self._folder, self._case = layout.journals.parent, source.public
        self._coordinator, self._inputs = layout.journal(COORDINATOR), DayInputs(source)

    def begin(self, settings: Mapping[str, Any], correct_from: int | None) -> None:
        """Open the days from `correct_from` again, and tell of others whose input has changed."""
        self._finish_rewind()
        closed: list[ClosedDay] = []
        while found := self._recall(len(closed)):
            closed.append(found)
        kept = closed[:correct_from]
        changes = {each.day.number: self._changes(each) for each in kept}
        if closed and not self._same_terms():
            self._refuse_other_case([n for n, parts in changes.items() if PUBLIC in parts])
        if correct_from is not None:
            self._check_correction(correct_from, len(closed))
        if closed and (correct_from is not None or not self._same_terms()):
            self._rewind(len(kept), len(closed))
        self._tell(kept, {number: parts for number, parts in changes.items() if parts})
        origin = Origin(settings=dict(settings), inputs=self._source.inputs)
        self._journal.put({"origin": origin.model_dump_json()})

    def tell_of_unbooked(self) -> None:
        """Name the closed days whose bills the ledger lacks, as when `run` has corrected one."""
        standing = {run.name for run in Ledger(self._folder).standing()}
        done = (
            int(self._coordinator.text("days done") or 0) if self._coordinator.path.exists() else 0
        )
        missing = [
            number
            for number in range(done)
            if (agreed := coordinator_record.recall(self._coordinator, number))
            and standing.isdisjoint(line.entry for line in agreed.statements.values())
        ]
        if missing:
            message = (
                "The ledger does not hold the bills of %s. They were never booked, or another run "
                "into this folder has replaced them. %s"
            )
            _log.warning(message, self._listed(missing), self._advice(missing[0]))

    def to_write(self, number: int) -> Origin | None:
        """Where a closed day came from, unless its folder holds its results already."""
        closed = self._recall(number)
        if closed is None:
            raise InputError(f"The journals in {self._layout.journals} lack day {number + 1}.")
        if closed.written and (self._folder / self._label(number) / RECORD).exists():
            return None
        agreed = coordinator_record.recall(self._coordinator, number)
        reordered = closed.carriers not in ((), tuple(self._case.exchange))
        if reordered or (agreed and set(agreed.agreement.hubs) != set(self._case.hubs)):
            what = "exchanges or their order" if reordered else "members"
            message = f"cannot be written again, as the {what} have changed since it was planned"
            place = str(self._folder / self._label(number))
            raise InputError(Problem(place, "", message, f"Restore it. {self._advice(number)}"))
        return closed.origin

    def written(self, number: int) -> None:
        if closed := self._recall(number):
            self._store(closed.model_copy(update={"written": True}))

    @property
    def corrected_until(self) -> int:
        """How many days had been closed when the latest correction began."""
        return int(self._journal.text("corrected until") or 0)

    def _recall(self, number: int) -> ClosedDay | None:
        """A day counts as closed once its plan is final. Its record is made when first needed."""
        if not (self._coordinator.path.exists() and self._coordinator.has(f"day {number:05}")):
            return None
        if stored := self._journal.get(f"day {number:05}"):
            return ClosedDay.model_validate_json(stored)
        if (agreed := coordinator_record.recall(self._coordinator, number)) is None:
            return None
        # Without an origin, the day is from a release that kept none: its folder may tell.
        stored = self._journal.get("origin")
        origin = Origin.model_validate_json(stored) if stored else self._origin_on_file(number)
        inputs = dict(origin.inputs)
        for hub in agreed.agreement.hubs:
            journal = self._layout.journal(Party("hub", hub))
            if journal.path.exists() and (own := hub_record.recall(journal, number)):
                inputs |= own.inputs
        known = bool(stored or origin.settings)
        closed = ClosedDay(
            day=agreed.day, origin=origin.model_copy(update={"inputs": inputs}), written=not stored
        )
        if known and not self._take_fingerprints(closed):
            self._inputs = DayInputs(self._source)  # The hubs may have read a newer forecast.
            self._take_fingerprints(closed)
        self._store(closed)
        return closed

    def _origin_on_file(self, number: int) -> Origin:
        with suppress(OSError, ValueError):
            return Origin.model_validate_json(
                (self._folder / self._label(number) / RECORD).read_bytes()
            )
        return Origin()

    def _take_fingerprints(self, closed: ClosedDay) -> bool:
        """The files stand for the day's input only while they hold what it was planned from."""
        day, parts = closed.day, self._inputs.parts(closed.day)
        if not (self._same_terms() and self._inputs.still_hold(closed.origin.inputs.values())):
            return False
        closed.parts, closed.carriers = parts, tuple(self._case.exchange)
        closed.parts_ahead = self._inputs.parts(day, ahead=True) if day.look_ahead else {}
        return True

    def _store(self, closed: ClosedDay) -> None:
        self._journal.put({f"day {closed.day.number:05}": closed.model_dump_json()})

    def _changes(self, closed: ClosedDay) -> list[str]:
        """The parts that have changed. Without fingerprints, any that can be read may have."""
        if closed.parts is None and closed.origin.settings and self._take_fingerprints(closed):
            self._store(closed)
        now = self._inputs.parts(closed.day)
        if closed.parts is not None:
            return _differing(closed.parts, now)
        if not self._same_terms():
            return [PUBLIC]
        readable = all(f"hub {hub}" in now for hub in self._case.hubs)
        return ["its files, of which only the hashes were kept"] if readable else []

    def _tell(self, kept: Sequence[ClosedDay], changes: Mapping[int, list[str]]) -> None:
        if changes:
            sure = all(kept[number].parts is not None for number in changes)
            _log.warning(
                "The input of %s %s changed since it was planned: %s. The results and bills of "
                "closed days stand. %s",
                self._listed(list(changes)),
                "has" if sure else "may have",
                ", ".join(dict.fromkeys(part for parts in changes.values() for part in parts)),
                self._advice(min(changes)),
            )
        revised = {
            number: now
            for number, closed in enumerate(kept[: min(changes, default=None)])
            if closed.parts_ahead
            and _differing(closed.parts_ahead, now := self._inputs.parts(closed.day, ahead=True))
        }
        if revised:
            message = "The input has changed for the look-ahead of %s, whose plan stands. %s"
            _log.warning(message, self._listed(list(revised)), self._advice(min(revised)))
        # A revised forecast is no mistake, so on its own it is told of only once.
        for number, now in () if changes else revised.items():
            self._store(kept[number].model_copy(update={"parts_ahead": now}))

    def _same_terms(self) -> bool:
        return self._coordinator.text("owner").endswith(fingerprint(self._case))

    def _refuse_other_case(self, changed: Sequence[int]) -> None:
        """All days in the journals must fit one public case."""
        remedy = "Give each run a folder of its own with --out."
        if self._first_label() in (None, self._label(0)):
            if not changed:
                return
            told = f"The input of {self._listed(changed)} has changed."
            remedy = f"{told} {self._advice(changed[0])} Or give this case a folder of its own."
        message = "belongs to another party, or to a case with other public keys"
        raise InputError(Problem(str(self._coordinator.path), "", message, remedy))

    def _first_label(self) -> str | None:
        with suppress(OSError, IndexError, ValueError):
            return (self._folder / "days.csv").read_text("utf-8").splitlines()[1].split(",")[0]
        return None

    def _check_correction(self, first: int, closed: int) -> None:
        """Refuse before anything is undone."""
        if len(self._days) < (needed := max(closed, self.corrected_until)):
            message = f"covers {len(self._days)} of the {needed} days that are closed"
            remedy = f"Each day starts where the one before ended, so give --days {needed}."
            raise InputError(Problem("", "days", message, remedy))
        for day in self._days[first:closed]:
            for hub in self._case.hubs:
                self._inputs.hub(hub, day, ahead=True)

    def _rewind(self, first: int, closed: int) -> None:
        standing = {run.name: run for run in Ledger(self._folder).standing()}
        reverse = []
        for day in self._days[first:closed]:
            agreed = coordinator_record.recall(self._coordinator, day.number)
            names = {line.entry for line in agreed.statements.values()} if agreed else set()
            reverse += [n for n in names & standing.keys() if not self._covers(standing[n], day)]
        rewind = Rewind(first=first, fingerprint=fingerprint(self._case), reverse=reverse)
        until = str(max(closed, self.corrected_until))
        self._journal.put({"rewind": rewind.model_dump_json(), "corrected until": until})
        self._finish_rewind()

    def _covers(self, run: Run, day: Day) -> bool:
        """Whether booking the day will replace that run. One of format 1 goes by its label."""
        if run.period is None:
            return run.name.startswith(label_of(self._case, day))
        return run.period.matches(BillingPeriod.of(self._case, day))

    def _finish_rewind(self) -> None:
        if not (stored := self._journal.get("rewind")):
            return
        rewind = Rewind.model_validate_json(stored)
        if rewind.reverse:
            Ledger(self._folder).reverse(rewind.reverse)
            message = "The days now have other periods, so the ledger reverses %s."
            _log.warning(message, ", ".join(rewind.reverse))
        for path in self._layout.journals.glob(f"*/{FILE_NAME}"):
            journal = Journal(path.parent)
            journal.rewind(rewind.first)
            party, of, _ = journal.text("owner").rpartition(" of ")
            if of:
                journal.put({"owner": party + of + rewind.fingerprint})
        done = json.loads(self._coordinator.text("hubs done") or "{}")
        done = {hub: min(days, rewind.first) for hub, days in done.items()}
        self._coordinator.put({"hubs done": json.dumps(done)})
        self._journal.forget("rewind")

    def _label(self, number: int) -> str:
        days = days_of(self._case, Rolling(number + 1)) if number >= len(self._days) else self._days
        return label_of(self._case, days[number])

    def _listed(self, numbers: Sequence[int]) -> str:
        first, last = self._label(numbers[0]), self._label(numbers[-1])
        if len(numbers) == 1:
            return f"the closed day {first}"
        return f"{len(numbers)} closed days from {first} to {last}"

    def _advice(self, number: int) -> str:
        label = self._label(number)
        return f"To plan and book {label} and the days after it again, add --correct-from {label}."


def _differing(then: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    return [part for part, value in now.items() if then.get(part, value) != value]
