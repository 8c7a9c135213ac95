"""The hubs' programs side by side, tied together by the network."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from hubpact_coordinator.network.exchanges import Network
from hubpact_core.arrays import Floats, Indices
from hubpact_core.case.periods import slot_hours
from hubpact_core.case.public import PublicCase
from hubpact_core.model.hub import HubModel
from hubpact_core.solver.program import Program, Rows, indices


@dataclass(frozen=True)
class CommunityModel:
    program: Program
    columns: dict[str, slice]
    """Where each hub's own program lies."""
    trades: Indices
    """The columns of the net exports, by hub, carrier and slot."""
    connections: Indices
    """The columns of all imports and exports of energy."""
    limits: Floats
    network: Network
    coupling: Rows
    """The network's rows, which are the program's last."""

    def violations(self, values: Floats) -> list[str]:
        """What the network cannot carry of a solution's trades."""
        largest = np.abs(values[: self.program.size][~self.program.unitless]).max(initial=0.0)
        return self.network.violations(values[self.trades], self.limits.clip(max=largest))

    def prices(self, row_prices: Floats) -> Floats:
        """What the network pays for each kW exported, given the prices of all rows."""
        rows = self.coupling
        paid = rows.value * row_prices[len(row_prices) - len(rows) :][rows.row]
        return np.bincount(rows.column, paid, self.program.size).astype(float)[self.trades]


def join(case: PublicCase, models: Mapping[str, HubModel]) -> CommunityModel:
    """The program of the coalition of `models`."""
    parts = [model.program for model in models.values()]
    program, first = Program.stacked(parts)
    trades = indices([model.trades + at for model, at in zip(models.values(), first, strict=True)])
    limits = np.array([model.limits for model in models.values()])
    network = Network(case.exchange, tuple(models), len(slot_hours(case)))
    block = network.block(limits)
    places = np.append(trades.ravel(), program.size + np.arange(len(block.integer)))
    coupling = replace(block.rows, column=indices(places[block.rows.column]))
    program = program.with_columns(block.lower, block.upper, integer=block.integer)
    program = program.with_rows(coupling)
    columns = {
        hub: slice(at, at + part.size) for hub, part, at in zip(models, parts, first, strict=True)
    }
    placed = zip(models.values(), first, strict=True)
    flows = [each[:2].ravel() + at for model, at in placed for each in model.connections]
    connections = indices(np.concatenate([[], *flows]))
    return CommunityModel(program, columns, trades, connections, limits, network, coupling)
