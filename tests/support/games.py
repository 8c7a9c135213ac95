"""Games that need no solver."""

import numpy as np

from hubpact_core.coalition import CoalitionValue, JointOutcome, with_quotes


class TableValuer:
    """Costs keyed by one-letter hub names run together. Each unit of cost emits 2 kg."""

    def __init__(self, costs, gap=0.0):
        self.costs, self.gap, self.asked = costs, gap, []
        self.hubs = tuple(max(costs, key=len))

    def cost(self, members):
        return self.costs["".join(members)]

    def value(self, coalitions):
        self.asked += coalitions
        costs = [self.cost(members) for members in coalitions]
        return [
            CoalitionValue(members, cost, cost - self.gap, {"co2": 2 * cost})
            for members, cost in zip(coalitions, costs, strict=True)
        ]


class MarketValuer(TableValuer):
    """Hubs pool fixed net loads, then buy the shortfall at 3 and sell the surplus at 1."""

    def __init__(self, loads, scale):
        self.loads, self.scale, self.gap, self.asked = loads, scale, 0.0, []
        self.hubs = tuple(loads)

    def cost(self, members):
        net = sum(self.loads[hub] for hub in members)
        return float(np.maximum(3 * net, net).sum()) * self.scale


class QuotingMarketValuer(MarketValuer):
    def quoted(self, coalitions):
        return [with_quotes(value, self.quotes(value.members)) for value in self.value(coalitions)]

    def quotes(self, members):
        prices = np.where(sum(self.loads[hub] for hub in members) > 0, 3, 1) * self.scale
        return {hub: float(prices @ load) for hub, load in self.loads.items()}


def outcome_of(valuer, **more):
    hubs = valuer.hubs
    total, alone = valuer.cost(hubs), {hub: valuer.cost((hub,)) for hub in hubs}
    return JointOutcome(
        currency="EUR",
        hubs=hubs,
        cost=total,
        lower_bound=total - valuer.gap,
        operating_cost=dict.fromkeys(hubs, total / len(hubs)),
        alone_cost=alone,
        alone_lower_bound={hub: cost - valuer.gap for hub, cost in alone.items()},
        emissions={hub: {"co2": 2 * total / len(hubs)} for hub in hubs},
        alone_emissions={hub: {"co2": 2 * cost} for hub, cost in alone.items()},
        **more,
    )


def market(hubs, seed, scale=1.0, hours=24):
    random = np.random.default_rng(seed)
    loads = random.normal(2, 10, (hubs, hours)) * random.uniform(0.5, 1.5, (hubs, 1))
    valuer = MarketValuer({f"h{i}": load for i, load in enumerate(loads)}, scale)
    prices = np.where(loads.sum(axis=0) > 0, 3, 1) * scale
    priced = {hub: float(prices @ load) for hub, load in valuer.loads.items()}
    share = valuer.cost(valuer.hubs) / hubs
    return outcome_of(
        valuer,
        price_bound=priced,
        trade_revenue={hub: share - bill for hub, bill in priced.items()},
    ), valuer
