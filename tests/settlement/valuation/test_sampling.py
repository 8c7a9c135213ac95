import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from hubpact_core.errors import InputError
from hubpact_settlement.rules.coalitions import membership
from hubpact_settlement.rules.shapley import shapley
from hubpact_settlement.settle import SettleOptions, settle
from hubpact_settlement.valuation import sampling, survey
from hubpact_settlement.valuation.kernel import Kernel
from support.games import MarketValuer, market, outcome_of


def bills(result):
    return np.array([float(bill) for bill in result.bills.values()])


def clock(monkeypatch, valuer, member_seconds):
    """Time passes only while coalitions are valued."""

    def now():
        return member_seconds * sum(map(len, valuer.asked))

    monkeypatch.setattr(survey, "time", SimpleNamespace(monotonic=now))
    return now


def sampled(outcome, valuer, **options):
    return settle(outcome, valuer, SettleOptions(method="sampled", **options))


@pytest.mark.parametrize("term", range(Kernel.terms))
def test_the_closed_forms_equal_the_shapley_formula(term):
    rows = membership(6)[1:].astype(float)
    covariance = Kernel(6).weighted(np.eye(Kernel.terms)[term])
    between = covariance.between(rows, rows)
    formula = np.array([shapley(game) for game in np.eye(64)[1:]]).T
    formula -= formula.mean(axis=0)
    assert np.linalg.eigvalsh(between).min() > -1e-9
    assert covariance.with_shares(rows) == pytest.approx(formula @ between, abs=1e-9)
    assert covariance.share_variance == pytest.approx(formula[0] @ between @ formula[0], abs=1e-9)
    assert Kernel(6).inner_products(rows, between)[term] == pytest.approx((between**2).sum())


@pytest.mark.slow
def test_a_fifth_of_the_coalitions_gives_close_shares_and_honest_intervals():
    covered = []
    for seed in range(8):
        outcome, valuer = market(10, seed)
        exact = bills(settle(outcome, valuer))
        result = sampled(outcome, valuer, max_coalitions=204, seed=seed, target_error=0)
        assert len(result.coalitions) == 204 and result.confidence == 0.95
        mean_saving = (sum(outcome.alone_cost.values()) - outcome.cost) / 10
        assert np.abs(bills(result) - exact).max() < 0.05 * mean_saving
        assert 0 < result.error < 0.06
        assert sum(result.transfers.values()) == 0
        emitted = [share["co2"] for share in result.emission_shares.values()]
        assert sum(emitted) == pytest.approx(2 * outcome.cost)
        assert emitted == pytest.approx(2 * exact, abs=0.2 * mean_saving)
        low, high = np.array(list(result.intervals.values())).T
        covered += list((low <= exact) & (exact <= high))
    assert np.mean(covered) >= 0.9


def test_a_poor_plan_with_a_wide_gap_hardly_moves_the_bills():
    outcome, valuer = market(10, 0)
    exact, exactly = bills(settle(outcome, valuer)), valuer.value
    saving = (sum(outcome.alone_cost.values()) - outcome.cost) / 10

    def now_and_then_poorly(coalitions):
        values = exactly(coalitions)
        values[::8] = [replace(each, cost=each.cost + saving / 2) for each in values[::8]]
        return values

    errors = []
    for valuer.value in exactly, now_and_then_poorly:
        results = [sampled(outcome, valuer, max_coalitions=200, seed=seed) for seed in range(3)]
        errors.append(np.std([bills(each) - exact for each in results]))
    assert errors[1] < 1.3 * errors[0]


def test_what_hubs_pay_only_alone_does_not_blur_the_bills():
    random = np.random.default_rng(0)
    extra = {f"h{at}": each for at, each in enumerate(random.exponential(20, 40))}

    class DearAlone(MarketValuer):
        """A hub pays its load in any company, so its bill differs by a 39th of its extra."""

        def cost(self, members):
            return super().cost(members) + extra[members[0]] * (len(members) == 1)

    valuer = DearAlone(dict.fromkeys(extra, np.ones(1)), 1.0)
    outcome = outcome_of(valuer, price_bound=dict.fromkeys(extra, 3.0))
    result, more = sampled(outcome, valuer, max_coalitions=100), np.array(list(extra.values()))
    assert bills(result) == pytest.approx(3 + (more - more.mean()) / 39, abs=0.011)


def test_the_seed_decides_the_questions():
    runs = [market(14, 0) for _ in range(3)]
    results = [
        sampled(*run, max_coalitions=60, seed=seed)
        for run, seed in zip(runs, (1, 1, 2), strict=True)
    ]
    assert runs[0][1].asked == runs[1][1].asked != runs[2][1].asked
    assert results[0] == results[1] and not results[0].notes


def test_a_loose_target_stops_early():
    result = sampled(*market(12, 0), max_coalitions=400, target_error=0.3)
    assert "target error" in result.reason and result.error <= 0.3
    assert len(result.coalitions) < 200


def test_a_hundred_hubs_keep_the_budget_and_the_promises(monkeypatch):
    outcome, valuer = market(100, 0)
    seen, now = [], clock(monkeypatch, valuer, 0.02)
    result = settle(outcome, valuer, SettleOptions(budget=80), seen.append)
    assert result.method == "sampled" and result.error > 0
    assert 18 < now() <= 20
    assert sum(result.transfers.values()) == 0
    assert all(result.bills[hub] <= result.alone_costs[hub] for hub in outcome.hubs)
    assert seen[0].seconds_left == pytest.approx(20, rel=0.3) and seen[-1].seconds_left == 0


