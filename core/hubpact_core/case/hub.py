"""A hub's private data, and the whole case of an owner who holds every hub's."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from pydantic import Field

from hubpact_core.case.candidates import candidate_faults, candidates_of
from hubpact_core.case.magnitudes import magnitude_faults
from hubpact_core.case.periods import (
    HubPeriodKeys,
    Period,
    case_in_period,
    hub_in_period,
    periods_of,
)
from hubpact_core.case.public import Community, PublicCase
from hubpact_core.case.uncertainty import Risk
from hubpact_core.devices import AnyDevice
from hubpact_core.devices.base import Fault, per_step
from hubpact_core.devices.demand import Demand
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

    def risk_in(self, case: PublicCase) -> Risk | None:
        """Its aversion to risk, if it has any and the case has scenarios."""
        risk = case.uncertainty and (self.risk or case.uncertainty.risk)
        return risk if risk and risk.weight else None

    def loads(self, case: PublicCase) -> list[tuple[str, str, float]]:
        """The name, the carrier and the kW summed over the steps, of each of its demands."""
        return [
            (name, each.carrier, float(per_step(each.load, case.time).clip(min=0).sum()))
            for name, each in self.devices.items()
            if isinstance(each, Demand)
        ]

    def faults(self, case: PublicCase) -> Iterator[Fault]:
        """What is wrong with its keys taken together, once its series have been read."""
        if TRADE in self.devices:
            yield f"devices.{TRADE}", "that name stands for trade in the results", "Rename it."
        yield from self._device_faults(case)
        load = max((load for _, _, load in self.loads(case)), default=0.0) / case.time.steps
        yield from magnitude_faults(self, load or 1.0)
        for name, device in self.devices.items():
            for key, message, remedy in device.faults_among(self.devices):
                yield f"devices.{name}.{key}", message, remedy
        yield from candidate_faults(self.devices)
        apart = case.uncertainty is not None and case.uncertainty.mode == "independent"
        if apart and self.risk_in(case) and any(self.trade_limits(case)):
            cause = "a hub's risk is unknown while its trades differ between scenarios"
            yield "risk", cause, 'Set mode = "two-stage" in [uncertainty], or remove the risk.'
        used = {carrier for device in self.devices.values() for carrier in device.carriers()}
        for carrier in self.trade:
            if carrier not in used and carrier not in case.exchange:
                remedy = f"The hub's carriers are: {', '.join(sorted(used))}."
                yield f"trade.{carrier}", "no device uses this carrier", remedy

    def _device_faults(self, case: PublicCase) -> Iterator[Fault]:
        """Each key's fault in the first period that shows it."""
        found: dict[str, Fault] = {}
        for period in periods_of(case):
            time = case_in_period(case, period).time
            for name, device in hub_in_period(self, case, period).devices.items():
                when = f" in {period.name}" if device is not self.devices[name] else ""
                for key, message, remedy in device.faults(time):
                    key = f"devices.{name}.{key}"
                    found.setdefault(key, (key, message + when.removesuffix(" in "), remedy))
        yield from found.values()


def built_in_period(hub: Hub, case: PublicCase, period: Period, sizes: Mapping[str, float]) -> Hub:
    """The hub as it is in a period, with its candidates at the given sizes and paid for."""
    found = hub_in_period(hub, case, period)
    built = {
        name: found.devices[name].scaled(sizes[name] / each.rating)
        for name, each in candidates_of(hub.devices).items()
    }
    paid = {name: each.model_copy(update={"invest": None}) for name, each in built.items()}
    return found.model_copy(update={"devices": found.devices | paid}) if paid else found


class Case(Community):
    """A community with the data of all its hubs."""

    hubs: dict[str, Hub] = Field(min_length=1)
    """Each hub inline, or as `file = "..."`."""

    @property
    def public(self) -> PublicCase:
        """What the coordinator may know."""
        shared = {key: getattr(self, key) for key in Community.model_fields}
        return PublicCase(**shared, hubs=tuple(self.hubs))
