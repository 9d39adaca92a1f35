"""Times as periods, `lag=` and time zones. The target equals the right predictor, so slips show."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import xqr
from tests.synthetic import dates

VALUES = np.random.default_rng(0).normal(size=30)


def series(time, name="x", values=None):
    values = np.random.default_rng(0).normal(size=len(time)) if values is None else values
    return xr.DataArray(values, {"time": time}, "time", name)


def yearly(first, name="x"):
    """The same thirty values, from a date or a plain year on."""
    if isinstance(first, int):
        return series(first + np.arange(30), name, VALUES)
    time = [pd.Timestamp(first) + pd.DateOffset(years=k) for k in range(30)]
    return series(pd.DatetimeIndex(time), name, VALUES)


def season(first, length, name="x", stamp=0.0):
    """The same values with bounds, stamped at some share of the way through each period."""
    starts = yearly(first).indexes["time"]
    ends = starts + pd.DateOffset(months=length)
    data = series((starts + stamp * (ends - starts)).round("h"), name, VALUES).to_dataset()
    data["time"].attrs["bounds"] = "edges"
    return data.assign(edges=(("time", "edge"), np.stack([starts, ends], axis=1)))


def slope(y, x, **options):
    return y.qr.fit(x, 0.5, **options)["coef"].values[0, 1]


@pytest.mark.parametrize(
    ("y", "x"),
    [
        (season("1990-10-01", 3, "y"), season("1990-10-01", 3, stamp=1)),
        (season("1990-12-01", 3, "y"), season("1990-11-01", 3)),
        (season("1990-12-01", 3, "y"), yearly("1990-12-01")),
        (season("1990-12-01", 3, "y"), yearly(1991)),
        (season("1990-10-01", 12, "y", stamp=1), yearly("1990-11-15")),
        (season("1990-10-01", 12, "y"), season("1991-01-01", 12)),
        (season("1991-01-01", 12, "y"), season("1991-11-01", 1)),
        (yearly("1991-01-15", "y"), yearly("1990-12-01")),
    ],
)
def test_periods_that_overlap_are_paired_quietly(y, x):
    assert slope(y, x) == pytest.approx(1)


GUESSES = [
    (season("1990-10-01", 3, "y"), season("1990-07-01", 3), 3, "OND 2019 .* JAS 2019.*not overlap"),
    (season("1990-07-01", 3, "y"), season("1989-10-01", 3), 9, "after its target"),
    (season("1991-01-01", 1, "y"), season("1990-11-01", 1), 2, "do not overlap"),
    (season("1990-07-01", 3, "y"), season("1990-09-01", 3), -2, "most of the predictor"),
    (season("1990-07-01", 12, "y"), season("1991-01-01", 12), -6, "just as much"),
    (season("1990-10-01", 6, "y"), yearly(1990), 6, "as much in one year"),
    (yearly("1991-01-01", "y"), yearly("1990-11-01"), 2, "may name January"),
    (yearly("1991-02-01", "y"), yearly("1990-12-31"), 2, "may name December"),
    (yearly("1991-02-01", "y"), yearly("1990-11-01"), 3, "only their stamps"),
    (yearly("1991-08-15", "y"), yearly("1990-10-15"), 10, "after its target"),
    (yearly("1990-10-01", "y"), yearly("1991-09-30"), -11, "only their stamps"),
    (yearly("1991-09-30", "y"), yearly("1990-10-01"), 11, "after its target"),
    (yearly("1990-12-01", "y"), yearly("1991-01-01"), -1, "starts so late"),
    (yearly("1991-01-01", "y"), yearly("1990-12-01"), 1, "starts so late"),
    (yearly(1991, "y"), yearly("1990-10-01"), 12, "starts so late"),
]


@pytest.mark.parametrize(("y", "x", "lag", "message"), GUESSES)
def test_a_guess_warns_with_a_pair_and_a_lag_settles_it(y, x, lag, message, warns_once):
    warns_once(f"{message}.*lag=", slope, y, x)
    model = y.qr.fit(x, 0.5, lag=lag)
    assert model["n_obs"] == 30
    assert f"lag={lag}" in model.attrs["pairing"]
    for new in (x, x.isel(time=[-1])):
        prediction = model.qr.predict(new)
        score = prediction.qr.skill(y)["score"]
        assert score.item() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("y", "x"), [case[:2] for case in GUESSES])
def test_the_lag_that_the_warning_names_gives_the_same_fit(y, x):
    with pytest.warns(xqr.FitWarning) as caught:
        guessed = y.qr.fit(x, 0.5)
    lag = int(re.search(r"lag=(-?\d+) pairs", str(caught[0].message))[1])
    assert_allclose(y.qr.fit(x, 0.5, lag=lag)["coef"], guessed["coef"], atol=1e-12)


@pytest.mark.parametrize(
    ("y", "x", "lag", "message"),
    [
        (season("1990-10-01", 3, "y"), season("1990-07-01", 3), 6, "lag=3 pairs OND 2019 with JAS"),
        (season("1990-10-01", 3, "y"), season("1990-04-01", 3), None, "lag=6 pairs"),
        (yearly(1990, "y"), yearly(1990), 3, "lag=0 pairs 2019 with 2019, lag=12 .* lag=-12"),
        (yearly(1990, "y"), yearly(1990), 1.5, "whole number of months"),
        (yearly(1990, "y"), yearly(1990), "3", "must be a number"),
        (yearly(1990, "y"), yearly(1990), {"sst": 12}, "lag names 'sst'"),
        (series(np.arange(30), "y"), series(np.arange(30)), 1, "needs dates"),
    ],
)
def test_a_lag_that_fits_no_pair_is_refused(y, x, lag, message):
    with pytest.raises(xqr.InputError, match=message):
        slope(y, x, lag=lag)


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize(
    ("freq", "lag", "rows"),
    [("MS", 3, 3), ("ME", 1, 1), ("YS", 24, 2), ("D", 5, 5), ("6h", 0.5, 2)],
)
def test_a_lag_equals_a_shift_and_labels_what_is_predicted(freq, lag, rows, calendar):
    x = series(dates("1950-01-01", 60, freq, calendar))
    y = x.shift(time=rows).rename("y")
    model = y.qr.fit(x, 0.5, lag=lag)
    assert_allclose(model["coef"].squeeze(), [0, 1], atol=1e-9)
    prediction = model.qr.predict(x[:40]).squeeze(drop=True)
    xr.testing.assert_allclose(prediction, y[rows : 40 + rows])


def fitted_on(method, y, x, **options):
    calls = {
        "fit": lambda: y.qr.fit(x, cv=xqr.Blocks(3), **options),
        "ar": lambda: y.qr.fit(x, ar=1, **options),
        "least_squares": lambda: y.qr.least_squares(x, **options),
        "mos": lambda: y.qr.mos(x, **options),
        "downscale": lambda: y.qr.downscale(x, 0.8, unlabeled=x, penalty=0.03, by=None, **options),
        "cca": lambda: x.qr.cca(y, **options),
        "reconstruct": lambda: y.qr.reconstruct(x, modes=1, ar=0, samples=0, **options),
    }
    return calls[method]()


@pytest.mark.parametrize(
    "method", ["fit", "ar", "least_squares", "mos", "downscale", "cca", "reconstruct"]
)
def test_every_method_forecasts_one_season_from_another(method, tmp_path, warns_once):
    months = series(dates("1981-01-01", 480, "MS"))
    sst = months.qr.seasonal("JAS")
    rain = (months.shift(time=3) + 0.3 * months[::-1].values).rename("y").qr.seasonal("OND")
    moved = sst.assign_coords(time=rain["time"])
    expected = fitted_on(method, rain, moved).qr.predict(moved[-5:])
    fitted_on(method, rain, sst, lag=3).to_netcdf(tmp_path / "model.nc")
    found = xr.load_dataset(tmp_path / "model.nc").qr.predict(sst[-5:])
    xr.testing.assert_allclose(found, expected)
    assert found["time"].attrs["period_months"] == 3
    warns_once("do not overlap", fitted_on, method, rain, sst)


def test_the_comparison_of_downscaling_takes_a_lag():
    x = series(dates("1990-01-01", 2200, "D"))
    y = (x.shift(time=2) + x[::-1].values).rename("y")[2:]
    options = {"by": None, "penalty": 0.03, "ridge": 1.0}
    expected = y.qr.compare_downscaling(x.shift(time=2)[2:], **options)
    assert_allclose(y.qr.compare_downscaling(x, lag=2, **options)["rmse"], expected["rmse"])


def test_a_lag_picks_a_month_for_januaries():
    months = series(dates("1981-01-01", 480, "MS"))
    assert slope(months.shift(time=2)[12::12].rename("y"), months, lag=2) == pytest.approx(1)


def test_each_predictor_may_have_its_own_lag():
    months = series(dates("1981-01-01", 480, "MS"))
    spring, summer = (months.qr.seasonal(name).rename(name) for name in ("MAM", "JAS"))
    y = months.qr.seasonal("OND").copy(data=spring.values - summer.values).rename("y")
    model = y.qr.fit([spring, summer], 0.5, lag={"MAM": 7, "JAS": 3})
    xr.testing.assert_allclose(model.qr.predict([summer, spring]).squeeze(drop=True), y)


def test_seasons_of_one_year_stay_together_in_a_prediction():
    months = series(dates("1981-01-01", 480, "MS"))
    seasons = (months.qr.seasonal(name).rename(name) for name in ("SON", "DJF"))
    autumn, winter = (each.sel(time=slice("1982", "2020")) for each in seasons)
    y = series(np.arange(1982, 2021), "y", autumn.values + winter.values)
    prediction = y.qr.fit([autumn, winter], 0.5).qr.predict([autumn, winter])
    assert_allclose(prediction.squeeze(), y, atol=1e-9)


def test_a_prediction_with_its_predictors_stamps_is_scored_as_it_was_fitted(warns_once):
    y = season("1990-10-01", 3, "y")
    for x in (yearly("1990-01-01"), season("1990-09-01", 3)):
        assert y.qr.fit(x, 0.5).qr.predict(x).qr.skill(y)["skill"].item() == pytest.approx(1)
    warns_once(
        "different periods",
        x["x"].expand_dims(quantile=[0.5]).to_dataset().assign(edges=x["edges"]).qr.skill,
        y,
    )


def test_a_period_survives_anomalies_selection_means_and_saving(tmp_path, warns_once):
    field = season("1990-10-01", 3, "y", stamp=1)
    field["y"] = field["y"].expand_dims(lat=[0.0, 1], lon=[0.0, 1])
    field.qr.deseasonalize().sel(time=slice("1995", None)).to_netcdf(tmp_path / "a.nc")
    y = xr.load_dataset(tmp_path / "a.nc")["y"].qr.area_mean()
    warns_once("OND 2019", slope, y, season("1990-07-01", 3))


@settings(max_examples=25)
@given(
    month=st.integers(1, 12),
    length=st.sampled_from([1, 2, 3, 4, 6, 12]),
    stamps=st.tuples(*[st.sampled_from([0, 0.3, 0.5, 0.99, 1])] * 2),
    lag=st.sampled_from([None, 2, 7, 12]),
)
def test_the_stamp_within_a_period_changes_nothing(month, length, stamps, lag):
    first = pd.Timestamp(1990, month, 1)
    y = season(first, length, "y", stamps[0])
    x = season(first - pd.DateOffset(months=lag or 0), length, stamp=stamps[1])
    model = y.qr.fit(x, 0.5, lag=lag)
    assert model["n_obs"] == 30
    assert model.qr.predict(x).qr.skill(y)["skill"].item() == pytest.approx(1)


def test_pycpt_gives_the_period_by_its_first_and_last_day(warns_once):
    bounded = season("1990-10-01", 3, stamp=0.5)
    first, after = bounded["edges"].values.T
    x = bounded["x"].rename(time="T").drop_attrs()
    x = x.assign_coords(Ti=("T", first), Tf=("T", after - np.timedelta64(1, "D")))
    assert (
        "by period, from 1990-12 with OND 1990"
        in yearly("1990-12-15", "y").qr.fit(x).attrs["pairing"]
    )
    warns_once("JFM 2020 .* OND 2019", slope, season("1991-01-01", 3, "y"), x)


def weekly(days, stamp, name):
    means = days.coarsen(time=7, boundary="trim").mean().values
    starts = days.indexes["time"][::7][: len(means)]
    data = series(starts + pd.Timedelta(days=stamp), name, means).to_dataset()
    data["time"].attrs["bounds"] = "edges"
    return data.assign(edges=(("time", "edge"), np.c_[starts, starts + pd.Timedelta(days=7)]))


def test_weeks_pair_by_their_bounds_but_not_with_single_days(warns_once):
    days = series(dates("2000-01-01", 700, "D"))
    for stamp in (0, 3.5, 6, 7):
        assert slope(weekly(days, 0, "y"), weekly(days, stamp, "x")) == pytest.approx(1)
    warns_once("7 and 1 days", slope, weekly(days, 0, "y"), days)


def test_times_shifted_onto_the_end_of_their_old_bounds_are_questioned(warns_once):
    months = series(dates("1990-01-01", 60, "MS"))
    after = months.indexes["time"] + pd.DateOffset(months=1)
    x = months.to_dataset().assign(time_bnds=(("time", "edge"), np.c_[months["time"], after]))
    warns_once("shifted to make a lag", slope, months.rename("y"), x.assign_coords(time=after))


ZONES = st.sampled_from(["UTC", "Asia/Tokyo", "Europe/Berlin", "America/St_Johns"])


@settings(max_examples=10)
@given(ZONES, ZONES)
def test_instants_pair_in_any_zone_even_as_the_clocks_go_back(a, b):
    time = pd.date_range("2021-10-28", periods=300, freq="h", tz="UTC")
    model = series(time.tz_convert(a), "y").qr.fit(series(time.tz_convert(b)), 0.5)
    assert model["n_obs"] == 300
    assert_allclose(model["coef"].squeeze(), [0, 1], atol=1e-9)


@settings(max_examples=4)
@given(ZONES)
def test_a_daily_value_keeps_its_local_date(zone):
    days = pd.date_range("2021-01-01", periods=400)
    assert slope(series(days.tz_localize(zone), "y"), series(days)) == pytest.approx(1)


def test_days_counted_from_a_local_midnight_keep_their_date():
    x = series(xr.Variable("time", np.arange(99), {"units": "days since 2000-01-01 00:00 +09:00"}))
    assert slope(series(dates("2000-01-01", 99, "D"), "y"), x) == pytest.approx(1)


def test_a_zone_against_none_is_a_guess(warns_once):
    time = pd.date_range("2021-01-01", periods=99, freq="h", tz="UTC")
    y, x = series(time.tz_convert("Asia/Tokyo"), "y"), series(time.tz_localize(None))
    assert warns_once("taken as UTC", slope, y, x) == pytest.approx(1)
    assert slope(series(time, "y"), x) == pytest.approx(1)


@pytest.mark.parametrize(("freq", "start"), [("h", "2021-10-28"), ("D", "2021-01-01")])
def test_zones_in_a_table(tmp_path, freq, start):
    time = pd.date_range(start, periods=300, freq=freq, tz="Europe/Berlin")
    series(time, "y").to_series().to_csv(tmp_path / "y.csv")
    x = series(time.tz_convert("UTC") if freq == "h" else time.tz_localize(None))
    model = xqr.open_dataset(tmp_path / "y.csv").qr.fit(x, 0.5)
    assert model["n_obs"] == 300
    assert_allclose(model["coef"].squeeze(), [0, 1], atol=1e-9)


def test_days_resampled_from_a_table_with_a_zone_are_questioned(tmp_path, warns_once):
    hours = series(pd.date_range("2021-01-01", periods=2400, freq="h", tz="Asia/Tokyo"))
    hours.to_series().to_csv(tmp_path / "x.csv")
    y = series(dates("2021-01-01", 100, "D"), "y", hours.values.reshape(100, 24).mean(axis=1))
    x = xqr.open_dataset(tmp_path / "x.csv")
    warns_once("days of one are those of UTC", slope, y, x.resample(time="D").mean())
    local = x.assign_coords(time=x["time"].values + np.timedelta64(9, "h"))
    assert slope(y, local.resample(time="D").mean()) == pytest.approx(1)
