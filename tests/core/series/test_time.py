"""Rows are picked by instant, and resampled so that energy is kept."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pydantic import ValidationError

from hubpact_core.case.horizon import Horizon
from hubpact_core.errors import InputError

BERLIN = "Europe/Berlin"
HOUR = timedelta(hours=1)


def rows(stamps, values=None, header="time,load"):
    values = range(len(stamps)) if values is None else values
    return "\n".join([header, *(f"{s},{v}" for s, v in zip(stamps, values, strict=True))])


def times(first, count, step=HOUR):
    return [datetime.fromisoformat(first) + n * step for n in range(count)]


def local(first_utc, count, step=HOUR):
    instants = times(first_utc, count, step)
    return [time.replace(tzinfo=UTC).astimezone(ZoneInfo(BERLIN)) for time in instants]


SPELLINGS = [
    ("time", "{a:%Y-%m-%dT%H:%M:%S.000}"),
    ("time", "{a:%Y/%m/%d %H:%M}"),
    ("time", "{a:%d.%m.%Y %H:%M}"),
    ("time", "{a:%d.%m.%y %H:%M} Uhr"),
    ("time", "{a.day}.{a.month}.{a.year} {a.hour}.00"),
    ("time", "{a:%d/%m/%Y %H:%M}"),
    ("time", "{a:%d/%m/%y %H:%M}"),
    ("time", "{a.month}/{a.day}/{a.year} {a:%I:%M:%S %p}"),
    ("time", "{a:%d-%b-%y %H:%M}"),
    ("time", '"{a:%A, %B %d, %Y %I %p}"'),
    ("time", "{a.day}. Januar {a.year} {a:%H:%M}"),
    ("time", "{a.year}年{a.month}月{a.day}日 {a:%H:%M}"),
    ("time", "{a:%Y%m%d%H%M}"),
    ("time", "{a:%Y%m%dT%H%M%S}"),
    ("time", "{a:%Y-%m-%d %H}"),
    ("time", "{serial:.8f}"),
    ("time", "{unix:.0f}"),
    ("time", "{unix:.0f}000"),
    ("time", "{utc:%Y-%m-%dT%H:%M}Z"),
    ("time", "{a:%Y-%m-%d %H:%M}+01:00"),
    ("time", "{a:%Y-%m-%d %H:%M:%S} CET"),
    ("time (UTC)", "{utc:%Y-%m-%d %H:%M}"),
    ("time", "{a:%d.%m.%Y %H:%M} - {b:%d.%m.%Y %H:%M}"),
    ("time", "{a:%Y-%m-%d %H:%M}-{b:%H:%M}"),
    ("time", "{a:%Y-%m-%dT%H:%M}/{b:%Y-%m-%dT%H:%M}"),
    ("Interval End", "{b:%Y-%m-%d %H:%M}"),
    ("until,from", "{b:%Y-%m-%d %H:%M},{a:%Y-%m-%d %H:%M}"),
    ("printed,time", "2025-03-01 08:00,{a:%Y-%m-%d %H:%M}"),
    ("date,time", "{a:%Y-%m-%d},{a.hour}:00"),
    ("date,time", "{a:%Y-%m-%d} 00:00:00,{a:%H:%M}"),
    ("date,time", "{a:%Y%m%d},{a:%H:%M}-{b:%H:%M}"),
    ("date,start,end", "{a:%Y-%m-%d},{a:%H:%M},{a:%H}:59"),
    ("date,hour", "{a:%Y-%m-%d},{a.hour}"),
    ("date,hour", "{a:%Y-%m-%d},{ending}"),
    ("Year,Month,Day,Hour,Minute", "{a.year},{a.month},{a.day},{a.hour},0"),
    ("time", "{a:%a %b %d %T %Y}"),
    ("time", "{a:%R %d/%m/%Y}"),
    ("time", "{a:%d.%m.%Y %R}-{b:%d.%m.%Y %R}"),
    ("date,time", "{a:%F},{a:%H%M}"),
    ("date,time", "{a:%F},{a.hour}.00"),
    ("date,time", "{a:%F},{a.hour}"),
    ("date,hours", "{a:%F},{a:%H} - {b:%H}"),
    ("date,hour", "{a:%F},HE{ending:02}"),
    ("Datum,von,Zeitzone", "{utc:%F},{utc:%R},UTC"),
    ("Month,Day,Hour", "{a.month},{a.day},{a.hour}"),
    ("Stamps are at the end of each interval\ntime", "{b}"),
    ("Date/Time", " {a:%m/%d}  {a:%H}:00:00"),
]


@pytest.mark.parametrize(("header", "spelling"), SPELLINGS)
def test_spellings_of_stamps(read, header, spelling):
    stamps = [
        spelling.format(
            a=a,
            b=a + HOUR,
            utc=a - HOUR,
            ending=a.hour + 1,
            serial=(a - datetime(1899, 12, 30)) / timedelta(1),
            unix=(a - HOUR).replace(tzinfo=UTC).timestamp(),
        )
        for a in times("2025-01-04", 72)
    ]
    found = read(rows(stamps, header=f"{header},load"), start="2025-01-05T23:00", zone=BERLIN)
    assert found.values.tolist() == [47, 48, 49]


def test_a_lone_day_does_not_show_the_order(read):
    text = rows([f"01/02/2025 0{hour}:00" for hour in range(3)])
    with pytest.raises(
        InputError, match=r"row 2, column 'time'.*01 February.*02 January.*date_order"
    ):
        read(text, start="2025-02-01")
    assert read(text, start="2025-01-02", date_order="mdy").sum == 3
    assert read(text, start=None).sum == 3


@pytest.mark.parametrize("midnight", ["2025-01-15 24:00", "2025-01-16 00:00", "2025-01-15 00:00"])
def test_stamps_at_the_end(read, midnight):
    text = rows([*(f"2025-01-15 {hour:02}:00" for hour in range(1, 24)), midnight])
    found = read(text, 24)
    assert found.values.tolist() == list(range(24))
    assert "ends of their intervals" in found.notes[0]
    assert read(text, 2, "2025-01-15T01:00", stamps="start").values.tolist() == [0, 1]


@pytest.mark.parametrize(("first", "hours"), [("2025-03-29T23:00", 23), ("2025-10-25T22:00", 25)])
@pytest.mark.parametrize(
    "style", ["naive", "offsets", "end", "end on the wall", "text", "numbered"]
)
def test_days_of_23_and_25_hours(read, first, hours, style):
    edges = local(first, hours + 1)
    wall = [edge.replace(tzinfo=None) for edge in edges]
    stamps = {
        "naive": wall[:-1],
        "offsets": edges[:-1],
        "end": wall[1:],
        "end on the wall": [time + HOUR for time in wall[:-1]],
        "text": [f"{a} to {b}" for a, b in pairwise(wall)],
        "numbered": [f"{wall[0]:%Y-%m-%d},{n + 1}" for n in range(hours)],
    }[style]
    header = "date,hour,load" if style == "numbered" else "time,load"
    found = read(rows(stamps, header=header), hours, wall[0], zone=BERLIN, unit="kWh")
    assert found.values.tolist() == list(range(hours))


def test_changes_of_the_clock_need_a_zone(read):
    autumn = rows([f"{time:%F %R}" for time in local("2025-10-25T22:00", 25)])
    with pytest.raises(InputError, match=r"row 5.*also in row 4.*`timezone`"):
        read(autumn, 24, "2025-10-26")
    winter_time = rows(times("2025-03-30", 24))
    with pytest.raises(InputError, match=r"row 4.*does not exist in Europe/Berlin.*timezone ="):
        read(winter_time, 23, "2025-03-30", zone=BERLIN)
    assert read(None, 3, "2025-03-30T12:00", zone=BERLIN).warnings
    assert read(None, 1, "2025-03-30T12:00", zone=BERLIN, timezone="UTC+1").values[0] == 11


def test_offsets_without_a_zone_go_by_the_files_clock(read):
    assert read(rows(local("2025-07-01", 9)), 1, "2025-07-01T05:00").values[0] == 3


def test_finer_and_coarser_steps_keep_energy(read):
    quarters = rows(times("2025-01-15", 8, HOUR / 4), [1, 2, 3, 4, 5, 5, 5, 5])
    assert read(quarters, 2).values.tolist() == [2.5, 5]
    assert read(quarters, 2, unit="kWh").values.tolist() == [10, 20]
    assert read(quarters, 2, unit="MW", scale=2).values.tolist() == [5000, 10000]
    assert read(quarters, 2, step_hours=0.3333, unit="Wh").values == pytest.approx([0.005, 0.01])
    hours = rows(times("2025-01-15", 2), [4, 8])
    assert read(hours, 3, "2025-01-15T00:30", 0.5, unit="kWh").values.tolist() == [4, 8, 8]


def test_a_change_of_step_within_a_file(read):
    stamps = times("2025-01-15", 8) + times("2025-01-15T08:00", 16, HOUR / 4)
    assert read(rows(stamps, [1] * 24), 12, unit="kWh").values.tolist() == [1] * 8 + [4] * 4


def test_daily_and_monthly_energy(read):
    days = rows(["2025-03-29", "2025-03-30", "2025-03-31"], [48, 46, 48])
    assert read(days, 71, "2025-03-29", zone=BERLIN, unit="kWh").values == pytest.approx(2)
    months = rows(["2024-12", "2025-01", "2025-02"], [744, 744, 672])
    assert read(months, 90, "2024-12-01", 24, unit="kWh").values == pytest.approx(1)


def test_a_loggers_jitter_is_no_gap(read):
    stamps = [t + timedelta(seconds=n * 7 % 5) for n, t in enumerate(times("2025-01-15", 3))]
    assert read(rows(stamps)).values.tolist() == [0, 1, 2]


def test_clock_times_alone_repeat_each_day(read):
    text = rows([f"{hour}:00" for hour in range(24)])
    assert read(text, 3, "2025-01-15T23:00").values.tolist() == [23, 0, 1]
    assert read(text, 12, None, 2).values[0] == 0.5


def test_a_typical_year_serves_any_year(read):
    text = rows([f"{day:%F}" for day in times("2019-01-01", 365, 24 * HOUR)])
    assert read(text, 3, "2024-02-28", 24, typical_year=True).values.tolist() == [58, 58, 59]
    assert read(None, 2, "2024-12-31", 24, typical_year=True).values.tolist() == [364, 0]
    with pytest.raises(InputError, match=r"covers 2019-01-01.*needs 2024.*typical_year = true"):
        read(None, 3, "2024-02-28", 24)


@pytest.mark.parametrize(
    ("gaps", "filled"), [("zero", [0, 0]), ("previous", [3, 3]), ("interpolate", [5, 7])]
)
def test_a_gap_is_filled_only_on_request(read, gaps, filled):
    stamps = times("2025-01-15", 6)
    text = rows([*stamps[:2], *stamps[3:]], [1, 3, "", 9, 9])
    with pytest.raises(InputError, match=r"row 3.*none covers 2025-01-15 02:00.*2 h of.*gaps ="):
        read(text, 6)
    assert read(text, 2).values.tolist() == [1, 3]
    found = read(text, 6, gaps=gaps)
    assert found.values.tolist() == [1, 3, *filled, 9, 9]
    assert found.warnings == (f'2 h filled by gaps = "{gaps}"',)
    with pytest.raises(InputError, match="but the case needs"):
        read(text, 7, gaps=gaps)


def test_stamps_in_the_middle(read):
    text = rows(times("2025-01-14T23:30", 5))
    assert 'stamps = "middle"' in read(text).notes[0]
    assert read(text, stamps="middle").values.tolist() == [1, 2, 3]


def test_unreadable_stamps_are_not_passed_over(read):
    text = rows([f"15 tammikuuta 2025 {hour}:00" for hour in (2, 1, 0)])
    with pytest.raises(InputError, match=r"column 'time'.*time_column = \[\]"):
        read(text)
    assert read(text, time_column=[]).values.tolist() == [0, 1, 2]


def test_a_mistyped_stamp_is_named(read):
    stamps = times("2025-01-15", 5)
    stamps[2] = "2025-01-15 O2:00"
    with pytest.raises(InputError, match="row 4 has '2025-01-15 O2:00'"):
        read(rows(stamps))


def test_without_a_start_the_file_must_fit(read):
    assert read(rows(times("2025-01-15", 6, HOUR / 2)), start=None).sum == 7.5
    with pytest.raises(InputError, match='start = "2025-01-15 00:00"'):
        read(rows(times("2025-01-15", 4)), start=None)


def test_meter_readings(read):
    stamps = times("2025-01-15", 5)
    assert read(rows(stamps, [10, 11, 13, 16, 16]), 4, cumulative=True).values.tolist() == [
        1,
        2,
        3,
        0,
    ]
    with pytest.raises(InputError, match=r"row 4.*blank"):
        read(rows(stamps, [10, 11, "", 16, 16]), cumulative=True)
    assert read(None, cumulative=True, gaps="interpolate").values.tolist() == [1, 2.5, 2.5]
    with pytest.raises(InputError, match=r"row 4.*reading falls"):
        read(rows(stamps, [10, 11, 0, 1, 2]), cumulative=True)
    readings = 9000 + np.random.default_rng(0).random(30).cumsum().round(2)
    with pytest.raises(InputError, match="cumulative = true"):
        read(rows(times("2025-01-15", 30), readings))
    assert read(None, cumulative=False).peak > 9000


@pytest.mark.parametrize(
    ("header", "unit"),
    [("Use (kWh)", "kWh"), ("use_mw", "MW"), ("P [W]", "W"), ("Energy in watt-hours", "Wh")],
)
def test_a_header_that_contradicts_the_default_unit(read, header, unit):
    text = rows(times("2025-01-15", 12, HOUR / 4), header=f"time,{header}")
    with pytest.raises(InputError, match=f'Add unit = "{unit}"'):
        read(text, column=header)
    assert read(text, column=header, unit="kW").values[0] == 1.5


@pytest.mark.parametrize("header", ["price_eur_kwh", "ct/kWh", "GHI (W/m2)", "PV 5 kWp", "load_kw"])
def test_headers_that_do_not(read, header):
    text = rows(times("2025-01-15", 12, HOUR / 4), header=f"time,{header}")
    assert read(text, column=header).values[0] == 1.5


def test_prices_per_megawatt_hour_get_a_warning(read):
    text = rows(times("2025-01-15", 3), header="time,EUR/MWh")
    assert "scale = 0.001" in read(text, column="EUR/MWh").warnings[0]
    assert not read(text, column="EUR/MWh", scale=0.001).warnings


def test_horizon_labels_and_days():
    autumn = Horizon(steps=25, start="2025-10-26", timezone=BERLIN)
    labels = [autumn.label(step)[11:] for step in range(1, 5)]
    assert labels == ["01:00", "02:00+02:00", "02:00+01:00", "03:00"]
    assert Horizon(steps=3).label(2) == "step 2"
    assert Horizon(steps=80, step_hours=0.3333).days() == [range(72), range(72, 80)]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"timezone": "Berlin"}, 'Did you mean "Europe/Berlin"'),
        ({"start": "15.01.2025"}, "not an ISO date"),
        ({"start": "2025-03-30T02:30", "timezone": BERLIN}, "does not exist"),
        ({"steps": 10**9}, "1000000"),
    ],
)
def test_bad_horizons(keys, message):
    with pytest.raises(ValidationError, match=message):
        Horizon(**{"steps": 1, **keys})
