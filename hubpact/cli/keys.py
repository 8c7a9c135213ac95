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
) -> None:
    """Make a secret key unless the file exists, and print its public key."""
    from hubpact_core.wire.keys import KeyPair

    file = file / "secret.key" if file.is_dir() else file
    if not file.exists():
        KeyPair.new().save(file)
        print(f"Made {file}. Keep it on this machine, and send only this line:", file=sys.stderr)
    print(KeyPair.load(file).public.hex())
