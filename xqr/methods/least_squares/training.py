"""The least-squares fit of a regression: plain, ridge or stepwise, and again in every fold."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from xqr.core.arguments import Bools, Floats, Ints
from xqr.core.cells.blocks import Output
from xqr.core.errors import InputError
from xqr.core.model import Labels, axis
from xqr.core.status import Status
from xqr.core.terms import PLAIN, Expansion
from xqr.core.time.folds import Folds
from xqr.methods.least_squares.selection import lowest, ridge_errors, stepwise_errors
from xqr.regression.crossval import finish_mean, held_out, training_mean
from xqr.regression.design import fold_terms, usable_rows
from xqr.regression.problem import Regression
from xqr.regression.record import (
    MEAN_LABELS,
    blame_predictors,
    calibration_outputs,
    fit_outputs,
    label_fit,
    leverage,
    of_cells,
)
from xqr.regression.significance import t_quantile

_LABELS: Labels = {
    **MEAN_LABELS,
    "rmse": ("root mean squared error of validation", 1),
    "selected": ("whether the term is in the model", 0),
    "entry_step": ("step at which it enters, -1 for never", 0),
    "n_selected": ("number of predictors selected", 0),
    "calibration_rmse": ("standard error of the estimate", 1),
    "validation_rmse": ("RMSE of the years left out", 1),
    "penalty": ("chosen ridge penalty", 0),
}
_CHOICE_LABELS: Labels = {
    "press": ("sum of squared errors of folds that each made their own choice", 2),
    "press_reference": ("sum of squared errors of those folds' training means", 2),
}
_OUTER_FOLDS = 5
_FEWEST_YEARS = 3  # to choose from


@dataclass(frozen=True)
class Tuning:
    """The candidates to choose among: ridge penalties, or up to so many steps."""

    penalties: tuple[float, ...] = (0.0,)
    steps: int | None = None
    expansion: Expansion = PLAIN  # whose knots each fold finds anew

    @property
    def chooses(self) -> bool:
        """Whether there is more than one candidate."""
        return len(self.penalties) > 1 or self.steps is not None


def _estimate(
    x: Floats, y: Floats, w: Floats, years: Ints, tuning: Tuning
) -> dict[str, np.ndarray]:
    """Choose and fit on the rows with positive weight, seeing nothing of the others."""
    from xqr.kernels.projection import fit_least_squares

    if not tuning.chooses:
        return fit_least_squares(x, y, w, True, tuning.penalties[0])
    rows = np.flatnonzero((w > 0).any(axis=0))
    training = x[:, :, rows], y[:, rows], usable_rows(x, y, w)[:, rows], years[rows]
    found: dict[str, np.ndarray]
    if tuning.steps is None:
        errors = ridge_errors(*training, np.array(tuning.penalties))
        best = lowest(errors)
        penalty = np.array(tuning.penalties)[best]
        found = fit_least_squares(x, y, w, True, penalty)
        found["penalty"] = np.where(np.isnan(found["coef"][:, 0]), np.nan, penalty)
    else:
        errors, fitted, order = stepwise_errors(*training, tuning.steps)
        best, steps = lowest(errors), np.arange(tuning.steps + 1)
        entered = order[:, :, None] == np.arange(x.shape[1])
        entry = np.where(entered.any(axis=1), entered.argmax(axis=1), -1)
        selected = (entry >= 0) & (entry <= best[:, None])
        found = fit_least_squares(x, y, w, selected)
        found |= {"selected": selected, "entry_step": entry, "n_selected": best}
        dof = found["n_obs"][:, None] - steps - 1
        found["calibration_rmse"] = np.sqrt(fitted / np.where(dof > 0, dof, np.nan))
    found["validation_rmse"] = np.sqrt(errors / found["n_obs"].clip(min=1)[:, None])
    return found


def _outer_folds(years: Ints, own_years: Ints) -> Folds:
    """Cut the years that have data into blocks. Single years would resemble their neighbours."""
    count = min(_OUTER_FOLDS, len(own_years))
    block = np.searchsorted(own_years[:-1], years) * count // len(own_years)
    test = block == np.arange(count)[:, None]
    return Folds(~test, test)


def _outer_errors(
    x: Floats, y: Floats, w: Floats, years: Ints, tuning: Tuning, folds: Folds
) -> tuple[Floats, Floats]:
    """Return the SSE of choosing and fitting anew in each fold, and that of the folds' means."""
    usable = usable_rows(x, y, w)

    def predict(train: Bools, test: Bools) -> Floats:
        terms = fold_terms(tuning.expansion, x, y, w, train)
        coef = _estimate(terms, y, w * train, years, tuning)["coef"]
        return (coef[:, None] @ terms[:, :, test])[:, 0]

    def squared_error(prediction: Floats) -> Floats:
        return np.where(usable, (prediction - y) ** 2, 0).sum(axis=1)

    return squared_error(held_out(folds, predict)), squared_error(training_mean(y, usable, folds))


def _validate_choice(
    x: Floats, y: Floats, w: Floats, years: Ints, tuning: Tuning
) -> dict[str, Floats]:
    """Return `_outer_errors`, or NaN where a fold would have too few years to choose from.

    The lowest point of the curve that made the choice would flatter: even noise has one.
    """
    distinct, starts = np.unique(years, return_index=True)
    has_year = np.logical_or.reduceat(usable_rows(x, y, w), starts, axis=1)
    # Cells share folds only if they share years, lest one block hold all of a short record.
    patterns, pattern_of_cell = np.unique(has_year, axis=0, return_inverse=True)
    press, reference = np.full((2, len(y)), np.nan)
    for number in np.flatnonzero(patterns.sum(axis=1) > _FEWEST_YEARS):
        cells = np.flatnonzero(pattern_of_cell == number)
        own_x, own_w = (of_cells(part, cells) for part in (x, w))
        folds = _outer_folds(years, distinct[patterns[number]])
        errors = _outer_errors(own_x, y[cells], own_w, years, tuning, folds)
        press[cells], reference[cells] = errors
    return {"press": press, "press_reference": reference}


