"""The search in vector lanes: it finds the general solver's lines, and is never taken on trust."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.kernels.test_solver import KINDS, assert_optimal, problem
from xqr.kernels import cells
from xqr.kernels.cells import fit_cells
from xqr.kernels.lanes import search_lines
from xqr.kernels.solver import new_solver

CELLS = 70  # more than one group of lanes
QUANTILES = np.array([0.1, 0.25, 0.5, 0.75, 0.9])


def block(seed, n, kind, shared=True):
    x, y = map(np.stack, zip(*(problem(seed + c, n, 2, kind) for c in range(CELLS)), strict=True))
    return (np.stack([np.ones(n), 1950.0 + np.arange(n)])[None] if shared else x), y


def one_by_one(x, y, quantiles, w):
    """A single cell goes to the general solver."""
    alone = [fit_cells(x[[c % len(x)]], y[[c]], quantiles, w[[c % len(w)]]) for c in range(len(y))]
    return [np.concatenate(parts) for parts in zip(*alone, strict=True)]


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10**6),
    n=st.sampled_from([3, 10, 30, 71, 190]),
    kind=st.sampled_from(KINDS),
    shared=st.booleans(),
    gaps=st.booleans(),
    weighted=st.sampled_from([0, 1, CELLS]),
    unit=st.sampled_from([1e-45, 1e-8, 1.0, 1e45]),
)
def test_a_block_equals_its_cells_fitted_alone(seed, n, kind, shared, gaps, weighted, unit):
    x, y = block(seed, n, kind, shared)
    rng = np.random.default_rng(seed)
    y = np.where(gaps & (rng.random(y.shape) < 0.2), np.nan, unit * (y + 280))
    y[3], y[4] = np.nan, unit
    w = rng.choice([0, 0.5, 1, 3.3], (weighted, n)) if weighted else np.ones((1, n))
    coef, status, n_obs = fit_cells(x, y, QUANTILES, w)
    expected = one_by_one(x, y, QUANTILES, w)
    np.testing.assert_allclose(coef @ x, expected[0] @ x, rtol=1e-12)
    np.testing.assert_array_equal([status, n_obs], expected[1:])


@pytest.mark.parametrize("kind", KINDS)
def test_lines_equal_the_linear_programs(kind):
    x, y = block(0, 40, kind)
    coef = fit_cells(x, y, QUANTILES).coef
    for cell in (0, 63, 69):
        for tau, line in zip(QUANTILES, coef[cell], strict=True):
            assert_optimal(x[0], y[cell], line, tau)


@pytest.mark.parametrize(("kind", "least"), [("smooth", 0.99), ("dry", 0.9), ("ties", 0.85)])
def test_nearly_all_hints_lie_on_the_line(kind, least):
    x, y = block(0, 70, kind)
    hints = search_lines(new_solver(70, 2), x, y, np.ones((1, 70)), QUANTILES)
    residual = y[:, None] - fit_cells(x, y, QUANTILES).coef @ x
    on_the_line = (hints >= 0) & (abs(np.take_along_axis(residual, hints, 2)) < 1e-9)
    assert on_the_line.all(axis=2).mean() >= least


@pytest.mark.parametrize("kind", ["smooth", "dry", "integers"])
def test_false_hints_change_nothing(kind, monkeypatch):
    x, y = block(0, 8, kind, shared=False)
    expected = fit_cells(x, y, QUANTILES).coef
    for seed in range(20):
        hints = np.random.default_rng(seed).integers(-1, 8, (CELLS, len(QUANTILES), 2))
        monkeypatch.setattr(cells, "search_lines", lambda *_, hints=hints: hints)
        np.testing.assert_allclose(fit_cells(x, y, QUANTILES).coef, expected, atol=1e-12)
