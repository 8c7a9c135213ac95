"""A coalition as a PyPSA network, built and solved from nothing, as a user of PyPSA would.

It shares no constraint with hubpact's model, so equal costs check both. It is kind to PyPSA:
components are added in bulk, the model goes to HiGHS in memory, and either-or binaries are added
only for flows that a first solve used both ways.
"""

from __future__ import annotations

import logging
import math
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from hubpact_core.arrays import Floats
from hubpact_core.case.series import per_step
from hubpact_core.devices.commitment import steps_covering
from hubpact_core.devices.converter import Converter
from hubpact_core.devices.demand import Demand
from hubpact_core.devices.dump import Dump
from hubpact_core.devices.heat_pump import HeatPump
from hubpact_core.devices.renewable import Renewable
from hubpact_core.devices.storage import Storage
from hubpact_core.devices.supply import Supply
from hubpact_core.errors import InputError
from hubpact_core.hubs.hub import Case

_UNLIMITED = 1e3
"""A missing limit is this many times the hub's peak loads, as PyPSA needs a rating."""
_MODELLED = {
    "supply": "carrier buy_price buy_limit sell_price sell_limit efficiency emissions",
    "demand": "carrier load net shift_up shift_down shift_cost shed_cost shed_limit",
    "renewable": "carrier available curtailable output_cost",
    "converter": "input outputs capacity min_output rated_on output_cost emissions start_cost "
    "stop_cost min_up_hours min_down_hours initially_on",
    "heat_pump": "cop_heating cop_cooling capacity min_output",
    "storage": "carrier capacity min_level charge_limit discharge_limit charge_efficiency "
    "discharge_efficiency loss_per_hour throughput_cost charge_from initial_level",
    "dump": "carrier limit cost",
}


@dataclass(frozen=True)
class _Flow:
    component: str
    name: str
    most: float


