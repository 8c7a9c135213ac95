"""Small seeded communities, and ways to restate them that must not change their result."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from support.kit import case_table, demand, supply

STEPS = 4
SLACK = 2000.0
"""kW or kWh that no plan needs, as the loads of all hubs add up to less than half of it."""
UNPAID = 20.0
"""Per kWh. Every load can be served for far less."""


@dataclass(frozen=True)
class Wording:
    """How a community is written down."""

    power: float = 1.0
    money: float = 1.0
    slack: float = 1.0
    """A factor on every limit that is never reached."""
    penalty: float = 1.0
    """A factor on every penalty that is never paid."""
    unused: bool = False
    """Whether each hub has devices that never pay."""
    renamed: bool = False
    """Whether the hubs have other names, and the opposite order."""

    def name(self, number):
        return f"site {9 - number}" if self.renamed else f"hub{number}"


def community(seed, wording=Wording(), candidates=False):
    """One tariff serves all hubs, so passing energy through gains nothing."""
    rng = np.random.default_rng(seed)
    names = [wording.name(number) for number in range(rng.integers(2, 4))]
    tariff = rng.uniform(-0.03 if rng.random() < 0.2 else 0.15, 0.35, STEPS)
    hubs = [(name, _hub(rng, tariff, wording, candidates)) for name in names]
    exchange = {"electricity": {}, "heat": {}}
    if rng.random() < 0.3:
        efficiency, real = float(rng.choice([1.0, 0.9])), rng.random() < 0.5
        capacity = wording.power * (20 if real else SLACK * wording.slack)
        exchange[str(rng.choice(list(exchange)))]["links"] = [
            {"from": one, "to": other, "capacity": capacity, "efficiency": efficiency}
            for one, other in pairwise(names)
        ]
    hubs = dict(hubs[::-1] if wording.renamed else hubs)
    return case_table(hubs, STEPS, float(rng.choice([0.5, 1.0])), exchange=exchange)


def _hub(rng, tariff, wording, candidates):
    kw, price = wording.power, wording.money / wording.power
    slack, unpaid = SLACK * wording.slack * kw, UNPAID * wording.penalty * price

    def maybe(chance=0.5):
        return rng.random() < chance

    def limit(real):
        return real * kw if maybe() else slack

    selling = {"sell_price": (tariff - 0.12) * price, "sell_limit": limit(30)} if maybe(0.7) else {}
    shifting = {"shift_up": 0.2, "shift_down": 0.2} if maybe(0.3) else {}
    devices = {
        "grid": supply("electricity", tariff * price, buy_limit=slack, **selling),
        "gas": supply("gas", 0.07 * price, **{"buy_limit": slack} if maybe() else {}),
        "power": demand(
            "electricity", rng.uniform(5, 60, STEPS) * kw, shed_cost=unpaid, **shifting
        ),
        "heating": demand("heat", rng.uniform(5, 40, STEPS) * kw, shed_cost=unpaid),
        "boiler": _converter("gas", {"heat": 0.9}, limit(60)),
    }
    if maybe(0.3):
        devices["boiler"] |= {"start_cost": rng.uniform(0, 2) * wording.money}
    if maybe():
        size = rng.uniform(20, 60) * kw
        devices["chp"] = _converter("gas", {"electricity": 0.35, "heat": 0.45}, size) | {
            "rated_on": "electricity",
            "min_output": 0.45 * size,
            "start_cost": rng.uniform(0, 2) * wording.money,
            "ramp_up": slack,
        }
    if maybe(0.3):
        devices["pump"] = {"kind": "heat_pump", "cop_heating": 3, "capacity": limit(30)}
    if maybe():
        available = rng.uniform(0, 90, STEPS) * kw
        devices["pv"] = {"kind": "renewable", "carrier": "electricity", "available": available}
    if maybe():
        devices["store"] = {
            "kind": "storage",
            "carrier": str(rng.choice(["electricity", "heat"])),
            "capacity": 40 * kw,
            "charge_limit": limit(15),
            "discharge_limit": limit(15),
            "charge_efficiency": 0.92,
        }
    if maybe(0.3):
        devices["vent"] = {"kind": "dump", "carrier": "heat", "limit": slack, "cost": 0.02 * price}
    if candidates:
        # It pays only as far as it saves buying, so its largest size is never built.
        offer = {"cost": 3000 * price, "fixed_cost": 5000 * wording.money, "lifetime": 10}
        devices["panels"] = {
            "kind": "pv",
            "capacity": slack,
            "irradiance": rng.uniform(0, 900, STEPS),
            "output_cost": 0.2 * price,
            "invest": offer | ({"step": 10 * kw} if maybe(0.3) else {}),
        }
    if wording.unused:
        devices["diesel"] = supply("diesel", 1e6 * price)
        devices["standby"] = _converter("diesel", {"electricity": 0.3}, 1e9 * kw)
        devices["lamp"] = demand("electricity", 0, shed_cost=1e9 * price)
    trade = {
        "electricity": {"limit": limit(40), "fee": 0.01 * price * maybe(), "resale": maybe(0.8)},
        "heat": {"limit": limit(30), "efficiency": float(rng.choice([1.0, 0.96]))},
    }
    return {"devices": devices, "trade": trade}


def _converter(fuel, outputs, capacity):
    return {"kind": "converter", "input": fuel, "outputs": outputs, "capacity": capacity}
