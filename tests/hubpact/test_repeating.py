"""A result that the clock shaped names the flags that repeat it."""

import re
from itertools import count
from types import SimpleNamespace

import pytest

import hubpact
from hubpact_settlement.valuation import survey
from support.kit import case_table, demand, supply


def street():
    hubs = {
        f"h{i}": {
            "trade": {"power": {"limit": 10}},
            "devices": {
                "grid": supply("power", [1 + i, 9 - 1.3 * i], buy_limit=12),
                "load": demand("power", [2 + i, 5]),
            },
        }
        for i in range(6)
    }
    return case_table(hubs, 2, exchange={"power": {}})


def test_the_flags_that_a_slow_run_names_give_its_bills_again(monkeypatch):
    how = {"transport": "in-process", "settle_method": "sampled"}
    with monkeypatch.context() as slow:
        slow.setattr(survey, "time", SimpleNamespace(monotonic=count(step=1000).__next__))
        first = hubpact.run(street(), **how)
    stops = [int(stop) for stop in re.findall(r"--settle-stop (\d+)", first.to_html())]
    assert stops == [len(first.coalitions)]
    assert hubpact.run(street(), **how, settle_stop=stops).summary == first.summary


@pytest.mark.parametrize("stops", [433, [0], ["433"], [None]])
def test_stops_that_no_result_names_are_refused(stops):
    with pytest.raises(hubpact.InputError, match="settle_stop"):
        hubpact.run(street(), method="central", settle_stop=stops)
