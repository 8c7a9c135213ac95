"""Small random communities with every kind of decision that makes the problem hard."""

from itertools import pairwise

import numpy as np

from support.kit import case_table, demand, supply

STEPS = 6


def random_community(seed, power=1.0, money=1.0):
    """`power` and `money` restate the same community in other units."""
    rng = np.random.default_rng(seed)
    names = [f"hub{number}" for number in range(rng.integers(2, 5))]
    tariff = rng.uniform(-2 if rng.random() < 0.3 else 8, 30, STEPS)
    hubs = {name: _hub(rng, tariff, power, money / power) for name in names}
    exchange = {"electricity": {}, "heat": {}}
    if rng.random() < 0.3:
        efficiency = float(rng.choice([1.0, 0.9]))
        exchange["heat"]["links"] = [
            {"from": one, "to": other, "capacity": 40 * power, "efficiency": efficiency}
            for one, other in pairwise(names)
        ]
    return case_table(hubs, STEPS, float(rng.choice([0.5, 1.0])), exchange=exchange)


def _hub(rng, tariff, kw, price):
    sell = tariff - rng.uniform(-1 if rng.random() < 0.2 else 5, 8)
    devices = {
        "grid": supply("electricity", tariff * price, sell_price=sell * price, sell_limit=80 * kw),
        "gas": supply("gas", rng.uniform(3, 6) * price),
        "power": demand(
            "electricity", rng.uniform(20, 150, STEPS) * kw, shift_up=0.1, shift_down=0.1
        ),
        "heating": demand("heat", rng.uniform(10, 100, STEPS) * kw),
        "boiler": _converter({"heat": 0.9}, 120 * kw),
    }
    if rng.random() < 0.7:
        size = rng.uniform(50, 160) * kw
        devices["chp"] = _converter({"electricity": 0.35, "heat": 0.45}, size) | {
            "rated_on": "electricity",
            "min_output": 0.45 * size,
            "start_cost": rng.uniform(0, 150) * price * kw,
            "min_up_hours": int(rng.integers(0, 3)),
        }
    if rng.random() < 0.5:
        available = rng.uniform(0, 120, STEPS) * kw
        devices["pv"] = {"kind": "renewable", "carrier": "electricity", "available": available}
    if rng.random() < 0.6:
        devices["store"] = {
            "kind": "storage",
            "carrier": str(rng.choice(["electricity", "heat"])),
            "capacity": 120 * kw,
            "charge_limit": 40 * kw,
            "discharge_limit": 40 * kw,
            "charge_efficiency": 0.92,
            "discharge_efficiency": 0.92,
        }
    trade = {
        "electricity": {"limit": 100 * kw, "fee": 0.5 * price, "resale": bool(rng.random() < 0.7)},
        "heat": {"limit": 80 * kw, "efficiency": 0.96},
    }
    return {"devices": devices, "trade": trade}


def _converter(outputs, capacity):
    return {"kind": "converter", "input": "gas", "outputs": outputs, "capacity": capacity}
