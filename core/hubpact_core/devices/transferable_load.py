"""A block of load that keeps its shape and moves its start."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import Field

from hubpact_core.arrays import Floats
from hubpact_core.case.horizon import Horizon
from hubpact_core.devices.base import Amount, Carrier, Decisions, Fault, Positive
from hubpact_core.devices.clock import ROUNDING, Hour, Timed

if TYPE_CHECKING:
    from hubpact_core.checker.audit import Audit
    from hubpact_core.model.device import DeviceModel


class TransferableLoad(Timed):
    """A process that runs once in each window, without a break, from the start of a step.

    sum of start over the window = 1
    load[t] = sum over s of start[s] * profile[t - s]
    cost = move_cost * the block's energy,  unless it starts at usual_start
    """

    kind: Literal["transferable_load"] = "transferable_load"
    carrier: Carrier
    """What it uses."""
    profile: tuple[Amount, ...] = Field(min_length=1)
    """kW in each part of the block."""
    profile_hours: Positive = Field(default=1.0, le=8784)
    """The length of each of those parts."""
    earliest_start: Hour = 0.0
    """The time of day from which it may run, in hours."""
    latest_end: Hour = 24.0
    """The time of day by which it has ended; on the next day, if before the earliest start."""
    usual_start: Hour | None = None
    """The time of day at which it starts at no cost."""
    move_cost: Amount = 0.0
    """Currency per kWh of a block that starts at another time."""
    last_start: float | None = Field(default=None, ge=-1e6, le=1e6)
    """When it last started, before the horizon. Rolling windows set it."""
    next_start: float | None = Field(default=None, ge=-1e6, le=1e6)
    """When it starts in the window that the horizon's end cuts. Rolling windows set it."""

    @property
    def duration(self) -> float:
        return len(self.profile) * self.profile_hours

    def carriers(self) -> set[str]:
        return {self.carrier}

    def run_from(self, start: float, horizon: Horizon) -> Floats:
        """Mean kW in each step of a block that starts `start` hours into the horizon."""
        times = start + self.profile_hours * np.arange(len(self.profile) + 1)
        energy = self.profile_hours * np.cumsum([0.0, *self.profile])
        edges = horizon.step_hours * np.arange(horizon.steps + 1)
        used: Floats = np.diff(np.interp(edges, times, energy))
        return used / horizon.step_hours

    def choices(self, horizon: Horizon) -> list[tuple[float, float, list[int]]]:
        """Each window that still waits for its run, with the steps in which that may start."""
        hours, found = horizon.step_hours, []
        windows = self.windows(self.earliest_start, self.latest_end, horizon)
        cycle = self.cycles(windows, horizon)
        done = -math.inf if self.last_start is None else self.elapsed(self.last_start, horizon)
        for opens, closes in windows:
            end = closes if cycle else min(closes, horizon.steps * hours)
            first = math.ceil((max(opens, 0.0) - ROUNDING) / hours)
            last = math.floor((end - self.duration + ROUNDING) / hours)
            steps = sorted({step % horizon.steps for step in range(first, last + 1)})
            if self.next_start is not None and end < closes - ROUNDING:
                agreed = round(self.elapsed(self.next_start, horizon) / hours)
                if agreed > last:
                    steps = [agreed] if first <= agreed < horizon.steps else []
            if done < opens - ROUNDING:
                found.append((opens, closes, steps))
        return found

    def faults(self, horizon: Horizon) -> Iterator[Fault]:
        if self.move_cost and self.usual_start is None:
            yield "usual_start", "is needed with a move_cost", "Give the time that costs nothing."
        if found := list(self.window_faults("latest_end", self.earliest_start, self.latest_end)):
            yield from found
            return
        length = horizon.steps * horizon.step_hours
        for opens, closes, steps in self.choices(horizon):
            inside = opens > -ROUNDING and closes < length + ROUNDING
            around = opens < ROUNDING and closes > length - ROUNDING
            around &= self.start_hour is None
            if not steps and (inside or around or closes - opens < self.duration):
                message = f"its {self.duration:g} h do not fit into its window from a step's start"
                yield "profile", message, "Widen the window or the horizon, or shorten the steps."
                return

    def _load(self, starts: Any, horizon: Horizon) -> Any:
        """kW for the given starts, with what is left of a block that began before."""
        left = np.zeros(horizon.steps)
        if self.last_start is not None:
            left = self.run_from(self.elapsed(self.last_start, horizon), horizon)
        shape = self.run_from(0.0, horizon)
        for lag in np.flatnonzero(shape):
            within = (np.arange(horizon.steps) >= lag) | self.wraps(horizon)
            left = left + shape[lag] * within * np.roll(starts, lag)
        return left

    def _move_costs(self, horizon: Horizon) -> Floats:
        """The cost of a start in each step. The usual one is the step that holds `usual_start`."""
        costs = np.full(horizon.steps, self.move_cost * sum(self.profile) * self.profile_hours)
        if self.usual_start is not None:
            for usual, _ in self.windows(
                self.usual_start, self.usual_start + 2 * ROUNDING, horizon
            ):
                costs[max(0, math.floor((usual + ROUNDING / 2) / horizon.step_hours))] = 0.0
        return costs

    def build(self, model: DeviceModel) -> None:
        starts, allowed = model.switch("start"), np.zeros(model.horizon.steps, dtype=bool)
        for _, _, steps in self.choices(model.horizon):
            if steps:
                model.equal(starts[steps].sum(), 1.0)
                allowed[steps] = True
        model.equal(starts[~allowed], 0.0)
        model.take(self.carrier, self._load(starts, model.horizon))
        model.charge(self._move_costs(model.horizon) * starts)

    def audit(self, audit: Audit) -> None:
        starts = audit.switch("start")
        windows = [steps for _, _, steps in self.choices(audit.horizon) if steps]
        for steps in windows:
            if (runs := starts[steps].sum()) != 1:
                audit.fail(f"runs {runs:g} times, not once, in its window", steps[0])
        for step in set(np.flatnonzero(starts).tolist()).difference(*windows):
            audit.fail("starts outside its window", step)
        audit.inject(self.carrier, -self._load(starts, audit.horizon))
        audit.charge("demand response", self._move_costs(audit.horizon) * starts)

    def carried(self, decisions: Decisions, steps: int, horizon: Horizon) -> dict[str, object]:
        starts = np.flatnonzero(decisions["start"] > 0.5).tolist()
        if self.wraps(horizon):
            starts += [step - horizon.steps for step in starts]
        past = [self.clock(step, horizon) for step in starts if step < steps]
        last = max(past, default=self.last_start)
        return super().carried(decisions, steps, horizon) | {"last_start": last}

    def aimed(self, decisions: Decisions, steps: int, horizon: Horizon) -> dict[str, object]:
        keys, cut = self.carried(decisions, 0, horizon), steps * horizon.step_hours
        for opens, closes, choices in self.choices(horizon):
            if opens < cut - ROUNDING < cut + ROUNDING < closes:
                start = next((step for step in choices if decisions["start"][step] > 0.5), steps)
                early = start * horizon.step_hours < opens - ROUNDING
                keys["next_start"] = self.clock(start + early * horizon.steps, horizon)
        return keys
