"""The HTML report. It is made from what the result files hold, so a loaded result gives it too."""

from __future__ import annotations

from collections.abc import Mapping

from hubpact.report import answers, bills, feeder, hubs, market, page, search, totals
from hubpact.report.view import View
from hubpact.table import Summary, Table


def render(summary: Summary, tables: Mapping[str, Table], made: Summary) -> str:
    """A section that the case has nothing for is left out."""
    view = View(summary, tables)
    return page.page(
        answers.title(summary),
        bills.first_screen(view),
        totals.sizes(view),
        hubs.section(view),
        market.section(view),
        totals.costs(view),
        totals.periods(view),
        feeder.section(view),
        bills.coalitions(view),
        search.convergence(view),
        search.provenance(view, made),
        subtitle=answers.scope(summary),
    )
