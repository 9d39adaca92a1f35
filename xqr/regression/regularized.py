"""The quantile fit for short records: a smoothed loss, and coefficients shrunk to least squares."""

import numpy as np

from xqr.core.arguments import Bools, Floats, Ints
from xqr.core.status import Status
from xqr.core.time.folds import Folds
from xqr.kernels.flags import extreme_flag
from xqr.regression.crossval import finish, held_out, uncrossed
from xqr.regression.design import fold_terms, usable_rows
from xqr.regression.dry import is_dry
from xqr.regression.exact import Plan
from xqr.regression.record import blame_predictors, calibration_block
from xqr.regression.significance import normal_quantiles

# In residual standard deviations, over the root of the sample size. Smoothing then widens the
# quantiles by a share of order 1/n, as the error of estimation requires.
_BANDWIDTH = 2.0
# How many rows of data the priors of the intercept and of each slope are worth.
_INTERCEPT_ROWS, _SLOPE_ROWS = 10.0, 50.0
# The share of the target's variance that the predictors are expected to explain.
_EXPECTED_SHARE = 0.2
# Beyond this, a quantile is put exactly on a tie: a hair above zero, it would forecast rain.
_FULL_PULL = 0.7
# Above this level, too few rows exceed a quantile to say how far to draw it down.
_HIGHEST_COUNTED = 0.8


def residual_quantiles(
    x: Floats, residuals: Floats, w: Floats, quantiles: Floats, shape: Floats, growth: Floats
) -> tuple[Floats, Bools]:
    """Fit the quantiles of standardised residuals, shrunk towards ``shape (1 + growth'x)``.

    `x` is (cell, term, row) and `residuals` and `w` are (cell, row), all zero at gaps; the weights
    add up to the sample size. `shape` is (quantile) and `growth` is (cell, term). Returns
    coefficients (cell, quantile, 1 + term), and which cells converged.
    """
    from xqr.kernels.smooth import smooth_fits

    bandwidth = _BANDWIDTH / np.sqrt(np.maximum(w.sum(axis=1), 1))
    prior = np.empty((len(w), len(quantiles), 1 + x.shape[1]))
    prior[:, :, 0] = np.sqrt(1 + bandwidth**2)[:, None] * shape
    prior[:, :, 1:] = prior[:, :, :1] * growth[:, None]
    # One row adds the density at the quantile to the curvature of the loss.
    density = np.exp(-0.5 * normal_quantiles(quantiles) ** 2) / np.sqrt(2 * np.pi)
    penalty = np.outer(density, [_INTERCEPT_ROWS, *[_SLOPE_ROWS] * x.shape[1]])
    return smooth_fits(x, residuals, w, quantiles, bandwidth, prior, penalty)


def _covering_factor(lines: Floats, excess: Floats, quantiles: Floats) -> Floats:
    """Return the factor, up to one, at which each line covers its share of the rows where it is up.

    `lines` (cell, quantile, row) and `excess` (cell, 1, row) are measured from the tie.
    """
    counted = np.isfinite(excess) & (lines > 0)
    ratios = np.where(counted, excess / np.where(counted, lines, 1), np.inf)
    count = counted.sum(axis=2)
    rank = np.ceil(quantiles * count - 1e-9).astype(int).clip(min=1) - 1
    factor = np.take_along_axis(np.sort(ratios), rank[:, :, None], axis=2)[:, :, 0]
    return np.where(count > 0, factor.clip(max=1), 0)


def settle_on_ties(
    coef: Floats, x: Floats, y: Floats, correlation: Floats, quantiles: Floats
) -> None:
    """Draw `coef` (cell, quantile, term) to a cell's least value where that is tied, as no rain is.

    Smoothing blurs such a tie, and lifts quantiles that should lie on it. Each fit keeps the share
    of years in which its quantile would be above the tie, were `y` (cell, row; NaN at gaps) a
    censored normal variable with this `correlation` to the forecast. That pull fades as rows grow.
    In a dry cell, whose skew lifts them further, it is averaged with the pull that gives the right
    coverage at `x` (cell, term, row), the terms after the intercept.
    """
    from scipy.special import ndtr, ndtri

    least = np.fmin.reduce(y, axis=1)
    ties = (y == least[:, None]).sum(axis=1) - 1
    tied = np.flatnonzero(ties > 0)
    rows = np.isfinite(y[tied]).sum(axis=1, keepdims=True)
    r = correlation[tied, None].clip(0.1, 0.99)
    above = ndtr((np.sqrt(1 - r**2) * ndtri(quantiles) - ndtri(ties[tied, None] / rows)) / r)
    pull = (1 - above) ** np.maximum(rows / _SLOPE_ROWS, 1)
    x = np.broadcast_to(x, (len(y), *x.shape[1:]))[tied]
    lines = coef[tied, :, :1] + coef[tied, :, 1:] @ x - least[tied, None, None]
    factor = _covering_factor(lines, y[tied, None] - least[tied, None, None], quantiles)
    counts = is_dry((ties[tied, None] + 1) / rows, rows) & (quantiles <= _HIGHEST_COUNTED)
    is_on_tie = (pull > _FULL_PULL) | (counts & (factor == 0))
    pull = np.where(counts, (pull + 1 - factor) / 2, pull)
    pull[is_on_tie] = 1.0
    coef[tied] *= 1 - pull[:, :, None]
    coef[tied, :, 0] += pull * least[tied, None]


