"""The base of every table in a case file."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict


class Table(BaseModel):
    """Frozen, finite and closed to unknown keys. Docstrings under fields describe the keys."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        populate_by_name=True,
        use_attribute_docstrings=True,
        defer_build=True,
    )


AnyTable = TypeVar("AnyTable", bound=Table)


def changed(table: AnyTable, keys: Mapping[str, Any]) -> AnyTable:
    """A table with other values for some keys, validated afresh."""
    if not keys:
        return table
    written = {key: getattr(table, key) for key in table.model_fields_set}
    return table.model_validate(written | dict(keys))
