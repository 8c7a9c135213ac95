"""Communities of any size, of hubs that all differ, from a seed.

Profiles are synthetic: bumps on a base load, with noise. Each hub has its own random stream, so
the first ten hubs of a hundred are the ten hubs of the same seed.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from hubpact_core.arrays import Floats
from hubpact_core.errors import InputError, Problem

Keys = dict[str, Any]

# The base, then the hour, width and height of each peak: for electricity and for heat.
_USES = {
    "homes": ((0.35, (7.5, 1.5, 0.3), (19, 2.2, 0.65)), (0.4, (6.5, 1.8, 0.6), (20, 2.5, 0.4))),
    "office": ((0.25, (10.5, 2.5, 0.6), (15, 2.2, 0.55)), (0.3, (8, 2.5, 0.7))),
    "factory": ((0.6, (11, 4.5, 0.4)), (0.75, (12, 5, 0.25))),
    "hotel": ((0.5, (8, 1.5, 0.3), (20.5, 2, 0.5)), (0.55, (7, 1.5, 0.45), (21, 1.5, 0.3))),
    "shop": ((0.4, (14, 4, 0.6)), (0.35, (9, 3, 0.65))),
}
_TARIFF = (11.5, (8.5, 1.8, 8.0), (18.5, 2.4, 14.0))
"""Cents per kWh."""


def generate_case(
    hubs: int, seed: int = 0, *, commitment: bool = True, days: int = 1, step_minutes: int = 60
) -> Keys:
    """A case for `load_case`, in which hubs pool electricity and heat. Each can stand alone.

    With `commitment`, CHP units have a minimum output, start costs and minimum run times.
    """
    checks = [
        ("hubs", hubs, 1 <= hubs <= 10_000, "Give 1 to 10,000."),
        ("seed", seed, seed >= 0, "Give zero or more."),
        ("days", days, 1 <= days <= 366, "Give 1 to 366."),
        ("step_minutes", step_minutes, step_minutes > 0 == 60 % step_minutes, "Divide an hour."),
    ]
    if wrong := [Problem("", key, f"cannot be {x}", mend) for key, x, ok, mend in checks if not ok]:
        raise InputError(wrong)
    hours = np.arange(days * 24 * 60 // step_minutes) * step_minutes / 60
    sky = np.random.default_rng([seed, 0]).uniform(0.6, 1.0, days)[(hours // 24).astype(int)]
    sun = sky * np.sin(np.pi * (hours % 24 - 6) / 13).clip(0) ** 1.5
    sites = (_Site(np.random.default_rng([seed, 1 + at]), hours) for at in range(hubs))
    return {
        "format": 1,
        "name": f"{hubs} generated hubs, seed {seed}",
        "currency": "cent",
        "time": {"steps": len(hours), "step_hours": step_minutes / 60},
        "emission_price": {"co2": 3.0},
        "exchange": {"electricity": {}, "heat": {}},
        "hubs": {f"hub{at + 1:03}": site.hub(sun, commitment) for at, site in enumerate(sites)},
    }


def _profile(hours: Floats, base: float, *peaks: tuple[float, float, float]) -> Floats:
    profile = np.full(len(hours), base)
    for hour, width, height in peaks:
        profile += height * np.exp(-0.5 * (((hours - hour + 12) % 24 - 12) / width) ** 2)
    return profile


def _series(values: Floats) -> list[float]:
    return [round(float(value), 2) for value in values]


def _device(kind: str, **keys: Any) -> Keys:
    return {"kind": kind, **keys}


class _Site:
    """One hub's loads, and plant that is sized for them."""

    def __init__(self, random: np.random.Generator, hours: Floats) -> None:
        self._random, self._hours = random, hours
        self._size = self._draw(150, 550)
        power, heat = list(_USES.values())[random.integers(len(_USES))]
        self._loads = {
            "electricity": self._load(self._size, power),
            "heat": self._load(self._draw(0.5, 1.1, self._size), heat),
            "cooling": self._load(self._draw(0.2, 0.55, self._size), (0.1, (14.5, 3, 0.9))),
        }

    def _draw(self, low: float, high: float, of: float = 1.0) -> float:
        return round(float(self._random.uniform(low, high)) * of, 2)

    def _has(self, chance: float) -> bool:
        return bool(self._random.random() < chance)

    def _load(self, peak: float, shape: Any) -> Floats:
        noise = self._random.lognormal(0, 0.06, len(self._hours))
        return peak * _profile(self._hours + self._draw(-1, 1), *shape) * noise

    def hub(self, sun: Floats, commitment: bool) -> Keys:
        return {
            "trade": {
                "electricity": {"limit": self._draw(0.6, 1.1, self._size), "fee": 0.5},
                "heat": {"limit": self._draw(0.3, 0.55, self._size), "efficiency": 0.97},
            },
            "devices": self._essentials() | self._plant(sun, commitment),
        }

    def _essentials(self) -> Keys:
        """Loads, and the supplies and converters that can always serve them."""
        tariff, limit = _profile(self._hours, *_TARIFF), self._draw(1.8, 2.2, self._size)
        power, heat, cooling = (_series(load) for load in self._loads.values())
        shift = {"shift_up": 0.15, "shift_down": 0.1}
        return {
            "grid": _device(
                "supply",
                carrier="electricity",
                buy_price=_series(tariff + self._draw(0, 2)),
                sell_price=_series(tariff - 6),
                buy_limit=limit,
                sell_limit=limit,
                efficiency=0.98,
                emissions={"co2": 0.3},
            ),
            "gas": _device(
                "supply", carrier="gas", buy_price=self._draw(4, 4.6), emissions={"co2": 0.2}
            ),
            "power": _device("demand", carrier="electricity", load=power, shed_cost=200, **shift),
            "heating": _device("demand", carrier="heat", load=heat, **shift),
            "cooling": _device("demand", carrier="cooling", load=cooling),
            "boiler": _device(
                "converter",
                input="gas",
                outputs={"heat": self._draw(0.8, 0.93)},
                capacity=self._draw(1.2, 1.5, max(heat)),
                output_cost=1.0,
            ),
            "chiller": _device(
                "converter",
                input="electricity",
                outputs={"cooling": self._draw(3.5, 4.5)},
                capacity=self._draw(1.2, 1.5, max(cooling)),
            ),
        }

    def _plant(self, sun: Floats, commitment: bool) -> Keys:
        plant = {}
        if self._has(0.45):
            plant["chp"] = self._chp(commitment)
            plant["absorber"] = _device(
                "converter",
                input="heat",
                outputs={"cooling": self._draw(0.7, 1.2)},
                capacity=self._draw(0.2, 0.4, self._size),
            )
        elif self._has(0.75):
            plant["pump"] = _device(
                "heat_pump",
                cop_heating=self._draw(2.7, 3.5),
                cop_cooling=self._draw(3, 3.6),
                capacity=self._draw(0.35, 0.65, self._size),
            )
        if self._has(0.65):
            available = _series(sun * self._draw(0.5, 1.6, self._size))
            plant["pv"] = _device("renewable", carrier="electricity", available=available)
        if self._has(0.7):
            plant["battery"] = self._store("electricity", efficiency=0.95, loss=0.0)
        if self._has(0.7):
            plant["tank"] = self._store("heat", efficiency=0.9, loss=0.02)
        return plant

    def _chp(self, commitment: bool) -> Keys:
        capacity = self._draw(0.6, 1.2, self._size)
        unit = _device(
            "converter",
            input="gas",
            outputs={"electricity": self._draw(0.32, 0.39), "heat": self._draw(0.42, 0.48)},
            rated_on="electricity",
            capacity=capacity,
            output_cost=1.0,
        )
        rules = {
            "min_output": self._draw(0.35, 0.5, capacity),
            "start_cost": self._draw(0.6, 1.4, capacity),
            "min_up_hours": 3,
            "min_down_hours": 2,
        }
        return unit | rules if commitment else unit

    def _store(self, carrier: str, efficiency: float, loss: float) -> Keys:
        capacity = self._draw(0.5, 1.4, self._size)
        return _device(
            "storage",
            carrier=carrier,
            capacity=capacity,
            min_level=round(0.1 * capacity, 2),
            charge_limit=round(0.35 * capacity, 2),
            discharge_limit=round(0.35 * capacity, 2),
            charge_efficiency=efficiency,
            discharge_efficiency=efficiency,
            loss_per_hour=loss,
            throughput_cost=0.2,
        )
