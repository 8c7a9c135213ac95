"""The settlement service: it asks the coordinator what coalitions cost, and keeps the ledger."""

from __future__ import annotations

import logging
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace

from hubpact_core.case.days import Rolling
from hubpact_core.case.public import PublicCase
from hubpact_core.case.timetable import Timetable, label_at
from hubpact_core.coalition import CoalitionValue, JointOutcome, with_quotes
from hubpact_core.errors import HubpactError
from hubpact_core.journal import Journal
from hubpact_core.protocol import calls as p
from hubpact_core.protocol.link import Dialling
from hubpact_core.protocol.party import Attendant, Inbox, error_of
from hubpact_core.wire.codec import Codec
from hubpact_settlement.ledger.booking import book, book_stated
from hubpact_settlement.ledger.store import Ledger
from hubpact_settlement.notary import Notary
from hubpact_settlement.options import SettleOptions
from hubpact_settlement.result import Progress, Settlement
from hubpact_settlement.savings import Savings, against_lives_alone
from hubpact_settlement.settle import settle

_VALUED = Codec[p.Valued](p.Valued, unbounded=(CoalitionValue,))
_QUOTED = Codec[p.Quoted](p.Quoted, unbounded=(CoalitionValue,))
_SETTLED = Codec[p.Settled](p.Settled)
_log = logging.getLogger("hubpact.service")


def recall(journal: Journal, day: int) -> Settlement | None:
    stored = journal.get(f"day {day:05} settlement")
    return None if stored is None else Settlement.from_json(stored)


class _SupersededError(Exception):
    """Something else came in place of the costs that were asked for."""

    def __init__(self, call: p.Call | HubpactError) -> None:
        super().__init__(call)
        self.call = call


class SettlementService(Attendant):
    """`publish` is given each day once it is booked, and may be given it again after a crash."""

    def __init__(
        self,
        case: PublicCase,
        options: SettleOptions,
        journal: Journal,
        ledger: Ledger,
        dialling: Dialling,
        publish: Callable[[p.Day, Settlement], None] | None = None,
        progress: Callable[[Progress], None] | None = None,
        notary: Notary | None = None,
    ) -> None:
        super().__init__(p.SETTLEMENT, case, journal, dialling)
        self._options, self._ledger, self._notary = options, ledger, notary
        self._publish, self._progress = publish, progress

    def recollect(self) -> None:
        if self._publish and self.timetable is None and self.days > 1:
            self.timetable = Timetable(Rolling(self.days))

    def serve(self) -> None:
        with self.resumed(), closing(Inbox([self])) as inbox:
            call = inbox.take()[1]
            while not isinstance(call, p.Goodbye):
                if isinstance(call, HubpactError):
                    raise call
                try:
                    inbox.answer(self, self._handle(inbox, call))
                    call = inbox.take()[1]
                except _SupersededError as superseded:
                    call = superseded.call
            inbox.answer(self, p.Done())
            if call.failure:
                raise error_of(call.failure)

    def _handle(self, inbox: Inbox, call: p.Call) -> p.Answer:
        try:
            if isinstance(call, p.Settle):
                return self._settle(inbox, call)
            if isinstance(call, p.AskBooks):
                return p.Books(tuple(self._ledger.runs()), self.days_done)
            if isinstance(call, p.Book):
                return self._book_again(call)
            if isinstance(call, p.Recount):
                return self._recount(call.number)
            reason = "it was not asked for"
        except HubpactError as error:
            if self._publish:
                _log.error("%s", error)
            return p.Failed(str(error), error.exit_status)
        except OSError as error:
            reason = f"its results cannot be written ({error})"
        except (ArithmeticError, LookupError, ValueError) as error:
            reason = f"it cannot be settled ({error!r})"
        _log.warning("settlement: dropped %s: %s", type(call).__name__, reason)
        return p.Failed(f"Settlement dropped a message: {reason}.")

    def _settle(self, inbox: Inbox, call: p.Settle) -> p.Settled:
        day, prefix = call.day, f"day {call.day.number:05} "
        if (settlement := recall(self.journal, day.number)) is None:
            valuer = _RemoteValuer(self, inbox, prefix)
            settlement = valuer.noted(settle(call.outcome, valuer, self._options, self._progress))
            stored = self._savings_before(day.number)
            settlement, savings = against_lives_alone(
                settlement,
                call.alone_costs if isinstance(call, p.SettleLives) else {},
                Savings.model_validate_json(stored) if stored else Savings(),
            )
            # Stored before it is booked: the ledger then gets the same amounts after any crash.
            entries = {"settlement": settlement.to_json(), "savings": savings.model_dump_json()}
            self.journal.put({prefix + name: text for name, text in entries.items()})
            valuer.forget()
        elif self._publish and not _is_of(settlement, call.outcome):
            raise HubpactError(
                f"Day {day.number + 1} was settled for another plan than the coordinator now has. "
                "Put back the coordinator's newest journal."
            )
        entry = book(self._ledger, self.case, day, settlement) or ""
        if self._publish:
            self._publish(day, settlement)
        self.close_day(day)
        lines = {hub: _statement(entry, settlement, hub) for hub in settlement.bills}
        lines = self._notary.signed(call, settlement, lines) if self._notary else lines
        if not isinstance(call, p.SettleLives):
            return p.Settled(lines)
        settled = p.Settled(lines, self.journal.text(prefix + "savings"))
        if self._publish:
            self.journal.put({prefix + "settled": _SETTLED.encode(settled)})
        return settled

    def _savings_before(self, number: int) -> bytes | None:
        """The totals pass unchanged over days on which nothing was settled."""
        earlier = (self.journal.get(f"day {day:05} savings") for day in reversed(range(number)))
        if stored := next(filter(None, earlier), None):
            self.journal.put({f"day {number - 1:05} savings": stored})
        return stored

    def _book_again(self, call: p.Book) -> p.Done:
        if call.entry and call.entry not in self._ledger.runs():
            book_stated(self._ledger, self.case, call)
        prefix = f"day {call.day.number:05} "
        entries: dict[str, bytes | str] = {prefix + "settled": _SETTLED.encode(call.settled)}
        if call.settled.savings:
            entries[prefix + "savings"] = call.settled.savings
        self.journal.put(entries)
        if call.day.number == self.days_done:
            self.close_day(call.day)
        return p.Done()

    def _recount(self, number: int) -> p.Settled | p.Done:
        if stored := self.journal.get(f"day {number:05} settled"):
            return _SETTLED.decode(stored)
        # The first release kept neither statements nor running totals, and signed nothing.
        settlement = recall(self.journal, number)
        if settlement is None or self.journal.get(f"day {number:05} savings"):
            return p.Done()
        label = label_at(self.case, number)
        if entry := next((r.name for r in self._ledger.standing() if r.name.startswith(label)), ""):
            return p.Settled({hub: _statement(entry, settlement, hub) for hub in settlement.bills})
        return p.Done()


