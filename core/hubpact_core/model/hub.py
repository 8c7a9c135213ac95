"""A hub's whole model: all its periods, tied to one vector of trades."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
from pyomo.core import is_constant, quicksum

from hubpact_core.arrays import Floats, Indices, Terms
from hubpact_core.case.candidates import Candidate, candidates_of, years_of
from hubpact_core.case.hub import Hub
from hubpact_core.case.periods import Period, case_in_period, hub_in_period, periods_of
from hubpact_core.case.public import PublicCase
from hubpact_core.case.uncertainty import Risk
from hubpact_core.devices.trade import TRADE
from hubpact_core.model.device import DeviceModel
from hubpact_core.model.investment import build_investment
from hubpact_core.model.period import PeriodModel
from hubpact_core.model.risk import risk_premium
from hubpact_core.model.sheet import Sheet
from hubpact_core.schedule import Plan
from hubpact_core.solver.big_m import with_least_big_m
from hubpact_core.solver.program import Program, Rows, cheapest_tariff, indices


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
    candidates: dict[str, Candidate]
    sizes: Indices
    """For each candidate, the column of the size that is built."""
    built: dict[str, int]
    """For each candidate that has one, the column of the decision to build it at all."""
    connections: tuple[Indices, ...]
    """For each exchanged carrier, the columns of all its imports and exports."""

    def delivering(self, trade: Floats | float) -> Program:
        """The program with its net exports fixed; zero is the hub alone."""
        return self.program.bounded(self.trades, trade, trade)

    def trading_at(self, revenue: Floats) -> Program:
        """The program in which each kW exported earns this, by carrier and slot."""
        program = self.among_prices(revenue)
        cost = program.cost.copy()
        cost[self.trades] = -revenue
        return replace(program, cost=cost)

    def among_prices(self, revenue: Floats) -> Program:
        """The program, scaled for a market with such prices. Its own may be penalties only."""
        program, dearest = self.program, float(np.abs(revenue[self.limits > 0]).max(initial=0.0))
        cheapest = min(filter(None, (program.tariff, dearest)), default=0.0)
        return replace(program, tariff=cheapest)

    def trading_up_to(self, limits: Floats) -> HubModel:
        """The model with trade limits no wider than these."""
        if (self.limits <= limits).all():
            return self
        program, limits = self.program, np.minimum(self.limits, limits)
        for trades, flows, limit in zip(self.trades, self.connections, limits, strict=True):
            columns = indices(np.append(trades, flows))
            ends = (end[columns].clip(-limit, limit) for end in (program.lower, program.upper))
            program = program.bounded(columns, *ends)
        return replace(self, program=with_least_big_m(program), limits=limits)

    def cost(self, values: Floats) -> float:
        """Of a solution of `program`. A candidate of no size is not built, and costs nothing."""
        program, sizes = self.program, self._sizes(values)
        unbuilt = [column for name, column in self.built.items() if not sizes[name]]
        waived = program.cost[unbuilt] @ values[unbuilt] if unbuilt else 0.0
        return float(program.cost @ values[: program.size] + program.offset - waived)

    def _sizes(self, values: Floats) -> dict[str, float]:
        if not self.candidates:
            return {}
        largest = float(np.abs(values[: self.program.size][~self.program.unitless]).max())
        return {
            name: candidate.rounded(float(values[column]), largest)
            for (name, candidate), column in zip(self.candidates.items(), self.sizes, strict=True)
        }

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
            sizes=self._sizes(values),
        )


def build_hub(hub: Hub, case: PublicCase) -> HubModel:
    """Declare the hub's MILP in Pyomo and compile it."""
    sheet, periods = Sheet(), periods_of(case)
    limits = np.array(hub.trade_limits(case), dtype=float)
    markets = 1 + max(period.market for period in periods)
    most = np.broadcast_to(limits[:, None, None], (len(limits), markets, case.time.steps))
    trades = sheet.variables(-most, most)

    candidates = candidates_of(hub.devices)
    bought = {name: build_investment(sheet, c.offer, c.rating) for name, c in candidates.items()}
    shares = {name: size / candidates[name].rating for name, (size, _, _) in bought.items()}

    switches: dict[int, dict[tuple[str, str], Terms]] = defaultdict(dict)
    hubs = [hub_in_period(hub, case, period) for period in periods]
    models = [PeriodModel(sheet, case_in_period(case, p), switches[p.market]) for p in periods]
    for period, model, data in zip(periods, models, hubs, strict=True):
        _add_devices(model, data, trades[:, period.market], shares)
    if hub.unserved_limit is not None:
        _limit_unserved(sheet, hub.unserved_limit, periods, models, hubs)

    investment = years_of(case) * quicksum(yearly for _, _, yearly in bought.values())
    operation = _operating_cost(sheet, hub.risk_in(case), periods, models)
    program, columns = sheet.compiled(operation + investment)
    metered = [step for model in models for step in model.injection("electricity")]
    supplies = [supply for model in models for supply in model.purchases]
    return HubModel(
        program=replace(
            program, tariff=cheapest_tariff(program.cost[columns(s)] for s in supplies)
        ),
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
        candidates=candidates,
        sizes=columns([size for size, _, _ in bought.values()]),
        built={
            name: int(columns([built])[0])
            for name, (_, built, _) in bought.items()
            if built is not None
        },
        connections=tuple(
            columns([flow for model in models for flow in model.connections[carrier]])
            for carrier in case.exchange
        ),
    )


def _operating_cost(
    sheet: Sheet, risk: Risk | None, periods: Sequence[Period], models: Sequence[PeriodModel]
) -> Any:
    """The periods' weighted costs, and the premium for each season's risk."""
    pairs = [(period, model.cost) for period, model in zip(periods, models, strict=True)]
    terms = [period.weight * cost for period, cost in pairs]
    if risk is not None:
        for _, season in groupby(pairs, lambda pair: pair[0].season):
            scenarios, costs = zip(*season, strict=True)
            chances = [each.probability for each in scenarios]
            premium = risk_premium(sheet, risk, costs, chances, models[0].tariff())
            terms.append(sum(each.weight for each in scenarios) * premium)
    return quicksum(terms)


def _limit_unserved(
    sheet: Sheet,
    limit: float,
    periods: Sequence[Period],
    models: Sequence[PeriodModel],
    hubs: Sequence[Hub],
) -> None:
    """For each carrier: expected shed <= limit * expected load."""
    total = sum(period.weight for period in periods)
    excess = defaultdict(list)
    for period, model, hub in zip(periods, models, hubs, strict=True):
        for name, carrier, load in hub.loads(model.case):
            shed = quicksum(model.decisions.get(name, {}).get("shed", ()))
            excess[carrier].append(period.weight / total * (shed - limit * load))
    for terms in excess.values():
        if not is_constant(more := quicksum(terms)):  # Else nothing of that carrier can be shed.
            sheet.at_most(more, 0.0)


def _add_devices(model: PeriodModel, hub: Hub, trades: Terms, shares: Mapping[str, Any]) -> None:
    for name, device in hub.devices.items():
        device.build(DeviceModel(model, name, shares.get(name, 1.0)))
    for carrier, traded in zip(model.case.exchange, trades, strict=True):
        if carrier in hub.trade:
            model.exports[carrier] = traded
            net = hub.trade[carrier].build(DeviceModel(model, TRADE), carrier)
            model.sheet.equal(net, traded)
    model.close()
