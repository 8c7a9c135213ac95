"""Sampled years: their bills, their intervals, and that they repeat."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from hubpact_core.errors import InputError
from hubpact_experiments.benchmark.suites.coverage import coverages
from hubpact_planner.year import day, workshop
from hubpact_planner.year.by_coalition import ByCoalition, every_coalition
from hubpact_planner.year.estimate import allotted, margins_of
from support.years import bills, home, random_street, street, year

SAMPLED = {"settle_method": "sampled", "settle_error": 0.2, "days": 14}


def test_draws_follow_the_weights_within_their_limits():
    assert allotted(np.array([0.0, 1.0, 3.0]), 42).tolist() == [2, 10, 30]
    assert allotted(np.array([0.0, 1.0, 3.0]), 42, most=[1, 99, 20]).tolist() == [1, 21, 20]


def test_few_draws_widen_an_interval_as_students_t_says():
    assert margins_of(np.array([[4.0]]), np.array([[1.0]]), 0.95) == approx([2 * 12.706], rel=1e-4)
    assert margins_of(np.ones((4, 1)), np.ones((4, 1)), 0.95) == approx([2 * 2.7764], rel=1e-4)


@pytest.mark.slow
def test_a_sample_adds_up_and_goes_on_after_an_interruption(tmp_path, monkeypatch):
    case, answer, asked = random_street(7, 14), workshop.answer, []
    whole = year(case, **SAMPLED)
    assert whole.summary["settlement"]["method"] == "sampled"
    assert 0 < whole.summary["settlement"]["error"] <= 0.2
    assert sum(bills(whole)) == approx(whole.cost, abs=1e-9)
    assert whole.months.groupby("hub")["bill"].sum().tolist() == approx(bills(whole))
    by_month = whole.months.groupby("month")[["bill", "operating_cost"]].sum()
    assert by_month["bill"].tolist() == approx(by_month["operating_cost"].tolist())

    def interrupted(task):
        asked.append(task.question.plans)
        if len(asked) == 18:
            raise KeyboardInterrupt
        return answer(task)

    monkeypatch.setattr(workshop, "answer", interrupted)
    with pytest.raises(KeyboardInterrupt):
        year(case, out=tmp_path, **SAMPLED)
    assert year(case, out=tmp_path, **SAMPLED).summary == whole.summary
    assert sum(asked) == 14
    assert bills(year(case, out=tmp_path, seed=1, **SAMPLED)) != bills(whole)


@pytest.mark.slow
def test_workers_and_a_cluster_give_the_same_bills():
    distributed = pytest.importorskip("distributed")
    case = random_street(7, 14)
    here = year(case, **SAMPLED).summary
    assert year(case, workers=2, **SAMPLED).summary == here
    with distributed.LocalCluster(1, 1, host="127.0.0.1", dashboard_address=None) as cluster:
        assert year(case, scheduler=cluster.scheduler_address, **SAMPLED).summary == here


@pytest.mark.slow
@pytest.mark.parametrize(("hubs", "engines", "error"), [(6, 0, 0.1), (4, 2, 0.03)])
def test_intervals_hold_the_exact_bills_about_as_often_as_they_say(hubs, engines, error):
    ((_, covered, width, _),) = coverages(random_street(hubs, 40, engines), 40, [error], 50)
    assert covered > 0.9
    assert error / 10 < width <= error


@pytest.mark.slow
def test_intervals_cover_the_solvers_gaps_and_a_tight_target_closes_them(monkeypatch):
    case = random_street(3, 6, engines=2)
    exact = np.array(bills(year(case, days=6)))
    monkeypatch.setattr(day, "GAP", 0.08)
    loose, close = (year(case, days=6, settle_error=error) for error in (9, 0))
    low, high = np.transpose(bills(loose, "bill_interval"))
    assert (low <= exact).all() and (exact <= high).all()
    assert loose.summary["settlement"]["error"] > max(0.01, close.summary["settlement"]["error"])


def test_a_sample_names_a_group_that_would_leave():
    # Six roofs compete for five houses, so a roof's surplus is worth nothing in the core.
    hubs = {f"roof {n}": home(sun=1, sell_price=0.1) for n in range(6)}
    hubs |= {f"house {n}": home(1) for n in range(5)}
    result = year(street(hubs), days=2, settle_method="sampled", settle_error=0.3)
    group, paid = result.summary["core"]["blocking"][0], result.hubs
    kinds = [sum(name.startswith(kind) for name in group["members"]) for kind in ("roof", "house")]
    own = paid["alone_cost"][group["members"]].sum() - min(kinds) * 48 * 0.2
    assert (result.stable, group["gain"]) == (
        False,
        approx(paid["bill"][group["members"]].sum() - own),
    )
    assert year(street(hubs), days=2, settle="clearing-prices").stable


def test_a_budget_ends_the_sampling_and_the_result_says_so():
    result = year(random_street(8, 3), days=3, settle_error=0, settle_budget=1e-3)
    assert "The target error was missed: the budget was used" in result.to_html()


def test_a_rule_that_is_out_of_reach_is_refused_at_once():
    with pytest.raises(InputError, match="exact nucleolus needs every coalition"):
        year(street({f"h{n}": home(1) for n in range(19)}), settle="nucleolus")


def sampled_days(missed, cost_of_pairs):
    """Three hubs and two months of ten days. Every relaxation costs 10 a member, less 1 a pair.

    `missed` is by how much each hub alone costs more than that on each day. All three never do.
    """
    relaxed = {c: 10 * c.bit_count() - math.comb(c.bit_count(), 2) for c in range(8)}

    def game(span):
        more = missed[span[0]]
        extra = {1: more, 2: cost_of_pairs * more}
        values = {c: (cost + extra.get(c.bit_count(), 0),) * 2 for c, cost in relaxed.items()}
        in_order = [relaxed[each] for each in every_coalition(3)]
        return SimpleNamespace(values=values, relaxed=in_order, alone=np.full(3, 10 + more))

    strata = [[(day,) for day in range(first, first + 10)] for first in (0, 10)]
    valued = SimpleNamespace(hubs=3, strata=strata, game=game)
    return ByCoalition(valued, 0.95, searched=np.ones(3, dtype=bool)), strata


def test_what_relaxations_miss_alone_and_together_foretells_the_coalitions_between():
    # A pair lies halfway between its two hubs alone and all three, so it is guessed to miss 1 x.
    foretold, _ = sampled_days(range(20), cost_of_pairs=1)
    assert foretold.estimate().half_width == approx(0, abs=1e-9)
    assert foretold.table().costs[0b011] == approx(20 * 19 + sum(range(20)))
    assert sampled_days(range(20), cost_of_pairs=2)[0].estimate().half_width > 1


def test_further_days_are_drawn_from_the_month_that_varies_and_not_the_one_that_misses_most():
    design, strata = sampled_days([50] * 10 + list(range(10)), cost_of_pairs=2)
    design.grow(30)
    assert [sum(len(design.wanted(span)) for span in month) for month in strata] == [6, 24]


@pytest.mark.slow
def test_the_days_are_planned_alike_whether_or_not_the_bills_are_sampled():
    case = random_street(4, 14, engines=3)
    sampled, exact = year(case, **SAMPLED), year(case, days=14, settle_method="exact")
    assert sampled.summary["settlement"]["method"] == "sampled"
    assert sampled.days["cost"].tolist() == exact.days["cost"].tolist()
