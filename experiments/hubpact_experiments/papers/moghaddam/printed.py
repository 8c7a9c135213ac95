"""The figures that Moghaddam et al. print, for the cold day and the hot day."""

from __future__ import annotations

DAYS = ("cold", "hot")

TABLE_8 = {
    "net cost (Mu)": (208_928.1, 269_079.9),
    "cost (Mu)": (234_807.7, 271_969.8),
    "income (Mu)": (25_879.5, 2_890.4),
    "electricity sold (kWh)": (517.18, 68.82),
    "electricity bought (kWh)": (1_785.7, 2_393.0),
    "gas (kWh)": (10_670.4, 10_854.9),
}
TABLE_9 = {
    ("electric load", "chp"): (71.3, 52.6),
    ("electric load", "grid"): (27.4, 40.3),
    ("electric load", "battery"): (1.3, 7.1),
    ("heat load", "chp"): (7.7, 35.9),
    ("heat load", "boiler"): (12.5, 59.5),
    ("heat load", "tank"): (7.1, 4.6),
    ("heat load", "heat pump"): (72.7, 0.0),
}
TABLE_10 = {
    "electrical efficiency (%)": (59.3, 47.1),
    "thermal efficiency (%)": (15.4, 28.9),
    "overall efficiency (%)": (74.7, 76.0),
    "power to heat": (4.1, 2.1),
}
TABLE_11 = {
    "grid": (5.3, 1.4),
    "battery": (5.7, 7.4),
    "heat pump, cooling": (0.9, 49.7),
    "heat pump, heating": (38.3, 0.0),
    "electric load": (49.9, 41.5),
}
TABLE_12 = {
    ("least gas", "gas"): (1_389.0, 4_493.0),
    ("least gas", "electricity"): (7_082.0, 6_612.0),
    ("least gas", "cost"): (325_476.0, 360_586.0),
    ("least electricity", "gas"): (13_200.0, 13_200.0),
    ("least electricity", "electricity"): (305.0, 1_398.0),
    ("least electricity", "cost"): (225_050.0, 278_227.0),
}
TABLE_13 = {
    ("least of both", "gas"): (2_350.8, 5_329.6),
    ("least of both", "electricity"): (5_872.9, 5_327.9),
    ("least of both", "cost"): (295_722.5, 321_973.9),
}
PUMP_SHARE_OF_COOLING = 80.0
"""Per cent, on the hot day."""
