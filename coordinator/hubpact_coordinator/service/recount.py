"""A final day that the coordinator's journal has lost, as the others tell it; None if none can."""

from __future__ import annotations

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from hubpact_coordinator.service.record import AgreedDay
from hubpact_coordinator.service.roster import Roster
from hubpact_core.protocol import calls as p

_log = logging.getLogger("hubpact.service")


def from_hubs(
    day: p.Day, members: Sequence[str], asked: Sequence[str], roster: Roster
) -> AgreedDay | None:
    calls = {p.Party("hub", hub): p.Recount(day.number) for hub in asked if roster.is_current(hub)}
    told = [each for each in roster.call(calls).values() if isinstance(each, p.Recounted)]
    if not told:
        return None
    plan = Counter(each.plan for each in told).most_common(1)[0][0]
    told = [each for each in told if each.plan == plan]
    traded = (hub for each in told for hub in each.members)
    return _record(told[0].day, plan, traded, members, "the hubs")


def from_settlement(day: p.Day, members: Sequence[str], roster: Roster) -> AgreedDay | None:
    """For a day whose members have all left since."""
    if p.SETTLEMENT in roster.first_release:
        return None
    told = roster.call({p.SETTLEMENT: p.Recount(day.number)}).get(p.SETTLEMENT)
    if not isinstance(told, p.Settled):
        return None
    return _record(day, p.PLAN_UNKNOWN, told.statements, members, "settlement")


def _record(
    day: p.Day, plan: str, traded: Iterable[str], members: Sequence[str], source: str
) -> AgreedDay:
    _log.warning("the journal lacks day %d, so it is taken from %s", day.number + 1, source)
    named = tuple(dict.fromkeys(traded))
    causes = {hub: "it was absent" for hub in members if hub not in named}
    return replace(AgreedDay.without_plan(day, causes), plan=plan, recounted=named)
