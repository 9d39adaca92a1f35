"""One fit of the whole chain to training rows, and its quantiles for any other rows."""

from dataclasses import dataclass, replace

import numpy as np

from xqr.core.arguments import Floats, Ints
from xqr.core.status import Status
from xqr.methods.mos.patterns import Geometry, reduce_field, reduce_locally
from xqr.methods.mos.recipe import Recipe
from xqr.methods.mos.reduction import Anomalies, Reduction
from xqr.methods.mos.spread import (
    exact_quantiles,
    refit_dry_cells,
    shrunk_quantiles,
    student_quantiles,
)
from xqr.regression.design import INTERCEPT

FORECAST, SPREAD = "forecast", "spread"


@dataclass(frozen=True)
class Calibration:
    """Everything that is learned. The quantiles are ``max(floor, coef'terms)``."""

    reduction: Reduction
    mean: Floats  # (cell)
    n_obs: Ints  # (cell)
    terms: list[str]
    coef: Floats  # (quantile, term, cell)
    floor: float
    status: Ints  # (cell)

    def quantiles(self, x: Floats) -> Floats:
        """Return (quantile, row, cell) for rows of hindcasts, not yet sorted."""
        scores = self.reduction.scores(x)
        values = {INTERCEPT: np.ones((1, 1))} | dict(
            zip(mode_terms(len(scores)), scores, strict=True)
        )
        values[FORECAST] = self.mean + self.reduction.signal(scores)
        if SPREAD in self.terms:
            values[SPREAD] = np.sqrt(1 + 1 / np.maximum(self.n_obs, 1) + (scores**2).sum(axis=0))
        total = np.zeros((len(self.coef), len(x), len(self.mean)))
        for k, term in enumerate(self.terms):
            total += self.coef[:, k, None] * values[term]
        return np.maximum(total, self.floor, out=total)


def mode_terms(count: int) -> list[str]:
    """Name the terms of `predictor="modes"`."""
    return [f"scores[mode={mode}]" for mode in range(1, count + 1)]


def without_hindcast(y: Floats, geometry: Geometry, floor: float, recipe: Recipe) -> Floats:
    """Return (quantile, 1, cell): what the same recipe forecasts when it has nothing to go on."""
    nothing = np.zeros((len(y), 0))
    fit = calibrate(nothing, y, geometry, floor, replace(recipe, predictor="forecast"))
    return fit.quantiles(nothing[:1])


def calibrate(
    x: Floats, y: Floats, geometry: Geometry, floor: float, recipe: Recipe
) -> Calibration:
    """Learn everything from the training rows of the hindcasts and of `y` (row, cell)."""
    target = Anomalies.of(y)
    dry = (target.count > 0) & (target.mean < (-np.inf if recipe.dry is None else recipe.dry))
    if dry.any():
        y = np.where(dry, np.nan, y)
        target = Anomalies.of(y)
    if not x.shape[1]:
        reduction = Reduction(np.zeros(0), np.zeros(0), np.zeros((0, 0)), y[:0])
    elif recipe.reduce == "local":
        reduction = reduce_locally(x, y, recipe)
    else:
        reduction = reduce_field(x, target, geometry, recipe)
    scores = reduction.scores(x)
    on_modes, quantiles = recipe.predictor == "modes", recipe.quantiles
    terms = mode_terms(len(scores)) if on_modes else [FORECAST]
    if recipe.shrinks:
        coef, status, n_obs = shrunk_quantiles(y, target, reduction, scores, on_modes, quantiles)
        refit_dry_cells(coef, y, target, reduction, scores, on_modes, quantiles, floor)
    elif recipe.method == "gaussian":
        terms, forecast = [FORECAST, SPREAD], target.mean + reduction.signal(scores)
        coef, status, n_obs = student_quantiles(y, forecast, len(scores), quantiles)
    else:
        predictors = scores if on_modes else (target.mean + reduction.signal(scores))[None]
        coef, status, n_obs = exact_quantiles(y, predictors, quantiles)
    status[target.spread == 0] &= ~int(Status.DROPPED_TERMS)  # a constant cell is ordinary
    status[(n_obs == 0) & (target.count > 0)] = Status.NO_PREDICTOR
    status[dry] = Status.DRY
    return Calibration(reduction, target.mean, n_obs, [INTERCEPT, *terms], coef, floor, status)
