"""The base of every table in a case file, and the mark of a record's later fields."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict

from hubpact_core.docstrings import attribute_docstrings

OPTIONAL = {"optional": True}
"""The metadata of a record's field that earlier releases lack. It is encoded only if not empty."""


class Table(BaseModel):
    """Frozen, finite and closed to unknown keys. Docstrings under fields describe the keys."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        populate_by_name=True,
        defer_build=True,
    )

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        for key, text in attribute_docstrings(cls).items():
            if key in cls.model_fields and cls.model_fields[key].description is None:
                cls.model_fields[key].description = text


AnyTable = TypeVar("AnyTable", bound=Table)


def changed(table: AnyTable, keys: Mapping[str, Any]) -> AnyTable:
    """A table with other values for some keys, validated afresh."""
    if not keys:
        return table
    written = {key: getattr(table, key) for key in table.model_fields_set}
    return table.model_validate(written | dict(keys))
