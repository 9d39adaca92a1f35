"""The settings of an outreach, and the kernels run with them on a block of cells with gaps."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from xqr.core.arguments import Floats, Ints
from xqr.core.settings import Settings
from xqr.core.status import Status

if TYPE_CHECKING:
    from xqr.kernels.windows import Fit, Rule

# Each kernel's standard deviation at bandwidth 1, in the order of the compiled code's numbers.
KERNELS = {
    "gaussian": 1.0,
    "uniform": (1 / 3) ** 0.5,
    "epanechnikov": (1 / 5) ** 0.5,
    "tricube": (35 / 243) ** 0.5,
}
_OLDEST_WEIGHT = 0.05


def least_values(trend: str, order: int) -> int:
    """Return how many values give a trend and the scatter about it."""
    return order + 2 if trend == "polynomial" else 3


@lru_cache(maxsize=8)
def allowed_misses(count: int, alpha: float) -> Floats:
    """Return how many of the first 1, 2, ... values may miss before their probability < alpha."""
    from scipy.stats import binom

    # One miss of one has the probability alpha exactly, which rounding must not tip over.
    return binom.isf(alpha * (1 - 1e-9), np.arange(1, count + 1), alpha).clip(min=1)


@lru_cache(maxsize=8)
def _critical_values(count: int, terms: int | None, alpha: float) -> Floats:
    """Return Student's t by the number of values, or the normal's if there are no `terms`."""
    from scipy.special import ndtri, stdtrit

    if terms is None:
        return np.full(count + 1, -ndtri(alpha / 2))
    return -stdtrit(np.maximum(np.arange(count + 1) - terms, 1), alpha / 2)


def _same_gaps(valid: np.ndarray) -> list[Ints]:
    """Group the cells by where their gaps are."""
    patterns = np.ascontiguousarray(np.packbits(valid, axis=1))
    which = np.unique(patterns.view(f"V{patterns.shape[1]}").ravel(), return_inverse=True)[1]
    return np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])


@dataclass(frozen=True)
class Bands:
    """How trends and their bands are made. A model's settings hold every field."""

    trend: str
    window: int
    order: int
    alpha: float
    expanding: bool
    kernel: str | None
    bandwidth: float | str | None
    memory: int | None
    band: str
    precision: float

    @classmethod
    def of(cls, settings: Settings) -> Self:
        """Read a model's settings."""
        return cls(**{field.name: settings[field.name] for field in fields(cls)})

    @property
    def _reach(self) -> float:
        return float(self.memory or (np.inf if self.expanding else self.window))

    def _rule(self, count: int) -> "Rule":
        from xqr.kernels.windows import POLYNOMIAL, Rule

        return Rule(
            kernel=POLYNOMIAL if self.kernel is None else 1 + list(KERNELS).index(self.kernel),
            order=self.order,
            reach=self._reach,
            decay=float(-np.log(_OLDEST_WEIGHT) / (self.memory - 1)) if self.memory else 0.0,
            bandwidth=self.bandwidth if isinstance(self.bandwidth, float) else 0.0,
            new_noise=float(self.band == "prediction"),
            precision=self.precision,
            critical=_critical_values(count, None if self.kernel else self.order + 1, self.alpha),
        )

    def white_correlation(self, n: Floats, pairs: Floats) -> Floats:
        """Return the mean lag-one correlation of the residuals of `n` independent values.

        It is negative, since the trend takes what neighbours share. It is NaN for the report's
        bandwidth, which changes with the values.
        """
        from xqr.kernels.windows import kernel_weight

        of_polynomial = -(self.order + 1) / n * pairs / (n - 1)
        if self.kernel is None:
            return of_polynomial
        if not isinstance(self.bandwidth, float):
            return np.full_like(n, np.nan)
        reach = min(int(4 * self.bandwidth) + 1, 10_000)
        number = 1 + list(KERNELS).index(self.kernel)
        distances = np.abs(np.arange(-reach, reach + 1)) / self.bandwidth
        weights = np.array([kernel_weight(number, distance, 0.0) for distance in distances])
        residual = (distances == 0) - weights / weights.sum()
        inside = residual[1:] @ residual[:-1] / max(residual @ residual, 1e-300)
        # The two ends of a window cost about half of what a polynomial does.
        return np.minimum(inside + of_polynomial / 2, of_polynomial)

    def groups(
        self, steps: Floats, y: Floats
    ) -> Iterator[tuple[Any, tuple["Rule", "Fit", Floats, Floats]]]:
        """Yield cells that can share their work, with the first four arguments of a kernel."""
        from xqr.kernels.windows import new_fit

        rule, valid = self._rule(len(steps)), ~np.isnan(y)
        alone = self.bandwidth == "report"  # that bandwidth depends on the cell's values
        if valid.all() and not alone:
            values = y.T.copy()
            yield slice(None), (rule, new_fit(rule, values), steps, values)
            return
        for cells in np.arange(len(y))[:, None] if alone else _same_gaps(valid):
            rows = valid[cells[0]]
            values = y[cells].T[rows].copy()
            yield cells, (rule, new_fit(rule, values), steps[rows], values)

    def lengths(self, steps: Floats, ends: Floats, y: Floats) -> dict[str, np.ndarray]:
        """Test the wedge from each of `ends` against the values after it."""
        from xqr.kernels.outreach import extend_lengths, outreach_lengths, polynomial_lengths

        allowed = allowed_misses(len(steps), self.alpha)
        length, width = found = np.empty((2, len(y), len(ends)))
        for cells, series in self.groups(steps, y):
            alone = self.kernel is None and series[-1].shape[1] == 1
            test = polynomial_lengths if alone else outreach_lengths
            found[:, cells] = test(*series, ends, allowed).swapaxes(1, 2)
        valid = ~np.isnan(y)
        if not valid[:, 0].all():  # a series that starts late has no full window until later
            found[:, ends < steps[valid.argmax(axis=1), None] + self.window - 1] = np.nan
        extended = extend_lengths(length, np.append(ends, steps[-1]) - ends[0])
        in_last = np.count_nonzero(valid[:, steps > steps[-1] - self._reach], axis=1)
        extended[in_last < least_values(self.trend, self.order), -1] = np.nan  # it has no wedge
        n_obs = np.count_nonzero(valid, axis=1)
        untested = np.isnan(extended[:, -1]) * Status.TOO_FEW_ROWS
        with np.errstate(divide="ignore"):  # the band around a run of zeros has no width
            score = length / width
        return {
            "length": length,
            "width": width,
            "score": score,
            "predicted_length": extended[:, :-1],
            "expected_length": extended[:, -1],
            "correlation": correlation(length, extended[:, :-1]),
            "n_obs": n_obs,
            "status": np.where(n_obs, untested, Status.NO_DATA),
        }

    def values(self, steps: Floats, end: float, times: Floats, y: Floats) -> dict[str, Floats]:
        """Return the band of the window that ends at `end`, as (cell, lower/trend/upper, time)."""
        from xqr.kernels.outreach import band_values

        band = np.empty((len(y), 3, len(times)))
        for cells, series in self.groups(steps, y):
            band[cells] = band_values(*series, end, times).transpose(2, 0, 1)
        return {"band": band}


def correlation(a: Floats, b: Floats) -> Floats:
    """Return Pearson's correlation of each row over its finite pairs, if there are three."""
    both = np.isfinite(a) & np.isfinite(b)
    n = np.count_nonzero(both, axis=1)
    rows = []
    for values in (a, b):
        # Less one of its own values, a constant row is exactly zero, and any other is small.
        first = np.take_along_axis(values, both.argmax(axis=1)[:, None], axis=1)
        rows.append(np.subtract(values, first, out=np.zeros(both.shape), where=both))
    sums = [row.sum(axis=1) for row in rows]
    across, *within = (
        n * np.vecdot(rows[i], rows[j]) - sums[i] * sums[j] for i, j in ((0, 1), (0, 0), (1, 1))
    )
    scale = np.sqrt(within[0]) * np.sqrt(within[1])
    return np.divide(across, scale, out=np.full(len(n), np.nan), where=(n > 2) & (scale > 0))
