"""Getting each final day into the ledger: once, in order, and again if the ledger has lost it."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import replace

from hubpact_coordinator.service.record import AgreedDay, recall, store
from hubpact_coordinator.service.roster import MOST_RESTARTS, Roster
from hubpact_coordinator.service.session import Session
from hubpact_core.case.days import label_of
from hubpact_core.case.public import PublicCase
from hubpact_core.errors import HubpactError
from hubpact_core.journal import Journal
from hubpact_core.protocol import calls as p
from hubpact_core.protocol.party import error_of
from hubpact_core.protocol.switchboard import Switchboard

_log = logging.getLogger("hubpact.service")


class MemberAwayError(HubpactError):
    """A day's bills wait for a hub that was in its plan."""


class Bookkeeper:
    """Each method raises a `HubpactError` that says why it cannot do its work now."""

    def __init__(
        self,
        case: PublicCase,
        journal: Journal,
        board: Switchboard,
        roster: Roster,
        valued: Callable[[int], None],
        compares: bool,
    ) -> None:
        self._case, self._journal, self._board, self._roster = case, journal, board, roster
        self._valued, self._compares = valued, compares
        self._entries: list[str] = []
        """Of the days that have been read so far."""
        self.away = False
        """Whether settlement has missed a deadline, and not been heard since."""

    def compare(self, booked: int) -> None:
        """Give settlement back those of the first `booked` days that it has lost."""
        books = self._ask_current(p.AskBooks()) if booked and self._compares else None
        if not isinstance(books, p.Books):
            return
        for number in range(len(self._entries), booked):
            record = recall(self._journal, number)
            self._entries.append(record.entry(self._case) if record else "")
        held = set(books.entries)
        for number, entry in enumerate(self._entries[:booked]):
            lost = number >= books.days or (entry and entry not in held)
            if lost and (record := recall(self._journal, number)):
                self._book_as_stated(record)

    def book(self, record: AgreedDay, session: Session, patient: bool) -> AgreedDay:
        """The day with its statements. If `patient`, it is not settled without a member."""
        if record.statements or record.unbookable:
            return record
        if not record.agreement.hubs:
            self.compare(record.day.number)
        if not record.members:
            self._book_as_stated(record)
            return record
        if record.recounted:
            settled = self._ask_current(p.Recount(record.day.number))
            if isinstance(settled, p.Settled):
                record = replace(record, statements=settled.statements, savings=settled.savings)
                self._book_as_stated(record)
            elif not record.agreement.hubs:
                record = self._restored(record, session, patient)
        if not (record.statements or record.unbookable):
            settled = self._settle(record, session, patient)
            record = replace(record, statements=settled.statements, savings=settled.savings)
        store(self._journal, record)
        return record

    def _restored(self, record: AgreedDay, session: Session, patient: bool) -> AgreedDay:
        if not session.absent.keys() & set(record.members) and (found := session.restore(record)):
            return found
        self._wait_for_members(record, session, patient)
        cause = (
            "the coordinator lost its record before it was settled, and the hubs could not "
            "all give their part back"
        )
        _log.error("%s can never be booked: %s", label_of(self._case, record.day), cause)
        return replace(record, unbookable=cause)

    def _wait_for_members(self, record: AgreedDay, session: Session, patient: bool) -> None:
        hopeful = [
            hub
            for hub in record.members
            if session.absent.get(hub, p.INPUT_LOST) != p.INPUT_LOST
            and self._roster.is_current(hub)
        ]
        if patient and hopeful:
            raise MemberAwayError(f"Its bills wait for hub {', '.join(hopeful)}.")

    def _book_as_stated(self, record: AgreedDay) -> None:
        settled = p.Settled(record.statements, record.savings)
        self._ask_current(p.Book(record.day, record.entry(self._case), settled))

    def _settle(self, record: AgreedDay, session: Session, patient: bool) -> p.Settled:
        members = set(record.agreement.hubs)
        opening = p.SettleLives(record.day, record.outcome(self._case), record.alone_costs)
        for _ in range(MOST_RESTARTS):
            call: p.Call = opening
            quoted, joins = False, self._board.joins(p.SETTLEMENT)
            self.compare(record.day.number)
            while joins == self._board.joins(p.SETTLEMENT) and (answer := self._ask(call)):
                match answer:
                    case p.Settled() if answer.statements.keys() == members:
                        return answer
                    case p.Wanted(coalitions=()):
                        call, quoted = p.Quoted(p.Valued((), ()), ()), True
                    case p.Wanted() if _are_coalitions(answer.coalitions, members):
                        call = session.value(answer.coalitions, record, quoted)
                        self._wait_for_members(record, session, patient)
                        self._valued(len(answer.coalitions))
                    case _:
                        raise self._silence()
        raise self._silence()

    def _ask_current(self, call: p.Call) -> p.Answer | None:
        """A call that stands on its own. None if settlement's release has no such call."""
        for _ in range(MOST_RESTARTS):
            if p.SETTLEMENT in self._roster.first_release:
                return None
            if answer := self._ask(call):
                return answer
        raise self._silence()

    def _ask(self, call: p.Call) -> p.Answer | None:
        """None if settlement has joined anew in the meantime."""
        joins = self._board.joins(p.SETTLEMENT)
        answer = None if self.away else self._roster.call({p.SETTLEMENT: call}).get(p.SETTLEMENT)
        if isinstance(answer, p.Failed):
            raise error_of(answer)
        if answer is None and joins == self._board.joins(p.SETTLEMENT):
            raise self._silence()
        return answer

    def _silence(self) -> HubpactError:
        self.away = True
        return HubpactError("The settlement service gave no usable answer in time.")


def _are_coalitions(wanted: tuple[tuple[str, ...], ...], members: set[str]) -> bool:
    return all(0 < len(each) == len(members.intersection(each)) for each in wanted)
