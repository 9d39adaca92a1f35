"""A trend fitted to one window of series that share their times, and its band at any time.

Every trend is linear in the data: at a time, it is a row of weights, which all the series share,
times each series' features. Those are a polynomial's coefficients, or a smoother's observations.
Series run along the last axis of every array, so that the inner loops vectorise across them.
"""

from typing import NamedTuple

import numpy as np

from xqr.kernels.jit import Floats, inlined, routine
from xqr.kernels.vectors import dot, weighted_dot

POLYNOMIAL, GAUSSIAN, UNIFORM, EPANECHNIKOV, TRICUBE = range(5)


class Rule(NamedTuple):
    """How a window is fitted. Times are in steps."""

    kernel: int  # or POLYNOMIAL
    order: int
    reach: float  # values of this age and more are outside the window
    decay: float  # a polynomial's weights are exp(-decay age)
    bandwidth: float  # 0 takes it from the first series, by the report's rule A.7
    new_noise: float  # 1 for a prediction band, 0 for a confidence band
    precision: float  # a smaller relative scatter is rounding
    critical: Floats  # the band's half-width in standard errors, by the number of values


class Fit(NamedTuple):
    """The space that fits work in."""

    weights: Floats  # (value,)
    basis: Floats  # (term, value): polynomials that are orthonormal over the window
    recurrence: Floats  # (term, term): how each follows from those before it
    row: Floats
    features: Floats  # (feature, series)
    sigma: Floats  # (series,), like the rest
    squares: Floats  # the mean square of the values
    trend: Floats


class Window(NamedTuple):
    """The rows that a trend was fitted to, and the origin and unit of its time."""

    start: int
    stop: int
    end: float
    scale: float


def new_fit(rule: Rule, y: Floats) -> Fit:
    """Allocate for the series `y`, of shape (value, series)."""
    (values, series), terms = y.shape, rule.order + 1
    return Fit(
        np.empty(values),
        np.empty((terms, values)),
        np.empty((terms, terms)),
        np.empty(max(values, terms)),
        np.empty((terms, series)) if rule.kernel == POLYNOMIAL else y,
        *np.empty((3, series)),
    )


@routine
def _orthonormalise(rule: Rule, fit: Fit, t: Floats, window: Window) -> None:
    """Build the basis by Arnoldi's process: unlike powers of time, it suits any order."""
    n, weights, basis, recurrence = len(t), fit.weights, fit.basis, fit.recurrence
    for i in range(n):
        weights[i] = np.exp(rule.decay * (t[i] - window.end)) if rule.decay else 1.0
    for j in range(rule.order + 1):
        for i in range(n):
            basis[j, i] = basis[j - 1, i] * (t[i] - window.end) / window.scale if j else 1.0
        for k in range(j):
            recurrence[j, k] = weighted_dot(basis[j], basis[k], weights, n)
            for i in range(n):
                basis[j, i] -= recurrence[j, k] * basis[k, i]
        recurrence[j, j] = np.sqrt(weighted_dot(basis[j], basis[j], weights, n))
        for i in range(n):
            basis[j, i] /= recurrence[j, j]


@inlined
def combine_rows(
    features: Floats, row: Floats, low: int, high: int, first: int, out: Floats
) -> None:
    """Set `out` to the sum of row[j] features[j] over low <= j < high, from series `first` on."""
    second = min(low + 1, high - 1)
    a, b = row[low], row[second] * (second - low)
    one, two = features[low, first:], features[second, first:]
    for s in range(len(out)):
        out[s] = a * one[s] + b * two[s]
    for j in range(low + 2, high):
        a, one = row[j], features[j, first:]
        for s in range(len(out)):
            out[s] += a * one[s]


