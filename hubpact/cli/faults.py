"""`hubpact faults`."""

from __future__ import annotations

import sys
from collections import Counter
from typing import Annotated

import typer

from hubpact.cli._columns import print_columns
from hubpact_core.errors import HubpactError


def faults(
    runs: Annotated[int, typer.Option(min=1, help="How many runs.")] = 100,
    seed: Annotated[int, typer.Option(min=0, help="That of the first run; the rest count up.")] = 0,
    days: Annotated[int, typer.Option(min=5, max=3660, help="The days of each run.")] = 7,
    gentle: Annotated[
        bool, typer.Option("--gentle", help="Stop no process, so that its memory can be watched.")
    ] = False,
) -> None:
    """Put a deployment on loopback through random mishaps, and check its plans and payments."""
    from hubpact.campaign.trials import campaign

    mishaps, standings, broken = Counter[str](), Counter[str](), 0
    for trial in campaign(runs, seed, days, gentle):
        mishaps += trial.mishaps
        standings += trial.standings
        broken += bool(trial.faults)
        verdict = "\n    ".join(["; ".join(trial.faults), *trial.log]) if trial.faults else "sound"
        print(f"seed {trial.seed}: {trial.mishaps.total()} mishaps: {verdict}", file=sys.stderr)
        for day, sizes in trial.memory.items():
            told = ", ".join(f"{party} {size:.1f}" for party, size in sorted(sizes.items()))
            print(f"  MB after day {day}: {told}", file=sys.stderr)
    print_columns(["mishap", "times"], [(name, str(n)) for name, n in sorted(mishaps.items())])
    print(
        f"\nHubs began {standings['together']} days with a joint plan, and {standings['alone']} "
        f"with a plan alone.\n{runs} runs, {mishaps.total()} mishaps: {runs - broken} sound, "
        f"{broken} not."
    )
    if broken:
        raise HubpactError("Some runs broke a promise. Repeat one with --runs 1 --seed.")
