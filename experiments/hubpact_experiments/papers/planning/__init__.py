"""The planning paper: what one hub should build, over seasons and scenarios."""

from __future__ import annotations

from hubpact_experiments.papers.planning.study import run
from hubpact_experiments.papers.study import Input, Study

STUDY = Study(
    title="Planning: the design of one hub",
    paper="A two-stage stochastic model for the design and operation of an energy hub, solved by "
    "real- and binary-coded genetic algorithms (our copy has lost its title and authors)",
    about="The paper sizes eight assets, continuously or in steps of 50 kW, under up to four "
    "uncertainties and five demand-response programmes. Its loads, wind and prices stand only in "
    "charts, so sizes and operating costs can agree in kind only. Here one MILP solves each of "
    "the fifteen designs, to 0.05 % for the cases and 0.2 % for the programmes, and the genetic "
    "algorithms solve the two deterministic ones as well.",
    inputs=(
        Input("Candidates: prices, ranges and steps", "printed", "Table 3"),
        Input("Efficiencies, stores, turbine speeds, shares and rewards", "printed", "Table 4"),
        Input("Peaks of the three loads and the turbine", "printed", "Section 3.1"),
        Input("Distributions, 1,000 draws and 10 scenarios", "printed", "Section 2.2.3"),
        Input("Interest of 15 % over 10 years", "inferred", "They give Table 5's investments"),
        Input(
            "Emission prices, and the factors as hundredths of a kg for a kWh of gas",
            "inferred",
            "The proportions of Table 6, and its winter day with the CHP unit at full load",
        ),
        Input(
            "Errors multiply the loads and the wind speed, independently in each hour",
            "inferred",
            "The paper names no correlation; fast forward selection stands in for ScenRed",
        ),
        Input("Daily shapes of loads and wind; days of each season", "synthetic", "Smooth curves"),
        Input("Prices of electricity and gas", "synthetic", "0.06 to 0.17 and 0.03 $ a kWh"),
        Input("Energy not served", "synthetic", "2 $ a kWh, and at most 1 % of each load"),
        Input("Elasticity", "synthetic", "0.1"),
        Input("Rebound of a curtailed load", "synthetic", "60, 30 and 10 % in the next hours"),
        Input("Transferable blocks", "synthetic", "A tenth of each load's three busiest hours"),
    ),
    errors=(
        "The investments of cases 5 and 10 in Table 5 do not follow from their sizes. They are "
        "left out of that check.",
        "Table 4 gives the boiler's SO2 factor as 1.011, and Table 6 fits 0.011, which is used.",
        "Table 4 gives the transformer's efficiency as 0.9 %. It is taken as 90 %.",
        "Wind speeds are km/h in the nomenclature and m/s in Table 4. They are taken as m/s.",
        "The text calls the programmes for all loads clearly better than those for electricity. "
        "In Table 7 two of the three cost more than both of those.",
    ),
    run=run,
    method="central",
)