def _is_of(settlement: Settlement, outcome: JointOutcome) -> bool:
    """Money has at least six places."""
    costs = settlement.operating_costs
    return costs.keys() == outcome.operating_cost.keys() and all(
        abs(float(costs[hub]) - cost) <= 2e-6 + 1e-9 * abs(cost)
        for hub, cost in outcome.operating_cost.items()
    )


def _statement(entry: str, settlement: Settlement, hub: str) -> p.Statement:
    alone, operating, bill, transfer = (f"{x:f}" for x in settlement.amounts(hub))
    return p.Statement(entry, settlement.rule, alone, operating, bill, transfer)


class _RemoteValuer:
    """Stores each batch as it comes, so that no coalition is valued again after a crash."""

    def __init__(self, service: Attendant, inbox: Inbox, prefix: str) -> None:
        self._service, self._inbox = service, inbox
        self._plain, self._quoted = prefix + "values ", prefix + "quoted "
        self._wants_quotes = False
        self._known: dict[tuple[str, ...], CoalitionValue] = {}
        self._gone: set[str] = set()
        for stored in service.journal.starting(self._plain):
            self._learn(_VALUED.decode(stored))
        for stored in service.journal.starting(self._quoted):
            self._learn(_QUOTED.decode(stored))

    def value(self, coalitions: Sequence[tuple[str, ...]]) -> list[CoalitionValue]:
        if wanted := tuple(each for each in coalitions if each not in self._known):
            batch, number = self._ask(wanted), f"{len(self._known):08}"
            if isinstance(batch, p.Quoted):
                self._service.journal.put({self._quoted + number: _QUOTED.encode(batch)})
            else:
                self._service.journal.put({self._plain + number: _VALUED.encode(batch)})
            self._learn(batch)
            _log.info("%d coalitions are valued", len(self._known))
        return [self._known[each] for each in coalitions]

    def quoted(self, coalitions: Sequence[tuple[str, ...]]) -> list[CoalitionValue]:
        if not self._wants_quotes:
            self._ask(())
            self._wants_quotes = True
        return self.value(coalitions)

    def forget(self) -> None:
        self._service.journal.forget(self._plain)
        self._service.journal.forget(self._quoted)

    def noted(self, settlement: Settlement) -> Settlement:
        if not self._gone:
            return settlement
        note = (
            f"Silent after the plan was final: {', '.join(sorted(self._gone))}. A coalition that "
            "could not be valued for that reason counts as its best split into smaller ones."
        )
        core = replace(settlement.core, stable=False if settlement.core.blocking else None)
        return settlement.model_copy(update={"notes": (*settlement.notes, note), "core": core})

    def _ask(self, wanted: tuple[tuple[str, ...], ...]) -> p.Valued | p.Quoted:
        self._inbox.answer(self._service, p.Wanted(wanted))
        call = self._inbox.take()[1]
        if isinstance(call, p.Valued | p.Quoted) and tuple(_values(call)) == wanted:
            return call
        raise _SupersededError(call)

    def _learn(self, batch: p.Valued | p.Quoted) -> None:
        self._known |= _values(batch)
        self._gone.update((batch.valued if isinstance(batch, p.Quoted) else batch).gone)


def _values(batch: p.Valued | p.Quoted) -> dict[tuple[str, ...], CoalitionValue]:
    if isinstance(batch, p.Valued):
        return {value.members: value for value in batch.values}
    return {each.members: each for each in map(with_quotes, batch.valued.values, batch.quotes)}
