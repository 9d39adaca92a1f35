"""What a model keeps of its training data, so that `validate` and `extrapolation` can judge it.

A method either calls `with_calibration` on its finished fit or, to save a pass over the data,
joins `calibration_outputs`, `calibration_block` and `label_calibration` to its own block.
"""

from collections.abc import Hashable
from functools import partial

import numpy as np
import xarray as xr

from xqr.core.arguments import Bools, Floats, Ints
from xqr.core.cells.blocks import Operand, Output, map_cells
from xqr.core.model import described, quantile_coord
from xqr.core.reading.field import Cells
from xqr.core.status import Status
from xqr.core.time.folds import Folds
from xqr.regression.problem import Regression

_DESCRIPTIONS = {  # the text, and the power of the target's units
    "calibration_mean": ("mean of the target at the times fitted", 1),
    "calibration_sst": ("sum of squares of the target about its mean", 2),
    "calibration_sse": ("sum of squared residuals", 2),
    "press": ("sum of squared leave-one-out errors", 2),
    "n_parameters": ("effective number of coefficients", 0),
    "max_leverage": ("largest leverage among the times fitted", 0),
    "leverage_factor": ("rows of the lower triangle F, where leverage is |Fx|^2", 0),
    "training_design": ("terms at the training times", 0),
    "training_rows": ("times fitted, eight to a byte", 0),
    "training_mean": ("mean of the target in the training years", 1),
    "fold": ("fold that predicts this time, -1 for none", 0),
}


def squared(units: str) -> str:
    """Return the units of a square."""
    return units if units in ("", "1") else f"({units})^2"


def usable_rows(x: Floats, y: Floats, w: Floats) -> Bools:
    """Return (cell, row): where there is a target, every predictor, and some weight."""
    return ~np.isnan(y) & (~np.isnan(x).any(axis=1) & (w > 0))


def keeps_design(regression: Regression) -> bool:
    """Return whether one copy of a wide, shared design is smaller than a factor for each cell."""
    p, n = len(regression.design.terms), len(regression.y.timeline)
    shared = all(part.ndim == 2 for part in regression.design.parts)
    return shared and p > 4 and 4 * p * p > n