def pypsa_cost(case: Case, members: Sequence[str]) -> float:
    """The least cost of these hubs trading among themselves; infinite if PyPSA finds no plan."""
    for library in ("pypsa", "linopy"):
        logging.getLogger(library).setLevel(logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return _Builder(case, members).solve()


class _Builder:
    def __init__(self, case: Case, members: Sequence[str]) -> None:
        known = "format name currency time emission_price exchange hubs"
        _refuse_what_is_not_modelled("the case", case.public, known)
        self.case = case
        self.parts: dict[str, dict[str, dict[str, Any]]] = defaultdict(dict)
        self.either_or: list[tuple[_Flow, _Flow]] = []
        self.shifts: list[tuple[_Flow, _Flow]] = []
        self.shared_limits: list[tuple[_Flow, _Flow, Floats]] = []
        self.meters: dict[tuple[str, str], list[tuple[_Flow, _Flow | None]]] = defaultdict(list)
        for hub in members:
            self._add_hub(hub)
        self._add_links()

    def series(self, series: Any) -> Floats:
        return per_step(series, self.case.time)

    def bus(self, place: str, carrier: str) -> str:
        self.parts["Bus"].setdefault(name := f"{place} {carrier}", {})
        return name

    def node(self, name: str, carrier: str) -> str:
        return self.bus(f"node {name}" if self.case.exchange[carrier].links else "pool", carrier)

    def flow(self, component: str, name: str, limit: Any, **attributes: Any) -> _Flow:
        limits = np.where(np.isinf(self.series(limit)), self._plenty, self.series(limit))
        most = float(limits.max()) or 1.0
        self.parts[component][name] = {"p_nom": most, "p_max_pu": limits / most, **attributes}
        return _Flow(component, name, most)

    def generator(self, name: str, bus: str, limit: Any, price: Any, sign: float = 1.0) -> _Flow:
        price = self.series(price)
        return self.flow("Generator", name, limit, bus=bus, marginal_cost=price, sign=sign)

    def link(self, name: str, ends: tuple[str, str], limit: Any, gain: Any, price: Any) -> _Flow:
        series = {"efficiency": self.series(gain), "marginal_cost": self.series(price)}
        return self.flow("Link", name, limit, bus0=ends[0], bus1=ends[1], **series)

    def taxed(self, emissions: dict[str, Any]) -> Any:
        prices = self.case.emission_price
        return sum(prices.get(name, 0) * self.series(kg) for name, kg in emissions.items())

    def _add_hub(self, hub: str) -> None:
        _refuse_what_is_not_modelled(f"hub {hub}", self.case.hubs[hub], "trade devices")
        devices = self.case.hubs[hub].devices
        loads = [abs(self.series(d.load)).max() for d in devices.values() if isinstance(d, Demand)]
        self._plenty = _UNLIMITED * max(sum(loads), 1.0)
        for name, device in devices.items():
            if device.kind not in _MODELLED:
                raise InputError(f"The PyPSA baseline has no {device.kind} (hub {hub}).")
            _refuse_what_is_not_modelled(f"{name} of hub {hub}", device, _MODELLED[device.kind])
            getattr(self, f"_{device.kind}")(hub, f"{hub} {name}", device)
        for carrier, trade in self.case.hubs[hub].trade.items():
            if carrier not in self.case.exchange:
                continue
            ends, kept = (self.node(hub, carrier), self.bus(hub, carrier)), trade.efficiency
            imported = self.link(f"{hub} {carrier} in", ends, trade.limit, kept, trade.fee)
            exported = self.link(f"{hub} {carrier} out", ends[::-1], trade.limit / kept, kept, 0)
            if kept < 1:
                self.either_or.append((imported, exported))
            for bought, sold in [] if trade.resale else self.meters[hub, carrier]:
                self.either_or += [(exported, bought), *([(imported, sold)] if sold else [])]

    def _supply(self, hub: str, name: str, supply: Supply) -> None:
        # A generator's sign scales its power, so it is measured and priced at the meter.
        bus, kept = self.bus(hub, supply.carrier), supply.efficiency
        price = self.series(supply.buy_price) + self.taxed(supply.emissions)
        bought, sold = self.generator(f"{name} buy", bus, supply.buy_limit, price, kept), None
        if supply.sell_price is not None:
            price = -self.series(supply.sell_price)
            sold = self.generator(f"{name} sell", bus, supply.sell_limit, price, -1 / kept)
            self.either_or.append((bought, sold))
        self.meters[hub, supply.carrier].append((bought, sold))

    def _demand(self, hub: str, name: str, demand: Demand) -> None:
        bus, load = self.bus(hub, demand.carrier), self.series(demand.load)
        self.parts["Load"][name] = {"bus": bus, "p_set": load}
        load, down = load.clip(0), None
        if demand.shifts:
            # Moving load both ways in one step never pays, so this needs no either-or rule.
            up = self.generator(f"{name} up", bus, demand.shift_up * load, 0, -1.0)
            down = self.generator(f"{name} down", bus, demand.shift_down * load, demand.shift_cost)
            self.shifts.append((up, down))
        if demand.shed_cost is not None:
            shed = self.generator(f"{name} shed", bus, demand.shed_limit * load, demand.shed_cost)
            if down:
                self.shared_limits.append((down, shed, load))

    def _renewable(self, hub: str, name: str, plant: Renewable) -> None:
        self.generator(name, self.bus(hub, plant.carrier), plant.available, plant.output_cost)
        if not plant.curtailable:
            self.parts["Generator"][name]["p_min_pu"] = self.parts["Generator"][name]["p_max_pu"]

    def _dump(self, hub: str, name: str, dump: Dump) -> None:
        self.generator(name, self.bus(hub, dump.carrier), dump.limit, dump.cost, -1.0)

    def _converter(self, hub: str, name: str, unit: Converter) -> None:
        (carrier, efficiency), *others = unit.outputs.items()
        price = unit.output_cost * sum(unit.outputs.values())
        price += self.taxed(unit.emissions) * unit.rated_per_input
        ends = (self.bus(hub, unit.input), self.bus(hub, carrier))
        self.link(name, ends, unit.capacity / unit.rated_per_input, efficiency, price)
        link = self.parts["Link"][name]
        for port, (carrier, efficiency) in enumerate(others, start=2):
            link |= {f"bus{port}": self.bus(hub, carrier), f"efficiency{port}": efficiency}
        if unit.commits:
            long_ago = self.case.time.steps + 10_000
            link |= {
                "committable": True,
                "p_min_pu": self.series(unit.min_output / (unit.capacity or 1.0)),
                "start_up_cost": unit.start_cost,
                "shut_down_cost": unit.stop_cost,
                "min_up_time": steps_covering(unit.min_up_hours, self.case.time),
                "min_down_time": steps_covering(unit.min_down_hours, self.case.time),
                "up_time_before": long_ago * unit.initially_on,
                "down_time_before": long_ago * (not unit.initially_on),
            }

    def _heat_pump(self, hub: str, name: str, pump: HeatPump) -> None:
        modes = []
        for carrier, cop in pump.modes.items():
            ends = (self.bus(hub, "electricity"), self.bus(hub, carrier))
            mode = self.link(f"{name} {carrier}", ends, pump.capacity / self.series(cop), cop, 0)
            if pump.min_output:
                least = pump.min_output / self.series(cop) / mode.most
                self.parts["Link"][mode.name] |= {"committable": True, "p_min_pu": least}
            modes.append(mode)
        if len(modes) == 2:
            self.either_or.append((modes[0], modes[1]))

    def _storage(self, hub: str, name: str, store: Storage) -> None:
        inside, size = self.bus(name, "store"), store.capacity or 1.0
        least, most = self.series(store.min_level) / size, self.series(store.capacity) / size
        if store.initial_level is not None:
            least[-1] = most[-1] = store.initial_level / size
        limits = {"e_nom": size, "e_min_pu": least, "e_max_pu": most, "e_cyclic": True}
        self.parts["Store"][name] = {"bus": inside, "standing_loss": store.loss_per_hour, **limits}
        source, price = self.bus(hub, store.charge_from or store.carrier), store.throughput_cost
        charge = self.link(
            f"{name} charge", (source, inside), store.charge_limit, store.charge_efficiency, price
        )
        ends, kept = (inside, self.bus(hub, store.carrier)), store.discharge_efficiency
        discharge = self.link(f"{name} out", ends, store.discharge_limit / kept, kept, price * kept)
        self.either_or.append((charge, discharge))

    def _add_links(self) -> None:
        for carrier, exchange in self.case.exchange.items():
            for at, link in enumerate(exchange.links):
                name = f"{carrier} link {at}"
                ends = (self.node(link.source, carrier), self.node(link.target, carrier))
                if link.reactance:
                    line = {"x": link.reactance, "s_nom": link.capacity}
                    self.parts["Line"][name] = {"bus0": ends[0], "bus1": ends[1], **line}
                    continue
                forth = self.link(f"{name} forth", ends, link.capacity, link.efficiency, 0)
                back = self.link(f"{name} back", ends[::-1], link.capacity, link.efficiency, 0)
                if link.efficiency < 1:
                    self.either_or.append((forth, back))

    def solve(self) -> float:
        network = pypsa.Network(snapshots=range(self.case.time.steps))
        network.snapshot_weightings.loc[:, :] = self.case.time.step_hours
        for component, parts in self.parts.items():
            network.add(component, list(parts), **_in_bulk(network, component, parts))
        model = network.optimize.create_model(include_objective_constant=False)
        self._add_demand_rules(model)
        waiting = self.either_or
        while True:
            model.solve("highs", io_api="direct", output_flag=False, mip_rel_gap=1e-4)
            if model.termination_condition != "optimal":
                return math.inf
            used = {c: model[f"{c}-p"].solution.to_pandas() > 1e-5 for c in ("Generator", "Link")}
            broken = [
                (one, other)
                for one, other in waiting
                if (used[one.component][one.name] & used[other.component][other.name]).any()
            ]
            if not broken:
                return float(model.objective.value)
            waiting = [pair for pair in waiting if pair not in broken]
            for components in {(one.component, other.component) for one, other in broken}:
                alike = [p for p in broken if (p[0].component, p[1].component) == components]
                one, other = _powers(model, alike)
                most = [pd.Series([p[i].most for p in alike], one.indexes["name"]) for i in (0, 1)]
                side = model.add_variables(coords=list(one.indexes.values()), binary=True)
                model.add_constraints(one - side * most[0] <= 0)
                model.add_constraints(other + side * most[1] <= most[1])

    def _add_demand_rules(self, model: Any) -> None:
        if self.shifts:
            up, down = _powers(model, self.shifts)
            for day in self.case.time.days():
                model.add_constraints((up - down).isel(snapshot=list(day)).sum("snapshot") == 0)
        if self.shared_limits:
            down, shed = _powers(model, self.shared_limits)
            loads = np.column_stack([load for *_, load in self.shared_limits])
            limits = pd.DataFrame(loads, down.indexes["snapshot"], down.indexes["name"])
            model.add_constraints(down + shed <= limits)


def _powers(model: Any, pairs: Sequence[Any]) -> list[Any]:
    """The variables of the first and of the second flow of each pair, aligned by pair."""
    return [
        model[f"{pairs[0][i].component}-p"]
        .sel(name=[pair[i].name for pair in pairs])
        .assign_coords(name=np.arange(len(pairs)))
        for i in (0, 1)
    ]


def _refuse_what_is_not_modelled(name: str, table: Any, known: str) -> None:
    changed = table.model_dump(exclude_defaults=True).keys() - {"kind", *known.split()}
    if changed:
        raise InputError(
            f"The PyPSA baseline does not model {', '.join(sorted(changed))} ({name})."
        )


def _in_bulk(network: Any, component: str, parts: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """Each attribute for all parts at once: a frame if it varies in time, else a list."""
    defaults = network.components[component].defaults["default"]
    attributes: dict[str, Any] = {}
    for key in dict.fromkeys(key for part in parts.values() for key in part):
        default = defaults.get(key, "" if key.startswith("bus") else 1.0)
        values = [part.get(key, default) for part in parts.values()]
        if any(isinstance(value, np.ndarray) for value in values):
            columns = np.column_stack(np.broadcast_arrays(*values))
            attributes[key] = pd.DataFrame(columns, network.snapshots, list(parts))
        else:
            attributes[key] = values
    return attributes
