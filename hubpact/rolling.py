"""Operation over many days, on this machine."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from hubpact.launch import local
from hubpact.launch.processes import Processes
from hubpact.launch.stack import Layout, Stack
from hubpact.options import Options
from hubpact.result import Result, load_result
from hubpact.result.folder import RECORD, SUMMARY, check_folder, replace_files
from hubpact.result.table import Table, from_rows, to_csv
from hubpact.terminal import ProgressDisplay
from hubpact_core.case.days import Rolling, label_of
from hubpact_core.case.source import Given
from hubpact_core.errors import HubpactError, InputError
from hubpact_core.wire.party import merged
from hubpact_settlement.ledger import FILE_NAME

if TYPE_CHECKING:
    from pandas import DataFrame

_COLUMNS = ("status", "cost", "alone_cost", "saving", "lower_bound", "rounds")


@dataclass(frozen=True)
class Operation:
    """Days that are planned, settled and written, each in a folder named for it."""

    folder: Path
    labels: tuple[str, ...]

    @property
    def days(self) -> DataFrame:
        """Each day's cost, cost alone and saving, indexed by its label."""
        from pandas import DataFrame

        return DataFrame(overview(self)).set_index("day")

    def result(self, label: str) -> Result:
        return load_result(self.folder / label)


def overview(operation: Operation) -> Table:
    rows = (
        (label, *map(json.loads((operation.folder / label / SUMMARY).read_bytes()).get, _COLUMNS))
        for label in operation.labels
    )
    return from_rows(("day", *_COLUMNS), rows)


def roll(
    case: Given,
    *,
    out: str | Path,
    days: int | None = None,
    look_ahead: float = 0.0,
    gap: float | None = None,
    time_limit: float | None = None,
    settle: str | None = "shapley",
    processes: int | None = None,
    progress: bool = False,
) -> Operation:
    """Plan and settle one day after another, each starting where the one before ended.

    `days` is by default as many as the case's horizon holds, and `look_ahead` is in hours; the
    other options are those of `run`, for each day. Days that are done stay in `out` when a later
    one fails, and the same call goes on from there.
    """
    options = Options(gap=gap, time_limit=time_limit, settle=settle or "none", processes=processes)
    options.check()
    check_folder(out)
    folder, source = Path(out), local.opened(case, rolling=True)
    settings = replace(local.settings_for(options), rolling=Rolling(days, look_ahead))
    layout = Layout(
        journals=folder / "journals", ledger=folder / FILE_NAME, durable=True, processes=processes
    )
    rule = options.rule(source.public, rolling=True)
    told = options.settings() | {"days": days, "look_ahead": look_ahead}
    done = Operation(folder, ())
    with Processes() as launcher, ProgressDisplay(enabled=progress) as display:
        stack = Stack(launcher, source, settings, rule, layout)
        labels = [label_of(source.public, day) for day in stack.days]
        try:
            for number in local.follow(stack, display):
                if not (folder / labels[number] / RECORD).exists():
                    solved, inputs = stack.solved(number)
                    Result.of(solved, told, inputs).save(folder / labels[number])
                done = Operation(folder, (*done.labels, labels[number]))
        except HubpactError as error:
            if not done.labels:
                raise
            note = f"That is {labels[len(done.labels)]}. The days before it are kept in {folder}."
            if isinstance(error, InputError):
                raise merged([error, InputError(note)]) from None
            raise type(error)(f"{error}\n{note}") from None
        finally:
            if done.labels:
                replace_files(folder, {"days.csv": to_csv(overview(done))})
    return done
