"""Small feeders whose limits can be worked out by hand."""

from support.kit import case_table, demand, supply


def line_feeder(folder, *ohms):
    """Buses 1, 2, ... in a row at 1 kV, joined by pure resistances or (r, x) pairs.

    One ohm is one per unit on 1 MVA, so a lone load of P MW behind R sees V (1 - V) = P R.
    """
    pairs = [each if isinstance(each, tuple) else (each, 0) for each in ohms]
    buses = [f"{n + 1} {1 if n else 3} 0 0 0 0 1 1 0 1 1 1.05 0.95" for n in range(len(ohms) + 1)]
    lines = [f"{n + 1} {n + 2} {r} {x} 0 0 0 0 0 0 1" for n, (r, x) in enumerate(pairs)]
    path = folder / "feeder.m"
    path.write_text(
        f"mpc.baseMVA = 1;\nmpc.bus = [{';'.join(buses)}];\n"
        f"mpc.gen = [1 0 0 9 -9 1 1 1];\nmpc.branch = [{';'.join(lines)}];\n"
    )
    return str(path)


def site(load, price=10, own=None, trade=True, shed=None, **grid):
    """A hub with a load and the grid, and perhaps a generator that costs `own` a kWh."""
    keys = {} if shed is None else {"shed_cost": shed}
    devices = {
        "grid": supply("electricity", price, **grid),
        "load": demand("electricity", load, **keys),
    }
    if own is not None:
        devices["own"] = {
            "kind": "renewable",
            "carrier": "electricity",
            "available": 200,
            "output_cost": own,
        }
    return {"devices": devices, "trade": {"electricity": {"limit": 200}} if trade else {}}


def on_feeder(network, hubs, buses, steps=1, outages=(), **feeder):
    connections = {
        hub: bus if isinstance(bus, dict) else {"bus": bus}
        for hub, bus in zip(hubs, buses, strict=True)
    }
    feeder = {"network": network, "hubs": connections, **feeder}
    exchange = {carrier: {} for hub in hubs.values() for carrier in hub["trade"]}
    return case_table(hubs, steps, exchange=exchange, feeder=feeder, outages=outages)
