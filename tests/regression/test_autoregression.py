import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox, normal_ad
from statsmodels.tsa.stattools import acf, pacf

import xqr
from tests.autoregressive import filtered, regression, with_intercept
from tests.synthetic import dates, index_and_rain


def on_dates(time, *arrays):
    return [array.rename(year="time").assign_coords(time=time) for array in arrays]


def level(model, x):
    return with_intercept(x.values) @ model["coef"].squeeze().values


def test_the_diagnostics_are_those_of_statsmodels():
    x, y = regression([0.5, 0.2])
    model = y.qr.fit(x, 0.7, ar=2).squeeze()
    left = filtered(y.values - level(model, x), model["ar_coef"].values)
    assert_allclose(model["acf"], acf(left, nlags=10)[1:])
    assert_allclose(model["pacf"], pacf(left, 10, "ldb")[1:])
    assert_allclose(model["ljung_box"], acorr_ljungbox(left, 10, model_df=2)["lb_pvalue"])
    free = sorted(left, key=abs)[model.sizes["term"] + 1 :]
    assert float(model["normality"]) == pytest.approx(normal_ad(np.array(free))[1])


def test_the_zeros_that_a_fit_forces_do_not_count_against_normality():
    rng, years = np.random.default_rng(0), {"year": np.arange(1850, 2000)}
    x = xr.DataArray(rng.normal(size=(150, 12)), years, ("year", "mode"))
    y = xr.DataArray(rng.normal(size=(150, 200)), years, ("year", "run"))
    assert (y.qr.fit(x, 0.5, ar=1)["normality"] < 0.05).mean() < 0.11


@pytest.mark.parametrize(("phi", "order"), [(0, 0), (0.6, 1), ([0.4, 0.4], 2)])
def test_the_automatic_order_is_mostly_the_true_one(phi, order):
    x, y = regression(phi, n=400, cells=(40,))
    model = y.qr.fit(x, 0.5, ar="auto")
    assert (model["ar_order"] == order).mean() > 0.8
    assert (model["ar_coef"].where(model["lag"] > model["ar_order"], 0) == 0).all()


def test_one_step_ahead_is_the_conditional_quantile():
    x, y = regression([0.5, 0.2])
    model = y[:100].qr.fit(x, 0.9, ar=2)
    expected = y[2:] - filtered(y.values - level(model, x), model["ar_coef"].values[0])
    assert_allclose(model.qr.predict(x, observed=y)[0, 2:], expected)
    assert_allclose(model.qr.predict(x)[0, 2:101], expected[:99])
    assert_allclose(model.qr.predict(x[100:101])[0], expected[98])


@pytest.mark.parametrize(("rows", "last"), [(slice(100, 105), 99), (slice(39, 34, -1), 40)])
def test_the_nearest_residual_fades_in_either_direction(rows, last):
    x, y = regression()
    model = y[40:100].qr.least_squares(x, ar=1)
    fading = (y.values - level(model, x))[last] * model["ar_coef"].item() ** np.arange(1, 6)
    assert_allclose(model.qr.predict(x)[rows], level(model, x)[rows] + fading, atol=1e-6)


def test_backwards_each_time_follows_the_one_after_it():
    x, y = regression()
    model = y.qr.least_squares(x, ar=1)
    expected = level(model, x)[:-1] + model["ar_coef"].item() * model["residual"].values[1:]
    assert_allclose(model.qr.predict(x, direction="backward")[:-1], expected, atol=1e-6)


@pytest.mark.parametrize("observed", [True, False])
def test_quantiles_are_calibrated_with_and_without_residuals(observed):
    x, y = regression(0.7, n=4000, cells=(4,))
    known, options = y[:2000], {"observed": observed and y}
    quantile = known.qr.fit(x, 0.9, ar=1).qr.predict(x[2000:], **options)
    gaussian = known.qr.least_squares(x, ar=1).qr.predict(x[2000:], quantiles=0.9, **options)
    assert [float((y <= q).mean()) for q in (quantile, gaussian)] == pytest.approx([0.9] * 2, 0.03)


