"""Tiny cases for tests, written as the tables of a case file."""

from hubpact_core.hubs.load import load_case
from hubpact_planner.community import Community


def supply(carrier, price, **keys):
    return {"kind": "supply", "carrier": carrier, "buy_price": price, **keys}


def demand(carrier, load, **keys):
    return {"kind": "demand", "carrier": carrier, "load": load, **keys}


def case_table(hubs, steps=1, step_hours=1.0, **keys):
    time = {"steps": steps, "step_hours": step_hours}
    return {"format": 1, "currency": "EUR", "time": time, "hubs": hubs, **keys}


def solve(table, method="admm", rule=None):
    """A case solved inside this process; every schedule in it has passed the checker."""
    return Community(load_case(table), method).solve(rule)


def solve_hub(devices, steps=1, step_hours=1.0, **keys):
    """The verified schedule of one hub."""
    table = case_table({"site": {"devices": devices}}, steps, step_hours, **keys)
    return solve(table).together["site"]


def flow(schedule, device, carrier):
    """kW that a device gives to the hub, as a list."""
    return schedule.periods[0].devices[device].flows[carrier].tolist()
