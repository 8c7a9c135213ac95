"""The coordinator's record of a day, as its journal keeps it. Storing it makes the plan final."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from pydantic import ConfigDict, TypeAdapter, ValidationError, with_config

from hubpact_coordinator.agreement import Agreement
from hubpact_core.arrays import Floats
from hubpact_core.case.days import case_on, label_of
from hubpact_core.case.public import PublicCase
from hubpact_core.case.terms import digest
from hubpact_core.coalition import JointOutcome
from hubpact_core.errors import InputError, Problem
from hubpact_core.journal import Journal
from hubpact_core.protocol.calls import Commit, Day, Deal, Statement


@with_config(ConfigDict(ser_json_inf_nan="constants"))
@dataclass(frozen=True)
class AgreedDay:
    day: Day
    plan: str
    """The fingerprint under which every party knows the plan."""
    agreement: Agreement
    outlook: Agreement | None
    """For the day with its look-ahead, if it has one."""
    absent: tuple[str, ...]
    statements: dict[str, Statement] = field(default_factory=dict)
    """Empty until the day is settled."""
    alone_costs: dict[str, float] = field(default_factory=dict)
    """What a rolling day costs each hub in its life alone, if it has said so."""
    relying: tuple[str, ...] = ()
    """The hubs that were allowed ends which they reach only by trade."""
    causes: dict[str, str] = field(default_factory=dict)
    """Why each absent hub is not in the plan."""
    savings: str = ""
    """Settlement's running totals after this day, to give back should it lose them."""
    recounted: tuple[str, ...] | None = None
    """The hubs in a plan that the coordinator has lost, and knows of only from them."""
    unbookable: str = ""
    """Why the day can never be settled."""

    @classmethod
    def without_plan(cls, day: Day, causes: dict[str, str]) -> AgreedDay:
        """A day on which every hub runs alone."""
        none = np.zeros((0, 0, 0))
        empty = Agreement((), "search_ended", 0.0, 0, none, none, np.zeros((0, 0)), {}, {})
        return cls(day, digest(str(day)), empty, None, tuple(sorted(causes)), causes=causes)

    @property
    def members(self) -> tuple[str, ...]:
        """The hubs in the plan."""
        return self.agreement.hubs if self.recounted is None else self.recounted

    @property
    def absences(self) -> dict[str, str]:
        """The members that are not, each with its cause. The first release stored no causes."""
        return dict.fromkeys(self.absent, "it was absent") | self.causes

    def entry(self, case: PublicCase) -> str:
        """The name under which the ledger holds the day; empty if it is not settled."""
        if not self.members:
            return f"{label_of(case, self.day)}-alone"
        return next((line.entry for line in self.statements.values()), "")

    def commit(self, hub: str) -> Commit:
        outlook, deal = deal_of(self.outlook, hub), deal_of(self.agreement, hub)
        cost = account.cost if (account := self.agreement.together.get(hub)) else 0.0
        terms = hub in self.relying, self.members, cost, self.causes.get(hub, "")
        return Commit(self.day, outlook, deal, self.plan, *terms)

    def trades_ahead(self, members: Sequence[str], day: Day) -> Floats | None:
        """What the outlook planned for the next day and its look-ahead. Beyond it, no trade."""
        if self.outlook is None or self.outlook.feeder or self.outlook.hubs != tuple(members):
            return None
        steps = day.steps + day.look_ahead
        rest = self.outlook.trades[:, :, self.day.steps :][:, :, :steps]
        return np.pad(rest, [(0, 0), (0, 0), (0, steps - rest.shape[2])])

    def prices_ahead(self, members: Sequence[str], day: Day) -> Floats | None:
        """This day's prices, repeated over the next day and its look-ahead."""
        known = self.agreement
        if known.feeder or not known.hubs or not known.prices.size:
            return None
        places = [known.hubs.index(hub) if hub in known.hubs else 0 for hub in members]
        steps = np.arange(day.steps + day.look_ahead) % known.prices.shape[2]
        return known.prices[places][:, :, steps]

    def outcome(self, case: PublicCase) -> JointOutcome:
        """What settlement is told.

        A hub that reaches the day's ends only by trade has no cost alone in the day's game. That
        of its life alone stands in, or what it lays out at the day's prices if that is more.
        """
        outcome = self.agreement.outcome(case_on(case, self.day))
        stand_ins = {
            hub: max(life, outcome.operating_cost[hub] - outcome.trade_revenue[hub])
            for hub, life in self.alone_costs.items()
            if outcome.alone_cost[hub] is None
        }
        return replace(outcome, alone_cost=outcome.alone_cost | stand_ins)


def deal_of(agreement: Agreement | None, hub: str) -> Deal | None:
    if agreement is None or hub not in agreement.hubs:
        return None
    return Deal(agreement.trade_of(hub), agreement.envelope_of(hub))


@cache
def adapter() -> TypeAdapter[AgreedDay]:
    return TypeAdapter(AgreedDay)


def store(journal: Journal, record: AgreedDay) -> None:
    journal.put({f"day {record.day.number:05}": adapter().dump_json(record)})


def recall(journal: Journal, day: int) -> AgreedDay | None:
    stored = journal.get(f"day {day:05}")
    try:
        return None if stored is None else _shaped(adapter().validate_json(stored))
    except ValidationError:
        message = f"day {day + 1} cannot be read"
        raise InputError(Problem(str(journal.path), "", message, "Restore it.")) from None


def _shaped(record: AgreedDay) -> AgreedDay:
    """Where no carrier is exchanged, JSON has lost the number of steps."""

    def shaped(agreement: Agreement, steps: int) -> Agreement:
        if agreement.trades.size:
            return agreement
        none = np.zeros((len(agreement.hubs), 0, steps if record.day.rolling else 1))
        return replace(agreement, trades=none, prices=none)

    day, outlook = record.day, record.outlook
    outlook = outlook and shaped(outlook, day.steps + day.look_ahead)
    return replace(record, agreement=shaped(record.agreement, day.steps), outlook=outlook)
