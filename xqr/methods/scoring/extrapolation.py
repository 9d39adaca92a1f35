"""Flags predictors that lie outside the cloud on which a model was trained."""

from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats, Name
from xqr.core.cells.blocks import Output
from xqr.core.cells.regrid import Regrid
from xqr.core.errors import InputError
from xqr.core.model import described, make_array, require_variables
from xqr.core.reading.baseline import Baseline
from xqr.core.reading.field import Cells
from xqr.core.settings import Settings
from xqr.methods.scoring.models import design_maker
from xqr.regression.apply import at_new_times, each_fit
from xqr.regression.design import Predictors
from xqr.regression.record import leverage, leverage_factor, require_all_terms

_ROUNDING = 1e-7  # so that the outermost training row is not its own extrapolation


def _block(x: Floats, factor: Floats, largest: Floats) -> dict[str, Floats]:
    """Return the leverage and its limit, as (cell, 2, row)."""
    return {"found": np.stack(np.broadcast_arrays(leverage(factor, x), largest[:, None]), axis=1)}


def extrapolation(
    model: xr.Dataset,
    x: Predictors,
    *,
    baseline: Baseline = None,
    regrid: Regrid = None,
    dim: Name = None,
) -> xr.DataArray:
    """Flag the times at which a prediction would be an extrapolation.

    That is where the leverage ``h = x'(X'X)^-1 x`` of the new terms exceeds the largest among the
    rows ``X`` that the cell was fitted on. Unlike a check of ranges, this also finds ordinary
    values in a combination that training never saw.

    Parameters
    ----------
    model : Dataset
        A regression of quantiles or of the mean.
    x : Dataset or DataArray
        The predictors, as for `predict`.
    baseline : (first, last), True, Dataset or DataArray, optional
        As for `predict`.
    regrid : "nearest" or "linear", optional
        How to bring a predictor on another grid to the model's cells.
    dim : str, optional
        The time dimension of `x`, where it is not found.

    Returns
    -------
    DataArray
        Booleans ``(time, cells)``, with ``leverage`` as a coordinate. Where there is no prediction,
        the flag is False and the leverage NaN.

    References
    ----------
    GEOS 585A course notes (2017), chapter 12: Validating the regression model.

    Examples
    --------
    >>> model = rain.qr.fit(index)
    >>> bool(model.qr.extrapolation(index).any()), bool(model.qr.extrapolation(index + 9).all())
    (False, True)
    """
    make_design, _ = design_maker(model)
    kept = ["training_design"] if "training_rows" in model else ["leverage_factor"]
    remedy = "extrapolation needs a whole model; keep all its variables, or fit it again"
    require_variables(model, ["coef", "max_leverage", *kept], remedy)
    if "term" not in model.dims:
        raise InputError("leverage needs all of the model's terms; do not select one")

    def operands(part: xr.Dataset, cells: Cells) -> list[xr.DataArray]:
        return [leverage_factor(part, cells), part["max_leverage"]]

    def one_fit(fitted: xr.Dataset, settings: Settings, new: Any) -> xr.DataArray:
        run = make_design(fitted, settings, new, dim, regrid, baseline)
        require_all_terms(fitted, settings, run.design)
        outputs = {"found": Output({"_part": 2})}
        return at_new_times(fitted, settings, run, _block, operands, outputs)["found"]

    both = each_fit(model, x, dim, one_fit)
    found, limit = both.isel(_part=0), both.isel(_part=1)
    flag = (found > limit * (1 + _ROUNDING)).rename("extrapolation")
    flag = flag.assign_coords(leverage=described(found, "leverage").variable)
    flag = described(flag, "whether the predictors lie outside those of training")
    return make_array(flag, "extrapolation", model)
