"""Before a day is negotiated: wait, until the deadline, for each member to be there and ready."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence

from hubpact_coordinator.service.roster import MOST_RESTARTS, Roster
from hubpact_core.protocol import calls as p
from hubpact_core.protocol.switchboard import Switchboard

_FIRST_PAUSE, _LAST_PAUSE = 0.25, 10.0
"""Seconds before a hub whose input is late is asked to read it again."""


def muster(
    day: p.Day | None,
    members: Sequence[str],
    board: Switchboard,
    roster: Roster,
    catch_up: Callable[[list[str]], list[str]],
    moot: Callable[[], bool],
) -> dict[str, int | None]:
    """The hubs that are ready, with the steps that each can look ahead, if its release can say.

    Without a day, the members only have to be there. The wait ends early once it is `moot`.
    `roster.causes` then tells why the others are not ready.
    """
    ready: dict[str, int | None] = {}
    failed: dict[str, str] = {}
    end, pause = time.monotonic() + roster.deadline, _FIRST_PAUSE

    def awaited() -> list[str]:
        """Nobody waits for a hub that is away, unless no other hub is left."""
        left = [h for h in members if h not in ready and failed.get(h, p.NO_INPUT) == p.NO_INPUT]
        left = [hub for hub in left if not board.barred(p.Party("hub", hub))]
        return [hub for hub in left if hub not in roster.away or not (ready or failed)]

    def present() -> list[str]:
        hubs = [hub for hub in awaited() if hub not in roster.away]
        return [hub for hub in hubs if board.connected(p.Party("hub", hub))]

    def ask(hubs: list[str]) -> None:
        lost = catch_up(hubs)
        failed.update({hub: "" for hub in lost if hub not in roster.away})
        hubs = [hub for hub in hubs if hub not in lost]
        ready.update({hub: None for hub in hubs if day is None or not roster.is_current(hub)})
        joins = {p.Party("hub", h): board.joins(p.Party("hub", h)) for h in hubs if h not in ready}
        answers = roster.call(dict.fromkeys(joins, p.GetReady(day))) if day else {}
        for party, before in joins.items():
            if isinstance(answer := answers.get(party), p.Ready):
                ready[party.name] = answer.look_ahead
            elif isinstance(answer, p.Failed):
                failed[party.name] = answer.reason
            elif board.joins(party) == before:
                roster.give_up([party.name], {})

    def news() -> bool:
        return moot() or not awaited() or any(hub not in failed for hub in present())

    overtime = 0  # A hub that was restarted as the deadline passed is asked once more.
    while not moot():
        ask(present())
        if (left := end - time.monotonic()) <= 0:
            overtime += 1
        if not awaited() or (overtime and (not news() or overtime > MOST_RESTARTS)):
            silent = [h for h in members if h not in {*ready, *failed, *roster.away}]
            roster.give_up(silent, {hub: why for hub, why in failed.items() if hub not in ready})
            break
        if not board.wait(news, min(pause, left)):
            pause = min(2 * pause, _LAST_PAUSE)
    return {hub: ready[hub] for hub in members if hub in ready}