def test_a_hub_that_adds_nothing_is_not_charged_above_alone():
    _, valuer = market(9, 0)
    valuer = MarketValuer(valuer.loads | {"idle": np.zeros(24)}, 1.0)
    for seed in range(3):
        assert sampled(outcome_of(valuer), valuer, max_coalitions=40, seed=seed).bills["idle"] <= 0


def test_hubs_that_gain_nothing_pay_what_they_would_alone():
    valuer = MarketValuer({f"h{i}": np.full(24, i + 1.0) for i in range(20)}, 1.0)
    result = settle(outcome_of(valuer), valuer, SettleOptions(budget=5))
    assert result.bills == result.alone_costs


def test_a_sample_of_everything_is_exact():
    outcome, valuer = market(6, 0)
    assert sampled(outcome, valuer, target_error=0).bills == settle(outcome, valuer).bills


def test_a_machine_three_times_slower_than_planned_gives_the_same_bills(monkeypatch):
    results = []
    for member_seconds in (0.002, 0.06):
        outcome, valuer = market(30, 0)
        clock(monkeypatch, valuer, member_seconds)
        results.append(settle(outcome, valuer, SettleOptions(budget=40)))
    assert results[0] == results[1]


@pytest.mark.parametrize(("hubs", "member_seconds"), [(10, 0.4), (10, 0.8), (30, 0.5), (100, 0.2)])
def test_a_valuer_far_slower_than_planned_is_stopped_within_the_budget(
    monkeypatch, hubs, member_seconds
):
    outcome, valuer = market(hubs, 0)
    seen, now = [], clock(monkeypatch, valuer, member_seconds)
    result = settle(replace(outcome, price_bound={}), valuer, progress=seen.append)
    assert result.method == "sampled" and "clock stopped it" in result.reason
    assert 200 < now() <= 300
    assert len(set(valuer.asked)) == len(valuer.asked)
    assert seen[-1].seconds_left == 0


@pytest.mark.parametrize(("member_seconds", "method"), [(0.055, "exact"), (0.08, "sampled")])
def test_all_coalitions_are_given_up_only_if_they_would_overrun(
    monkeypatch, member_seconds, method
):
    outcome, valuer = market(10, 0)
    now = clock(monkeypatch, valuer, member_seconds)
    assert settle(outcome, valuer).method == method
    assert now() <= 300


@pytest.mark.parametrize(
    ("hubs", "member_seconds", "stops"), [(10, 0.08, 2), (30, 0.5, 1), (30, 100, 1)]
)
def test_bills_that_the_clock_cut_short_say_how_to_repeat_them(
    monkeypatch, hubs, member_seconds, stops
):
    def settled(pace, **options):
        outcome, valuer = market(hubs, 0)
        clock(monkeypatch, valuer, pace)
        return settle(outcome, valuer, SettleOptions(**options)), valuer.asked

    first, asked = settled(member_seconds)
    named = tuple(map(int, re.findall(r"--settle-stop (\d+)", first.notes[-1])))
    assert len(named) == stops
    for pace in (1e-6, 1000):
        assert settled(pace, stops=named) == (first, asked)


def test_a_table_that_was_given_up_is_repeated_though_the_sample_ended_by_itself(monkeypatch):
    outcome, valuer = market(10, 0)
    clock(monkeypatch, valuer, 0.08)
    first = settle(outcome, valuer, SettleOptions(target_error=0.5))
    (stop,) = re.findall(r"--settle-stop (\d+)", first.notes[-1])
    clock(monkeypatch, valuer, 1e-6)
    assert settle(outcome, valuer, SettleOptions(target_error=0.5, stops=(int(stop),))) == first


def test_the_exact_method_ignores_the_clock(monkeypatch):
    outcome, valuer = market(7, 0)
    clock(monkeypatch, valuer, 100)
    assert len(settle(outcome, valuer, SettleOptions(method="exact")).coalitions) == 127


def test_a_budget_too_short_for_any_sample_still_gives_bills_and_an_error(monkeypatch):
    outcome, valuer = market(30, 0)
    clock(monkeypatch, valuer, 10)
    result = settle(outcome, valuer, SettleOptions(budget=1))
    assert len(valuer.asked) == 12
    assert result.error > 0 and sum(result.transfers.values()) == 0


def test_part_of_a_table_that_was_given_up_serves_as_the_sample(monkeypatch):
    outcome, valuer = market(10, 0)
    exact = bills(settle(outcome, valuer))
    valuer.asked.clear()
    clock(monkeypatch, valuer, 0.08)
    monkeypatch.setattr(sampling, "_MOST_INHERITED", 40)
    result = settle(outcome, valuer)
    mean_saving = (sum(outcome.alone_cost.values()) - outcome.cost) / 10
    assert result.method == "sampled"
    assert np.abs(bills(result) - exact).max() < 0.05 * mean_saving


def test_too_few_coalitions_are_refused():
    with pytest.raises(InputError, match="Give 23 or more"):
        sampled(*market(10, 0), max_coalitions=15)
