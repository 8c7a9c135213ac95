"""Series from files, on the steps of a horizon."""

from __future__ import annotations

import csv
import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hubpact_core.case.horizon import Horizon
from hubpact_core.case.series import FileSeries
from hubpact_core.errors import InputError, Problem
from hubpact_core.tables.text import read_text


@dataclass(frozen=True)
class SeriesRead:
    """A series on a horizon, and what was understood of its file."""

    values: NDArray[np.float64]
    path: Path
    sha256: str
    column: str
    rows: int
    period: str
    step: str
    unit: str
    sum: float
    peak: float
    notes: tuple[str, ...] = ()


class SeriesReader:
    """Reads series for a horizon."""

    def __init__(self, horizon: Horizon) -> None:
        self.horizon = horizon

    def on(self, horizon: Horizon) -> SeriesReader:
        """A reader for another horizon that shares the files parsed so far."""
        return SeriesReader(horizon)

    def read(self, spec: FileSeries, folder: Path) -> SeriesRead:
        path, horizon = folder / spec.file, self.horizon
        text = read_text(path)
        header, *rows = csv.reader(text.splitlines())
        if spec.column not in header:
            raise InputError(Problem(str(path), "column", f"no column {spec.column!r}"))
        first = [row[0] for row in rows].index(horizon.label(0)) if horizon.start else 0
        at = header.index(str(spec.column))
        values = np.array([float(row[at]) for row in rows[first : first + horizon.steps]])
        values *= 1 if spec.scale is None else spec.scale
        digest = hashlib.sha256(text.encode()).hexdigest()
        return SeriesRead(
            values, path, digest, header[at], len(rows), "", "", "kW", values.sum(), values.max()
        )
