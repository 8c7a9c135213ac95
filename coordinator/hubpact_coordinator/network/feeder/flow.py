"""AC power flow for many steps in one call, by power-grid-model's Newton-Raphson method."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import power_grid_model as pgm

from hubpact_coordinator.network.feeder.grid import BASE_KVA, Complexes, Grid
from hubpact_core.arrays import Floats, Mask

# With 1 kV on every node and a base of 1 MVA, an ohm is one per unit.
_VOLTS = 1000.0
_STIFF_SOURCE_VA = 1e30
_REGULATION_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Flow:
    """The first axis is the step. Steps without a solution hold NaN."""

    voltage: Floats
    """Per unit, for each node."""
    carried: Floats
    """(steps, 2, branches): kVA at each end, or current as kVA where the ratings are currents."""
    losses: Floats
    """kW in all branches."""


def _rows(kind: str, component: Any, shape: Any, **columns: Any) -> Any:
    rows = pgm.initialize_array(pgm.DatasetType(kind), component, shape)
    for name, values in columns.items():
        rows[name] = values
    return rows


class PowerFlow:
    """One feeder, ready to be solved for any injections."""

    def __init__(self, grid: Grid) -> None:
        self.grid, nodes, branches = grid, np.arange(len(grid.load)), grid.branches
        held = np.array(list(grid.sources.values()))
        parts: dict[str, dict[str, Any]] = {
            "node": {"u_rated": np.full(len(nodes), _VOLTS)},
            "sym_gen": {"node": nodes, "status": 1, "type": 0, "p_specified": 0, "q_specified": 0},
            "shunt": {"node": nodes, "status": 1, "g1": grid.shunt.real, "b1": grid.shunt.imag},
            "source": {
                "node": list(grid.sources),
                "status": 1,
                "u_ref": np.abs(held),
                "u_ref_angle": np.angle(held),
                "sk": _STIFF_SOURCE_VA,
            },
            "generic_branch": {
                "from_node": branches.ends[0],
                "to_node": branches.ends[1],
                "from_status": 1,
                "to_status": 1,
                "r1": branches.impedance.real,
                "x1": branches.impedance.imag,
                "g1": branches.charging.real,
                "b1": branches.charging.imag,
                "k": np.abs(branches.tap),
                "theta": np.angle(branches.tap),
            },
        }
        data, first = {}, 0
        for name, columns in parts.items():
            count, component = len(next(iter(columns.values()))), pgm.ComponentType(name)
            data[component] = _rows(
                "input", component, count, id=first + np.arange(count), **columns
            )
            first += count
        self._model = pgm.PowerGridModel(data)

    def solve(self, injection: Complexes, regulating: Mask) -> Flow:
        """`injection` is (steps, nodes) in kW + j kvar, the feeder's own loads included.

        In steps that are `regulating`, the feeder's generators add the reactive power that holds
        their voltage. The library has no such buses, so Newton steps on top of it find that power.
        """
        nodes, wanted = list(self.grid.regulated), np.array(list(self.grid.regulated.values()))
        flow, injection = self._solve(injection), injection.copy()
        for _ in range(30):
            error = wanted - flow.voltage[:, nodes]
            off = np.flatnonzero(regulating & (np.abs(error) > _REGULATION_TOLERANCE).any(axis=1))
            if not len(off):
                return flow
            nudged = injection[off, None] + 1j * np.eye(injection.shape[1])[nodes]
            after = self._solve(nudged.reshape(-1, injection.shape[1])).voltage[:, nodes]
            slopes = after.reshape(len(off), len(nodes), -1) - flow.voltage[off][:, None, nodes]
            change = np.linalg.solve(slopes.transpose(0, 2, 1), error[off, :, None])[..., 0]
            injection[off[:, None], nodes] += 1j * np.nan_to_num(change)
            flow = self._solve(injection)
        flow.voltage[off] = flow.carried[off] = flow.losses[off] = np.nan
        return flow

    def _solve(self, injection: Complexes) -> Flow:
        kinds, watts = pgm.ComponentType, 1e3 * injection
        update = _rows(
            "update", kinds.sym_gen, watts.shape, p_specified=watts.real, q_specified=watts.imag
        )
        wanted: Any = {
            kinds.node: ["u_pu"],
            kinds.generic_branch: ["s_from", "s_to", "p_from", "p_to"],
        }
        result: Any = self._model.calculate_power_flow(
            update_data={kinds.sym_gen: update},
            error_tolerance=1e-10,
            output_component_types=wanted,
            continue_on_batch_error=True,
        )
        voltage, branch = result[kinds.node]["u_pu"], result[kinds.generic_branch]
        if self._model.batch_error is not None:
            for values in (voltage, *branch.values()):
                values[self._model.batch_error.failed_scenarios] = np.nan
        carried = np.stack([branch["s_from"], branch["s_to"]], axis=1) / BASE_KVA
        if self.grid.branches.rated_by_current:
            carried /= voltage[:, self.grid.branches.ends]
        return Flow(voltage, carried, (branch["p_from"] + branch["p_to"]).sum(axis=1) / BASE_KVA)
