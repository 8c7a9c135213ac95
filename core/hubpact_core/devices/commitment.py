"""Starting and stopping: the piece under every device that is either on or off."""

from __future__ import annotations

import math
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from hubpact_core.arrays import Floats, Terms
from hubpact_core.case.horizon import Horizon
from hubpact_core.devices.base import Amount, Decisions, Device

if TYPE_CHECKING:
    from hubpact_core.checker.audit import Audit
    from hubpact_core.model.device import DeviceModel

_ROUNDING = 1e-9


def steps_covering(hours: float, horizon: Horizon) -> int:
    """The fewest steps that last at least `hours`."""
    return max(0, math.ceil(hours / horizon.step_hours - _ROUNDING))


class Committed(Device):
    """A device that is on or off in each step.

    on[t] - on[t-1] = start[t] - stop[t]
    sum of start over the last min_up_hours <= on[t]
    sum of stop over the last min_down_hours <= 1 - on[t]
    cost = start_cost * start + stop_cost * stop

    These sums describe the convex hull of the allowed patterns, so the relaxation is tight.
    """

    start_cost: Amount = 0.0
    """Currency per start."""
    stop_cost: Amount = 0.0
    """Currency per stop."""
    min_up_hours: Amount = 0.0
    """The shortest run; the horizon's end may cut it off."""
    min_down_hours: Amount = 0.0
    """The shortest pause; the horizon's end may cut it off."""
    initially_on: bool = False
    """Its state before the first step."""
    hours_in_state: Amount | None = None
    """How long it has been in that state; long enough to leave it at once, if left out."""

    @property
    def remembers(self) -> bool:
        """Whether being on in one step matters to the next."""
        return any((self.start_cost, self.stop_cost, self.min_up_hours, self.min_down_hours))

    def build_commitment(self, model: DeviceModel) -> Terms:
        """Add the rules above, and return `on`."""
        on = model.switch("on")
        if not self.remembers:
            return on
        start, stop = model.count("start"), model.count("stop")
        model.equal(on - model.previous(on, float(self.initially_on)), start - stop)
        up, down = (
            max(1, steps_covering(hours, model.horizon))
            for hours in (self.min_up_hours, self.min_down_hours)
        )
        model.at_most(model.trailing_sums(start, up), on)
        model.at_most(model.trailing_sums(stop, down), 1 - on)
        if self.hours_in_state is not None:
            owed = self.min_up_hours if self.initially_on else self.min_down_hours
            kept = steps_covering(owed - self.hours_in_state, model.horizon)
            model.equal(on[:kept], float(self.initially_on))
        model.charge(self.start_cost * start + self.stop_cost * stop)
        return on

    def audit_commitment(self, audit: Audit) -> Floats:
        """Check the lengths of runs and pauses, book starts and stops, and return `on`."""
        on = audit.switch("on")
        step = 0
        for running, hours, steps in self._spells(on, audit.horizon)[:-1]:
            step += steps
            least = self.min_up_hours if running else self.min_down_hours
            if hours < least - _ROUNDING:
                state = "on" if running else "off"
                audit.fail(f"is {state} for {hours:g} h, under its minimum of {least:g} h", step)
        change = np.diff(on, prepend=float(self.initially_on))
        audit.charge("starts", self.start_cost * (change > 0) + self.stop_cost * (change < 0))
        return on

    def carried(self, decisions: Decisions, steps: int, horizon: Horizon) -> dict[str, object]:
        if "on" not in decisions:
            return {}
        running, hours, _ = self._spells(decisions["on"][:steps], horizon)[-1]
        return {"initially_on": running, "hours_in_state": None if math.isinf(hours) else hours}

    def _spells(self, on: Floats, horizon: Horizon) -> list[tuple[bool, float, int]]:
        """Each run or pause: its state, its hours (with those before the horizon), its steps."""
        before = math.inf if self.hours_in_state is None else self.hours_in_state
        hours = [(self.initially_on, before, 0)]
        hours += [(bool(state > 0.5), horizon.step_hours, 1) for state in on]
        spells = [list(spell) for _, spell in groupby(hours, key=lambda step: step[0])]
        return [(s[0][0], sum(step[1] for step in s), sum(step[2] for step in s)) for s in spells]
