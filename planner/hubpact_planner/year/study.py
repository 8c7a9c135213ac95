"""The whole job: choose a method, plan the days, settle the period."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from hubpact_core.arrays import Floats
from hubpact_core.errors import HubpactError, InfeasibleError, InputError, Problem
from hubpact_core.executor import open_executor
from hubpact_core.hubs.hub import Case
from hubpact_core.hubs.warnings import case_warnings
from hubpact_core.journal import Journal
from hubpact_planner.year.bills import Biller, Bills, settled_by
from hubpact_planner.year.by_coalition import every_coalition, inner_coalitions
from hubpact_planner.year.case import DayCase, YearCase
from hubpact_planner.year.day import DayGame, Effort
from hubpact_planner.year.months import monthly_supplies, notes_on, spans_of
from hubpact_planner.year.netting import netted_savings
from hubpact_planner.year.records import DayRecord
from hubpact_planner.year.sampling import Allowance
from hubpact_planner.year.tasks import Question
from hubpact_planner.year.totals import Totals
from hubpact_planner.year.valued import Valued
from hubpact_planner.year.work import Method, Work, choose
from hubpact_planner.year.workshop import Progress, Workshop
from hubpact_settlement.options import SettleOptions
from hubpact_settlement.own_rule import OwnRule
from hubpact_settlement.result import Settlement

_SKIP = (
    "Mend that, or give --skip-bad-days to leave such days out. The days that are done are kept."
)
_WORTH_A_WORKER = 3.0
"""Seconds of work, below which starting processes would take longer than it saves."""
_MOST_NAMED = 5


@dataclass(frozen=True)
class Settings:
    rule: SettleOptions | None
    budget: float | None = None
    """Seconds on the clock. Without it, no clock decides anything."""
    skip_bad_days: bool = False
    workers: int | None = None
    scheduler: str | None = None
    folder: Path | None = None
    """Where the days that are done are kept."""
    release: str = ""
    """What another release has kept there is not used."""
    own: OwnRule | None = None
    """The user's own rule, which is applied after `rule` to the same coalitions."""


@dataclass(frozen=True)
class Studied:
    case: YearCase
    totals: Totals
    settlement: Settlement | None
    monthly_bills: Floats | None
    netting: Floats | None
    """What each hub saves in each month if only the meters are shared."""
    left_out: dict[int, str]
    """Why, by the number of the day."""
    notes: list[str]
    monthly: bool
    reused: int


class Planned(NamedTuple):
    valued: Valued
    rule: SettleOptions | None
    method: Method
    reason: str


