"""Three ways from the recalibrated forecast to quantiles.

Each takes `y` as (row, cell), and returns `coef` (quantile, term, cell), `status` and `n_obs`.
"""

import numpy as np

from xqr.core.arguments import Floats, Ints
from xqr.core.status import Status
from xqr.methods.mos.reduction import Anomalies, Reduction
from xqr.regression.regularized import fit_status, residual_quantiles, settle_on_ties

# Rain is skewed because its spread grows with its mean: in a gamma distribution of fixed scale, by
# a quarter of the skewness for each standard deviation.
_GROWTH_PER_SKEWNESS = 0.25
_BINS = 64  # to a standard deviation


def student_quantiles(
    y: Floats, forecast: Floats, modes: int, quantiles: Floats
) -> tuple[Floats, Ints, Ints]:
    """Return Student's t around the forecast, with the standard error of the regression."""
    from scipy.special import stdtrit

    errors = y - forecast
    n_obs = np.isfinite(errors).sum(axis=0)
    freedom = np.where(n_obs > modes + 1, n_obs - modes - 1, np.nan)
    distinct, which = np.unique(freedom, return_inverse=True)
    width = stdtrit(distinct, quantiles[:, None])[:, which]
    width *= np.sqrt(np.nansum(errors**2, axis=0) / freedom)
    status = np.select([n_obs == 0, np.isnan(freedom)], [Status.NO_DATA, Status.TOO_FEW_ROWS])
    return np.stack([0 * width, 0 * width + 1, width], axis=1), status, n_obs


def exact_quantiles(y: Floats, predictors: Floats, quantiles: Floats) -> tuple[Floats, Ints, Ints]:
    """Minimise the check loss on predictors (term, row, cell)."""
    from xqr.kernels.cells import fit_cells

    design = np.ones((predictors.shape[2], 1 + len(predictors), len(y)))
    design[:, 1:] = predictors.transpose(2, 0, 1)
    coef, status, n_obs = fit_cells(design, y.T, quantiles)
    return coef.transpose(1, 2, 0), status, n_obs


def _pooled_quantiles(residuals: Floats, quantiles: Floats) -> Floats:
    """Return `np.quantile` of standardised values, sorting only the bins that hold the answers."""
    if not residuals.size:
        return np.zeros(len(quantiles))
    place = quantiles * (residuals.size - 1)
    ranks = np.stack([np.floor(place), np.ceil(place)]).astype(int)
    bins = (residuals * _BINS + 8 * _BINS).clip(0, 16 * _BINS).astype(np.intp)
    counts = np.bincount(bins)
    holding = np.searchsorted(counts.cumsum(), ranks, side="right")
    wanted = np.isin(np.arange(len(counts)), holding)
    skipped = (counts * ~wanted).cumsum()[holding]
    low, high = np.sort(residuals[wanted[bins]])[ranks - skipped]
    return low + place % 1 * (high - low)


def shrunk_quantiles(
    y: Floats,
    target: Anomalies,
    reduction: Reduction,
    scores: Floats,
    on_modes: bool,
    quantiles: Floats,
) -> tuple[Floats, Ints, Ints]:
    """Fit the residuals' quantiles, shrunk towards the shape that they have over all cells."""
    signal, unit = reduction.signal(scores), target.unit
    present = np.isfinite(y) & np.isfinite(signal)
    n_obs = present.sum(axis=0)
    rows = np.maximum(n_obs, 1)
    residuals = np.where(present, target.values - signal, 0.0)
    offset = residuals.sum(axis=0) / rows  # a cell with gaps has seen only some of the signal
    residuals -= offset * present
    # A fit lies closer to its training years than it will to a new one.
    residuals /= np.sqrt(np.maximum(1 - 1 / len(y) - reduction.leverage, 0.05))
    spread = np.sqrt(np.einsum("rc,rc->c", residuals, residuals) / rows)
    residuals /= np.where(spread > 0, spread, np.inf)
    shape = _pooled_quantiles(residuals[present & (spread > 0)], quantiles)
    skewness = np.einsum("rc,rc,rc->c", residuals, residuals, residuals) / rows
    growth = _GROWTH_PER_SKEWNESS * skewness.clip(-2, 2)[:, None]
    if on_modes:
        # The scores are scaled so that together they weigh as much as one forecast.
        factor: Floats | float = np.sqrt(len(y) / max(len(scores), 1))
        slopes, centre, design = reduction.loadings, np.zeros(len(unit)), scores * factor
        growth = growth * (slopes * unit).T / factor
    else:
        factor, slopes, centre = unit, np.ones((1, len(unit))), target.mean
        design = (signal * unit)[None]
    design[np.isnan(design)] = 0.0
    fitted, converged = residual_quantiles(
        design.transpose(2, 0, 1), residuals.T, present.T.astype(float), quantiles, shape, growth
    )
    coef = np.ascontiguousarray(fitted.transpose(1, 2, 0)) * spread
    coef[:, 1:] = slopes + coef[:, 1:] * factor
    coef[:, 0] += target.mean + offset - coef[:, 1:].sum(axis=1) * centre
    correlation = np.sqrt(np.nansum(signal**2, axis=0) / len(y)) * unit
    settle_on_ties(coef.transpose(2, 0, 1), y.T, correlation, quantiles)
    coef[:, :, n_obs <= 2] = np.nan
    return coef, fit_status(n_obs, 2, converged, quantiles), n_obs
