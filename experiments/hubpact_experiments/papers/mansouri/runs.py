"""The study's five runs, and the figures that are read from them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hubpact_coordinator.network.feeder.outcome import FeederOutcome, FeederState
from hubpact_core.arrays import Floats
from hubpact_core.case.grid import Outage
from hubpact_core.case.periods import Period, periods_of, slot_hours
from hubpact_core.errors import HubpactError
from hubpact_core.hubs.hub import Case
from hubpact_core.hubs.periods import hub_in_period
from hubpact_core.schedule import HubSchedule, PeriodSchedule
from hubpact_core.table import changed
from hubpact_experiments.papers.mansouri import printed
from hubpact_experiments.papers.study import Bench
from hubpact_planner.solved import Solved
from hubpact_settlement.options import SettleOptions

_NO_RESPONSE = {"elasticity": 0, "elasticity_up": None, "shift_up": 0, "shift_down": 0}


def deterministic(case: Case) -> Case:
    certain: dict[str, object] = {"factors": {}, "uncertain": {}, "arrivals": {}}
    hubs = {name: hub.model_copy(update=certain) for name, hub in case.hubs.items()}
    return case.model_copy(update={"uncertainty": None, "hubs": hubs})


def without_response(case: Case) -> Case:
    hubs = {}
    for name, hub in case.hubs.items():
        devices = hub.devices | {"load": changed(hub.devices["load"], _NO_RESPONSE)}
        hubs[name] = hub.model_copy(update={"devices": devices})
    return case.model_copy(update={"hubs": hubs})


def summer_outage(case: Case, start: float) -> Case:
    """One summer day of a deterministic case, with the grid lost for three hours."""
    summer = Period(season="summer")
    hubs = {name: hub_in_period(hub, case.public, summer) for name, hub in case.hubs.items()}
    outages = (Outage(start=start, hours=3),)
    return case.model_copy(update={"seasons": {}, "hubs": hubs, "outages": outages})


@dataclass(frozen=True)
class Run:
    """Both of the paper's modes: coordinated is the joint plan, uncoordinated each hub alone."""

    solved: Solved

    def schedule(self, mode: str, hub: str) -> HubSchedule:
        found = (self.solved.together if mode == "coordinated" else self.solved.alone)[hub]
        if found is None:
            raise HubpactError(f"Hub {hub} has no plan alone.")
        return found

    def periods(self, season: str) -> list[int]:
        return [at for at, each in enumerate(periods_of(self.solved.case)) if each.season == season]

    def day(self, mode: str, hub: str, season: str) -> PeriodSchedule:
        return self.schedule(mode, hub).periods[self.periods(season)[0]]

    def total(self, mode: str) -> float:
        return sum(self.schedule(mode, hub).cost for hub in printed.HUBS)

    def bill(self, mode: str, hub: str) -> float:
        """What a hub pays in all: its Shapley bill, or its cost alone."""
        if mode == "coordinated" and self.solved.settlement is not None:
            return float(self.solved.settlement.bills[hub])
        return self.schedule(mode, hub).cost

    def daily_cost(self, season: str) -> float:
        return sum(self.day("coordinated", hub, season).cost for hub in printed.HUBS)

    def emission_cost(self, mode: str, hub: str, pollutant: str) -> float:
        price = self.solved.case.emission_price[pollutant]
        return price * self.schedule(mode, hub).emissions[pollutant]

    def bought(self, mode: str, hub: str, season: str) -> Floats:
        return np.asarray(self.day(mode, hub, season).devices["grid"].decisions["bought"])

    def exports(self, hub: str) -> Floats:
        """kW to the other hubs, by period and hour."""
        return self.solved.agreement.trade_of(hub)[:1].reshape(-1, self.solved.case.time.steps)

    def exported(self, hub: str, hours: slice) -> float:
        """kWh a year, net, in these hours of the day."""
        weights = slot_hours(self.solved.case).reshape(self.exports(hub).shape)
        return float((weights * self.exports(hub))[:, hours].sum())

    def unserved(self, mode: str, hub: str) -> float:
        """Per cent of the electric load in the outage."""
        case, day = self.solved.case, self.schedule(mode, hub).periods[0]
        lost = case.cut_off("electricity", case.time)
        shed = day.unserved.get("electricity", np.zeros(len(lost)))[lost].sum()
        served = -day.devices["load"].flows["electricity"][lost].sum()
        return float(100 * shed / (shed + served))

    @property
    def feeder(self) -> FeederOutcome:
        if self.solved.agreement.feeder is None:
            raise HubpactError("The study's case has no feeder.")
        return self.solved.agreement.feeder

    def flow(self, mode: str) -> FeederState:
        found = self.feeder.together if mode == "coordinated" else self.feeder.alone
        if found is None:
            raise HubpactError("A hub has no plan alone.")
        return found


@dataclass(frozen=True)
class Runs:
    years: dict[str, Run]
    """The deterministic year and the stochastic one."""
    unresponsive: Run
    outages: dict[str, Run]

    @staticmethod
    def solved(bench: Bench) -> Runs:
        year = bench.case("year.toml")
        certain, shapley = deterministic(year), SettleOptions()
        return Runs(
            years={
                "deterministic": Run(bench.solve("the deterministic year", certain, shapley)),
                "stochastic": Run(bench.solve("the year with ten scenarios", year, shapley)),
            },
            unresponsive=Run(bench.solve("without demand response", without_response(certain))),
            outages={
                name: Run(bench.solve(f"the outage in {name}", summer_outage(certain, start)))
                for name, start in printed.OUTAGES.items()
            },
        )

    @property
    def base(self) -> Run:
        return self.years["deterministic"]

    def by_response(self, response: str) -> Run:
        return self.base if response == "with" else self.unresponsive
