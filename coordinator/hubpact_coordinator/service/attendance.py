"""How far each hub has come, and how those that are behind the coordinator, or ahead, catch up."""

from __future__ import annotations

import json
from collections.abc import Collection, Mapping, Sequence

from hubpact_coordinator.service.record import AgreedDay, recall
from hubpact_coordinator.service.roster import Roster
from hubpact_core.journal import Journal
from hubpact_core.protocol import calls as p


class Attendance:
    """Counts of days, by hub. What a hub says of itself overrules the journal."""

    def __init__(self, journal: Journal, roster: Roster) -> None:
        self._journal, self._roster = journal, roster
        self.done: dict[str, int] = json.loads(journal.text("hubs done") or "{}")
        """The days that it has closed. Only hubs that have ever joined are named."""
        billed = self.done | json.loads(journal.text("hubs billed") or "{}")
        self.billed: dict[str, int] = {
            hub: min(billed[hub], days) for hub, days in self.done.items()
        }
        """Those of them for which no statement is still to come."""
        self.final: dict[str, int] = {}
        """The days that it holds as final, for hubs that have joined this process."""
        self._checked: dict[str, str] = {}

    @property
    def entries(self) -> dict[str, str]:
        """What the journal is to keep."""
        return {"hubs done": json.dumps(self.done), "hubs billed": json.dumps(self.billed)}

    def conflict(self, hello: p.Hello) -> str:
        """Why the hub's past cannot be the community's; empty if it can."""
        hub, said = hello.party.name, hello.terms.get(p.LAST_JOINT_PLAN, "")
        number, _, plan = said.partition(" ")
        if self._checked.get(hub, "") == said or not (number.isdecimal() and len(number) < 6):
            return ""
        record = recall(self._journal, int(number))
        if record and record.plan not in (plan, p.PLAN_UNKNOWN):
            return (
                f"its plan for day {int(number) + 1} is {plan:.16}, and the community's is "
                f"{record.plan}. The coordinator was restored while no party that knew of that "
                "day could be reached. Move the hub's `out` away, and it catches up"
            )
        if record:
            self._checked[hub] = said
        return ""

    def note(self, hello: p.Hello) -> None:
        hub, done = hello.party.name, max(hello.days_done, 0)

        def said(term: str, default: int) -> int:
            text = hello.terms.get(term, "")
            return int(text) if text.isdecimal() and len(text) < 6 else default

        self.billed[hub] = min(said(p.DAYS_BILLED, self.billed.get(hub, done)), done)
        self.done[hub], self.final[hub] = done, min(said(p.DAYS_FINAL, done), done + 1)

    def ahead(self, days: int) -> list[str]:
        """The hubs that hold more than that many days as final."""
        return [hub for hub, final in self.final.items() if final > days]

    def behind(self, hubs: Collection[str], days: int, booked: int) -> list[str]:
        done, billed, booked = self.done, self.billed, min(booked, days)
        return [hub for hub in hubs if done.get(hub, 0) < days or billed.get(hub, 0) < booked]

    def catch_up(
        self, hubs: Collection[str], days: int, booked: int, committed: Collection[str] = ()
    ) -> list[str]:
        """Tell hubs how the first `days` days ended, and their bills for the first `booked`.

        The `committed` know already that the last of these days is final. Returns those that
        could not be told.
        """
        hubs, lost, booked = self.behind(hubs, days, booked), list[str](), min(booked, days)
        first = min((self._first_news(hub, booked) for hub in hubs), default=days)
        for number in range(first, days):
            due = [h for h in hubs if h not in lost and self._has_news(h, number, booked)]
            if due and (record := recall(self._journal, number)):
                lost += self._close(record, due, booked, committed if number == days - 1 else ())
        rest = [hub for hub in hubs if hub not in lost and self._roster.is_current(hub)]
        return lost + self._skip(self.behind(rest, days, booked), days, booked)

    def _first_news(self, hub: str, booked: int) -> int:
        billed = self.billed.get(hub, 0)
        return billed if billed < booked else self.done.get(hub, 0)

    def _has_news(self, hub: str, number: int, booked: int) -> bool:
        return number >= self.done.get(hub, 0) or self.billed.get(hub, 0) <= number < booked

    def _close(
        self, record: AgreedDay, hubs: Sequence[str], booked: int, committed: Collection[str]
    ) -> list[str]:
        roster, number, known = self._roster, record.day.number, {*record.members, *record.absent}
        hubs = [hub for hub in hubs if hub in known or not roster.is_current(hub)]
        lost = self._skip([h for h in hubs if self.done.get(h, 0) < number], number, booked)
        new = [h for h in hubs if h not in (*lost, *committed) and self.done.get(h, 0) == number]
        # Without its deal, a hub of the first release would take itself to have run alone.
        lost += [
            hub for hub in new if hub in (record.recounted or ()) and not roster.is_current(hub)
        ]
        lost += roster.deliver({hub: record.commit(hub) for hub in new if hub not in lost})
        unbooked = max(number + 1 - booked, 0)
        calls = {hub: p.Close(record.day, record.statements.get(hub), unbooked) for hub in hubs}
        return lost + self._advance(
            {h: calls[h] for h in hubs if h not in lost}, number + 1, booked
        )

    def _skip(self, hubs: Sequence[str], days: int, booked: int) -> list[str]:
        return self._advance(dict.fromkeys(hubs, p.Skip(days, max(days - booked, 0))), days, booked)

    def _advance(self, calls: Mapping[str, p.Call], days: int, booked: int) -> list[str]:
        lost = self._roster.deliver(calls)
        for hub in calls.keys() - lost:
            self.done[hub], self.billed[hub] = max(self.done.get(hub, 0), days), min(days, booked)
        return lost
