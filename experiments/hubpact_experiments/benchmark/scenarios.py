"""Forty periods beside each one alone: `python -m hubpact_experiments.benchmark.scenarios`.

The case has Mansouri's size: three hubs, four seasons and ten scenarios. Times are CPU seconds for
building the models and negotiating, with all parties in one fresh process and no settlement.
"""

from __future__ import annotations

import multiprocessing
import resource
import statistics
import sys
import time
from typing import Any

from hubpact_core.case.periods import case_in_period, periods_of
from hubpact_core.hubs.hub import Case
from hubpact_core.hubs.load import load_case
from hubpact_core.hubs.periods import hub_in_period
from hubpact_experiments.generator import generate_case
from hubpact_planner.community import Community

# For each season: its days, and the factors on the heating and the cooling load.
SEASONS = {
    "winter": (90, 1.0, 0.2),
    "spring": (92, 0.7, 0.6),
    "summer": (92, 0.4, 1.0),
    "autumn": (91, 0.8, 0.4),
}
_ERROR = {"distribution": "beta", "deviation": 0.06, "low": 0.8, "high": 1.2, "correlation": 0.8}


def stochastic_case(mode: str) -> Case:
    """A generated community with uncertain weather and, in each hub, uncertain loads."""
    table = generate_case(3)
    table["seasons"] = {name: {"weight": days} for name, (days, *_) in SEASONS.items()}
    weather = _ERROR | {"deviation": 0.25, "low": 0, "high": 1.5}
    table["uncertainty"] = {"mode": mode, "count": 10, "factors": {"weather": weather}}
    for hub in table["hubs"].values():
        loads = {name: each for name, each in hub["devices"].items() if each["kind"] == "demand"}
        hub["factors"] = dict.fromkeys(loads, _ERROR)
        hub["uncertain"] = {name: {"load": name} for name in loads} | {
            name: {"available": "weather"}
            for name, each in hub["devices"].items()
            if each["kind"] == "renewable"
        }
        hub["seasons"] = {
            season: {name: _scaled(each, heat, cooling) for name, each in loads.items()}
            for season, (_, heat, cooling) in SEASONS.items()
        }
    return load_case(table)


def _scaled(demand: dict[str, Any], heat: float, cooling: float) -> dict[str, list[float]]:
    factor = {"heat": heat, "cooling": cooling}.get(demand["carrier"], 1.0)
    return {"load": [factor * each for each in demand["load"]]}


def measure(mode: str, each_alone: bool) -> tuple[list[float], int, float, float]:
    """The CPU seconds of each run, their rounds, their widest gap, and the peak memory in MB."""
    whole = stochastic_case(mode)
    cases = [whole]
    if each_alone:
        cases = [
            Case.model_validate(
                dict(case_in_period(whole.public, period))
                | {
                    "hubs": {
                        n: hub_in_period(h, whole.public, period) for n, h in whole.hubs.items()
                    }
                }
            )
            for period in periods_of(whole.public)
        ]
    seconds, rounds, gap = [], 0, 0.0
    for case in cases:
        began = time.process_time()
        agreement = Community(case).solve().agreement
        seconds.append(time.process_time() - began)
        rounds, gap = rounds + agreement.rounds, max(gap, agreement.gap)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, rounds // len(cases), gap, peak / (2**20 if sys.platform == "darwin" else 2**10)


def main() -> None:
    print("| run | CPU time | times the mean day's | rounds | proven gap | peak memory |")
    print("| --- | --- | --- | --- | --- | --- |")
    day = 0.0
    for name, mode, each_alone in [
        ("one day, mean of the 40", "independent", True),
        ("40 periods, independent", "independent", False),
        ("40 periods, two-stage", "two-stage", False),
    ]:
        with multiprocessing.get_context("spawn").Pool(1) as fresh:
            seconds, rounds, gap, peak = fresh.apply(measure, (mode, each_alone))
        took = statistics.mean(seconds)
        day = day or took
        spread = f" ({min(seconds):.1f} to {max(seconds):.1f})" if each_alone else ""
        proof = f"{'at most ' * each_alone}{100 * gap:.2f} %"
        figures = f"{took:.1f} s{spread} | {took / day:.1f} | {rounds:,} | {proof} | {peak:.0f} MB"
        print(f"| {name} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