@routine
def _fit_polynomials(rule: Rule, fit: Fit, y: Floats) -> None:
    (n, count), terms = y.shape, rule.order + 1
    coef, row, sigma, trend = fit.features, fit.row, fit.sigma, fit.trend
    for s in range(count):
        sigma[s] = fit.squares[s] = 0.0
    for j in range(terms):
        for i in range(n):
            row[i] = fit.weights[i] * fit.basis[j, i]
        combine_rows(y, row, 0, n, 0, coef[j])
        for s in range(count):
            fit.squares[s] += coef[j, s] ** 2 / n
    for i in range(n):
        for j in range(terms):
            row[j] = fit.basis[j, i]
        combine_rows(coef, row, 0, terms, 0, trend)
        weight = fit.weights[i] / (n - terms)
        for s in range(count):
            sigma[s] += weight * (y[i, s] - trend[s]) ** 2


@routine
def _fit_one_polynomial(rule: Rule, fit: Fit, y: Floats) -> None:
    """Do the same for a single series, in loops that vectorise along time instead."""
    n, terms, residuals = len(y), rule.order + 1, fit.row
    for i in range(n):
        residuals[i] = y[i, 0]
    fit.squares[0] = 0.0
    for j in range(terms):
        fit.features[j, 0] = coef = weighted_dot(residuals, fit.basis[j], fit.weights, n)
        fit.squares[0] += coef**2 / n
        for i in range(n):
            residuals[i] -= coef * fit.basis[j, i]
    fit.sigma[0] = weighted_dot(residuals, residuals, fit.weights, n) / (n - terms)


@routine
def _fit_noise(fit: Fit, t: Floats, y: Floats) -> None:
    """Find the noise from each value's distance to the line through its neighbours (A.6)."""
    (n, count), sigma, squares = y.shape, fit.sigma, fit.squares
    for s in range(count):
        sigma[s] = squares[s] = 0.0
    for i in range(1, n - 1):
        share = (t[i + 1] - t[i]) / (t[i + 1] - t[i - 1])  # a half, except next to a gap
        weight = 1 / (1 + share**2 + (1 - share) ** 2) / (n - 2)
        before, values, after = y[i - 1], y[i], y[i + 1]
        for s in range(count):
            sigma[s] += weight * (share * before[s] + (1 - share) * after[s] - values[s]) ** 2
            squares[s] += (before[s] ** 2 + after[s] ** 2) * (0.5 / (n - 2))


@routine
def fit_window(rule: Rule, fit: Fit, t: Floats, y: Floats, end: float) -> Window:
    """Fit every series up to the time `end`. The window is empty if it has too few values."""
    start = int(np.searchsorted(t, end - rule.reach, side="right"))
    stop = int(np.searchsorted(t, end, side="right"))
    n = stop - start
    if n < (rule.order + 2 if rule.kernel == POLYNOMIAL else 3):
        return Window(stop, stop, end, 1.0)
    scale = end - t[start]
    if rule.kernel == POLYNOMIAL:
        _orthonormalise(rule, fit, t[start:stop], Window(start, stop, end, scale))
        if y.shape[1] == 1:
            _fit_one_polynomial(rule, fit, y[start:stop])
        else:
            _fit_polynomials(rule, fit, y[start:stop])
    else:
        _fit_noise(fit, t[start:stop], y[start:stop])
        scale = rule.bandwidth or max((0.28 * fit.sigma[0] / n) ** 0.2, 1e-6)
    for s in range(len(fit.sigma)):  # so far it holds the variance
        fit.sigma[s] = np.sqrt(max(fit.sigma[s], rule.precision**2 * fit.squares[s]))
    return Window(start, stop, end, scale)


@inlined
def kernel_weight(kernel: int, distance: float, nearest: float) -> float:
    """Return a weight up to a factor, which for the Gaussian keeps it from underflowing."""
    if kernel == GAUSSIAN:
        return np.exp(0.5 * (nearest - distance) * (nearest + distance))
    if distance > 1:
        return 0.0
    if kernel == UNIFORM:
        return 1.0
    return 1 - distance**2 if kernel == EPANECHNIKOV else (1 - distance**3) ** 3


