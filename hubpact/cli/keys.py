"""`hubpact keys`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import typer


def keys(
    file: Annotated[
        Path, typer.Argument(envvar="HUBPACT_KEY", help="The secret key's file, or its folder.")
    ] = Path("secret.key"),
    signing: Annotated[
        bool,
        typer.Option("--signing", help="For settlement: print the key that checks its statements."),
    ] = False,
) -> None:
    """Make a secret key unless the file exists, and print its public key."""
    from hubpact_core.wire.keys import KeyPair

    file = file / "secret.key" if file.is_dir() else file
    if signing:
        from hubpact.deployment.statements import SIGNING_KEY
        from hubpact_core.wire.signatures import Signer, signing_key

        kept = file if file.name == SIGNING_KEY else file.parent / "out" / SIGNING_KEY
        print(
            Signer(KeyPair.load(kept) if kept.exists() else signing_key(KeyPair.load(file))).public
        )
        return
    if not file.exists():
        KeyPair.new().save(file)
        print(f"Made {file}. Keep it on this machine, and send only this line:", file=sys.stderr)
    print(KeyPair.load(file).public.hex())
