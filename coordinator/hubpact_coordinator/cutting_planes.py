"""The cutting-plane method on the Lagrangian dual (Kelley, Journal of the SIAM 8, 1960).

ADMM's prices are close to the best, but a small error in a price, times a generous trade limit,
ruins the bound. Each answer of a hub rules such errors out, as it is a cut on what prices can
prove. The next prices are the best that all the cuts allow, within a box around the best so far.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from hubpact_coordinator import tuning
from hubpact_coordinator.admm import Admm, Restrictions
from hubpact_coordinator.bound import LagrangianBound, lagrangian_bound
from hubpact_coordinator.dantzig_wolfe import Master, Mixture
from hubpact_coordinator.rounds import Talk


class CuttingPlanes:
    def __init__(self, admm: Admm, restrictions: Restrictions, first: LagrangianBound) -> None:
        """The first cuts are ADMM's recent offers, and the responses behind the bound `first`."""
        self._admm, self._restrictions, self.best = admm, restrictions, first
        self.master, self._box, self._nudge = Master(admm), tuning.FIRST_BOX, tuning.NUDGE
        self.master.add_responses(first)
        self._widest = admm.scale.runaway / float(admm.scale.price.min())

    def run(self, tolerance: Callable[[], float], most: float = math.inf) -> Talk[None]:
        """Raise `best` until no prices promise to add `tolerance`, in at `most` so many rounds."""
        failures = 0
        while most and failures < tuning.MOST_NULL_STEPS and (aim := self._aim(tolerance())):
            most -= 1
            prices = aim.prices.clip(-self._admm.scale.runaway, self._admm.scale.runaway)
            bound = yield from lagrangian_bound(self._admm, prices, self._restrictions)
            gain, promise = bound.value - self.best.value, aim.cost - self.best.value
            if gain > 0:
                self.best = bound
                self._box *= tuning.BOX_GROWTH if gain > promise / 2 else 1.0
            else:
                self._box *= tuning.BOX_SHRINKING
            failures = 0 if gain > tolerance() / 10 else failures + 1
            if not self.master.add_responses(bound) and gain <= 0:
                return

    def _aim(self, tolerance: float) -> Mixture | None:
        """The master's solution, unless it promises too little."""
        # A mismatch that is cheap at these prices may be dear at the price of a penalty.
        balanced = min(tolerance, tuning.NUDGE / 10 * self._admm.tradable)
        while tolerance < math.inf and (
            mixture := self.master.solve(self.best.prices, self._box, self._nudge)
        ):
            if mixture.cost - self.best.value > tolerance:
                return mixture
            if mixture.mismatch <= balanced or self._box >= self._widest:
                break
            # It may be only the box and the nudge that promise so little.
            self._box, self._nudge = self._box * tuning.LOOSENING, self._nudge / tuning.LOOSENING
        return None

    def mixture(self) -> Mixture | None:
        """The cheapest mixture of the hubs' answers, which is near their relaxations' optimum."""
        with self.master.tolled(tuning.LEAST_TOLL):
            return self.master.solve(self.best.prices, max(self._box, tuning.FIRST_FRICTION), 0.0)
