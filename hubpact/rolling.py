"""Operation over many days, on this machine."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from hubpact import books
from hubpact.closed_days import ClosedDays
from hubpact.launch import local
from hubpact.launch.processes import Processes
from hubpact.launch.stack import Layout, Stack
from hubpact.options import Options
from hubpact.result import Result, load_result
from hubpact.result.folder import SUMMARY, check_folder, replace_files
from hubpact.result.summary import to_plain
from hubpact.table import Table, from_rows, to_csv
from hubpact.terminal import ProgressDisplay
from hubpact_core.case.days import Rolling, days_of, label_of
from hubpact_core.case.source import Given
from hubpact_core.errors import HubpactError, InputError, Problem
from hubpact_core.journal import Journal
from hubpact_core.protocol.party import merged
from hubpact_settlement.ledger.store import FILE_NAME

if TYPE_CHECKING:
    from pandas import DataFrame

_COLUMNS = ("status", "cost", "alone_cost", "saving", "lower_bound", "rounds")


@dataclass(frozen=True)
class Operation:
    """Days that are planned, settled and written, each in a folder named for it."""

    folder: Path
    """It holds the ledger, and a folder for each day."""
    labels: tuple[str, ...]
    """The days in order, each as its date or, in a case without dates, its number."""

    @property
    def days(self) -> DataFrame:
        """Each day's cost, cost alone and saving, indexed by its label."""
        from pandas import DataFrame

        return DataFrame(overview(self)).set_index("day")

    def result(self, label: str) -> Result:
        """The saved result of one of the days in `labels`."""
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
    correct_from: str | date | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    settle: str | None = "auto",
    processes: int | None = None,
    progress: bool = False,
) -> Operation:
    """Plan and settle one day after another, each starting where the one before ended.

    Days that are done stay in `out` when a later one fails, and the same call goes on from there.
    A closed day stands even if its input changes, and a warning names it.

    Args:
        case: The path of a case file, the same tables as a dict, or a `Case`.
        out: The folder for each day's results, the journals and the one ledger.
        days: How many local days to plan. By default, as many as the case's horizon holds.
        look_ahead: Hours after each day that are planned with it, but not made final.
        correct_from: A closed day's label or date. That day and those after it are planned again,
            and corrected in the ledger.
        gap: Stop each day's search once its plan is proven within this fraction of the optimum.
        time_limit: Seconds of search for each day, after which the best verified plan is taken.
        settle: The sharing rule, by default that of the case or else "shapley"; None for no bills.
        processes: How many processes the hubs share. By default, up to 32 hubs have one each.
        progress: Whether to show progress on standard error.
    """
    options = Options(gap=gap, time_limit=time_limit, settle=settle or "none", processes=processes)
    options.check()
    check_folder(out)
    folder, source = Path(out), local.opened(case, rolling=True)
    options = options.under(source.public)
    source = replace(source, public=source.public.model_copy(update={"settle": options.settle}))
    settings = replace(local.settings_for(options), rolling=Rolling(days, look_ahead))
    layout = Layout(
        journals=folder / "journals", ledger=folder / FILE_NAME, durable=True, processes=processes
    )
    rule = options.rule(source.public, rolling=True)
    planned = days_of(source.public, settings.rolling)
    labels = [label_of(source.public, day) for day in planned]
    first = None if correct_from is None else _number_of(str(correct_from), labels)
    with (
        Processes() as launcher,
        Journal(layout.journals / "roll").held("roll") as journal,
        ProgressDisplay(enabled=progress) as display,
    ):
        closed = ClosedDays(journal, layout, source, planned)
        closed.begin(to_plain(options.settings() | {"days": days, "look_ahead": look_ahead}), first)
        if rule:
            books.ledger_for(folder, source.public)
            closed.tell_of_unbooked()
        else:
            books.warn_unsettled(folder)
        stack = Stack(launcher, source, settings, rule, layout)
        return _write_days(stack, closed, folder, labels, display)


def _number_of(label: str, labels: Sequence[str]) -> int:
    if label not in labels:
        remedy = f"Give a day from {labels[0]} to {labels[-1]}, or raise --days."
        raise InputError(Problem("", "correct_from", f"cannot be {label!r}", remedy))
    return labels.index(label)


def _write_days(
    stack: Stack, closed: ClosedDays, folder: Path, labels: Sequence[str], display: ProgressDisplay
) -> Operation:
    done = Operation(folder, ())
    try:
        for number in local.follow(stack, display):
            if origin := closed.to_write(number):
                solved, _ = stack.solved(number)
                Result.of(solved, origin.settings, origin.inputs).save(folder / labels[number])
                closed.written(number)
            done = Operation(folder, (*done.labels, labels[number]))
    except HubpactError as error:
        notes = [f"The days before it are kept in {folder}."] if done.labels else []
        if len(done.labels) < closed.corrected_until:
            notes.append("From it on, results and bills are not yet corrected.")
        if not notes:
            raise
        note = " ".join([f"That is {labels[len(done.labels)]}.", *notes])
        if isinstance(error, InputError):
            raise merged([error, InputError(note)]) from None
        raise type(error)(f"{error}\n{note}") from None
    finally:
        if done.labels:
            replace_files(folder, {"days.csv": to_csv(overview(done))})
    return done
