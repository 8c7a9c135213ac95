"""The text that settlement signs for each hub and day."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, Protocol

from pydantic import BaseModel, ConfigDict

from hubpact_core.case.days import label_of
from hubpact_core.case.public import PublicCase
from hubpact_core.journal import Journal
from hubpact_core.protocol import calls as p
from hubpact_settlement.ledger.period import BillingPeriod
from hubpact_settlement.ledger.store import Ledger
from hubpact_settlement.result import Settlement
from hubpact_settlement.savings import Savings
from hubpact_settlement.workings import Workings


class Bill(BaseModel):
    """A hub's line of the settlement, with all that ties it to one hub and one day."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    format: Literal[1] = 1
    hub: str
    day: str
    """The day's label."""
    number: int
    """Its place among the community's days, from 0."""
    period: str
    currency: str
    entry: str
    corrects: tuple[str, ...]
    """The entries for this period that the ledger has reversed."""
    rule: str
    alone_cost: str
    operating_cost: str
    bill: str
    transfer: str
    workings: Workings | None

    @property
    def line(self) -> p.Statement:
        amounts = self.alone_cost, self.operating_cost, self.bill, self.transfer
        return p.Statement(self.entry, self.rule, *amounts)


class Signing(Protocol):
    public: str

    def sign(self, text: str) -> str: ...


@dataclass(frozen=True)
class Notary:
    """Signs the statements of the settlement service with this journal and ledger."""

    signer: Signing
    case: PublicCase
    journal: Journal
    ledger: Ledger

    def signed(
        self, call: p.Settle, settlement: Settlement, lines: Mapping[str, p.Statement]
    ) -> dict[str, p.Statement]:
        """The lines with their signatures. A coordinator that sends a plain `Settle` takes none."""
        if not isinstance(call, p.SettleLives):
            return dict(lines)
        day, period = call.day, BillingPeriod.of(self.case, call.day)
        before, after = self._savings(day.number - 1), self._savings(day.number)
        # A day that the first release settled has no totals, and so no workings.
        before = before or Savings()
        workings = Workings.of(settlement, call.outcome, before, after) if after else None
        entries = self.ledger.entries(None, period.first_day, period.first_day)
        corrects = {e.reverses for e in entries if e.reverses and _covers(e.period, period)}
        signed = {}
        for hub, line in lines.items():
            text = Bill(
                hub=hub,
                day=label_of(self.case, day),
                number=day.number,
                period=period.stored,
                currency=settlement.currency,
                entry=line.entry,
                corrects=tuple(sorted(corrects)),
                rule=line.rule,
                alone_cost=line.alone_cost,
                operating_cost=line.operating_cost,
                bill=line.bill,
                transfer=line.transfer,
                workings=workings,
            ).model_dump_json()
            signature = p.Signed(text, self.signer.public, self.signer.sign(text))
            signed[hub] = replace(line, signed=signature)
        return signed

    def _savings(self, day: int) -> Savings | None:
        stored = self.journal.get(f"day {day:05} savings")
        return Savings.model_validate_json(stored) if stored else None


def _covers(booked: BillingPeriod | None, period: BillingPeriod) -> bool:
    """An entry of the first release has only its day on record."""
    return booked is None or booked.matches(period)