def fit_status(n_obs: Ints, n_terms: int, converged: Bools, quantiles: Floats) -> Ints:
    """Flag cells by the rules of the exact fit."""
    fitted = extreme_flag(n_obs, quantiles) + ~converged * int(Status.NOT_CONVERGED)
    return np.select([n_obs == 0, n_obs <= n_terms], [Status.NO_DATA, Status.TOO_FEW_ROWS], fitted)


def _standardised(values: Floats, share: Floats) -> tuple[Floats, Floats, Floats]:
    """Return (cell, term, row) at zero mean and unit variance, with that mean and deviation."""
    values = np.where(share[:, None] > 0, values, 0.0)
    mean = np.einsum("ctr,cr->ct", values, share)
    values = (values - mean[:, :, None]) * (share[:, None] > 0)
    spread = np.sqrt(np.einsum("ctr,ctr,cr->ct", values, values, share))
    spread[spread <= 1e-13 * np.abs(mean)] = 0.0
    return values / np.where(spread > 0, spread, np.inf)[:, :, None], mean, spread


def _ridge(x: Floats, y: Floats, w: Floats) -> tuple[Floats, Floats]:
    """Return the slopes of a standardised ridge regression, and the rows' leverages."""
    size, terms = np.maximum(w.sum(axis=1, keepdims=True), 1), x.shape[1]
    variances, axes = np.linalg.eigh((x * w[:, None]) @ x.transpose(0, 2, 1))
    variances[variances < 1e-12 * size] = np.inf
    rotated = axes.transpose(0, 2, 1) @ x
    moments = np.einsum("ctr,cr->ct", rotated, w * y)
    unexplained = size - (moments**2 / variances).sum(axis=1, keepdims=True)
    noise = np.clip(unexplained / np.maximum(size - terms - 1, 1), 0, 1)
    inverse = 1 / (variances + noise * terms / _EXPECTED_SHARE)
    leverage = w * (1 / size + np.einsum("ctr,ct->cr", rotated**2, inverse))
    return np.einsum("cst,ct->cs", axes, moments * inverse), leverage


def shrunk_fits(x: Floats, y: Floats, w: Floats, quantiles: Floats) -> tuple[Floats, Ints, Ints]:
    """Do what `fit_cells` does, with regularisation. The first term of `x` is the intercept."""
    present = np.isfinite(y) & np.isfinite(x).all(axis=1) & (w > 0)
    n_obs, share = present.sum(axis=1), np.where(present, w, 0.0)
    share /= np.where(n_obs > 0, share.sum(axis=1), 1)[:, None]
    w = share / np.where(n_obs > 0, (share**2).sum(axis=1), 1)[:, None]  # Kish's effective size
    z, x_mean, x_spread = _standardised(x[:, 1:], share)
    target, y_mean, y_spread = _standardised(y[:, None], share)
    slopes, leverage = _ridge(z, target[:, 0], w)
    signal = np.einsum("ct,ctr->cr", slopes, z)
    residuals = target[:, 0] - signal
    residuals /= np.sqrt(np.maximum(1 - leverage, 0.05))
    spread = np.sqrt((share * residuals**2).sum(axis=1, keepdims=True))
    residuals /= np.where(spread > 0, spread, np.inf)
    shape = normal_quantiles(quantiles)
    coef, converged = residual_quantiles(z, residuals, w, quantiles, shape, np.zeros_like(slopes))
    coef *= spread[:, :, None]
    coef[:, :, 1:] += slopes[:, None]
    coef *= y_spread[:, :, None]
    coef[:, :, 1:] /= np.where(x_spread > 0, x_spread, np.inf)[:, None]
    coef[:, :, 0] += y_mean - np.einsum("cqt,ct->cq", coef[:, :, 1:], x_mean)
    correlation = np.sqrt((share * signal**2).sum(axis=1))
    settle_on_ties(coef, x[:, 1:], np.where(present, y, np.nan), correlation, quantiles)
    status, fitted = fit_status(n_obs, x.shape[1], converged, quantiles), n_obs > x.shape[1]
    status[fitted & (x_spread == 0).any(axis=1)] |= Status.DROPPED_TERMS
    coef[~fitted] = np.nan
    return coef, status, n_obs


def regularized_fit(x: Floats, y: Floats, w: Floats, plan: Plan) -> dict[str, np.ndarray]:
    """Fit every cell, and every fold if there are any. The regularisation fades with the rows."""
    quantiles = plan.quantiles
    coef, status, n_obs = shrunk_fits(x, y, w, quantiles)
    found = {"coef": coef, "status": blame_predictors(status, y, x), "n_obs": n_obs}

    def predict(train: Bools, test: Bools) -> Floats:
        terms = fold_terms(plan.expansion, x, y, w, train)
        trained = shrunk_fits(terms[:, :, train], y[:, train], w[:, train], quantiles)[0]
        return trained @ terms[:, :, test]

    found |= calibration_block(x, y, w, coef, plan.compact)
    if (folds := plan.folds) is not None:
        found |= finish(held_out(folds, predict), y, usable_rows(x, y, w), quantiles, folds)
    return found


def smooth_climatology(y: Floats, w: Floats, *, quantiles: Floats, folds: Folds) -> Floats:
    """Return (cell, quantile, row): each fold's regularised fit without any predictor."""

    def predict(train: Bools, test: Bools) -> Floats:
        constant = np.ones((1, 1, train.sum()))
        return shrunk_fits(constant, y[:, train], w[:, train], quantiles)[0].repeat(test.sum(), 2)

    return uncrossed(held_out(folds, predict))
