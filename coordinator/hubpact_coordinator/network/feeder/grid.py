"""A feeder as per-unit arrays, whichever file it came from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hubpact_core.arrays import Floats

Indices = NDArray[np.intp]
Complexes = NDArray[np.complex128]

BASE_KVA = 1000.0
"""The power base of every per-unit value here."""


@dataclass(frozen=True)
class Branches:
    """Lines and transformers in service, as pi models with the tap on the first end."""

    names: tuple[str, ...]
    ends: Indices
    """(2, branches): the nodes at each end."""
    impedance: Complexes
    charging: Complexes
    tap: Complexes
    rating: Floats
    """(2, branches): kVA at each end; infinite where there is no limit."""
    rated_by_current: bool
    """Whether the rating is a current, stated as kVA at one per unit voltage."""


@dataclass(frozen=True)
class Grid:
    """Nodes are electrical points; buses are what the file names. Closed switches merge buses."""

    buses: Mapping[str, int]
    """The node of each bus that is connected to a source."""
    aliases: Mapping[str, str]
    """Other names by which a case may refer to a bus."""
    min_voltage: Floats
    max_voltage: Floats
    """For each bus, in per unit."""
    load: Complexes
    generation: Complexes
    """For each node, in kW + j kvar."""
    shunt: Complexes
    sources: Mapping[int, complex]
    """The voltage of each node that the upstream grid holds."""
    regulated: Mapping[int, float]
    """The voltage of each node that one of the feeder's own generators holds."""
    branches: Branches
    solved: Floats | None = None
    """The nodes' voltages according to the tool that the file came from, to check ours against."""

    def find(self, bus: int | str) -> str | None:
        """The label of a bus given by number or by name."""
        label = str(bus) if str(bus) in self.buses else self.aliases.get(str(bus))
        return label if label in self.buses else None


def energised(nodes: int, ends: Indices, sources: list[int]) -> NDArray[np.bool_]:
    """Which nodes a source reaches."""
    live = np.zeros(nodes, dtype=bool)
    live[sources] = True
    while (frontier := live[ends[0]] != live[ends[1]]).any():
        live[ends[:, frontier]] = True
    return live
