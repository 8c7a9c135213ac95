import numpy as np
import pytest

from hubpact_core.case.periods import periods_of
from hubpact_experiments.papers.planning.cases import variant
from support.kit import solve


@pytest.mark.parametrize(
    ("name", "periods", "uncertain", "step"),
    [("case 1", 4, [], None), ("case 8", 40, ["wind", "power"], 50)],
)
def test_the_cases_follow_table_2(name, periods, uncertain, step):
    case = variant(name)
    hub = case.hubs["hub"]
    assert (len(periods_of(case.public)), list(hub.uncertain)) == (periods, uncertain)
    assert [each.invest.step for each in hub.devices.values() if each.invest] == [step] * 8


def test_a_transferable_block_is_taken_out_of_its_load():
    whole, cut = (variant(name).hubs["hub"].seasons for name in ("case 1", "transferable IDR"))
    block = cut["summer"]["power block"]
    start, load = int(block["usual_start"]), np.array(cut["summer"]["power"]["load"])
    load[start : start + 3] += block["profile"]
    assert load == pytest.approx(whole["summer"]["power"]["load"])
    assert max(block["profile"]) == pytest.approx(80)


@pytest.mark.slow
def test_steps_cost_a_little_more_than_continuous_sizes():
    free, stepped = (solve(variant(name), "central") for name in ("case 1", "case 6"))
    assert free.agreement.cost < stepped.agreement.cost < 1.01 * free.agreement.cost
    assert {size % 50 for size in stepped.together["hub"].sizes.values()} == {0}
