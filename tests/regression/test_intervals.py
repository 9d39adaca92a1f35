import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import xqr
from tests.benchmarks.study_intervals import coverage, noise
from tests.oracles import highs_coef
from tests.synthetic import dates, index_and_rain
from xqr.core.reading.field import as_field
from xqr.regression.dependence import blocks_of_years
from xqr.regression.significance import false_discovery, t_test


@pytest.mark.parametrize(
    ("years", "per_year", "phi", "options"),
    [(30, 90, 0.7, {}), (70, 1, 0.3, {}), (70, 1, 0.3, {"samples": 50})],
)
def test_intervals_cover_under_autocorrelated_skewed_noise(years, per_year, phi, options):
    found = coverage(noise(years, per_year, phi, 1000), **options)
    assert ((found > 0.91) & (found < 0.985)).all(), found


@pytest.mark.parametrize(("runs", "options"), [(600, {}), (200, {"samples": 30})])
def test_intervals_widen_when_years_persist(runs, options):
    # Taking the years as independent covers about 75%.
    assert coverage(noise(30, 30, 0.7, runs, persistent=0.3), **options).min() > 0.83


def test_students_t_matches_scipy():
    t = np.r_[0, np.geomspace(1e-6, 1e6, 300), np.inf, np.nan][:, None]
    dof = np.array([0.5, 1, 2.8125, 7, 30.5, 400, 5000, np.nan])
    found = t_test(-t, np.ones(1), dof + 0.01, 0.9)
    np.testing.assert_array_equal(found["dof"][0], dof)
    np.testing.assert_allclose(found["pvalue"], 2 * stats.t.sf(t, dof), rtol=1e-6, atol=1e-300)
    np.testing.assert_allclose(found["upper"][0], stats.t.ppf(0.95, dof))


@pytest.mark.parametrize("terms", [1, 6])
def test_intervals_leave_the_rest_of_the_model_as_it_was(terms):
    index, rain = index_and_rain()
    rain[:5, 1, 1] = rain[:, 0, 0] = np.nan
    x = [np.cos(k * index).rename(f"wave{k}") for k in range(1, terms + 1)]
    plain = rain.qr.fit(x, cv=xqr.Blocks(2))
    xr.testing.assert_allclose(rain.qr.fit(x, cv=xqr.Blocks(2), confidence=0.9)[[*plain]], plain)


def test_the_sandwich_tends_to_its_formula_under_uneven_spread():
    rng = np.random.default_rng(0)
    time = dates("1901-01-01", 36500, "D")
    x = xr.DataArray(rng.uniform(0, 3, len(time)), {"time": time}, name="x")
    y = (1 + x) * xr.DataArray(rng.normal(size=(len(time), 30)), dims=("time", "site"))
    design, tau = np.c_[np.ones(len(time)), x], 0.75
    density = stats.norm.pdf(stats.norm.ppf(tau)) / (1 + x.values)
    inverse = np.linalg.inv(design.T * density @ design)
    expected = np.sqrt(tau * (1 - tau) * np.diag(inverse @ design.T @ design @ inverse))
    found = y.qr.fit(x, tau, confidence=0.95)["standard_error"].mean("site")
    np.testing.assert_allclose(found[0], expected, rtol=0.05)


def test_bootstrap_draws_are_exact_weighted_fits():
    index, rain = index_and_rain(shape=(1, 1))
    model = rain.qr.fit(index, [0.3, 0.8], confidence=0.9, samples=12, seed=5).squeeze()
    block = blocks_of_years(as_field(rain).timeline)
    draws = np.random.default_rng(5).exponential(size=(12, block.max() + 1))[:, block]
    x, y = np.c_[np.ones(40), index], rain.values.ravel()
    coef = np.array([[highs_coef(x, y, tau, w) for w in draws] for tau in (0.3, 0.8)])
    inflation = model["standard_error"].values / coef.std(axis=1, ddof=1)
    assert ((inflation > 1) & (inflation < 1.25)).all()
    np.testing.assert_allclose(inflation[0], inflation[1])
    expected = (coef[1] - coef[0]).std(axis=0, ddof=1) * inflation[0]
    np.testing.assert_allclose(model["difference_error"][1, 0], expected)


@pytest.mark.parametrize("interval", ["sandwich", "bootstrap"])
def test_threads_and_chunks_do_not_matter(interval):
    _, rain = index_and_rain()
    rain[:5, 1, 1] = rain[:, 0, 2] = np.nan
    with xqr.set_options(threads=1):
        expected = rain.qr.trend(confidence=0.9, interval=interval, seed=3)
    with xqr.set_options(threads=3):
        xr.testing.assert_identical(
            rain.qr.trend(confidence=0.9, interval=interval, seed=3), expected
        )
    lazy = rain.chunk(lat=1, lon=3, time=7).qr.trend(confidence=0.9, interval=interval, seed=3)
    assert lazy["significant"].chunks is not None
    xr.testing.assert_identical(lazy.compute(), expected)
    other = rain.qr.trend(confidence=0.9, interval=interval, seed=4)
    assert other["pvalue"].equals(expected["pvalue"]) == (interval == "sandwich")


@pytest.mark.parametrize("block", [None, 4])
def test_rounding_does_not_put_the_fitted_rows_on_a_side(block):
    _, rain = index_and_rain()
    rain[5] += 30  # an outlier, so that persistence is judged around the median
    options = {"confidence": 0.9, "interval": "rank", "block": block}
    plain, other = (y.qr.trend(**options) for y in (rain, 3.7 * rain + 273.15))
    np.testing.assert_allclose(other["pvalue"], plain["pvalue"], rtol=1e-5)


