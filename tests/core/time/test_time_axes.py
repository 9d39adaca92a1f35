"""Time as files spell it: each spelling gives the result of a clean axis, or a message."""

import datetime

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import xqr
from tests.synthetic import dates, index_and_rain
from xqr.core.reading.field import as_field
from xqr.core.time.timeline import read_timeline

MONTHS = np.arange(120)


def ramp(stamps, per_step=1.0, name="time", **attrs):
    """A series that rises steadily, on an undecoded axis."""
    return xr.DataArray(per_step * np.arange(len(stamps)), {name: (name, stamps, attrs)}, name, "y")


def slope(data, **options):
    return data.qr.trend(0.5, **options)["slope"].item()


def monthly_means(stamp, bounds=True):
    edges = xr.date_range("2000-01-01", periods=37, freq="MS")
    days = (edges - edges[0]).days.values.astype(float)
    stamps = days[:-1] + stamp * np.diff(days)
    data = ramp(stamps, units="days since 2000-01-01", bounds="edges").to_dataset()
    return data.assign(edges=(("time", "nv"), np.c_[days[:-1], days[1:]])) if bounds else data


@pytest.mark.parametrize(
    ("calendar", "days"),
    [
        *[(name, 360) for name in ("360", "360_day", "360_DAY", "THIRTY_DAY_MONTHS")],
        *[(name, 365) for name in ("NOLEAP", "365_days", "365_day", "No_Leap")],
        *[(name, 365.25) for name in ("Julian", "Gregorian", "standard", "PROLEPTIC_GREGORIAN")],
        ("all_leap", 366),
    ],
)
@pytest.mark.parametrize("origin", ["0000-00-00 00:00:00", "850-1-1", "1950-01-01", "2290-01-01"])
def test_any_calendar_in_any_era(calendar, days, origin):
    y = ramp(days * np.arange(1.5, 30), units=f"days since {origin}", calendar=calendar)
    assert slope(y) == pytest.approx(10)
    assert as_field(y).timeline.year[0] == int(origin.split("-")[0]) + 1


@settings(max_examples=60)
@given(
    calendar=st.sampled_from(["standard", "proleptic_gregorian", "noleap", "360_day", "julian"]),
    unit=st.sampled_from(["days", "hours", "minutes", "seconds"]),
    origin=st.sampled_from(["1-1-1 00:00:0.0", "1900-01-01T06:30:00Z", "2250-3-1 12:00 -06:00"]),
    numbers=st.lists(st.integers(0, 800_000), min_size=1, max_size=5, unique=True),
)
def test_decoding_equals_cftime(calendar, unit, origin, numbers):
    units = f"{unit} since {origin}"
    line = as_field(ramp(np.array(numbers), units=units, calendar=calendar)).timeline
    expected = cftime.num2date(sorted(numbers), units, calendar)
    found = zip(line.year, line.month, line.day, line.second, strict=True)
    parts = [(d.year, d.month, d.day, 3600 * d.hour + 60 * d.minute + d.second) for d in expected]
    assert list(found) == parts


@pytest.mark.parametrize("calendar", ["standard", "360", "noleap"])
@pytest.mark.parametrize("fraction", [0, 0.5, 0.95])
def test_months_and_years_since_are_whole_calendar_units(calendar, fraction):
    stamps = (MONTHS + fraction).astype("f4")
    line = as_field(ramp(stamps, units="months since 1960-01-01", calendar=calendar)).timeline
    assert_array_equal(line.month_number, 12 * 1960 + MONTHS)
    line = as_field(ramp(stamps, units="years since 1850-1-1", calendar=calendar)).timeline
    assert_array_equal(line.year, 1850 + MONTHS)
    assert set(line.month) == {1 + int(12 * fraction)}


