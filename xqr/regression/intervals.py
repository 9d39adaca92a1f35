"""Intervals and p-values for quantile coefficients, allowing for dependence in time."""

from collections.abc import Hashable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, Self

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats, Ints, check_choice, check_count, check_share
from xqr.core.cells.blocks import Output
from xqr.core.errors import InputError
from xqr.core.model import axis, labelled
from xqr.core.settings import Settings
from xqr.core.status import Status
from xqr.core.time.timeline import Timeline
from xqr.regression.problem import Regression
from xqr.regression.significance import false_discovery, t_test

_FEWEST_BLOCKS = 6
_SAMPLES = 200
_MANY_A_YEAR = 10
# Set by simulation: tests/benchmarks/study_intervals.py shows the coverage that they give.
_BLOCK_LENGTH = 1.15
_WINDOW = 1.1
_DENSITY_NOISE = 0.8
_CORRELATION_BIAS = 2.5  # over the years: how far a fitted trend lowers the lag-one correlation
_LEAST_MEMORIES = 5  # a record cannot show a memory, 1 / (1 - r), above a fifth of its length
_LEAST_DOF = 3  # that persistence leaves


def interval_options(
    confidence: float | None, interval: str, samples: int | None, seed: int
) -> dict[str, Any]:
    """Return the keywords of the intervals, and refuse those that would be silently ignored."""
    check_choice("interval", interval, ("auto", "sandwich", "bootstrap"))
    if confidence is None and (interval != "auto" or samples is not None):
        raise InputError("interval= and samples= need a level; add confidence=0.95")
    return {"confidence": confidence, "interval": interval, "samples": samples, "seed": seed}


def _many_a_year(timeline: Timeline) -> bool:
    """Return whether a year has enough values to be a block of its own."""
    return bool(np.median(np.unique(timeline.season_year, return_counts=True)[1]) >= _MANY_A_YEAR)


