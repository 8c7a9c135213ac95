"""A unit that a file states is held against the series, wherever in the file it stands."""

import openpyxl
import pytest

import hubpact
from hubpact.day_inputs import DayInputs
from hubpact_core.case.days import Rolling, days_of
from hubpact_core.case.source import open_case
from hubpact_core.errors import InputError
from support import DATA
from support.kit import case_table, demand, supply

FAULTS = DATA / "faults"
STAMPS = [f"2025-01-15 {hour:02}:{minute:02}" for hour in range(3) for minute in (0, 30)]


def table(header="time,load", cells="4", above="", under="", below=""):
    rows = [f"{stamp},{cells}" for stamp in STAMPS]
    return "\n".join(filter(None, [above, header, under, *rows, below])) + "\n"


def site(load, price=1):
    devices = {"grid": supply("power", price), "load": demand("power", load)}
    case = case_table({"site": {"devices": devices}}, steps=2)
    case["time"] |= {"start": "2025-01-15T00:00", "timezone": "Europe/Paris"}
    return hubpact.load_case(case).hubs["site"].devices


@pytest.mark.parametrize(
    ("file", "column", "unit", "kwh"),
    [
        ("unit-in-preamble.csv", "Valeur", "W", 1),
        ("unit-in-preamble.csv", 2, "W", 1),
        ("unit-in-a-column.csv", "Value", "kWh", 3),
    ],
)
def test_the_key_that_the_refusal_names_gives_the_right_energy(file, column, unit, kwh):
    series = {"file": str(FAULTS / file), "column": column}
    with pytest.raises(InputError, match=f'Add unit = "{unit}"'):
        site(series)
    assert sum(site(series | {"unit": unit})["load"].load) == pytest.approx(kwh)


STATED = [
    ("W", table(above="Unit: W")),
    ("W", table(above="# unit=W")),
    *(
        ("W", table(above=line))
        for line in (
            "Unité;W",
            "Unit - W",
            "unit=W step=30 tz=CET site=home",
            "Unit: W (mean over the interval)",
            "ValueUnit: W.",
            "Leistungseinheit: W",
            "Dimension,W",
            "Valeurs exprimées en W.",
            "Site 12 (W)",
            "UTC,W",
            ",W\n,meter A",
            "Unit: W" + "\nA note" * 60,
        )
    ),
    *(
        ("kWh", table(above=line))
        for line in (
            "Values in kWh: 15 min",
            "Max demand (kW)\nAll values in kWh",
            "Contract unit: kW\nUnit: kWhr",
            "Unit: kWh/half-hour",
            "Consumption in kWh of 2025",
            "Energy / kWh",
            "Energy (kWh),2025",
            "Consumption in kWh,2025",
            "Единица: кВт·ч",
        )
    ),
    ("MW", table(above="Load (MW) with price (EUR/MWh)")),
    ("W", table(under="ID,4711\nUnit,W")),
    ("kWh", table(header="time,load,unit", cells="4,KILOWATT_HOUR")),
    ("kWh", table(header="time,load,register", cells="4,1.8.0 kWh")),
    ("W", table(above="Meter,4711\nUnit,W\nStep,30")),
    ("W", table(above="Meter,4711,Unit,W,Step,30")),
    ("W", table(above="Meter,Unité de mesure\n4711,W")),
    ("W", table(above="All values are in watts")),
    ("W", table(above="Contract 9 kVA\nPeak 12 kW\nValues in W")),
    ("W", table(above="load: mean power (W)")),
    ("Wh", table(above="Maßeinheit:,Wh")),
    ("Wh", table(below="Note: readings in Wh")),
    ("kWh", table(above="Consumption 2025 (kWh)")),
    ("kWh", table(above="Lastgang in Kilowattstunden")),
    ("kWh", table(above="Prices in EUR per kWh\nEnergy in kWh")),
    ("kWh", table(above="Unit: kWh/30min")),
    ("kWh", table(above="Meter,4711,Active energy [kWh]")),
    ("MW", table(above='"Units: sun in kW, load in MW"', header="time,load,sun", cells="4,1")),
    ("MW", table(above=",MW,kW", header="time,load,sun", cells="4,1")),
    ("MW", table(above="Unit,kW,MW", header="time,sun,load", cells="1,4")),
    ("MW", table(above="Unit,MW,", header="time,sun,load", cells="1,4")),
    ("kWh", table(under=",mean\n,kW·h")),
    ("W", table(header="time,load,Unité", cells="4,W")),
    ("W", table(header="time,load,x", cells="4,W")),
    ("W", table(header="time,load,", cells="4,").replace("4,\n", "4,W\n", 1)),
    ("kWh", table(header="time,load,x", cells="4").replace(",4\n", ",4,kWh\n", 1)),
    ("kWh", table(header="time,kind,load", cells="Active energy in kWh,4")),
    ("Wh", table(header="time,sun,Unit,load,Unit", cells="1,kW,4,Wh")),
    ("Wh", table(header="time,load,sun,sun_unit,load_unit", cells="4,1,kW,Wh")),
]