@pytest.mark.parametrize(
    ("stamps", "per_decade", "keywords"),
    [
        (1900 + MONTHS, 10, {}),
        (1900.5 + MONTHS, 10, {}),
        (MONTHS, 10, {"name": "year"}),
        (MONTHS, 10, {"units": "years"}),
        (MONTHS, -10, {"name": "year", "units": "years BP"}),
        (MONTHS + 0.5, -0.01, {"units": "ka BP"}),
        (1990 + MONTHS / 12, 120, {}),
        (199001 + MONTHS // 12 * 100 + MONTHS % 12, 120, {"units": "YYYYMM"}),
        (19000701 + 10000 * MONTHS, 10, {"units": "yyyymmdd"}),
        (19000701.5 + 10000 * MONTHS, 10, {"units": "day as %Y%m%d.%f"}),
        (1900070112 + 1000000 * MONTHS, 10, {"units": "YYYYMMDDHH"}),
        ([f"{1900 + k}-07-01" for k in MONTHS], 10, {}),
        ([datetime.date(1900 + k, 7, 1) for k in MONTHS], 10, {}),
        (pd.period_range("1990-01", periods=120, freq="M"), 120, {}),
        (pd.date_range("1990-01", periods=120, freq="MS", tz="Asia/Tokyo"), 120, {}),
    ],
)
def test_plain_years_and_written_dates_give_trends_per_decade(stamps, per_decade, keywords):
    assert slope(ramp(stamps, **keywords)) == pytest.approx(per_decade)


def test_rounding_does_not_move_a_time_into_the_day_before():
    line = as_field(ramp(np.arange(50) - 1e-9, units="days since 2000-01-01")).timeline
    assert (line.span, line.frequency) == ("2000-01-01 to 2000-02-19", "daily")
    line = as_field(ramp(2451545.0 + np.arange(9), units="julian_day")).timeline
    assert line.span == "2000-01-01 to 2000-01-09"


@pytest.mark.parametrize(
    ("stamps", "attrs", "message"),
    [
        (MONTHS, {"units": "days since the start"}, "unusable"),
        (MONTHS, {"units": "days since 01-01-1970"}, "unusable"),
        (MONTHS, {"units": "fortnights since 1970-01-01"}, "not a unit of time"),
        (MONTHS, {"units": "days since 1970-01-01", "calendar": "lunar"}, "'lunar' is unknown"),
        ([0, 1, np.nan], {"units": "days since 1970-01-01"}, "missing"),
        ([0, 1, 9.97e36], {"units": "days since 1970-01-01"}, "fill values"),
        ([199012, 199013], {"units": "YYYYMM"}, "unusable"),
        (np.array([19900101, 19900102], "f4"), {"units": "YYYYMMDD"}, "single precision"),
        (np.zeros(9), {}, "unusable"),
        (MONTHS, {}, "needs dates or years"),
    ],
)
def test_unusable_times_are_named(stamps, attrs, message):
    with pytest.raises(xqr.InputError, match=message):
        slope(ramp(stamps, **attrs))


@pytest.mark.parametrize("name", ["T", "valid_time", "year", "S", "init", "anything"])
def test_time_is_found_under_any_name(name):
    rain = index_and_rain()[1]
    rain = rain.assign_coords(opened=("lat", dates(periods=3)))  # dates that are not the time
    assert_allclose(rain.rename(time=name).qr.trend()["slope"], rain.qr.trend()["slope"])


def test_each_variable_has_its_own_time_axis_and_dim_overrides():
    months = ramp(MONTHS, units="months since 2000-01-01")
    data = xr.Dataset({"monthly": months, "annual": ramp(1900 + MONTHS, name="year")})
    assert slope(data, target="monthly") == pytest.approx(120)
    assert slope(data, target="annual") == pytest.approx(10)
    both = ramp(dates(), name="a") + 2 * ramp(dates(), name="b")
    with pytest.raises(xqr.InputError, match="dim="):
        both.qr.trend()
    assert_allclose(both.qr.trend(0.5, dim="b")["slope"], 20)


def test_time_in_a_variable_along_a_bare_dimension():
    data = xr.Dataset({"y": ("record", np.arange(40.0)), "time": ("record", dates())})
    assert slope(data) == pytest.approx(10)


@pytest.mark.parametrize("stamp", [0, 0.5, 1])
@pytest.mark.parametrize("decoded", [False, True])
def test_bounds_decide_the_month(stamp, decoded):
    data = xr.decode_cf(monthly_means(stamp)) if decoded else monthly_means(stamp)
    assert as_field(data).timeline.span == "2000-01 to 2002-12"


def test_bounds_do_not_undo_a_shift_of_time():
    data = xr.decode_cf(monthly_means(0.5))
    lagged = data.assign_coords(time=data["time"].copy(data=data["time"] + np.timedelta64(30, "D")))
    assert as_field(lagged).timeline.span == "2000-02 to 2003-01"


def test_late_stamps_without_their_bounds_are_warned_of():
    with pytest.warns(xqr.FitWarning, match="whole Dataset"):
        as_field(xr.decode_cf(monthly_means(1))["y"])


def test_annual_means_of_bounded_months_are_years_not_januaries():
    months = as_field(monthly_means(0.5)).data
    assert as_field(months.resample(time="YS").mean()).timeline.labels


def test_steps_follow_the_dates():
    days = dates("2000-12-30", 400, "D")
    line = as_field(ramp(days[[399, 0, 1, 3]])).timeline
    assert_array_equal(line.steps, [0, 1, 3, 399])
    winters = dates("2000-01-01", 36, "MS")
    line = as_field(ramp(winters[winters.month.isin([12, 1, 2])])).timeline
    assert_array_equal(line.season_year, [2000] * 2 + [2001] * 3 + [2002] * 3 + [2003])


def test_duplicates_are_dropped_if_identical_and_named_if_not():
    rain = index_and_rain()[1]
    repeated = rain[[*range(40), 5]]
    xr.testing.assert_equal(repeated.qr.trend(), rain.qr.trend())
    repeated[-1] += 1
    with pytest.raises(xqr.InputError, match=r"duplicate times.*1986-07"):
        repeated.qr.trend()


@pytest.mark.parametrize("calendar", ["standard", "noleap"])
def test_a_remembered_axis_is_not_mistaken_for_a_changed_one(calendar):
    stamps = np.array(xr.date_range("2000-01-16", periods=5, freq="30D", calendar=calendar))
    time = xr.DataArray(stamps, dims="time")
    assert read_timeline(time).span == read_timeline(time).span == "2000-01 to 2000-05"
    assert read_timeline(time.assign_attrs(period_months=3)).period_months == 3
    time[-1] = time[-2]
    assert read_timeline(time.assign_attrs(period_months=3)).span == "2000-01 to 2000-04"


@pytest.mark.parametrize("calendar", ["standard", "utc", "tai"])
def test_half_months_from_an_origin_in_mid_month_stay_in_their_month(calendar):
    y = ramp(0.5 + np.arange(24), units="months since 1961-01-15", calendar=calendar)
    assert (as_field(y).timeline.span, as_field(y).timeline.frequency) == (
        "1961-01 to 1962-12",
        "monthly",
    )
