"""How near the negotiation comes to the optimum. Nothing here is timed, so cases run at once."""

from __future__ import annotations

import json
import statistics
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from hubpact_coordinator.agreement import SearchOptions
from hubpact_core.executor import open_executor
from hubpact_core.hubs.load import load_case
from hubpact_experiments.benchmark.bench import Bench, Row
from hubpact_planner.community import Community

_OPTIMUM_GAP = 2e-5


@dataclass(frozen=True)
class _Trial:
    name: str
    case: Path | dict[str, Any]
    optimum: float | None = None


@dataclass(frozen=True)
class _Score:
    name: str
    above: float
    won: float
    gap: float
    rounds: int
    bound_above: float


def quality(bench: Bench) -> Iterator[Row]:
    """Distance from the optimum, proven gap and rounds, on every reference case."""
    known: dict[str, Any] = {}
    if bench.cases is None:
        paths = [bench.generated(hubs) for hubs in (3, 5, 10)]
    else:
        paths, expected = sorted(bench.cases.glob("*.toml")), bench.cases / "expected.json"
        known = json.loads(expected.read_text()) if expected.is_file() else {}
        paths = [path for path in paths if not known or path.stem in known]
    yield from _rows([_Trial(p.stem, p, known.get(p.stem, {}).get("cost")) for p in paths])


def days(bench: Bench) -> Iterator[Row]:
    """The same on the 1st and 15th of each month of the reference case `baltimore`."""
    if bench.cases is None or not (path := bench.cases / "baltimore.toml").is_file():
        yield Row("days measured", 0, detail="needs --cases with baltimore.toml in it")
        return
    dates = [date(_first_day(path).year, month, day) for month in range(1, 13) for day in (1, 15)]
    yield from _rows([_Trial(str(each), _on(path, each)) for each in dates])


def linear(bench: Bench) -> Iterator[Row]:
    """Cases with no on/off decision: `homes-6` and `homes-17` on the 1st of each month."""
    trials = []
    for hubs in 6, 17:
        path = bench.case(f"homes-{hubs}", hubs, commitment=False)
        first = _first_day(path)
        months = range(first.month - 1, first.month + 11) if path.stem.startswith("homes") else [0]
        dates = [date(first.year + month // 12, month % 12 + 1, 1) for month in months]
        trials += [_Trial(f"{path.stem} {each}", _on(path, each)) for each in dates]
    with open_executor() as executor:
        scores = executor.map(_score, trials)
    loose, long = max(scores, key=lambda s: s.gap), max(scores, key=lambda s: s.rounds)
    yield Row("certified gap, worst", loose.gap, "%", loose.name, at_most=5e-4, goal=1e-4)
    yield Row("rounds, median", statistics.median(s.rounds for s in scores))
    yield Row("rounds, most", long.rounds, "", long.name, at_most=60, goal=30)
    yield Row(
        "lower bounds above the optimum", sum(s.bound_above > 1e-7 for s in scores), at_most=0
    )


def yesterday(bench: Bench) -> Iterator[Row]:
    """The rounds of thirty days of `homes-6`, from typical prices and from the day before's."""
    path = bench.case("homes-6", 6, commitment=False)
    cases = [load_case(_on(path, _first_day(path) + timedelta(day))) for day in range(30)]
    for name, warm in ("from typical prices", False), ("from the day before's", True):
        prices, rounds = None, 0
        for case in cases:
            found = Community(
                case, search=SearchOptions(known_prices=prices)
            ).coordinator.negotiate()
            prices, rounds = found.prices if warm else None, rounds + found.rounds
        yield Row(f"rounds {name}", rounds)


def _table(path: Path) -> dict[str, Any]:
    """The case, with the files that it names given by their whole paths."""

    def placed(value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        folder = path.resolve().parent
        return {k: str(folder / v) if k == "file" else placed(v) for k, v in value.items()}

    return dict(placed(tomllib.loads(path.read_text(encoding="utf-8"))))


def _first_day(path: Path) -> date:
    return date.fromisoformat(str(_table(path)["time"]["start"])[:10])


def _on(path: Path, day: date) -> dict[str, Any]:
    table = _table(path)
    return table | {"time": table["time"] | {"start": f"{day}T00:00"}}


def _score(trial: _Trial) -> _Score:
    case = load_case(trial.case)
    community = Community(case)
    found, optimum = community.solve().agreement, trial.optimum
    if optimum is None:
        central = Community(case, "central", SearchOptions(_OPTIMUM_GAP), agents=community.agents)
        optimum = central.coordinator.negotiate().cost
    alone = sum(account.cost for account in found.alone.values() if account)
    saves = all(found.alone.values()) and alone - optimum > _OPTIMUM_GAP * abs(optimum)
    won = (alone - found.cost) / (alone - optimum) if saves else 1.0
    size = abs(optimum) or 1.0
    above, bound_above = (found.cost - optimum) / size, (found.lower_bound - optimum) / size
    return _Score(trial.name, above, won, found.gap, found.rounds, bound_above)


def _rows(trials: list[_Trial]) -> Iterator[Row]:
    with open_executor() as executor:
        scores = executor.map(_score, trials)
    far, poor = max(scores, key=lambda s: s.above), min(scores, key=lambda s: s.won)
    loose, long = max(scores, key=lambda s: s.gap), max(scores, key=lambda s: s.rounds)
    yield Row("above the optimum, worst", far.above, "%", far.name, at_most=2e-4, goal=5e-5)
    yield Row("above the optimum, median", statistics.median(s.above for s in scores), "%")
    yield Row("possible saving won, worst", poor.won, "%", poor.name, at_least=0.98, goal=0.995)
    yield Row("certified gap, worst", loose.gap, "%", loose.name, at_most=2e-3, goal=5e-4)
    yield Row("rounds, median", statistics.median(s.rounds for s in scores), at_most=80, goal=40)
    yield Row("rounds, most", long.rounds, "", long.name)
    wrong = [score.name for score in scores if score.bound_above > 1e-7]
    yield Row("lower bounds above the optimum", len(wrong), "", ", ".join(wrong), at_most=0)
    for score in scores:
        detail = f"gap {score.gap:.3%}, {score.rounds} rounds, {score.won:.1%} of the saving"
        yield Row(f"{score.name}: above the optimum", score.above, "%", detail)
