import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats
from xarray.testing import assert_allclose

import xqr
from tests.methods.scoring.test_skill import LEVELS, ideal, with_leads
from tests.seasonal import monthly_rain_and_hindcast
from tests.synthetic import dates, index_and_rain
from xqr.kernels.isotonic import least_monotone_loss


@settings(max_examples=60)
@given(st.integers(1, 25), st.sampled_from([0.05, 0.25, 0.5, 0.9]), st.integers(0, 999))
def test_the_monotone_loss_is_the_linear_programs(n, tau, seed):
    rng = np.random.default_rng(seed)
    x, y, w = rng.integers(0, 8, n), rng.normal(size=n).round(seed % 3), rng.integers(0, 4, n) / 3
    groups, one = np.eye(8)[x], np.eye(n)
    best = optimize.linprog(
        np.r_[np.zeros(8), tau * w, (1 - tau) * w],
        np.c_[-np.diff(np.eye(8), axis=0), np.zeros((7, 2 * n))],
        np.zeros(7),
        np.c_[groups, one, -one],
        y,
        [(None, None)] * 8 + [(0, None)] * (2 * n),
    )
    assert least_monotone_loss(x[None], y[None], w[None], tau)[0] == pytest.approx(
        best.fun, abs=1e-9
    )


def test_the_decomposition_agrees_with_the_scores_package():
    from scores.processing import isotonic_fit

    forecast, observed = (a.squeeze() for a in ideal(shape=(1, 1)))
    found = forecast.qr.verify(observed).sel(quantile=0.75)
    x, y = forecast.sel(quantile=0.75).values, observed.values

    def loss(quantile):
        return np.mean((y - quantile) * (0.75 - (y < quantile)))

    def solver(values):
        return np.quantile(values, 0.75, method="inverted_cdf")

    fit = isotonic_fit(x, y, functional=None, solver=solver)
    best = loss(fit["regression_func"](x))
    assert found["reliability"] == pytest.approx(loss(x) - best)
    assert found["uncertainty"] == pytest.approx(loss(solver(y)))


@pytest.mark.parametrize("pool", [False, True])
def test_the_parts_add_up_and_bias_is_unreliability(pool):
    forecast, observed = ideal()
    observed[:7, 0, 0] = observed[:, 1, 1] = np.nan
    good, biased = ((forecast + bias).qr.verify(observed, pool=pool) for bias in (0, 2))
    for found in (good, biased):
        parts = found["reliability"] - found["resolution"] + found["uncertainty"]
        assert_allclose(parts, found["score"])
    assert_allclose(biased["resolution"], good["resolution"])
    assert biased["reliability"].mean() > 3 * good["reliability"].mean()


def test_differences_between_cells_are_not_resolution():
    forecast, observed = ideal()
    constant = 0 * forecast + 10 + 5 * forecast["lon"]
    found = constant.qr.verify(observed + 5 * observed["lon"], pool=True)
    np.testing.assert_allclose(found["resolution"], 0, atol=1e-12)


def test_crps_approaches_that_of_the_distribution():
    from scores.probability import crps_for_ensemble

    forecast, observed = ideal(levels=(np.arange(100) + 0.5) / 100)
    found = forecast.qr.verify(observed)["crps"]
    members = forecast.drop_vars("quantile")
    assert_allclose(found, crps_for_ensemble(members, observed, "quantile", reduce_dims=["time"]))
    z = observed - forecast.mean("quantile")
    exact = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5
    assert_allclose(found, exact.mean("time"), rtol=1e-3)


def test_intervals_agree_with_the_scores_package():
    from scores.continuous import interval_score

    forecast, observed = ideal()
    found = forecast.qr.verify(observed)
    assert found["interval"].values.tolist() == [0.5, 0.8]
    low, high = (forecast.sel(quantile=tau, drop=True) for tau in (0.1, 0.9))
    expected = interval_score(low, high, observed, 0.8, reduce_dims=["time"])
    found = found.sel(interval=0.8, drop=True)
    assert_allclose(found["interval_score"], expected["total"])
    assert_allclose(found["interval_width"], expected["interval_width_penalty"])
    assert_allclose(
        found["interval_coverage"], ((low <= observed) & (observed <= high)).mean("time")
    )
    assert forecast[[0, 2]].qr.verify(observed)["interval"].values.tolist() == [0.4]


def test_the_ranked_score_is_a_sum_of_brier_scores():
    from scores.probability import brier_score

    forecast, observed = ideal()
    found = forecast.qr.verify(observed, thresholds=[9, 11])
    own = reference = 0
    for threshold in (9, 11):
        event = (observed > threshold) * 1.0
        chance = forecast.qr.probabilities(thresholds=threshold)
        own += brier_score(chance.drop_vars("threshold"), event, reduce_dims=["time"])
        reference += brier_score((event.sum("time") - event) / 39, event, reduce_dims=["time"])
    assert_allclose(found["rps"], own)
    assert_allclose(found["rpss"], 1 - own / reference)


def test_probabilities_verify_as_their_quantiles_do():
    index, rain = index_and_rain()
    model = rain.qr.fit(index, LEVELS, cv="loo")
    for options in ({}, {"thresholds": [9, 11]}, {"categories": [0.2, 0.8]}):
        found = model.qr.probabilities(**options).qr.verify(rain)
        assert_allclose(found, model.qr.verify(**options)[list(found)])
    percent = (100 * model.qr.probabilities()).drop_attrs().drop_vars("category").rename("theirs")
    assert_allclose(percent.qr.verify(rain)["rpss"], model.qr.verify()["rpss"])