class Study:
    def __init__(self, case: YearCase, settings: Settings, warn: Callable[[str], None]) -> None:
        """Whatever can be refused without planning a day is refused here."""
        self.case, self.settings, self._warn = case, settings, warn
        self._deadline = settings.budget and time.monotonic() + settings.budget
        self._left_out: dict[int, HubpactError] = {}
        first = self._first_day()
        public = dict(first.case) | {"hubs": first.hubs}
        for line in (*case.warnings, *case_warnings(Case.model_construct(None, **public))):
            warn(line)
        self._notes = notes_on(first)
        self._spans = spans_of(case, range(len(case.days)), first)
        monthly = any(map(monthly_supplies, first.hubs.values()))
        self.work = Work.of(DayGame(first, Effort()), monthly)

    @contextmanager
    def planned(self, watch: Callable[[Progress], None]) -> Iterator[Planned]:
        """Every day's plans, with the workers still at hand to value coalitions."""
        settings, work, days = self.settings, self.work, len(self.case.days)
        seconds = days * (work.table() + 20 * work.seconds([2 ** len(work.searched) - 1]))
        workers = settings.workers or (1 if seconds < _WORTH_A_WORKER else None)
        with open_executor(workers, settings.scheduler) as executor:
            rule, method, reason = self._method(executor.workers)
            with self._journal() as journal:
                shop = Workshop(self.case, executor, journal, self._leave_out, watch)
                valued = Valued(shop, self._spans, self._first_question(rule, method))
                if not valued.spans:
                    raise self._none_left()
                yield Planned(valued, rule, method, reason)

    def run(self, watch: Callable[[Progress], None]) -> Studied:
        with self.planned(watch) as (valued, rule, method, reason):
            bills = None if rule is None else self._bills(valued, rule, method, reason)
            totals, netting = Totals(self.case, valued.days()), None
            if totals.alone is not None and len(self.case.public.hubs) > 1:
                netting = self._netting(valued.days())
        return Studied(
            case=self.case,
            totals=totals,
            settlement=bills.settlement if bills else None,
            monthly_bills=totals.monthly_bills(bills.amounts, bills.shapley) if bills else None,
            netting=netting,
            left_out={number: str(self._left_out[number]) for number in sorted(self._left_out)},
            notes=self._notes,
            monthly=self.work.monthly,
            reused=valued.workshop.reused,
        )

    def _bills(self, valued: Valued, rule: SettleOptions, method: Method, reason: str) -> Bills:
        bills = Biller(valued, self.work, rule, Allowance(self._deadline)).bills(method, reason)
        if (own := self.settings.own) is None:
            return bills
        return Bills(settled_by(own, valued, self.work, bills.settlement), None)

    def _netting(self, days: Iterator[DayRecord]) -> Floats | None:
        try:
            return netted_savings(self.case, days, self.settings.rule or SettleOptions())
        except InputError as error:
            cause = error.problems[0].message.rstrip(".")
            self._notes.append(f"Netting only the meters is not compared: {cause}.")
            return None

    def _method(self, workers: int) -> tuple[SettleOptions | None, Method, str]:
        if (rule := self.settings.rule) is None:
            return None, "direct", ""
        if self.settings.budget:
            # Half is left for the days' own plans, and for a slower machine than was assumed.
            rule = replace(rule, budget=self.settings.budget * workers / 2)
        return rule, *choose(self.work, len(self.case.days), rule, own=bool(self.settings.own))

    def _first_question(self, rule: SettleOptions | None, method: Method) -> Question:
        """All that can be asked of a day while its model is at hand for the plans."""
        hubs = len(self.case.public.hubs)
        return Question(
            Effort(),
            plans=True,
            billed=bool(rule),
            coalitions=inner_coalitions(hubs, paired=self.work.paired) if method == "exact" else (),
            relaxed=every_coalition(hubs) if method == "days" else (),
        )

    def _first_day(self) -> DayCase:
        faults = self.case.faults
        if faults and len(faults) < len(self.case.days) and not self.settings.skip_bad_days:
            raise InputError(self._lacking())
        for number in range(len(self.case.days)):
            try:
                return self.case.on(number)
            except InputError as error:
                if not self.settings.skip_bad_days:
                    raise
                self._left_out[number] = error
        raise self._none_left()

    def _lacking(self) -> Iterator[Problem]:
        """The first days that lack data, each with its cause, and then the names of all."""
        numbers = sorted(self.case.faults)
        for number in numbers[:_MOST_NAMED]:
            yield from self._dated(number, self.case.faults[number])
        more = ", ".join(map(self.case.label, numbers[_MOST_NAMED:][:10]))
        more += f" and the others up to {self.case.label(numbers[-1])}" * (
            len(numbers) > _MOST_NAMED + 10
        )
        message = f"data is missing on {len(numbers)} of {len(self.case.days)} days"
        yield Problem("", "", f"{message}, also on {more}" if more else message, _SKIP)

    def _dated(self, number: int, error: InputError) -> list[Problem]:
        label = self.case.label(number)
        return [replace(each, message=f"on {label}: {each.message}") for each in error.problems]

    def _leave_out(self, number: int, error: HubpactError) -> None:
        label = self.case.label(number)
        if self.settings.skip_bad_days:
            self._left_out[number] = error
            self._warn(f"{label} is left out: {error}")
        elif isinstance(error, InputError):
            raise InputError(
                [*self._dated(number, error), Problem("", "", f"{label} cannot be planned", _SKIP)]
            )
        else:
            raise InfeasibleError(f"{label} has no plan. {error}\n{_SKIP}")

    def _none_left(self) -> HubpactError:
        error = self._left_out[min(self._left_out)]
        if isinstance(error, InputError):
            return error
        return InfeasibleError(
            f"No day has a plan. On {self.case.label(min(self._left_out))}: {error}"
        )

    @contextmanager
    def _journal(self) -> Iterator[Journal]:
        with TemporaryDirectory(prefix="hubpact-") as passing:
            journal = Journal(self.settings.folder or Path(passing), durable=False)
            with journal.held("a year") as held:
                if held.text("release") != self.settings.release:
                    held.forget("day ")
                    held.put({"release": self.settings.release})
                yield held
