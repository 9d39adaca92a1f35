"""Whether a forecast's gain over climatology is more than chance, from its sums by year."""

from dataclasses import dataclass

import numpy as np

from xqr.core.arguments import Bools, Floats, Ints
from xqr.regression.dependence import persistence


@dataclass(frozen=True)
class Resampling:
    """The options of the bootstrap over years."""

    confidence: float
    samples: int
    seed: int

    def counts(self, n_years: int) -> Floats:
        """Return how often each year is in each draw, as (year, draw); the same in every cell."""
        shares = np.full(n_years, 1 / n_years)
        draws = np.random.default_rng(self.seed).multinomial(n_years, shares, self.samples)
        return draws.T.astype(np.float64)


def skill_interval(loss: Floats, reference: Floats, counts: Floats, confidence: float) -> Floats:
    """Return the ends of the skill's percentile interval, from losses as (series, year)."""
    skills = np.sort(1 - (loss @ counts) / (reference @ counts), axis=-1)
    tail = int((1 - confidence) / 2 * counts.shape[1])
    return skills[:, [tail, -1 - tail]].T


def _yearly_variance(values: Floats) -> Floats:
    """Return the variance of the sum of (series, year), allowing for years that persist."""
    centred = values - values.mean(axis=-1, keepdims=True)
    squares = (centred**2).sum(axis=-1)
    lagged = (centred[:, 1:] * centred[:, :-1]).sum(axis=-1)
    return squares * persistence(lagged, squares, values.shape[-1])


def gain_pvalue(gain: Floats, counts: Floats) -> Floats:
    """Test the gain (series, year) over a reference by the studentised bootstrap."""
    n_years, samples = counts.shape
    mean = gain.mean(axis=-1, keepdims=True)
    shift = (gain - mean) @ counts / n_years
    spread = np.sqrt(((gain - mean) ** 2 @ counts / n_years - shift**2).clip(min=0))
    # Cross-multiplied, so that draws without any spread need no special case.
    beyond = shift * np.sqrt(_yearly_variance(gain) / n_years)[:, None] >= mean * spread
    certain = np.ptp(gain, axis=-1) == 0
    count = np.where(certain, samples * (mean[..., 0] <= 0), beyond.sum(axis=-1))
    return (1 + count) / (1 + samples)


def _echo(departure: Floats, observed: Floats, scored: Bools, starts: Ints) -> Floats:
    """Return the part of a `departure` (cell, quantile, row) that repeats the neighbouring years.

    Leaving out one year leaves in both of its neighbours, which tell of it where years persist.
    Only what repeats the next year gives that away: a true forecast may well use the last.
    """
    known = np.isfinite(observed)
    mean = np.nansum(observed, axis=1, keepdims=True) / known.sum(axis=1, keepdims=True)
    sums = np.add.reduceat(np.where(known, observed - mean, 0.0), starts, axis=1)
    by_year = np.pad(sums, ((0, 0), (1, 1)))
    year = np.searchsorted(starts, np.arange(observed.shape[1]), side="right")
    last, following = (by_year[:, None, year + step] * scored for step in (-1, 1))

    def along(values: Floats, term: Floats) -> Floats:
        products = (values * term).sum(axis=2, keepdims=True)
        return np.nan_to_num(products / (term * term).sum(axis=2, keepdims=True))

    news = following - along(following, last) * last
    return along(departure, news) * (last + following)


def direction_terms(
    forecast: Floats,
    observed: Floats,
    climate: Floats,
    scored: Bools,
    quantiles: Floats,
    starts: Ints,
) -> list[Floats]:
    """Return each row's gain from a small step towards the forecast, and its chance variance."""
    departure = np.where(scored, forecast - climate, 0.0)
    with np.errstate(invalid="ignore", divide="ignore"):
        departure = departure - _echo(departure, observed, scored, starts)
    excess, level = observed[:, None] - climate, quantiles[:, None]
    below = np.where(departure > 0, excess <= 0, excess < 0)
    return [departure * (level - below), departure**2 * level * (1 - level)]


def direction_pvalue(gain: Floats, least_variance: Floats) -> Floats:
    """Test whether observations leave climatology the way that the forecast does.

    The variance is known even where a tail's rare losses have not yet occurred, which a bootstrap
    cannot imagine. Both arguments are the sums of `direction_terms`, as (series, year).
    """
    from scipy.special import stdtr

    variance = np.maximum(_yearly_variance(gain), least_variance.sum(axis=-1))
    score = np.where(variance > 0, gain.sum(axis=-1) / np.sqrt(variance), -np.inf)
    return stdtr(gain.shape[-1] - 1, -score)
