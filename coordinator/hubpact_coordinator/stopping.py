"""When a search ends: once its plan is proven, or once it has stopped making progress.

The more there is left to win, the longer a search may go without progress. Its patience is the
length of its first dive, for each multiple of the allowed gap by which the gap is still too wide.
So a plan that is all but proven gets a short search, and a poor one gets a long search. However
it goes, a search ends after a fixed number of dives, as progress can creep on for hours.
"""

from __future__ import annotations

import math

from hubpact_coordinator import tuning


class Patience:
    def __init__(self, dive: float, now: int) -> None:
        """`dive` is a number of rounds, and `now` the round from which to count."""
        self._dive = dive
        self._cost, self._gap, self._since = math.inf, math.inf, now
        self._last = now + tuning.MOST_DIVES * dive

    def has_run_out(self, now: int, cost: float, bound: float, slack: float) -> bool:
        """Note where the search stands in this round. `slack` is the allowed gap, in money."""
        gap, cheaper = cost - bound, cost < self._cost - tuning.PROGRESS * slack
        if cheaper or gap < (1 - tuning.PROGRESS) * self._gap:
            self._cost, self._gap, self._since = cost, gap, now
        excess = gap / slack - 1 if slack else math.inf
        return now > min(self._since + self._dive * excess, self._last)
