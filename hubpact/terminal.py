"""Progress on standard error, and the summary on standard output."""

from __future__ import annotations

import os
import shutil
import sys
import textwrap
import time
from pathlib import Path
from typing import TYPE_CHECKING, Self

from hubpact.report import answers
from hubpact.report.page import number
from hubpact_settlement.options import duration

if TYPE_CHECKING:
    from hubpact.result import Result
    from hubpact_coordinator.agreement import Progress
    from hubpact_settlement.result import Progress as SettlementProgress

_QUIET_SECONDS = 10.0
"""A log hears of the work at least this often, even when there is no news."""
_MOST_ROWS = 30
_ERASE = "\r\x1b[K"


class ProgressDisplay:
    """News gets a line that stays. A terminal also gets a last line that follows every round."""

    def __init__(self, *, enabled: bool) -> None:
        self._enabled = enabled
        self._live = enabled and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._news: object = None
        self._method, self._pending, self._kept_at = "", "", time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._keep(self._pending)

    def negotiation(self, progress: Progress) -> None:
        gap = progress.gap
        cost, bound = (
            number(each).replace("n/a", "-") for each in (progress.best_cost, progress.lower_bound)
        )
        told = "-" if gap is None or not gap < float("inf") else answers.gap_text(gap)
        figures = f"best plan {cost:>10}  bound {bound:>10}  gap {told:>6}"
        self._show(f"round {progress.round:>3}  {progress.phase:<8} {figures}", (cost, told))

    def settlement(self, progress: SettlementProgress) -> None:
        if progress.method != self._method:
            self._method, self._news = progress.method, None
            self._keep(self._pending)
            self._keep(f"settlement: {progress.method} ({progress.reason})")
        line = f"valued {progress.done:,} of {progress.total:,} coalitions"
        if 1 <= progress.seconds_left < float("inf"):
            line += f", about {duration(progress.seconds_left)} left"
        self._show(line, None)

    def _show(self, line: str, news: object) -> None:
        overdue = not self._live and time.monotonic() - self._kept_at > _QUIET_SECONDS
        self._pending = line
        if news != self._news or overdue:
            self._news = news
            self._keep(line)
        elif self._live:
            # A line that wrapped could not be erased.
            self._write(_ERASE + line[: shutil.get_terminal_size().columns - 1])

    def _keep(self, line: str) -> None:
        self._pending, self._kept_at = "", time.monotonic()
        if line:
            self._write(f"{_ERASE if self._live else ''}{line}\n")

    def _write(self, text: str) -> None:
        if self._enabled:
            print(text, end="", file=sys.stderr, flush=True)


def print_summary(result: Result, folder: str | Path | None = None) -> None:
    """What the report's first screen says, and where the rest is."""
    summary = result.summary
    print(f"\n{_styled(_safe(answers.title(summary)), 'bold')}")
    _paragraph(answers.scope(summary))
    print()
    _print_answers(answers.answers(summary))
    if len(summary["hubs"]) > 1:
        what = "Bills" if "settlement" in summary else "Costs"
        _table(f"{what}, in {summary['currency']}", *answers.bill_table(summary), labels=1)
    if payments := answers.payment_rows(summary):
        _table("Who pays whom", ["From", "To", summary["currency"]], payments, labels=2)
    if remarks := answers.remarks(summary):
        print()
        _paragraph(" ".join(remarks))
    if folder is not None:
        print(f"\nOpen {_safe(str(Path(folder) / 'report.html'))} for the charts.")


def _print_answers(found: list[answers.Answer]) -> None:
    labels = max(len(each.label) for each in found) + 2
    values = max(len(_safe(each.value)) for each in found) + 2
    room = _width() - labels - values
    for label, value, note, tone in found:
        head = label.ljust(labels) + _styled(_safe(value), tone or "bold")
        if room < 30:
            print(head)
            _paragraph(note, indent="  ")
            continue
        lines = f"\n{' ' * (labels + values)}".join(textwrap.wrap(_safe(note), room))
        print(f"{head}{' ' * (values - len(_safe(value)))}{lines}".rstrip())


def _table(title: str, headings: list[str], rows: list[list[str]], labels: int) -> None:
    from hubpact.cli._columns import print_columns

    print(f"\n{_styled(_safe(title), 'bold')}")
    shown = [[_safe(cell) for cell in row] for row in [headings, *rows[:_MOST_ROWS]]]
    print_columns(shown[0], shown[1:], labels)
    if len(rows) > _MOST_ROWS:
        print(f"and {len(rows) - _MOST_ROWS} more in the report")


def _width() -> int:
    return min(shutil.get_terminal_size((100, 24)).columns, 120)


def _paragraph(text: str, indent: str = "") -> None:
    for line in textwrap.wrap(_safe(text), max(_width() - len(indent), 20), break_on_hyphens=False):
        print(indent + line)


def _safe(text: str) -> str:
    """A name must neither steer the terminal nor fail in its encoding."""
    encoding = sys.stdout.encoding or "utf-8"
    shown = "".join(
        repr(char)[1:-1] if char < " " or "~" < char < "\xa0" else char for char in text
    )
    return shown.encode(encoding, "backslashreplace").decode(encoding)


def _styled(text: str, tone: str) -> str:
    if not sys.stdout.isatty() or os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        return text
    code = {"bold": "1", "good": "1;32", "warn": "1;33"}[tone]
    return f"\x1b[{code}m{text}\x1b[0m"
