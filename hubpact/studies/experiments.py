"""What happens when hubs behave differently: `compare` and `simulate`."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hubpact.result.folder import check_folder, replace_files
from hubpact.studies.comparison import Comparison
from hubpact.table import to_csv
from hubpact.version import __version__
from hubpact_core.executor import open_executor
from hubpact_core.hubs.load import load_case
from hubpact_experiments.compare.game import DEFAULT_ROUNDS
from hubpact_experiments.compare.regimes import CompareOptions, compare_regimes
from hubpact_settlement.options import RULES

if TYPE_CHECKING:
    import pandas as pd

    from hubpact.studies.simulation import Simulation
    from hubpact_core.hubs.hub import Case
    from hubpact_planner.community import Method


def compare(
    case: str | Path | Mapping[str, Any] | Case,
    *,
    out: str | Path | None = None,
    rules: Sequence[str] = RULES,
    method: Method = "central",
    impact: float = 1.0,
    rounds: int = DEFAULT_ROUNDS,
    progress: bool = False,
) -> Comparison:
    """A case alone, in a non-cooperative market, at clearing prices and under each sharing rule.

    `impact` is the steepness of the market's price rule, and `rounds` the most rounds of best
    responses. `out` gets compare.html, and compare-hubs.csv, -totals.csv and -games.csv.
    """
    names = (rules,) if isinstance(rules, str) else tuple(rules)
    options = CompareOptions(rules=names, method=method, impact=impact, rounds=rounds)
    if out is not None:
        check_folder(out)
    loaded = load_case(case)
    found = Comparison.of(loaded, compare_regimes(loaded, options, _teller(progress)))
    if out is not None:
        tables = {"hubs": found.hubs, "totals": found.totals, "games": found.games}
        _save(Path(out), "compare", tables, found.page(loaded.name or "Regimes compared"))
    return found


def simulate(
    simulation: str | Path | Mapping[str, Any],
    *,
    out: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Simulation:
    """Run every point and replication of a simulation file, or of the same tables as a dict.

    `out` gets simulation.html, and simulation-hubs.csv, -days.csv and -summary.csv. Runs that it
    already holds are not made again. They are shared among `workers` processes (one a core), or
    sent to the Dask cluster at `scheduler`.
    """
    from hubpact.studies.simulation import Simulation
    from hubpact_experiments.simulation.batch import Checkpoints, run_batch
    from hubpact_experiments.simulation.study import read_studies

    studies, say = read_studies(simulation), _teller(progress)
    kept = None if out is None else Path(out) / "simulation-runs"
    if kept is not None:
        check_folder(kept)
    with open_executor(workers, scheduler) as executor:
        runs, resumed = run_batch(
            studies,
            executor,
            Checkpoints(kept, studies, __version__),
            lambda done, total: say(f"{done} of {total} runs done"),
        )
    found = Simulation.of(studies, runs, resumed)
    if out is not None:
        tables = {"hubs": found.hubs, "days": found.days, "summary": found.summary}
        _save(Path(out), "simulation", tables, found.page(studies[0].days[0].name or "Simulation"))
    return found


def _teller(progress: bool) -> Callable[[str], None]:
    return lambda line: print(line, file=sys.stderr) if progress else None


def _save(folder: Path, study: str, tables: Mapping[str, pd.DataFrame], page: str) -> None:
    """The names differ from those of `run`, so that one folder can hold both."""
    files = {f"{study}.html": page.encode(errors="replace")}
    for name, table in tables.items():
        cells = table.astype(object).where(table.notna(), None)
        files[f"{study}-{name}.csv"] = to_csv({str(key): cells[key].tolist() for key in cells})
    replace_files(folder, files)
