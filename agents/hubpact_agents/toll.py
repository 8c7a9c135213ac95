"""The toll that keeps a hub from trade that gains nothing, as costs on its imports and exports."""

from __future__ import annotations

import numpy as np

from hubpact_agents import tuning
from hubpact_core.arrays import Floats
from hubpact_core.case.periods import slot_hours
from hubpact_core.case.public import PublicCase
from hubpact_core.hubs.hub import Hub
from hubpact_core.model.hub import HubModel
from hubpact_core.solver.program import indices


class Toll:
    def __init__(self, hub: Hub, case: PublicCase, model: HubModel) -> None:
        hours, each = slot_hours(case), model.connections
        self.flows = indices(np.hstack([one[:2] for one in each]).ravel())
        """The columns of all imports, then of all exports."""
        places = np.hstack([row * len(hours) + one[2] for row, one in enumerate(each)])
        weights = np.ones((len(each), 1)) * hours
        for row, carrier in enumerate(case.exchange):
            if (trade := hub.trade.get(carrier)) and (trade.fee or trade.efficiency < 1):
                weights[row] *= tuning.TOLL_BESIDE_A_FEE
        # The scenarios of one market share a slot, and with it the toll.
        self._weights = np.tile(weights.take(places) / np.bincount(places)[places], 2)
        self._places = np.tile(places, 2)

    def on_flows(self, toll: Floats | None) -> Floats:
        """For each kW of `flows`, from a toll per kWh by carrier and slot."""
        return np.asarray(self._weights * (0.0 if toll is None else toll.take(self._places)))
