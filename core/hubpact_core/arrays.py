"""Names for the array types used throughout."""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]
Mask = NDArray[np.bool_]
Terms = NDArray[Any]
"""Pyomo variables or linear expressions, usually one a step. Arithmetic is element by element."""
StoredFloats = Annotated[
    Floats,
    PlainValidator(lambda values: np.asarray(values, dtype=float)),
    PlainSerializer(lambda values: values.tolist()),
]
"""An array that pydantic writes to JSON as nested lists, and reads back exactly."""
