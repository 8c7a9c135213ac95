"""Rules on the flows between a hub's devices. They give and take nothing themselves."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from hubpact_core.case.horizon import Horizon
from hubpact_core.case.series import Series
from hubpact_core.devices.audit import Audit
from hubpact_core.devices.base import Carrier, Device
from hubpact_core.devices.model import DeviceModel
from hubpact_core.devices.trade import TRADE
from hubpact_core.errors import Fault

Names = Annotated[
    tuple[str, ...],
    Field(min_length=1),
    BeforeValidator(
        lambda names: (names,) if isinstance(names, str) else names,
        json_schema_input_type=str | list[str],
    ),
]
"""Devices of the same hub: one name or a list. `(trade)` is the connection to the other hubs."""


class Piping(Device):
    """A rule that names other devices."""

    carrier: Carrier
    """The carrier whose flows it rules."""

    def carriers(self) -> set[str]:
        return set()

    def named(self) -> dict[str, Names]:
        """The devices that it names, by key."""
        raise NotImplementedError

    def faults_among(self, devices: Mapping[str, Device]) -> Iterator[Fault]:
        users = [name for name, each in devices.items() if self.carrier in each.carriers()]
        for key, names in self.named().items():
            for name in (each for each in names if each not in (*users, TRADE)):
                near = get_close_matches(name, [*users, TRADE], 1)
                remedy = "".join(f"Did you mean {each!r}? " for each in near)
                remedy += f"The devices with {self.carrier} are: {', '.join([*users, TRADE])}."
                what = f"has no {self.carrier}" if name in devices else "is no device of this hub"
                yield key, f"{name!r} {what}", remedy


class Pipe(Piping):
    """A pipe, line or cable that several devices share.

    -limit <= the sum of what the devices give, less what they take <= limit
    """

    kind: Literal["pipe"] = "pipe"
    devices: Names
    """The devices at one end of it."""
    limit: Series
    """Most kW, either way."""

    SIZED = ("limit",)

    def named(self) -> dict[str, Names]:
        return {"devices": self.devices}

    def faults(self, horizon: Horizon) -> Iterator[Fault]:
        return self.negative(horizon, "limit")

    def build(self, model: DeviceModel) -> None:
        limit = model.size(model.series(self.limit))
        model.period.pipes.append((model.name, self.carrier, set(self.devices), limit))

    def audit(self, audit: Audit) -> None:
        def check() -> None:
            flows = audit.books.flows_of(self.carrier)
            carried = sum(flow for name, flow in flows.items() if name in self.devices)
            limit = audit.series(self.limit)
            audit.between("carries no more than its limit", carried, -limit, limit)

        audit.books.last_checks.append(check)


class ForbiddenPath(Piping):
    """Energy from some devices may not reach others.

    In each step, all that a `from` device gives can be sent to devices that are not in `to`.
    """

    kind: Literal["forbidden_path"] = "forbidden_path"
    sources: Names = Field(alias="from")
    """The devices that give."""
    to: Names
    """The devices that may take nothing of theirs."""

    def named(self) -> dict[str, Names]:
        return {"from": self.sources, "to": self.to}

    def build(self, model: DeviceModel) -> None:
        for source in self.sources:
            model.period.forbidden[self.carrier].setdefault(source, set()).update(self.to)

    def audit(self, audit: Audit) -> None:
        for source in self.sources:
            audit.books.forbidden[self.carrier].setdefault(source, set()).update(self.to)
