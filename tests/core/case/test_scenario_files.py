"""Seasons, typical days and factors that come from files, and the command that shows them."""

import json
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from hubpact.cli import main
from hubpact.uncertainty import scenarios
from hubpact_core.case.periods import periods_of, scenario_digest
from hubpact_core.case.source import open_case
from hubpact_core.errors import InputError
from hubpact_core.hubs.load import load_case
from hubpact_core.hubs.periods import hub_in_period

HEAD = """format = 1
currency = "EUR"
time = { steps = 24, start = "2025-03-01T00:00", timezone = "Europe/Berlin" }
hubs.site.file = "private/site.toml"
"""
SITE = """
devices.grid = { kind = "supply", carrier = "electricity", buy_price = 1 }
[devices.power]
kind = "demand"
carrier = "electricity"
load = { file = "../record.csv", column = "clock" }
"""
SEASONS = """
seasons.march = { weight = 31, start = "2025-03-10", months = [3] }
seasons.april = { weight = 30, start = "2025-04-20", months = [4] }
"""
PRICE = """
[uncertainty.factors.price]
distribution = "lognormal"
history = { file = "record.csv", column = "price" }
count = 3
"""


@pytest.fixture
def write(tmp_path):
    """Two months across a clock change. `clock` is 100 x the day of the year plus the hour."""
    zone, rows = ZoneInfo("Europe/Berlin"), ["time,clock,price"]
    first = datetime(2025, 3, 1, tzinfo=zone).astimezone(ZoneInfo("UTC"))
    for hour in range(61 * 24 - 1):
        time = (first + timedelta(hours=hour)).astimezone(zone)
        price = 10 * time.month + time.hour + (2 if time.day % 2 else -2)
        rows.append(f"{time.isoformat()},{100 * time.timetuple().tm_yday + time.hour},{price}")
    (tmp_path / "record.csv").write_text("\n".join(rows))
    (tmp_path / "private").mkdir()

    def written(public, private=""):
        (tmp_path / "private" / "site.toml").write_text(private + SITE)
        (tmp_path / "case.toml").write_text(HEAD + public)
        return tmp_path / "case.toml"

    return written


def loads(case):
    hubs = [hub_in_period(case.hubs["site"], case.public, p) for p in periods_of(case.public)]
    return [hub.devices["power"].load for hub in hubs]


def test_each_season_reads_the_files_at_its_own_start(write):
    march, april = loads(load_case(write(SEASONS)))
    assert (march, april) == (tuple(range(6900, 6924)), tuple(range(11000, 11024)))


def test_a_season_outside_a_file_names_the_series(write):
    with pytest.raises(InputError, match=r"site\.toml: devices\.power\.load"):
        load_case(write(SEASONS.replace("04-20", "07-20")))


def test_a_history_is_fitted_by_season_and_local_hour(write):
    april = load_case(write(SEASONS + PRICE)).uncertainty.factors["price"].seasons["april"]
    assert april.mean == pytest.approx(40 + np.arange(24))
    assert april.deviation == pytest.approx([2] * 24)
    assert april.correlation == pytest.approx(1)


def test_typical_days_begin_at_local_midnight(write):
    days = '[typical_days]\ncount = 4\ndays = 61\nby = [{ file = "record.csv", column = "price" }]'
    case = load_case(write(days))
    assert sum(season.weight for season in case.seasons.values()) == pytest.approx(61)
    assert sorted(season.start.month for season in case.seasons.values()) == [3, 3, 4, 4]
    firsts = [100 * season.start.timetuple().tm_yday for season in case.seasons.values()]
    assert [load[0] for load in loads(case)] == firsts
    # There are four kinds of day, and all that is lost is the odd one of 23 hours.
    errors = scenarios(write(days)).errors.iloc[0]
    assert (errors[4] > 0, errors[5]) == (True, 0)


def test_the_shared_scenarios_need_no_hubs_file_and_have_a_fingerprint(write):
    path = write(PRICE)
    digest = scenario_digest(load_case(path).public)
    (path.parent / "private" / "site.toml").unlink()
    assert scenario_digest(open_case(path).public) == digest
    assert scenarios(path).periods["probability"].sum() == pytest.approx(1)
    assert scenario_digest(open_case(write("uncertainty.seed = 1" + PRICE)).public) != digest


def run(*arguments):
    with pytest.raises(SystemExit) as end:
        main(["scenarios", *map(str, arguments)])
    return end.value.code


def test_the_commands_show_and_assess(write, tmp_path, capsys):
    path = write("uncertainty.draws = 60" + PRICE, 'uncertain.grid.buy_price = "price"')
    assert run("show", path, "--out", tmp_path / "out") == 0
    assert "price 3" in capsys.readouterr().out
    assert len((tmp_path / "out" / "paths.csv").read_text().splitlines()) == 1 + 3 * 24
    assert run("assess", path, "--fresh", 2, "--workers", 1, "--json") == 0
    found = json.loads(capsys.readouterr().out)
    assert found["value_of_perfect_information"] == pytest.approx(0, abs=1e-6)
    assert found["fresh"]["two_stage"]["scenarios"] == 2
    assert run("assess", write("")) == 2
    assert run("show", write("")) == 0
