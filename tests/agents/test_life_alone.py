"""A hub's life alone has a state of its own, and the bills of several days add up against it."""

import shutil
import tomllib

import pytest
from pytest import approx

import hubpact
from hubpact_agents.record import lives_before
from hubpact_agents.rolling import Workday
from hubpact_agents.state import HubState, Lives
from hubpact_core.case.days import Rolling, days_of
from hubpact_core.case.source import open_case
from hubpact_core.case.terms import digest
from hubpact_core.devices.state import StoreEnd, StoreState
from hubpact_core.journal import Journal
from hubpact_core.protocol import calls as p
from hubpact_core.protocol.party import Attendant
from hubpact_settlement.ledger.store import Ledger
from support import DATA
from support.days_kit import Rolled
from support.kit import demand, supply
from support.rig import Deployment

E = "electricity"
OLD = DATA / "release-0.1.0-state"


def store_and_farm():
    return tomllib.loads((DATA / "faults" / "look-ahead.toml").read_text())


def settled(folder, table, look_ahead=24):
    """Two days through the services: each hub's costs alone, and its bills."""
    deployment, hubs = Deployment(folder, table, rolling=Rolling(2, look_ahead)), table["hubs"]
    for file in deployment.folder.glob("*/settlement.pub"):
        file.unlink()  # Some of these hubs stand for the first release, which gets no signature.
    deployment.run([*(f"hub-{hub}" for hub in hubs), "settlement"])
    days = [deployment.read("coordinator", f"day-00{n}/summary.json")["hubs"] for n in (1, 2)]
    return ({h: [day[h][key] for day in days] for h in hubs} for key in ("alone_cost", "bill"))


def near(**amounts):
    return {hub: approx(each, abs=0.02) for hub, each in amounts.items()}


def test_a_hub_is_not_billed_for_what_it_stored_for_others(tmp_path):
    alone, bills = settled(tmp_path, store_and_farm())
    assert alone == near(store=[0, 0], farm=[0, 48])
    assert bills == near(store=[0, -24], farm=[0, 24])


def test_what_a_hub_lays_out_is_repaid_and_a_bystander_has_no_part_in_it(tmp_path):
    table = store_and_farm()
    table["hubs"]["store"]["devices"]["grid"]["buy_price"] = [0.1, 0.3]
    table["hubs"]["farm"]["devices"]["sun"]["available"] = 0
    table["hubs"]["shop"] = {"devices": {"grid": supply(E, 1), "load": demand(E, 1)}}
    alone, bills = settled(tmp_path, table)
    # The store buys 240 kWh for 24, which spare the farm 48. Each keeps half of the difference.
    assert alone == near(store=[0, 0], farm=[0, 48], shop=[24, 24])
    assert bills == near(store=[24, -36], farm=[0, 36], shop=[24, 24])


@pytest.mark.parametrize("buys", [False, True])
def test_a_store_that_needs_trade_to_fill_or_to_empty_holds_energy_for_others(tmp_path, buys):
    table = store_and_farm()
    del table["hubs"]["store"]["devices"]["grid"]
    if buys:
        table["hubs"]["store"]["devices"]["grid"] = supply(E, 0.3)
    alone, bills = settled(tmp_path, table)
    assert alone == near(store=[0, 0], farm=[0, 48])
    assert bills == near(store=[0, -24], farm=[0, 24])


def test_a_bystander_pays_nothing_towards_filling_a_community_battery(tmp_path):
    table = store_and_farm()
    farm = table["hubs"]["farm"]["devices"]
    del table["hubs"]["store"]["devices"]["grid"], farm["sun"]
    farm["grid"]["buy_price"] = [0.1, 0.2]
    table["hubs"]["shop"] = {"devices": {"grid": supply(E, 1), "load": demand(E, 1)}}
    alone, bills = settled(tmp_path, table)
    assert alone == near(store=[0, 0], farm=[0, 48], shop=[24, 24])
    assert bills == near(store=[24, -36], farm=[0, 36], shop=[24, 24])


@pytest.mark.slow
def test_a_store_keeps_what_nobody_can_take_any_more(tmp_path):
    table = store_and_farm()
    del table["hubs"]["store"]["devices"]["grid"]
    hubpact.roll(table, out=tmp_path, days=1, look_ahead=24)
    table["hubs"]["farm"]["devices"]["load"]["load"] = [0, 0]
    operation = hubpact.roll(table, out=tmp_path, days=2, look_ahead=24)
    assert operation.days["cost"].tolist() == approx([0, 0], abs=0.01)