@routine
def _smoother_row(
    rule: Rule, row: Floats, t: Floats, window: Window, time: float
) -> tuple[int, int]:
    """Set the weights l(time) of Nadaraya-Watson (order 0) or of a local line (order 1)."""
    low = high = min(max(int(np.searchsorted(t, time)), window.start), window.stop)
    nearest, least, out_of_reach = -1, 0.0, False
    while high - low < window.stop - window.start:  # gather values, nearest first
        left = high == window.stop or (low > window.start and time - t[low - 1] <= t[high] - time)
        i = low - 1 if left else high
        nearest = i if nearest < 0 else nearest
        distance = abs(t[i] - time) / window.scale
        row[i] = kernel_weight(rule.kernel, distance, abs(t[nearest] - time) / window.scale)
        if high - low <= rule.order:
            least, out_of_reach = 1e-17 * row[i], row[i] < 1e-200
        elif out_of_reach or row[i] <= least:
            break
        low, high = min(low, i), max(high, i + 1)

    total = mean = spread = 0.0
    for i in range(low, high):
        # Where the kernel reaches too few values, take its limit: the fit through the nearest.
        row[i] = 1.0 if out_of_reach else row[i]
        total += row[i]
        mean += row[i] * (t[i] - t[nearest])
    mean /= total
    for i in range(low, high):
        spread += row[i] * _from_mean(t[i], t[nearest], mean) ** 2
    lever = _from_mean(time, t[nearest], mean) / spread if rule.order else 0.0
    for i in range(low, high):
        row[i] *= 1 / total + lever * _from_mean(t[i], t[nearest], mean)
    return low, high


@inlined
def _from_mean(time: float, origin: float, mean: float) -> float:
    """Return time - origin - mean. `mean` may be tiny, so rounding bars reordering the sum."""
    return np.rint(time - origin) - mean


@routine
def band_row(
    rule: Rule, fit: Fit, t: Floats, window: Window, time: float
) -> tuple[int, int, float]:
    """Set the row for a whole `time`; return its range, and the band's half-width per sigma."""
    row, recurrence = fit.row, fit.recurrence
    if rule.kernel == POLYNOMIAL:
        low, high = 0, rule.order + 1
        for j in range(high):
            value = row[j - 1] * (time - window.end) / window.scale if j else 1.0
            row[j] = (value - dot(recurrence[j], row, j)) / recurrence[j, j]
    else:
        low, high = _smoother_row(rule, row, t, window, time)
    variance = rule.new_noise + dot(row[low:high], row[low:high], high - low)
    return low, high, rule.critical[window.stop - window.start] * np.sqrt(variance)


@inlined
def band_along(rule: Rule, fit: Fit, times: Floats, window: Window, work: Floats) -> None:
    """Extend the first series' polynomial to several times at once.

    Row 0 of `work` gets the trend, row 1 the band's half-width, and the others the basis.
    """
    n, trend, half, basis = len(times), work[0], work[1], work[2:]
    first = 1 / fit.recurrence[0, 0]
    level, variance = fit.features[0, 0] * first, rule.new_noise + first**2
    for i in range(n):
        basis[0, i], trend[i], half[i] = first, level, variance
    for j in range(1, rule.order + 1):
        row, coef, norm = basis[j], fit.features[j, 0], 1 / fit.recurrence[j, j]
        for i in range(n):
            row[i] = basis[j - 1, i] * (times[i] - window.end) * (1 / window.scale)
        for k in range(j):
            share = fit.recurrence[j, k]
            for i in range(n):
                row[i] -= share * basis[k, i]
        for i in range(n):
            row[i] *= norm
            trend[i] += coef * row[i]
            half[i] += row[i] ** 2
    factor = rule.critical[window.stop - window.start] * fit.sigma[0]
    for i in range(n):
        half[i] = factor * np.sqrt(half[i])
