"""Chooses the variant of the quantile regression that the options of `fit` and `trend` ask for."""

from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats
from xqr.core.errors import InputError
from xqr.core.settings import Settings
from xqr.core.time.folds import Folds, make_folds
from xqr.core.time.groups import group_rows
from xqr.regression.autoregression.fitting import fit_autoregressive
from xqr.regression.censored import censored_fit
from xqr.regression.design import Design
from xqr.regression.exact import Plan, exact_fit
from xqr.regression.intervals import Intervals
from xqr.regression.levels import with_keys
from xqr.regression.problem import Regression
from xqr.regression.record import (
    calibration_outputs,
    fit_outputs,
    fold_outputs,
    keeps_design,
    label_fit,
    with_design,
)
from xqr.regression.regularized import regularized_fit, smooth_climatology
from xqr.regression.screening import Screen


def _run(
    regression: Regression, plan: Plan, screen: Screen, censor: float | None, regularize: bool
) -> xr.Dataset:
    levels = len(plan.quantiles)
    n_terms = len(regression.design.terms)
    n_folds = len(plan.folds.train) if plan.folds else 0
    # The two variants hold every term for every cell, so their blocks must be short.
    if censor is not None:
        block = partial(censored_fit, plan=plan, censor=float(censor))
        cost = 8.0 * n_terms * (levels + n_folds)
    elif regularize:
        block = partial(regularized_fit, plan=plan)
        cost = 32 * n_terms
    else:
        block = partial(exact_fit, plan=plan)
        draws = plan.intervals and plan.intervals.samples
        cost = levels * (1 + n_folds / 4 + (draws or 0))
    outputs = fit_outputs(regression, plan.quantiles, plan.folds)
    if plan.intervals is not None:
        outputs |= plan.intervals.outputs(levels, n_terms, differences=censor is None)
    outputs |= calibration_outputs(regression, levels, plan.compact)
    fitted = with_design(screen.map(regression, block, outputs, cost), regression)
    fitted = label_fit(fitted, regression.y, plan.quantiles, plan.folds, {})
    return fitted if plan.intervals is None else plan.intervals.label(fitted, regression)


def _smooth_block(_: Floats, y: Floats, w: Floats, **keywords: Any) -> dict[str, Floats]:
    return {"smooth_reference": smooth_climatology(y, w, **keywords)}


def _without_predictors(regression: Regression, quantiles: Floats, folds: Folds) -> xr.Variable:
    """Return what the weights and the smoothing alone would predict, for `skill` to compare."""
    y = regression.y
    block = partial(_smooth_block, quantiles=quantiles, folds=folds)
    outputs = {"smooth_reference": fold_outputs(y, len(quantiles))["reference"]}
    alone = replace(regression, design=Design.shared({}, len(y.timeline)))
    found = alone.map(block, outputs, len(folds.train))
    return label_fit(found, y, quantiles, None, {})["smooth_reference"].variable


def fit_quantiles(regression: Regression, quantiles: Floats, options: Settings) -> xr.Dataset:
    """Fit each group of ``by``."""
    chosen = [name for name in ("censor", "ar", "regularize") if options[name] is not None]
    if len(chosen) > 1:
        raise InputError(f"{' and '.join(chosen)} cannot be combined; keep one of them")
    if options["regularize"] and options["confidence"] is not None:
        raise InputError("a shrunk fit is biased and has no intervals; drop confidence=")
    if options["ar"] and (options["interval"] == "rank" or options["block"] is not None):
        raise InputError("with ar=, intervals come from its bootstrap; drop interval= and block=")
    censor = options["censor"]
    is_number = isinstance(censor, Real) and not isinstance(censor, bool)
    if censor is not None and not (is_number and np.isfinite(censor)):
        raise InputError(
            f"censor must be a number in the target's units, such as 0, not {censor!r}"
        )

    def estimate(part: Regression, folds: Folds | None) -> xr.Dataset:
        screen = Screen.of(part, quantiles, folds, options)
        if options["ar"]:
            return fit_autoregressive(part, quantiles, folds, options, screen)
        intervals = None
        if options["confidence"] is not None:
            intervals = Intervals.of(part, options)
        plan = Plan(quantiles, folds, keeps_design(part), intervals, part.design.expansion)
        return _run(part, plan, screen, censor, options["regularize"])

    def fit_group(part: Regression) -> xr.Dataset:
        folds = make_folds(options["cv"], part.y.timeline)
        if folds is None or not (part.weighted or options["regularize"]):
            return estimate(part, folds)
        part = part.without_weightless()
        smooth = _without_predictors(part, quantiles, folds)
        return estimate(part, folds).assign(smooth_reference=smooth)

    model = regression.by(options["by"], fit_group)
    return with_keys(model, regression.y, group_rows(options["by"], regression.y.timeline))
