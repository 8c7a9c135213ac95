"""`hubpact plan`: choose what to build."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

import typer

from hubpact.cli._columns import print_columns


def plan(
    case: Annotated[Path, typer.Argument(help="A case in which some devices have `invest`.")],
    out: Annotated[Path | None, typer.Option(help="The folder for the results.")] = None,
    solver: Annotated[
        Literal["milp", "real-ga", "binary-ga"],
        typer.Option(help="One exact MILP, or a real- or binary-coded genetic algorithm."),
    ] = "milp",
    settle: Annotated[str, typer.Option(help="The MILP's sharing rule, or none.")] = "auto",
    gap: Annotated[float, typer.Option(help="The gap to prove, as a fraction.")] = 1e-3,
    time_limit: Annotated[float | None, typer.Option(help="Seconds for the search.")] = None,
    seed: Annotated[int, typer.Option(help="Of the genetic algorithm.")] = 0,
    workers: Annotated[int | None, typer.Option(help="Processes that evaluate sizes.")] = None,
    scheduler: Annotated[str | None, typer.Option(help="A Dask cluster's address.")] = None,
) -> None:
    """Choose the sizes of the candidate devices, for one hub or a whole community."""
    from hubpact import sizing
    from hubpact.result.folder import check_folder

    if out is not None:
        check_folder(out)
    design = sizing.plan(
        case,
        solver=solver,
        settle=settle,
        gap=gap,
        time_limit=time_limit,
        seed=seed,
        workers=workers,
        scheduler=scheduler,
        progress=True,
    )
    rows = [
        [hub, device, f"{size:,.6g}" if size else "not built", f"{price:,.2f}", f"{part:,.2f}"]
        for hub, device, size, price, part in design.sizes.reset_index().to_numpy()
    ]
    print_columns(["hub", "device", "size", "price", "investment"], rows, labels=2)
    result, operation = design.result, design.cost - design.investment
    print(
        f"\nCost {design.cost:,.2f} {design.case.currency}: investment {design.investment:,.2f} "
        f"and operation {operation:,.2f}.\nNo plan costs less than {design.lower_bound:,.2f} "
        f"(gap {result.gap:.3%}, {result.status})."
    )
    hubs = result.summary["hubs"]
    if len(hubs) > 1 and all("bill" in each for each in hubs.values()):
        bills = (f"{name} {each['bill']:,.2f}" for name, each in hubs.items())
        print(f"Bills: {', '.join(bills)}.")
    if out is not None:
        design.save(out)
