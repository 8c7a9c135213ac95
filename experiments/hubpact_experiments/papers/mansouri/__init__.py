"""Mansouri et al.: an industrial, a commercial and a residential hub on the IEEE 33-bus feeder."""

from __future__ import annotations

from hubpact_experiments.papers.mansouri import exhibits
from hubpact_experiments.papers.mansouri.findings import findings
from hubpact_experiments.papers.mansouri.runs import Runs
from hubpact_experiments.papers.study import Bench, Input, Outcome, Study


def _run(bench: Bench) -> Outcome:
    runs = Runs.solved(bench)
    return Outcome(findings(runs), list(exhibits.tables(runs)), list(exhibits.figures(runs)))


STUDY = Study(
    title="Mansouri et al.: three hubs on a feeder",
    paper=(
        'Mansouri, Javadi, Ahmarinejad, Nematbakhsh, Zare and Catalão, "A Coordinated Energy '
        "Management Framework for Industrial, Residential and Commercial Energy Hubs considering "
        'Demand Response Programs"'
    ),
    about=(
        "Three hubs trade electricity, without resale, over four seasons, with an AC power flow "
        "for every hour. The paper compares this with no trade, for known and for uncertain loads "
        "and weather, with and without elastic demand, and in two outages. The gas price and the "
        "heat and cooling loads are not printed, so its costs can be matched in direction only. "
        "The study needs the extra `feeder`."
    ),
    inputs=(
        Input("Electricity tariffs and electric loads", "printed", "Tables 2 and 3"),
        Input("Capacities, efficiencies and wear costs", "printed", "Table 1"),
        Input("Emission factors and prices, elasticities", "printed", "Table 1"),
        Input("Distributions, 1,000 draws, k-means to ten", "printed", "Section 5-2"),
        Input("The feeder and the hours of the outages", "printed", "Sections 5 and 5-3"),
        Input("91.25 days a season", "inferred", "With it, Table 5 adds up to Table 4"),
        Input(
            "No sales to the grid",
            "inferred",
            "Section 5-1 forbids them when coordinated; uncoordinated, they are 0.5 % of the cost "
            "in Table 4 and none in Table 7",
        ),
        Input("No minimum outputs and no grid limit", "inferred", "No value is printed"),
        Input("Gas price", "synthetic", "0.04 USD a kWh"),
        Input(
            "Heat and cooling loads",
            "synthetic",
            "Daily waves that peak at half the CHP unit's heat and at the chiller's capacity",
        ),
        Input("Sun, temperature and wind", "synthetic", "Smooth days; usual PV and wind curves"),
        Input("Spreads of the scenarios", "synthetic", "7 % on loads, 15 % on sun, Rayleigh wind"),
        Input("The car park", "synthetic", "20 cars of 40 kWh and 7 kW, in four shifts"),
        Input("Stores' rates and first levels", "synthetic", "Two hours; half full"),
        Input("Trade limit", "synthetic", "1,000 kW"),
        Input("Shed costs", "synthetic", "10, 4 and 2 USD a kWh; industry is dearest, as printed"),
        Input(
            "Buses, reactive power and the feeder's own load",
            "synthetic",
            "Buses 6, 14 and 30; power factor 0.95; 40 to 80 % of the nominal load",
        ),
    ),
    errors=(
        "Equation (12b) balances shifted load over all hubs together, so one hub's load could "
        "move to another. We balance it for each hub.",
        "Equation (5c) repeats (5d), where the text wants heating or cooling, never both. We "
        "follow the text.",
        "Equation (8e) names the battery's binaries among the heat store's rules.",
        'Table 1 gives the price of NO2 as "0/042". We read 0.042.',
        "Equation (1b) makes the CHP unit pay fuel for power and for heat separately, so it "
        "cogenerates nothing and the boiler's heat is cheaper. We keep that.",
        "Section 5-1 lets coordinated hubs trade with the grid and forbids them to sell to it in "
        "one sentence. We forbid sales.",
    ),
    run=_run,
)
