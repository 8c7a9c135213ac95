"""`hubpact deploy`."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import Annotated

import typer

from hubpact.cli import _flags as flags


def deploy(
    case: flags.CaseFile,
    out: Annotated[Path, typer.Option(help="A new folder for the parties' folders.")],
    address: Annotated[
        str, typer.Option(help="The HOST:PORT at which the others reach the coordinator.")
    ] = "127.0.0.1:7450",
    public_key: Annotated[
        list[str] | None,
        typer.Option(
            metavar="PARTY=KEY",
            help="An owner's own key, from `hubpact keys`. Its secret and its hub file are then "
            "not needed here. Repeat it for each.",
        ),
    ] = None,
    days: flags.Days = None,
    look_ahead: flags.LookAhead = 0.0,
    hours_before: Annotated[
        float | None,
        typer.Option(min=0, help="Plan each day this long before it begins, and not at once."),
    ] = None,
    gap: flags.Gap = None,
    time_limit: flags.TimeLimit = None,
    settle: flags.Settle = "auto",
) -> None:
    """Write each party's folder, with only what it may know, a Compose file and systemd units."""
    from hubpact.deployment.folders import Wishes, write_deployment
    from hubpact.options import Options
    from hubpact_core.case.days import Rolling

    pairs = (each.rpartition("=") for each in public_key or ())
    wishes = Wishes(
        address=address,
        options=Options(gap=gap, time_limit=time_limit, settle=settle),
        rolling=Rolling(days, look_ahead) if days is not None or look_ahead else None,
        hours_before=hours_before,
        public_keys={name or key: key for name, _, key in pairs},
    )
    folders = write_deployment(case, out, wishes)
    print("Give each owner their folder, and start the services in any order:\n")
    for party, folder in folders.items():
        needed = ["secret.key", *["hub.toml"] * (party.role == "hub")]
        missing = " and ".join(name for name in needed if not (folder / name).exists())
        note = f"  # once its owner has added {missing}" if missing else ""
        print(f"  hubpact {party.role} {shlex.quote(str(folder))}{note}")
    print(
        f"\nOr all on this machine: docker compose -f {shlex.quote(str(out / 'compose.yaml'))} up"
    )
    print(f"Or under systemd, with the units in {shlex.quote(str(out / 'systemd'))}")
