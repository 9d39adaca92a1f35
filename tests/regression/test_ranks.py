"""The rank-score interval, against its definition worked out by HiGHS and by brute force."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import linprog

import xqr
from tests.nulls.noise import Noise
from tests.synthetic import dates, index_and_rain
from xqr.core.status import Status
from xqr.kernels.ranks import falling_rates, values_at_scores

ENDS = ["slope_lower", "slope_upper"]


def rank_scores(others, y, tau, w):
    """Gutenbrunner and Jurečková's scores less their mean: the dual of the linear program."""
    bounds = np.c_[(tau - 1) * w, tau * w]
    return linprog(-y, A_eq=others, b_eq=np.zeros(len(others)), bounds=bounds).x


def trend_score(t, y, tau):
    return t @ np.clip(stats.rankdata(y) - len(y) * tau, 0, 1)


@pytest.mark.parametrize(("years", "tau"), [(30, 0.5), (41, 0.25), (70, 0.9)])
def test_the_interval_holds_the_slopes_that_the_test_accepts(years, tau):
    y = Noise("skewed", years).field(4, signal=0.02 * np.arange(years)[:, None])
    model = y.qr.trend(tau, confidence=0.9, block=0).squeeze("quantile")
    t = (np.arange(years) - (years - 1) / 2) / 10
    spread, first, second = np.sqrt(tau * (1 - tau) * t @ t), *np.triu_indices(years, 1)
    for cell, values in enumerate(y.values.T):
        slopes = np.sort((values[first] - values[second]) / (t[first] - t[second]))
        between = (slopes[1:] + slopes[:-1]) / 2
        scores = np.array([trend_score(t, values - b * t, tau) for b in between])
        accepted = np.flatnonzero(abs(scores) <= stats.t.ppf(0.95, years - 2) * spread)
        found = model.isel(cell=cell)
        np.testing.assert_allclose(found[ENDS].to_array(), slopes[accepted[[0, -1]] + [0, 1]])
        expected = 2 * stats.t.sf(abs(trend_score(t, values, tau)) / spread, years - 2)
        np.testing.assert_allclose(found["pvalue"], expected, rtol=1e-3)


def test_the_interval_is_that_of_quantreg():
    """Its outer bounds: rq(y ~ t, tau, ci = TRUE, alpha = 0.05, interp = FALSE), version 6.1."""
    k = np.arange(40)
    y = xr.DataArray(np.sin(k * k) + k / 50, {"time": dates()})
    found = y.qr.trend([0.3, 0.5], confidence=0.95, block=0)[ENDS].to_array().T
    np.testing.assert_allclose(found, [[0.0114432, 0.4634233], [-0.1183112, 0.5305169]], atol=1e-6)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(2, 4), st.floats(0.2, 0.8), st.sampled_from([35, 700]))
def test_scores_and_their_inverse_match_highs_with_weights(seed, terms, tau, rows):
    rng = np.random.default_rng(seed)
    x = np.r_[np.ones((1, rows)), rng.normal(3, size=(terms - 1, rows))]
    y, w = rng.gamma(2, size=rows) + 0.3 * x[-1], rng.uniform(0.5, 2, rows)
    term, levels = seed % terms, np.array([tau])
    others, own = np.delete(x, term, axis=0), x[term]

    def score(b):
        return own @ rank_scores(others, y - b * own, tau, w)

    rate = falling_rates(others[None], own[None], y[None], w[None], levels, np.ones((1, 1)))
    np.testing.assert_allclose(rate, score(0), rtol=1e-3, atol=1e-3)
    sizes = np.array([0.5, -0.5]).reshape(2, 1, 1, 1)
    ends = values_at_scores(x[None], y[None], w[None], levels, np.array([term]), sizes)
    for size, end in zip(sizes.ravel(), ends.ravel(), strict=True):
        assert score(end - 1e-5) >= size >= score(end + 1e-5)


def test_persistence_widens_the_test_as_a_plain_calculation_says():
    y, tau = Noise("normal", 60, 0.5).field(1, signal=0.03 * np.arange(60)[:, None])[:, 0], 0.7
    t = np.arange(60) - 29.5
    z = stats.norm.ppf(stats.rankdata(y - t * (t @ y.values) / (t @ t)) / 61)
    phi = z[1:] @ z[:-1] / (z @ z)
    phi += (2 + 5 * phi) / 60
    corner = [stats.norm.ppf(tau)] * 2
    both = [
        stats.multivariate_normal.cdf(corner, cov=[[1, r], [r, 1]]) for r in phi ** t.argsort()[1:]
    ]
    covariance = np.r_[tau, both][abs(t[:, None] - t).astype(int)] - tau**2
    variance = t @ covariance @ t
    dof = 60 * tau * (1 - tau) * (t @ t) / variance - 2
    expected = 2 * stats.t.sf(trend_score(t, y.values, tau) / np.sqrt(variance), dof)
    np.testing.assert_allclose(y.qr.trend(tau, confidence=0.95)["pvalue"], expected, rtol=0.02)


@pytest.mark.parametrize(
    ("years", "slope", "least"), [(30, 0.6, 0.45), (40, 0.4, 0.5), (70, 0.17, 0.5)]
)
def test_the_default_finds_trends_in_short_annual_records(years, slope, least):
    y = Noise("normal", years).field(4000, signal=slope * np.arange(years)[:, None] / 10)
    model = y.qr.trend(0.5, confidence=0.95)
    assert (model["pvalue"] < 0.05).mean() > least
    assert 0.94 < ((model["slope_lower"] < slope) & (slope < model["slope_upper"])).mean() < 0.98
    assert model["significant"].mean() > 0.05
    assert model.equals(y.qr.trend(0.5, confidence=0.95, interval="rank"))


