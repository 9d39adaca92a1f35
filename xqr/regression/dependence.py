"""Dependence in time: the blocks that hold it, and how far it raises the variance of a score."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from xqr.core.arguments import Bools, Floats, Ints
from xqr.core.time.timeline import Timeline

_MANY_A_YEAR = 10
_FEW_A_YEAR = 4  # up to which two AR(1) can stand for the memory of months and of years
# Set by simulation: tests/benchmarks/study_nulls.py shows the error rates that they give.
_BLOCK_LENGTH = 1.15
_CORRELATION_BIAS = 2.5  # over the years: how far a fitted trend lowers the lag-one correlation
_LEAST_MEMORIES = 5  # a record cannot show a memory, 1 / (1 - r), above a fifth of its length
_LEAST_DOF = 3  # that persistence leaves
_SHARED_MEMORY = 0.3  # added to the years' correlation, for each unit of variance that they own
_EVIDENT_MEMORY = 0.7  # the correlation up to which that is added
_SHARED_DOUBT = 0.12  # added for each such unit to the inverse of the degrees of freedom
_HIGHEST_PHI = 0.95
_TABLE_STEPS = 200


def _values_a_year(timeline: Timeline) -> float:
    return float(np.median(np.unique(timeline.season_year, return_counts=True)[1]))


def blocks_of_years(timeline: Timeline, length: int | None = None) -> Ints:
    """Number each row's block, of `length` years, or of one row for 0.

    By default it is a year of days or months, and several where a year has few.
    """
    if length == 0:
        return np.arange(len(timeline), dtype=np.int64)
    years, rank = np.unique(timeline.season_year, return_inverse=True)
    if length is not None:
        return np.unique((years - years[0]) // length, return_inverse=True)[1][rank]
    if _values_a_year(timeline) >= _MANY_A_YEAR:
        return rank.astype(np.int64)
    ideal = _BLOCK_LENGTH * len(years) ** (1 / 3) * (len(years) / len(rank)) ** (1 / 4)
    count = max(len(years) // max(round(ideal), 1), min(len(years), 8))
    return (rank * count // len(years)).astype(np.int64)


def has_few_a_year(timeline: Timeline) -> bool:
    """Return whether this is a record of years, of seasons, or of the months of one season."""
    return _values_a_year(timeline) <= _FEW_A_YEAR


@dataclass(frozen=True)
class Blocking:
    """How the rows of a record depend on one another."""

    block: Ints  # of each row
    year: Ints
    chained: bool  # each block may resemble the next
    serial: bool  # a rank test takes the rows for an AR(1), and needs no blocks
    dense: bool  # a year has enough rows to show what they share

    @classmethod
    def of(cls, timeline: Timeline, length: int | None) -> Self:
        """Interpret `block=`."""
        dense = _values_a_year(timeline) >= _MANY_A_YEAR
        chained = dense if length is None else length > 0
        serial = length is None and has_few_a_year(timeline)
        return cls(blocks_of_years(timeline, length), timeline.season_year, chained, serial, dense)

    @property
    def starts(self) -> Ints:
        """The first row of each block, and then the number of rows."""
        return np.searchsorted(self.block, np.arange(self.block[-1] + 2))

    @property
    def year_starts(self) -> Ints:
        """The first row of each year."""
        return np.unique(self.year, return_index=True)[1]

    @property
    def independent(self) -> bool:
        """Whether no row depends on another."""
        return bool(self.block[-1] + 1 == len(self.block)) and not self.chained

    def count(self, usable: Bools) -> Ints:
        """Return how many blocks each cell has data in; how many years, for an AR(1)."""
        starts = self.year_starts if self.serial else self.starts[:-1]
        return np.logical_or.reduceat(usable, starts, axis=1).sum(axis=1)


class Dependence(NamedTuple):
    """The factor on a variance, and the degrees of freedom left, as (cell, quantile, term)."""

    growth: Floats
    dof: Floats


def persistence(
    lagged: Floats, variance: Floats, n_years: Floats | int, margin: Floats | float = 0.0
) -> Floats:
    """Return how much a variance grows if the years' influences follow an AR(1) process."""
    with np.errstate(divide="ignore", invalid="ignore"):
        r = np.fmax(lagged / variance + _CORRELATION_BIAS / n_years, 0)
        r = np.fmax(r, np.minimum(r + margin, _EVIDENT_MEMORY))
        r = np.fmax(np.minimum(r, 1 - _LEAST_MEMORIES / n_years), 0)
    return (1 + r) / (1 - r)