def calibration_outputs(
    regression: Regression, folds: Folds | None, levels: int | None, compact: bool = False
) -> dict[str, Output]:
    """Return the variables for a model of so many quantiles, or with None, of the mean."""
    p, n = len(regression.design.terms), len(regression.y.timeline)
    names = ("calibration_mean", "calibration_sst", "n_parameters", "max_leverage")
    outputs = dict.fromkeys(names, Output())
    outputs["calibration_sse"] = Output({} if levels is None else {"quantile": levels})
    if compact:
        outputs["training_rows"] = Output({"training_byte": -(-n // 8)}, np.uint8)
    else:
        outputs["leverage_factor"] = Output({"term_pair": p * (p + 1) // 2})
    if folds is not None:
        outputs["training_mean"] = Output({regression.y.time: n})
    return outputs


def training_mean(y: Floats, usable: Bools, folds: Folds) -> Floats:
    """Return (cell, row): at each held-out row, the mean of its fold's usable training rows."""
    train = folds.train.T.astype(np.float64)
    with np.errstate(invalid="ignore"):
        means = (np.where(usable, y, 0) @ train) / (usable @ train)
    return np.where(folds.test.any(axis=0), means[:, folds.test.argmax(axis=0)], np.nan)


def calibration_block(
    x: Floats, y: Floats, w: Floats, coef: Floats, folds: Folds | None, compact: bool = False
) -> dict[str, np.ndarray]:
    """Compute `calibration_outputs` for `coef` as (cell, quantile, term) or (cell, term)."""
    from xqr.kernels.projection import calibrate

    found: dict[str, np.ndarray] = calibrate(
        x, y, w, coef.reshape(len(coef), -1, x.shape[1]), not compact
    )
    found["calibration_sse"] = found["calibration_sse"].reshape(len(y), *coef.shape[1:-1])
    return found | training_block(x, y, w, folds, compact)


def training_block(
    x: Floats, y: Floats, w: Floats, folds: Folds | None, compact: bool
) -> dict[str, np.ndarray]:
    """Compute those of `calibration_outputs` that do not come from the kernel."""
    found: dict[str, np.ndarray] = {}
    if compact:
        found["training_rows"] = np.packbits(usable_rows(x, y, w), axis=1)
    if folds is not None:
        found["training_mean"] = training_mean(y, usable_rows(x, y, w), folds)
    return found


def label_calibration(
    fitted: xr.Dataset, regression: Regression, folds: Folds | None
) -> xr.Dataset:
    """Describe the variables of `calibration_outputs`, and add those that all cells share."""
    fitted, units = fitted.copy(), regression.y.units
    if folds is not None:
        fold = np.where(folds.test.any(axis=0), folds.test.argmax(axis=0), -1)
        fitted["fold"] = regression.y.time, fold.astype(np.int32)
    if "training_rows" in fitted:
        design = np.concatenate([part.data for part in regression.design.parts], dtype=np.float64)
        fitted["training_design"] = ("term", "training_row"), design
        for dim in ("training_row", "training_byte"):  # labelled, so that seasons can be joined
            numbers = np.arange(fitted.sizes[dim], dtype=np.int32)
            fitted.coords[dim] = dim, numbers, {"long_name": dim.replace("_", " "), "units": "1"}
    for name, (text, power) in _DESCRIPTIONS.items():
        if name in fitted.variables:
            unit = ("1", units, squared(units))[power]
            fitted.variables[name].attrs = {"long_name": text} | ({"units": unit} if unit else {})
    return fitted


def with_calibration(
    fitted: xr.Dataset, regression: Regression, folds: Folds | None = None
) -> xr.Dataset:
    """Add the calibration variables to a fit whose ``coef`` applies to this regression's terms."""
    coef, compact = fitted["coef"], keeps_design(regression)
    own: list[Hashable] = [dim for dim in ("quantile", "term") if dim in coef.dims]
    parts, y = regression.design.parts, regression.y
    operands: list[Operand] = [parts, y.data, regression.weights, coef.transpose(*own, ...)]
    outputs = calibration_outputs(regression, folds, coef.sizes.get("quantile"), compact)
    block = partial(calibration_block, folds=folds, compact=compact)
    found = map_cells(block, operands, outputs, y.cells)
    added = {name: found[name].variable for name in outputs}
    return label_calibration(fitted.assign(added), regression, folds)


def _factor_block(x: Floats, packed_rows: Floats) -> dict[str, Floats]:
    from xqr.kernels.projection import calibrate

    w = np.unpackbits(np.nan_to_num(packed_rows).astype(np.uint8), axis=1)[:, : x.shape[2]]
    y = np.where(w, 0.0, np.nan)
    return calibrate(x, y, np.ones((1, x.shape[2])), np.zeros((len(y), 0, x.shape[1])))


def leverage_factor(model: xr.Dataset, cells: Cells) -> xr.DataArray:
    """Return the factor of a model of one season and lead, working it out if it is not stored."""
    if "leverage_factor" in model:
        return model["leverage_factor"]
    p = model.sizes["term"]
    operands = [model["training_design"].transpose("term", ...), model["training_rows"]]
    outputs = {"leverage_factor": Output({"term_pair": p * (p + 1) // 2})}
    return map_cells(_factor_block, operands, outputs, cells)["leverage_factor"]


def leverage(packed: Floats, x: Floats) -> Floats:
    """Return (cell, row) from the packed factor (cell, pair) and the terms (cell, term, row)."""
    p = x.shape[1]
    factor = np.zeros((len(packed), p, p))
    factor[:, *np.tril_indices(p)] = packed
    whitened = factor @ x
    return np.einsum("cpn,cpn->cn", whitened, whitened)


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
