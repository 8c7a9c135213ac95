"""Reading a feeder from a MATPOWER case, a pandapower network or its name."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from hubpact_coordinator.network.feeder.grid import BASE_KVA, Branches, Grid, energised
from hubpact_coordinator.network.feeder.matlab import COLUMNS, read_fields
from hubpact_core.arrays import Floats

_REGULATED, _SOURCE, _ISOLATED = 2, 3, 4
_USUAL_BAND = (0.9, 1.1)
# pandapower writes this, in kA, for a line without a rating.
_UNRATED = 99999.0


def read_grid(network: str) -> Grid:
    """`network` is "ieee33" or the path of a .m or .json file. Raises ValueError and OSError."""
    if network == "ieee33":
        return _ieee33()
    path = Path(network)
    if path.suffix.lower() not in (".m", ".json"):
        raise ValueError('it is neither "ieee33", a MATPOWER .m file nor a pandapower .json file')
    text = path.read_text(encoding="utf-8-sig", errors="replace")
    return from_matpower(read_fields(text)) if path.suffix.lower() == ".m" else _from_json(text)


@cache
def _ieee33() -> Grid:
    from pandapower.networks import case33bw

    grid = from_pandapower(case33bw())
    # The literature counts its buses from one, pandapower from zero.
    buses = {str(int(label) + 1): node for label, node in grid.buses.items()}
    names = tuple(f"{start + 1}-{end + 1}" for start, end in grid.branches.ends.T)
    return replace(grid, buses=buses, aliases={}, branches=replace(grid.branches, names=names))


def _from_json(text: str) -> Grid:
    import pandapower

    try:
        net = pandapower.from_json_string(text, convert=True)
    except Exception as error:  # pandapower raises whatever its parser met
        raise ValueError(f"it is not a network saved by pandapower.to_json ({error})") from None
    if not isinstance(net, pandapower.pandapowerNet):
        raise ValueError("it is not a network saved by pandapower.to_json")
    return from_pandapower(net)


def _columns(fields: Mapping[str, Any], table: str) -> dict[str, Floats]:
    names, rows = COLUMNS[table].split(), np.asarray(fields.get(table, ()))
    if rows.ndim != 2 or rows.shape[1] < len(names):
        raise ValueError(f"mpc.{table} is missing or has fewer than {len(names)} columns")
    return dict(zip(names, rows.real.T, strict=False))


def from_matpower(fields: Mapping[str, Any]) -> Grid:
    """From the tables of a version 2 case, in MW and per unit."""
    bus, gen, branch = (_columns(fields, table) for table in ("bus", "gen", "branch"))
    if not np.all(np.asarray(fields.get("baseMVA", 0)) > 0):
        raise ValueError("mpc.baseMVA is missing or not positive")
    if np.size(fields.get("dcline", ())):
        raise ValueError("DC lines are not supported")
    node = {int(number): index for index, number in enumerate(bus["BUS_I"])}
    if len(node) < len(bus["BUS_I"]):
        raise ValueError("two buses have the same number")
    if unknown := {*branch["F_BUS"], *branch["T_BUS"], *gen["GEN_BUS"]} - set(node):
        raise ValueError(f"a branch or generator is on bus {min(unknown):g}, which mpc.bus lacks")

    generation, voltage = np.zeros(len(node), dtype=complex), {}
    for index in np.flatnonzero(gen["GEN_STATUS"] > 0):
        at = node[int(gen["GEN_BUS"][index])]
        generation[at] += BASE_KVA * complex(gen["PG"][index], gen["QG"][index])
        voltage[at] = float(gen["VG"][index])
    kind, angle = bus["BUS_TYPE"], np.exp(1j * np.radians(bus["VA"]))
    sources = {at: complex(v * angle[at]) for at, v in voltage.items() if kind[at] == _SOURCE}
    if not sources:
        raise ValueError("it has no reference bus (type 3) with a generator in service")
    generation[list(sources)] = 0

    ends = np.array([[node[int(number)] for number in branch[end]] for end in ("F_BUS", "T_BUS")])
    closed = (branch["BR_STATUS"] > 0) & (kind[ends] != _ISOLATED).all(axis=0)
    live = energised(len(node), ends[:, closed], list(sources))
    grid = Grid(
        buses={str(number): index for number, index in node.items() if live[index]},
        aliases={},
        min_voltage=bus["VMIN"][live],
        max_voltage=np.where(bus["VMAX"] > 0, bus["VMAX"], np.inf)[live],
        load=np.asarray(BASE_KVA * (bus["PD"] + 1j * bus["QD"]), dtype=complex),
        generation=generation,
        shunt=bus["GS"] + 1j * bus["BS"],
        sources=sources,
        regulated={at: v for at, v in voltage.items() if kind[at] == _REGULATED and live[at]},
        branches=_branches(fields, branch, ends, closed & live[ends[0]]),
    )
    numbers = (grid.load, generation, grid.shunt, grid.branches.impedance, grid.branches.charging)
    if not all(np.isfinite(part).all() for part in (*numbers, [*voltage.values()])):
        raise ValueError("a load, voltage or impedance is not a finite number")
    return grid


def _branches(
    fields: Mapping[str, Any], table: dict[str, Floats], ends: Any, used: Any
) -> Branches:
    base = float(np.ravel(fields["baseMVA"])[0])
    conductance = fields.get("conductance", 0.0)
    names = fields.get("names") or [
        f"{start:.0f}-{end:.0f}" for start, end in zip(table["F_BUS"], table["T_BUS"], strict=True)
    ]
    rated = np.where(table["RATE_A"] > 0, BASE_KVA * table["RATE_A"], np.inf)
    impedance = (table["BR_R"] + 1j * table["BR_X"]) / base
    if (shorted := used & (impedance == 0)).any():
        raise ValueError(f"branch {names[shorted.argmax()]} has no impedance")
    tap = np.where(table["TAP"] == 0, 1.0, table["TAP"]) * np.exp(1j * np.radians(table["SHIFT"]))
    return Branches(
        names=_distinct([name for name, kept in zip(names, used, strict=True) if kept]),
        ends=ends[:, used],
        impedance=impedance[used],
        charging=((conductance + 1j * table["BR_B"]) * base)[used],
        tap=tap[used],
        rating=fields.get("current_rating", np.array([rated, rated]))[:, used],
        rated_by_current="current_rating" in fields,
    )


def _distinct(names: list[str]) -> tuple[str, ...]:
    """Number the second and later of parallel branches."""
    seen: Counter[str] = Counter()
    labels = []
    for name in names:
        seen[name] += 1
        labels.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return tuple(labels)


def from_pandapower(net: Any) -> Grid:
    """From the MATPOWER tables that pandapower builds for its own power flow."""
    import pandapower
    from pandapower.pypower.idx_brch import BR_G

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            pandapower.runpp(net, numba=False, voltage_depend_loads=False, tolerance_mva=1e-9)
    except Exception as error:  # as above, and non-convergence
        raise ValueError(f"pandapower cannot solve it, even without hubs ({error})") from None
    tables, lookup = net._ppc, net._pd2ppc_lookups["bus"]
    names, rating = _pandapower_branches(net)
    extra = {
        "conductance": tables["branch"][:, BR_G].real,
        "names": names,
        "current_rating": rating,
    }
    grid = from_matpower({**tables, **extra})

    # The tables net static generators and storage off the loads, but only loads are scaled.
    load = np.zeros_like(grid.load)
    drawn = BASE_KVA * (net.res_load.p_mw + 1j * net.res_load.q_mvar).fillna(0)
    np.add.at(load, lookup[net.load.bus.to_numpy(dtype=int)], drawn.to_numpy())
    buses = net.bus[[str(lookup[index]) in grid.buses for index in net.bus.index]]
    band = buses.reindex(columns=["min_vm_pu", "max_vm_pu"]).to_numpy(dtype=float)
    # pandapower fills in 0 and 2 for buses that were given no limits.
    band = np.where(np.isnan(band) | (band == (0, 2)), _USUAL_BAND, band)
    named = buses.name.dropna().astype(str).drop_duplicates(keep=False)
    return replace(
        grid,
        buses={str(index): int(lookup[index]) for index in buses.index},
        aliases={name: str(index) for index, name in named.items()},
        min_voltage=band[:, 0],
        max_voltage=band[:, 1],
        load=load,
        generation=grid.generation + load - grid.load,
        solved=_columns(tables, "bus")["VM"],
    )


def _pandapower_branches(net: Any) -> tuple[list[str], Floats]:
    """Each branch's name, and the current that each end may carry, as kVA at nominal voltage."""
    bus, branch = _columns(net._ppc, "bus"), _columns(net._ppc, "branch")
    kilovolts = bus["BASE_KV"][np.array([branch["F_BUS"], branch["T_BUS"]], dtype=int)]
    names, rating = [""] * kilovolts.shape[1], np.full(kilovolts.shape, np.inf)
    for kind, (start, stop) in net._pd2ppc_lookups["branch"].items():
        table, span = net[kind], slice(start, stop)
        names[span] = [f"{kind} {index}" for index in range(stop - start)]
        if kind == "line":
            current = table.max_i_ka.where(table.max_i_ka < _UNRATED) * table.df * table.parallel
            amperes = np.array([current, current]) * np.sqrt(3)
            names[span] = [f"{a}-{b}" for a, b in zip(table.from_bus, table.to_bus, strict=True)]
        elif kind == "trafo":
            power = table.sn_mva * table.df * table.parallel
            amperes = np.array([power / table.vn_hv_kv, power / table.vn_lv_kv])
            names[span] = [f"{a}-{b}" for a, b in zip(table.hv_bus, table.lv_bus, strict=True)]
        elif kind == "trafo3w":
            # Three branches each, to and from a star point; only the outer ends are rated.
            high, *others = (table[f"sn_{s}_mva"] / table[f"vn_{s}_kv"] for s in ("hv", "mv", "lv"))
            free = np.full(len(table), np.inf)
            amperes = np.array(
                [np.concatenate([high, free, free]), np.concatenate([free, *others])]
            )
        else:
            continue
        share = table.reindex(columns=["max_loading_percent"]).to_numpy(dtype=float)[:, 0] / 100
        share = np.resize(np.where(share > 0, share, 1.0), stop - start)
        rating[:, span] = BASE_KVA * amperes * kilovolts[:, span] * share
    return names, np.where(rating > 0, rating, np.inf)
