"""The main job, as a function."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from hubpact.result import Result
from hubpact.terminal import ProgressDisplay
from hubpact_coordinator.agreement import SearchOptions
from hubpact_core.case.hub import Case
from hubpact_core.case.load import load_case
from hubpact_experiments.community import Community
from hubpact_settlement.options import SettleOptions


def run(
    case: str | Path | Mapping[str, Any] | Case,
    *,
    out: str | Path | None = None,
    method: Literal["admm", "central"] = "admm",
    settle: str | None = "shapley",
    gap: float | None = None,
    time_limit: float | None = None,
    progress: bool = False,
) -> Result:
    """Schedule a community, settle its bills and, given `out`, write the results there."""
    rule = None if settle in (None, "none") else SettleOptions(rule=str(settle))
    search = SearchOptions(gap, time_limit)
    with ProgressDisplay(enabled=progress) as display:
        community = Community(load_case(case), method, search, display.negotiation)
        solved = community.solve(rule, display.settlement)
    settings = {"method": method, "settle": settle, "gap": gap, "time_limit": time_limit}
    result = Result.of(solved, settings, inputs={})
    if out is not None:
        result.save(out)
    return result