def blocks_of_years(timeline: Timeline) -> Ints:
    """Number each row's block: a year of days or months, and several where a year has few."""
    years, rank = np.unique(timeline.season_year, return_inverse=True)
    if _many_a_year(timeline):
        return rank.astype(np.int64)
    length = _BLOCK_LENGTH * len(years) ** (1 / 3) * (len(years) / len(rank)) ** (1 / 4)
    count = max(len(years) // max(round(length), 1), min(len(years), 8))
    return (rank * count // len(years)).astype(np.int64)


def _windows(n_obs: Ints, quantiles: Floats) -> Floats:
    """Return (cell, quantile): the rows to estimate a density from, by Hall and Sheather's rule."""
    normal = NormalDist()
    z = [normal.inv_cdf(level) for level in quantiles]
    shape = np.cbrt([1.5 * (1.96 * normal.pdf(at)) ** 2 / (2 * at**2 + 1) for at in z])
    return _WINDOW * np.cbrt(n_obs.clip(min=1))[:, None] ** 2 * shape


def _persistence(lagged: Floats, variance: Floats, n_years: Floats) -> Floats:
    """Return how much a variance grows if the years' influences follow an AR(1) process."""
    with np.errstate(divide="ignore", invalid="ignore"):
        r = lagged / variance + _CORRELATION_BIAS / n_years
        r = np.fmax(np.minimum(r, 1 - _LEAST_MEMORIES / n_years), 0)
    return (1 + r) / (1 - r)


@dataclass(frozen=True)
class Intervals:
    """How the intervals of one regression are found. `samples` is None for the sandwich."""

    confidence: float
    samples: int | None
    seed: int
    block: Ints
    yearly: bool  # each block is one year, which may resemble the next
    term: int | None = None  # the only term of interest, if there is one

    @classmethod
    def of(cls, timeline: Timeline, options: Settings, term: int | None = None) -> Self:
        """Check and interpret the keywords of `interval_options`."""
        interval, samples = options["interval"], options["samples"]
        draws = _SAMPLES if samples is None else check_count("samples", samples, 10)
        resampled = interval == "bootstrap" or (interval == "auto" and samples is not None)
        level = check_share("confidence", options["confidence"])
        seed = check_count("seed", options["seed"], 0)
        block, yearly = blocks_of_years(timeline), _many_a_year(timeline)
        return cls(level, draws if resampled else None, seed, block, yearly, term)

    def outputs(self, levels: int, terms: int, differences: bool = True) -> dict[str, Output]:
        """Return the variables that `compute` gives."""
        own: dict[Hashable, int] = {"term": terms} if self.term is None else {}
        names = ("coef_lower", "coef_upper", "standard_error", "pvalue", "dof")
        outputs = dict.fromkeys(names, Output({"quantile": levels, **own}))
        if differences and levels > 1:
            outputs["difference_error"] = Output({"quantile": levels, "versus": levels, **own})
        return outputs

    def _bootstrap(self, x: Floats, y: Floats, w: Floats, quantiles: Floats) -> Floats:
        from xqr.kernels.bootstrap import bootstrap_variance

        # All cells get the same draws, so that threads and chunks cannot matter.
        shape = self.samples or 0, self.block[-1] + 1
        draws = np.random.default_rng(self.seed).exponential(size=shape)
        return bootstrap_variance(x, y, w, quantiles, self.block, draws)

    def compute(
        self,
        x: Floats,
        y: Floats,
        w: Floats,
        quantiles: Floats,
        coef: Floats,
        n_obs: Ints,
        factor: bool = False,
    ) -> dict[str, np.ndarray]:
        """Find the intervals for a block of cells, the `status` bits to add, and `calibrate`."""
        from xqr.kernels.sandwich import sandwich_errors

        windows, own = _windows(n_obs, quantiles), np.arange(len(quantiles))
        starts = np.searchsorted(self.block, np.arange(self.block[-1] + 2))
        sandwich, sums = sandwich_errors(
            x, y, w, coef, quantiles, windows, starts, lagged=self.yearly, factor=factor
        )
        variance, dof = sandwich.variance, sandwich.dof[:, None]
        if self.samples is None:  # the density is itself estimated, from a few rows
            dof = 1 / (1 / dof + _DENSITY_NOISE / windows[:, :, None])
        else:
            variance = self._bootstrap(x, y, w, quantiles) * sandwich.inflation[:, None, None]
        if self.yearly:
            n_years = sandwich.n_blocks[:, None, None, None]
            growth = _persistence(sandwich.lagged, sandwich.variance, n_years)
            variance = variance * growth
            dof = np.maximum(dof / growth[:, own, own], np.minimum(dof, _LEAST_DOF))
        # A term that was dropped has no degrees of freedom.
        too_few = sandwich.n_blocks < _FEWEST_BLOCKS
        cells, terms = np.nonzero(too_few[:, None] | np.isnan(sandwich.dof))
        variance[cells, :, :, terms] = dof[cells, :, terms] = np.nan
        if self.term is not None:
            variance, dof, coef = (values[..., self.term] for values in (variance, dof, coef))
        errors = np.sqrt(variance, out=variance)
        error = errors[:, own, own]
        errors[:, own, own] = 0 * error
        test = t_test(coef, error, dof, self.confidence)
        return sums | {
            "coef_lower": test["lower"],
            "coef_upper": test["upper"],
            "pvalue": test["pvalue"],
            "standard_error": error,
            "dof": test["dof"],
            "difference_error": errors,
            "status": too_few * Status.TOO_FEW_YEARS.value,
        }

    def label(self, fitted: xr.Dataset, regression: Regression) -> xr.Dataset:
        """Describe the variables of `outputs`, and add `significant`."""
        band = f"{100 * self.confidence:g}% confidence interval"
        labels = {
            "coef_lower": (f"lower end of the {band}", 1),
            "coef_upper": (f"upper end of the {band}", 1),
            "standard_error": ("standard error", 1),
            "difference_error": ("standard error of the difference between two quantiles", 1),
            "pvalue": ("two-sided p-value", 0),
            "dof": ("degrees of freedom of Student's t", 0),
        }
        fitted = labelled(fitted, labels, regression.y.name, regression.y.units)
        if "versus" in fitted.dims:
            levels = fitted["quantile"].values
            fitted.coords["versus"] = axis("versus", levels, "quantile level compared with")
        flags = false_discovery(fitted["pvalue"], regression.y.cells.dims, 1 - self.confidence)
        return fitted.assign(significant=flags.variable)
