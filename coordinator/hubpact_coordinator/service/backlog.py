"""How many days are closed and how many are booked, and working off those in between."""

from __future__ import annotations

from collections.abc import Callable

from hubpact_coordinator.service.bookkeeper import Bookkeeper
from hubpact_coordinator.service.planning import Planning
from hubpact_coordinator.service.record import AgreedDay, recall
from hubpact_coordinator.service.session import Session
from hubpact_core.case.timetable import label_at
from hubpact_core.errors import HubpactError
from hubpact_core.protocol import calls as p
from hubpact_core.protocol.party import error_of
from hubpact_core.wire.logs import Complaints

BILLS_WAIT_DAYS = 7
"""For so many days a day's bills wait for a member that has fallen silent."""


class Backlog:
    """`publish` is given each day that is booked after it was closed."""

    def __init__(
        self, planning: Planning, bookkeeper: Bookkeeper, publish: Callable[[AgreedDay], None]
    ) -> None:
        self._planning, self._bookkeeper, self._publish = planning, bookkeeper, publish
        journal = self._journal = planning.journal
        self.closed = int(journal.text("days done") or 0)
        self.booked = min(int(journal.text("days booked") or self.closed), self.closed)
        self._unbookable = [int(each) for each in journal.starting("unbookable ")]
        self._obstacle: HubpactError | None = None
        """Why the next day to be booked is not."""
        self._complaints = Complaints()

    @property
    def entries(self) -> dict[str, str]:
        """What the journal is to keep."""
        return {"days done": str(self.closed), "days booked": str(self.booked)}

    @property
    def unbooked(self) -> tuple[str, ...]:
        return tuple(map(self._label, [*self._unbookable, *range(self.booked, self.closed)]))

    @property
    def last_booked(self) -> str:
        booked = (n for n in reversed(range(self.booked)) if n not in self._unbookable)
        return next(map(self._label, booked), "") if self._planning.settings.settle else ""

    def book(self, days: int, today: Session | None = None) -> None:
        """Book the first `days` days in order, as far as that can be done now."""
        settings = self._planning.settings
        if not settings.settle:
            self.booked = days
            return
        try:
            if self.booked == days:
                self._bookkeeper.compare(days)
            while self.booked < days and (record := recall(self._journal, self.booked)):
                self._count(self._book_next(record, days, today))
            self._obstacle = None
        except HubpactError as error:
            if settings.everyone:
                raise
            self._obstacle = error
            label = self._label(min(self.booked, days - 1))
            self._complaints.tell(f"{label} is not booked yet", str(error))

    def raise_unless_empty(self) -> None:
        days = ", ".join(self.unbooked)
        if self.booked < self.closed and (obstacle := self._obstacle):
            told = f"{obstacle} Not booked: {days}. The plans are final"
            raise error_of(
                p.Failed(f"{told}; start the services again to settle them.", obstacle.exit_status)
            )
        if self._unbookable:
            raise HubpactError(f"These days could not be booked: {days}.")

    def _book_next(self, record: AgreedDay, days: int, today: Session | None) -> AgreedDay:
        planning = self._planning
        session = today if self.booked == days - 1 else None
        if today and not session:
            today.forget()
        away = {hub: "it is away" for hub in record.members if hub in planning.roster.away}
        patient = days < len(planning.turns.days) and days - self.booked <= BILLS_WAIT_DAYS
        session = session or planning.session(record.day, away)
        return self._bookkeeper.book(record, session, patient and planning.settings.carries_on)

    def _count(self, record: AgreedDay) -> None:
        number = record.day.number
        if number < self.closed:
            self._publish(record)
        entries = {"days booked": str(number + 1)}
        if record.unbookable:
            entries[f"unbookable {number:05}"] = str(number)
            self._unbookable = sorted({*self._unbookable, number})
        self._journal.put(entries)
        self.booked = number + 1

    def _label(self, number: int) -> str:
        return label_at(self._planning.case, number)
