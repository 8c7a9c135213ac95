import pytest

from support.kit import case_table, demand, supply


def _pool(hubs, carriers=("electricity",), limit=200, **keys):
    trade = {carrier: {"limit": limit} for carrier in carriers}
    tables = {name: {"trade": trade, "devices": devices} for name, devices in hubs.items()}
    return case_table(tables, **{"exchange": {carrier: {} for carrier in carriers}} | keys)


@pytest.fixture
def pool():
    """Makes a case from the devices of each hub."""
    return _pool


@pytest.fixture
def pair():
    """The seller makes power at 0.1; the buyer needs 100 kW and pays 0.3 alone. They save 20."""
    buyer = {
        "grid": supply("electricity", 0.3, emissions={"co2": 0.5}),
        "load": demand("electricity", 100),
    }
    return _pool({"seller": {"plant": supply("electricity", 0.1)}, "buyer": buyer})


@pytest.fixture
def gloves():
    """One seller can serve either of two buyers, but not both: it holds all of the core.

    Any coalition with it and a buyer saves 30. Shapley gives 20, 5 and 5, so such a pair would
    gain 5 by leaving. The nucleolus gives 30, 0 and 0.
    """
    buyer = {"grid": supply("electricity", 0.4), "load": demand("electricity", 100)}
    seller = {"plant": supply("electricity", 0.1, buy_limit=100)}
    return _pool({"seller": seller, "left": buyer, "right": buyer})
