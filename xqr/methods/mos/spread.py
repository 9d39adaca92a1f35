"""Three ways from the recalibrated forecast to quantiles.

Each takes `y` as (row, cell), and returns `coef` (quantile, term, cell), `status` and `n_obs`.
"""

import numpy as np

from xqr.core.arguments import Floats, Ints
from xqr.core.status import Status
from xqr.methods.mos.reduction import Anomalies, Reduction
from xqr.regression.dry import Amounts, is_dry
from xqr.regression.regularized import fit_status, residual_quantiles, settle_on_ties

# Rain is skewed because its spread grows with its mean: in a gamma distribution of fixed scale, by
# a quarter of the skewness for each standard deviation.
_GROWTH_PER_SKEWNESS = 0.25
_BINS = 64  # to a standard deviation
_GRID = 200  # points that stand for a normal distribution
# A dry cell's line is exact at two signals, exceeded in these shares of the years in which its
# quantile is above the floor. They lean to small amounts, among which the terciles lie.
_CHORD = (0.85, 0.4)
_CROWDED = 0.85  # standard deviations over the mean
_CHANCE_TERMS = 3  # a dry cell's signal is discounted by what so many useless terms would explain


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
    terms = scores if on_modes else (target.mean + signal)[None]
    settle_on_ties(coef.transpose(2, 0, 1), terms.transpose(2, 0, 1), y.T, correlation, quantiles)
    coef[:, :, n_obs <= 2] = np.nan
    return coef, fit_status(n_obs, 2, converged, quantiles), n_obs


def _dry_lines(
    amounts: Amounts, signal_spread: Floats, n_obs: Ints, quantiles: Floats
) -> tuple[Floats, Floats]:
    """Return each quantile's amount at no signal and its slope, both (quantile, cell).

    The signal and the normal score of the amount are taken as jointly normal. A quantile is then
    zero up to some signal and curves upwards from there; the line is a chord of that curve.
    """
    from scipy.special import ndtr, ndtri

    # The signal is a regression's forecast, so its variance is its covariance with the amounts.
    grid = ndtri((np.arange(_GRID) + 0.5) / _GRID)[:, None]
    spread_if_perfect = (amounts.at(grid) * grid).mean(axis=0)
    correlation = (signal_spread / spread_if_perfect).clip(max=0.95)
    # The signal was fitted to these very years, and one wet year among dry ones can make it.
    trust = correlation**2 / (correlation**2 + _CHANCE_TERMS / n_obs)
    correlation = (trust * correlation).clip(min=1e-6)
    noise = np.sqrt((1 - correlation**2) * (1 + 1 / n_obs))
    offset = noise * ndtri(quantiles)[:, None]
    wet_years = ndtr((offset + ndtri(amounts.wet_share)) / correlation).clip(min=1e-3)
    weak, strong = (-ndtri(share * wet_years) for share in _CHORD)
    low = amounts.at(offset + correlation * weak)
    high = amounts.at(offset + correlation * strong)
    slope = (high - low) / (strong - weak)
    return low - slope * weak, slope / np.where(signal_spread > 0, signal_spread, np.inf)


def refit_dry_cells(
    coef: Floats,
    y: Floats,
    target: Anomalies,
    reduction: Reduction,
    scores: Floats,
    on_modes: bool,
    quantiles: Floats,
    floor: float,
) -> None:
    """Replace `coef` where `y` is often on or near the floor, by lines that the floor cuts off.

    A line through all years is too flat there. It stays above the floor in years when the quantile
    is on it, which forecasts rain too often, and it falls short in the wet ones.
    """
    # Amounts that vary about as much as their mean crowd the floor, even if they never reach it.
    is_crowded = (target.spread > _CROWDED * (target.mean - floor)) & (target.mean > floor)
    candidates = np.flatnonzero(((y <= floor).sum(axis=0) > 1) | is_crowded)
    if not candidates.size:
        return
    signal = reduction.signal(scores)[:, candidates]
    excess = np.maximum(y[:, candidates] - floor, 0)
    present = np.isfinite(excess + signal)
    n_obs = present.sum(axis=0)
    dry_share = (present & (excess == 0)).sum(axis=0) / np.maximum(n_obs, 1)
    dry = is_dry(dry_share, n_obs) | (is_crowded[candidates] & (n_obs > 2))
    cells = candidates[dry]

    def mean(values: Floats) -> Floats:
        return values[:, dry].mean(axis=0, where=present[:, dry])

    logs = np.log(np.where(excess > 0, excess, np.nan))  # so their spread is NaN with any zero
    log_spread = np.sqrt(np.maximum(mean(logs**2) - mean(logs) ** 2, 1e-6))
    amounts = Amounts.with_moments(1 - dry_share[dry], mean(excess), mean(excess**2), log_spread)
    centre = mean(signal)  # a cell with gaps has seen only some of the signal
    signal_spread = np.sqrt(np.maximum(mean(signal**2) - centre**2, 0))
    level, slope = _dry_lines(amounts, signal_spread, n_obs[dry], quantiles)
    if on_modes:
        coef[:, 1:, cells] = slope[:, None] * reduction.loadings[:, cells]
    else:
        coef[:, 1, cells] = slope
        centre = centre + target.mean[cells]
    coef[:, 0, cells] = floor + level - slope * centre
