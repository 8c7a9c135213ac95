"""The HTML report. It is made from what the result files hold, so a loaded result gives it too."""

from __future__ import annotations

from collections.abc import Mapping

from hubpact.result.overview import overview
from hubpact.result.summary import Summary
from hubpact.result.table import Table
from hubpact_experiments import page


def render(summary: Summary, tables: Mapping[str, Table], made: Summary) -> str:
    hubs = overview(summary)["hubs"]
    bills = page.table(list(hubs), zip(*hubs.values(), strict=True))
    return page.page(summary["name"] or "Schedule and bills", bills)