def error_bars(
    x: Floats,
    coef: Floats,
    spread: Floats,
    dof: Floats,
    factor: Floats | None = None,
    *,
    quantiles: Floats,
) -> dict[str, Floats]:
    """Return quantiles of Student's t around the mean, widened by leverage if `factor` is given."""
    error = spread[:, None] * (1 if factor is None else np.sqrt(1 + leverage(factor, x)))
    multiples = t_quantile(dof, quantiles)[:, :, None]
    return {"prediction": coef[:, None] @ x + multiples * error[:, None]}


def _predict_fold(x: Floats, fit: dict[str, np.ndarray], quantiles: Floats) -> Floats:
    """Return the mean, followed by the quantiles of its error bars, as (cell, level, row)."""
    dof = fit["n_obs"] - fit["n_parameters"]
    spread = np.sqrt(fit["calibration_sse"] / dof)
    bars = error_bars(x, fit["coef"], spread, dof, fit["leverage_factor"], quantiles=quantiles)
    return np.concatenate([fit["coef"][:, None] @ x, bars["prediction"]], axis=1)


def _block(
    x: Floats,
    y: Floats,
    w: Floats,
    *,
    years: Ints,
    tuning: Tuning,
    folds: Folds | None,
    quantiles: Floats,
) -> dict[str, np.ndarray]:
    found = _estimate(x, y, w, years, tuning)
    terms = np.arange(x.shape[1])
    absent = found["leverage_factor"][:, terms * (terms + 3) // 2] == 0
    status = np.select(
        [found["n_obs"] == 0, np.isnan(found["coef"][:, 0])],
        [Status.NO_DATA, Status.TOO_FEW_ROWS],
        (absent & found.get("selected", True)).any(axis=1) * Status.DROPPED_TERMS,
    )
    if tuning.chooses:
        found |= _validate_choice(x, y, w, years, tuning)
        unvalidated = np.isnan(found["press"]) & ~np.isnan(found["coef"][:, 0])
        status[unvalidated] |= Status.TOO_FEW_YEARS
    found["status"] = blame_predictors(status, y, x)

    def predict(train: Bools, test: Bools) -> Floats:
        terms = fold_terms(tuning.expansion, x, y, w, train)
        fit = _estimate(terms, y, w * train, years, tuning)
        return _predict_fold(terms[:, :, test], fit, quantiles)

    if folds is not None:
        found |= finish_mean(held_out(folds, predict), y, usable_rows(x, y, w), quantiles, folds)
        squares = (found["prediction"] - y) ** 2
        scored = ~np.isnan(squares)
        with np.errstate(invalid="ignore"):
            found["rmse"] = np.sqrt(np.where(scored, squares, 0).sum(axis=1) / scored.sum(axis=1))
    else:
        found["rmse"] = np.sqrt(found["press"] / found["n_obs"].clip(min=1))
    return found


def _tuning_outputs(n_terms: int, tuning: Tuning) -> dict[str, Output]:
    """Return the variables that say what was chosen, and why."""
    if tuning.steps is not None:
        curve = Output({"step": tuning.steps + 1})
        return {
            "selected": Output({"term": n_terms}, np.bool_),
            "entry_step": Output({"term": n_terms}, np.int32),
            "n_selected": Output(dtype=np.int32),
            "calibration_rmse": curve,
            "validation_rmse": curve,
        }
    if tuning.chooses:
        return {"penalty": Output(), "validation_rmse": Output({"ridge": len(tuning.penalties)})}
    return {}


def fit_mean(
    regression: Regression, folds: Folds | None, tuning: Tuning, quantiles: Floats
) -> xr.Dataset:
    """Minimise the squared error in every cell, and in every fold if there are any."""
    y = regression.y
    years = y.timeline.season_year
    n_years = min(len(np.unique(years[rows])) for rows in (folds.train if folds else [slice(None)]))
    if tuning.chooses and n_years < _FEWEST_YEARS:
        raise InputError(
            f"choosing by cross-validation needs {_FEWEST_YEARS} training years, but there are "
            f"{n_years}; use a longer record, or give ridge= a number and leave out select="
        )
    outputs = fit_outputs(regression, quantiles, folds, of_mean=True)
    outputs |= {"rmse": Output(), "press": Output()}
    labels = _LABELS
    if tuning.chooses:
        outputs["press_reference"] = Output()
        labels = {**_LABELS, **_CHOICE_LABELS}
    outputs |= _tuning_outputs(len(regression.design.terms), tuning)
    outputs |= calibration_outputs(regression, None)
    block = partial(_block, years=years, tuning=tuning, folds=folds, quantiles=quantiles)
    fitted = regression.map(block, outputs, 256 if tuning.chooses else 1)
    if tuning.steps is not None:
        steps = np.arange(tuning.steps + 1)
        fitted.coords["step"] = axis("step", steps, "number of predictors entered")
    elif tuning.chooses:
        fitted.coords["ridge"] = axis("ridge", np.array(tuning.penalties), "ridge penalty")
    return label_fit(fitted, y, quantiles, folds, labels)
