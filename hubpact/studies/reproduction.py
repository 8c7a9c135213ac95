"""The papers' studies, as a function."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from hubpact.result.folder import check_folder, replace_files
from hubpact.studies import writeup
from hubpact.table import from_rows, to_csv
from hubpact_core.errors import InputError
from hubpact_experiments import papers
from hubpact_experiments.papers.study import Reproduction, Table

if TYPE_CHECKING:
    import pandas as pd


def reproduce(
    name: str,
    *,
    out: str | Path | None = None,
    method: Literal["admm", "central"] | None = None,
    progress: bool = False,
) -> dict[str, pd.DataFrame]:
    """Run a paper's study, and return its findings, its inputs and its tables by name.

    Args:
        name: The study. `hubpact reproduce` without a name lists them.
        out: A folder for its report, its tables and its case files.
        method: "admm" or "central". By default, each study uses the one that suits it.
        progress: Whether to show progress on standard error.
    """
    import pandas as pd

    run = run_study(name, out, method, progress)
    return {each.name: pd.DataFrame(from_rows(each.headings, each.rows)) for each in _tables(run)}


def run_study(
    name: str, out: str | Path | None, method: Literal["admm", "central"] | None, progress: bool
) -> Reproduction:
    """Run a study and, given `out`, write its page, its tables and its case files there."""
    if method not in (None, "admm", "central"):
        raise InputError(f"There is no method {method!r}. Choose admm or central.")
    if out is not None:
        check_folder(Path(out) / "cases")
    run = papers.reproduce(name, method, _say if progress else lambda _: None)
    if out is not None:
        files = {f"{t.name}.csv": to_csv(from_rows(t.headings, t.rows)) for t in _tables(run)}
        files["report.html"] = writeup.html(run).encode()
        files["summary.md"] = writeup.markdown(run).encode()
        replace_files(Path(out), files)
        _copy_cases(run, Path(out) / "cases")
    return run


def _copy_cases(run: Reproduction, folder: Path) -> None:
    """A file that is there already may have been edited, so it stays."""
    for source in run.bench.files():
        copy = folder / source.relative_to(run.bench.folder)
        if not copy.exists():
            replace_files(copy.parent, {copy.name: source.read_bytes()})


def _tables(run: Reproduction) -> list[Table]:
    return [writeup.findings(run), writeup.inputs(run), *run.outcome.tables]


def _say(what: str) -> None:
    print(f"Solving: {what}", file=sys.stderr, flush=True)
