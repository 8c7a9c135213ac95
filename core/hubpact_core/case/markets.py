"""One market as a case of its own: a scenario, or a season whose scenarios share trades."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import groupby

from hubpact_core.case.periods import Period, market_names, periods_of
from hubpact_core.case.public import PublicCase
from hubpact_core.case.uncertainty import Season
from hubpact_core.envelope import Envelope


@dataclass(frozen=True)
class Market:
    number: int
    name: str
    periods: tuple[Period, ...]
    places: slice
    """Where its periods stand among the case's."""
    slots: slice

    def case(self, whole: PublicCase) -> PublicCase:
        """A case with only this market, which keeps its weight."""
        first, weight = self.periods[0], sum(period.weight for period in self.periods)
        season = whole.seasons.get(first.season, Season(weight=1))
        keys = {
            "seasons": {first.season: season.model_copy(update={"weight": weight})},
            "uncertainty": whole.uncertainty if len(self.periods) > 1 else None,
        }
        return whole.model_copy(update=keys)

    def envelope(self, whole: Envelope) -> Envelope:
        return replace(
            whole,
            floor=whole.floor[self.places],
            ceiling=whole.ceiling[self.places],
            given_up=whole.given_up[:, self.slots],
        )


def markets_of(case: PublicCase) -> list[Market]:
    names, steps = market_names(case), case.time.steps
    markets, first = [], 0
    for number, group in groupby(periods_of(case), lambda period: period.market):
        periods = tuple(group)
        places, slots = (
            slice(first, first + len(periods)),
            slice(number * steps, (number + 1) * steps),
        )
        markets.append(Market(number, names[number], periods, places, slots))
        first += len(periods)
    return markets
