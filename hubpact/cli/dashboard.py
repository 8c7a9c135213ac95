"""`hubpact dashboard`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer


def dashboard(
    file: Annotated[Path, typer.Argument(help="The simulation file, which names a case.")],
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free one.")] = 8765,
) -> None:
    """Watch a simulation's network, trades, prices and bills in a browser on this machine."""
    from hubpact_experiments.dashboard.server import serve
    from hubpact_experiments.simulation.study import read_studies

    serve(read_studies(file), port, lambda url: print(f"Open {url} (Ctrl-C ends it)", flush=True))
