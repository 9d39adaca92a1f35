"""Leave-one-out predictions from the tree of pivots, against cold fits and against HiGHS."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.kernels.test_solver import KINDS, QUANTILES, problem
from tests.oracles import highs_loss
from xqr.kernels.cells import fit_cells
from xqr.kernels.holdout import fit_and_hold_out


def left_out(x, y, w):
    test = np.eye(len(y), dtype=bool)
    return fit_and_hold_out(x[None], y[None], QUANTILES, ~test, test, w[None])[1][0]


def cold(x, y, w):
    copies = np.where(np.eye(len(y), dtype=bool), np.nan, y)
    return np.einsum("rqt,tr->qr", fit_cells(x[None], copies, QUANTILES, w[None]).coef, x)


@settings(max_examples=80)
@given(
    seed=st.integers(0, 10**6),
    n=st.sampled_from([6, 32, 100, 250]),
    p=st.sampled_from([1, 2, 5, 20]),
    kind=st.sampled_from([kind for kind in KINDS if kind != "integers"]),
    gaps=st.booleans(),
)
def test_folds_equal_cold_fits(seed, n, p, kind, gaps):
    x, y = problem(seed, n, p, kind)
    w = np.random.default_rng(seed).uniform(0.2, 3, n)
    if gaps:
        y[1], w[2], x[-1, 3] = np.nan, 0, np.nan
    np.testing.assert_allclose(left_out(x, y, w), cold(x, y, w), atol=1e-8)


@pytest.mark.parametrize("seed", range(2))
def test_where_many_fits_tie_each_prediction_is_that_of_one(seed):
    x, y = problem(seed, 14, 3, "integers")
    prediction = left_out(x, y, np.ones(14))
    for (q, row), value in np.ndenumerate(prediction):
        is_row = np.arange(14) == row
        least = highs_loss(x.T, y, QUANTILES[q], 1.0 * ~is_row)
        # A heavy row there forces the fit through the prediction.
        forced = highs_loss(x.T, np.where(is_row, value, y), QUANTILES[q], 1.0 + 999 * is_row)
        assert forced == pytest.approx(least, abs=1e-8)


def test_a_row_that_alone_determines_a_term():
    x, y = problem(0, 30, 3, "smooth")
    x[2] = np.arange(30) == 7
    np.testing.assert_allclose(left_out(x, y, np.ones(30)), cold(x, y, np.ones(30)), atol=1e-9)


@pytest.mark.parametrize("kind", ["smooth", "ties", "dry"])
def test_a_prediction_does_not_know_its_own_value(kind):
    x, y = problem(1, 40, 3, kind)
    expected = left_out(x, y, np.ones(40))
    for row in range(40):
        changed = left_out(x, y + 50 * (np.arange(40) == row), np.ones(40))
        np.testing.assert_allclose(changed[:, row], expected[:, row], atol=1e-9)


@pytest.mark.parametrize("p", [1, 2, 4])
def test_nor_does_it_where_whole_predictors_make_many_fits_tie(p):
    test = np.eye(40, dtype=bool)
    for seed in (2, 6):
        rng = np.random.default_rng(seed)
        x = np.vstack([np.ones(40), rng.normal(size=(p, 40)).round()])[None]
        y = rng.normal(size=(600, 40))
        own = np.resize(test, y.shape)
        low, high = (fit_and_hold_out(x, y + s * own, [0.25], ~test, test)[1] for s in (-3, 3))
        np.testing.assert_allclose(low[:, 0][own], high[:, 0][own], atol=1e-9)
