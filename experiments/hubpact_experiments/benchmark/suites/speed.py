"""Whole commands against the baselines, and at larger sizes. Times are wall seconds."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from hubpact_experiments.benchmark.bench import Bench, Row, Timed, require
from hubpact_settlement.ledger.store import Ledger

_UNSETTLED = ("--settle", "none")
_DELAY = 0.05
_DAYS = 30


def _told(run: Timed) -> str:
    return f"{run.seconds:.1f} s, gap {run['gap']:.3%}, {run['rounds']} rounds"


def example(bench: Bench) -> Iterator[Row]:
    """The three-hub example, whole command, against PyPSA for its seven coalitions."""
    require("pypsa")
    ours = bench.run(bench.example)
    theirs = bench.pypsa(bench.example, [each["members"] for each in ours["coalitions"]])
    ratio, told = ours.seconds / theirs.seconds, f"{ours.seconds:.1f} s and {theirs.seconds:.1f} s"
    yield Row("whole command / PyPSA's whole process", ratio, "x", told, at_most=0.4, goal=0.15)
    solving = sum(theirs["each"])
    yield Row("... / PyPSA without its start-up", ours.seconds / solving, "x", f"{solving:.1f} s")
    pairs = zip(ours["coalitions"], theirs["costs"], strict=True)
    apart = max(abs(each["cost"] / cost - 1) for each, cost in pairs)
    yield Row("coalition costs differ from PyPSA's by", apart, "%", at_most=1e-3)


def speed(bench: Bench) -> Iterator[Row]:
    """Thirty hubs with commitment against one MILP on HiGHS, and what --gap buys."""
    case = bench.case("thirty-commit", 30)
    runs = sorted((bench.run(case, *_UNSETTLED) for _ in range(3)), key=lambda run: run.seconds)
    ours, milp = runs[1], bench.milp(case)
    told = f"{case.stem}, the median of three runs: {_told(ours)}; the MILP {milp.seconds:.1f} s"
    ratio = ours.seconds / milp.seconds
    yield Row("whole command / one MILP, default options", ratio, "x", told, at_most=0.3, goal=0.1)
    stopped = bench.milp(case, ours["gap"])
    told = f"{stopped.seconds:.1f} s; its plan costs {stopped['cost'] / ours['cost'] - 1:+.3%}"
    yield Row("... / that MILP stopped at our gap", ours.seconds / stopped.seconds, "x", told)
    yield Row("above the MILP's cost", ours["cost"] / milp["cost"] - 1, "%", at_most=1e-3)
    quick = bench.run(case, *_UNSETTLED, "--gap", "0.01")
    yield Row("with --gap 0.01 / the MILP", quick.seconds / milp.seconds, "x", _told(quick))


def scale(bench: Bench) -> Iterator[Row]:
    """The time for 100 generated hubs against that for 10."""
    ten, hundred = (bench.run(bench.generated(hubs), *_UNSETTLED) for hubs in (10, 100))
    told, ratio = f"100: {_told(hundred)}; 10: {_told(ten)}", hundred.seconds / ten.seconds
    yield Row("time for 100 hubs / time for 10", ratio, "x", told, at_most=12, goal=10)


def memory(bench: Bench) -> Iterator[Row]:
    """The time and the peak memory of all processes for 1,000 generated hubs."""
    require("psutil")
    case, sizes = bench.generated(1000), [0]
    run = bench.run(case, *_UNSETTLED, watch=lambda pid: sizes.append(family_bytes(pid)))
    yield Row("peak memory for 1,000 hubs", max(sizes) / 1e9, "GB", _told(run))
    yield Row("CPU time of all processes", run.cpu_seconds, "s")


def rolling(bench: Bench) -> Iterator[Row]:
    """Thirty days of `baltimore`, each settled, with a look-ahead of six hours and --gap 0.005."""
    require("psutil")
    case, out, peaks = bench.case("baltimore", 5), bench.folder / "days", [0] * (_DAYS + 1)

    def watch(pid: int) -> None:
        day = len(list(out.glob("*/summary.json")))
        peaks[day] = max(peaks[day], family_bytes(pid))

    flags = ("--days", str(_DAYS), "--look-ahead", "6", "--gap", "0.005", "--quiet")
    seconds = bench.python("hubpact", "roll", case, "--out", out, *flags, watch=watch)
    ledger = Ledger(out)
    yield Row("days in the ledger", len(ledger.runs()), "", f"{seconds:.0f} s", at_least=_DAYS)
    yield Row("faults in the books", len(ledger.verify()), at_most=0)
    for first in range(0, _DAYS, 10):
        peak = max(peaks[first : first + 10]) / 1e6
        yield Row(f"peak memory, days {first + 1} to {first + 10}", peak, "MB")


def family_bytes(pid: int) -> int:
    """The memory of a process and its descendants; 0 if one ends while it is being counted."""
    import psutil  # type: ignore[import-untyped, unused-ignore]

    with suppress(psutil.Error):
        family = [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]
        # The proportional size counts shared libraries once; only Linux has it.
        sizes = [process.memory_full_info() for process in family]
        return sum(getattr(size, "pss", size.rss) for size in sizes)
    return 0


def week(bench: Bench) -> Iterator[Row]:
    """A week of 15-minute steps for three generated hubs, with its bills."""
    run = bench.run(bench.generated(3, days=7, step_minutes=15))
    yield Row("three hubs, 672 steps", run.seconds, "s", _told(run))


def delay(bench: Bench) -> Iterator[Row]:
    """What 50 ms of simulated delay in each round adds to the example's negotiation."""
    near = bench.run(bench.example, *_UNSETTLED)
    far = bench.run(bench.example, *_UNSETTLED, "--delay", str(_DELAY))
    told = f"{near.seconds:.1f} s without; with it {_told(far)}"
    yield Row("time added by 50 ms a round", far.seconds - near.seconds, "s", told)
