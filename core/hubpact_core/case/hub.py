"""A hub's private data, and the whole case of an owner who holds every hub's."""

from __future__ import annotations

from collections.abc import Iterator

from pydantic import Field

from hubpact_core.case.periods import HubPeriodKeys
from hubpact_core.case.public import Community, PublicCase
from hubpact_core.devices import AnyDevice
from hubpact_core.devices.base import Fault
from hubpact_core.devices.trade import TRADE, Trade


class Hub(HubPeriodKeys):
    """One site."""

    trade: dict[str, Trade] = Field(default_factory=dict)
    """The carriers it may trade. One that the case does not exchange is not traded."""
    devices: dict[str, AnyDevice] = Field(min_length=1)
    """Its supplies, loads and plant, by name."""

    def trade_limits(self, case: PublicCase) -> list[float]:
        """kW for each exchanged carrier; zero for those it does not trade."""
        return [self.trade[each].limit if each in self.trade else 0.0 for each in case.exchange]

    def faults(self, case: PublicCase) -> Iterator[Fault]:
        """What is wrong with its keys taken together, once its series have been read."""
        if TRADE in self.devices:
            yield f"devices.{TRADE}", "that name stands for trade in the results", "Rename it."
        for name, device in self.devices.items():
            for key, message, remedy in device.faults(case.time):
                yield f"devices.{name}.{key}", message, remedy
        used = {carrier for device in self.devices.values() for carrier in device.carriers()}
        for carrier in self.trade:
            if carrier not in used and carrier not in case.exchange:
                remedy = f"The hub's carriers are: {', '.join(sorted(used))}."
                yield f"trade.{carrier}", "no device uses this carrier", remedy


class Case(Community):
    """A community with the data of all its hubs."""

    hubs: dict[str, Hub] = Field(min_length=1)
    """Each hub inline, or as `file = "..."`."""

    @property
    def public(self) -> PublicCase:
        """What the coordinator may know."""
        shared = {key: getattr(self, key) for key in Community.model_fields}
        return PublicCase(**shared, hubs=tuple(self.hubs))
