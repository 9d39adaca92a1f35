"""The solver against HiGHS, on the awkward inputs as well as the easy ones."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.oracles import check_loss, highs_loss
from xqr.kernels import cells, flags
from xqr.kernels.cells import fit_cells
from xqr.kernels.holdout import fit_and_hold_out
from xqr.kernels.interior import interior_point
from xqr.kernels.reference import fold_quantiles

QUANTILES = np.array([0.1, 0.5, 0.9])
KINDS = ["smooth", "ties", "dry", "collinear", "integers", "heavy"]


def problem(seed, n, p, kind):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(p, n))
    if kind == "integers":
        x = np.round(x)
    x[0] = 1
    if kind == "collinear" and p > 2:
        x[-1] = 2 * x[1] - 3
    y = 0.5 * x[1:].sum(axis=0) + rng.gamma(2, size=n)
    if kind in ("ties", "integers"):
        y = np.round(y)
    if kind == "dry":
        y = np.round(np.maximum(y - np.quantile(y, 0.7), 0), 1)
    if kind == "heavy":
        y += rng.standard_cauchy(n)
    return x, y


def assert_optimal(x, y, coef, tau, w=None):
    w = np.ones(len(y)) if w is None else w
    best = highs_loss(x.T, y, tau, w)
    assert check_loss(y - coef @ x, tau, w) <= best * (1 + 1e-9) + 1e-12 * np.abs(y).sum()


@settings(max_examples=150)
@given(
    seed=st.integers(0, 10**6),
    n=st.sampled_from([12, 37, 150, 900]),
    p=st.integers(1, 6),
    kind=st.sampled_from(KINDS),
    tau=st.sampled_from([0.02, 0.1, 0.3, 0.5, 0.7, 0.75, 0.95]),
    unit=st.sampled_from([1e-8, 1.0, 1e5]),
    gaps=st.booleans(),
    weighted=st.booleans(),
)
def test_loss_equals_the_linear_programs(seed, n, p, kind, tau, unit, gaps, weighted):
    x, y = problem(seed, n, p, kind)
    rng = np.random.default_rng(seed + 1)
    w = rng.uniform(0.1, 3, n) if weighted else np.ones(n)
    kept = np.arange(n) % 5 > 0 if gaps else np.ones(n, bool)
    units = np.r_[1, np.full(p - 1, 1 / unit)]
    given_y = np.where(kept, y * unit, np.nan)
    coef, status, n_obs = fit_cells((x * units[:, None])[None], given_y[None], [tau], w[None])
    assert n_obs[0] == kept.sum()
    assert not status[0] & flags.NOT_CONVERGED
    assert_optimal(x[:, kept], y[kept], coef[0, 0] * units / unit, tau, w[kept])


@pytest.mark.parametrize("kind", KINDS)
def test_long_series_need_no_fallback(kind, monkeypatch):
    monkeypatch.setattr(cells, "interior_point", lambda *_: pytest.fail("the simplex gave up"))
    x, y = problem(1, 3000, 8, kind)
    quantiles = [0.02, 0.1, 0.7, 0.9]
    for tau, coef in zip(quantiles, fit_cells(x[None], y[None], quantiles)[0][0], strict=True):
        assert_optimal(x, y, coef, tau)


@pytest.mark.parametrize("below", [0, 15])
def test_quantiles_on_either_side_of_the_dry_share(below):
    x, y = problem(3, 1200, 3, "dry")
    y[:below] = -1  # so that the most common value is not quite the lowest
    w = np.random.default_rng(0).uniform(0.1, 3, 1200)
    quantiles = [0.005, 0.3, 0.5, 0.55, 0.6, 0.65]
    fits = fit_cells(x[None], y[None], quantiles, w[None])[0][0]
    assert not fits[1].any() and fits[-1, 1:].all()
    for tau, coef in zip(quantiles, fits, strict=True):
        assert_optimal(x, y, coef, tau, w)


def test_no_kernel_calls_a_test_that_reassociation_removes():
    for path in Path(cells.__file__).parent.glob("*.py"):
        compiled = re.findall(
            r"^@(?:kernel|routine|inlined)\n.*?(?=^\n\n|\Z)", path.read_text(), re.M | re.S
        )
        assert not [body for body in compiled if "np.isfinite(" in body], path.name


@pytest.mark.parametrize("kind", KINDS)
def test_interior_point_reaches_the_optimum(kind):
    x, y = problem(2, 200, 4, kind)
    assert_optimal(x, y, interior_point(x, y, np.ones(200), 0.8), 0.8)


def test_a_cubic_in_a_raw_time_index():
    t = 730000.0 + np.arange(400)
    u = (t - t.mean()) / t.std()
    y = u**3 + np.random.default_rng(0).normal(size=400)
    raw = np.vander(t - 729000, 4, increasing=True).T
    coef, status, _ = fit_cells(raw[None], y[None], [0.5])
    assert status[0] == 0
    best = highs_loss(np.vander(u, 4), y, 0.5, np.ones(400))
    assert check_loss(y - coef[0, 0] @ raw, 0.5, np.ones(400)) == pytest.approx(best, rel=1e-9)


def test_each_cell_gets_its_own_status():
    x, y = problem(0, 30, 3, "smooth")
    block = np.stack([y, np.full(30, np.nan), np.where(np.arange(30) < 3, y, np.inf), 0 * y])
    coef, status, n_obs = fit_cells(x[None], block, QUANTILES)
    assert status.tolist() == [0, flags.NO_DATA, flags.TOO_FEW_ROWS, 0]
    assert n_obs.tolist() == [30, 0, 3, 30]
    assert np.isnan(coef[1:3]).all()
    assert (coef[3] == 0).all()


@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    n=st.sampled_from([20, 60, 800]),
    p=st.integers(1, 4),
    kind=st.sampled_from(KINDS),
)
def test_warm_folds_equal_cold_fits(seed, n, p, kind):
    x, y = problem(seed, n, p, kind)
    test = np.arange(n) * 20 // n == np.arange(20)[:, None]
    fits, (warm,) = fit_and_hold_out(x[None], y[None], QUANTILES, ~test, test)
    for found, expected in zip(fits, fit_cells(x[None], y[None], QUANTILES), strict=True):
        np.testing.assert_array_equal(found, expected)
    for rows in test:
        coef = fit_cells(x[None], np.where(rows, np.nan, y)[None], QUANTILES)[0][0]
        np.testing.assert_allclose(warm[:, rows], coef @ x[:, rows], atol=1e-6)


def test_fold_quantiles_follow_numpy():
    rng = np.random.default_rng(0)
    y = np.where(rng.random((5, 41)) < 0.1, np.nan, rng.normal(size=(5, 41)))
    train = np.r_[~np.eye(41, dtype=bool), rng.random((5, 41)) < 0.7]
    found = fold_quantiles(y, QUANTILES, train)
    for fold, rows in enumerate(train):
        expected = np.nanquantile(y[:, rows], QUANTILES, axis=1, method="inverted_cdf")
        np.testing.assert_array_equal(found[:, :, fold], expected.T)


@pytest.mark.parametrize("n", [40, 900])
@pytest.mark.parametrize("kind", ["smooth", "dry"])
@pytest.mark.parametrize("size", [1e8, 1e12, 3e19])
def test_the_size_of_an_outlier_does_not_matter(n, kind, size):
    x, y = problem(4, n, 2, kind)
    sign = np.zeros((40, n))  # enough cells for the lanes
    sign[np.arange(40), np.arange(40)] = np.resize([1, -1], 40)
    test = np.arange(n) * 40 // n == np.arange(40)[:, None]
    levels = [0.3, 0.5, 0.8]
    expected, held = fit_and_hold_out(x[None], y + 100 * sign, levels, ~test, test)
    found, prediction = fit_and_hold_out(x[None], y + size * sign, levels, ~test, test)
    assert_optimal(x, y + 100 * sign[0], expected.coef[0, 1], 0.5)
    for fits in (found, fit_cells(x[None], y + size * sign, levels)):
        np.testing.assert_allclose(fits.coef, expected.coef, atol=1e-9)
        assert not fits.status.any()
    np.testing.assert_allclose(prediction, held, atol=1e-9)


def test_a_fit_may_pass_through_an_outlier():
    x, y = problem(4, 30, 2, "smooth")
    y[[3, 20]] = -1e9, 1e9
    levels = [0.01, 0.5, 0.99]
    coef = fit_cells(x[None], y[None], levels).coef[0]
    for q in (0, 2):
        assert_optimal(x, y / 1e9, coef[q] / 1e9, levels[q])
    assert_optimal(x, y.clip(-100, 100), coef[1], 0.5)