def test_a_peak_that_the_community_spares_a_hub_is_saved_once(tmp_path):
    table = store_and_farm()
    table["hubs"]["store"]["devices"] = {"grid": supply(E, 0.2)}
    table["hubs"]["farm"]["devices"] = {"grid": supply(E, 0.2, peak_price=3), "load": demand(E, 10)}
    alone, bills = settled(tmp_path, table, look_ahead=0)
    assert alone == near(store=[0, 0], farm=[78, 48])
    assert bills == near(store=[-15, 0], farm=[63, 48])


def test_a_hub_of_the_first_release_is_not_asked_for_its_life_alone(tmp_path, monkeypatch):
    hello = Attendant.hello

    def older(party):
        said = hello(party)
        if party.party.name == "store":
            said.terms.pop(p.KNOWS_LIVES_ALONE, None)
        return said

    monkeypatch.setattr(Attendant, "hello", older)
    alone, _ = settled(tmp_path, store_and_farm())
    # Its cost in the day's game stands in: it fills the battery at 0.30, and sells at 0.05.
    assert alone == near(store=[72, -12], farm=[0, 48])


def test_a_life_alone_is_what_the_hub_would_do_if_it_were_rolled_by_itself():
    table = store_and_farm()
    table["time"]["steps"] = 4
    store, farm = table["hubs"]["store"]["devices"], table["hubs"]["farm"]["devices"]
    store["load"] = demand(E, [0, 0, 5, 0])
    store["grid"]["buy_price"] = [0.3, 0.25, 0.9, 0.3]
    farm["sun"]["available"], farm["load"]["load"] = [10, 0, 0, 0], [0, 10, 0, 0]
    lived = [day.cost for day in Rolled(table, look_ahead=24).alone["store"]]
    by_itself = Rolled(table | {"hubs": {"store": table["hubs"]["store"]}}, look_ahead=24)
    assert lived == approx(by_itself.costs)
    assert lived == approx([0, 30, 0, 0])


def test_a_hub_that_falls_out_of_a_day_plans_from_where_it_really_stands():
    source = open_case(store_and_farm())
    empty = {"battery": StoreEnd(final_level=0)}
    actual, alone = (
        HubState(devices={"battery": StoreState(initial_level=level)}, homes=empty)
        for level in (240, 0)
    )
    day = days_of(source.public, Rolling(2, 24))[1]
    work = Workday(source.hubs["store"], source.public, day, Lives(actual=actual, alone=alone))
    agent = work.pinned(None)
    life, after = work.lived(agent, agent.schedule(), None)
    assert (agent.schedule().cost, life.cost) == approx((-12, 0))
    assert after.actual == after.alone


def test_the_state_in_a_journal_of_the_first_release_is_read_whole(tmp_path):
    journals = shutil.copytree(OLD / "out" / "journals", tmp_path / "journals")
    store, works = (
        lives_before(Journal(journals / f"hub-{digest(hub)}"), 1) for hub in ("store", "works")
    )
    assert store.alone == store.actual
    assert store.actual.devices["battery"].initial_level == approx(240)
    assert store.actual.homes == {"battery": StoreEnd(final_level=0)}
    devices = works.actual.devices
    assert dict(devices["engine"]) == approx(
        {"initially_on": True, "hours_in_state": 24, "initial_output": 6}
    )
    assert devices["grid"].peak_so_far == approx(9)
    assert devices["load"].shift_owed == approx(0)
    assert dict(devices["oven"]) == {"start_hour": 24, "last_start": 0}
    assert dict(devices["van"]) == {"start_hour": 24, "initial_levels": {}}


@pytest.mark.slow
def test_days_that_the_first_release_began_are_continued(tmp_path):
    folder = shutil.copytree(OLD, tmp_path / "old")
    operation = hubpact.roll(folder / "case.toml", out=folder / "out", days=2, look_ahead=24)
    # The battery serves the farm. The engine ramps on to 9 and 10 kW with no new start or peak,
    # so the works buy 12 kWh each for their load, their oven and their van.
    assert operation.days["cost"].tolist() == approx([179, 36], abs=0.01)
    assert len(Ledger(folder / "out").runs()) == 2
    assert Ledger(folder / "out").verify() == []


@pytest.mark.slow
def test_rolled_bills_add_up_to_those_of_one_run(tmp_path):
    operation = hubpact.roll(DATA / "faults" / "look-ahead.toml", out=tmp_path, look_ahead=24)
    assert operation.days["saving"].sum() == approx(48)
    bills = {each.hub: float(each.bill) for each in Ledger(tmp_path).balances()}
    assert bills == near(store=-24, farm=24)
