"""Read hubs, with their series, into cases that need no file any more."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from hubpact_core.case.hub import Case, Hub
from hubpact_core.case.public import PublicCase
from hubpact_core.case.series import FileSeries
from hubpact_core.case.source import HubSource, open_case, read_toml, validated
from hubpact_core.case.variants import resolve_variants, with_varied_keys
from hubpact_core.errors import InputError, Problem
from hubpact_core.tables.reader import SeriesReader


def load_hub(source: HubSource, case: PublicCase, reader: SeriesReader | None = None) -> Hub:
    """One hub, validated, with every series as numbers."""
    table = read_toml(source.file) if source.table is None else source.table
    hub: Hub = validated(Hub, with_varied_keys(table, case), source.file, source.prefix)
    series = reader or SeriesReader(case.time)
    hub = resolve_variants(source.name, hub, case, source.file, source.prefix, series)
    hub = _replace_files(hub, lambda spec: series.read(spec, source.file.parent).values.tolist())
    faults = hub.faults(case)
    if found := [Problem(str(source.file), source.prefix + key, *rest) for key, *rest in faults]:
        raise InputError(found)
    return hub


def load_case(source: str | Path | Mapping[str, Any] | Case) -> Case:
    """Read and validate a case file, or a case built in code, with all its hubs and series."""
    opened = open_case(source)
    reader = SeriesReader(opened.public.time)
    hubs: dict[str, Hub] = {}
    problems: list[Problem] = []
    for name, hub in opened.hubs.items():
        try:
            hubs[name] = load_hub(hub, opened.public, reader)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)
    return Case.model_validate(dict(opened.public) | {"hubs": hubs})


def _replace_files(value: Any, read: Callable[[FileSeries], list[float]]) -> Any:
    if isinstance(value, FileSeries):
        return tuple(read(value))
    if isinstance(value, BaseModel):
        return value.model_copy(update=_replace_files(dict(value), read))
    if isinstance(value, dict):
        return {key: _replace_files(each, read) for key, each in value.items()}
    return value
