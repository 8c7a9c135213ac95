"""A result as the report sees it: series by name, an axis of time, and the periods to show."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime, timedelta
from itertools import repeat
from typing import Any

import numpy as np

from hubpact.report import page
from hubpact.report.answers import Money
from hubpact.report.page import Block, Trace
from hubpact.table import Summary, Table, runs
from hubpact_core.arrays import Floats
from hubpact_core.palette import ALONE, COLOURS, TOGETHER

PLANS = {"alone": ALONE, "together": TOGETHER}
FEW = len(COLOURS)
"""Up to this many hubs, each has a colour of its own."""
_MOST_PANELS = 400
"""Of a hub in a period. With the next limit, it keeps the page to some tens of megabytes."""
_MOST_POINTS = 30_000
"""Over all panels, for one series."""
_MOST_BARS = 60

Found = dict[tuple[Any, ...], dict[Any, Floats]]


class View:
    def __init__(self, summary: Summary, tables: Mapping[str, Table]) -> None:
        self.summary, self.tables, self.money = summary, tables, Money(summary)
        self.hubs: dict[str, Summary] = summary["hubs"]
        self.steps, self.hours = summary["time"]["steps"], summary["time"]["step_hours"]
        named = len(summary["periods"]) > 1
        self.all_periods = {each["name"] if named else "": each for each in summary["periods"]}
        self.periods = self._likeliest(max(_MOST_PANELS // len(self.hubs), 1))
        points = min(_MOST_POINTS // (len(self.hubs) * len(self.periods)), 2_200)
        self.block = self._block(max(points, 48))
        """The steps that one point of a chart stands for."""
        self._dated = all(each["start"] for each in self.periods.values()) and self._even()

    def _likeliest(self, most: int) -> dict[str, Summary]:
        periods = self.all_periods
        kept = set(sorted(periods, key=lambda name: -periods[name]["weight"])[:most])
        return {name: period for name, period in periods.items() if name in kept}

    def _block(self, points: int) -> int:
        least = -(-self.steps // points)
        tidy = (round(hours / self.hours) for hours in (1, 2, 3, 4, 6, 12, 24, 168))
        return 1 if least == 1 else next((steps for steps in tidy if steps >= least), least)

    def _even(self) -> bool:
        """Whether clock times can label evenly spaced steps: not if the clocks change."""
        schedule = self.tables["schedule"]
        stamps = set(
            zip(schedule.get("period", repeat("")), schedule.get("time", ()), strict=False)
        )
        offsets = {(period, stamp[19:]) for period, stamp in stamps}
        return len(offsets) <= len(self.all_periods)

    def market(self, period: str) -> str:
        return str(self.all_periods[period]["market"]) if period else ""

    def series(self, table: str, value: str, outer: Sequence[str], *inner: str) -> Found:
        """Each series of a table, by its `outer` columns and then by its `inner` ones."""
        found: Found = defaultdict(dict)
        columns = self.tables.get(table, {})
        for key, rows in runs(columns, *outer, *inner):
            name = key[len(outer) :] if len(inner) > 1 else key[-1]
            found[key[: len(outer)]][name] = np.array(columns[value][rows], dtype=float)
        return found

    def by_period(self, panel: Callable[[str], Block]) -> Block:
        panels = {name: panel(name) for name in self.periods}
        return page.chooser("Period", panels) if any(panels.values()) else Block()

    def limits(self) -> Block:
        """Says what the charts leave out."""
        notes = []
        if len(self.periods) < len(self.all_periods):
            notes.append(f"the {len(self.periods)} weightiest of {len(self.all_periods)} periods")
        if self.block > 1:
            notes.append(f"means over {self.block * self.hours:g} h")
        said = f"Charts show {', as '.join(notes)}. The CSV files hold every step."
        return page.text(said if notes else "")

    def means(self, values: Floats) -> Floats:
        if self.block == 1:
            return values
        starts = np.arange(0, self.steps, self.block)
        return np.asarray(np.add.reduceat(values, starts) / np.diff(starts, append=self.steps))

    def along(self, period: str, shift: float) -> Trace:
        """Places the points of a trace, the first of them `shift` points after the start."""
        hours = self.block * self.hours
        if not self._dated:
            return {"x0": shift * hours, "dx": hours}
        start = datetime.fromisoformat(self.periods[period]["start"]).replace(tzinfo=None)
        return {"x0": str(start + timedelta(hours=shift * hours)), "dx": hours * 3_600_000}

    def line(self, period: str, name: str, values: Floats, colour: str, **style: Any) -> Trace:
        """A value that holds through each step."""
        points = self.means(values)
        line = {"color": colour, "shape": "hv", "width": 2} | style
        trace = {"mode": "lines", "name": name, "y": np.append(points, points[-1]), "line": line}
        return trace | self.along(period, 0)

    def stack(self, period: str, name: str, values: Floats, colour: str) -> list[Trace]:
        """Stacked above zero where it is positive, and below where it is negative."""
        points = self.means(values)
        if len(points) <= _MOST_BARS:
            bar = {"type": "bar", "name": name, "y": points, "marker": {"color": colour}}
            return [bar | self.along(period, 0.5)]
        return [
            self.line(period, name, part, colour, width=0)
            | {"stackgroup": side, "fillcolor": colour}
            for side, part in (("in", values.clip(min=0)), ("out", values.clip(max=0)))
            if part.any()
        ]

    def chart(
        self, period: str, title: str, traces: Sequence[Trace], y: str, **layout: Any
    ) -> Block:
        """A chart over time; nothing if there is nothing to draw."""
        if not traces:
            return Block()
        axis: dict[str, Any] = {"type": "date" if self._dated else "linear"}
        ends = (0, self.steps / self.block)
        axis["range"] = [self.along(period, end)["x0"] for end in ends]
        if self._dated and self.steps * self.hours <= 24:
            axis["tickformat"] = "%H:%M"
        if not self._dated and 12 <= (span := self.steps * self.hours) <= 192:
            axis["dtick"] = 6 if span <= 48 else 24
        x = "Local time" if self._dated else "Hours from the start"
        look: dict[str, Any] = {
            "barmode": "relative",
            "bargap": 0.08,
            "hovermode": "x unified",
            "height": 250,
        }
        layout["yaxis"] = {"hoverformat": ",.5~r"} | layout.get("yaxis", {})
        return page.chart(title, traces, x=x, y=y, xaxis=axis, **(look | layout))


def visible(series: Mapping[Any, Floats]) -> dict[Any, Floats]:
    """Those that are more than the solver's rounding."""
    peaks = {name: np.abs(values).max() for name, values in series.items()}
    least = max(1e-6 * max(peaks.values(), default=0.0), 1e-9)
    return {name: values for name, values in series.items() if peaks[name] > least}


def capital(words: str) -> str:
    return words[:1].upper() + words[1:]
