"""`hubpact faults`."""

from __future__ import annotations

import sys
from collections import Counter
from typing import Annotated

import typer

from hubpact_core.errors import HubpactError


def faults(
    runs: Annotated[int, typer.Option(min=1, help="How many runs.")] = 100,
    seed: Annotated[int, typer.Option(min=0, help="That of the first run; the rest count up.")] = 0,
) -> None:
    """Kill local services and disturb their messages at random, and check plans and payments."""
    from hubpact.launch.campaign import campaign

    kills, broken = Counter[str](), 0
    for trial in campaign(runs, seed):
        kills += trial.kills
        broken += bool(trial.faults)
        killed = ", ".join(trial.kills.elements()) or "nobody"
        verdict = "; ".join(trial.faults) or "sound"
        print(f"seed {trial.seed}: killed {killed}: {verdict}", file=sys.stderr)
    told = ", ".join(f"{role} {count}" for role, count in sorted(kills.items()))
    print(f"{runs} runs, {kills.total()} kills ({told}): {runs - broken} sound, {broken} not.")
    if broken:
        raise HubpactError("Some runs broke a promise. Repeat one with --runs 1 --seed.")
