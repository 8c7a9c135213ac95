"""A block of load that keeps its shape and moves its start."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field

from hubpact_core.arrays import Floats
from hubpact_core.case.calendar import DAY_HOURS, ROUNDING
from hubpact_core.case.horizon import Horizon
from hubpact_core.devices.audit import Audit
from hubpact_core.devices.base import Amount, Carrier, Decisions, Positive
from hubpact_core.devices.clock import Hour, Timed, Window
from hubpact_core.devices.model import DeviceModel
from hubpact_core.devices.state import AnyState, BlockEnd, BlockState
from hubpact_core.errors import Fault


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
    """When it last started, before the horizon. It carries over from day to day."""
    next_start: float | None = Field(default=None, ge=-1e6, le=1e6)
    """When it starts in the window that the horizon's end cuts. A look-ahead sets it."""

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

    def choices(self, horizon: Horizon) -> list[tuple[Window, list[int]]]:
        """Each window that still waits for its run, with the steps in which that may start."""
        found, done = [], self._last_started(horizon)
        for window in self.windows(self.earliest_start, self.latest_end, horizon):
            starts = self._starts(window, horizon)
            earliest = min(window.opens, starts.start * horizon.step_hours)
            if done is None or done < earliest - ROUNDING:
                found.append((window, self._within(window, starts, horizon)))
        return found

    def _starts(self, window: Window, horizon: Horizon) -> range:
        """The steps from which it fits into a window, whether or not they are in the horizon.

        A change of the clocks can shorten a window, or move it against the steps, so that it holds
        no start. The block then takes the step that is nearest to fitting.
        """
        hours, latest = horizon.step_hours, window.closes - self.duration
        first = math.ceil((window.opens - ROUNDING) / hours)
        last = math.floor((latest + ROUNDING) / hours)
        span = self.span(self.earliest_start, self.latest_end)
        on_the_clock = (window.clock - self.clock(0, horizon), span)
        moved = not np.allclose(on_the_clock, (window.opens, window.closes - window.opens))
        goes_on = self.start_hour is not None
        if first > last and (moved or goes_on) and self.duration <= span + ROUNDING:
            first = last = math.floor(((window.opens + latest) / 2 + ROUNDING) / hours + 0.5)
        return range(first, last + 1)

    def _within(self, window: Window, starts: range, horizon: Horizon) -> list[int]:
        """Those of a window's starts that this horizon may choose from; none leaves it unrun."""
        hours, steps = horizon.step_hours, horizon.steps
        starts = range(max(starts.start, 0), starts.stop)
        if window.wraps:
            return sorted({step % steps for step in starts})
        inside = [step for step in starts if step < steps]
        if not inside or not window.spans(steps * hours):
            return inside
        finished = [step for step in inside if (steps - step) * hours > self.duration - ROUNDING]
        if self.next_start is not None:
            since = self.next_start - window.clock
            since = (since + ROUNDING) % DAY_HOURS if self.daily else since
            agreed = round(self.elapsed(window.clock + since, horizon) / hours)
            agreed = min(max(agreed, starts[0]), starts[-1])
            if agreed not in finished:
                return [agreed] if agreed < steps else []
        # Where another horizon follows, a block that cannot wait for it runs on into it.
        must_start = self.start_hour is not None and starts[-1] < steps
        return finished or (inside if must_start else [])

    def _last_started(self, horizon: Horizon) -> float | None:
        """`last_start` in hours from the horizon's start. It counts back in elapsed time."""
        return None if self.last_start is None else self.last_start - self.clock(0, horizon)

    def faults(self, horizon: Horizon) -> Iterator[Fault]:
        if self.move_cost and self.usual_start is None:
            yield "usual_start", "is needed with a move_cost", "Give the time that costs nothing."
        if found := list(self.window_faults("latest_end", self.earliest_start, self.latest_end)):
            yield from found
            return
        length = horizon.steps * horizon.step_hours
        short = self.span(self.earliest_start, self.latest_end) < self.duration - ROUNDING
        for window, steps in self.choices(horizon):
            inside = window.wraps or not (window.spans(0.0) or window.spans(length))
            around = window.opens < ROUNDING and window.closes > length - ROUNDING
            if not steps and (short or ((inside or around) and self.start_hour is None)):
                message = f"its {self.duration:g} h do not fit into its window from a step's start"
                yield "profile", message, "Widen the window or the horizon, or shorten the steps."
                return

    def _load(self, starts: Any, horizon: Horizon) -> Any:
        """kW for the given starts, with what is left of a block that began before."""
        left = np.zeros(horizon.steps)
        if (started := self._last_started(horizon)) is not None:
            left = self.run_from(started, horizon)
        shape = self.run_from(0.0, horizon)
        for lag in np.flatnonzero(shape):
            within = (np.arange(horizon.steps) >= lag) | self.wraps(horizon)
            left = left + shape[lag] * within * np.roll(starts, lag)
        return left

    def _move_costs(self, horizon: Horizon) -> Floats:
        """The cost of a start in each step. The usual one is the step that holds `usual_start`."""
        costs = np.full(horizon.steps, self.move_cost * sum(self.profile) * self.profile_hours)
        if self.usual_start is not None:
            for usual in self.windows(self.usual_start, self.usual_start + 2 * ROUNDING, horizon):
                costs[max(0, math.floor((usual.opens + ROUNDING / 2) / horizon.step_hours))] = 0.0
        return costs

    def build(self, model: DeviceModel) -> None:
        starts, allowed = model.switch("start"), np.zeros(model.horizon.steps, dtype=bool)
        for number, (_, steps) in enumerate(self.choices(model.horizon)):
            if steps:
                model.equal("once_in_window", starts[steps].sum(), 1.0, [number])
                allowed[steps] = True
        model.equal("outside_window", starts[~allowed], 0.0, np.flatnonzero(~allowed).tolist())
        model.take(self.carrier, self._load(starts, model.horizon))
        model.charge(self._move_costs(model.horizon) * starts)

    def audit(self, audit: Audit) -> None:
        starts = audit.switch("start")
        windows = [steps for _, steps in self.choices(audit.horizon) if steps]
        for steps in windows:
            if (runs := starts[steps].sum()) != 1:
                audit.fail(f"runs {runs:g} times, not once, in its window", steps[0])
        for step in set(np.flatnonzero(starts).tolist()).difference(*windows):
            audit.fail("starts outside its window", step)
        audit.inject(self.carrier, -self._load(starts, audit.horizon))
        audit.charge("demand response", self._move_costs(audit.horizon) * starts)

    def resumed(self, state: AnyState | None, horizon: Horizon) -> Self:
        if state is None and self.start_hour is None and not self.wraps(horizon):
            state = BlockState(start_hour=self.clock(0, horizon), last_start=self.last_start)
        return super().resumed(state, horizon)

    def carried(self, decisions: Decisions, steps: int, horizon: Horizon) -> BlockState:
        starts = np.flatnonzero(decisions["start"] > 0.5).tolist()
        if self.wraps(horizon):
            starts += [step - horizon.steps for step in starts]
        past = [step * horizon.step_hours for step in starts if step < steps]
        last, now = max(past, default=self._last_started(horizon)), self.clock(steps, horizon)
        ago = None if last is None else steps * horizon.step_hours - last
        return BlockState(start_hour=now, last_start=None if ago is None else now - ago)

    def aimed(self, decisions: Decisions, steps: int, horizon: Horizon) -> BlockEnd | None:
        for window, choices in self.choices(horizon):
            if window.spans(steps * horizon.step_hours):
                start = next((step for step in choices if decisions["start"][step] > 0.5), steps)
                wrapped = window.wraps and start < self._starts(window, horizon).start
                return BlockEnd(next_start=self.clock(start + wrapped * horizon.steps, horizon))
        return None

    def home(self, decisions: Decisions, horizon: Horizon) -> BlockEnd | None:
        """Its start in the window that is open as the horizon begins."""
        if not self.daily:
            return None
        if self.wraps(horizon) or not horizon.calendar.whole_days(horizon.steps):
            return self.aimed(decisions, horizon.steps, horizon)
        if waiting := self.aimed(decisions, 0, horizon):
            return waiting
        windows = self.windows(self.earliest_start, self.latest_end, horizon)
        if self.last_start is None or not any(window.spans(0.0) for window in windows):
            return None
        return BlockEnd(next_start=self.last_start)