@pytest.mark.parametrize("options", [{"interval": "rank"}, {"samples": 30}])
def test_the_size_of_an_outlier_does_not_move_an_interval(options):
    _, rain = index_and_rain()
    at = rain["time"] == rain["time"][17]
    mild, vast = (
        (rain + size * at).qr.trend(0.5, confidence=0.9, **options) for size in (1e3, 3e19)
    )
    for name in ("slope", "slope_lower", "slope_upper", "pvalue"):
        np.testing.assert_allclose(vast[name], mild[name], rtol=1e-4, atol=1e-6)


def test_rain_in_a_desert_is_not_pulled_in_like_an_outlier():
    _, rain = index_and_rain()
    rain = rain.where(rain > rain.quantile(0.6, "time").drop_vars("quantile"), 0)
    options = {"confidence": 0.9, "interval": "rank", "block": 0, "dither": False}
    dry, damp = ((rain + trace * (rain == 0)) for trace in (0, 1e-7 * np.arange(40)[:, None, None]))
    expected = dry.qr.trend(0.85, **options)["pvalue"]
    np.testing.assert_allclose(damp.qr.trend(0.85, **options)["pvalue"], expected, rtol=1e-4)


@pytest.mark.parametrize("scale", [1e-8, 1e5])
def test_p_values_agree_with_intervals_in_any_units(scale):
    index, rain = index_and_rain()
    model = rain.qr.fit(index, confidence=0.8)
    excluded = (model["coef_lower"] > 0) | (model["coef_upper"] < 0)
    assert (excluded == (model["pvalue"] < 0.2)).all()
    scaled = (rain * scale).qr.fit(index / scale + 3 / scale, confidence=0.8)
    np.testing.assert_allclose(scaled["pvalue"][:, 1], model["pvalue"][:, 1], rtol=1e-6)


def test_rows_without_weight_are_as_good_as_missing():
    index, rain = index_and_rain()
    weights = xr.ones_like(index).where(index < 1, 0) * 7
    a = rain.qr.fit(index, weights=weights, confidence=0.9)
    b = rain.where(index < 1).qr.fit(index, confidence=0.9)
    np.testing.assert_allclose(a["standard_error"], b["standard_error"])


@given(st.lists(st.floats(0, 0.2), min_size=1, max_size=30))
def test_false_discovery_matches_scipy_and_ignores_masked_cells(values):
    found = false_discovery(xr.DataArray([*values, np.nan], dims="cell"), ["cell"], 0.0517)
    assert list(found) == [*(stats.false_discovery_control(values) <= 0.0517), False]


def test_a_map_of_noise_has_no_discoveries_but_real_trends_are_found():
    field = noise(60, 1, 0.0, 400)
    field[:, :40] += np.linspace(0, 4, 60)[:, None]
    significant = field.qr.trend(0.5, confidence=0.95)["significant"][0]
    assert significant[:40].all() and significant[40:].sum() <= 4


@pytest.mark.parametrize("options", [{}, {"samples": 30}])
def test_slopes_differ_only_where_the_spread_changes(options):
    field = noise(30, 30, 0.5, 200)
    field[:, :20] *= np.linspace(1, 4, 900)[:, None]
    field += np.linspace(0, 5, 900)[:, None]
    model = field.qr.trend(confidence=0.95, **options)
    test = model.qr.slope_difference(0.9, 0.1)
    np.testing.assert_allclose(test["difference"], model["slope"][2] - model["slope"][0])
    assert (test["difference_lower"][:20] > 0).mean() > 0.85
    assert 0.005 < (test["pvalue"][20:] < 0.05).mean() < 0.1
    xr.testing.assert_identical(model.sel(quantile=[0.9, 0.1]).qr.slope_difference(0.9, 0.1), test)
    with pytest.raises(xqr.InputError, match=r"including 0\.7"):
        model.qr.slope_difference(0.7)
    with pytest.raises(xqr.InputError, match="two different levels"):
        model.qr.slope_difference(0.5)


@pytest.mark.parametrize("interval", ["sandwich", "bootstrap"])
def test_awkward_cells(interval):
    field = noise(10, 30, 0.5, 5)
    field[90:, 0], field[:, 1], field[:, 2] = np.nan, np.nan, 0.3
    field[:, 3] = field[:, 3].where(field[:, 3] > 1.3, 0)
    with pytest.warns(xqr.FitWarning, match="1 have too few years"):
        model = field.qr.trend(0.5, confidence=0.95, interval=interval).squeeze()
    assert list(model["status"]) == [64, 1, 0, 0, 0]
    assert model["slope"][0].notnull()
    for name in ("slope_lower", "slope_upper", "pvalue", "standard_error"):
        assert list(model[name].isnull()) == [True, True, False, False, False]
    assert list(model["pvalue"][2:4]) == [1, 1]
    assert not model["significant"][:4].any()


@pytest.mark.parametrize(
    "options",
    [{"confidence": 95}, {"interval": "wald"}, {"block": -1}, {"samples": 1}, {"seed": -1}],
)
def test_bad_options(options):
    with pytest.raises(xqr.InputError, match=next(iter(options))):
        index_and_rain()[1].qr.trend(**{"confidence": 0.9} | options)


@pytest.mark.parametrize("options", [{"samples": 100}, {"interval": "bootstrap"}, {"block": 0}])
def test_options_of_intervals_need_a_level(options):
    index, rain = index_and_rain()
    with pytest.raises(xqr.InputError, match="add confidence="):
        rain.qr.trend(**options)
    with pytest.raises(xqr.InputError, match="add confidence="):
        rain.qr.fit(index, **options)
