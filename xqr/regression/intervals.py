"""Intervals and p-values for quantile coefficients, allowing for dependence in time."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Literal, Self, TypeAlias, get_args

import numpy as np
import xarray as xr

from xqr.core.arguments import Bools, Floats, check_choice, check_count, check_share
from xqr.core.cells.blocks import Output
from xqr.core.errors import InputError
from xqr.core.labels import with_coords, with_variables
from xqr.core.model import axis, labelled
from xqr.core.settings import Settings
from xqr.core.status import Status
from xqr.core.time.cycle import DAY_OF_YEAR
from xqr.regression.daily import DailySlopes
from xqr.regression.dependence import Blocking, has_few_a_year
from xqr.regression.problem import Regression
from xqr.regression.ranks import rank_tests
from xqr.regression.record import Fitted
from xqr.regression.significance import FEWEST_BEYOND, false_discovery, thin_tail
from xqr.regression.variances import harmonic_mean, variance_tests

Method: TypeAlias = Literal["auto", "rank", "sandwich", "bootstrap"]
Found: TypeAlias = dict[str, np.ndarray]

_FEWEST_BLOCKS = 6
_SAMPLES = 200
_SHORT_RECORD = 1000  # rows, beyond which the sandwich has the rank test's power
# Set by simulation: tests/benchmarks/study_nulls.py shows the error rates that it gives.
_ENOUGH_BEYOND = 10  # rows beyond a quantile, for a standard error to need no second opinion
_ENOUGH_TO_COMPARE = 5  # and for that of a difference, which is steadier
_ENOUGH_FOR_A_DAY = 4  # for each wave, since the slope on a day has no second opinion
_STEADY_RANKS = 80  # rows, for the rank test's standard errors to be of use to the bands
_OF_A_TEST = {
    "lower": "coef_lower",
    "upper": "coef_upper",
    "error": "standard_error",
    "pvalue": "pvalue",
    "dof": "dof",
}


def interval_options(
    confidence: float | None, interval: str, samples: int | None, block: int | None, seed: int
) -> dict[str, Any]:
    """Return the keywords of the intervals, and refuse those that would be silently ignored."""
    check_choice("interval", interval, get_args(Method))
    if confidence is None and (interval != "auto" or samples is not None or block is not None):
        raise InputError("interval=, samples= and block= need a level; add confidence=0.95")
    if interval == "rank" and samples is not None:
        raise InputError("interval='rank' draws nothing; leave out samples=")
    options = {"confidence": confidence, "interval": interval, "samples": samples}
    return options | {"block": block, "seed": seed}


def _covariance_beside_ranks(ranks: Found, sandwich: Found, fit: Fitted) -> Found:
    """Return what `bands` needs, which ranks do not give: the sandwich's, with two corrections.

    Its own degrees of freedom would make the bands of a short record cover 99%. And its blocks miss
    what passes between them, so in a long record the rank test has an equal say in its size.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.log(ranks["error"] / sandwich["error"])
    known = np.isfinite(ratios) & (fit.n_obs >= _STEADY_RANKS)[:, None, None]
    ratio = np.exp(ratios.sum(axis=2, where=known) / known.sum(axis=2).clip(min=1))
    covariance = sandwich["covariance"] * ratio[:, :, None]
    return {"covariance": covariance, "covariance_dof": harmonic_mean(ranks["dof"])}


