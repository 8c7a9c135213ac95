import numpy as np
import pytest

from hubpact_core.case.grid import Outage
from hubpact_core.case.horizon import Horizon
from hubpact_core.errors import InputError
from support.feeders import line_feeder, on_feeder, site
from support.kit import case_table, flow, solve


@pytest.mark.parametrize(
    ("outage", "time", "lost"),
    [
        ({"start": 1, "hours": 2}, {}, [1, 2]),
        ({"start": 1.5, "hours": 1}, {}, [1, 2]),
        ({"start": 0.5, "hours": 0.5}, {"step_hours": 0.25}, [2, 3]),
        ({"start": 1, "hours": 1}, {"step_hours": 0.3333333}, [3, 4, 5]),
        # The clocks go forward at two, so four o'clock is three hours in.
        (
            {"start": "2025-03-30T04:00", "hours": 1},
            {"start": "2025-03-30T00:00", "timezone": "Europe/Berlin"},
            [3],
        ),
    ],
)
def test_the_steps_that_an_outage_touches(outage, time, lost):
    assert np.flatnonzero(Outage(**outage).steps(Horizon(steps=8, **time))).tolist() == lost


@pytest.mark.parametrize("method", ["central", "admm"])
def test_islanded_hubs_serve_the_dearest_load_first(method):
    hubs = {"homes": site(120, own=20, shed=50, sell_price=1), "works": site(150, shed=900)}
    outages = [{"start": 1, "hours": 1}]
    solved = solve(case_table(hubs, 2, exchange={"electricity": {}}, outages=outages), method)
    assert flow(solved.alone["works"], "load", "electricity") == pytest.approx([-150, 0])
    assert flow(solved.together["works"], "load", "electricity") == pytest.approx(
        [-150, -150], abs=0.2
    )
    assert flow(solved.together["homes"], "load", "electricity") == pytest.approx(
        [-120, -50], abs=0.2
    )


def test_an_island_keeps_the_feeders_limits(tmp_path):
    hubs = {"far": site(0, own=20), "near": site(100, shed=90)}
    table = on_feeder(line_feeder(tmp_path, 1), hubs, [2, 1], outages=[{"start": 0, "hours": 1}])
    assert solve(table, "central").agreement.trade_of("far") == pytest.approx(52.5, abs=0.02)


@pytest.mark.parametrize(
    ("start", "cause"),
    [(5, "misses the horizon"), ("2025-01-01T03:00", "has no start"), ("noon", "neither a number")],
)
def test_a_bad_outage_is_refused(start, cause):
    with pytest.raises(InputError, match=cause):
        solve(case_table({"a": site(1, trade=False)}, outages=[{"start": start, "hours": 1}]))
