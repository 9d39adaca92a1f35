"""Student's tests of quantile coefficients, from the variance of a sandwich or a bootstrap."""

from statistics import NormalDist

import numpy as np

from xqr.core.arguments import Floats, Ints
from xqr.regression.dependence import Blocking, chained_dependence, persistence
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


def variance_tests(
    fit: Fitted,
    blocking: Blocking,
    terms: Ints,
    confidence: float,
    draws: Floats | None,
    factor: bool,
) -> dict[str, np.ndarray]:
    """Test some `terms` by the sandwich or, given the blocks' weights in some `draws`, by those.

    Returns what `rank_tests` does, with the leverage factor only if `factor` asks for it.
    """
    from xqr.kernels.bootstrap import bootstrap_variance
    from xqr.kernels.sandwich import sandwich_errors

    x, y, w, quantiles, coef, n_obs = fit
    windows, own = _windows(n_obs, quantiles), np.arange(len(quantiles))
    sandwich, sums = sandwich_errors(
        x, y, w, coef, quantiles, windows, blocking.starts, lagged=blocking.chained, factor=factor
    )
    variance = sandwich.variance
    dof = with_density_noise(sandwich.dof[:, None], fit)
    if draws is not None:
        variance = bootstrap_variance(x, y, w, quantiles, blocking.block, draws)
        variance *= sandwich.inflation[:, None, None]
    if blocking.chained:
        n_years = sandwich.n_blocks[:, None, None, None]
        growth = persistence(sandwich.lagged, sandwich.variance, n_years)  # of the differences
        products, squares = sandwich.lagged[:, own, own], sandwich.variance[:, own, own]
        counts = n_years[:, 0], n_obs[:, None, None].astype(np.float64)
        growth[:, own, own], dof = chained_dependence(
            products, squares, sandwich.alone, dof, counts, quantiles, blocking.dense
        )
        variance = variance * growth
    versus = np.sqrt(variance[..., terms])
    error = versus[:, own, own]
    versus[:, own, own] = 0.0
    found = t_test(coef[..., terms], error, dof[..., terms], confidence)
    # A term that was dropped has no degrees of freedom.
    found |= {"error": error, "versus": versus, "kept": ~np.isnan(sandwich.dof[:, terms])}
    return sums | found | {"n_blocks": sandwich.n_blocks}
