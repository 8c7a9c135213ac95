"""Solve one small hub, and tamper with its plan to see what the checker says."""

import numpy as np
import pytest

from hubpact_agents.agent import Agent
from hubpact_core.checker.verify import verify
from hubpact_core.errors import InputError, VerificationError
from hubpact_core.hubs.load import load_case
from hubpact_core.schedule import Plan
from support.kit import case_table


def device(kind, **keys):
    return {"kind": kind, **keys}


def site_table(devices, steps=1, hours=1.0, trade=None, time=None, **keys):
    table = case_table({"site": {"devices": devices, "trade": trade or {}}}, steps, hours, **keys)
    table["time"] |= time or {}
    return table | {"exchange": {carrier: {} for carrier in trade or {}}}


def refusal(devices, steps=1, hours=1.0, **keys):
    """The message with which a hub is refused."""
    with pytest.raises(InputError) as refused:
        load_case(site_table(devices, steps, hours, **keys))
    return str(refused.value)


class Site:
    """A hub's best plan for the given exports, which has passed the checker."""

    def __init__(self, devices, steps=1, hours=1.0, exports=None, **keys):
        case = load_case(site_table(devices, steps, hours, **keys))
        self.hub, self.case = case.hubs["site"], case.public
        trade = None if exports is None else np.array([exports], dtype=float)
        self.schedule = Agent("site", self.hub, self.case).schedule(trade)

    @property
    def cost(self):
        return self.schedule.cost

    def decision(self, name, what):
        return self.schedule.periods[0].devices[name].decisions[what].tolist()

    def flow(self, name, carrier):
        return self.schedule.periods[0].devices[name].flows[carrier].tolist()

    def carried(self, name, steps):
        decisions = self.schedule.periods[0].devices[name].decisions
        return dict(self.hub.devices[name].carried(decisions, steps, self.case.time) or {})

    def complaints(self, name, changes):
        """What the checker says of the plan with other decisions for one device."""
        devices = self.schedule.periods[0].devices
        decisions = {each: dict(devices[each].decisions) for each in devices}
        decisions[name] |= {key: np.array(values, dtype=float) for key, values in changes.items()}
        with pytest.raises(VerificationError) as failed:
            verify("site", self.hub, self.case, Plan(self.schedule.trades, (decisions,)), self.cost)
        return str(failed.value)
