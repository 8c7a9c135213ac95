"""What the result files say, on a case worked by hand (see conftest)."""

import csv
import json
from decimal import Decimal

import pytest
from pytest import approx

from hubpact.result.summary import payments, to_plain
from support.kit import case_table, demand, supply


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_summary_holds_the_promised_keys_as_plain_numbers(result, tmp_path):
    result.save(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)
    assert (summary["format"], summary["rounds"]) == (1, 0)
    assert (summary["cost"], summary["lower_bound"], summary["saving"]) == approx((35, 35, 100))
    keys = ("alone_cost", "operating_cost", "bill", "transfer")
    assert [summary["hubs"]["seller"][key] for key in keys] == approx([0, 35, -50, -85])
    assert [summary["hubs"]["buyer"][key] for key in keys] == approx([135, 0, 85, 85])
    assert summary["payments"] == [{"from": "buyer", "to": "seller", "amount": approx(85)}]
    costs = {tuple(each["members"]): each["cost"] for each in summary["coalitions"]}
    assert costs == approx({("seller",): 0, ("buyer",): 135, ("seller", "buyer"): 35})
    assert (summary["core"]["stable"], summary["core"]["blocking"]) == (True, [])


def test_accounts_give_kinds_emissions_and_interruptions_alone_and_together(result):
    hubs = result.summary["hubs"]
    alone, together = hubs["buyer"]["alone"], hubs["buyer"]["together"]
    assert (alone["costs"]["purchases"], alone["costs"]["shedding"]) == approx((60, 75))
    assert alone["emissions_kg"] == approx({"co2": 40})
    assert alone["unserved_kwh"] == approx({"electricity": 15})
    assert (alone["interruptions"], alone["interrupted_hours"]) == (2, 1.5)
    assert (together["unserved_kwh"], together["interruptions"]) == ({"electricity": 0}, 0)
    assert hubs["seller"]["together"]["emissions_kg"] == approx({"co2": 35})


def test_trades_and_schedule_have_a_row_a_step(result, tmp_path):
    result.save(tmp_path)
    trades = rows(tmp_path / "trades.csv")
    assert list(trades[0]) == ["step", "hub", "carrier", "export_kw", "price"]
    assert [row["step"] for row in trades] == list("01230123")
    assert [float(row["export_kw"]) for row in trades] == approx(
        [20, 20, 10, 20, -20, -20, -10, -20]
    )
    schedule = result.schedule
    assert not schedule.duplicated(["hub", "device", "carrier", "step"]).any()
    assert schedule.groupby(["hub", "carrier", "step"]).power_kw.sum().abs().max() < 1e-9
    assert schedule.query("device == 'power'").power_kw.tolist() == approx([-20, -20, -10, -20])


def test_flows_say_which_device_feeds_which(result):
    flows = result.flows.set_index(["plan", "hub", "from", "to"]).energy_kwh.to_dict()
    assert flows == approx(
        {
            ("alone", "buyer", "grid", "power"): 20,
            ("together", "seller", "grid", "(trade)"): 35,
            ("together", "buyer", "(trade)", "power"): 35,
        }
    )


def test_without_settlement_there_are_no_bills(pair, result_of):
    result = result_of(pair(), rule=None)
    assert not {"bill", "transfer"} & result.summary["hubs"]["buyer"].keys()
    assert list(result.hubs) == ["alone_cost", "operating_cost"]
    assert result.stable is None


def test_a_hub_with_no_plan_alone_has_null_figures(pair, result_of, tmp_path):
    table = pair()
    del table["hubs"]["buyer"]["devices"]["power"]["shed_cost"]
    result_of(table, rule=None).save(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["hubs"]["buyer"]["alone_cost"] is summary["saving"] is None
    assert "Without trade there is no plan for buyer" in (tmp_path / "report.html").read_text()


def test_one_hub_still_gets_a_trades_file(result_of, tmp_path):
    devices = {"grid": supply("heat", 2), "load": demand("heat", 3)}
    result_of(case_table({"site": {"devices": devices}})).save(tmp_path)
    assert (tmp_path / "trades.csv").read_text() == "step,hub,carrier,export_kw,price\n"


def test_times_keep_their_offset_when_the_clocks_go_back(pair, result_of):
    table = pair()
    table["time"] |= {"start": "2025-10-26T02:00", "timezone": "Europe/Berlin"}
    result = result_of(table)
    times = [stamp[11:] for stamp in result.trades.time[:4]]
    assert times == ["02:00:00+02:00", "02:30:00+02:00", "02:00:00+01:00", "02:30:00+01:00"]
    assert "Hours from the start" in result.to_html()


def test_schedules_are_by_period_and_trades_by_market(seasonal):
    assert list(seasonal.trades.period.unique()) == ["winter", "summer"]
    weights = {each["name"]: each["weight"] for each in seasonal.summary["periods"]}
    assert weights == {"winter/calm": 75, "winter/busy": 25, "summer/calm": 150, "summer/busy": 50}
    assert list(seasonal.schedule.period.unique()) == list(weights)
    buyer = seasonal.summary["hubs"]["buyer"]["together"]
    periods = seasonal.table("periods")
    operating = periods.operating_cost @ periods.period.map(weights)
    assert operating + buyer["costs"]["investment"] == approx(seasonal.cost)
    assert buyer["sizes"] == approx({"solar": 2})
    assert buyer["interruptions"] == 75  # One in each busy period.


def test_a_link_used_against_its_direction_has_a_negative_flow(seasonal):
    links = seasonal.table("links").query("period == 'winter'")
    assert links.flow_kw.tolist() == approx([-15, -15, -10, -15])  # 10: all that calm can use.


def test_numbers_that_are_not_finite_become_null():
    assert to_plain({"a": (float("-inf"), float("nan"), Decimal("1.5"))}) == {
        "a": [None, None, 1.5]
    }


def test_payments_clear_every_transfer():
    transfers = dict(zip("abcde", map(Decimal, ("7.5", "-3", "0", "-5.5", "1")), strict=True))
    made = payments(transfers)
    for each in made:
        transfers[each["from"]] -= each["amount"]
        transfers[each["to"]] += each["amount"]
    assert not any(transfers.values())
    assert len(made) == 3
