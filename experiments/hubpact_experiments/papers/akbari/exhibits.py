"""The paper's tables and figures, from the runs."""

from __future__ import annotations

from collections.abc import Iterator

from hubpact_core.case.scenarios.sets import scenarios_of
from hubpact_core.schedule import HubSchedule
from hubpact_experiments.papers.akbari import printed
from hubpact_experiments.papers.akbari.printed import HUBS, Rows
from hubpact_experiments.papers.akbari.runs import LOADS, MEASURES, SHARES, Runs, alone_in
from hubpact_experiments.papers.study import Figure, Table
from hubpact_planner.solved import Solved


def tables(runs: Runs) -> Iterator[Table]:
    outcomes = _outcomes(runs.cases[3])
    yield Table.beside(
        "table-5",
        "Table 5: the clusters' probabilities",
        ("factor", "rank"),
        {
            (factor, str(rank)): pair
            for factor, paper in printed.PROBABILITIES.items()
            for rank, pair in enumerate(
                zip(sorted(paper), sorted(outcomes[factor].values()), strict=True), 1
            )
        },
        "Clusters have no order of their own, so both sets are sorted.",
    )
    yield _shares("table-6", "Table 6: operating cost (USD)", printed.COST, runs.rows())
    yield _shares("table-7", "Table 7: CO2 (kg)", printed.EMISSIONS, runs.rows("CO2"))
    periods = runs.cases[3].together[HUBS[0]].periods
    costs = zip(periods, *_scenario_costs(runs).values(), strict=True)
    yield Table(
        "scenarios",
        "Fig. 6: the total cost in each of the 16 scenarios (USD)",
        ("scenario", "probability", "case 1", "case 2", "case 3"),
        [(period.name, period.weight, *each) for period, *each in costs],
    )
    yield Table(
        "demand-response",
        "Figs. 10 and 11: both sweeps of demand response",
        ("load", "measure", "who", *(f"{share:.0%}" for share in SHARES)),
        [
            (load, name, who, *curve)
            for load in LOADS
            for name, measure in MEASURES.items()
            for who, curve in runs.curves(load, measure).items()
        ],
        labels=3,
        note="All hubs change their share at once, and none moves the other load.",
    )


def figures(runs: Runs) -> Iterator[Figure]:
    solved = runs.cases[3]
    for factor, unit in ("price", "USD a kWh"), ("sun", "kW/m²"):
        paths = _outcomes(solved)[factor].items()
        lines = [{"name": f"probability {chance:.3f}", "y": list(path)} for path, chance in paths]
        yield Figure(f"Fig. 4: the clusters of the {factor}", lines, "Hour", unit)
    names = [period.name for period in solved.together[HUBS[0]].periods]
    bars = [
        {"type": "bar", "name": f"case {case}", "x": names, "y": costs}
        for case, costs in _scenario_costs(runs).items()
    ]
    yield Figure("Fig. 6: total cost by scenario", bars, "Scenario", "USD")
    yield from _balances(solved)
    for number, (name, measure) in enumerate(MEASURES.items(), 10):
        for load in LOADS:
            lines = [
                {
                    "name": who,
                    "x": [100 * share for share in SHARES],
                    "y": [100 * (each / curve[0] - 1) for each in curve],
                }
                for who, curve in runs.curves(load, measure).items()
            ]
            title = f"Fig. {number}: {name} as the {load} load moves"
            yield Figure(title, lines, "Per cent that may move", "Change in per cent")


def _shares(name: str, title: str, paper: Rows, found: Rows) -> Table:
    cells: dict[tuple[str, ...], tuple[float, float]] = {}
    for (case, members), row in paper.items():
        ours, label = found[case, members], (f"case {case}", "+".join(members) or "none")
        cells |= {(*label, hub): (row[at], ours[at]) for at, hub in enumerate(HUBS)}
        cells[*label, "all"] = sum(row), sum(ours)
    return Table.beside(name, title, ("case", "coalition", "hub"), cells)


def _outcomes(solved: Solved) -> dict[str, dict[tuple[float, ...], float]]:
    """The probability of each path of each factor."""
    found: dict[str, dict[tuple[float, ...], float]] = {}
    for scenario in scenarios_of(solved.case.uncertainty, solved.case.time.steps, ""):
        for factor, values in scenario.paths.items():
            paths, path = found.setdefault(factor, {}), tuple(values.tolist())
            paths[path] = paths.get(path, 0.0) + scenario.probability
    return found


def _scenario_costs(runs: Runs) -> dict[int, list[float]]:
    plans = {1: alone_in(runs.cases[3])} | {n: run.together for n, run in runs.cases.items()}
    return {
        case: [
            sum(period.cost for period in periods)
            for periods in zip(*(hub.periods for hub in plan.values()), strict=True)
        ]
        for case, plan in plans.items()
    }


def _balances(solved: Solved) -> Iterator[Figure]:
    """In the scenario with the highest price and the least sun, as in the paper."""
    scenarios = scenarios_of(solved.case.uncertainty, solved.case.time.steps, "")
    harsh = [(each.paths["price"].sum(), -each.paths["sun"].sum()) for each in scenarios]
    at = harsh.index(max(harsh))
    plans: dict[int, dict[str, HubSchedule]] = {1: alone_in(solved), 3: solved.together}
    for number, carrier in enumerate(("electricity", "heat", "cooling"), 7):
        for hub in HUBS:
            for case, plan in plans.items():
                bars = [
                    {"type": "bar", "name": name, "y": device.flows[carrier]}
                    for name, device in plan[hub].periods[at].devices.items()
                    if carrier in device.flows
                ]
                title = f"Fig. {number}, case {case}: the {carrier} balance of {hub}"
                yield Figure(title, bars, "Hour", "kW given", {"barmode": "relative"})
