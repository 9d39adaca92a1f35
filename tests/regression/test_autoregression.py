import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import optimize, stats
from statsmodels.stats.diagnostic import acorr_ljungbox, normal_ad
from statsmodels.tsa.stattools import acf, pacf

import xqr
from tests.autoregressive import filtered, regression, with_intercept
from tests.nulls.noise import Noise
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

    def innovations(theta):
        return filtered(y.values - with_intercept(x.values) @ theta[:3], theta[3:])

    efficient = optimize.least_squares(innovations, np.zeros(5), ftol=1e-14, xtol=1e-14).fun
    expected = acorr_ljungbox(efficient, 10, model_df=2)["lb_pvalue"]
    assert_allclose(model["ljung_box"], expected, rtol=1e-4)
    assert float(model["normality"]) == pytest.approx(normal_ad(efficient)[1], rel=1e-4)


def test_the_checks_notice_a_missing_lag_and_skewed_innovations():
    x, y = regression([0.3, 0.5], cells=(40,))
    assert (y.qr.fit(x, 0.9, ar=1)["ljung_box"].isel(acf_lag=-1) < 0.05).mean() > 0.8
    skewed = Noise("skewed", 80).field(40)
    assert (skewed.qr.fit(Noise(years=80).predictor(), 0.9, ar=1)["normality"] < 0.05).mean() > 0.8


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


INTERVALS = {"ar": 1, "confidence": 0.95, "samples": 40}


@pytest.mark.parametrize("ar", [1, "auto"])
def test_thirty_years_keep_their_intervals_and_find_a_real_effect(ar):
    noise = Noise(years=30, phi=0.5)
    x = noise.predictor(40)
    y = noise.field(40, signal=1.2 * x.values)
    model = y.qr.fit(x, [0.1, 0.5, 0.9], **INTERVALS | {"ar": ar}).isel(term=1)
    assert model["pvalue"].notnull().all()
    assert ((model["pvalue"] < 0.05).mean("cell") > 0.7).all()
    assert model["significant"].mean() > 0.6


def test_the_standard_error_is_that_of_normal_theory():
    x, y = regression(n=400, terms=1, cells=(10,))
    model = y.qr.fit(x, 0.5, **INTERVALS | {"samples": 200})
    half = (model["coef_upper"] - model["coef"]).isel(term=1).mean()
    # A median has pi / 2 times the variance of a mean; the filtered predictor has 1 + phi^2.
    assert half == pytest.approx(1.96 * np.sqrt(np.pi / 2 / (400 * 1.36)), rel=0.12)


@pytest.mark.parametrize(("kind", "quantile"), [("normal", 0.02), ("dry", 0.3), ("dry", 0.5)])
def test_a_far_tail_or_a_tie_has_no_interval(kind, quantile, warns_once):
    noise = Noise(kind, 80)
    y, x = noise.field(5), noise.predictor()
    model = warns_once("5 have too few values beyond", y.qr.fit, x, [quantile, 0.9], **INTERVALS)
    assert (model["status"] == 512).all()
    assert model["coef"].notnull().all()
    for name in ("pvalue", "coef_lower", "coef_upper", "ar_coef_lower"):
        assert model[name].sel(quantile=quantile).isnull().all()
    assert not model["significant"].sel(quantile=quantile).any()
    assert model["pvalue"].sel(quantile=0.9).notnull().all()
    assert (model["ar_coef_lower"].sel(quantile=0.9).isnull() == (kind == "dry")).all()


def test_a_lag_that_was_not_fitted_has_no_interval():
    x, y = regression(0.3, n=60, cells=(12,))
    model = y.qr.fit(x, 0.5, **INTERVALS | {"ar": "auto"})
    assert (model["ar_coef_lower"].isnull() == (model["lag"] > model["ar_order"])).all()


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
