import json
import warnings
from functools import partial
from pathlib import Path

import iris_sample_data
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import chi2, normaltest
from statsmodels.stats.diagnostic import acorr_ljungbox

import xqr
from tests import outreach_oracle as oracle
from tests.nulls.noise import Noise
from tests.outreach_oracle import annual, bending, co2, plain_outreach, polynomial_band
from tests.synthetic import dates
from xqr.core.status import Status
from xqr.methods.outreach.bands import allowed_misses

INF = np.inf
MAUNA_LOA = "1 1 1 2 2 3 3 3 2 1 11 13 14 13 11 10 9 8 5 4 4 4 3 2 1 2 1 2 4 inf inf inf inf"
EMISSIONS = "8 9 9 13 14 22 inf 20 17 14 12 11 10 9 8 6 4 3 2 1 1 1 1 1 2 2 inf inf"


def alone_and_paired(y, *arguments, **options):
    """Run the kernel for a single series, and the one for series that share their times."""
    yield annual(y).qr.outreach(*arguments, **options)
    with xqr.set_options(threads=1):
        pair = annual(y).expand_dims(cell=2).qr.outreach(*arguments, **options)
    yield pair.isel(cell=1)


def assert_matches(model, expected):
    np.testing.assert_array_equal(model["length"], expected[0])
    np.testing.assert_allclose(model["width"], expected[1], rtol=1e-7)
    np.testing.assert_allclose(model["score"], expected[0] / expected[1], rtol=1e-7)


@pytest.mark.parametrize(
    ("name", "window", "lengths", "correlation"),
    [("mauna_loa_annual", 20, MAUNA_LOA, 0.455), ("cdiac_emissions", 25, EMISSIONS, 0.846)],
    ids=["concentration", "emissions"],
)
def test_co2_sequences(real_data, name, window, lengths, correlation):
    model = co2(real_data, name).qr.outreach(window)
    assert model["length"].values.tolist() == [float(word) for word in lengths.split()]
    assert float(model["correlation"]) == pytest.approx(correlation, abs=5e-4)


@pytest.mark.parametrize(
    ("name", "expected"),
    [("quartic", (3, 38)), ("exponential", (1, 10)), ("logarithmic", (4, 108)), ("sine", (1, 11))],
)
def test_ranges_of_the_simulations(name, expected):
    found = np.percentile(oracle.simulated_lengths(name), [2, 98])
    assert found == pytest.approx(expected, rel=0.1, abs=1)


@pytest.mark.parametrize("alpha", [0.001, 0.01, 0.05, 0.1, 0.25, 0.5, 0.9])
def test_the_binomial_test_is_exact(alpha):
    for k, allowed in enumerate(allowed_misses(60, alpha).astype(int).tolist(), 1):
        assert not oracle.unlikely(k - allowed, k, alpha)
        assert allowed == k or oracle.unlikely(k - allowed - 1, k, alpha)


@pytest.mark.filterwarnings("ignore:.*too few rows")  # gaps can empty the last window
@settings(max_examples=30)
@given(
    seed=st.integers(0, 999),
    order=st.integers(0, 4),
    spare=st.integers(0, 15),
    gaps=st.sampled_from([0, 0.1, 0.4]),
    expanding=st.booleans(),
    alpha=st.sampled_from([0.05, 0.2]),
)
def test_polynomials_match_statsmodels(seed, order, spare, gaps, expanding, alpha):
    y, window = bending(45, seed, gaps), order + 4 + spare
    band = partial(polynomial_band, order=order, alpha=alpha)
    expected = plain_outreach(y, window, band, alpha, expanding, order + 2)
    for model in alone_and_paired(y, window, order, alpha=alpha, expanding=expanding):
        assert_matches(model, expected)


@pytest.mark.parametrize("kernel", oracle.KERNELS)
@pytest.mark.parametrize(("trend", "order"), [("local_linear", 1), ("nadaraya_watson", 0)])
@pytest.mark.parametrize("bandwidth", [4.0, 9.5])
def test_smoothers_match_their_plain_weights(kernel, trend, order, bandwidth):
    y = bending(50)
    band = partial(oracle.smoother_band, order=order, kernel=kernel, bandwidth=bandwidth)
    model = annual(y).qr.outreach(20, trend=trend, kernel=kernel, bandwidth=bandwidth)
    assert_matches(model, plain_outreach(y, 20, band, expanding=True))


def test_only_the_reports_bandwidth_depends_on_units():
    y = bending(40)
    both = xr.concat([annual(y), annual(1e4 * y)], "unit")
    band = partial(oracle.smoother_band, order=1, kernel="gaussian", bandwidth="report")
    report = both.qr.outreach(20, trend="local_linear", bandwidth="report")
    assert_matches(report.isel(unit=1), plain_outreach(1e4 * y, 20, band, expanding=True))
    assert not np.array_equal(*report["length"].T)
    assert np.array_equal(*both.qr.outreach(20, trend="local_linear")["length"].T)


