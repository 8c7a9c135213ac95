"""The public grid under the hubs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from hubpact_core.case.base import Table

if TYPE_CHECKING:
    from hubpact_core.case.public import PublicCase


class GridKeys(Table):
    """The public keys that describe the grid."""


def grid_faults(case: PublicCase) -> Iterator[tuple[str, str, str]]:
    return iter(())