@pytest.mark.parametrize(("unit", "text"), STATED)
def test_a_stated_unit_that_contradicts_the_default_is_refused(read, unit, text):
    with pytest.raises(InputError, match=f'Add unit = "{unit}"'):
        read(text)
    found = read(text, unit=unit)
    assert found.values[0] == pytest.approx({"W": 0.004, "Wh": 0.008, "kWh": 8, "MW": 4000}[unit])
    assert not found.warnings


@pytest.mark.parametrize(
    "text",
    [
        table(above="Contract 9 kVA, peak 12 kW, battery 10 kWh, turbine 2MW"),
        table(above="A 10-kWh battery\nAnnual use (kWh): approx. 3500\nWing,W"),
        table(above="Heater of 2000 watts"),
        table(above="PV of 5 kWp\nTotal (kWh) 1234\nUnit rate (p/kWh),28"),
        table(above="Site: MW Logistics\nCustomer,James Watt\nExported by MJ"),
        table(above="File: export_kwh.csv\nAzimuth (W)\nTo get kWh divide by 2"),
        table(header="time,load,wind", cells="4,W"),
        table(above="Annual use (kWh): 3500"),
        table(above="Annual use (kWh),3500"),
        table(above="Annual use (kWh),2000"),
        table(above="Annual total in kWh,n/a"),
        table(above="Boiler of 80000 BTU/h"),
        table(header="time,load,note", cells="4,").replace("4,\n", "4,new kWh meter\n", 1),
        table(above="Annual use,3500,kWh"),
        table(above="Meter,Annual use (kWh)\n4711,3500"),
        table(above="Tariff: 0.30 EUR/kWh\nPrices in EUR per MWh"),
        table(above="Unit 4, Building W\nkWh meter of W. Smith"),
        table(above="Power in kW\nEnergy in kWh"),
        table(above="Unit: kW\nBilled in kWh"),
        table(above="sun in W", header="time,load,sun", cells="4,1"),
        table(above=",,MWh", header="time,load,sun", cells="4,1"),
        table(above="Unit: kWh", under=",kW"),
        table(below="Total (kWh),12"),
        table(header="time,load,Energy (kWh)", cells="4,2"),
        table(header="time,load,sun,sun unit", cells="4,1,W"),
        table(header="time,load,Unit,sun,Unit", cells="4,kW,1,Wh"),
        table(header="time,load,rate,plant", cells="4,0.30 EUR/kWh,Turbine 2 MW"),
    ],
)
def test_other_mentions_of_a_unit_refuse_nothing(read, text):
    found = read(text)
    assert (found.values.tolist(), found.warnings) == ([4, 4, 4], ())


@pytest.mark.parametrize(
    ("header", "keys"),
    [
        ("power_w", 'unit = "W"'),
        ("Leistung in W", 'unit = "W"'),
        ("Use (K Wh)", 'unit = "kWh"'),
        ("Watts", 'unit = "W"'),
        ("grid_w", 'unit = "W"'),
        ("PowerMW", 'unit = "MW"'),
        ("P/MW", 'unit = "MW"'),
        ("energyWh", 'unit = "Wh"'),
        ("Gas (therms)", 'unit = "kWh", scale = 29.3071'),
        ("Heat (Btu/hr)", 'unit = "W", scale = 0.293071'),
        ("Cooling kBtu/h", 'unit = "kW", scale = 0.293071'),
        ("Tariff 1 (kWh)", 'unit = "kWh"'),
        ("Heat [GJ]", 'unit = "MWh", scale = 0.277778'),
    ],
)
def test_more_headers_that_contradict_the_default(tmp_path, header, keys):
    (tmp_path / "data.csv").write_text(table(f"time,{header}"))
    with pytest.raises(InputError, match=f"Add {keys},"):
        site({"file": str(tmp_path / "data.csv"), "column": header})


