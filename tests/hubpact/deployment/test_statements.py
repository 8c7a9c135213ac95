"""The agreed rule, signed statements, and an owner's totals."""

import json
import shutil
from dataclasses import replace
from decimal import Decimal

import pytest

import hubpact
from hubpact.deployment import files, statements
from hubpact.deployment.statements import Filed
from hubpact.options import Options
from hubpact_core.case.days import Rolling, days_of, label_of
from hubpact_core.case.source import open_case
from hubpact_core.case.terms import fingerprint
from hubpact_core.errors import InputError
from hubpact_core.journal import Journal
from hubpact_core.protocol import calls as p
from hubpact_core.wire.keys import KeyPair
from hubpact_settlement.ledger.booking import book
from hubpact_settlement.ledger.store import Ledger
from hubpact_settlement.notary import Notary
from hubpact_settlement.options import SettleOptions
from hubpact_settlement.savings import Savings, against_lives_alone
from hubpact_settlement.settle import settle
from support.games import TableValuer, outcome_of
from support.rig import PATIENCE, Deployment, community

COSTS = {"a": 10, "b": 20, "c": 30, "ab": 24, "ac": 40, "bc": 50, "abc": 54}
"""a and b save 6 together, so Shapley bills a 7, and the proportional rule 9."""


def three_days():
    table = community()
    table["time"] |= {"start": "2025-01-30", "step_hours": 12}
    return table


class Office:
    """Settlement's side and hub a's side of a deployment, without the services between them."""

    def __init__(self, folder):
        self.deployment = Deployment(folder, three_days(), rolling=Rolling(3))
        self.hub, own = self.deployment.folder / "hub-a", self.deployment.folder / "settlement"
        self.case = open_case(own / "case.toml").public
        signer = statements.signer_of(own / "out", KeyPair.load(own / "secret.key"))
        self.notary = Notary(signer, self.case, Journal(own / "out"), Ledger(own / "out"))

    def statement(self, number, rule="shapley", costs=COSTS, hub="a"):
        day, journal = days_of(self.case, Rolling(3))[number], self.notary.journal
        valuer, stored = TableValuer(costs), journal.get(f"day {number - 1:05} savings")
        game = settle(outcome_of(valuer), valuer, SettleOptions(rule=rule))
        before = Savings.model_validate_json(stored) if stored else Savings()
        paid, after = against_lives_alone(game, {}, before)
        journal.put({f"day {number:05} savings": after.model_dump_json()})
        entry = book(self.notary.ledger, self.case, day, paid)
        line = p.Statement(entry, rule, *(f"{x:f}" for x in paid.amounts(hub)))
        return self.notary.signed(p.SettleLives(day, outcome_of(valuer), {}), paid, {hub: line})[
            hub
        ]

    def offer(self, number, statement):
        """Why hub a refuses it, if it does."""
        label = label_of(self.case, days_of(self.case, Rolling(3))[number])
        file = self.hub / "out" / label / "statement.json"
        inspector = files.inspector(files.read(self.hub, files.HubKeys, {}), self.hub / "out")
        filed = inspector.filed(file, Filed(hub="a", day=label, currency="EUR"), statement)
        file.parent.mkdir(exist_ok=True)
        file.write_text(filed.model_dump_json())
        return filed.refused.reason if filed.refused else None

    def as_the_first_release_deployed_it(self):
        (self.hub / "settlement.pub").unlink()
        (self.hub / "settlement.rule").unlink()


@pytest.fixture
def office(tmp_path):
    return Office(tmp_path)


def totals(cli, folder):
    status, printed, _ = cli("statements", folder, "--json")
    return status, {row["month"]: Decimal(row["bill"]) for row in json.loads(printed)["months"]}


def test_the_case_names_the_rule_and_a_flag_overrules_it():
    table = community() | {"settle": "nash"}
    assert fingerprint(open_case(table).public) == fingerprint(open_case(community()).public)
    for asked, rule in [({}, "nash"), ({"settle": "shapley"}, "shapley")]:
        assert hubpact.run(table, method="central", **asked).summary["settlement"]["rule"] == rule
    with pytest.raises(InputError, match="settle"):
        hubpact.load_case(table | {"settle": "shapely"})


def test_settlement_cannot_change_the_rule_alone(tmp_path):
    deployment = Deployment(tmp_path, options=Options(settle="nucleolus"))
    for hub in "abc":
        file = files.read(deployment.folder / f"hub-{hub}", files.HubKeys, {})
        assert (file.case().settle, files.inspector(file, tmp_path).rule) == (None, "nucleolus")
    deployment.edit("hub-c/case.toml", "format = 1", 'format = 1\nsettle = "nash"')
    assert files.inspector(file, tmp_path).rule == "nash"
    error = deployment.start("settlement", settle="proportional").exception(PATIENCE)
    assert "the members agreed on nucleolus" in str(error)


@pytest.mark.slow
def test_hubs_refuse_the_bills_of_a_settlement_that_edits_its_own_case(tmp_path, cli):
    deployment = Deployment(tmp_path)
    deployment.edit("settlement/case.toml", '"shapley"', '"proportional"')
    others = [deployment.start(party) for party in ("coordinator", "settlement")]
    for hub in [deployment.start(f"hub-{name}") for name in "abc"]:
        assert "the members agreed on shapley" in str(hub.exception(PATIENCE))
    for service in others:
        service.result(PATIENCE)
    statement = deployment.read("hub-a", "statement.json")
    assert (statement["final"], statement["settlement"]) == (True, None)
    assert cli("statements", deployment.folder / "hub-a")[0] == 1