def chained_dependence(
    lagged: Floats,
    variance: Floats,
    alone: Floats,
    dof: Floats,
    counts: tuple[Floats, Floats],
    quantiles: Floats,
    dense: bool,
) -> Dependence:
    """Allow for blocks that resemble the next, given the sums of their products and squares.

    All are (cell, quantile, term), and `counts` are those of the blocks and the rows. The variance
    would be `alone` if rows were independent. The more it exceeds that, the more whole years are
    warm or cold. Their memory is then likelier than it looks, and a tail rests on few of them.
    """
    n_blocks, n_rows = counts
    with np.errstate(divide="ignore", invalid="ignore"):
        excess = np.fmax(variance / alone - 1, 0) * dense
        shared = _normal_correlations(excess / np.fmax(n_rows / n_blocks - 1, 1), quantiles)
        beyond = n_rows * np.minimum(quantiles, 1 - quantiles)[:, None]
        dof = 1 / (1 / dof + excess / beyond + _SHARED_DOUBT * shared)
    growth = persistence(lagged, variance, n_blocks, _SHARED_MEMORY * shared)
    return Dependence(growth, np.maximum(dof / growth, np.minimum(dof, _LEAST_DOF)))


@lru_cache(maxsize=256)
def _exceedance_correlations(level: float) -> Floats:
    """Return the correlation of exceeding a quantile, for normal pairs that correlate at 0 to 1."""
    from scipy.special import ndtri, owens_t

    rho = np.linspace(0, 1, _TABLE_STEPS + 1)
    differ = 2 * owens_t(ndtri(level), np.sqrt((1 - rho) / (1 + rho)))
    return 1 - differ / (level * (1 - level))


def _normal_correlations(of_exceedances: Floats, quantiles: Floats) -> Floats:
    """Undo `_exceedance_correlations`, for (cell, quantile, term)."""
    steps = np.linspace(0, 1, _TABLE_STEPS + 1)
    found = [
        np.interp(of_exceedances[:, place], _exceedance_correlations(float(level)), steps)
        for place, level in enumerate(quantiles)
    ]
    return np.stack(found, axis=1)


def _lag_one(residual: Floats, n_obs: Ints) -> Floats:
    """Return the lag-one correlation of the residuals' normal scores, without its bias."""
    from scipy.special import ndtri

    from xqr.kernels.ranks import rank_correlation

    counts, which = np.unique(n_obs, return_inverse=True)
    scores = ndtri(np.arange(1, residual.shape[1] + 1) / (counts[:, None] + 1))
    phi = rank_correlation(residual, n_obs, scores, which)
    return np.clip(phi + (2 + 5 * phi) / n_obs, 0, _HIGHEST_PHI)


def _autoregressive(
    share: Floats, residual: Floats, usable: Bools, n_terms: Floats, table: Floats
) -> Dependence:
    from xqr.kernels.ranks import variance_growth

    n_obs = np.broadcast_to(usable.sum(axis=1), len(residual))
    growth = np.fmax(variance_growth(share, usable, _lag_one(residual, n_obs), table), 1)
    dof = (n_obs - n_terms + 2)[:, None, None] / growth - 2
    return Dependence(growth, np.maximum(dof, 2))


