"""The paper's results. Each row holds the three hubs' figures while that coalition cooperates."""

HUBS = ("hub1", "hub2", "hub3")
COALITIONS = (("hub1", "hub2"), ("hub1", "hub3"), ("hub2", "hub3"), HUBS)

Rows = dict[tuple[int, tuple[str, ...]], tuple[float, float, float]]
"""By case and coalition. Case 1 has no coalition."""

_KEYS = [(1, ()), *((case, members) for case in (2, 3) for members in COALITIONS)]
_TABLE_6 = [
    (1927.5, 2205.6, 1987.1),
    (1921.6, 2199.7, 1987.1),
    (1924.6, 2205.6, 1984.2),
    (1927.5, 2199.9, 1981.4),
    (1922.8, 2198.1, 1982.6),
    (1900.8, 2178.9, 1987.1),
    (1864.3, 2205.6, 1923.9),
    (1927.5, 2124.3, 1905.8),
    (1889.8, 2149.8, 1894.8),
]
_TABLE_7 = [
    (6649.5, 7872.2, 5987.9),
    (6482.3, 7705.1, 5987.9),
    (6633.6, 7872.2, 5972.0),
    (6649.5, 7769.6, 5885.3),
    (6528.9, 7664.9, 5931.9),
    (6483.2, 7706.0, 5987.9),
    (6638.4, 7872.2, 5976.9),
    (6649.5, 7798.7, 5914.4),
    (6518.2, 7678.4, 5949.3),
]
COST: Rows = dict(zip(_KEYS, _TABLE_6, strict=True))
"""Dollars."""
EMISSIONS: Rows = dict(zip(_KEYS, _TABLE_7, strict=True))
"""kg of CO2."""

PROBABILITIES = {"price": (0.210, 0.153, 0.298, 0.339), "sun": (0.206, 0.308, 0.135, 0.351)}
"""Table 5."""

RESPONSE_SAVING = {"power": 8.5, "heating": 0.7}
"""Section 4: per cent of the cost of hub 1 alone, when a fifth of that load can move."""
