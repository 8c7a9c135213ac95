"""Deployed services, with crashes at the moments that matter."""

import shutil
import sqlite3
from contextlib import closing
from decimal import Decimal

import pytest

from hubpact_agents.service import HubService
from hubpact_coordinator.coordinator import Coordinator
from hubpact_coordinator.service import server as coordinator
from hubpact_coordinator.service.roster import Roster
from hubpact_core.case.days import Rolling
from hubpact_core.errors import HubpactError, InfeasibleError, InputError
from hubpact_core.journal import Journal
from hubpact_core.protocol import calls as p
from hubpact_core.protocol import party
from hubpact_core.protocol.link import UnreachableError
from hubpact_settlement import service as settlement
from hubpact_settlement.ledger.store import Ledger
from support.rig import ALONE, PATIENCE, TOGETHER, Deployment, community, crash_once, until

HUBS = ("hub-a", "hub-b", "hub-c")


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr("hubpact_core.protocol.link.HELLO_SECONDS", 0.1)


@pytest.fixture
def deployment(tmp_path):
    return Deployment(tmp_path)


def ledger_of(deployment):
    return Ledger(deployment.folder / "settlement" / "out")


def assert_agreed(deployment, hubs=HUBS):
    """All parties hold one plan, and the hubs' statements are the ledger's only entries."""
    summary, ledger = deployment.read("coordinator", "summary.json"), ledger_of(deployment)
    statements = [deployment.read(hub, "statement.json") for hub in hubs]
    assert {(s["plan"], s["standing"]) for s in statements} == {(summary["plan"], "together")}
    assert [(e.hub, e.bill) for e in ledger.entries()] == [
        (s["hub"], Decimal(s["settlement"]["bill"])) for s in statements
    ]
    assert ledger.verify() == []
    return summary


def count_calls(monkeypatch, owner, name):
    real, calls = getattr(owner, name), []
    monkeypatch.setattr(owner, name, lambda *given: calls.append(given[1:]) or real(*given))
    return calls


def silence(monkeypatch, hub, kind):
    """Calls of that kind never reach the hub, and their deadline passes at once."""
    real = Roster._call

    def call(roster, calls):
        if isinstance(calls.get(hub), kind):
            return real(roster, {name: each for name, each in calls.items() if name != hub})
        return real(roster, calls)

    monkeypatch.setattr(Roster, "_call", call)


def of_b(kind):
    return lambda hub, call: hub.party.name == "b" and isinstance(call, kind)


def test_the_services_agree_and_settle(deployment):
    deployment.run()
    summary = assert_agreed(deployment)
    assert summary["cost"] == pytest.approx(TOGETHER, rel=1e-4)
    assert {hub: each["alone_cost"] for hub, each in summary["hubs"].items()} == pytest.approx(
        ALONE
    )
    assert "secret_furnace" in (deployment.folder / "hub-a/out/schedule.csv").read_text()


@pytest.mark.parametrize(
    ("kind", "after"), [(p.Prepare, False), (p.Prepare, True), (p.Commit, False), (p.Close, True)]
)
def test_a_hub_that_crashes_rejoins(deployment, monkeypatch, kind, after):
    armed = crash_once(monkeypatch, HubService, "handle", of_b(kind), after)
    deployment.run()
    assert not armed
    assert assert_agreed(deployment)["cost"] == pytest.approx(TOGETHER, rel=1e-4)


@pytest.mark.parametrize(("after", "negotiations"), [(False, 2), (True, 1)])
def test_the_coordinator_resumes_from_its_journal(deployment, monkeypatch, after, negotiations):
    negotiated = count_calls(monkeypatch, Coordinator, "negotiate")
    crash_once(monkeypatch, coordinator, "store", after=after)
    deployment.run()
    assert len(negotiated) == negotiations
    assert_agreed(deployment)


@pytest.mark.parametrize(
    ("owner", "name"), [(settlement._RemoteValuer, "_learn"), (Ledger, "record")]
)
def test_settlement_resumes_without_valuing_or_paying_twice(deployment, monkeypatch, owner, name):
    asked = count_calls(monkeypatch, coordinator.Session, "value")
    armed = crash_once(monkeypatch, owner, name, after=True)
    deployment.run()
    assert not armed
    assert sorted(each for batch, *_ in asked for each in batch) == [
        ("a", "b"),
        ("a", "c"),
        ("b", "c"),
    ]
    assert_agreed(deployment)


def test_the_others_finish_without_a_hub_that_never_comes(deployment, caplog):
    others = [deployment.start(name) for name in ("hub-a", "hub-c", "settlement")]
    until(lambda: all((deployment.folder / f"hub-{h}/out/journal.lock").exists() for h in "ac"))
    deployment.start("coordinator", deadline=6).result(PATIENCE)
    for service in others:
        service.result(PATIENCE)
    summary = assert_agreed(deployment, ["hub-a", "hub-c"])
    assert summary["absent"] == ["b"]
    assert "hub b has been silent" in caplog.text

    # With nobody to ask, it still has a plan.
    assert isinstance(deployment.start("hub-b", patience=0.2).exception(PATIENCE), UnreachableError)
    alone = deployment.read("hub-b", "statement.json")
    assert (alone["standing"], alone["final"]) == ("alone", False)
    assert alone["operating_cost"] == pytest.approx(ALONE["b"])

    deployment.run(["hub-b"])
    told = deployment.read("hub-b", "statement.json")
    assert (told["standing"], told["final"], told["plan"]) == ("alone", True, summary["plan"])
    assert told["settlement"] is None


