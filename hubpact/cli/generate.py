"""`hubpact generate`: write a case of any number of synthetic hubs."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import tomli_w
import typer

from hubpact_core.errors import InputError, Problem
from hubpact_experiments.generator import generate_case


def generate(
    file: Annotated[Path, typer.Argument(help="The case file to write; it must not exist.")],
    hubs: Annotated[int, typer.Option(help="How many hubs.")] = 10,
    seed: Annotated[int, typer.Option(help="The same seed gives the same hubs.")] = 0,
    commitment: Annotated[bool, typer.Option(help="Give CHP units on/off rules.")] = True,
    days: Annotated[int, typer.Option(help="The length of the horizon.")] = 1,
    step_minutes: Annotated[int, typer.Option(help="The length of a step.")] = 60,
) -> None:
    """Write a case of distinct synthetic hubs that pool electricity and heat."""
    case = generate_case(hubs, seed, commitment=commitment, days=days, step_minutes=step_minutes)
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("xb") as stream:
            tomli_w.dump(case, stream)
    except OSError as error:
        message = f"cannot be written ({error.strerror})"
        raise InputError(Problem(str(file), "", message, "Name a new file.")) from None
    typer.echo(f"Wrote {file}. Next: hubpact run {file} --out results", err=True)
