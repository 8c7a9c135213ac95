"""The nearest possible plan of a hub that cannot reach its targets.

Elastic programming: the targets become soft, the least weighted miss is found, and the levels of
that plan then stand in for the targets. The hub is taken alone, because it needs a plan whatever
the others do, and its bill needs a cost alone.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hubpact_core.case.public import PublicCase
from hubpact_core.devices.audit import Audit
from hubpact_core.devices.base import Device
from hubpact_core.devices.car_park import CarPark
from hubpact_core.devices.model import DeviceModel
from hubpact_core.hubs.hub import Hub
from hubpact_core.hubs.nearest import can_give_way, eased
from hubpact_core.model.hub import build_hub
from hubpact_core.solver.integer import Solver

_MISS = "(miss)"
_GAP, _NOISE = 1e-7, 1e-6


class _Elastic(Device):
    """A device with soft targets, whose one further decision is by how much it misses them."""

    device: Device

    def carriers(self) -> set[str]:
        return self.device.carriers()

    def build(self, model: DeviceModel) -> None:
        miss = model.record(_MISS, model.helpers_at(_MISS, [()], np.inf))
        model.at_most("weighted miss", self.device.build_elastic(model), miss[0], [()])

    def audit(self, audit: Audit) -> None:
        raise TypeError("An elastic plan only finds the targets, and is never delivered.")


def nearest_hub(hub: Hub, case: PublicCase) -> Hub:
    """The hub with targets that it can reach alone. It is unchanged if they are not the cause."""
    soft = {
        name: _Elastic.model_construct(kind=device.kind, device=device)
        for name, device in hub.devices.items()
        if device.has_targets
    }
    if not (soft and can_give_way(hub, case)):
        return hub
    model = build_hub(hub.model_copy(update={"devices": hub.devices | soft}), case)
    program = model.delivering(0.0)
    misses = np.concatenate([model.decisions[0][name][_MISS] for name in soft])
    cost = np.zeros(program.size)
    cost[misses] = 1.0
    found = Solver(replace(program, cost=cost, offset=0.0, tariff=0.0)).optimise(_GAP)
    if found is None or found.values[misses].sum() <= _NOISE:
        return hub
    return eased(hub, case, model.plan(found.values).periods[0])


def leaves_a_vehicle_short(hub: Hub, nearest: Hub) -> bool:
    """Whether the nearest hub asks less for a vehicle than the hub did."""
    parks = (name for name, device in hub.devices.items() if isinstance(device, CarPark))
    return any(nearest.devices[name] != hub.devices[name] for name in parks)
