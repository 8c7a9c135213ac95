"""Seeing to it that a deployed hub's folder holds a plan for each day, whatever has failed."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace

from hubpact_agents import record as records
from hubpact_agents import standby
from hubpact_agents.desk import Desk
from hubpact_agents.record import AnyDay, BlankDay, HubDay, lives_before, recall
from hubpact_agents.rolling import Workday
from hubpact_core.case.days import label_of
from hubpact_core.errors import HubpactError, InfeasibleError, InputError
from hubpact_core.protocol import calls as p

_log = logging.getLogger("hubpact.service")


class Fallback:
    """`publish` writes a day to the hub's folder. A hub that is not deployed has none."""

    def __init__(
        self,
        desk: Desk,
        publish: Callable[[AnyDay], None] | None,
        complain: Callable[[str], None],
    ) -> None:
        self._desk, self._publish, self._complain = desk, publish, complain
        self._case, self._journal = desk.case, desk.journal
        self.last = -1
        """The last day whose plan alone this process has seen to."""
        self.trouble: tuple[int, HubpactError] | None = None
        """The last day that it could not get ready for, and why."""

    def offer(self, work: Workday) -> None:
        """Write the plan alone. A hub that has none may still find one with the others."""
        if self._publish:
            try:
                self._stand_by(standby.plan_alone(work, self._journal))
            except InfeasibleError as error:
                self._stand_by(BlankDay(work.day, "no plan", str(error)))

    def not_ready(self, day: p.Day, error: InputError) -> None:
        self._complain(f"it is not ready for {label_of(self._case, day)}: {error}")
        if self.last != day.number or self.trouble is None:
            kept = records.recall_standby(self._journal, day.number)
            record = kept or self._without_input(day, error)
            self._stand_by(replace(record, missed=str(error)))
        self.trouble = day.number, error

    def unheard(self, day: p.Day) -> None:
        """For a day of which the coordinator may never speak."""
        try:
            record = self._alone(day)
            if (promised := recall(self._journal, day.number)) and isinstance(record, HubDay):
                record = replace(record, standing=promised.standing)
            self._stand_by(record)
        except (HubpactError, OSError) as error:
            return self._complain(f"it cannot keep a plan to fall back on: {error}")
        name, label = self._desk.source.name, label_of(self._case, day)
        return _log.warning("hub %s: its plan for %s stands as %s", name, label, record.standing)

    def missed(self, call: p.Commit) -> AnyDay:
        """The record of a day that is final without the hub."""
        record = self._alone(call.day)
        if isinstance(record, BlankDay):
            self.trouble = self.trouble or (call.day.number, InfeasibleError(record.missed))
        else:
            record = replace(record, standing="alone", missed=record.missed or call.cause)
        name, label = self._desk.source.name, label_of(self._case, call.day)
        _log.warning("hub %s has missed %s: %s", name, label, record.missed or "it was absent")
        return record

    def _alone(self, day: p.Day) -> AnyDay:
        """The plan alone that it has written for that day, or else the best that it can make."""
        kept = records.recall_standby(self._journal, day.number)
        if kept and (kept.day.first, kept.day.steps) == (day.first, day.steps):
            return kept
        try:
            return standby.plan_alone(self._desk.open(day), self._journal)
        except HubpactError as error:
            return self._without_input(day, error)

    def _without_input(self, day: p.Day, error: HubpactError) -> AnyDay:
        if isinstance(error, InputError) and day.rolling:
            source, journal = self._desk.source, self._journal
            lives = lives_before(journal, day.number)
            if plan := standby.plan_from_last_forecast(source, self._case, day, lives, journal):
                return replace(plan, missed=str(error))
        return BlankDay(day, "no plan", str(error))

    def _stand_by(self, record: AnyDay) -> None:
        if isinstance(record, HubDay):
            records.store_standby(self._journal, record)
        if self._publish:
            self._publish(record)
        self.last = record.day.number
