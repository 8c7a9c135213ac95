"""A hub whose states and targets give way where they cannot hold, instead of being refused."""

from __future__ import annotations

from collections.abc import Mapping

from hubpact_core.case.periods import periods_of
from hubpact_core.case.public import PublicCase
from hubpact_core.devices.base import Decisions
from hubpact_core.hubs.hub import VARYING, Hub


def can_give_way(hub: Hub, case: PublicCase) -> bool:
    """A measured state belongs to one horizon of plant that exists."""
    varies = len(periods_of(case)) > 1 or any(getattr(hub, key) for key in VARYING)
    return not (varies or any(device.invest for device in hub.devices.values()))


def eased(hub: Hub, case: PublicCase, reached: Mapping[str, Decisions] | None = None) -> Hub:
    """The hub content with what a plan has `reached`, or with what each device can do at best."""
    if not can_give_way(hub, case):
        return hub
    devices = {
        name: device.eased_to(reached.get(name) if reached else None, case.time)
        for name, device in hub.devices.items()
    }
    return hub.model_copy(update={"devices": devices})