@pytest.mark.parametrize("old", [False, True])
def test_a_bill_under_another_rule_is_refused(office, cli, old):
    if old:
        office.as_the_first_release_deployed_it()
    assert office.offer(0, office.statement(0)) is None
    assert "the members agreed on shapley" in office.offer(1, office.statement(1, "proportional"))
    assert totals(cli, office.hub) == (1, {"2025-01": 7})
    assert office.offer(1, office.statement(1)) is None
    assert totals(cli, office.hub) == (0, {"2025-01": 14})


def test_only_what_settlement_signed_for_this_hub_and_day_is_accepted(office):
    true, other = office.statement(0), office.statement(0, hub="b")
    text = true.signed.text.replace('"bill":"7', '"bill":"8')
    wrong = {
        "is not signed": replace(true, signed=None),
        "not those that settlement signed": replace(true, bill="8", transfer="-10"),
        "does not fit its text": replace(true, signed=replace(true.signed, text=text)),
        "signed for hub b": other,
        "cannot be checked": replace(true, bill="seven"),
        "2025-01-31": office.statement(1),
    }
    for reason, statement in wrong.items():
        assert reason in office.offer(0, statement)
    assert office.offer(0, true) is None


def test_a_signed_bill_that_the_rule_does_not_give_is_refused(office):
    line = office.statement(0, "proportional")
    bill = json.loads(line.signed.text) | {"rule": "shapley"}
    bill["workings"]["coalitions"] = [0, 10, 20, 24, 30, 40, 50, 54]
    text = json.dumps(bill)
    signed = p.Signed(text, line.signed.key, office.notary.signer.sign(text))
    assert ", and shapley " in office.offer(0, replace(line, rule="shapley", signed=signed))


def test_running_totals_must_go_on_from_the_day_before(office):
    office.offer(0, office.statement(0))
    office.notary.journal.forget("day 00000")
    assert "running totals" in office.offer(1, office.statement(1))


@pytest.mark.parametrize("old", [False, True])
def test_a_new_signing_key_counts_once_the_owner_lists_it(office, tmp_path, cli, old):
    if old:
        office.as_the_first_release_deployed_it()
    first = cli("keys", "--signing", office.deployment.folder / "settlement")[1]
    office.offer(0, office.statement(0))
    signer = statements.signer_of(tmp_path / "new", KeyPair.new())
    office.notary = replace(office.notary, signer=signer)
    assert signer.public in office.offer(1, line := office.statement(1))
    (office.hub / "settlement.pub").write_text(f"{first}{signer.public}\n")
    assert office.offer(1, line) is None
    assert totals(cli, office.hub) == (0, {"2025-01": 14})


def test_months_count_a_corrected_day_once(office, cli):
    for number in range(3):
        first = office.statement(number)
        assert office.offer(number, first) is None
    assert totals(cli, office.hub) == (0, {"2025-01": 14, "2025-02": 7})
    assert (
        office.offer(2, office.statement(2, costs=COSTS | {"a": 13, "ac": 43, "ab": 27, "abc": 57}))
        is None
    )
    office.offer(2, first)  # The old statement, sent again, does not undo the correction.
    assert totals(cli, office.hub) == (0, {"2025-01": 14, "2025-02": 10})
    assert office.notary.ledger.balances()[0].bill == 24
    assert "3 (3 signed, 3 recomputed, 1 corrected)" in cli("statements", office.hub)[1]


def test_other_amounts_that_correct_nothing_are_refused(office):
    office.offer(0, office.statement(0))
    office.notary.ledger.path.unlink()
    assert "does not correct" in office.offer(0, office.statement(0, costs=COSTS | {"ab": 26}))


def test_an_edited_or_copied_statement_does_not_count(office, cli):
    for number in range(2):
        office.offer(number, office.statement(number))
    shutil.copytree(office.hub / "out/2025-01-30", office.hub / "out/2025-02-01")
    office.deployment.edit(
        "hub-a/out/2025-01-31/statement.json", '"alone_cost":"10', '"alone_cost":"11'
    )
    assert totals(cli, office.hub) == (1, {"2025-01": 7})


@pytest.mark.slow
def test_a_deployment_signs_and_its_books_show_a_lost_day(tmp_path, cli):
    deployment = Deployment(tmp_path, three_days(), rolling=Rolling(2))
    books = deployment.folder / "settlement/out"
    deployment.run()
    older = (books / "ledger.sqlite").read_bytes()
    deployment.run(days=3)
    for balance in Ledger(books).balances():
        status, printed, _ = cli("statements", deployment.folder / f"hub-{balance.hub}", "--json")
        found = json.loads(printed)
        assert (status, found["recomputed"], found["total"]["bill"]) == (0, 3, f"{balance.bill:f}")
    assert cli("ledger", "verify", books)[0] == 0
    (books / "ledger.sqlite").write_bytes(older)
    status, _, said = cli("ledger", "verify", books)
    assert (status, "2025-02-01 is missing" in said) == (1, True)