@pytest.mark.parametrize("band", [None, "prediction"])
def test_memory_matches_weighted_least_squares(band):
    y = bending(50, gaps=0.1)
    weighted = partial(polynomial_band, memory=9, band=band or "confidence")
    for model in alone_and_paired(y, memory=9, band=band):
        assert_matches(model, plain_outreach(y, 9, weighted))


def test_cells_of_hadcm3_match_statsmodels():
    data = xqr.open_dataset(Path(iris_sample_data.path, "A1B_north_america.nc"))
    model = data.qr.outreach(30)
    assert not model["status"].any()
    for cell in ({"latitude": 2, "longitude": 40}, {"latitude": 20, "longitude": 20}):
        values = data["air_temperature"][cell].values.astype(float)
        assert_matches(model[cell], plain_outreach(values, 30, polynomial_band))


def test_a_high_order_is_stable_for_calendar_years():
    x = np.linspace(-1, 1, 120)
    curve = 1e5 + np.polynomial.chebyshev.chebval(x, np.ones(13))
    model = annual(curve[:110], 1890).qr.outreach(90, 12)
    assert np.isinf(model["length"]).all()
    np.testing.assert_allclose(model.qr.wedge(horizon=10)["trend"][1:], curve[110:], atol=1e-4)


@pytest.mark.parametrize(("scale", "offset"), [(1e-8, 0), (1, 1e5), (-1e9, 0)])
def test_units_only_rescale_the_width(scale, offset):
    plain, scaled = (annual(y).qr.outreach(15) for y in (bending(), scale * bending() + offset))
    assert_matches(scaled, (plain["length"], abs(scale) * plain["width"]))


def test_predicted_lengths_extend_a_line_through_the_finite_ones():
    model = annual(bending(70, seed=3)).qr.outreach(12)
    length, years = model["length"].values, np.append(model["year"], 2020)
    expected = np.full(len(years), np.nan)
    for k, year in enumerate(years):
        if (earlier := np.flatnonzero(np.isfinite(length[:k]))).size > 1:
            expected[k] = max(np.polyval(np.polyfit(years[earlier], length[earlier], 1), year), 0)
    assert np.isinf(length).any()
    found = np.append(model["predicted_length"], model["expected_length"])
    np.testing.assert_allclose(found, expected, atol=1e-7)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(("level", "slope"), [(0, 0), (287.3, 0), (287.3, 0.013), (-3.3, 0.1)])
@pytest.mark.parametrize("options", [{}, {"order": 2}, {"memory": 7}, {"trend": "local_linear"}])
def test_an_exact_line_is_never_falsified(dtype, level, slope, options):
    line = (level + slope * np.arange(150)).astype(dtype)
    for model in alone_and_paired(line, diagnostics=True, **options):
        assert np.isposinf(model["length"]).all()
        assert (model["expected_length"], model["status"]) == (INF, 0)
        assert model["autocorrelation"].isnull().all()


def test_a_constant_holds_until_it_jumps():
    model = annual(np.repeat([0, 5], [15, 10])).qr.outreach(10)
    assert model["length"].values[:3].tolist() == [6, 5, 4]


def test_infinite_and_missing_stay_apart_in_netcdf(tmp_path):
    cells = xr.concat([annual(bending()), annual(np.ones(60)), annual(np.full(60, np.nan))], "cell")
    cells.qr.outreach(20).to_netcdf(tmp_path / "model.nc")
    with xr.open_dataset(tmp_path / "model.nc") as model:
        assert np.isposinf(model["length"][:, 1]).all()
        assert model["length"][:, 2].isnull().all()
        assert model["status"].values.tolist() == [0, 0, Status.NO_DATA]


def test_a_cell_with_too_few_values_gets_a_status():
    sparse = np.where(np.arange(60) % 25 == 0, 1.0, np.nan)
    with pytest.warns(xqr.FitWarning, match="too few rows"):
        model = xr.concat([annual(bending()), annual(sparse)], "cell").qr.outreach(20)
    assert model["status"].values.tolist() == [0, Status.TOO_FEW_ROWS]


@pytest.mark.parametrize("trend", ["polynomial", "local_linear"])
def test_cells_do_not_affect_each_other(trend):
    values = np.array([bending(50, seed, 0.1 * (seed % 9 == 0)) for seed in range(150)])
    field = xr.DataArray(values, {"year": 1951 + np.arange(50)}, ("cell", "year"))
    run = partial(xqr.outreach, window=15, trend=trend, diagnostics=True)
    with xqr.set_options(threads=1):
        whole = run(field)
    xr.testing.assert_allclose(run(field.chunk(cell=37)), whole, rtol=1e-10)
    for cell in (0, 1, 80, 149):
        xr.testing.assert_allclose(run(field[cell]), whole.isel(cell=cell), rtol=1e-10)


@pytest.mark.parametrize("trend", ["polynomial", "nadaraya_watson"])
def test_absent_times_are_gaps(trend):
    series = annual(bending(gaps=0.2, seed=2))
    with_nan = series.qr.outreach(15, trend=trend)["length"]
    absent = series.dropna("year")[::-1].qr.outreach(15, trend=trend)["length"]
    xr.testing.assert_equal(absent, with_nan.sel(year=absent["year"]))


