"""The baselines, each run in a fresh process: `python -m <this module> QUESTION ANSWER`.

Both files are JSON. A file takes the answer because HiGHS and PyPSA print as they please.
"""

from __future__ import annotations

import json
import sys
import time
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from hubpact_core.errors import HubpactError
from hubpact_core.hubs.hub import Case
from hubpact_core.hubs.load import load_case


def one_milp(case: Case, gap: float | None = None) -> dict[str, float]:
    """The community as one MILP with all its binaries, on HiGHS with its default options."""
    from hubpact_core.model.hub import build_hub
    from hubpact_core.solver.program import indices
    from hubpact_planner.central.model import join

    models = {name: build_hub(hub, case.public) for name, hub in case.hubs.items()}
    program = join(case.public, models).program
    rows, order = program.rows, np.argsort(program.rows.row, kind="stable")
    highs = highspy.Highs()
    highs.silent()
    if gap is not None:
        highs.setOptionValue("mip_rel_gap", gap)
    highs.addVars(program.size, program.lower, program.upper)
    highs.changeColsCost(program.size, indices(np.arange(program.size)), program.cost)
    highs.changeObjectiveOffset(program.offset)
    starts = np.searchsorted(rows.row[order], np.arange(len(rows)))
    entries = (len(order), starts, rows.column[order], rows.value[order])
    highs.addRows(len(rows), rows.lower, rows.upper, *entries)
    integers = indices(np.append(program.switches, program.either_or[:, 0]))
    highs.changeColsIntegrality(len(integers), integers, np.ones(len(integers), dtype=np.uint8))
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        raise HubpactError(f"HiGHS ended with {highs.modelStatusToString(highs.getModelStatus())}.")
    return {"cost": highs.getInfo().objective_function_value}


def each_coalition(case: Case, coalitions: list[list[str]]) -> dict[str, Any]:
    """Each coalition built and solved in PyPSA. The times leave out importing it."""
    from hubpact_experiments.benchmark.pypsa_baseline import pypsa_cost

    costs, seconds = [], []
    for members in coalitions:
        began = time.perf_counter()
        costs.append(pypsa_cost(case, members))
        seconds.append(time.perf_counter() - began)
    return {"costs": costs, "each": seconds}


def main(question_file: str, answer_file: str) -> None:
    question = json.loads(Path(question_file).read_text())
    baseline: Any = {"milp": one_milp, "pypsa": each_coalition}[question.pop("baseline")]
    try:
        answer = baseline(load_case(question.pop("case")), **question)
    except HubpactError as error:
        sys.exit(str(error))
    Path(answer_file).write_text(json.dumps(answer))


if __name__ == "__main__":
    main(*sys.argv[1:])
