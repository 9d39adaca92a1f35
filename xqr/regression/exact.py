"""The exact quantile fit of a regression, and the pieces that its variants share."""

from functools import partial

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats, Ints
from xqr.core.cells.blocks import Output
from xqr.core.model import described, quantile_coord
from xqr.core.status import Status
from xqr.core.time.folds import Folds
from xqr.regression.problem import Regression
from xqr.regression.record import (
    calibration_block,
    calibration_outputs,
    keeps_design,
    label_calibration,
)


def fit_outputs(
    regression: Regression, quantiles: Floats, folds: Folds | None
) -> dict[str, Output]:
    """Return the variables of every quantile regression, with those of cross-validation."""
    outputs = {
        "coef": Output({"quantile": len(quantiles), "term": len(regression.design.terms)}),
        "status": Output(dtype=np.int16),
        "n_obs": Output(dtype=np.int32),
    }
    if folds is not None:
        series = Output({"quantile": len(quantiles), regression.y.time: len(regression.y.timeline)})
        outputs |= {"prediction": series, "reference": series}
    return outputs


def blame_predictors(status: Ints, y: Floats, x: Floats) -> Ints:
    """Tell cells without predictors from cells without a target."""
    empty = np.flatnonzero(status & Status.NO_DATA)
    if empty.size:
        no_x = np.all(np.any(np.isnan(x[empty] if len(x) > 1 else x), axis=1), axis=1)
        status[empty[no_x & ~np.isnan(y[empty]).all(axis=1)]] = Status.NO_PREDICTOR
    return status


def exact_block(
    x: Floats, y: Floats, w: Floats, *, quantiles: Floats, folds: Folds | None
) -> dict[str, np.ndarray]:
    """Compute the variables of `fit_outputs` for one block of cells."""
    from xqr.kernels.cells import fit_cells

    coef, status, n_obs = fit_cells(x, y, quantiles, w)
    found = {"coef": coef, "status": blame_predictors(status, y, x), "n_obs": n_obs}
    if folds is not None:
        from xqr.kernels.holdout import predict_held_out
        from xqr.kernels.reference import held_out_reference

        found["prediction"] = predict_held_out(x, y, quantiles, *folds, w)
        found["reference"] = held_out_reference(y, quantiles, *folds)
    return found


def label_fit(fitted: xr.Dataset, regression: Regression, quantiles: Floats) -> xr.Dataset:
    """Name and describe the variables of `fit_outputs`, and add `observed` beside a prediction."""
    y = regression.y
    fitted = fitted.assign_coords(quantile=quantile_coord(quantiles))
    fitted["coef"] = described(
        fitted["coef"], f"coefficient: {y.name} per unit of the term", y.units
    )
    fitted["n_obs"] = described(fitted["n_obs"], "number of times fitted")
    if "prediction" in fitted:
        fitted["observed"] = y.data.variable.transpose(y.time, ...)
        for name, text in {
            "prediction": f"out-of-sample quantile of {y.name}",
            "reference": f"climatological quantile of {y.name} in the training years",
            "observed": f"observed {y.name}",
        }.items():
            fitted[name] = described(fitted[name], text, y.units)
    return fitted


def _block(
    x: Floats, y: Floats, w: Floats, *, quantiles: Floats, folds: Folds | None, compact: bool
) -> dict[str, np.ndarray]:
    """Compute the variables of `fit_outputs` and of `calibration_outputs`."""
    found = exact_block(x, y, w, quantiles=quantiles, folds=folds)
    return found | calibration_block(x, y, w, found["coef"], folds, compact)


def fit_exact(regression: Regression, quantiles: Floats, folds: Folds | None) -> xr.Dataset:
    """Minimise the check loss in every cell, and in every fold if there are any."""
    compact = keeps_design(regression)
    block = partial(_block, quantiles=quantiles, folds=folds, compact=compact)
    outputs = fit_outputs(regression, quantiles, folds)
    outputs |= calibration_outputs(regression, folds, len(quantiles), compact)
    cost = len(quantiles) * (1 if folds is None else 1 + len(folds.train) / 4)
    fitted = label_fit(regression.map(block, outputs, cost), regression, quantiles)
    return label_calibration(fitted, regression, folds)