def test_no_plan_is_final_that_a_member_has_not_confirmed(deployment, monkeypatch):
    silence(monkeypatch, "b", p.Prepare)
    hub = deployment.start("hub-b")
    deployment.run(["hub-a", "hub-c", "settlement"])
    hub.exception(PATIENCE)
    assert assert_agreed(deployment, ["hub-a", "hub-c"])["absent"] == ["b"]
    assert deployment.read("hub-b", "statement.json")["standing"] == "alone"


def test_a_member_that_misses_the_commit_is_in_doubt_and_learns_later(deployment, monkeypatch):
    with monkeypatch.context() as patch:
        silence(patch, "b", p.Commit)
        hub = deployment.start("hub-b")
        deployment.run(["hub-a", "hub-c", "settlement"])
        assert "ended without hub b" in str(hub.exception(PATIENCE))
    assert deployment.read("hub-b", "statement.json")["standing"] == "in doubt"
    assert (
        "Silent after the plan was final: b"
        in deployment.read("settlement", "settlement.json")["notes"][-1]
    )
    deployment.run(["hub-b"])
    assert_agreed(deployment)


def test_a_hub_without_any_plan_does_not_stop_the_others(deployment):
    deployment.edit("hub-b/hub.toml", "buy_price", "buy_limit = 0\nbuy_price")
    deployment.edit("hub-b/hub.toml", "limit = 100", "limit = 1")
    hub = deployment.start("hub-b")
    deployment.run(["hub-a", "hub-c", "settlement"])
    assert isinstance(hub.exception(PATIENCE), InfeasibleError)
    assert assert_agreed(deployment, ["hub-a", "hub-c"])["absent"] == ["b"]


@pytest.mark.slow
def test_a_hub_catches_up_on_the_days_it_missed(tmp_path, monkeypatch):
    table = community()
    table["time"]["step_hours"] = 12
    deployment = Deployment(tmp_path, table, rolling=Rolling(days=2))
    with monkeypatch.context() as patch:
        silence(patch, "b", p.Begin | p.Commit)
        hub = deployment.start("hub-b")
        deployment.run(["hub-a", "hub-c", "settlement"])
        assert "ended without hub b" in str(hub.exception(PATIENCE))
    hub = deployment.start("hub-b")
    deployment.run(["hub-a", "hub-c", "settlement"], days=3)
    hub.result(PATIENCE)
    standings = [
        deployment.read("hub-b", f"day-00{n}/statement.json")["standing"] for n in (1, 2, 3)
    ]
    assert standings == ["alone", "alone", "together"]
    assert {each.hub: each.runs for each in ledger_of(deployment).balances()} == {
        "a": 3,
        "b": 1,
        "c": 3,
    }


def test_parties_are_told_what_they_disagree_on(deployment):
    deployment.edit("settlement/case.toml", '"EUR"', '"USD"')
    deployment.edit("hub-a/case.toml", "step_hours = 1.0", "step_hours = 0.5")
    deployment.edit("hub-b/case.toml", "[exchange.power]", "[exchange.heat]")
    told = {
        "settlement": 'currency is "EUR" for the coordinator, but "USD" here',
        "hub-a": "time.step_hours is 1.0 for the coordinator, but 0.5 here",
        "hub-b": 'carriers is ["power"] for the coordinator, but ["heat"] here',
    }
    waiting = deployment.start("coordinator")
    for name, words in told.items():
        error = deployment.start(name).exception(PATIENCE)
        assert isinstance(error, InputError)
        assert words in str(error)
        shutil.copy(deployment.folder / "coordinator/case.toml", deployment.folder / name)
    for service in [*map(deployment.start, [*HUBS, "settlement"]), waiting]:
        service.result(PATIENCE)
    assert_agreed(deployment)


def test_a_final_plan_is_never_replaced_by_another_runs(deployment, monkeypatch):
    deployment.run()
    before = deployment.read("hub-a", "statement.json")
    shutil.rmtree(deployment.folder / "coordinator/out")
    hub, fresh = deployment.start("hub-a"), deployment.start("coordinator", deadline=3)
    assert "journal is of another run" in str(hub.exception(PATIENCE))
    assert "No hub has answered" in str(fresh.exception(PATIENCE))
    monkeypatch.setattr(party, "LINGER_SECONDS", 0.1)
    deployment.start("hub-a").result(PATIENCE)
    assert deployment.read("hub-a", "statement.json") == before


def test_a_journal_has_one_owner_and_a_format(tmp_path, monkeypatch):
    monkeypatch.setattr("hubpact_core.journal._LOCK_SECONDS", 0)
    journal = Journal(tmp_path)
    with journal.held("hub a"):
        journal.put({"day 00000": b"x"})
        with pytest.raises(InputError, match="in use"), journal.held("hub a"):
            pass
    with pytest.raises(InputError, match="belongs to another"), journal.held("hub b"):
        pass
    with closing(sqlite3.connect(journal.path)) as raw:
        raw.execute("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="journal format 2"):
        journal.get("day 00000")
    journal.path.write_bytes(b"not a database" * 100)
    with pytest.raises(HubpactError, match="damaged"):
        journal.get("day 00000")
