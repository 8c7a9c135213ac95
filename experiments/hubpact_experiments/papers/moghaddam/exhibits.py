"""Moghaddam et al.'s tables and figures, from the solved days."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from hubpact_experiments.papers.moghaddam import printed
from hubpact_experiments.papers.moghaddam.day import Day
from hubpact_experiments.papers.study import Cell, Figure, Table

_ATTRIBUTION = "Within each hour, every taker draws on the givers in proportion to what they give."


def tables(days: Sequence[Day]) -> Iterator[Table]:
    def paired(
        table: Mapping[Any, tuple[float, float]], found: Callable[[Day, Any], float]
    ) -> dict[tuple[str, ...], tuple[float | None, float | None]]:
        return {
            (day.name, *([key] if isinstance(key, str) else key)): (values[at], found(day, key))
            for at, day in enumerate(days)
            for key, values in table.items()
        }

    figures = paired(printed.TABLE_8, lambda day, key: day.totals()[key])
    yield Table.beside("table-8", "Table 8: the cheapest plans", ("day", "figure"), figures)

    figures = paired(printed.TABLE_9, lambda day, key: day.share_of(*key))
    title = "Table 9: who serves the loads, in per cent"
    yield Table.beside("table-9", title, ("day", "load", "source"), figures, _ATTRIBUTION)

    figures = paired(printed.TABLE_10, lambda day, key: day.efficiencies()[key])
    note = "Efficiencies are means over the running hours; power to heat is the ratio of the sums."
    yield Table.beside("table-10", "Table 10: the CHP unit", ("day", "figure"), figures, note)

    sent = paired(printed.TABLE_11, lambda day, key: day.chp_output("electricity").get(key, 0.0))
    figures = {(day, "electricity", sink): pair for (day, sink), pair in sent.items()}
    for day in days:
        heat = day.chp_output("heat")
        figures |= {(day.name, "heat", sink): (None, share) for sink, share in heat.items()}
    title = "Table 11: where the CHP unit's output goes, in per cent"
    note = f"{_ATTRIBUTION} The printed shares of heat repeat Table 9, so they are left out."
    yield Table.beside("table-11", title, ("day", "carrier", "to"), figures, note)

    for number, table in (12, printed.TABLE_12), (13, printed.TABLE_13):
        figures = paired(table, lambda day, key: day.least[key[0]].figures[key[1]])
        title = f"Table {number}: other objectives, in kWh and Mu"
        yield Table.beside(f"table-{number}", title, ("day", "objective", "figure"), figures)

    rows = [
        (day.name, each.weights["gas"], each.bought["gas"], each.bought["electricity"], each.cost)
        for day in days
        for each in day.front
    ]
    headings = ("day", "weight of gas", "gas (kWh)", "electricity (kWh)", "cost (Mu)")
    yield Table("front", "The front between gas and electricity", headings, rows)

    points: list[Sequence[Cell]] = [
        (
            day.name,
            hour + 1,
            *(float(day.decision("chp", name)[hour]) for name in ("power", "heat")),
        )
        for day in days
        for hour in np.flatnonzero(day.decision("chp", "on") > 0.5).tolist()
    ]
    columns = ("day", "hour", "electricity (kW)", "heat (kW)")
    yield Table("chp-points", "The CHP unit's operating points", columns, points)


def figures(days: Sequence[Day]) -> Iterator[Figure]:
    for day in days:
        for carrier in ("electricity", "heat", "cooling"):
            bars = [
                {"type": "bar", "name": name, "x": list(range(1, 25)), "y": device.flows[carrier]}
                for name, device in day.period.devices.items()
                if carrier in device.flows
            ]
            title = f"Figs. 8 to 10 and 13: {carrier} on the {day.name} day"
            yield Figure(title, bars, "Hour", "kW given to the hub", {"barmode": "relative"})

    outline = np.vstack([days[0].corners, days[0].corners[:1]])
    traces = [_scatter("region", outline[:, 1], outline[:, 0], "lines")]
    for day in days:
        on = day.decision("chp", "on") > 0.5
        heat, power = day.decision("chp", "heat")[on], day.decision("chp", "power")[on]
        traces.append(_scatter(f"{day.name} day", heat, power, "markers"))
    yield Figure("Fig. 11: the CHP unit's operating points", traces, "Heat (kW)", "Power (kW)")

    traces = []
    paper = printed.TABLE_12 | printed.TABLE_13
    for at, day in enumerate(days):
        found = [[each.bought[name] for each in day.front] for name in ("gas", "electricity")]
        given = [[paper[aim, name][at] for aim in day.least] for name in ("gas", "electricity")]
        traces.append(_scatter(f"{day.name} day", found[0], found[1], "lines+markers"))
        traces.append(_scatter(f"{day.name} day, printed", given[0], given[1], "markers"))
    yield Figure("Fig. 14: the front", traces, "Gas (kWh)", "Electricity bought (kWh)")


def _scatter(name: str, x: Any, y: Any, mode: str) -> dict[str, Any]:
    return {"type": "scatter", "name": name, "x": x, "y": y, "mode": mode}
