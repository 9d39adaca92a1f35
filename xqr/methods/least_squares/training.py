"""The least-squares fit of a regression: plain, ridge or stepwise, and again in every fold."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats, Ints
from xqr.core.cells.blocks import Output
from xqr.core.errors import InputError
from xqr.core.model import described, quantile_coord
from xqr.core.status import Status
from xqr.core.time.folds import Folds
from xqr.methods.least_squares.selection import lowest, ridge_errors, stepwise_errors
from xqr.regression.problem import Regression
from xqr.regression.record import (
    blame_predictors,
    calibration_outputs,
    label_calibration,
    leverage,
    training_mean,
    usable_rows,
)
from xqr.regression.student import t_quantile


@dataclass(frozen=True)
class Tuning:
    """The candidates to choose among: ridge penalties, or up to so many steps."""

    penalties: tuple[float, ...] = (0.0,)
    steps: int | None = None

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
    found["press"] = errors[np.arange(len(y)), best]
    found["validation_rmse"] = np.sqrt(errors / found["n_obs"].clip(min=1)[:, None])
    return found


def _held_out(
    x: Floats, y: Floats, w: Floats, years: Ints, tuning: Tuning, folds: Folds, quantiles: Floats
) -> dict[str, np.ndarray]:
    from xqr.kernels.reference import held_out_reference

    mean = np.full(y.shape, np.nan)
    levels = np.full((len(y), len(quantiles), y.shape[1]), np.nan)
    for train, test in zip(*folds, strict=True):
        fit, new = _estimate(x, y, w * train, years, tuning), x[:, :, test]
        dof = fit["n_obs"] - fit["n_parameters"]
        variance = (fit["calibration_sse"] / dof)[:, None]
        error = np.sqrt(variance * (1 + leverage(fit["leverage_factor"], new)))
        centre = fit["coef"][:, None] @ new
        mean[:, test] = centre[:, 0]
        levels[:, :, test] = centre + t_quantile(dof, quantiles)[:, :, None] * error[:, None]
    reference = training_mean(y, usable_rows(x, y, w), folds)
    return {
        "prediction": mean,
        "reference": reference,
        "training_mean": reference,
        "quantile_prediction": levels,
        "quantile_reference": held_out_reference(y, quantiles, *folds),
    }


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
    found["status"] = blame_predictors(status, y, x)
    if folds is not None:
        found |= _held_out(x, y, w, years, tuning, folds, quantiles)
        squares = (found["prediction"] - y) ** 2
        scored = ~np.isnan(squares)
        with np.errstate(invalid="ignore"):
            found["rmse"] = np.sqrt(np.where(scored, squares, 0).sum(axis=1) / scored.sum(axis=1))
    else:
        found["rmse"] = np.sqrt(found["press"] / found["n_obs"].clip(min=1))
    return found


def _variables(
    regression: Regression, tuning: Tuning, folds: Folds | None, quantiles: Floats
) -> dict[str, tuple[Output, str, str]]:
    """Return the shape, description and units of what the model holds besides its calibration."""
    y = regression.y
    terms: dict[Hashable, int] = {"term": len(regression.design.terms)}
    variables = {
        "coef": (Output(terms), f"coefficient: {y.name} per unit of the term", y.units),
        "n_obs": (Output(dtype=np.int32), "number of times fitted", "1"),
        "rmse": (Output(), "root mean squared error of validation", y.units),
    }
    if tuning.steps is not None:
        curve = Output({"step": tuning.steps + 1})
        variables |= {
            "selected": (Output(terms, np.bool_), "whether the term is in the model", "1"),
            "entry_step": (Output(terms, np.int32), "step at which it enters, -1 for never", "1"),
            "n_selected": (Output(dtype=np.int32), "number of predictors selected", "1"),
            "calibration_rmse": (curve, "standard error of the estimate", y.units),
            "validation_rmse": (curve, "RMSE of the years left out", y.units),
        }
    elif tuning.chooses:
        curve = Output({"ridge": len(tuning.penalties)})
        variables["penalty"] = Output(), "chosen ridge penalty", "1"
        variables["validation_rmse"] = curve, "RMSE of the years left out", y.units
    if folds is not None:
        times = {y.time: len(y.timeline)}
        levels = Output({"quantile": len(quantiles), **times})
        variables |= {
            "prediction": (Output(times), f"out-of-sample mean of {y.name}", y.units),
            "reference": (Output(times), f"mean of {y.name} in the training years", y.units),
            "quantile_prediction": (levels, f"out-of-sample quantile of {y.name}", y.units),
            "quantile_reference": (levels, f"quantile of {y.name} in the training years", y.units),
        }
    return variables


def fit_mean(
    regression: Regression, folds: Folds | None, tuning: Tuning, quantiles: Floats
) -> xr.Dataset:
    """Minimise the squared error in every cell, and in every fold if there are any."""
    y = regression.y
    years = y.timeline.season_year
    n_years = min(len(np.unique(years[rows])) for rows in (folds.train if folds else [slice(None)]))
    if tuning.chooses and n_years < 3:
        raise InputError(
            f"choosing by cross-validation needs 3 training years, but there are {n_years}; use a "
            "longer record, or give ridge= a number and leave out select="
        )
    variables = _variables(regression, tuning, folds, quantiles)
    outputs = {name: output for name, (output, _, _) in variables.items()}
    outputs |= {"status": Output(dtype=np.int16), "press": Output()}
    outputs |= calibration_outputs(regression, folds, None)
    block = partial(_block, years=years, tuning=tuning, folds=folds, quantiles=quantiles)
    fitted = regression.map(block, outputs, 256 if tuning.chooses else 1)
    for name, (_, text, units) in variables.items():
        fitted[name] = described(fitted[name], text, units)
    if tuning.steps is not None:
        attrs = {"long_name": "number of predictors entered", "units": "1"}
        fitted.coords["step"] = "step", np.arange(tuning.steps + 1), attrs
    elif tuning.chooses:
        attrs = {"long_name": "ridge penalty", "units": "1"}
        fitted.coords["ridge"] = "ridge", np.array(tuning.penalties), attrs
    if folds is not None:
        fitted.coords["quantile"] = quantile_coord(quantiles)
        fitted["observed"] = y.data.variable.transpose(y.time, ...)
        fitted["observed"] = described(fitted["observed"], f"observed {y.name}", y.units)
    return label_calibration(fitted, regression, folds)
