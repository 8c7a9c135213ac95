"""Book a settled day in a ledger, and tell the user what became of it."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import partial

from hubpact_core.case.days import label_of
from hubpact_core.case.public import PublicCase
from hubpact_core.case.terms import fingerprint
from hubpact_core.errors import HubpactError
from hubpact_core.protocol.calls import Book, Day, Statement
from hubpact_settlement.ledger.naming import place_early_runs, run_name
from hubpact_settlement.ledger.period import BillingPeriod
from hubpact_settlement.ledger.runs import Run
from hubpact_settlement.ledger.store import Ledger
from hubpact_settlement.result import Settlement

_log = logging.getLogger("hubpact")
_MOST_NAMED = 3
_DATE_IT = " Without `start` under [time], all runs begin at the same hour: give each its date."


def book(ledger: Ledger, case: PublicCase, day: Day, settlement: Settlement) -> str | None:
    """The name under which the day stands in the ledger; None if it cannot be booked."""
    period, label = BillingPeriod.of(case, day), label_of(case, day)
    hubs = {hub: settlement.amounts(hub) for hub in settlement.bills}
    name = run_name(label, fingerprint(case), settlement.rule, hubs)
    booking = ledger.record(name, settlement, period, partial(place_early_runs, case, day))
    hint = _DATE_IT if case.time.start is None and not (case.seasons or day.rolling) else ""
    if booking.name is None:
        _log.warning(
            "This run is not booked: it covers %s, which overlaps %s in %s. A correction must "
            "cover the same period as the entry that it replaces. To book this run apart, give it "
            "a folder of its own.%s",
            *(period, _listed(booking.overlaps), ledger.path, hint),
        )
    elif wrong := booking.corrects:
        changes = [f" The rule was {wrong.rule}."] if wrong.rule != settlement.rule else []
        if wrong.hubs.keys() != hubs.keys():
            changes.append(f" The members were {', '.join(wrong.hubs)}.")
        _log.warning(
            "This run corrects %s in %s: %s is reversed, and %s is booked.%s%s",
            *(period, ledger.path, wrong.name, booking.name, "".join(changes), hint),
        )
    elif booking.new:
        logging.getLogger("hubpact.service").info("day %d is booked as %s", day.number + 1, name)
    return booking.name


@dataclass(frozen=True)
class _Stated:
    """A day's settlement, as far as its statements tell it."""

    currency: str
    bills: Mapping[str, Statement]

    @property
    def rule(self) -> str:
        return next((line.rule for line in self.bills.values()), "none")

    def amounts(self, hub: str) -> tuple[Decimal, Decimal, Decimal, Decimal]:
        line = self.bills[hub]
        costs = Decimal(line.alone_cost), Decimal(line.operating_cost)
        return *costs, Decimal(line.bill), Decimal(line.transfer)


def book_stated(ledger: Ledger, case: PublicCase, call: Book) -> None:
    """Book a day from its statements, under the name that they cite. It replaces nothing."""
    day, stated = call.day, _Stated(case.currency, call.settled.statements)
    period, label = BillingPeriod.of(case, day), label_of(case, day)
    others = [run for run in ledger.standing() if run.period and run.period.overlaps(period)]
    if not others:
        booking = ledger.record(call.entry, stated, period, partial(place_early_runs, case, day))
        others = list(booking.overlaps)
    if others:
        raise HubpactError(
            f"{ledger.path} holds {_listed(tuple(others))}, but the hubs were billed under "
            f"{call.entry}. Put back this community's ledger, or move this one away."
        )
    if stated.bills:
        message = "the ledger lacked %s, which is booked again from its statements"
        logging.getLogger("hubpact.service").warning(message, label)


def _listed(runs: tuple[Run, ...]) -> str:
    named = [
        f"the entry {run.name} ({run.period or f'booked for {run.day}, with no period on record'})"
        for run in runs[:_MOST_NAMED]
    ]
    more = len(runs) - len(named)
    return " and ".join([*named, f"{more} more"] if more else named)