@pytest.mark.parametrize(
    ("freq", "calendar"),
    [("MS", "standard"), ("D", "360_day"), ("D", "noleap"), ("6h", "standard"), ("5D", "standard")],
)
def test_lags_follow_the_dates(freq, calendar):
    x, y = regression()
    kept = np.r_[:50, 53:100]
    expected = y[kept].qr.fit(x, 0.5, ar=1).qr.predict(x[101:110])
    x, y = on_dates(dates("2000-01-01", 149, freq, calendar), x, y)
    model = y[kept].qr.fit(x, 0.5, ar=1)
    assert model["n_obs"] == 95
    assert_allclose(model.qr.predict(x[101:110]), expected)


def test_no_lag_crosses_the_end_of_a_season():
    x, y = on_dates(dates("2000-01-01", 240, "MS"), *regression(n=240))
    model = y.qr.fit(x, 0.5, ar=1, by=["MAM", "JJA"])
    assert model["n_obs"].values.tolist() == [40, 40]
    summer = y["time"].dt.season == "JJA"
    alone = y[summer].qr.fit(x, 0.5, ar=1).qr.predict(x[summer])
    assert_allclose(model.qr.predict(x).isel(time=summer), alone)


def test_a_single_month_lags_from_year_to_year():
    x, y = on_dates(dates("2000-01-01", 240, "MS"), *regression(n=240))
    yearly = y[6::12].qr.fit(x[6::12], 0.5, ar=1)
    assert_allclose(y.qr.fit(x, 0.5, ar=1, by="month")["ar_coef"].sel(month=7), yearly["ar_coef"])


@pytest.mark.parametrize("method", [xqr.fit, xqr.least_squares])
def test_a_fold_is_predicted_by_a_fit_that_has_not_seen_it(method):
    x, y = regression(n=150)
    model = method(y, x, ar="auto", cv=xqr.Blocks(3))
    apart = method(y.where(model["fold"] != 1), x, ar="auto").qr.predict(x[50:100], observed=False)
    assert_allclose(model["prediction"].isel(year=slice(50, 100)), apart)


@pytest.mark.parametrize("method", [xqr.fit, xqr.least_squares])
def test_the_models_can_be_judged(method):
    x, y = regression()
    model = method(y[:100], x, quantiles=[0.3, 0.5], ar=1, cv=xqr.Blocks(5))
    scores = model.qr.skill()
    assert scores["quantile"].values.tolist() == [0.3, 0.5]
    assert (scores["skill"] > 0.1).all()
    assert (model.qr.validate()["re"] > 0.2).all()
    assert (model.qr.validate(x[100:], y[100:])["re"] > 0.2).all()
    assert model.qr.extrapolation(x + 9).all()
    assert not model.qr.extrapolation(x[:100]).any()


def test_confidence_intervals_cover_the_truth():
    x, y = regression(n=100, cells=(60,))
    model = y.qr.fit(x, 0.5, ar=1, confidence=0.9, samples=60)
    for name, truth in (("coef", 1), ("ar_coef", 0.6)):
        assert (
            0.8
            <= ((model[f"{name}_lower"] < truth) & (truth < model[f"{name}_upper"])).mean()
            < 0.99
        )


def test_predictors_may_be_local():
    _, rain = index_and_rain()
    local = index_and_rain(seed=1)[1].rename("local")
    cell = {"lat": 1, "lon": 2}
    alone = rain[cell].qr.fit(local[cell], ar="auto").qr.predict(local[cell])
    xr.testing.assert_allclose(rain.qr.fit(local, ar="auto").qr.predict(local)[cell], alone)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ar": -1}, "ar must"),
        ({"ar": 1.5}, "ar must"),
        ({"ar": "best"}, "'auto' or the order"),
        ({"ar": 1, "ar_steps": "both"}, "alternating"),
        ({"ar": 1, "confidence": 0.9, "interval": "sandwich"}, "bootstrap"),
    ],
)
def test_bad_options_are_refused(options, message):
    x, y = regression()
    with pytest.raises(xqr.InputError, match=message):
        y.qr.fit(x, **options)


def test_intervals_come_with_significance_as_in_a_plain_fit():
    index, rain = index_and_rain()
    model = rain.qr.fit(index, 0.5, ar=1, confidence=0.9, samples=20)
    for term in range(2):
        adjusted = stats.false_discovery_control(model["pvalue"][0, term].values.ravel())
        assert list(model["significant"][0, term].values.ravel()) == list(adjusted <= 0.1)
