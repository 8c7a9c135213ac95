"""Read a case file as far as every party may: the public keys, and where each hub's data is."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from hubpact_core.case.public import PublicCase
from hubpact_core.case.seasons import resolve_periods
from hubpact_core.errors import InputError, Problem
from hubpact_core.tables.reader import SeriesReader

Model = TypeVar("Model", bound=BaseModel)


@dataclass(frozen=True)
class HubSource:
    """A hub that has not been read: its own `file`, or a `table` taken from the case."""

    name: str
    file: Path
    """The file that holds it. Its series are relative to that file's folder."""
    table: Mapping[str, Any] | None = None

    @property
    def prefix(self) -> str:
        """What stands before the hub's keys in its file."""
        return "" if self.table is None else f"hubs.{self.name}."


@dataclass(frozen=True)
class CaseSource:
    public: PublicCase
    hubs: dict[str, HubSource]
    file: Path


def read_toml(file: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(Problem(str(file), "", str(error))) from None


def validated(model: type[Model], table: Any, file: Path, prefix: str = "") -> Model:
    """`table` as `model`, or an InputError with every problem."""
    try:
        return model.model_validate(table)
    except ValidationError as error:
        raise InputError(
            Problem(str(file), prefix + ".".join(map(str, each["loc"])), each["msg"])
            for each in error.errors()
        ) from None


def open_case(source: str | Path | Mapping[str, Any] | BaseModel) -> CaseSource:
    """Split a case file, or a case built in code, without opening any hub's own file."""
    if isinstance(source, str | Path):
        file = Path(source)
        table = read_toml(file)
    else:
        file = Path("case")
        table = source.model_dump() if isinstance(source, BaseModel) else dict(source)
    entries = table.get("hubs", {})
    public = validated(PublicCase, table | {"hubs": tuple(entries)}, file)
    if public.feeder:
        reader = SeriesReader(public.time)
        feeder = public.feeder.located(file.parent, lambda s: reader.read(s, file.parent).values)
        public = public.model_copy(update={"feeder": feeder})
    if problems := [Problem(str(file), *fault) for fault in public.faults()]:
        raise InputError(problems)
    public = resolve_periods(public, file)
    hubs = {
        name: HubSource(name, file.parent / entry["file"])
        if "file" in entry
        else HubSource(name, file, entry)
        for name, entry in entries.items()
    }
    return CaseSource(public, hubs, file)