@dataclass(frozen=True)
class Intervals:
    """How the intervals of one regression are found."""

    confidence: float
    method: str
    samples: int  # the draws, if any
    seed: int
    blocking: Blocking
    term: int | None = None  # the only term of interest, if there is one
    daily: DailySlopes | None = None  # takes its place, if harmonics make it vary

    @classmethod
    def of(cls, regression: Regression, options: Settings) -> Self:
        """Check and interpret the keywords of `interval_options`."""
        timeline = regression.y.timeline
        term = 1 if regression.of_trend else None  # its intercept is of no interest
        daily = DailySlopes.of(regression)
        method, samples, length = options["interval"], options["samples"], options["block"]
        draws = _SAMPLES if samples is None else check_count("samples", samples, 10)
        level = check_share("confidence", options["confidence"])
        seed = check_count("seed", options["seed"], 0)
        blocking = Blocking.of(
            timeline, None if length is None else check_count("block", length, 0)
        )
        if method == "rank" and daily is not None:
            raise InputError("the rank test takes no slope by day of the year; leave out interval=")
        if method == "auto" and samples is not None:
            method = "bootstrap"
        elif method == "auto":
            short = has_few_a_year(timeline) and len(timeline) <= _SHORT_RECORD
            method = "rank" if short and daily is None else "sandwich"
        samples = draws if method == "bootstrap" else 0
        return cls(level, method, samples, seed, blocking, term, daily)

    def outputs(self, levels: int, terms: int, differences: bool = True) -> dict[str, Output]:
        """Return the variables that `compute` gives."""
        own: dict[Hashable, int] = {"term": terms} if self.term is None else {}
        if self.daily is not None:
            own = {DAY_OF_YEAR: len(self.daily.year)}
        outputs = dict.fromkeys(_OF_A_TEST.values(), Output({"quantile": levels, **own}))
        outputs["covariance"] = Output({"quantile": levels, "term_pair": terms * (terms + 1) // 2})
        outputs["covariance_dof"] = Output({"quantile": levels})
        if differences and levels > 1:
            outputs["difference_error"] = Output({"quantile": levels, "versus": levels, **own})
        return outputs

    def _tests(self, fit: Fitted, by_ranks: bool) -> Found:
        terms = np.arange(fit.x.shape[1]) if self.term is None else np.array([self.term])
        if by_ranks:
            return rank_tests(fit, self.blocking, terms, self.confidence)
        draws = None
        if self.samples:  # all cells get the same, so that threads and chunks cannot matter
            shape = self.samples, self.blocking.block[-1] + 1
            draws = np.random.default_rng(self.seed).exponential(size=shape)
        tested: Floats = np.eye(fit.x.shape[1])[terms] if self.daily is None else self.daily.weights
        return variance_tests(fit, self.blocking, tested, self.confidence, draws)

    def _second_opinion(
        self, found: Found, fit: Fitted, doubtful: Bools, sandwich: Found | None = None
    ) -> None:
        """Put the rank test in place of what is `doubtful` (cell, quantile, term).

        Where that test cannot bound a term, the wider of the two results stands. If ranks gave the
        first opinion, the other is that of the `sandwich`, which was needed anyway.
        """
        cells = np.flatnonzero(doubtful.any(axis=(1, 2)) & (found["n_blocks"] >= _FEWEST_BLOCKS))
        if not cells.size:
            return
        if sandwich is None:
            other = self._tests(fit.take(cells), True)
        else:
            other = {name: values[cells] for name, values in sandwich.items()}
        own = doubtful[cells]
        replaced = own & ~other.get("unbounded", own)
        for name, wider in (("lower", np.minimum), ("upper", np.maximum), ("pvalue", np.maximum)):
            first = found[name][cells]
            both = np.where(own, wider(first, other[name]), first)
            found[name][cells] = np.where(replaced, other[name], both)
        thin = own & thin_tail(fit.n_obs[cells], fit.quantiles, _ENOUGH_TO_COMPARE)[:, :, None]
        first = found["versus"][cells]
        either = thin[:, :, None] | thin[:, None]
        found["versus"][cells] = np.where(either, np.maximum(first, other["versus"]), first)

    def compute(self, fit: Fitted) -> Found:
        """Find the intervals for a block of cells, the `status` bits to add, and `calibrate`."""
        found = self._tests(fit, self.method == "rank")
        thin = thin_tail(fit.n_obs, fit.quantiles, FEWEST_BEYOND)[:, :, None]
        if self.daily is not None:
            fewest = _ENOUGH_FOR_A_DAY * self.daily.n_waves
            thin = thin_tail(fit.n_obs, fit.quantiles, fewest)[:, :, None]
        elif self.method == "rank":
            sandwich = self._tests(fit, False)
            found |= _covariance_beside_ranks(found, sandwich, fit)
            self._second_opinion(found, fit, found.pop("unbounded") & ~thin, sandwich)
        else:
            doubtful = thin_tail(fit.n_obs, fit.quantiles, _ENOUGH_BEYOND)[:, :, None]
            self._second_opinion(found, fit, doubtful & ~thin)
        found["covariance_dof"][thin[..., 0] | (found["n_blocks"] < _FEWEST_BLOCKS)[:, None]] = (
            np.nan
        )
        thin = thin | np.isnan(found["pvalue"])
        too_few = found.pop("n_blocks") < _FEWEST_BLOCKS
        flagged = (thin & found.pop("kept")[:, None]).any(axis=(1, 2)) & ~too_few
        withheld = too_few[:, None, None] | thin
        results = {
            name: np.where(withheld, np.nan, found.pop(key)) for key, name in _OF_A_TEST.items()
        }
        either = withheld[:, :, None] | withheld[:, None]
        results["difference_error"] = np.where(either, np.nan, found.pop("versus"))
        if self.term is not None and self.daily is None:
            results = {name: values[..., 0] for name, values in results.items()}
        status = too_few * Status.TOO_FEW_YEARS.value + flagged * Status.THIN_TAIL.value
        return found | results | {"status": status}

    def label(self, fitted: xr.Dataset, regression: Regression) -> xr.Dataset:
        """Describe the variables of `outputs`, and add `significant`."""
        band = f"{100 * self.confidence:g}% confidence interval"
        labels = {
            "coef_lower": (f"lower end of the {band}", 1),
            "coef_upper": (f"upper end of the {band}", 1),
            "standard_error": ("standard error", 1),
            "difference_error": ("standard error of the difference between two quantiles", 1),
            "covariance": ("rows of the lower triangle of the coefficients' covariance", 2),
            "covariance_dof": ("degrees of freedom of that covariance", 0),
            "pvalue": ("two-sided p-value", 0),
            "dof": ("degrees of freedom of Student's t", 0),
        }
        if self.daily is not None:
            fitted = self.daily.where_fitted(fitted)
        fitted = labelled(fitted, labels, regression.y.name, regression.y.units)
        if "versus" in fitted.dims:
            versus = axis("versus", fitted["quantile"].values, "quantile level compared with")
            fitted = with_coords(fitted, {"versus": versus})
        tested_together = (*regression.y.cells.dims, DAY_OF_YEAR)
        flags = false_discovery(fitted["pvalue"], tested_together, 1 - self.confidence)
        return with_variables(fitted, {"significant": flags.variable})
