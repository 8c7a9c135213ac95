"""The paper's results. Each triple is (industrial, commercial, residential), in dollars."""

HUBS = ("industrial", "commercial", "residential")
MODES = ("coordinated", "uncoordinated")
POLLUTANTS = ("CO2", "NO2", "SO2")

YEARLY_COST = {
    ("deterministic", "coordinated"): (4064159.20, 378339.38, 497886.09),
    ("deterministic", "uncoordinated"): (4116821.11, 401243.79, 553761.95),
    ("stochastic", "coordinated"): (4351057.48, 417096.69, 546947.16),
    ("stochastic", "uncoordinated"): (5310549.4, 439266.99, 610358.13),
}
"""Tables 4 and 7."""

DAILY_COST = {
    ("without", "winter"): (9995.9, 809.9, 864.2),
    ("without", "spring"): (10560.5, 1020.0, 1310.7),
    ("without", "summer"): (20773.9, 1437.8, 2478.8),
    ("without", "fall"): (11118.4, 930.1, 1013.5),
    ("with", "winter"): (9581.6, 803.5, 844.2),
    ("with", "spring"): (10195.0, 1007.4, 1253.1),
    ("with", "summer"): (13963.2, 1411.5, 2365.6),
    ("with", "fall"): (10798.9, 923.7, 993.4),
}
"""Table 5: coordinated, without and with demand response."""

EMISSION_COST = {
    ("coordinated", "CO2"): (5705.24, 1108.81, 1321.39),
    ("coordinated", "NO2"): (617574.43, 102756.25, 139903.86),
    ("coordinated", "SO2"): (9393.06, 736.94, 2359.36),
    ("uncoordinated", "CO2"): (5628.27, 1090.57, 1421.93),
    ("uncoordinated", "NO2"): (645687.75, 122842.54, 188926.55),
    ("uncoordinated", "SO2"): (11495.02, 2066.92, 4909.30),
}
"""Table 6."""

OUTAGES = {"hours 10 to 12": 9, "hours 21 to 23": 20}
"""Section 5-3: the hours after midnight at which each three-hour outage begins."""
