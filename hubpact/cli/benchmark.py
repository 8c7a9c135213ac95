"""`hubpact benchmark`: measure this installation beside its baselines."""

from __future__ import annotations

import json
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from hubpact_core.errors import HubpactError, InputError, Problem


def benchmark(
    suites: Annotated[
        list[str] | None, typer.Argument(help="Suites, or `all`. By default: example speed scale.")
    ] = None,
    cases: Annotated[
        Path | None,
        typer.Option(exists=True, file_okay=False, help="Reference cases, for generated ones."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="A folder for benchmark.md and benchmark.json.")
    ] = None,
    sample: Annotated[
        int, typer.Option(min=2, max=1023, help="Coalitions of ten hubs to time PyPSA on.")
    ] = 8,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, not Markdown.")] = False,
    listing: Annotated[bool, typer.Option("--list", help="Name the suites and stop.")] = False,
) -> None:
    """Measure speed and quality beside one MILP on HiGHS and beside PyPSA. It takes minutes."""
    from hubpact.result.folder import check_folder, replace_files
    from hubpact_experiments.benchmark import registry
    from hubpact_experiments.benchmark.bench import Bench

    if listing:
        print("\n".join(f"{name:12}{about}" for name, about in registry.SUITES.items()))
        return
    names = list(registry.SUITES) if suites == ["all"] else suites or list(registry.DEFAULT)
    remedy = f"Choose from {', '.join(registry.SUITES)}; or all."
    problems = [Problem("", n, "is no suite", remedy) for n in names if n not in registry.SUITES]
    if cases is not None and not any(cases.glob("*.toml")):
        problems.append(Problem(str(cases), "--cases", "holds no case file", "Leave it out."))
    if problems:
        raise InputError(problems)
    if out is not None:
        check_folder(out)

    facts, outcomes = registry.machine(), []
    pages = [", ".join(f"{key} {value}" for key, value in facts.items()) + "\n"]
    typer.echo(pages[0], err=as_json)
    with tempfile.TemporaryDirectory() as scratch:
        example = Path(__file__).parents[1] / "examples" / "case.toml"
        bench = Bench(Path(scratch), example, cases, sample)
        for name in names:
            typer.echo(f"Running {name} ...", err=True)
            outcomes.append(registry.run_suite(name, bench))
            pages.append(registry.markdown(outcomes[-1]))
            typer.echo(pages[-1], err=as_json)
            text = json.dumps(registry.document(facts, outcomes), indent=2)
            if out is not None:
                files = {"benchmark.md": "\n".join(pages), "benchmark.json": text}
                replace_files(out, {file: content.encode() for file, content in files.items()})
    if as_json:
        print(text)
    if failed := [each.suite for each in outcomes if each.failure]:
        raise HubpactError(f"These suites did not finish: {', '.join(failed)}.")
