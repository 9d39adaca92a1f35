"""`splines=` and `harmonics=`, against designs that are built by hand and solved by HiGHS."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

import xqr
from tests.oracles import check_loss, highs_coef, highs_loss
from tests.synthetic import dates
from xqr.core.terms import bends

CALENDARS = {"standard": 365, "noleap": 365, "360_day": 360, "all_leap": 366, "julian": 365}


def natural_basis(values, training, dof):
    """Return (row, dof + 1): scipy's natural splines through unit vectors, continued as lines."""
    knots = np.quantile(training, np.linspace(0, 1, dof + 1))
    spline = CubicSpline(knots, np.eye(dof + 1), bc_type="natural")
    inside = np.clip(values, knots[0], knots[-1])
    return spline(inside) + spline(inside, 1) * (values - inside)[:, None]


def curved(rows=120, cells=2, seed=0):
    rng = np.random.default_rng(seed)
    time = dates("1981-01-01", rows, "MS")
    x = xr.DataArray(rng.gamma(3, size=rows), {"time": time}, name="humidity")
    noise = xr.DataArray(rng.gumbel(size=(rows, cells)), dims=("time", "cell"))
    return x, (3 * np.sin(x) + 2 + noise).rename("rain")


def fraction(time):
    days = 360 if time.dt.calendar == "360_day" else time.dt.days_in_year
    return ((time.dt.dayofyear - 0.5) / days).values


def wave_columns(share, harmonics=2):
    angles = 2 * np.pi * np.outer(share, np.arange(1, harmonics + 1))
    return np.column_stack([np.ones(len(share)), np.cos(angles), np.sin(angles)])


def daily(calendar="standard", years=8, cells=2, summer_slope=0.0):
    time = xr.date_range("1991-01-01", f"{1990 + years}-12-30", calendar=calendar)
    time = xr.DataArray(time, {"time": time})
    summer = (1 - np.cos(2 * np.pi * fraction(time))) / 2
    decade = (time.dt.year.values + fraction(time) - 1995) / 10
    noise = np.random.default_rng(0).normal(size=(len(time), cells))
    values = (summer * (15 + summer_slope * decade))[:, None] + noise
    return xr.DataArray(values, time.coords, ("time", "cell"), "tas", {"units": "K"})


@given(st.lists(st.integers(0, 9), min_size=3, max_size=8))
def test_bends_are_finite_and_straight_beyond_any_knots_even_tied_ones(knots):
    knots = np.sort(np.array(knots, float))
    x = np.array([-3.0, -2, -1, 10, 11, 1e6, 4.5, np.nan])
    found = bends(x[None], knots[None])[0]
    assert not found[:, :3].any()
    assert_allclose(found[:, 4:6] - found[:, [3]], np.tile([1, 1e6 - 10], (len(found), 1)))
    assert np.isfinite(found[:, 6]).all()
    assert np.isnan(found[:, 7]).all()


@pytest.mark.parametrize("dof", [2, 4, 7])
def test_a_spline_is_the_natural_one_with_knots_from_each_cells_own_rows(dof):
    x, y = curved()
    y[:40, 1] = np.nan
    model = y.qr.fit(x, 0.8, splines={"humidity": dof})
    new = x.copy(data=np.linspace(-5, 25, len(x)))
    found = model.qr.predict(new)[0]
    for cell in range(2):
        known = y[:, cell].notnull().values
        training = x.values[known]
        coef = highs_coef(natural_basis(training, training, dof), y.values[known, cell], 0.8)
        assert_allclose(found[:, cell], natural_basis(new.values, training, dof) @ coef, atol=1e-6)
        assert_allclose(model["knots"][0, [0, -1], cell], [training.min(), training.max()])


def test_least_squares_takes_a_local_spline_beside_a_plain_term():
    x, y = curved()
    local = (x + 0.2 * y.roll(time=5)).rename("local")
    found = y.qr.least_squares([x, local], splines={"local": 3}).qr.predict([x, local])
    for cell in range(2):
        design = np.column_stack([x, natural_basis(*[local.values[:, cell]] * 2, 3)])
        assert_allclose(
            found[:, cell], design @ np.linalg.lstsq(design, y.values[:, cell])[0], atol=1e-8
        )


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("fit", {}),
        ("fit", {"censor": 1, "quantiles": 0.8}),
        ("fit", {"regularize": True}),
        ("fit", {"ar": 1, "harmonics": 1}),
        ("least_squares", {}),
        ("least_squares", {"ridge": 0.5}),
    ],
)
def test_each_fold_has_the_knots_of_its_own_training_rows(method, options):
    x, y = curved()
    x[-20:] *= 1.5
    options = options | {"splines": 3}
    found = getattr(y.qr, method)(x, cv=xqr.Withhold(1989), **options)["prediction"]
    alone = getattr(y[:95].qr, method)(x, **options)
    expected = alone.qr.predict(x[95:], **({"observed": False} if "ar" in options else {}))
    assert_allclose(found.sel(time=expected["time"]), expected, atol=1e-6)