def test_climatological_odds_have_no_skill_even_with_ties():
    _, rain = index_and_rain(dates(periods=37))
    even = (0 * rain + 1 / 3).expand_dims(category=3).drop_attrs()
    np.testing.assert_allclose(even.qr.verify(rain)["rpss"], 0, atol=1e-12)
    mostly_dry = rain.where(rain > rain.quantile(0.8, "time").variable, 0)
    usual = even * xr.DataArray([2.4, 0, 0.6], dims="category")
    assert abs(usual.qr.verify(mostly_dry, pool=True)["rpss"]) < 0.1


def test_an_ideal_forecast_lies_on_the_diagonal():
    forecast, observed = ideal(shape=(12, 15))
    found = forecast.qr.verify(observed, thresholds=[9.5, 10.5], pool=True)
    common = found.where(found["bin_share"] > 0.05)
    assert abs(common["observed_frequency"] - common["forecast_probability"]).max() < 0.06
    np.testing.assert_allclose(found["bin_share"].sum("bin"), 1)


@pytest.mark.parametrize("pool", [False, True])
def test_seasons_leads_and_chunks(pool):
    forecast, observed = ideal(dates(periods=120, freq="MS"))
    summer = observed["time"].dt.season == "JJA"
    expected = forecast[:, summer].qr.verify(observed[summer], pool=pool)
    lazy = forecast.chunk(lat=2).qr.verify(observed.chunk(time=50), pool=pool, by="season")
    assert lazy["reliability"].chunks is not None
    assert_allclose(lazy.sel(season="JJA", drop=True), expected)
    forecast, observed = ideal()
    found = with_leads(forecast).qr.verify(observed, pool=pool).sel(lead=2, drop=True)
    assert_allclose(found, forecast.qr.verify(observed, pool=pool))


def test_what_a_median_or_one_year_allows():
    forecast, observed = ideal()
    median = forecast.sel(quantile=0.5)
    found = median.qr.verify(observed)
    np.testing.assert_allclose(found["crps"], abs(median - observed).mean("time"))
    once = forecast[:, 0].qr.verify(observed[0], reference=forecast.mean("time"), pool=True)
    assert "rps" not in found
    assert "rps" not in once
    assert once["n_obs"] == 12


def test_categories_must_be_what_they_seem():
    forecast, observed = ideal()
    chances = forecast.qr.probabilities(observed=observed)
    own = forecast.qr.probabilities(thresholds=observed[0], exceedance=False)
    for call, message in (
        (lambda: chances.assign_coords(category=["AN", "NN", "BN"]).qr.verify(observed), "lowest"),
        (lambda: chances[::-1].qr.verify(observed), "from the lowest"),
        (lambda: chances[:2].qr.verify(observed), "all the categories"),
        (lambda: chances.qr.skill(observed), "use verify"),
        (lambda: own.drop_vars("upper_threshold").qr.verify(observed), "again"),
    ):
        with pytest.raises(xqr.InputError, match=message):
            call()


def test_a_rival_model_is_beaten_by_its_forecasts_not_its_climatology():
    index, rain = index_and_rain()
    model, rival = (rain.qr.fit(index, cv="loo", regularize=how) for how in (True, False))
    assert_allclose(model.qr.skill(reference=rival)["reference_score"], rival.qr.skill()["score"])


def test_monthly_terciles_are_verified_against_their_own_months():
    rain, hindcast = monthly_rain_and_hindcast(12, leads=[0.5])
    model = rain.qr.mos(hindcast)
    found = model.qr.probabilities().qr.verify(model["observed"])
    assert_allclose(found["rpss"], model.qr.verify()["rpss"])


def test_a_selection_of_a_models_years_does_not_pass_for_its_climatology():
    index, rain = index_and_rain()
    model = rain.qr.fit(index, cv=xqr.Forward(30))
    for call in (xqr.verify, xqr.probabilities):
        with pytest.warns(UserWarning, match="only some of the model's times"):
            call(model.isel(time=slice(30, None)))
    with pytest.raises(xqr.InputError, match="select from the result"):
        model.isel(time=-1).qr.probabilities()
    assert model.isel(time=-1).qr.probabilities(observed=rain).notnull().all()


def test_thresholds_in_an_array_are_named_in_ascending_order():
    thresholds = xr.DataArray([2.0, 1.0], dims="threshold")
    forecast = ideal()[0]
    assert_allclose(*(forecast.qr.probabilities(thresholds=t) for t in (thresholds, [1, 2])))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f, o: f.qr.verify(o.qr.area_mean()), "single series"),
        (lambda f, o: f.qr.probabilities(observed=o.values), "Dataset or DataArray"),
        (lambda f, o: f.qr.probabilities(thresholds=o[0].values), "list of them"),
        (lambda f, o: f.qr.probabilities([1, 2]), "by name"),
        (lambda f, o: f.qr.probabilities(thresholds=1).qr.verify(o), "in a list"),
    ],
)
def test_arguments_of_the_wrong_shape_are_refused(call, message):
    with pytest.raises(xqr.InputError, match=message):
        call(*ideal())
