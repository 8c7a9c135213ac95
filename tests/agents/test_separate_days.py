"""For hubs whose days do not interact, rolled days equal single runs."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from support.days_kit import Rolled
from support.device_kit import device
from support.kit import case_table, demand, solve, supply

E, DAYS = "electricity", 3
EVES = {
    "Europe/Berlin": ["2025-03-29", "2025-10-25"],
    "America/New_York": ["2025-03-08", "2025-11-01"],
    "Australia/Lord_Howe": ["2025-04-05", "2025-10-04"],
    "America/Santiago": ["2025-04-04", "2025-09-06"],
    "America/Havana": ["2025-03-08", "2025-11-01"],
    "Asia/Kathmandu": ["2025-01-01", "2025-06-01"],
}
STEP_HOURS = (0.25, 0.5, 1, 2, 3, 12, 24)


def community(seed, folder):
    """Two hubs that read a dated file, around a change of the clocks."""
    rng = np.random.default_rng(seed)
    zone, hours = list(EVES)[seed % len(EVES)], STEP_HOURS[seed % len(STEP_HOURS)]
    hour = int(rng.choice([0, 0, 6]))
    start = datetime.fromisoformat(rng.choice(EVES[zone])).replace(hour=hour, tzinfo=ZoneInfo(zone))
    stamps = (start.astimezone(UTC) + timedelta(minutes=15 * row) for row in range(96 * (DAYS + 1)))
    rows = [",".join([each.isoformat(), *map(str, rng.uniform(1, 9, 3))]) for each in stamps]
    (folder / "data.csv").write_text("\n".join(["time,price,load,sun", *rows]))
    price, load, sun = (
        {"file": str(folder / "data.csv"), "column": name} for name in ("price", "load", "sun")
    )
    store = {"capacity": 30, "charge_limit": 3, "discharge_limit": 3, "initial_level": 9}
    works = {
        "grid": supply(E, price, **{"peak_price": 4, "peak_period": "day"} if hour == 0 else {}),
        "load": demand(E, load, shift_up=0.3, shift_down=0.3, shift_cost=0.1),
        "battery": device("battery", **store),
    }
    if hour == 0 and hours <= 3:
        car = {"arrival": 8, "departure": 17, "capacity": 40, "charge_limit": 5}
        works["cars"] = device(
            "car_park", vehicles=[car | {"arrival_level": 5, "departure_level": 25}]
        )
        works["oven"] = device(
            "transferable_load", carrier=E, profile=[4, 2], earliest_start=5, latest_end=20
        )
    farm = {"grid": supply(E, 7), "sun": device("renewable", carrier=E, available=sun)}
    trade = {E: {"limit": 20}}
    hubs = {"works": {"devices": works, "trade": trade}, "farm": {"devices": farm, "trade": trade}}
    table = case_table(hubs, round(24 / hours), hours, exchange={E: {}})
    table["time"] |= {"start": start.replace(tzinfo=None).isoformat(), "timezone": zone}
    return table, start


def check(seed, folder):
    table, start = community(seed, folder)
    rolled, step = Rolled(table, DAYS), timedelta(hours=table["time"]["step_hours"])
    first = start.astimezone(UTC)
    for number in range(DAYS):
        # Worked out apart from the calendar: a step is in the day that holds its middle.
        end, steps = (start + timedelta(days=number + 1)).astimezone(UTC), 0
        while first + (steps + 0.5) * step <= end:
            steps += 1
        time = table["time"] | {"start": first.isoformat(), "steps": steps}
        single = solve(table | {"time": time}, "central")
        assert rolled.labels[number] == str(start.date() + timedelta(days=number))
        assert rolled.costs[number] == approx(single.agreement.cost, rel=1e-4)
        for hub, alone in single.alone.items():
            assert rolled.alone[hub][number].cost == approx(alone.cost, rel=1e-4)
        first += steps * step


@pytest.mark.parametrize("seed", range(1, 7))
def test_rolled_days_equal_single_runs(seed, tmp_path):
    check(seed, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(7, 43))
def test_rolled_days_equal_single_runs_in_every_zone_at_every_step(seed, tmp_path):
    check(seed, tmp_path)
