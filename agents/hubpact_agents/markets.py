"""A hub's side of planning market by market: whether it can, and its plans put together."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hubpact_agents.delivery import Delivered
from hubpact_core.case.markets import Market, markets_of
from hubpact_core.case.public import PublicCase
from hubpact_core.hubs.candidates import candidates_of
from hubpact_core.hubs.hub import Hub
from hubpact_core.hubs.periods import hub_in_period
from hubpact_core.schedule import HubSchedule


def separate_markets(hub: Hub, case: PublicCase) -> list[Market]:
    """The case's markets, if there are several and no rule of the hub spans them; else none."""
    markets = markets_of(case)
    tied = (
        hub.unserved_limit is not None
        or candidates_of(hub.devices)
        or (hub.risk_in(case) and len(markets) > len(case.seasons))
    )
    return [] if tied or len(markets) == 1 else markets


def hub_in_market(hub: Hub, case: PublicCase, market: Market) -> Hub:
    if len(market.periods) > 1:
        return hub
    return hub_in_period(hub, case, market.periods[0])


def joined(markets: Sequence[Market], parts: Sequence[Delivered]) -> Delivered:
    """The markets' verified plans as one."""
    schedules = [part.schedule for part in parts]
    lump_sums = Counter[str]()
    for schedule in schedules:
        lump_sums.update(schedule.lump_sums)
    whole = HubSchedule(
        hub=schedules[0].hub,
        cost=math.fsum(schedule.cost for schedule in schedules),
        trades=np.concatenate([schedule.trades for schedule in schedules], axis=1),
        periods=tuple(
            replace(planned, name=period.name)
            for market, schedule in zip(markets, schedules, strict=True)
            for period, planned in zip(market.periods, schedule.periods, strict=True)
        ),
        lump_sums=dict(lump_sums),
    )
    return Delivered(whole, math.fsum(part.lower_bound for part in parts))
