"""`hubpact simulate`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Annotated

import typer

from hubpact.cli._columns import print_columns


def simulate(
    file: Annotated[Path, typer.Argument(help="The simulation file, which names a case.")],
    out: Annotated[Path, typer.Option(help="The folder for results. Its finished runs are kept.")],
    workers: Annotated[int | None, typer.Option(help="Processes. Default: one a core.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="A Dask cluster's address.")] = None,
) -> None:
    """Let hubs with strategies trade from day to day, over sweeps and replications."""
    from hubpact.studies import experiments

    found = experiments.simulate(file, out=out, workers=workers, scheduler=scheduler, progress=True)
    rows = []
    for (point, hub), figures in found.summary.groupby(["point", "hub"], sort=False):
        spans = {
            measure: _span(mean, high - mean)
            for measure, mean, high in figures[["measure", "mean", "high"]].to_numpy(dtype=object)
        }
        shown = [spans.get(measure, "") for measure in ("bill", "saving", "together")]
        rows.append([found.points[int(str(point))], str(hub), *shown])
    print(f"Daily means in {found.currency}, with 95 % intervals over replications")
    print_columns(["point", "hub", "bill", "saving", "share of days together"], rows, labels=2)
    print(f"\nTables and charts: {out / 'simulation.html'}")


def _span(mean: float, margin: float) -> str:
    return f"{mean:z,.2f}" + ("" if math.isnan(margin) else f" +/- {margin:,.2f}")
