"""The study's runs, and the rows of Tables 6 and 7 that follow from them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from hubpact_core.errors import HubpactError
from hubpact_core.hubs.hub import Case
from hubpact_core.schedule import HubSchedule
from hubpact_core.table import changed
from hubpact_experiments.papers.akbari.printed import COALITIONS, HUBS, Rows
from hubpact_experiments.papers.study import Bench
from hubpact_planner.solved import Solved
from hubpact_settlement.options import SettleOptions
from hubpact_settlement.rules.shapley import shapley

LOADS = ("power", "heating")
SHARES = (0.0, 0.05, 0.1, 0.15, 0.2)
_GAP = 1e-4

Game = Mapping[tuple[str, ...], float]
Measure = Callable[[HubSchedule], float]
MEASURES: dict[str, Measure] = {
    "cost (USD)": lambda schedule: schedule.cost,
    "CO2 (kg)": lambda schedule: schedule.emissions["CO2"],
}


def shares_in(game: Game, members: tuple[str, ...]) -> tuple[float, float, float]:
    """Each hub's Shapley share within that coalition, or its own figure if it stays outside."""
    parts = [
        tuple(hub for bit, hub in enumerate(members) if mask >> bit & 1)
        for mask in range(2 ** len(members))
    ]
    table = np.array([game[part] if part else 0.0 for part in parts])
    inside = dict(zip(members, shapley(table).tolist(), strict=True)) if members else {}
    first, second, third = (inside.get(hub, game[hub,]) for hub in HUBS)
    return first, second, third


def game_of(rows: Rows, case: int) -> Game:
    """The coalitions' totals behind a table's rows."""
    alone = {(hub,): figure for hub, figure in zip(HUBS, rows[1, ()], strict=True)}
    return alone | {
        members: sum(rows[case, members][HUBS.index(hub)] for hub in members)
        for members in COALITIONS
    }


def with_response(case: Case, load: str, share: float) -> Case:
    """Every hub may move that share of that load, and nothing of the other."""
    hubs = {}
    for name, hub in case.hubs.items():
        moved = {
            each: changed(
                hub.devices[each], dict.fromkeys(("shift_up", "shift_down"), share * (each == load))
            )
            for each in LOADS
        }
        hubs[name] = hub.model_copy(update={"devices": hub.devices | moved})
    return case.model_copy(update={"hubs": hubs})


def alone_in(solved: Solved) -> dict[str, HubSchedule]:
    alone = {hub: schedule for hub, schedule in solved.alone.items() if schedule}
    if len(alone) < len(solved.alone):
        raise HubpactError("The study needs a plan for each hub alone.")
    return alone


@dataclass(frozen=True)
class Runs:
    cases: dict[int, Solved]
    """Cases 2 and 3. Case 1 is their hubs alone."""
    sweeps: dict[str, list[Solved]]
    """For each load, case 3 at each of `SHARES`."""

    @staticmethod
    def solved(bench: Bench) -> Runs:
        both = bench.case("case.toml")
        power = both.model_copy(update={"exchange": {"electricity": both.exchange["electricity"]}})
        cases = {
            number: bench.solve(f"case {number}", case, SettleOptions(), _GAP)
            for number, case in ((2, power), (3, both))
        }

        def swept(load: str, share: float) -> Solved:
            what = f"case 3 with {share:.0%} of the {load} load free to move"
            return bench.solve(what, with_response(both, load, share), gap=_GAP)

        rigid = swept(LOADS[0], 0.0)
        return Runs(cases, {load: [rigid, *(swept(load, s) for s in SHARES[1:])] for load in LOADS})

    def rows(self, pollutant: str | None = None) -> Rows:
        """Table 6 or, given a pollutant, Table 7."""
        rows: Rows = {}
        for number, solved in self.cases.items():
            game = {
                each.members: each.cost if pollutant is None else each.emissions[pollutant]
                for each in (solved.settlement.coalitions if solved.settlement else ())
            }
            rows.setdefault((1, ()), shares_in(game, ()))
            rows |= {(number, members): shares_in(game, members) for members in COALITIONS}
        return rows

    def curves(self, load: str, measure: Measure) -> dict[str, list[float]]:
        """Figs. 10 and 11: each hub alone, and all together, over `SHARES`."""
        sweep = self.sweeps[load]
        alone = {f"{hub} alone": [measure(alone_in(run)[hub]) for run in sweep] for hub in HUBS}
        return alone | {"together": [sum(map(measure, run.together.values())) for run in sweep]}
