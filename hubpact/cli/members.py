"""`hubpact members`."""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hubpact.cli._columns import print_columns
from hubpact_core.errors import InputError, Problem

if TYPE_CHECKING:
    from hubpact.deployment.members import Office

app = typer.Typer(
    no_args_is_help=True,
    help="Let hubs join and leave, and replace or revoke keys, while the services run.",
)

Folder = Annotated[Path, typer.Argument(help="The coordinator's folder, or its service.toml.")]
Name = Annotated[str, typer.Argument(help="The hub's name.")]
Party = Annotated[str, typer.Argument(help="A hub's name, or `settlement`.")]
Journal = Annotated[
    Path | None, typer.Option(help="The coordinator's results, if they are not in its `out`.")
]


def _office(folder: Path, journal: Path | None = None) -> Office:
    from hubpact.deployment.members import Office

    return Office(folder, journal)


@app.command("list")
def listed(folder: Folder) -> None:
    """Show each hub's first day, the day from which it has left, and whether it has a key."""
    from hubpact_core.case.timetable import label_at

    office = _office(folder)
    case, members, keys = office.case, office.members, office.file.keys.hub_keys
    rows = [
        (
            hub,
            label_at(case, members.joins.get(hub, 0)),
            label_at(case, members.leaves[hub]) if hub in members.leaves else "-",
            keys.get(hub, "revoked"),
        )
        for hub in members.hubs
    ]
    print_columns(["hub", "joins", "leaves", "key"], rows, labels=4)


@app.command()
def join(
    folder: Folder,
    name: Name,
    on: Annotated[
        str | None, typer.Option(help="Its first day; by default the next to be planned.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="A new folder for it. A hub that comes back needs none.")
    ] = None,
    hub: Annotated[
        Path | None, typer.Option(help="Its hub file, unless its owner adds that later.")
    ] = None,
    public_key: Annotated[
        str | None, typer.Option(help="Its owner's own key, from `hubpact keys`.")
    ] = None,
    address: Annotated[
        str | None, typer.Option(help="The HOST:PORT at which it reaches the coordinator.")
    ] = None,
    journal: Journal = None,
) -> None:
    """Make a hub a member from a day on, and write its folder."""
    from hubpact.deployment.members import Newcomer

    office = _office(folder, journal)
    if out is None:
        if hub or public_key or address:
            raise InputError(Problem("", "--out", "is missing", "Name a folder for the newcomer."))
        print(f"Hub {name} is a member from {office.readmit(name, on)} on.")
        return
    first = office.join(Newcomer(name, out, hub, public_key, address), on)
    missing = " and ".join(each for each in ("secret.key", "hub.toml") if not (out / each).exists())
    print(f"Hub {name} is a member from {first} on. Give its owner the folder, to start with:\n")
    note = f"  # once its owner has added {missing}" if missing else ""
    print(f"  hubpact hub {shlex.quote(str(out))}{note}")


@app.command()
def leave(
    folder: Folder,
    name: Name,
    on: Annotated[
        str | None,
        typer.Option(help="The first day without it; by default the next to be planned."),
    ] = None,
    journal: Journal = None,
) -> None:
    """End a hub's membership. Its service ends by itself, once its last day is billed."""
    print(f"Hub {name} is no member from {_office(folder, journal).leave(name, on)} on.")


@app.command()
def key(
    folder: Folder,
    party: Party,
    public_key: Annotated[str, typer.Argument(help="What `hubpact keys` has printed.")],
) -> None:
    """Admit a party under a new key, and no longer under its old one."""
    _office(folder).set_key(party, public_key)
    print(f"The key of {party} is replaced.")


@app.command()
def revoke(folder: Folder, party: Party) -> None:
    """Refuse a party's key at once. It is absent until `members key` gives it another."""
    _office(folder).set_key(party, None)
    print(f"The key of {party} is revoked.")
