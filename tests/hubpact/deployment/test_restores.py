"""Any one party may be put back to an older state, and no day is lost or booked twice."""

import shutil

import pytest

from hubpact.deployment.members import Office
from hubpact_coordinator.service import session
from hubpact_coordinator.service.bookkeeper import Bookkeeper
from hubpact_coordinator.service.planning import TOO_LATE
from hubpact_core.errors import HubpactError
from support.rig import PATIENCE
from support.village import ALL_THREE, HUBS, WITHOUT_C, all_end_well, label


def settlement_fails(*_):
    raise HubpactError("Settlement is down.")


def run_unsettled(village, monkeypatch, days):
    with monkeypatch.context() as patch:
        patch.setattr(Bookkeeper, "book", settlement_fails)
        services = [
            *map(village.start, (*HUBS, "settlement")),
            village.start("coordinator", days=days),
        ]
        assert all("Not booked" in str(each.exception(PATIENCE)) for each in services)


@pytest.mark.parametrize("lost", [False, True])
@pytest.mark.parametrize("party", ["hub-c", "settlement", "coordinator"])
def test_a_party_catches_up_from_the_others(village, party, lost):
    village.run(days=1)
    restore = village.back_up(party)
    village.run(days=2)
    plan = village.statement("a", 2)["plan"]
    village.forecast("c", {2: 5, 3: 2})  # The first day is gone, and the second has changed.
    shutil.rmtree(village.out(party)) if lost else restore()
    village.run(days=3)
    assert village.bills() == [ALL_THREE] * 3
    assert village.read("coordinator", f"{label(2)}/summary.json")["plan"] == plan
    assert village.statement("c", 2)["plan"] == plan


@pytest.mark.parametrize("days", [2, 3])
def test_a_day_that_an_older_ledger_lacks_is_booked_again(village, cli, days):
    village.run(days=1)
    older = (file := village.out("settlement") / "ledger.sqlite").read_bytes()
    village.run(days=2)
    file.write_bytes(older)
    village.run(days=days)
    assert village.bills() == [ALL_THREE] * days
    assert cli("ledger", "verify", file)[0] == 0


@pytest.mark.parametrize("same", [True, False])
def test_a_coordinator_that_lost_an_unbooked_day_gets_it_from_the_hubs(village, monkeypatch, same):
    village.run(days=1)
    restore = village.back_up("coordinator")
    run_unsettled(village, monkeypatch, days=2)
    restore()
    village.forecast("c", {2: 5, 3: 2})
    if not same:
        negotiate = session.Coordinator.negotiate

        def otherwise(coordinator, members):
            found = negotiate(coordinator, members)
            shift = 1e-9 * (coordinator.case.time.start.day == 15)
            return session.replace(found, trades=found.trades + shift)

        monkeypatch.setattr(session.Coordinator, "negotiate", otherwise)
    village.run(days=3)
    assert village.bills() == [ALL_THREE] * 3


def test_a_hub_that_lost_the_input_of_an_unbooked_day_changes_no_bill_in_silence(
    village, monkeypatch
):
    run_unsettled(village, monkeypatch, days=1)
    shutil.rmtree(village.out("hub-c"))
    village.forecast("c", {1: 5, 2: 2})
    village.run()
    notes = village.read("settlement", f"{label(1)}/settlement.json")["notes"]
    assert "Silent after the plan was final: c" in " ".join(notes)
    assert sum(village.bills()[0].values()) == pytest.approx(7.2, abs=0.02)


@pytest.mark.slow
def test_a_hub_whose_past_the_coordinator_has_planned_over_is_told_so(village):
    village.run(days=1)
    restores = [village.back_up(party) for party in ("coordinator", "hub-a", "hub-b", "settlement")]
    village.run(days=2)
    for restore in restores:
        restore()
    village.run(["hub-a", "hub-b", "settlement"], days=2, deadline=6)
    services = village.go_live(["hub-a", "hub-b", "settlement"], days=3)
    assert "The coordinator was restored" in str(village.start("hub-c").exception(PATIENCE))
    shutil.rmtree(village.out("hub-c"))
    services["hub-c"] = village.start("hub-c")
    village.turn_of(3)
    assert [each.result(PATIENCE) for each in services.values()] == [None] * 5
    assert village.bills() == [ALL_THREE, WITHOUT_C, ALL_THREE]


@pytest.mark.slow
def test_days_whose_members_have_all_left_come_back_from_settlement(village):
    office = Office(village.folder / "coordinator")
    office.readmit("c", label(2))
    for hub in "ab":
        office.leave(hub, label(2))
    village.run()
    shutil.rmtree(village.out("coordinator"))
    village.run(["hub-c", "settlement"], days=3)
    assert village.bills() == [WITHOUT_C, {"c": 14.4}, {"c": 14.4}]
    assert village.read("coordinator", f"{label(1)}/summary.json")["hubs"].keys() == {"a", "b"}


@pytest.mark.slow
def test_a_coordinator_without_a_journal_trades_no_day_that_was_lived_without_it(village):
    services = village.go_live(days=1)
    village.turn_of(1)
    all_end_well(services)
    shutil.rmtree(village.out("coordinator"))
    village.turn_of(3, closed=False)
    all_end_well(village.go_live(days=3))
    assert village.statement("c", 2)["missed"] == TOO_LATE
    assert village.bills() == [ALL_THREE, {}, ALL_THREE]
