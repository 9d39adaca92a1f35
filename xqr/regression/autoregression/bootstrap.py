"""The residual bootstrap of one series with autoregressive errors."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Self

import numpy as np

from xqr.core.arguments import Floats, Ints
from xqr.regression.autoregression.errors import carried, even_rows, quantile_offset, spread_out
from xqr.regression.autoregression.estimation import Estimator, Fits, Series

SAMPLES = 1000
_BATCH_VALUES = 2**19


@dataclass(frozen=True)
class Noise:
    """Innovations of mean zero: Gaussian, or drawn from a `pool` of unit spread."""

    spread: float
    pool: Floats | None = None
    blur: Floats | None = None  # for each value of the pool, the spread of Gaussian noise to add

    @classmethod
    def empirical(cls, spread: float, fit: Fits, estimator: Estimator) -> Self:
        """Resample the innovations of a fit, scaled to `spread`."""
        # Forced zeros would make the quantile look better determined than it is.
        pool = estimator.free_innovations(fit)
        pool = pool[~np.isnan(pool)]
        return cls(spread, (pool - pool.mean()) / (pool.std() or 1.0))

    def draw(self, rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
        """Return independent innovations."""
        if self.pool is None:
            return self.spread * rng.standard_normal(shape)
        chosen = rng.choice(len(self.pool), shape)
        unit = self.pool[chosen]
        if self.blur is not None:
            unit += self.blur[chosen] * rng.standard_normal(shape)
        return self.spread * unit

    def quantile(self, tau: float | None) -> float:
        """Return a quantile of the innovations, or their mean for None."""
        if tau is None:
            return 0.0
        unit = NormalDist().inv_cdf(tau) if self.pool is None else np.quantile(self.pool, tau)
        return self.spread * float(unit)


@dataclass(frozen=True)
class Refits:
    """The parameters of each bootstrap draw."""

    coef: Floats
    phi: Floats
    mean: Floats  # of the residuals


def batches(count: int, length: int) -> list[slice]:
    """Cut `count` series of this length into runs that take little memory."""
    size = max(_BATCH_VALUES // length, 1)
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def simulated_errors(
    phi: Floats, steps: Ints, noise: Noise, samples: int, rng: np.random.Generator
) -> Iterator[Floats]:
    """Yield batches of (draw, row) from the process whose `phi` is (1, lag)."""
    from xqr.kernels.recursion import carry

    rows, _ = even_rows(steps)
    for batch in batches(samples, rows[-1] + 1):
        shocks = noise.draw(rng, (batch.stop - batch.start, rows[-1] + 1))
        carried_over = carry(np.full_like(shocks, np.nan), phi.repeat(len(shocks), axis=0), shocks)
        yield (carried_over + shocks)[:, rows]


def refit(
    series: Series,
    fit: Fits,
    estimator: Estimator,
    noise: Noise,
    samples: int,
    rng: np.random.Generator,
) -> Refits:
    """Simulate a single fitted series anew `samples` times, and fit each at the same order."""
    order, mean = int(fit.order[0]), fit.mean[0]
    expected = series.y - fit.residual + mean  # NaN in the gaps, which the draws so share
    # The noise's own quantile is not quite where the fit has it, which would bias every intercept.
    misplaced = noise.quantile(estimator.tau) - fit.offset[0]
    found = []
    for errors in simulated_errors(fit.phi, series.steps, noise, samples, rng):
        anew = replace(series, y=expected + errors)
        drawn = estimator.fit(anew, order, fit.phi.shape[1])
        shift = misplaced / (1 - drawn.phi.sum(axis=1))
        drawn.coef[:, 0] -= shift
        found.append((drawn.coef, drawn.phi, drawn.mean + shift))
    coef, phi, means = map(np.concatenate, zip(*found, strict=True))
    fitted = ~np.isnan(means)
    return Refits(coef[fitted], phi[fitted], means[fitted])


def simulate(
    x: Floats, observed: Floats, steps: Ints, refits: Refits, noise: Noise, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return paths of the target and of its conditional quantile, each as (row, draw).

    `x` is (term, row), and `observed` is NaN at the rows to be simulated.
    """
    rows, length = even_rows(steps)
    target, quantile = np.empty((2, len(rows), len(refits.coef)))
    for batch in batches(len(refits.coef), length):
        phi, mean = refits.phi[batch], refits.mean[batch, None]
        level = refits.coef[batch] @ x + mean
        shocks = noise.draw(rng, (len(phi), length))
        level += carried(spread_out(observed - level, rows, length), phi, shocks)[:, rows]
        target[:, batch] = (level + shocks[:, rows]).T
        quantile[:, batch] = (level + quantile_offset(phi, mean[:, 0])[:, None]).T
    return target, quantile
