"""Costs by kind, emissions, energy not served, sizes and scenarios."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from hubpact.report import page
from hubpact.report.page import Block
from hubpact.report.view import PLANS, View, capital

Totals = dict[str, dict[str, float]]
"""By plan, then by item."""
_MOST_BARS = 12


def _plans(view: View, hubs: Iterable[str]) -> list[str]:
    compared = len(view.hubs) > 1 and all(view.hubs[hub]["alone"] for hub in hubs)
    return list(PLANS) if compared else ["together"]


def _summed(view: View, hubs: Sequence[str], figure: str) -> Totals:
    """Items that are nothing in every plan are left out."""
    totals: Totals = {plan: defaultdict(float) for plan in _plans(view, hubs)}
    for plan, total in totals.items():
        for hub in hubs:
            found = view.hubs[hub][plan][figure]
            for item, value in (found if isinstance(found, dict) else {"": found}).items():
                total[item] += value
    items = [item for total in totals.values() for item in total if abs(total[item]) > 1e-7]
    return {plan: {item: total[item] for item in items} for plan, total in totals.items()}


def account_table(view: View, hubs: Sequence[str]) -> Block:
    plans, rows = _plans(view, hubs), []
    for figure, label, unit in (
        ("costs", "{}", view.money.currency),
        ("emissions_kg", "emitted: {}", "kg"),
        ("unserved_kwh", "not served: {}", "kWh"),
        ("interruptions", "interruptions", "times"),
    ):
        totals = _summed(view, hubs, figure)
        if figure == "costs":
            totals = {plan: of | {"total cost": sum(of.values())} for plan, of in totals.items()}
        for item in totals["together"]:
            values = [totals[plan][item] for plan in plans]
            values += [values[1] - values[0]] if len(plans) > 1 else []
            places = view.money.places if figure == "costs" else page.decimals(values)
            cells = (page.number(value, places) for value in values)
            rows.append([capital(label.format(item)), unit, *cells])
    compared = ["Alone", "Together", "Change"] if len(plans) > 1 else ["Total"]
    return page.table(["", "Unit", *compared], rows)


def _bars(view: View, title: str, totals: Totals, unit: str, what: str) -> Block:
    """Alone beside together, for each item."""
    if not (items := list(totals["together"])):
        return Block()
    traces = [
        {
            "type": "bar",
            "orientation": "h",
            "name": plan,
            "y": items,
            "x": np.array(list(values.values())),
            "marker": {"color": PLANS[plan]},
            "showlegend": len(totals) > 1,
        }
        for plan, values in totals.items()
    ]
    short = [item if len(item) <= 20 else f"{item[:19]}…" for item in items]
    names = {"type": "category", "autorange": "reversed", "showgrid": False}
    names |= {"tickvals": list(range(len(items))), "ticktext": short}
    height = 70 + max(30 * len(items), 120)
    grid = {"showgrid": True}
    return page.chart(title, traces, x=unit, y=what, height=height, yaxis=names, xaxis=grid)


def _by_hub(view: View, title: str, figure: str, item: str, unit: str) -> Block:
    plans = _plans(view, view.hubs)
    values = {
        plan: {name: hub[plan][figure].get(item, 0.0) for name, hub in view.hubs.items()}
        for plan in plans
    }
    if len(view.hubs) > _MOST_BARS:
        kept = sorted(view.hubs, key=lambda hub: -max(values[plan][hub] for plan in plans))
        values = {plan: {hub: values[plan][hub] for hub in kept[:_MOST_BARS]} for plan in plans}
        title += f", the {_MOST_BARS} largest hubs"
    return _bars(view, title, values, unit, "Hub")


def costs(view: View) -> Block:
    hubs = list(view.hubs)
    charts = [
        _bars(view, "Cost by kind", _summed(view, hubs, "costs"), view.money.currency, "Kind"),
        page.join(
            page.heading("All hubs" if len(hubs) > 1 else "Totals"), account_table(view, hubs)
        ),
    ]
    for figure, title, unit in (
        ("emissions_kg", "Emissions of {}", "kg"),
        ("unserved_kwh", "Not served: {}", "kWh"),
    ):
        items = _summed(view, hubs, figure)["together"] if len(hubs) > 1 else {}
        charts += [_by_hub(view, title.format(item), figure, item, unit) for item in items]
    return page.section("Costs and emissions", page.columns(*charts, _emission_shares(view)))


def _emission_shares(view: View) -> Block:
    rows = [
        [name, pollutant, *(hub[plan]["emissions_kg"].get(pollutant, 0.0) for plan in PLANS), kg]
        for name, hub in view.hubs.items()
        for pollutant, kg in hub.get("emission_shares_kg", {}).items()
    ]
    if not rows or len(view.hubs) == 1:
        return Block()
    return page.join(
        page.heading("Who answers for the emissions, in kg"),
        page.table(["Hub", "Pollutant", "Alone", "Together", "Shapley share"], rows, labels=2),
        page.text("A hub that runs its plant for the others emits more than its share."),
    )


def sizes(view: View) -> Block:
    rows = [
        [name, device, (hub["alone"] or {}).get("sizes", {}).get(device), size]
        for name, hub in view.hubs.items()
        for device, size in hub["together"].get("sizes", {}).items()
    ]
    if not rows:
        return Block()
    note = "A store's size is in kWh, any other in kW. A size of zero means that it is not built."
    if len(view.hubs) == 1:
        table = page.table(["Device", "Size"], [[row[1], row[3]] for row in rows])
    else:
        table = page.table(["Hub", "Device", "Size alone", "Size together"], rows, labels=2)
    return page.section("What to build", page.text(note), table)


def periods(view: View) -> Block:
    if (table := view.tables.get("periods")) is None:
        return Block()
    plans, known = _plans(view, view.hubs), view.all_periods
    columns = {"alone": "alone_cost", "together": "operating_cost"}
    totals: Totals = {plan: dict.fromkeys(known, 0.0) for plan in plans}
    for plan in plans:
        for period, cost in zip(table["period"], table[columns[plan]], strict=True):
            totals[plan][period] += cost
    rows = [
        [name, f"{each['probability']:.1%}", f"{each['weight']:.4g}"]
        + [view.money.plain(totals[plan][name]) for plan in plans]
        for name, each in known.items()
    ]
    headings = ["Period", "Probability", "Weight", *map(capital, plans)]
    currency, title = view.money.currency, "Cost of each period"
    few = len(known) <= _MOST_BARS
    return page.section(
        "Scenarios" if any(each["probability"] < 1 for each in known.values()) else "Seasons",
        page.text("Each period's cost, before investment and risk, counts by its weight."),
        page.columns(
            _bars(view, title, totals, currency, "Period") if few else _spread(view, totals),
            page.join(page.heading(f"Periods, in {currency}"), page.table(headings, rows)),
        ),
    )


def _spread(view: View, totals: Mapping[str, Mapping[str, float]]) -> Block:
    weights = np.array([each["weight"] for each in view.all_periods.values()])
    traces = []
    for plan, by_period in totals.items():
        costs = np.array(list(by_period.values()))
        order = costs.argsort()
        reached = 100 * weights[order].cumsum() / weights.sum()
        line = {"color": PLANS[plan], "shape": "hv"}
        traces.append(
            {"mode": "lines", "name": plan, "x": costs[order], "y": reached, "line": line}
        )
    x, y = f"Cost of a period, {view.money.currency}", "% that cost no more"
    return page.chart("How the cost is spread", traces, x=x, y=y, height=340)
