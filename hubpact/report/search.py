"""How the plan was found, and what made the result."""

from __future__ import annotations

import json

import numpy as np

from hubpact.report import answers, page
from hubpact.report.page import Block
from hubpact.report.view import View
from hubpact.table import Summary
from hubpact_core.palette import COLOURS, TOGETHER


def convergence(view: View) -> Block:
    if (history := view.tables.get("convergence")) is None:
        return Block()
    rounds = history["round"]
    best, bound, imbalance = (
        np.array(history[key], dtype=float) for key in ("best_cost", "lower_bound", "imbalance_kw")
    )
    lines = [
        {
            "name": name,
            "x": rounds,
            "y": values,
            "mode": "lines+markers",
            "line": {"color": colour, "shape": "hv"},
            # The last figure may be the only one, and a line needs two.
            "marker": {
                "size": [0] * (len(rounds) - 1) + [size],
                "opacity": 1,
                "line": {"width": 0},
            },
        }
        for name, values, colour, size in (
            ("incumbent (best plan)", best, TOGETHER, 12),
            ("lower bound", bound, COLOURS[1], 6),
        )
    ]
    # Rounding noise would stretch the scale over decades that mean nothing.
    large = imbalance > max(1e-5 * np.nanmax(imbalance, initial=0.0), 1e-9)
    residual = {
        "x": rounds,
        "y": np.where(large, imbalance, np.nan).tolist(),
        "text": history["phase"],
        "mode": "lines+markers",
        "marker": {"size": 4},
        "line": {"color": COLOURS[2], "width": 1},
    }
    axis = {"range": [0, 1.02 * rounds[-1] + 0.5]}
    cost = page.chart("Cost and its proof", lines, x="Round", y=view.money.currency, xaxis=axis)
    log = {"type": "log", "dtick": 1, "tickformat": ",~g"}
    title = "Primal residual (largest mismatch of trades)"
    balance = page.chart(title, [residual], x="Round", y="kW", xaxis=axis, yaxis=log)
    return page.section(
        "Convergence",
        page.text(answers.search(view.summary)),
        page.columns(cost, balance if large.any() else Block()),
    )


def provenance(view: View, made: Summary) -> Block:
    versions = ", ".join(f"{name} {release}" for name, release in made["versions"].items())
    settings = [
        [key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)]
        for key, value in made["settings"].items()
        if value is not None
    ]
    inputs = [list(each) for each in made["inputs"].items()]
    checked = "Every balance, limit and cost was verified apart from the solver."
    told = "" if "convergence" in view.tables else answers.search(view.summary)
    return page.section(
        "About this run",
        page.text(f"{told} {checked} Made with {versions}.".strip()),
        page.columns(
            page.table(["Setting", "Value"], settings, labels=2) if settings else Block(),
            page.table(["Input file", "SHA-256"], inputs, labels=2) if inputs else Block(),
        ),
    )
