"""Starting and stopping: the piece under every device that is either on or off."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any, ClassVar, Self

import numpy as np

from hubpact_core.arrays import Floats, Terms
from hubpact_core.case.horizon import Horizon
from hubpact_core.devices.audit import Audit
from hubpact_core.devices.base import Amount, Decisions, Device
from hubpact_core.devices.model import DeviceModel
from hubpact_core.devices.state import UnitEnd, UnitState
from hubpact_core.errors import Fault

_ROUNDING = 1e-3
"""Of a step, so that three steps of 0.333333 h make an hour."""


def steps_covering(hours: float, horizon: Horizon) -> int:
    """The fewest steps that last at least `hours`."""
    return max(0, math.ceil(hours / horizon.step_hours - _ROUNDING))


class Committed(Device):
    """A device that is on or off in each step.

    on[t] - on[t-1] = start[t] - stop[t]
    sum of start over the last min_up_hours <= on[t]
    sum of stop over the last min_down_hours <= 1 - on[t]
    -ramp_down * hours <= output[t] - output[t-1] <= ramp_up * hours
    but a start may always reach the minimum output, and a stop leave it
    cost = start_cost * start + stop_cost * stop

    The sums describe the convex hull of the allowed patterns, so the relaxation is tight.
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
    must_run: bool = False
    """It is on in every step."""
    ramp_up: Amount | None = None
    """Most kW per hour by which its output rises; no limit if left out."""
    ramp_down: Amount | None = None
    """Most kW per hour by which its output falls; no limit if left out."""
    initial_output: Amount | None = None
    """kW before the first step, for the ramps. If left out: 0 if it was off, else free."""
    finally_on: tuple[bool, ...] = ()
    """Its states in the last steps. A look-ahead sets it."""
    final_output: Amount | None = None
    """kW in the last step. A look-ahead sets it."""
    eased: bool = False
    """`initial_output` gives way to its range, `must_run` to a pause. The nearest plan sets it."""

    MEASURED = ("initially_on", "hours_in_state", "initial_output")
    SIZED: ClassVar[tuple[str, ...]] = ("ramp_up", "ramp_down", "initial_output", "final_output")
    OUTPUT: ClassVar[str]
    """The decision that the ramps limit."""

    @property
    @abstractmethod
    def output_range(self) -> tuple[float, float]:
        """The least and the most kW of that output while it is on."""

    @property
    def remembers(self) -> bool:
        """Whether being on in one step matters to the next."""
        return any((self.start_cost, self.stop_cost, self.min_up_hours, self.min_down_hours))

    @property
    def commits(self) -> bool:
        """Whether it needs an on/off decision."""
        return self.remembers or self.output_range[0] > 0

    @property
    def ramps(self) -> dict[int, float]:
        """The limits that it has, by the sign of the change."""
        limits = {1: self.ramp_up, -1: self.ramp_down}
        return {sign: limit for sign, limit in limits.items() if limit is not None}

    @property
    def output_before(self) -> float | None:
        """kW before the first step, where that is known."""
        output, (least, most) = self.initial_output, self.output_range
        if self.eased and output is not None:
            output = min(max(output, least * self.initially_on), most)
        return output if self.initially_on else output or 0.0

    def _must_run_from(self, horizon: Horizon) -> int:
        """The step at which the pause that it began with is over."""
        if self.initially_on or self.hours_in_state is None or not self.eased:
            return 0
        return steps_covering(self.min_down_hours - self.hours_in_state, horizon)

    def measured(self, keys: Mapping[str, Any], horizon: Horizon) -> Self:
        """If it is not in the planned state, the planned hours and output no longer hold."""
        output = keys.get("initial_output")
        on = keys.get("initially_on", self.initially_on if output is None else output > 0)
        stale = ("hours_in_state", "initial_output") if on != self.initially_on else ()
        return self._overruled({**dict.fromkeys(stale), **keys, "initially_on": on})

    def measurement_faults(self, keys: Mapping[str, Any], horizon: Horizon) -> Iterator[Fault]:
        if keys.get("initial_output") and keys.get("initially_on") is False:
            yield "initial_output", "is above 0, but the unit was off", "Set initially_on = true."

    def eased_to(self, reached: Decisions | None, horizon: Horizon) -> Self:
        troubled = any(key in ("initial_output", "must_run") for key, *_ in self.faults(horizon))
        return self.model_copy(update={"eased": True}) if troubled else self

    def faults(self, horizon: Horizon) -> Iterator[Fault]:
        least, most = self.output_range
        if self.initial_output and self.commits and not self.initially_on:
            yield "initial_output", "is above 0, but the unit was off", "Set initially_on = true."
        elif self.output_before is not None and not (
            least * self.initially_on <= self.output_before <= most
        ):
            yield "initial_output", "is outside its range", f"Give kW from {least:g} to {most:g}."
        if len(self.finally_on) > horizon.steps:
            yield "finally_on", "is longer than the horizon", "Give the last steps only."
        paused = math.inf if self.hours_in_state is None else self.hours_in_state
        if (
            self.must_run
            and not self.initially_on
            and paused < self.min_down_hours
            and not self.eased
        ):
            found = f"cannot hold: it has been off for {paused:g} h of {self.min_down_hours:g} h"
            yield "must_run", found, "Set initially_on = true, or raise hours_in_state."

    def build_operation(self, model: DeviceModel, output: Terms) -> Terms | None:
        """Add the rules above, and return `on` if it commits."""
        on = model.switch("on") if self.commits else None
        changes: dict[int, Terms] = {}
        if on is not None and (self.remembers or self.ramps):
            changes = self._build_changes(model, on)
        if on is not None and self.must_run:
            ruled = range(self._must_run_from(model.horizon), len(on))
            model.equal("must_run", on[ruled.start :], 1.0, ruled)
        if on is not None and self.finally_on:
            last = range(len(on) - len(self.finally_on), len(on))
            model.equal("finally_on", on[last], np.array(self.finally_on, dtype=float), last)
        if self.final_output is not None:
            model.equal("final_output", output[-1], self.final_output * model.share, [()])
        for sign in self.ramps:
            self._build_ramp(model, output, sign, on, changes.get(sign))
        return on

    def _build_changes(self, model: DeviceModel, on: Terms) -> dict[int, Terms]:
        start, stop = model.count("start"), model.count("stop")
        model.equal("transition", on - model.previous(on, float(self.initially_on)), start - stop)
        up, down = (
            max(1, steps_covering(hours, model.horizon))
            for hours in (self.min_up_hours, self.min_down_hours)
        )
        model.at_most("min_up", model.trailing_sums(start, up), on)
        model.at_most("min_down", model.trailing_sums(stop, down), 1 - on)
        if self.hours_in_state is not None:
            owed = self.min_up_hours if self.initially_on else self.min_down_hours
            kept = steps_covering(owed - self.hours_in_state, model.horizon)
            model.equal("initial_state", on[:kept], float(self.initially_on))
        model.charge(self.start_cost * start + self.stop_cost * stop)
        return {1: start, -1: stop}

    def _build_ramp(
        self, model: DeviceModel, output: Terms, sign: int, on: Terms | None, switched: Terms | None
    ) -> None:
        name = "ramp_up" if sign > 0 else "ramp_down"
        ruled = range(1 if self.output_before is None else 0, len(output))
        change = sign * (output - model.previous(output, (self.output_before or 0) * model.share))
        ramp = self.ramps[sign] * model.hours
        leap = max(ramp, self.output_range[0])
        if on is None or switched is None or model.candidate:
            model.at_most(name, change[ruled], leap * model.share, ruled)
        if on is not None and switched is not None:
            running = on if sign > 0 else model.previous(on, float(self.initially_on))
            allowed = model.size(ramp) if model.candidate else ramp * running
            allowed = allowed + (leap - ramp) * switched
            model.at_most(f"{name} while on", change[ruled], allowed[ruled], ruled)

    def audit_operation(self, audit: Audit, output: Floats) -> Floats:
        """Check runs, pauses and ramps, book starts and stops, and return `on`."""
        on, change = np.ones(len(output)), np.zeros(len(output))
        if self.commits:
            on = audit.switch("on")
            change = np.diff(on, prepend=float(self.initially_on))
            self._audit_spells(audit, on)
            audit.charge("starts", self.start_cost * (change > 0) + self.stop_cost * (change < 0))
        if self.initial_output is not None and self.initial_output != self.output_before:
            found = f"it starts at {self.initial_output:g} kW, outside its range"
            audit.fall_short(f"{found}, so the plan counts from {self.output_before:g} kW")
        if self.final_output is not None:
            audit.equal("ends at its final output", output[-1], self.final_output)
        before = output[0] if self.output_before is None else self.output_before
        for sign, per_hour in self.ramps.items():
            limit = np.maximum(per_hour * audit.hours, self.output_range[0] * (change == sign))
            rule = f"keeps to its ramp {'up' if sign > 0 else 'down'}"
            audit.at_most(rule, sign * np.diff(output, prepend=before), limit)
        return on

    def _audit_spells(self, audit: Audit, on: Floats) -> None:
        paused = self._must_run_from(audit.horizon)
        if self.must_run and paused:
            audit.fall_short(
                f"it must run, but its pause lasts until {audit.horizon.label(paused)}"
            )
        if self.must_run and not on[paused:].all():
            audit.fail("must run, but is off", paused + int(on[paused:].argmin()))
        if (on[len(on) - len(self.finally_on) :] != self.finally_on).any():
            audit.fail("does not end in the states of finally_on")
        step = 0
        for running, hours, steps in self._spells(on, audit.horizon)[:-1]:
            step += steps
            least = self.min_up_hours if running else self.min_down_hours
            if hours < least - 2 * _ROUNDING * audit.hours:
                state = "on" if running else "off"
                audit.fail(f"is {state} for {hours:g} h, under its minimum of {least:g} h", step)

    def carried(self, decisions: Decisions, steps: int, horizon: Horizon) -> UnitState | None:
        if steps == 0 or not (self.commits or self.ramps):
            return None
        output = float(np.clip(decisions[self.OUTPUT][steps - 1], *self.output_range))
        if not self.commits:
            return UnitState(initially_on=output > 0, initial_output=output)
        running, hours, _ = self._spells(decisions["on"][:steps], horizon)[-1]
        return UnitState(
            initially_on=running,
            hours_in_state=None if math.isinf(hours) else hours,
            initial_output=output * running if self.ramps else None,
        )

    def aimed(self, decisions: Decisions, steps: int, horizon: Horizon) -> UnitEnd | None:
        if (state := self.carried(decisions, steps, horizon)) is None:
            return None
        last = None
        if self.commits and (self.remembers or self.ramps):
            running, _, length = self._spells(decisions["on"][:steps], horizon)[-1]
            least = steps_covering(self.min_up_hours if running else self.min_down_hours, horizon)
            last = (running,) * min(length, max(1, least))
        return UnitEnd(finally_on=last, final_output=state.initial_output)

    def _spells(self, on: Floats, horizon: Horizon) -> list[tuple[bool, float, int]]:
        """Each run or pause: its state, its hours (with those before the horizon), its steps."""
        before = math.inf if self.hours_in_state is None else self.hours_in_state
        hours = [(self.initially_on, before, 0)]
        hours += [(bool(state > 0.5), horizon.step_hours, 1) for state in on]
        spells = [list(spell) for _, spell in groupby(hours, key=lambda step: step[0])]
        return [(s[0][0], sum(step[1] for step in s), sum(step[2] for step in s)) for s in spells]
