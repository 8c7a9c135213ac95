"""The page, made of Mesa's `SolaraViz`. Each browser tab has a model of its own."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import matplotlib
import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter

from hubpact_experiments.dashboard import figures
from hubpact_experiments.dashboard.server import STUDIES
from hubpact_experiments.simulation.model import CommunityDays

matplotlib.rcParams["text.parse_math"] = False  # A currency may be called $.

_POINTS = {study.label: study for study in STUDIES}


class LiveDays(CommunityDays):
    """Takes its arguments from the page's controls."""

    def __init__(self, point: str, replication: int = 0) -> None:
        super().__init__(_POINTS[point], replication)

    def step(self) -> None:
        super().step()
        self.running = self.day < self.settings.days


def _headline(model: LiveDays) -> str:
    if not model.day:
        return f"{model.settings.days} days to go. Press Step, or play."
    actors = model.actors.values()
    saved = sum(bill.saving for actor in actors for bill in actor.bills)
    news = [f"{each.name}: {each.row['move']}" for each in actors if each.row["move"]]
    news += ["outage"] * bool(model.row["outage_hours"])
    return (
        f"Day {model.day} of {model.settings.days}. Saved so far: {saved:,.2f} "
        f"{model.actual.currency}." + (f" Today: {', '.join(news)}." if news else "")
    )


def _panel(draw: Callable[[CommunityDays], Any]) -> Any:
    def panel(model: LiveDays) -> None:
        update_counter.get()
        with solara.Column(classes=[f"hubpact-{draw.__name__}"]):
            if draw is figures.network:
                solara.Text(_headline(model), style={"font-weight": "bold"})
            solara.FigureMatplotlib(draw(model), format="png", dpi=130)

    return solara.component(panel)


_PANELS = [
    _panel(each) for each in (figures.network, figures.bills, figures.trades, figures.prices)
]


def _page() -> None:
    first, last = next(iter(_POINTS)), STUDIES[0].settings.replications - 1
    model = solara.use_memo(lambda: LiveDays(first), [])
    controls = {
        "point": {"type": "Select", "label": "Point", "value": first, "values": list(_POINTS)},
        "replication": {
            "type": "Select",
            "label": "Replication",
            "value": 0,
            "values": list(range(min(last, 99) + 1)),
        },
    }
    solara.Style("[class*=hubpact-] img { width: 100%; max-height: 355px; object-fit: contain }")
    SolaraViz(model, components=_PANELS, model_params=controls, name=model.actual.name or "hubpact")


Page = solara.component(_page)
