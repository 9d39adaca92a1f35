"""Follows autoregressive errors through time. Arrays are (series, row), and `steps` ascend."""

import numpy as np

from xqr.core.arguments import Floats, Ints

MEMORY = 200  # steps after which an error counts as forgotten


def even_rows(steps: Ints, longest: int = MEMORY, margin: int = MEMORY) -> tuple[Ints, int]:
    """Return the place of each step on an axis without gaps, and the length of that axis.

    Gaps are cut to `longest`, and both ends get a `margin`.
    """
    rows = margin + np.concatenate([[0], np.minimum(np.diff(steps), longest).cumsum()])
    return rows, int(rows[-1]) + 1 + margin


def spread_out(values: np.ndarray, rows: Ints, length: int, fill: float = np.nan) -> Floats:
    """Return `values` at their `rows` of a longer axis."""
    out = np.full((len(values), length), fill, np.float64)
    out[:, rows] = values
    return out


def row_mean(values: Floats) -> Floats:
    """Return the mean of each series without its gaps; NaN, and no warning, if it is empty."""
    count = (~np.isnan(values)).sum(axis=-1)
    return np.nansum(values, axis=-1) / np.where(count, count, np.nan)


def row_spread(values: Floats) -> Floats:
    """Return the sample standard deviation of each series in the same way."""
    count = (~np.isnan(values)).sum(axis=-1)
    squares = np.nansum((values - row_mean(values)[..., None]) ** 2, axis=-1)
    return np.sqrt(squares / np.where(count > 1, count - 1, np.nan))


def innovations(residual: Floats, phi: Floats, order: Ints, steps: Ints) -> Floats:
    """Return what the lags leave of each residual; NaN where one of them is missing."""
    left = residual.copy()
    for lag in range(1, order.max(initial=0) + 1):
        earlier = np.full_like(residual, np.nan)
        earlier[:, lag:] = np.where(steps[lag:] - steps[:-lag] == lag, residual[:, :-lag], np.nan)
        left -= np.where(order[:, None] >= lag, phi[:, lag - 1, None] * earlier, 0)
    return left


def process_mean(residual: Floats, innovation: Floats, phi: Floats, w: Floats) -> Floats:
    """Return the level that the residuals return to: the mean innovation over 1 - sum phi."""
    mean = row_mean(w * innovation) / row_mean(w + 0 * innovation) / (1 - phi.sum(axis=1))
    # Near a unit root that ratio can lie anywhere, so it is held near the residuals themselves.
    centre, reach = row_mean(residual), row_spread(residual)
    return np.clip(mean, centre - reach, centre + reach)


def carried(errors: Floats, phi: Floats, shocks: Floats | None = None) -> Floats:
    """Return what earlier errors contribute to each row, on an axis without gaps.

    An unobserved error is its own contribution plus its shock. Rows before the first observed
    error are reached by running the recursion the other way, which has the same coefficients.
    """
    from xqr.kernels.cells import plain
    from xqr.kernels.recursion import carry

    shocks = np.zeros((1, errors.shape[1])) if shocks is None else shocks
    along = carry(plain(errors), plain(phi), plain(shocks))
    against = carry(plain(errors[:, ::-1]), plain(phi), plain(shocks[:, ::-1]))
    return np.where(_before_the_record(errors), against[:, ::-1], along)


def uncertainty(errors: Floats, phi: Floats) -> Floats:
    """Return the spread of each error around `carried`, in spreads of the innovations."""
    from xqr.kernels.cells import plain
    from xqr.kernels.recursion import carried_variance

    along = carried_variance(plain(errors), plain(phi))
    against = carried_variance(plain(errors[:, ::-1]), plain(phi))
    return np.sqrt(np.where(_before_the_record(errors), against[:, ::-1], along))


def _before_the_record(errors: Floats) -> np.ndarray:
    return np.arange(errors.shape[1]) < np.isnan(errors).argmin(axis=1)[:, None]


def quantile_offset(phi: Floats, mean: Floats) -> Floats:
    """Return how far the fitted quantile lies above the mean, one step from observed errors."""
    return -mean * (1 - phi.sum(axis=-1))


def error_quantile(
    residual: Floats, phi: Floats, mean: Floats, offset: Floats, widen: bool
) -> Floats:
    """Return what to add to x'b at each row of an axis without gaps.

    That is the expected residual, given those that are not NaN, plus the `offset` of a quantile.
    `widen` lets the offset grow with the uncertainty of the lags.
    """
    errors = residual - mean[:, None]
    scale = uncertainty(errors, phi) if widen else 1.0
    return mean[:, None] + carried(errors, phi) + offset[:, None] * scale


def far_uncertainty(phi: Floats) -> Floats:
    """Return the `uncertainty` of each series far from any observed error."""
    return uncertainty(np.full((len(phi), MEMORY), np.nan), phi)[:, -1]