def test_a_pile_of_zeros_in_a_predictor_ties_knots_and_is_loud_only_if_that_drops_a_term():
    x, y = curved()
    model = y.qr.fit((x - x.quantile(0.3).item()).clip(min=0), 0.5, splines=4)
    assert (model["knots"][0, :2] == 0).all()
    with pytest.warns(xqr.FitWarning, match="collinear"):
        y.qr.fit((x - x.quantile(0.7).item()).clip(min=0), 0.5, splines=4)


@pytest.mark.parametrize(
    ("splines", "message"),
    [({"wind": 3}, "'wind'.*'humidity'"), ({"humidity": 0}, "from 1"), ("humidity", "must map")],
)
def test_bad_splines_are_refused(splines, message):
    x, y = curved()
    with pytest.raises(xqr.InputError, match=message):
        y.qr.fit(x, splines=splines)


@pytest.mark.parametrize("calendar", CALENDARS)
def test_a_trend_with_harmonics_is_the_optimum_and_its_slope_that_of_its_lines(calendar):
    y = daily(calendar, years=4, cells=1)
    model = y.qr.trend(0.9, harmonics=2)
    waves = wave_columns(fraction(y["time"]))
    decade = (y["time"].dt.year.values + fraction(y["time"]) - 1992) / 10
    design = np.hstack([waves, waves * decade[:, None]])
    loss = check_loss((y - model.qr.predict(y)).values, 0.9)
    assert loss == pytest.approx(highs_loss(design, y.values[:, 0], 0.9), rel=1e-9)
    assert model.sizes["dayofyear"] == CALENDARS[calendar]
    years = model.qr.predict([1993, 2003])
    assert_allclose(years.diff("time").squeeze(), model["slope"].squeeze(), atol=1e-9)
    own = y.sel(time="1993")
    assert_allclose(years.sel(time=1993).squeeze(), model.qr.predict(own).squeeze(), atol=1e-9)


def test_every_coefficient_of_a_fit_varies_and_a_few_picked_days_are_still_days():
    y = daily(years=3, cells=1)
    x = y.copy(data=np.random.default_rng(1).normal(size=y.shape)).squeeze().rename("x")
    model = y.qr.fit(x, 0.3, harmonics=1)
    assert model["term"].values.tolist() == ["intercept", "x", "cos1", "x*cos1", "sin1", "x*sin1"]
    waves = wave_columns(fraction(y["time"]), 1)
    design = np.hstack([waves, waves * x.values[:, None]])
    whole = model.qr.predict(x)
    assert_allclose(whole.squeeze(), design @ highs_coef(design, y.values[:, 0], 0.3), atol=1e-6)
    for days in ([90], [90, 455], [0, 365], [60, 91, 200]):
        assert_allclose(model.qr.predict(x[days]), whole[:, days])


@pytest.mark.parametrize("options", [{}, {"samples": 40}], ids=["sandwich", "bootstrap"])
def test_warming_in_summer_alone_is_found_there(options):
    model = daily(years=20, summer_slope=1).qr.trend(0.5, harmonics=2, confidence=0.99, **options)
    july, january = model.sel(dayofyear=183), model.sel(dayofyear=1)
    assert july["significant"].all()
    assert not january["significant"].any()
    assert ((july["slope_lower"] < 1) & (july["slope_upper"] > 1)).all()
    # For independent normal noise: sqrt(pi / 2) sqrt(5 waves / n) over the spread of the decades.
    expected = np.sqrt(np.pi / 2 * 5 / 7304) / (2 / np.sqrt(12))
    assert float(model["standard_error"].mean()) == pytest.approx(1.15 * expected, rel=0.2)


def test_slopes_differ_by_day_of_the_year():
    y = daily(years=20)
    summer = y["time"].dt.month.isin([5, 6, 7, 8])
    noise = y - y.qr.trend(0.5, harmonics=1).qr.predict(y).squeeze(drop=True)
    y = y + noise * summer * (y["time"].dt.year - 1991) / 20
    found = (
        y.rename("tas").qr.trend([0.5, 0.9], harmonics=2, confidence=0.95).qr.slope_difference(0.9)
    )
    assert (found["pvalue"].sel(dayofyear=183) < 0.02).all()
    assert (found["pvalue"].sel(dayofyear=15) > 0.05).all()


