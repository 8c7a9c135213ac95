"""The papers' studies, run from bundled case files and set beside the printed figures.

A study is a subpackage that holds its case files and defines `STUDY`, a `study.Study`. It is found
by its folder's name.
"""

from __future__ import annotations

from collections.abc import Callable
from difflib import get_close_matches
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules

from hubpact_core.errors import InputError
from hubpact_experiments.papers.study import Bench, Reproduction, Study
from hubpact_planner.community import Method


def names() -> list[str]:
    return [each.name for each in iter_modules(__path__) if each.ispkg]


def find(name: str) -> Study:
    if name not in names():
        near = "".join(f"Did you mean {each}? " for each in get_close_matches(name, names(), 1))
        raise InputError(f"There is no study {name!r}. {near}Choose from: {', '.join(names())}.")
    study: Study = import_module(f"{__name__}.{name}").STUDY
    return study


def reproduce(
    name: str, method: Method | None = None, say: Callable[[str], None] = lambda _: None
) -> Reproduction:
    """Run a study, by its own method unless one is given. `say` is told of each run."""
    study = find(name)
    bench = Bench(Path(__file__).parent / name, method or study.method, say)
    return Reproduction(name, study, bench, study.run(bench))
