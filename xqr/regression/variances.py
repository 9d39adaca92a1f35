"""Student's tests of quantile coefficients, from the variance of a sandwich or a bootstrap."""

from statistics import NormalDist

import numpy as np

from xqr.core.arguments import Floats, Ints
from xqr.regression.dependence import Blocking, chained_dependence, persistence
from xqr.regression.learned import inverse_of, unpacked
from xqr.regression.record import Fitted
from xqr.regression.significance import normal_quantiles, t_test

# Set by simulation: tests/benchmarks/study_nulls.py shows the error rates that they give.
_WINDOW = 1.1
_DENSITY_NOISE = 1.2


def _windows(n_obs: Ints, quantiles: Floats) -> Floats:
    """Return (cell, quantile): the rows to estimate a density from, by Hall and Sheather's rule."""
    normal = NormalDist()
    z = normal_quantiles(quantiles)
    shape = np.cbrt([1.5 * (1.96 * normal.pdf(at)) ** 2 / (2 * at**2 + 1) for at in z])
    return _WINDOW * np.cbrt(n_obs.clip(min=1))[:, None] ** 2 * shape


def with_density_noise(dof: Floats, fit: Fitted) -> Floats:
    """Lower `dof` (cell, quantile, term), since a standard error rests on a few rows' density."""
    return 1 / (1 / dof + _DENSITY_NOISE / _windows(fit.n_obs, fit.quantiles)[:, :, None])


def harmonic_mean(dof: Floats) -> Floats:
    """Return one number of degrees of freedom for all terms that have any, along the last axis."""
    with np.errstate(invalid="ignore"):
        return (~np.isnan(dof)).sum(axis=-1) / np.nansum(1 / dof, axis=-1)


def _covariance(draws: Floats) -> Floats:
    """Return that of (cell, draw, axis) over the draws that were solved, if most of them were."""
    solved = ~np.isnan(draws).any(axis=2, keepdims=True)
    count = solved.sum(axis=1, keepdims=True)
    count = np.where(2 * count > draws.shape[1], count, np.nan)
    mean = draws.sum(axis=1, keepdims=True, where=solved) / count
    centred = np.where(solved, draws - mean, 0)
    return centred.mT @ centred / (count - 1)


def _bootstrap(
    fit: Fitted, blocking: Blocking, draws: Floats, tested: Floats, factor: Floats
) -> tuple[Floats, Floats]:
    """Return the `variance` and the `covariance` of the sandwich's `Errors`, from refits."""
    from xqr.kernels.bootstrap import bootstrap_coefficients

    coef = bootstrap_coefficients(*fit[:4], blocking.block, draws)
    cells, levels, _, p = coef.shape
    along_axes = coef @ inverse_of(factor)[:, None]
    directions = np.concatenate([factor @ tested.T, np.broadcast_to(np.eye(p), factor.shape)], 2)
    variance = np.empty((cells, levels, levels, directions.shape[2]))
    covariance = np.empty((cells, levels, p, p))
    for a in range(levels):
        covariance[:, a] = _covariance(along_axes[:, a])
        for b in range(a + 1):
            own = covariance[:, a] if a == b else _covariance(along_axes[:, a] - along_axes[:, b])
            found = (own @ directions * directions).sum(axis=1)
            variance[:, a, b] = variance[:, b, a] = found.clip(min=0)
    return variance, covariance


def _for_bands(
    covariance: Floats, growth: Floats, dof: Floats, factor: Floats
) -> dict[str, Floats]:
    """Return the terms' covariance as (cell, quantile, pair), from that of the basis.

    The `growth` of a variance and its `dof` are those of each axis. Unlike the terms, the axes are
    nearly independent, so that scaling them apart does no harm to any combination.
    """
    scaled = np.sqrt(np.where(np.isnan(dof), 0, growth))[..., None] * factor[:, None]
    of_terms = scaled.mT @ covariance @ scaled
    packed = of_terms[:, :, *np.tril_indices(factor.shape[1])]
    return {"covariance": packed, "covariance_dof": harmonic_mean(dof)}


def variance_tests(
    fit: Fitted, blocking: Blocking, tested: Floats, confidence: float, draws: Floats | None
) -> dict[str, np.ndarray]:
    """Test combinations of the terms by the sandwich or, given the blocks' weights, by `draws`.

    `tested` is (combination, term). Returns what `rank_tests` does, and what `bands` needs.
    """
    from xqr.kernels.sandwich import sandwich_errors

    x, y, w, quantiles, coef, n_obs = fit
    windows, own = _windows(n_obs, quantiles), np.arange(len(quantiles))
    sandwich, sums = sandwich_errors(
        x, y, w, coef, tested, quantiles, windows, blocking.starts, lagged=blocking.chained
    )
    factor = unpacked(sums["leverage_factor"], x.shape[1])
    variance, covariance = sandwich.variance, sandwich.covariance
    growth = np.ones(variance.shape)
    dof = with_density_noise(sandwich.dof[:, None], fit)
    if blocking.chained:
        n_years = sandwich.n_blocks[:, None, None, None]
        growth = persistence(sandwich.lagged, sandwich.variance, n_years)  # of the differences
        products, squares = sandwich.lagged[:, own, own], sandwich.variance[:, own, own]
        counts = n_years[:, 0], n_obs[:, None, None].astype(np.float64)
        growth[:, own, own], dof = chained_dependence(
            products, squares, sandwich.alone, dof, counts, quantiles, blocking.dense
        )
    if draws is not None:
        variance, covariance = _bootstrap(fit, blocking, draws, tested, factor)
        growth *= sandwich.inflation[:, None, None]
    tests, axes = slice(len(tested)), slice(len(tested), None)
    versus = np.sqrt(variance[..., tests] * growth[..., tests])
    error = versus[:, own, own]
    versus[:, own, own] = 0.0
    found = t_test(coef @ tested.T, error, dof[..., tests], confidence)
    # A term that was dropped has no degrees of freedom.
    found |= {"error": error, "versus": versus, "kept": ~np.isnan(sandwich.dof[:, tests])}
    found |= _for_bands(covariance, growth[:, own, own, axes], dof[..., axes], factor)
    return sums | found | {"n_blocks": sandwich.n_blocks}
