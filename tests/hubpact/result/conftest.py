import pytest

from hubpact.result import Result
from hubpact_settlement.options import SettleOptions
from support.kit import case_table, demand, solve, supply


def _pair(seller="seller", buyer="buyer", device="grid", carrier="electricity", **keys):
    """Four half hours. Power costs the seller 1 a kWh and the buyer 3, who can get only 10 kW.

    Alone, the buyer buys 20 kWh (60) and sheds 10, 10, 0 and 10 kW (15 kWh at 5: 75).
    Together, the seller buys all 35 kWh (35). Shapley splits the saving of 100 evenly.
    """
    trade = {carrier: {"limit": 100}}
    needy = {
        device: supply(carrier, 3, buy_limit=10, emissions={"co2": 2}),
        "power": demand(carrier, [20, 20, 10, 20], shed_cost=5),
    }
    hubs = {
        seller: {"trade": trade, "devices": {device: supply(carrier, 1, emissions={"co2": 1})}},
        buyer: {"trade": trade, "devices": needy},
    }
    return case_table(hubs, 4, 0.5, **({"exchange": {carrier: {}}} | keys))


def _result_of(table, method="central", rule="shapley", inputs=(), **options):
    solved = solve(table, method, rule and SettleOptions(rule=rule, **options))
    return Result.of(solved, {"method": method}, dict(inputs))


@pytest.fixture(scope="session")
def pair():
    return _pair


@pytest.fixture(scope="session")
def result_of():
    return _result_of


@pytest.fixture(scope="session")
def result():
    return _result_of(_pair(), inputs={"case.toml": "0" * 64})


@pytest.fixture(scope="session")
def odd_names():
    return {
        "seller": "=SUM(1,2)",
        "buyer": '../</script><b id="injected">Bäckerei 北</b>',
        "device": "@<i>grid</i> & co",
        "carrier": "-007",
    }


@pytest.fixture(scope="session")
def odd_result(odd_names):
    return _result_of(_pair(**odd_names, name="<u>Title</u>\x1b[2J", currency="<s>€</s>"))


@pytest.fixture(scope="session")
def seasonal():
    """Two weighted seasons of two scenarios, over a link, with solar panels to size."""
    link = {"from": "buyer", "to": "seller", "capacity": 15}
    table = _pair(
        exchange={"electricity": {"links": [link]}},
        seasons={"winter": {"weight": 100}, "summer": {"weight": 200}},
        uncertainty={"mode": "two-stage", "scenarios": {"calm": 0.75, "busy": 0.25}},
    )
    buyer = table["hubs"]["buyer"]
    buyer["scenarios"] = {"busy": {"power": {"load": 40}}}
    buyer["devices"]["solar"] = {
        "kind": "renewable",
        "carrier": "electricity",
        "available": 2,
        "invest": {"cost": 1, "lifetime": 10, "max": 2},
    }
    return _result_of(table)
