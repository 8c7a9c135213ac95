"""Every hub has a plan every day, and no party's mishap stops the others."""

import csv
import os

import pytest

from hubpact.result.folder import replace_files
from hubpact_agents.service import HubService
from hubpact_coordinator.service.planning import TOO_LATE
from hubpact_coordinator.service.session import Session
from hubpact_core.errors import HubpactError, InputError
from hubpact_core.protocol import calls as p
from hubpact_core.wire.keys import KeyPair
from support.rig import PATIENCE, crash_once, until
from support.village import ALL_THREE, CLIENTS, HUBS, WITHOUT_C, all_end_well, label


def power(village, hub, day, device):
    text = (village.out(f"hub-{hub}") / label(day) / "schedule.csv").read_text("utf-8-sig")
    rows = csv.DictReader(text.splitlines())
    return [round(float(row["power_kw"]), 3) for row in rows if row["device"] == device]


def test_the_plan_alone_is_written_before_the_negotiation(village, monkeypatch):
    seen, handle = [], HubService.handle

    def watching(hub, call):
        if hub.party.name == "c" and isinstance(call, p.Begin | p.Commit) and len(seen) < 2:
            seen.append((power(village, "c", 1, "grid"), village.statement("c", 1)["final"]))
        return handle(hub, call)

    monkeypatch.setattr(HubService, "handle", watching)
    village.run(days=1)
    assert seen == [([2, 2], False)] * 2
    assert (power(village, "c", 1, "grid"), village.statement("c", 1)["final"]) == ([0, 0], True)


def test_a_file_that_is_replaced_is_never_missing(tmp_path, monkeypatch):
    replace_files(tmp_path, {"schedule.csv": b"alone"})
    real, seen = os.replace, []

    def watching(*paths):
        real(*paths)
        seen.append((tmp_path / "schedule.csv").read_bytes())

    monkeypatch.setattr(os, "replace", watching)
    replace_files(tmp_path, {"schedule.csv": b"together"})
    assert seen == [b"together"]


@pytest.mark.slow
@pytest.mark.parametrize("broken", ["forecast", "hub file"])
def test_a_day_without_input_is_missed_with_its_cause_and_the_next_is_not(village, broken):
    services = village.go_live(days=3, deadline=6)
    village.turn_of(1)
    sound = (file := village.folder / "hub-c/hub.toml").read_text()
    village.forecast("c", {1: 2, 3: 2})
    file.write_text(sound if broken == "forecast" else "[devices")
    village.turn_of(2)
    assert village.status().absent == {"c": p.NO_INPUT}
    file.write_text(sound)
    village.turn_of(3)
    all_end_well(services)
    missed = village.statement("c", 2)
    assert (missed["standing"], missed["final"], missed["forecast_of"]) == ("alone", True, label(1))
    assert ("c.csv" if broken == "forecast" else "hub.toml") in missed["missed"]
    assert power(village, "c", 2, "grid") == [2, 2]
    assert village.bills() == [ALL_THREE, WITHOUT_C, ALL_THREE]


def test_a_late_forecast_is_waited_for(village):
    village.forecast("c", {1: 2})
    services = {each: village.start(each) for each in (*CLIENTS, "coordinator")}
    assert until(lambda: village.statement("c", 2))["forecast_of"] == label(1)
    village.forecast("c", {2: 4})
    all_end_well(services)
    assert village.statement("c", 2)["missed"] is None
    assert village.bills() == [ALL_THREE, {"a": -12, "b": 4.8, "c": 19.2}]


@pytest.mark.slow
def test_a_hub_that_misses_the_last_day_says_so_in_its_status(village):
    village.forecast("c", {1: 2})
    hub = village.start("hub-c")
    village.run(["hub-a", "hub-b", "settlement"], deadline=6)
    assert isinstance(hub.exception(PATIENCE), InputError)
    assert village.bills() == [ALL_THREE, WITHOUT_C]


def test_a_negotiation_that_fails_costs_one_day(village, monkeypatch):
    agree = Session.agree
    monkeypatch.setattr(Session, "agree", lambda it, before: agree(it, before) if before else 1 / 0)
    village.run()
    assert village.statement("c", 1)["missed"] == "no plan was found"
    assert village.bills() == [{}, ALL_THREE]


@pytest.mark.slow
def test_days_are_planned_without_settlement_and_billed_from_the_input_they_had(village):
    hubs = [village.start(hub) for hub in HUBS]
    error = village.start("coordinator", deadline=6).exception(PATIENCE)
    assert f"Not booked: {label(1)}, {label(2)}" in str(error)
    assert all(isinstance(hub.exception(PATIENCE), HubpactError) for hub in hubs)
    assert village.statement("c", 2)["standing"] == "together"
    village.forecast("c", {1: 5, 3: 2})
    village.run(days=3)
    assert village.bills() == [ALL_THREE] * 3


@pytest.mark.slow
def test_bills_are_booked_as_soon_as_settlement_is_back(village):
    services = village.go_live(HUBS, deadline=6)
    village.turn_of(1)
    assert (village.status().unbooked, village.status().last_booked) == ((label(1),), "")
    services["settlement"] = village.start("settlement")
    until(lambda: village.statement("c", 1)["settlement"])
    status = village.status()
    assert (status.unbooked, status.last_booked, status.date) == ((), label(1), label(2))
    assert status.deadline == village.now + 24 * 3600 + 6
    village.turn_of(2)
    all_end_well(services)
    assert village.bills() == [ALL_THREE] * 2


@pytest.mark.slow
def test_hubs_plan_by_their_own_clock_and_days_that_have_begun_are_not_traded(village, monkeypatch):
    services = village.go_live(days=4)
    village.turn_of(1)
    hung, back = [], []

    def outage(*_):
        hung.append(True)
        return until(lambda: back)

    crash_once(monkeypatch, Session, "agree", outage)
    village.turn_of(2, closed=False)
    until(lambda: hung)
    village.turn_of(3, closed=False)
    until(lambda: all(village.statement(hub, 3) for hub in "abc"))
    assert power(village, "c", 3, "grid") == [2, 2]
    village.turn_of(4, closed=False)
    back.append(True)
    all_end_well(services)
    assert village.statement("c", 3)["missed"] == TOO_LATE
    assert village.bills() == [ALL_THREE, {}, {}, ALL_THREE]


def test_a_hub_that_cannot_reach_the_coordinator_fails_and_has_a_plan(village):
    village.run()
    (village.folder / "coordinator/secret.key").unlink()
    KeyPair.new().save(village.folder / "coordinator/secret.key")
    coordinator = village.start("coordinator", days=3, deadline=6)
    assert "another key" in str(village.start("hub-c", patience=1).exception(PATIENCE))
    assert power(village, "c", 3, "grid") == [2, 2]
    assert "No hub has answered" in str(coordinator.exception(PATIENCE))