def _of_years(
    share: Floats, residual: Floats, usable: Bools, n_terms: Floats, table: Floats, starts: Ints
) -> Dependence:
    """Let the rows of a year share a part of their variance, which is an AR(1) over the years."""

    def by_year(values: np.ndarray) -> Floats:
        return np.add.reduceat(values, starts, axis=-1, dtype=np.float64)

    ranks = np.argsort(np.argsort(residual, axis=1), axis=1)
    centred = (ranks - (usable.sum(axis=1, keepdims=True) - 1) / 2) * usable
    count, sums = by_year(usable), by_year(centred)
    variance = (centred**2).sum(axis=1) / count.sum(axis=1)
    products = (sums**2).sum(axis=1) - (centred**2).sum(axis=1)
    alike = np.nan_to_num(products / (count * (count - 1)).sum(axis=1) / variance).clip(0, 1)
    steps = np.linspace(0, 1, table.shape[1])
    exceedances = np.stack([np.interp(alike, steps, row) for row in table], axis=1)
    yearly_share = by_year(share)
    together = (yearly_share**2).sum(axis=2) / (share**2).sum(axis=2)
    within = np.fmax(1 + exceedances[:, :, None] * (together[:, None] - 1), 1)
    # A sum of several exceedances follows its year more closely than one does: at most, wholly.
    closer = np.broadcast_to(steps, table.shape)
    years = _autoregressive(yearly_share, sums / count, count > 0, n_terms, closer)
    # The rows' own noise hides some of the years' memory, by an amount that is itself unsure.
    return Dependence(within * years.growth, np.maximum(years.dof / 2, 2))


def serial_dependence(
    share: Floats,
    residual: Floats,
    usable: Bools,
    n_terms: Floats,
    quantiles: Floats,
    blocking: Blocking,
) -> Dependence:
    """Take the ranks of the `residual` (cell, row) to be those of a Gaussian AR(1).

    That runs from row to row, or from year to year: the more cautious counts. `share` (cell, term,
    row) is each row's factor in the sums.
    """
    table = np.array([_exceedance_correlations(float(level)) for level in quantiles])
    rows = _autoregressive(share, residual, usable, n_terms, table)
    starts = blocking.year_starts
    if len(starts) == len(blocking.year):
        return rows
    years = _of_years(share, residual, usable, n_terms, table, starts)
    return Dependence(np.maximum(rows.growth, years.growth), np.minimum(rows.dof, years.dof))


def block_dependence(
    share: Floats, scores: Floats, usable: Bools, quantiles: Floats, blocking: Blocking
) -> Dependence:
    """Measure it from the sums over blocks of rows, of `scores` (cell, quantile, row)."""
    from scipy.special import ndtri, stdtrit

    starts = blocking.starts[:-1]
    squares = np.add.reduceat(share**2, starts, axis=2)
    independent = squares.sum(axis=2)
    squares /= independent[:, :, None]
    count = blocking.count(usable)[:, None, None].astype(np.float64)
    # The fit is drawn to each block, through the intercept and through the term itself.
    visible = np.maximum(1 - 1 / count - squares, 0.1)
    dof = ((squares * visible).sum(axis=2) / (squares**2).sum(axis=2))[:, None]
    sums = np.stack(
        [
            np.add.reduceat(share * level[:, None], starts, axis=2)
            for level in scores.swapaxes(0, 1)
        ],
        axis=1,
    )
    sums /= np.sqrt(visible)[:, None]
    variance = (sums**2).sum(axis=3)
    alone = independent[:, None] * (quantiles * (1 - quantiles))[:, None]
    # Few blocks may show any variance, but the test is never bolder than for independent rows.
    growth = np.fmax(variance / alone, (ndtri(0.975) / stdtrit(dof, 0.975)) ** 2)
    if not blocking.chained:
        return Dependence(growth, dof + 0 * growth)
    lagged = (sums[..., 1:] * sums[..., :-1]).sum(axis=3)
    counts = count, usable.sum(axis=1)[:, None, None]
    years = chained_dependence(lagged, variance, alone, dof, counts, quantiles, blocking.dense)
    return Dependence(growth * years.growth, years.dof)
