"""One of the two days, solved for each of the paper's objectives."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hubpact_coordinator.agreement import SearchOptions
from hubpact_core.arrays import Floats
from hubpact_core.devices.chp import Chp
from hubpact_core.flows import Path, device_flows
from hubpact_core.schedule import HubSchedule, PeriodSchedule
from hubpact_experiments.papers.study import Bench
from hubpact_planner.objectives import Objectives, Point

_FRONT_POINTS = 7


@dataclass(frozen=True)
class Day:
    name: str
    schedule: HubSchedule
    """The cheapest plan."""
    least: dict[str, Point]
    front: list[Point]
    corners: Floats

    @classmethod
    def solved(cls, name: str, bench: Bench) -> Day:
        case = bench.case(f"{name}.toml")
        search = Objectives(
            case, bench.method, SearchOptions(), lambda what: bench.say(f"{name} day, {what}")
        )
        front = search.front("gas", "electricity", _FRONT_POINTS)
        least = {
            "least gas": front[0],
            "least electricity": front[-1],
            "least of both": search.minimise({"gas": 1.0, "electricity": 1.0}),
        }
        chp = case.hubs["building"].devices["chp"]
        assert isinstance(chp, Chp)
        return cls(name, search.cheapest.schedules["building"], least, front, np.array(chp.corners))

    @property
    def period(self) -> PeriodSchedule:
        return self.schedule.periods[0]

    @cached_property
    def flows(self) -> dict[Path, Floats]:
        return device_flows(self.period)

    def decision(self, device: str, name: str) -> Floats:
        return self.period.devices[device].decisions[name]

    def totals(self) -> dict[str, float]:
        income = -self.schedule.costs["sales"]
        return {
            "net cost (Mu)": self.schedule.cost,
            "cost (Mu)": self.schedule.cost + income,
            "income (Mu)": income,
            "electricity sold (kWh)": float(self.decision("grid", "sold").sum()),
            "electricity bought (kWh)": float(self.decision("grid", "bought").sum()),
            "gas (kWh)": float(self.decision("gas", "bought").sum()),
        }

    def share_of(self, load: str, source: str) -> float:
        """Per cent of a load that a device serves."""
        served = {path[1]: flow.sum() for path, flow in self.flows.items() if path[2] == load}
        return float(100 * served.get(source, 0.0) / sum(served.values()))

    def efficiencies(self) -> dict[str, float]:
        """The CHP unit's, as means over the hours in which it runs."""
        on = self.decision("chp", "on") > 0.5
        power, heat, fuel = (self.decision("chp", name)[on] for name in ("power", "heat", "fuel"))
        return {
            "electrical efficiency (%)": float(100 * np.mean(power / fuel)),
            "thermal efficiency (%)": float(100 * np.mean(heat / fuel)),
            "overall efficiency (%)": float(100 * np.mean((power + heat) / fuel)),
            "power to heat": float(power.sum() / heat.sum()),
        }

    def chp_output(self, carrier: str) -> dict[str, float]:
        """Per cent of what the CHP unit makes, by the device that takes it."""
        sent = {path[2]: flow for path, flow in self.flows.items() if path[:2] == (carrier, "chp")}
        whole = float(np.sum(list(sent.values())))
        if (pumped := sent.pop("heat pump", None)) is not None:
            cooling = self.decision("heat pump", "cooling") > self.decision("heat pump", "heat")
            sent |= {"heat pump, cooling": pumped[cooling], "heat pump, heating": pumped[~cooling]}
        return {sink: float(100 * flow.sum() / whole) for sink, flow in sent.items()}