def test_the_noise_of_a_smoother_is_not_inflated_by_gaps_in_a_steep_trend():
    y = 100.0 * np.arange(400) + np.random.default_rng(0).normal(size=400)
    y[1:-1][np.random.default_rng(1).random(398) < 0.3] = np.nan
    band = annual(y, 1600).qr.outreach(399, trend="local_linear").qr.wedge(horizon=0)
    assert (band["upper"] - band["trend"]).item() == pytest.approx(1.96, rel=0.15)


def test_residual_checks_match_scipy_and_statsmodels():
    y, t = bending(), np.arange(25)
    model = annual(y).qr.outreach(25, diagnostics=True)
    for stage in (0, 17, 34):
        values = y[stage : stage + 25]
        residuals = values - np.polyval(np.polyfit(t, values, 1), t)
        found = model.isel(year=stage)
        lagged = residuals[1:] @ residuals[:-1] / (residuals @ residuals)
        assert float(found["autocorrelation"]) == pytest.approx(lagged)
        statistic = acorr_ljungbox(residuals, [1])["lb_stat"].item()
        # What a line leaves of white noise has the covariance I - H.
        design = np.vander(t, 2)
        covariance = np.eye(25) - design @ np.linalg.pinv(design)
        of_noise = np.trace(covariance, 1) / np.trace(covariance)
        independence = chi2.sf(statistic * (1 - of_noise / lagged) ** 2, 1)
        assert float(found["independence_pvalue"]) == pytest.approx(independence)
        assert float(found["normality_pvalue"]) == pytest.approx(normaltest(residuals).pvalue)


@pytest.mark.parametrize("trend", ["polynomial", "local_linear"])
def test_the_residual_checks_notice_persistence_and_skewness(trend):
    y = Noise("skewed", 100, 0.6).field(50)
    found = y.qr.outreach(98, trend=trend, diagnostics=True)
    assert (found["independence_pvalue"] < 0.05).mean() > 0.9
    assert (found["normality_pvalue"] < 0.05).mean() > 0.8


@pytest.mark.parametrize(("count", "order", "window"), [(60, 1, 20), (90, 2, 30), (16, 1, 8)])
def test_the_default_window(count, order, window):
    model = annual(bending(count)).qr.outreach(order=order)
    assert json.loads(model.attrs["xqr_settings"])["window"] == window
    assert model["year"].values.tolist() == list(range(1950 + window, 1950 + count))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 2}, "window must be a whole number from 3 to 59"),
        ({"window": 5, "order": 4}, "from 6 to 59"),
        ({"window": 100}, "from 3 to 59"),
        ({"window": 20.5}, "from 3 to 59"),
        ({"order": 70}, "use a longer record"),
        ({"order": -1}, "order must be"),
        ({"alpha": 95}, "between 0 and 1"),
        ({"trend": "spline"}, "local_linear"),
        ({"kernel": "tricube"}, "for kernel trends"),
        ({"trend": "local_linear", "kernel": "box"}, "epanechnikov"),
        ({"trend": "local_linear", "bandwidth": 0}, "positive number"),
        ({"trend": "local_linear", "order": 2}, "for polynomials"),
        ({"trend": "local_linear", "window": "auto"}, "plain polynomials"),
        ({"memory": 2}, "memory must be a whole number from 3 to 59"),
        ({"memory": 7, "window": 5}, "at least the memory"),
        ({"memory": 7, "expanding": True}, "drop expanding"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(xqr.InputError, match=message):
        annual(bending()).qr.outreach(**options)


def seasonal(freq, per_year, amplitude):
    t = np.arange(8 * per_year) / per_year
    noise = np.random.default_rng(0).normal(size=len(t))
    values = 20 * t + amplitude * np.cos(2 * np.pi * t) + noise
    return xr.DataArray(values, {"time": dates("2001-01-01", len(t), freq)})


@pytest.mark.parametrize(("freq", "per_year"), [("MS", 12), ("D", 365), ("QS", 4)])
def test_a_seasonal_cycle_gets_one_warning_even_under_a_steep_trend(freq, per_year):
    with pytest.warns(xqr.FitWarning, match="deseasonalize") as caught:
        seasonal(freq, per_year, 3).qr.outreach()
    assert len(caught) == 1
    with warnings.catch_warnings(action="error", category=xqr.FitWarning):
        seasonal(freq, per_year, 0).qr.outreach()


def test_lazy_data_warns_of_its_cycle_when_computed():
    model = seasonal("MS", 12, 3).chunk().qr.outreach()
    with pytest.warns(xqr.FitWarning, match="deseasonalize"):
        model.compute()


def test_choosing_the_window_does_not_repeat_the_warning():
    with pytest.warns(xqr.FitWarning, match="deseasonalize") as caught:
        seasonal("MS", 12, 3).qr.outreach("auto")
    assert len(caught) == 1
