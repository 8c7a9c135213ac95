"""The public grid under the hubs: its AC feeder, and the hours in which it fails."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from hubpact_core.arrays import Mask
from hubpact_core.case.horizon import Horizon
from hubpact_core.case.series import Series
from hubpact_core.errors import Fault
from hubpact_core.series.spec import FileSeries
from hubpact_core.table import Table

NAMED_FEEDERS = ("ieee33",)


class Connection(Table):
    """Where a hub sits on the feeder, and the reactive power that goes with its active power."""

    bus: int | str
    """The bus's number in the file, or its name in a pandapower network."""
    power_factor: float = Field(default=1.0, gt=0, le=1)
    """Lagging, while the hub draws power."""
    reactive_supply: float = Field(default=0.0, ge=0, le=10)
    """The most kvar it can supply for each kW it exports."""
    reactive_absorb: float = Field(default=0.0, ge=0, le=10)
    """The most kvar it can absorb for each kW it exports."""


class Rating(Table):
    """A limit on the branches between two buses, in place of the file's."""

    source: int | str = Field(alias="from")
    """The bus at one end."""
    target: int | str = Field(alias="to")
    """The bus at the other end."""
    kva: float = Field(gt=0)
    """The most apparent power; for a pandapower network, that current at nominal voltage."""


class Feeder(Table):
    """The AC network that the hubs' electricity meters are connected to."""

    network: str = Field(min_length=1)
    """The name "ieee33", a MATPOWER .m file, or a .json file from `pandapower.to_json`."""
    hubs: dict[str, Connection]
    """The connection of every hub."""
    load_scale: Series = 1.0
    """A factor on the feeder's own loads, to which the hubs are added."""
    source_voltage: float | None = Field(default=None, ge=0.5, le=1.5)
    """Per unit at the substation, in place of the file's."""
    min_voltage: float | None = Field(default=None, ge=0.5, le=1.5)
    """Per unit at every other bus, in place of the file's."""
    max_voltage: float | None = Field(default=None, ge=0.5, le=1.5)
    """Per unit at every other bus, in place of the file's."""
    ratings: tuple[Rating, ...] = ()
    """Limits on lines and transformers."""

    def located(self, folder: Path, read: Callable[[FileSeries], Any]) -> Feeder:
        """With its file found from `folder`, and its series as numbers."""
        named, scale = self.network in NAMED_FEEDERS, self.load_scale
        network = self.network if named else str((folder / self.network).absolute())
        if isinstance(scale, FileSeries):
            scale = tuple(float(value) for value in read(scale))
        return self.model_copy(update={"network": network, "load_scale": scale})

    def faults(self, hubs: tuple[str, ...], horizon: Horizon) -> Iterator[Fault]:
        for name in self.hubs:
            if name not in hubs:
                near = get_close_matches(name, hubs, 1)
                remedy = f"Did you mean '{near[0]}'?" if near else f"The hubs: {', '.join(hubs)}."
                yield f"hubs.{name}", "there is no such hub", remedy
        for name in hubs:
            if name not in self.hubs:
                yield "hubs", f"hub {name} has no bus", f"Add {name} = {{ bus = ... }}."
        if (self.min_voltage or 0) >= (self.max_voltage or np.inf):
            yield "min_voltage", "is not below max_voltage", "Widen the band."
        if isinstance(self.load_scale, tuple) and len(self.load_scale) != horizon.steps:
            remedy = f"Give one number, or one for each of the {horizon.steps} steps."
            yield "load_scale", f"has {len(self.load_scale)} values", remedy
        elif not isinstance(self.load_scale, FileSeries) and np.min(self.load_scale) < 0:
            yield "load_scale", "is negative", "It must be 0 or more."


class Outage(Table):
    """A time in which no hub can buy a carrier from a supply or sell it to one. Trade goes on."""

    start: float | datetime = Field(union_mode="left_to_right")
    """Hours after the horizon begins, or a local time such as "2025-07-15T09:00"."""
    hours: float = Field(gt=0)
    """How long it lasts. A step that it touches is lost whole."""
    carrier: str = Field(default="electricity", min_length=1)
    """What is cut off."""

    @field_validator("start", mode="before")
    @classmethod
    def _hours_or_time(cls, value: Any) -> Any:
        if isinstance(value, datetime) or (type(value) in (int, float) and np.isfinite(value)):
            return value
        try:
            return datetime.fromisoformat(value)
        except (TypeError, ValueError):
            remedy = 'Give hours after the horizon begins, or a time like "2025-07-15T09:00"'
            raise ValueError(f"{value!r} is neither a number nor a time. {remedy}") from None

    def steps(self, horizon: Horizon) -> Mask:
        """The steps that it touches."""
        first = self._elapsed_hours(horizon) / horizon.step_hours
        last, steps = first + self.hours / horizon.step_hours, np.arange(horizon.steps)
        # The margin keeps a step such as 0.3333333 h from touching its neighbour.
        return np.asarray((steps + 1 > first + 1e-3) & (steps < last - 1e-3))

    def _elapsed_hours(self, horizon: Horizon) -> float:
        if not isinstance(self.start, datetime):
            return self.start
        if horizon.start is None:
            return np.inf  # `PublicCase.faults` reports it.
        begin, start = (
            time if time.tzinfo else time.replace(tzinfo=horizon.zone or UTC)
            for time in (horizon.time(0), self.start)
        )
        return (start.timestamp() - begin.timestamp()) / 3600


class GridKeys(Table):
    """The public keys that describe the grid."""

    feeder: Feeder | None = None
    """The AC feeder whose voltage and line limits every schedule must keep."""
    outages: tuple[Outage, ...] = ()
    """Times in which the hubs are cut off from their supplies."""

    def cut_off(self, carrier: str, horizon: Horizon) -> Mask:
        """The steps in which `carrier` cannot pass any supply's meter."""
        lost = np.zeros(horizon.steps, dtype=bool)
        for outage in self.outages:
            if outage.carrier == carrier:
                lost |= outage.steps(horizon)
        return lost
