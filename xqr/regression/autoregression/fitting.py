"""The variants of `fit` and `least_squares` whose errors are autoregressive."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from xqr.core.arguments import Bools, Floats, Ints, check_count, check_share
from xqr.core.errors import InputError
from xqr.core.model import Labels
from xqr.core.settings import Settings
from xqr.core.terms import Expansion
from xqr.core.time.folds import Folds
from xqr.regression.autoregression.bootstrap import SAMPLES
from xqr.regression.autoregression.errors import far_uncertainty, row_spread
from xqr.regression.autoregression.estimation import Estimator, Fits, Order, Series, check_order
from xqr.regression.autoregression.inference import Uncertainty
from xqr.regression.autoregression.outputs import (
    ERROR_LABELS,
    describe_errors,
    error_outputs,
    join_levels,
    with_steps,
    without_levels,
)
from xqr.regression.crossval import finish, finish_mean, held_out
from xqr.regression.design import fold_terms, usable_rows
from xqr.regression.problem import Regression
from xqr.regression.record import (
    MEAN_LABELS,
    blame_predictors,
    calibration_block,
    calibration_outputs,
    fit_outputs,
    keeps_design,
    label_fit,
    with_design,
)
from xqr.regression.screening import Screen
from xqr.regression.significance import false_discovery, normal_quantiles

_INTERVAL_LABELS: Labels = {
    "coef_lower": ("lower confidence limit of the coefficient", 1),
    "coef_upper": ("upper confidence limit of the coefficient", 1),
    "pvalue": ("p-value of a zero coefficient", 0),
}


@dataclass(frozen=True)
class _Intervals:
    confidence: float
    samples: int
    seed: int
    ar: Order

    @classmethod
    def of(cls, options: Settings) -> "_Intervals":
        if options["interval"] == "sandwich":
            raise InputError("with ar=, intervals come from the bootstrap; leave out interval=")
        draws = SAMPLES if options["samples"] is None else options["samples"]
        level = check_share("confidence", options["confidence"])
        seed = check_count("seed", options["seed"], 0)
        return cls(level, check_count("samples", draws, 2), seed, options["ar"])

    def __call__(self, series: Series, fits: Fits, estimator: Estimator) -> dict[str, np.ndarray]:
        """Bootstrap the standard errors of one series after another."""
        found = {name: np.full_like(fits.coef, np.nan) for name in _INTERVAL_LABELS}
        found |= {f"ar_coef_{end}": np.full_like(fits.phi, np.nan) for end in ("lower", "upper")}
        status = fits.status.copy()
        for cell in np.flatnonzero(~np.isnan(fits.mean)).tolist():
            one, fit = series.pick([cell]), fits.pick([cell])
            drawn = Uncertainty.of(one, fit, estimator, self.ar, self.samples, self.seed)
            test = drawn.test(fit.coef, drawn.coef, self.confidence)
            own = {"coef_lower": test["lower"], "coef_upper": test["upper"]}
            own |= {"pvalue": test["pvalue"], **drawn.ar_limits(fit, self.confidence)}
            for name, values in own.items():
                found[name][cell] = values[0]
            status[cell] |= drawn.status
        return found | {"status": status}


@dataclass(frozen=True)
class _Job:
    """What to fit in each block of cells. For least squares, `quantiles` serve only `cv=`."""

    estimators: tuple[Estimator, ...]
    quantiles: Floats
    ar: Order
    steps: Ints
    folds: Folds | None
    compact: bool
    expansion: Expansion
    intervals: _Intervals | None = None

    @property
    def of_mean(self) -> bool:
        return self.estimators[0].tau is None

    def _predict(self, series: Series, train: Bools, test: Bools) -> Floats:
        """Predict from the terms alone: no lag reaches into a fold, or within it."""
        series = replace(series, x=fold_terms(self.expansion, series.x, series.y, series.w, train))
        fits = [estimator.fit(series.only(train), self.ar) for estimator in self.estimators]
        coef = np.stack([fit.far_coef(widen=True) for fit in fits], axis=1)
        centre = coef @ series.x[:, :, test]
        if not self.of_mean:
            return centre
        spread = row_spread(fits[0].innovation) * far_uncertainty(fits[0].phi)
        bars = np.outer(spread, normal_quantiles(self.quantiles))
        return np.concatenate([centre, centre + bars[:, :, None]], axis=1)

    def _level(self, series: Series, estimator: Estimator) -> dict[str, np.ndarray]:
        fits = estimator.fit(series, self.ar)
        found = {"coef": fits.coef, "status": fits.status, "n_obs": fits.n_obs}
        found |= describe_errors(series, fits, estimator)
        found["far_coef"] = fits.far_coef(widen=True)
        if self.intervals is not None:
            found |= self.intervals(series, fits, estimator)
        return found

    def __call__(self, x: Floats, y: Floats, w: Floats) -> dict[str, np.ndarray]:
        series = Series(x, y, w, self.steps)
        levels = [self._level(series, each) for each in self.estimators]
        found = levels[0] if self.of_mean else join_levels(levels)
        found["status"] = blame_predictors(found["status"], y, x)
        found |= calibration_block(x, y, w, found["far_coef"], self.compact)
        if self.folds is None:
            return found
        prediction = held_out(self.folds, partial(self._predict, series))
        ending = finish_mean if self.of_mean else finish
        return found | ending(prediction, y, usable_rows(x, y, w), self.quantiles, self.folds)


def fit_autoregressive(
    regression: Regression,
    quantiles: Floats,
    folds: Folds | None,
    options: Settings,
    screen: Screen | None = None,
) -> xr.Dataset:
    """Minimise the check loss of the innovations, or their squares, in every cell and fold."""
    ar = check_order(options["ar"])
    estimators: tuple[Estimator, ...] = (Estimator(None),)
    intervals = None
    if options["statistic"] == "quantiles":
        alternating = options["ar_steps"] == "alternating"
        estimators = tuple(Estimator(float(tau), alternating) for tau in quantiles)
        intervals = None if options["confidence"] is None else _Intervals.of(options)
    y, compact = regression.y, keeps_design(regression)
    steps, expansion = y.timeline.steps, regression.design.expansion
    job = _Job(estimators, quantiles, ar, steps, folds, compact, expansion, intervals)
    outputs = fit_outputs(regression, quantiles, folds, job.of_mean)
    errors = error_outputs(len(quantiles), ar, y.time, len(y.timeline))
    outputs |= without_levels(errors) if job.of_mean else errors
    if intervals is not None:
        outputs |= dict.fromkeys(_INTERVAL_LABELS, outputs["coef"])
        outputs |= dict.fromkeys(("ar_coef_lower", "ar_coef_upper"), outputs["ar_coef"])
    levels = None if job.of_mean else len(quantiles)
    outputs |= calibration_outputs(regression, levels, compact)
    fits = 1 + (len(folds.train) if folds else 0) + (intervals.samples if intervals else 0)
    run = regression.map if screen is None else partial(screen.map, regression)
    fitted = run(job, outputs, 8 * fits * len(estimators))
    fitted = with_steps(with_design(fitted, regression), y.time, job.steps)
    if intervals is not None:
        flags = false_discovery(fitted["pvalue"], y.cells.dims, 1 - intervals.confidence)
        fitted["significant"] = flags.variable
    labels = {**ERROR_LABELS, **(MEAN_LABELS if job.of_mean else _INTERVAL_LABELS)}
    return label_fit(fitted, y, quantiles, folds, labels)
