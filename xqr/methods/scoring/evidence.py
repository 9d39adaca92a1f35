"""Whether a forecast's gain over climatology is more than chance, from its sums by year."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from xqr.core.arguments import Bools, Floats, Ints
from xqr.regression.dependence import persistence

# Set by simulation: tests/benchmarks/study_nulls.py shows the error rates that they give.
_ECHO_MARGIN = 1.3  # a short record shows only part of the echo
_MOST_ECHO = 0.4  # what a neighbour is worth at a correlation of 0.5; more is a slow, real signal
_LEFT_OF_ECHO = 6.0  # times its strength, over the number of values: a correlation to ignore
_DIRECTION_LEVEL = 0.05
_DIRECTION_SHARE = 0.1


@dataclass(frozen=True)
class Resampling:
    """The options of the bootstrap over years."""

    confidence: float
    samples: int
    seed: int

    def counts(self, n_years: int) -> Floats:
        """Return how often each year is in each draw, as (year, draw); the same in every cell."""
        return _counts(n_years, self.samples, self.seed)


@lru_cache(maxsize=4)  # every block of cells asks for them
def _counts(n_years: int, samples: int, seed: int) -> Floats:
    shares = np.full(n_years, 1 / n_years)
    draws = np.random.default_rng(seed).multinomial(n_years, shares, samples)
    return draws.T.astype(np.float64)


def skill_interval(loss: Floats, reference: Floats, counts: Floats, confidence: float) -> Floats:
    """Return the ends of the skill's percentile interval, from losses as (series, year)."""
    skills = 1 - (loss @ counts) / (reference @ counts)
    skills[np.isnan(skills)] = 0.0  # a draw of dry years only, in which neither loses
    skills.sort(axis=-1)
    tail = int((1 - confidence) / 2 * counts.shape[1])
    return skills[:, [tail, -1 - tail]].T


def gain_pvalue(gain: Floats, counts: Floats, persists: bool) -> Floats:
    """Test the gain (series, year) by the studentised bootstrap. It may be one that `persists`."""
    n_years, samples = counts.shape
    mean = gain.mean(axis=-1, keepdims=True)
    centred = gain - mean
    variance = (centred**2).mean(axis=-1, keepdims=True)
    if persists:
        lagged = (centred[:, 1:] * centred[:, :-1]).mean(axis=-1, keepdims=True)
        variance *= persistence(lagged, variance, n_years)
    shift = centred @ counts / n_years
    spread = np.sqrt((centred**2 @ counts / n_years - shift**2).clip(min=0))
    # Cross-multiplied, so that draws without any spread need no special case.
    beyond = shift * np.sqrt(variance) >= mean * spread
    certain = np.ptp(gain, axis=-1) == 0
    count = np.where(certain, samples * (mean[..., 0] <= 0), beyond.sum(axis=-1))
    return (1 + count) / (1 + samples)


def _last_before(values: Floats, present: Bools) -> Floats:
    """Return, for each (cell, year), the last earlier value that is `present`, or else zero."""
    places = np.maximum.accumulate(present * np.arange(1, values.shape[1] + 1), axis=1)
    padded = np.pad(values, ((0, 0), (1, 0)))
    return np.take_along_axis(padded, np.pad(places, ((0, 0), (1, 0)))[:, :-1], axis=1)


def _echo(
    departure: Floats, observed: Floats, scored: Bools, starts: Ints
) -> tuple[Floats, Floats]:
    """Return how strongly a `departure` (cell, quantile, row) repeats its neighbours, and those.

    Leaving out one year leaves in both of its neighbours, which tell of it where years persist.
    Only what repeats the next year gives that away: a true forecast may well use the last.
    """
    known = np.isfinite(observed)
    mean = np.nansum(observed, axis=1, keepdims=True) / known.sum(axis=1, keepdims=True)
    sums = np.add.reduceat(np.where(known, observed - mean, 0.0), starts, axis=1)
    present = np.logical_or.reduceat(known, starts, axis=1)
    year = np.searchsorted(starts, np.arange(observed.shape[1]), side="right") - 1
    before = _last_before(sums, present)
    after = _last_before(sums[:, ::-1], present[:, ::-1])[:, ::-1]
    last, following = (values[:, None, year] * scored for values in (before, after))

    def along(values: Floats, term: Floats) -> Floats:
        products = (values * term).sum(axis=2, keepdims=True)
        return np.nan_to_num(products / (term * term).sum(axis=2, keepdims=True))

    news = following - along(following, last) * last
    return (_ECHO_MARGIN * along(departure, news)).clip(0, _MOST_ECHO), last + following


def direction_terms(
    forecast: Floats,
    observed: Floats,
    climate: Floats,
    scored: Bools,
    quantiles: Floats,
    starts: Ints,
    in_turn: bool,
) -> list[Floats]:
    """Return each row's gains from a small step towards the forecast, then their chance variances.

    One gain is in the check loss. The other is in the squared error, to which all rows contribute
    where a tail has few. If all years were forecast `in_turn`, what is the same in all is only
    another climatology.
    """
    departure = np.where(scored, forecast - climate, 0.0)
    strength = np.zeros(1)
    if in_turn:
        with np.errstate(invalid="ignore", divide="ignore"):
            strength, neighbours = _echo(departure, observed, scored, starts)
            departure -= strength * neighbours
            departure -= departure.sum(axis=2, keepdims=True) / scored.sum(axis=2, keepdims=True)
    excess, level = observed[:, None] - climate, quantiles[:, None]
    below = np.where(departure > 0, excess <= 0, excess < 0)
    count = scored.sum(axis=2, keepdims=True).clip(min=1)
    anomaly = np.where(scored, excess, 0.0)
    anomaly -= scored * anomaly.sum(axis=2, keepdims=True) / count
    variance = (anomaly**2).sum(axis=2, keepdims=True) / count
    gains = [departure * (level - below), departure * anomaly]
    variances = [departure**2 * level * (1 - level), departure**2 * variance]
    # What is left of the echo is slight in one cell, but would add up over a pooled area.
    allowance = _LEFT_OF_ECHO * strength / count
    gains = [gain - allowance * np.sqrt(own) for gain, own in zip(gains, variances, strict=True)]
    return [*gains, *variances]


def least_pvalue(gain: Floats, chance_variance: Floats) -> Floats:
    """Return the least p-value that skill can have, from `direction_terms` (2, series, year).

    The observations must leave climatology the way that the forecast does. Unlike a bootstrap,
    that test knows its variance where the rare losses of a tail have not yet occurred. Its own
    p-values cannot get small on a short record, so once it has passed, only a share of them counts.
    """
    from scipy.special import stdtr

    n_years = gain.shape[-1]
    variance = np.maximum(n_years * gain.var(axis=-1), chance_variance.sum(axis=-1))
    score = np.where(variance > 0, gain.sum(axis=-1) / np.sqrt(variance), -np.inf)
    pvalue = np.minimum(2 * stdtr(n_years - 1, -score.max(axis=0)), 1)  # the better of two
    return np.where(pvalue <= _DIRECTION_LEVEL, _DIRECTION_SHARE * pvalue, pvalue)
