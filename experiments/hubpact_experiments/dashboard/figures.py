"""The dashboard's four pictures, of the model's last day."""

from __future__ import annotations

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hubpact_core.arrays import Floats
from hubpact_core.palette import ALONE, COLOURS
from hubpact_experiments.simulation.model import CommunityDays

_SIZE = (6.0, 3.6)
_MOST_IN_LEGEND = 10


def network(model: CommunityDays) -> Figure:
    """Hubs in their group's colour. An arrow is a day's net energy of one carrier."""
    figure, (axes,) = _figure("Network: groups, and net exports in kWh", 1)
    case = model.actual
    names = [*model.actors, *dict.fromkeys(n for e in case.exchange.values() for n in e.nodes)]
    angles = np.pi / 2 + 2 * np.pi * np.arange(len(names)) / len(names)
    place = dict(zip(names, np.column_stack([1.7 * np.cos(angles), np.sin(angles)]), strict=True))
    carriers = dict(zip(case.exchange, cycle(COLOURS[1:])))
    for carrier, exchange in case.exchange.items():
        axes.plot([], [], color=carriers[carrier], label=carrier)
        for link in exchange.links:
            ends = np.array([place[link.source], place[link.target]])
            axes.plot(*ends.T, color=carriers[carrier], linestyle=":", linewidth=1)
    _draw_trades(axes, model, place, list(carriers.values()))
    groups = list(model.today) or list(dict.fromkeys(a.group for a in model.actors.values()))
    shades = zip((group for group in groups if len(group) > 1), cycle(COLOURS[::4]))
    colours = {hub: colour for group, colour in shades for hub in group}
    for name, (x, y) in place.items():
        box = {"boxstyle": "round,pad=0.5", "color": colours.get(name, ALONE)}
        label = f"{name}\n{model.actors[name].recipe.name}" if name in model.actors else name
        axes.text(x, y, label, ha="center", va="center", color="white", bbox=box, size=8)
    axes.set(xlim=(-2.2, 2.2), ylim=(-1.25, 1.25))
    axes.axis("off")
    _legend(axes, len(carriers))
    return figure


def _draw_trades(
    axes: Any, model: CommunityDays, place: dict[str, Floats], colours: list[str]
) -> None:
    """Between each hub and its group's market, which is drawn in the group's middle."""
    hours = model.actual.time.step_hours
    energy = {hub: trades.sum(axis=1) * hours for hub, trades in _trades(model).items()}
    most = max((np.abs(each).max(initial=0.0) for each in energy.values()), default=0.0)
    for group in model.today:
        middle = np.mean([place[hub] for hub in group], axis=0)
        for hub in group if len(group) > 1 else ():
            along = middle - place[hub]
            across = 0.2 * along[::-1] * (1, -1) / (np.linalg.norm(along) or 1.0)
            for at, (amount, colour) in enumerate(zip(energy[hub], colours, strict=True)):
                if abs(amount) <= 1e-6 * most:
                    continue
                side = place[hub] + (at - (len(colours) - 1) / 2) * across
                ends = (side + 0.25 * along, side + 0.85 * along)[:: 1 if amount > 0 else -1]
                style = {"arrowstyle": "-|>", "color": colour, "lw": 0.8 + 3 * abs(amount) / most}
                axes.annotate("", ends[1], ends[0], arrowprops=style)
                spot = side + 0.55 * along + (1 if 2 * at >= len(colours) else -1) * 0.8 * across
                axes.text(*spot, f"{amount:+,.0f}", color=colour, size=8, ha="center", va="center")


def trades(model: CommunityDays) -> Figure:
    return _by_carrier(model, "Trades: net exports in kW", _trades(model))


def prices(model: CommunityDays) -> Figure:
    """Hubs of one pool share a price, so their lines lie on each other."""
    seen = {
        hub: each
        for group, plan in model.today.items()
        if plan.prices is not None
        for hub, each in zip(group, plan.prices, strict=True)
    }
    return _by_carrier(model, f"Prices in {model.actual.currency} per kWh", seen)


def bills(model: CommunityDays) -> Figure:
    figure, (daily, saved) = _figure(f"Bills in {model.actual.currency}; dotted: alone", 2)
    for (hub, actor), colour in zip(model.actors.items(), cycle(COLOURS)):
        days, paid = [bill.day for bill in actor.bills], actor.bills
        daily.plot(days, [bill.amount for bill in paid], ".-", color=colour, label=hub)
        daily.plot(days, [bill.alone for bill in paid], ".:", color=colour, fillstyle="none")
        saved.plot(days, np.cumsum([bill.saving for bill in paid]), ".-", color=colour)
    daily.set_ylabel("bill")
    saved.set(ylabel="saved so far", xlabel="day", xlim=(0.5, model.settings.days + 0.5))
    _legend(daily, len(model.actors))
    return figure


def _trades(model: CommunityDays) -> dict[str, Floats]:
    return {h: each.trades for plan in model.today.values() for h, each in plan.schedules.items()}


def _by_carrier(model: CommunityDays, title: str, series: dict[str, Floats]) -> Figure:
    case = model.actual
    figure, panels = _figure(title, max(len(case.exchange), 1))
    hours = np.arange(case.time.steps + 1) * case.time.step_hours
    for at, (carrier, axes) in enumerate(zip(case.exchange, panels, strict=False)):
        axes.set_ylabel(carrier)
        for hub, colour in zip(model.actors, cycle(COLOURS)):
            if hub in series:
                axes.stairs(series[hub][at], hours, baseline=None, color=colour, label=hub, lw=1.5)
    panels[-1].set(xlabel="hour", xlim=(0, hours[-1]))
    _legend(panels[0], len(series) * bool(case.exchange))
    return figure


def _figure(title: str, rows: int) -> tuple[Figure, Any]:
    figure = Figure(figsize=_SIZE, layout="constrained")
    figure.suptitle(title, x=0.02, ha="left", size=11, weight="bold")
    panels = figure.subplots(rows, sharex=True, squeeze=False)[:, 0]
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        axes.tick_params(labelsize=8)
    return figure, panels


def _legend(axes: Any, entries: int) -> None:
    if 0 < entries <= _MOST_IN_LEGEND:
        axes.figure.legend(
            *axes.get_legend_handles_labels(),
            loc="outside lower center",
            ncols=5,
            frameon=False,
            fontsize=8,
        )
