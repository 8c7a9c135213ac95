"""`hubpact schema`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated

import typer


def schema(
    hub: Annotated[bool, typer.Option("--hub", help="For a hub's own file, not a case.")] = False,
    docs: Annotated[
        Path | None,
        typer.Option(help="Write the case reference and the schema into this folder instead."),
    ] = None,
) -> None:
    """Print the JSON Schema of a case file, for completion and checks in an editor."""
    from hubpact_core.hubs.schema import documents, json_schema

    if docs is None:
        print(json.dumps(json_schema(hub=hub), indent=1))
        return
    docs.mkdir(parents=True, exist_ok=True)
    for name, text in documents().items():
        (docs / name).write_text(text, encoding="utf-8", newline="\n")