def test_a_preamble_in_btu_is_refused_with_the_keys_that_convert_it(read):
    with pytest.raises(InputError, match=r'Add unit = "Wh", scale = 0\.293071,'):
        read(table(above="Unit: BTU"))
    # 3,412.14 Btu are a kWh, and one in each half hour is 2 kW.
    found = read(table(above="Unit: BTU", cells="3412.14"), unit="Wh", scale=0.293071)
    assert found.values == pytest.approx([2, 2, 2], rel=1e-5)


def test_a_mix_of_units_is_refused_whatever_the_series_says(read):
    rows = table("time,load,Unit", "4,kWh").replace("02:30,4,kWh", "02:30,4000,Wh")
    with pytest.raises(InputError, match=r"in kWh and some in Wh.*`where`"):
        read(rows, unit="kWh")
    assert read(rows, 2, unit="kWh", where={"Unit": "kWh"}).sum == 16
    with pytest.raises(InputError, match=r"in kW and some in W.*`column`"):
        read(table("time,a (kW),b (W)", "4,4"), column=["a (kW)", "b (W)"])


@pytest.mark.parametrize("header", ["time,Wing W,sun", "time,PV W,PV E", "time,p/kWh,sun"])
def test_headers_that_only_look_like_a_unit(read, header):
    assert read(table(header, "4,1"), column=2).values[0] == 4


@pytest.mark.parametrize(("place", "line"), [("above", "Unit: {}"), ("under", ",{}")])
def test_each_of_several_joined_exports_has_its_own_unit(read, place, line):
    kw, watts = (table(**{place: line.format(unit)}) for unit in ("kW", "W"))
    with pytest.raises(InputError, match=r"in kW and some in W.*`block`"):
        read(kw + watts.replace("-15", "-16") + kw.replace("-15", "-17"))
    with pytest.raises(InputError, match='Add unit = "W"'):
        read(kw + watts, block=2)
    assert read(watts + kw, block=2).values[0] == 4


def test_a_unit_in_the_series_overrules_the_file_with_a_warning(read):
    found = read(table(above="Unit: Wh"), unit="kWh")
    assert found.values[0] == 8
    assert 'If the file is right, write unit = "Wh"' in found.warnings[0]


def test_the_unit_of_a_files_loads_is_not_that_of_its_prices(tmp_path, caplog):
    file = tmp_path / "data.csv"
    file.write_text(table("time,load,spot", "400,50", above="Unit: W\nPrices in EUR/MWh"))
    load, price = ({"file": str(file), "column": name} for name in ("load", "spot"))
    assert site(load | {"unit": "W"}, price)["grid"].buy_price == (50, 50)
    assert caplog.text.count("Add scale = 0.001") == 1


def test_undated_prices_beside_loads_in_watts_repeat_on_rolled_days(tmp_path):
    (tmp_path / "data.csv").write_text("Unit: W\nload,spot\n1,0.1\n1,0.2\n1,0.3\n1,0.4\n")
    grid = supply("power", {"file": str(tmp_path / "data.csv"), "column": "spot"})
    source = open_case(case_table({"site": {"devices": {"grid": grid}}}, steps=4, step_hours=12))
    hub = DayInputs(source).hub("site", days_of(source.public, Rolling(4))[3], ahead=False)
    assert hub.devices["grid"].buy_price == (0.3, 0.4)


@pytest.mark.parametrize("place", ["title", "name", "sheet"])
def test_a_workbook_states_a_unit(read, tmp_path, place):
    book = openpyxl.Workbook()
    book.active.title = "Load (Wh)" if place == "name" else "Data"
    book.active.append(["Unit", "Wh"] if place == "title" else ["Site 4"])
    for row in [("time", "load"), *((stamp, 4) for stamp in STAMPS)]:
        book.active.append(row)
    book.create_sheet("Info").append(["Unit", "Wh"] if place == "sheet" else ["Peak 3 MW"])
    book.save(tmp_path / "data.xlsx")
    with pytest.raises(InputError, match='Add unit = "Wh"'):
        read(None, file="data.xlsx")