@pytest.mark.parametrize("years", [25, 30, 60])
@pytest.mark.parametrize("kind", ["normal", "dry", "gappy"])
def test_p_values_agree_with_finite_intervals(kind, years):
    noise = Noise(kind, years, 0.4)
    x = noise.predictor(300)
    model = noise.field(300, signal=0.8 * x.values).qr.fit(x, [0.2, 0.5, 0.8], confidence=0.95)
    assert np.isfinite(model[["coef_lower", "coef_upper"]].to_array()).all()
    assert ((model["coef_lower"] <= model["coef"]) & (model["coef"] <= model["coef_upper"])).all()
    excluded = (model["coef_lower"] > 1e-9) | (model["coef_upper"] < -1e-9)
    assert (excluded != (model["pvalue"] < 0.05)).mean() < 0.002


def test_one_outlier_is_not_taken_for_persistence():
    y = 15 + Noise(years=60).field(400, signal=0.03 * np.arange(60)[:, None])
    y[2] *= 10
    assert (y.qr.trend(0.5, confidence=0.95)["pvalue"] < 0.05).mean() > 0.65


def test_the_warming_of_the_globe_is_found_in_its_months(real_data):
    months = xqr.open_dataset(real_data / "text" / "gistemp_GLB.csv")
    assert months.qr.trend(confidence=0.95)["significant"].all()


def test_the_intercept_of_a_tail_is_covered():
    noise = Noise("normal", 30, 0.3)
    model = noise.field(2000).qr.fit(noise.predictor(2000), 0.9, confidence=0.95)
    ends, truth = model.sel(term="intercept"), stats.norm.ppf(0.9)
    assert ((ends["coef_lower"] < truth) & (truth < ends["coef_upper"])).mean() > 0.92


@pytest.mark.parametrize("interval", ["auto", "sandwich", "bootstrap"])
def test_a_far_tail_has_no_interval_and_says_so(interval, warns_once):
    y = Noise("skewed", 120).field(50)
    options = {"confidence": 0.95, "interval": interval}
    model = warns_once("too few values beyond", lambda: y.qr.trend([0.5, 0.98, 0.99], **options))
    assert (model["status"] == Status.THIN_TAIL).all() and model["slope"].notnull().all()
    assert model[[*ENDS, "pvalue"]].sel(quantile=0.99).to_array().isnull().all()
    assert ((model["slope_upper"] - model["slope_lower"])[:2] > 0.01).all()
    assert not model["significant"].any()
    assert model.qr.slope_difference(0.99)["pvalue"].isnull().all()


def test_a_dropped_term_has_no_test_and_leaves_the_others_alone(warns_once):
    index, rain = index_and_rain()
    twice = [index, (2 * index).rename("twice")]
    model = warns_once("collinear", lambda: rain.qr.fit(twice, confidence=0.9))
    assert (model["status"] == Status.DROPPED_TERMS).all()
    assert model["pvalue"].sel(term="twice").isnull().all()
    alone = rain.qr.fit(index, confidence=0.9)[["pvalue", "coef_lower"]]
    xr.testing.assert_allclose(model[[*alone]].isel(term=[0, 1]), alone, rtol=1e-4)


def test_a_cell_is_tested_as_if_it_were_alone():
    y = Noise("gappy", 50, 0.3).field(6)
    y[:, :2], y[:, 5] = Noise(years=50).field(2), np.nan
    together = y.qr.trend(confidence=0.95)[[*ENDS, "pvalue"]]
    for cell in range(5):
        alone = y[:, cell].dropna("time").qr.trend(confidence=0.95)[[*together]]
        xr.testing.assert_allclose(together.isel(cell=cell), alone, rtol=1e-4)
    lazy = y.chunk(cell=1).qr.trend(confidence=0.95)[[*together]]
    xr.testing.assert_identical(lazy.compute(), together)


@pytest.mark.parametrize("interval", ["rank", "sandwich", "bootstrap"])
def test_block_sets_what_counts_as_independent(interval):
    y = Noise("normal", 30, 0.8, 12).field(40)

    def width(block):
        model = y.qr.trend(0.5, confidence=0.95, interval=interval, block=block)
        return float((model["slope_upper"] - model["slope_lower"]).mean())

    # Independent normal values: sqrt(pi / 2) times the error of least squares.
    textbook = 2 * 1.97 * np.sqrt(np.pi / 2 * 12 / 360) / 3
    np.testing.assert_allclose(width(0), textbook, rtol=0.15)
    assert width(1) == width(None) > 2 * width(0)
    assert width(1) != width(3) > 2 * width(0)


def test_too_few_blocks_give_no_interval(warns_once):
    y = Noise(years=40).field(2)
    model = warns_once("too few years", lambda: y.qr.trend(confidence=0.95, block=10))
    assert model["pvalue"].isnull().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"interval": "rank", "samples": 50}, "leave out samples"),
        ({"interval": "rank", "ar": 1}, "drop interval"),
        ({"block": 2, "ar": 1}, "block="),
        ({"block": 1.5}, "block"),
    ],
)
def test_options_that_would_be_ignored_are_refused(options, message):
    index, rain = index_and_rain()
    with pytest.raises(xqr.InputError, match=message):
        rain.qr.fit(index, confidence=0.9, **options)
