"""The paper's tables and figures, from the runs."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from hubpact_core.arrays import Floats
from hubpact_experiments.papers.mansouri import printed
from hubpact_experiments.papers.mansouri.printed import HUBS, MODES
from hubpact_experiments.papers.mansouri.runs import Run, Runs
from hubpact_experiments.papers.study import Figure, Table

_EVENING = 19
"""The step of the paper's hour 20."""
_BILLS = (
    "The paper's prices between hubs are not printed. Coordinated costs here are Shapley bills."
)


def tables(runs: Runs) -> Iterator[Table]:
    for number, (kind, run) in zip((4, 7), runs.years.items(), strict=True):
        costs: dict[tuple[str, ...], tuple[float, float]] = {}
        for mode in MODES:
            paper = printed.YEARLY_COST[kind, mode]
            for hub, cost in zip(HUBS, paper, strict=True):
                costs[mode, hub] = cost, run.bill(mode, hub)
            costs[mode, "all"] = sum(paper), run.total(mode)
        title = f"Table {number}: yearly cost, {kind} (USD)"
        yield Table.beside(f"table-{number}", title, ("mode", "hub"), costs, _BILLS)
    yield Table.beside(
        "table-5",
        "Table 5: daily cost of the three hubs, coordinated (USD)",
        ("demand response", "season"),
        {
            (response, season): (sum(paper), runs.by_response(response).daily_cost(season))
            for (response, season), paper in printed.DAILY_COST.items()
        },
        "Summed over hubs, so that their payments to each other cancel.",
    )
    yield Table.beside(
        "table-6",
        "Table 6: yearly emission cost (USD)",
        ("mode", "pollutant", "hub"),
        {
            (mode, pollutant, hub): (cost, runs.base.emission_cost(mode, hub, pollutant))
            for (mode, pollutant), paper in printed.EMISSION_COST.items()
            for hub, cost in zip(HUBS, paper, strict=True)
        },
    )
    yield Table(
        "feeder",
        "The feeder over the year",
        ("year", "mode", "losses (MWh)", "lowest voltage (pu)", "highest voltage (pu)"),
        [
            (kind, mode, flow.energy_lost / 1e3, flow.voltage.min(), flow.voltage.max())
            for kind, run in runs.years.items()
            for mode, flow in ((mode, run.flow(mode)) for mode in MODES)
        ],
        labels=2,
    )
    yield Table(
        "outages",
        "Figs. 17 and 18: electric load not served in the outages (%)",
        ("outage", "mode", *HUBS),
        [
            (name, mode, *(run.unserved(mode, hub) for hub in HUBS))
            for name, run in runs.outages.items()
            for mode in MODES
        ],
        labels=2,
    )


def figures(runs: Runs) -> Iterator[Figure]:
    base, (summer,) = runs.base, runs.base.periods("summer")
    voltages = {mode: base.flow(mode).voltage[summer, _EVENING] for mode in MODES}
    yield Figure("Fig. 4 (a): voltage in hour 20 of summer", _lines(voltages), "Bus", "Per unit")
    losses = {mode: base.flow(mode).losses[summer] for mode in MODES}
    yield Figure("Fig. 4 (b): losses in summer", _lines(losses), "Hour", "kW")
    for hub in HUBS:
        exports = dict(zip(base.solved.case.seasons, base.exports(hub), strict=True))
        title = f"Figs. 5 to 7: the {hub} hub's net export to the others"
        yield Figure(title, _lines(exports), "Hour", "kW")
    bought = {f"{hub}, {mode}": base.bought(mode, hub, "summer") for hub in HUBS for mode in MODES}
    yield Figure("Figs. 8 to 10: bought from the grid in summer", _lines(bought), "Hour", "kW")
    parks = {mode: base.day(mode, "industrial", "summer").devices["car_park"] for mode in MODES}
    levels = {mode: park.decisions["level"] for mode, park in parks.items()}
    yield Figure("Fig. 11: energy in the parked cars in summer", _lines(levels), "Hour", "kWh")
    yield from _scenario_figures(runs.years["stochastic"])
    for name, run in runs.outages.items():
        bars = [
            {"type": "bar", "name": mode, "x": HUBS, "y": [run.unserved(mode, h) for h in HUBS]}
            for mode in MODES
        ]
        yield Figure(f"Figs. 17 and 18: load not served in {name}", bars, "", "Per cent")


def _scenario_figures(run: Run) -> Iterator[Figure]:
    summer = run.periods("summer")
    for hub in HUBS:
        days = [run.schedule("coordinated", hub).periods[at] for at in summer]
        loads = {day.name: -day.devices["load"].flows["electricity"] for day in days}
        title = f"Figs. 12 to 14: the {hub} hub's electric load as served"
        yield Figure(title, _lines(loads), "Hour", "kW")
    names = [run.schedule("coordinated", HUBS[0]).periods[at].name for at in summer]
    voltages = dict(zip(names, run.flow("coordinated").voltage[summer, _EVENING], strict=True))
    yield Figure("Fig. 16: voltage in hour 20, by scenario", _lines(voltages), "Bus", "Per unit")


def _lines(series: Mapping[str, Floats]) -> Sequence[dict[str, Any]]:
    """Hours and buses both count from one."""
    return [
        {"type": "scatter", "mode": "lines", "name": name, "x": [*range(1, len(y) + 1)], "y": y}
        for name, y in series.items()
    ]
