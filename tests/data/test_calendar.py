"""Lags count in the unit that the user means."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import geovcov as gv
from geovcov.data.calendar import read_clock
from samples import everything, towns

pytestmark = pytest.mark.filterwarnings("error::geovcov.GeovcovWarning")
FRAME = towns(25, 8)
COUNT = (FRAME.year - 2000).to_numpy()
QUARTERS, MONTHS = (pd.period_range("2000-09", periods=8, freq=freq) for freq in "QM")
FRIDAYS = pd.date_range("2020-12-04", periods=8, freq="7D")


def conley(periods, lag, frame=FRAME):
    frame = frame.assign(when=pd.Index(periods)[COUNT]) if periods is not None else frame
    options = {"cutoff": 200, "kernel": "bartlett", "unit": "id", "time": "when", "lag": lag}
    return gv.fit("y ~ x", frame, "conley", **options).spatial


def same(one, other):
    assert one.table["se"].to_numpy() == approx(other.table["se"].to_numpy(), rel=1e-10)


WRITTEN = [
    ("week", FRIDAYS),
    ("week", FRIDAYS - pd.to_timedelta([0, 0, 0, 1, 1, 0, 0, 0], "D")),
    ("week", FRIDAYS.date),
    ("week", (FRIDAYS + pd.Timedelta(days=70)).tz_localize("America/Chicago").astype(str)),
    ("week", FRIDAYS.tz_localize("America/Chicago")),
    ("week", FRIDAYS.to_period("W")),
    ("week", FRIDAYS.to_period("D")),
    ("week", FRIDAYS - FRIDAYS[0]),
    ("week", FRIDAYS.strftime("%Y%m%d").astype(int)),
    ("week", FRIDAYS.strftime("%G%V").astype(int)),
    *(("week", FRIDAYS.strftime(form)) for form in ("%G-W%V", "%d%b%Y", "%m/%d/%Y", "%d.%m.%Y")),
    ("week", ["1999w49", "1999w50", "1999w51", "1999w52", "2000w1", "2000w2", "2000w3", "2000w4"]),
    ("day", pd.date_range("2020-12-28", periods=8).strftime("%Y%m%d").astype(int)),
    ("month", MONTHS),
    ("month", pd.date_range("2020-09-01", periods=8, freq="BME")),
    ("month", pd.date_range("2020-09-01", periods=8, freq="WOM-1FRI")),
    ("month", MONTHS.year * 100 + MONTHS.month),
    ("month", MONTHS.year + MONTHS.month / 100),
    ("month", (MONTHS.year + MONTHS.month / 100).astype("float32")),
    *(("month", MONTHS.strftime(form)) for form in ("%Y%m", "%Ym%m", "%Y-%m", "%b %Y")),
    ("quarter", QUARTERS.year * 10 + QUARTERS.quarter),
    ("quarter", QUARTERS.year + QUARTERS.quarter / 10),
    ("quarter", QUARTERS.year * 100 + 3 * QUARTERS.quarter),
    *(("quarter", QUARTERS.strftime(form)) for form in ("%Yq%q", "Q%q %Y")),
    ("half-year", [f"{2000 + j // 2}h{j % 2 + 1}" for j in range(8)]),
    ("year", [f"{2000 + j}-{j + 1:02}" for j in range(8)]),
    ("year", pd.to_datetime([f"{2000 + j}-{3 + j % 3:02}-{10 + j}" for j in range(8)])),
]


@pytest.mark.parametrize(("unit", "periods"), WRITTEN, ids=[f"{p[0]}" for _, p in WRITTEN])
def test_a_lag_counts_in_the_periods_own_unit(unit, periods):
    found = conley(periods, 3)
    same(found, conley(range(8), 3))
    assert f"lag 3 {unit}s within" in found.label and f"1 {unit} apart" in found.summary()


def test_numbers_that_are_not_packed_stay_as_they_are():
    same(conley(2000 + np.arange(8) / 4, 0.75), conley(np.arange(8) / 4, 0.75))
    same(conley(20000 + np.arange(8), 3), conley(range(8), 3))
    same(conley(2000 + np.arange(8, 16) / 10, 0.35), conley(np.arange(8) / 10, 0.35))
    same(conley(2000.1 + np.arange(8), 3), conley(range(8), 3))
    same(conley(pd.date_range("2020", periods=8, freq="8D"), 16), conley(8 * np.arange(8), 16))


def test_a_packing_that_could_be_another_is_said():
    with pytest.warns(gv.GeovcovWarning, match="read as years with their quarters"):
        same(conley(QUARTERS.year * 100 + QUARTERS.quarter, 3), conley(range(8), 3))
    with pytest.raises(gv.GeovcovError, match="day could come first or second"):
        conley([f"01/0{j + 1}/2020" for j in range(8)], 3)


def test_waves_years_apart():
    years = 1980 + 5 * np.arange(8)
    expected = conley(years, 5)
    assert "lag 5 in the unit of time=" in expected.label
    same(conley(years, "5 years"), expected)
    for day in (lambda j: 1, lambda j: 1 + j):
        dates = pd.to_datetime([f"{year}-{1 + j:02}-{day(j):02}" for j, year in enumerate(years)])
        same(conley(dates, 5), expected)
        with pytest.warns(gv.GeovcovWarning, match="lag of 1 year pairs no rows.*is 5 years"):
            same(conley(dates, 1), conley(years, 0))
    with pytest.warns(gv.GeovcovWarning, match="pairs no rows.*gap between a unit's rows is 5"):
        conley(years, 2)


def test_a_lag_with_its_unit():
    days = conley(7 * np.arange(8), 28)
    same(conley(FRIDAYS, "28 days"), days)
    same(conley(FRIDAYS, "14 weeks"), conley(range(8), 14))
    same(conley(MONTHS, "1 quarter"), conley(range(8), 3))
    with pytest.warns(gv.GeovcovWarning, match="taken as 28 days.*lag='28 weeks'"):
        same(conley(FRIDAYS, 28), days)
    with pytest.raises(gv.GeovcovError, match="that of time= is not known"):
        conley(range(8), "2 weeks")


@pytest.mark.parametrize(("form", "unit"), [("tq", "quarter"), ("tm", "month")])
def test_statas_formats(form, unit, tmp_path):
    dates = (QUARTERS if form == "tq" else MONTHS).to_timestamp()[COUNT]
    FRAME.assign(when=dates).to_stata(tmp_path / "panel.dta", convert_dates={"when": form})
    found = conley(None, 2, tmp_path / "panel.dta")
    same(found, conley(range(8), 2))
    assert f"lag 2 {unit}s" in found.label


def test_the_days_of_interviews_are_not_waves():
    days = 365 * COUNT + np.random.default_rng(0).integers(0, 20, len(FRAME))
    frame = FRAME.assign(when=pd.Timestamp("2000") + pd.to_timedelta(days, "D"))
    with pytest.warns(gv.GeovcovWarning, match="no unit has more than 8 of them"):
        conley(None, None, frame)
    with pytest.warns(gv.GeovcovWarning, match="no site has more than 8 of them"):
        gv.fit("y ~ x", frame, "conley", cutoff=200, time="when")
    daily = FRAME.assign(when=pd.Timestamp("2000") + pd.to_timedelta(COUNT, "D"))
    assert gv.fit("y ~ x", daily, "conley", cutoff=200, time="when").spatial.warnings == ()


def test_a_cutoff_that_pairs_no_rows():
    apart = pd.DataFrame({"lat": np.repeat(np.arange(30.0, 50), 2) + np.tile([0, 0.1], 20)})
    apart = apart.assign(lon=-90.0, year=[0, 1] * 20, x=FRAME.x, y=FRAME.y)
    with pytest.warns(gv.GeovcovWarning, match="within 50 km in the same period"):
        gv.fit("y ~ x", apart, "conley", cutoff=50, time="year")
    with pytest.warns(gv.GeovcovWarning, match="cutoff= keeps no pair"):
        gv.fit("y ~ x", everything(), "tmo", outcomes="aux*", cutoff=0.1)


def test_months_that_are_one_number_and_statas_weeks_over_many_years():
    months = pd.Index([f"{year}.{month}" for year in (2000, 2001) for month in range(1, 13)])
    assert np.diff(read_clock(months).times).tolist() == [1] * 23
    weeks = [pd.Timestamp(2000 + j // 52, 1, 1) + pd.Timedelta(weeks=j % 52) for j in range(520)]
    found = read_clock(pd.DatetimeIndex(weeks)).coarser
    assert found.unit == "week" and found.times.tolist() == list(range(520))


STEPS = np.arange(120)


@pytest.mark.parametrize(
    ("numbers", "message"),
    [
        ((2000 + STEPS // 36) * 100 + STEPS % 36 + 1, "years with their weeks"),
        ((1950 + STEPS // 3) * 10 + STEPS % 3 + 1, "years with their quarters"),
        (18261 + 10 * STEPS, "years with their quarters"),
        ((10 + STEPS // 12) * 100 + STEPS % 12 + 1, "jumps from 1012 to 1101"),
        ((1950 + STEPS // 4) * 10 + STEPS % 4, "jumps from 19503 to 19510"),
        (pd.date_range("2019", periods=120, freq="W-FRI").strftime("%Y%W").astype(int), "jumps"),
    ],
)
def test_packings_that_lose_their_links_at_each_new_year_are_named(numbers, message):
    with pytest.warns(gv.GeovcovWarning, match=message):
        read_clock(pd.Index(numbers))


@pytest.mark.parametrize(
    "numbers", [1890 + STEPS, [1998, 1999, 2001, 2002], [1991, 1992, 1993, 2001, 2002], 20 * STEPS]
)
def test_years_with_gaps_are_plain_numbers(numbers):
    assert read_clock(pd.Index(numbers)).times.tolist() == list(numbers)


def test_periods_that_are_hours_apart():
    hours = pd.date_range("2020-03-01 21:00", periods=8, freq="h")
    same(conley(hours, "4 hours"), conley(range(8), 4))
    with pytest.warns(gv.GeovcovWarning, match="taken as 4 days.*lag='4 hours'"):
        conley(hours, 4)
