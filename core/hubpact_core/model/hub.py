"""A hub's whole model: all its periods, tied to one vector of trades."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from pyomo.core import quicksum

from hubpact_core.arrays import Floats, Indices, Terms
from hubpact_core.case.hub import Hub
from hubpact_core.case.periods import hub_in_period, periods_of
from hubpact_core.case.public import PublicCase
from hubpact_core.devices.trade import TRADE
from hubpact_core.model.device import DeviceModel
from hubpact_core.model.period import PeriodModel
from hubpact_core.model.sheet import Sheet
from hubpact_core.schedule import Plan
from hubpact_core.solver.program import Program, Rows


@dataclass(frozen=True)
class HubModel:
    """The compiled model, and where things are in it."""

    program: Program
    trades: Indices
    """The columns of the net exports, by carrier and slot."""
    limits: Floats
    """The trade limit of each exchanged carrier; zero where the hub does not trade it."""
    injections: Rows
    """Electricity given at the meters, by period and step, as rows without bounds."""
    decisions: tuple[dict[str, dict[str, Indices]], ...]

    def limited(self, injection_limits: Floats | None) -> Program:
        """The program, with the least and the most electricity at the meters if given."""
        if injection_limits is None:
            return self.program
        lower, upper = injection_limits.reshape(2, -1)
        return self.program.with_rows(replace(self.injections, lower=lower, upper=upper))

    def plan(self, values: Floats) -> Plan:
        """The decisions in a solution of `program`."""
        return Plan(
            trades=values[self.trades],
            periods=tuple(
                {
                    device: {name: values[columns] for name, columns in named.items()}
                    for device, named in period.items()
                }
                for period in self.decisions
            ),
        )


def build_hub(hub: Hub, case: PublicCase) -> HubModel:
    """Declare the hub's MILP in Pyomo and compile it."""
    sheet, periods = Sheet(), periods_of(case)
    limits = np.array(hub.trade_limits(case), dtype=float)
    markets = 1 + max(period.market for period in periods)
    most = np.broadcast_to(limits[:, None, None], (len(limits), markets, case.time.steps))
    trades = sheet.variables(-most, most)

    switches: dict[int, dict[tuple[str, str], Terms]] = defaultdict(dict)
    models = [PeriodModel(sheet, case, switches[period.market]) for period in periods]
    for period, model in zip(periods, models, strict=True):
        _add_devices(model, hub_in_period(hub, case, period), trades[:, period.market])

    cost = quicksum(each.weight * model.cost for each, model in zip(periods, models, strict=True))
    program, columns = sheet.compiled(cost)
    metered = [step for model in models for step in model.injection("electricity")]
    return HubModel(
        program=program,
        trades=columns(trades).reshape(len(limits), markets * case.time.steps),
        limits=limits,
        injections=columns.rows((None, step, None) for step in metered),
        decisions=tuple(
            {
                device: {name: columns(terms) for name, terms in named.items()}
                for device, named in model.decisions.items()
            }
            for model in models
        ),
    )


def _add_devices(model: PeriodModel, hub: Hub, trades: Terms) -> None:
    for name, device in hub.devices.items():
        device.build(DeviceModel(model, name))
    for carrier, traded in zip(model.case.exchange, trades, strict=True):
        if carrier in hub.trade:
            model.exports[carrier] = traded
            net = hub.trade[carrier].build(DeviceModel(model, TRADE), carrier)
            model.sheet.equal(net, traded)
    model.close()
