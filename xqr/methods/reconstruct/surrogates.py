"""Red noise in place of the proxies, and how a reduction of error ranks among those of noise."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from xqr.core.arguments import Floats, Ints
from xqr.regression.autoregression.errors import even_rows

BENCHMARK = ("re", "re_threshold", "re_pvalue")
_MOST_PERSISTENT = 0.999
_ROUNDING = 1e-10  # of a reduction of error


def fewest_surrogates(confidence: float) -> int:
    """Return how many draws it takes before the best of them can be a threshold."""
    return int(np.ceil(1 / (1 - confidence) - 1e-9)) - 1


def _lag_one(standard: Floats, steps: Ints) -> Floats:
    """Return the lag-one correlation of each standardised (proxy, row), without its bias."""
    later = 1 + np.flatnonzero(np.diff(steps) == 1)
    n = len(later)
    if n < 5:
        return np.zeros(len(standard))
    # Gaps remove pairs, not correlation.
    sample = np.vecdot(standard[:, later], standard[:, later - 1]) / (n + 1)
    unbiased = (n * sample + 1) / (n - 4)  # the sample's falls short by (1 + 4 phi) / n
    return unbiased.clip(-_MOST_PERSISTENT, _MOST_PERSISTENT)


@dataclass(frozen=True)
class RedNoise:
    """AR(1) series that persist as the proxies do, from shocks that correlate as they do.

    That correlation sets how many modes there really are, and so how well noise can fit by chance.
    """

    phi: Floats
    mixing: Floats  # (proxy, source); times its transpose, the correlations of the proxies
    steps: Ints

    @classmethod
    def like(cls, proxies: Floats, steps: Ints) -> Self:
        """Describe complete (proxy, row) at these ascending steps."""
        centred = proxies - proxies.mean(axis=1, keepdims=True)
        standard = centred / centred.std(axis=1, keepdims=True)
        # Unlike a Cholesky factor, this exists even with more proxies than years.
        mixing = np.linalg.qr(standard.T).R.T / np.sqrt(len(steps))
        return cls(_lag_one(standard, steps), mixing, steps)

    def draws(self, count: int, seed: int) -> Iterator[Floats]:
        """Yield sets of (proxy, row) of unit variance, the same for the same seed."""
        from xqr.kernels.recursion import carry

        rng = np.random.default_rng([seed, 1])  # a stream apart from the bootstrap's
        rows, length = even_rows(self.steps, margin=0)
        phi = self.phi.reshape(-1, 1)
        unknown = np.full((len(phi), length), np.nan)
        for _ in range(count):
            shocks = self.mixing @ rng.standard_normal((self.mixing.shape[1], length))
            shocks[:, 1:] *= np.sqrt(1 - phi**2)  # the first stands for all that went before
            yield (carry(unknown, phi, shocks) + shocks)[:, rows]


def reduction_of_error(predicted: Floats, observed: Floats, training_mean: Floats) -> Floats:
    """Return the ``re`` of `validate` for each level of `predicted`, which is (level, row)."""
    scored = ~np.isnan(predicted - observed)

    def squares(values: Floats) -> Floats:
        return np.where(scored, values**2, 0).sum(axis=1)

    reference = squares(observed - training_mean)
    varies = reference > 1e-28 * squares(observed)  # the mean of a constant is not quite its value
    re = 1 - squares(predicted - observed) / np.where(varies, reference, np.nan)
    return np.where(np.abs(re) < _ROUNDING, 0, re)


def rank_among(re: Floats, of_noise: Floats, confidence: float) -> dict[str, Floats]:
    """Return `BENCHMARK` by level, given the scores of noise as (draw, level).

    The real proxies count as one more draw, so the p-value is never zero, and it is at most
    1 - confidence just where `re` exceeds the threshold.
    """
    count = np.count_nonzero(~np.isnan(of_noise), axis=0)
    as_good = np.count_nonzero(of_noise >= re - _ROUNDING, axis=0)
    place = np.floor((1 - confidence) * (count + 1) + 1e-9).astype(np.int64)
    best_first = -np.sort(-of_noise, axis=0)
    threshold = best_first[np.minimum(place, count) - 1, np.arange(len(re))]
    answered = (place > 0) & ~np.isnan(re)
    return {
        "re": re,
        "re_threshold": np.where(answered, threshold, np.nan),
        "re_pvalue": np.where(answered, (as_good + 1) / (count + 1), np.nan),
    }
