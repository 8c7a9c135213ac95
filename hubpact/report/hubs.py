"""Each hub's balances and stores, alone and together."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np

from hubpact.report import page
from hubpact.report.answers import listed
from hubpact.report.colours import device_colours
from hubpact.report.page import Block
from hubpact.report.totals import account_table
from hubpact.report.view import PLANS, View, capital, visible
from hubpact.table import runs
from hubpact_core.arrays import Floats

_MOST_PRINTED = 6
_SCHEDULES = {"alone": "schedule_alone", "together": "schedule"}


def section(view: View) -> Block:
    charts = _Charts(view)
    paths = _paths(view, charts.plans)
    panels = {
        hub: page.join(view.by_period(partial(charts.of, hub)), _totals(view, hub), paths[hub])
        for hub in view.hubs
    }
    note = "Above zero: what each device gives to the hub. Below: what it takes. They are equal."
    print_all = len(panels) <= _MOST_PRINTED
    chooser = page.chooser("Hub", panels, print_all=print_all)
    return page.section("Balances", page.text(note), view.limits(), chooser)


def _totals(view: View, hub: str) -> Block:
    if len(view.hubs) == 1:
        return Block()
    return page.folded("Its costs by kind and its emissions", account_table(view, [hub]))


def _paths(view: View, plans: list[str]) -> dict[str, Block]:
    """For each hub, a table of the energy from device to device."""
    found: dict[str, dict[tuple[str, ...], dict[str, float]]] = {hub: {} for hub in view.hubs}
    for plan, hub, *path, energy in zip(*view.tables["flows"].values(), strict=True):
        found[hub].setdefault(tuple(path), {})[plan] = energy
    note = page.text("In each step, takers are fed by givers in proportion to what those give.")
    headings = ["Carrier", "From", "To", *(f"kWh {plan}" for plan in plans)]
    tables = {}
    for hub, paths in found.items():
        unused = {plan: 0.0 if view.hubs[hub][plan] else None for plan in plans}
        rows = [[*path, *map((unused | paths[path]).get, plans)] for path in sorted(paths)]
        table = page.table(headings, rows, labels=3)
        tables[hub] = page.folded("Which device feeds which", note, table) if rows else Block()
    return tables


class _Charts:
    def __init__(self, view: View) -> None:
        self.view, self.plans = view, list(PLANS) if len(view.hubs) > 1 else ["together"]
        place = ("hub", "period")
        self.flows = {
            plan: view.series(_SCHEDULES[plan], "power_kw", place, "carrier", "device")
            for plan in self.plans
        }
        self.levels = view.series("storage", "level_kwh", ("plan", *place), "device")
        self.unserved = view.series("unserved", "unserved_kw", ("plan", *place), "carrier")
        found = [
            key for key, _ in runs(view.tables["schedule"], "hub", "device", "kind", "carrier")
        ]
        self.colours = device_colours(found)
        self.wanted = {carrier for *_, kind, carrier in found if kind in ("demand", "trade")}

    def of(self, hub: str, period: str) -> Block:
        carriers: dict[str, dict[str, dict[str, Floats]]] = defaultdict(dict)
        for plan in self.plans:
            for (carrier, device), power in visible(self.flows[plan][hub, period]).items():
                carriers[carrier].setdefault(plan, {})[device] = power
        charts = {
            name: self._balances(hub, period, name, plans) for name, plans in carriers.items()
        }
        # A fuel's balance only mirrors what burns it, so it starts folded away.
        fuels = [name for name in charts if name not in self.wanted and self.wanted & charts.keys()]
        first = [row for name, row in charts.items() if name not in fuels]
        shown = self._grid([*first, self._stores(hub, period)])
        if not fuels:
            return shown
        rest = self._grid([charts[name] for name in fuels])
        return page.join(shown, page.folded(capital(listed(fuels)), rest))

    def _grid(self, rows: list[list[Block]]) -> Block:
        if len(self.plans) == 1:
            return page.columns(*(chart for row in rows for chart in row))
        return page.join(*(page.columns(*row) for row in rows))

    def _title(self, what: str, plan: str) -> str:
        return f"{capital(what)}, {plan}" if len(self.plans) > 1 else capital(what)

    def _balances(
        self, hub: str, period: str, carrier: str, plans: Mapping[str, Mapping[str, Floats]]
    ) -> list[Block]:
        view, charts = self.view, []
        shed = {plan: visible(self.unserved[plan, hub, period]).get(carrier) for plan in plans}
        # Both charts have one scale, so that the eye can compare them.
        top = 1.06 * max(self._height(flows.values(), shed[plan]) for plan, flows in plans.items())
        for plan in self.plans:
            traces = [
                trace
                for device, power in plans.get(plan, {}).items()
                for trace in view.stack(period, device, power, self.colours[device])
            ]
            if (missing := shed.get(plan)) is not None:
                traces += view.stack(period, "(not served)", -missing, "#ff1f3d")
            title = self._title(carrier, plan)
            chart = view.chart(period, title, traces, "kW", yaxis={"range": [-top, top]})
            why = "Not used." if view.hubs[hub][plan] else "There is no plan without trade."
            charts.append(chart or page.join(page.heading(title), page.text(why)))
        return charts

    def _height(self, flows: Iterable[Floats], shed: Floats | None) -> float:
        given = np.clip(list(flows), 0, None).sum(axis=0) + (0 if shed is None else shed)
        return float(self.view.means(given).max())

    def _stores(self, hub: str, period: str) -> list[Block]:
        view = self.view
        levels = {plan: visible(self.levels[plan, hub, period]) for plan in self.plans}
        top = max((each.max() for plan in levels.values() for each in plan.values()), default=0)
        return [
            view.chart(
                period,
                self._title("storage levels", plan),
                [
                    {
                        "mode": "lines" if view.steps > 2 else "markers",
                        "name": device,
                        "y": view.means(level),
                        "line": {"color": self.colours[device]},
                    }
                    | view.along(period, 1)  # A level is that at the end of its step.
                    for device, level in stores.items()
                ],
                "kWh",
                yaxis={"range": [0, 1.06 * top]},
                height=210,
            )
            for plan, stores in levels.items()
        ]
