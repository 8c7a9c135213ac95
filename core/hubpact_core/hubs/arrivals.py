"""A car park's timetable in each scenario: the written one, with every driver early or late."""

from __future__ import annotations

import numpy as np

from hubpact_core.case.scenarios.distributions import Marginals
from hubpact_core.case.scenarios.factors import generator
from hubpact_core.case.uncertainty import Arrivals
from hubpact_core.devices.car_park import CarPark, Vehicle

_REACH = 3.0
"""In deviations: the half width of the symmetric beta distribution that the errors follow."""
_SHORTEST_STAY = 0.25


def timetable(
    park: CarPark, spread: Arrivals, scenario: int, scenarios: int, *keys: int | str
) -> tuple[Vehicle, ...]:
    """The vehicles in one of `scenarios` scenarios. `keys` seed the draws."""
    fleet = list(park.fleet().values())
    ones = np.ones(3 * len(fleet))
    errors = Marginals("beta", 0 * ones, ones, low=-_REACH, high=_REACH)
    drawn = errors.draw(scenarios, generator(*keys))[scenario].reshape(-1, 3)
    deviations = (spread.arrival_deviation, spread.departure_deviation, spread.level_deviation)
    return tuple(
        _visit(vehicle, park.charge_efficiency, *each)
        for vehicle, each in zip(fleet, (drawn * deviations).tolist(), strict=True)
    )


def _visit(
    vehicle: Vehicle, efficiency: float, late: float, later: float, fuller: float
) -> Vehicle:
    """A driver who stays too briefly leaves with what the charger could give."""
    usual = (vehicle.departure - vehicle.arrival) % 24 or 24.0
    stay = min(max(usual + later - late, min(usual, _SHORTEST_STAY)), max(usual, 22.0), 23.99)
    arrival = (vehicle.arrival + late) % 24
    level = min(max(vehicle.arrival_level + fuller, vehicle.min_level), vehicle.capacity)
    wanted = vehicle.departure_level
    reachable = level + vehicle.charge_limit * efficiency * stay
    keys = {
        "arrival": arrival,
        "departure": (arrival + stay) % 24,
        "arrival_level": level,
        "departure_level": None if wanted is None else min(wanted, reachable),
        "count": 1,
    }
    return vehicle.model_copy(update=keys)
