"""The exact quantile fit of a regression, and the pieces that its variants share."""

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats
from xqr.core.time.folds import Folds
from xqr.regression.crossval import finish
from xqr.regression.problem import Regression
from xqr.regression.record import blame_predictors, calibration_block, fit_and_record, usable_rows


def exact_block(
    x: Floats, y: Floats, w: Floats, *, quantiles: Floats, folds: Folds | None
) -> dict[str, np.ndarray]:
    """Compute the variables of `fit_outputs` for one block of cells."""
    from xqr.kernels.cells import fit_cells

    coef, status, n_obs = fit_cells(x, y, quantiles, w)
    found = {"coef": coef, "status": blame_predictors(status, y, x), "n_obs": n_obs}
    if folds is not None:
        from xqr.kernels.holdout import predict_held_out

        prediction = predict_held_out(x, y, quantiles, *folds, w)  # warm starts, not a plain loop
        found |= finish(prediction, y, usable_rows(x, y, w), quantiles, folds)
    return found


def _block(
    x: Floats, y: Floats, w: Floats, *, quantiles: Floats, folds: Folds | None, compact: bool
) -> dict[str, np.ndarray]:
    """Compute the variables of `fit_outputs` and of `calibration_outputs`."""
    found = exact_block(x, y, w, quantiles=quantiles, folds=folds)
    return found | calibration_block(x, y, w, found["coef"], compact)


def fit_exact(regression: Regression, quantiles: Floats, folds: Folds | None) -> xr.Dataset:
    """Minimise the check loss in every cell, and in every fold if there are any."""
    cost = len(quantiles) * (1 if folds is None else 1 + len(folds.train) / 4)
    return fit_and_record(regression, _block, quantiles, folds, cost)