def test_months_without_data_get_no_slope_and_no_prediction(warns_once):
    y = daily()
    month = y["time"].dt.month
    y[:, 1] = y[:, 1].where(month > 3)
    model = y.sel(time=month < 11).qr.trend(0.5, harmonics=2, confidence=0.95)
    for name in ("slope", "pvalue"):
        assert model[name].count("dayofyear").values.tolist() == [[304, 214]]
    found = warns_once("no times in month 11, 12", model.qr.predict, y.sel(time="1993"))
    assert found.count("time").values.tolist() == [[304, 214]]


def test_a_few_days_of_a_month_or_one_year_of_a_season_do_not_carry_the_waves(warns_once):
    y = daily(years=20)
    day, year = y["time"].dt.dayofyear, y["time"].dt.year
    is_summer = (day >= 151) & (day <= 244)
    y[:, 0] = y[:, 0].where(is_summer | ((day == 1) & (year == 2000)))
    y[:, 1] = y[:, 1].where(is_summer | (year == 2000))
    model = warns_once("2 have too few years at some time", y.qr.trend, 0.5, harmonics=2)
    assert model["slope"].sel(dayofyear=[151, 200, 244]).notnull().all()
    assert model["slope"].sel(dayofyear=[15, 122, 272]).isnull().all()
    assert model.qr.predict(["2008-01-15", "2008-05-02"]).isnull().all()


def test_a_predictor_that_follows_the_seasons_leaves_every_day_its_prediction():
    y = daily()
    x = y[:, 1].rename("x")
    snow = (8 - x).clip(min=0).rename("snow")
    for model, own in (
        (y[:, 0].qr.fit(x, harmonics=2, splines=4), x),
        (y.qr.fit(snow, harmonics=2), snow),
    ):
        assert model.qr.predict(own).notnull().all()


def test_bare_dates_are_days_however_many_there_are():
    model = daily().qr.trend(0.5, harmonics=2)
    with pytest.warns(xqr.FitWarning, match="taken for years"):
        model.qr.predict([1.5, 2])
    days = xr.date_range("2030", "2032-12-31")
    whole = model.qr.predict(days)
    for step in ("MS", "YS"):
        picked = xr.date_range("2030", "2032-12-31", freq=step)
        assert_allclose(model.qr.predict(picked), whole.sel(time=picked))


def test_splines_that_were_joined_along_the_quantile_predict():
    x, y = curved()
    parts = [y.qr.fit(x, level, splines=3, harmonics=1) for level in (0.2, 0.8)]
    joined = xr.concat(parts, "quantile", data_vars="all")
    assert_allclose(
        joined.qr.predict(x), y.qr.fit(x, [0.2, 0.8], splines=3, harmonics=1).qr.predict(x)
    )


def test_the_warning_of_a_cycle_names_harmonics_which_end_it(warns_once):
    warns_once("harmonics=2", daily().qr.trend)
    assert not daily().qr.trend(harmonics=2)["status"].any()


@pytest.mark.parametrize(
    ("step", "options", "message"),
    [
        ("YS", {"harmonics": 1}, "needs days or months"),
        ("MS", {"harmonics": 6}, "at most harmonics=5"),
        ("MS", {"harmonics": 1, "by": "month"}, "leave out harmonics=, or by="),
        ("MS", {"harmonics": 1, "confidence": 0.9, "interval": "rank"}, "leave out interval="),
        ("MS", {"harmonics": 1.5}, "whole number"),
    ],
)
def test_harmonics_that_the_record_cannot_show_are_refused(step, options, message):
    with pytest.raises(xqr.InputError, match=message):
        daily().resample(time=step).mean().qr.trend(**options)


def test_the_german_stations_warm_as_their_months_do(real_data):
    tmax = xqr.open_dataset(real_data / "germany" / "stations.nc")["tmax"].load()
    smooth = tmax.qr.trend(0.5, harmonics=2)["slope"].median("station").squeeze()
    monthly = tmax.qr.trend(0.5, by="month")["slope"].median("station").squeeze()
    middles = smooth.sel(dayofyear=np.arange(15, 365, 30.4).astype(int))
    assert float(smooth.mean()) == pytest.approx(float(monthly.mean()), abs=0.1)
    assert np.corrcoef(middles, monthly)[0, 1] > 0.6
