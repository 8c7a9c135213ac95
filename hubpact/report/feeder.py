"""Voltages, loading and losses on the feeder, alone and together."""

from __future__ import annotations

import numpy as np

from hubpact.report import page
from hubpact.report.page import Block
from hubpact.report.view import PLANS, View, capital
from hubpact.table import Summary, runs

_CHARTS = (
    ("Lowest and highest voltage", ("min_voltage_pu", "max_voltage_pu"), 1, "Per unit"),
    ("Losses", ("losses_kw",), 1, "kW"),
    ("Loading of the busiest branch", ("max_loading",), 100, "% of its rating"),
)


def section(view: View) -> Block:
    if (feeder := view.summary.get("feeder")) is None:
        return Block()
    series = {
        column: view.series("feeder", column, ("period",), "plan")
        for _, columns, *_ in _CHARTS
        for column in columns
    }

    def charts(period: str) -> Block:
        key = (view.all_periods[period]["name"],)  # These tables name even a lone period.
        drawn = []
        for title, columns, scale, unit in _CHARTS:
            traces = [
                view.line(period, plan, scale * values, PLANS[plan])
                for column in columns
                for plan, values in reversed(series[column][key].items())
                if values.any()
            ]
            drawn.append(view.chart(period, title, traces, unit))
        return page.columns(*drawn)

    overall = page.columns(_profile(view), page.join(page.heading("Extremes"), _extremes(feeder)))
    return page.section("Feeder", _verdict(view, feeder), overall, view.by_period(charts))


def _profile(view: View) -> Block:
    """The band in which each bus's voltage stays, over all steps and periods."""
    table, traces = view.tables["feeder_buses"], []
    buses = list(dict.fromkeys(table["bus"]))
    for (plan,), rows in reversed(list(runs(table, "plan"))):
        voltage = np.array(table["voltage_pu"][rows], dtype=float).reshape(-1, len(buses))
        look = {"name": plan, "x": buses, "mode": "markers", "marker": {"color": PLANS[plan]}}
        traces += [look | {"y": voltage.min(axis=0)}, look | {"y": voltage.max(axis=0)}]
    title, names = "Lowest and highest voltage of each bus", {"type": "category", "nticks": 12}
    return page.chart(title, traces, x="Bus", y="Per unit", xaxis=names)


def _verdict(view: View, feeder: Summary) -> Block:
    said = "An AC power flow of every step keeps the feeder's limits."
    if not feeder["limits_added"]:
        return page.text(f"{said} They did not restrict the plan.")
    said += " They restrict the plan, and the lower bound above leaves them out."
    if (within := feeder["lower_bound_within_limits"]) is not None:
        said += f" Within their linear form, no schedule costs less than {view.money(within)}."
    limits = page.table(["Limit"], [[each] for each in feeder["limits_added"]])
    return page.join(page.text(said), page.folded("The limits that bind", limits))


def _extremes(feeder: Summary) -> Block:
    plans = [plan for plan in PLANS if feeder[plan]]

    def row(label: str, key: str, form: str, place: str) -> list[str]:
        found = (feeder[plan][key] for plan in plans)
        return [label, *(f"{at['value']:{form}} at {place} {at[place]}" for at in found)]

    rows = [
        row("Lowest voltage, per unit", "min_voltage_pu", ".4f", "bus"),
        row("Highest voltage, per unit", "max_voltage_pu", ".4f", "bus"),
        ["Losses, kWh", *(page.number(feeder[plan]["losses_kwh"]) for plan in plans)],
    ]
    if all(feeder[plan]["max_loading"] for plan in plans):
        rows.append(row("Highest loading", "max_loading", ".1%", "branch"))
    return page.table(["", *map(capital, plans)], rows, labels=3)
