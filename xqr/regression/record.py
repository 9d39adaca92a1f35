"""The variables of a regression, with their labels, and what it keeps of its training data.

That calibration record lets `validate` and `extrapolation` judge a model. A block computes it along
with the fit, to save a pass over the data.
"""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr

from xqr.core.arguments import Bools, Floats, Ints
from xqr.core.cells.blocks import Output, map_cells
from xqr.core.errors import InputError
from xqr.core.labels import with_coords, with_variables
from xqr.core.model import Labels, label_in_place, quantile_coord, read_model
from xqr.core.reading.field import Cells, Field
from xqr.core.reading.leads import marked_valid
from xqr.core.settings import Settings
from xqr.core.status import Status
from xqr.core.terms import KNOTS
from xqr.core.time.folds import Folds
from xqr.regression.design import INTERCEPT, Design, usable_rows
from xqr.regression.learned import MOMENTS, unpacked
from xqr.regression.problem import Regression

_LABELS: Labels = {
    "coef": ("coefficient: {} per unit of the term", 1),
    "n_obs": ("number of times fitted", 0),
    "prediction": ("out-of-sample quantile of {}", 1),
    "reference": ("climatological quantile of {} in the training years", 1),
    "smooth_reference": ("quantile of {} by the same estimator without predictors", 1),
    "observed": ("observed {}", 1),
    "dither_step": ("largest step over which values of {} were spread, 0 for none", 1),
    "training_mean": ("mean of the target in the training years", 1),
    "fold": ("fold that predicts this time, -1 for none", 0),
    "calibration_mean": ("mean of the target at the times fitted", 1),
    "calibration_sst": ("sum of squares of the target about its mean", 2),
    "calibration_sse": ("sum of squared residuals", 2),
    "press": ("sum of squared leave-one-out errors", 2),
    "n_parameters": ("effective number of coefficients", 0),
    "max_leverage": ("largest leverage among the times fitted", 0),
    "term_mean": ("mean of the term at the times fitted, in its own units", 0),
    "predictor_mean": ("training mean of the term, in its own units", 0),
    "predictor_std": ("training standard deviation of the term, in its own units", 0),
    KNOTS: ("knot of the spline, in the units of its term", 0),
    "training_months": ("months that had data, a bit for each", 0),
    "wave_leverage": ("matrix that gives the leverage at a time of year", 0),
    "leverage_factor": ("rows of the lower triangle F, where leverage is |Fx|^2", 0),
    "training_design": ("terms at the training times", 0),
    "training_rows": ("times fitted, eight to a byte", 0),
}
MEAN_LABELS: Labels = {
    "prediction": ("out-of-sample mean of {}", 1),
    "reference": ("mean of {} in the training years", 1),
    "quantile_prediction": ("out-of-sample quantile of {}", 1),
    "quantile_reference": ("quantile of {} in the training years", 1),
}


def of_cells(part: np.ndarray, cells: Ints | slice) -> np.ndarray:
    """Return some cells of a block's terms or weights, or the single one that all share."""
    return part if len(part) == 1 else part[cells]


class Fitted(NamedTuple):
    """A block of cells as `fit_cells` takes it, with the `coef` and `n_obs` that it gave."""

    x: Floats
    y: Floats
    w: Floats
    quantiles: Floats
    coef: Floats
    n_obs: Ints

    def take(self, cells: Ints) -> "Fitted":
        """Return some of the cells."""
        x, w = (of_cells(part, cells) for part in (self.x, self.w))
        return Fitted(x, self.y[cells], w, self.quantiles, self.coef[cells], self.n_obs[cells])


def by_design(usable: Bools, chosen: Bools, shared: bool) -> Iterator[tuple[Ints, Ints]]:
    """Yield some of the `chosen` cells, and those whose design must be worked out for them.

    With `shared` terms, most cells have the same `usable` rows too, and so one serves them all.
    """
    fullest = usable[usable.sum(axis=1).argmax()]
    alike = chosen & shared & (usable == fullest).all(axis=1)
    if (cells := np.flatnonzero(alike)).size:
        yield cells, cells[:1]
    if (cells := np.flatnonzero(chosen & ~alike)).size:
        yield cells, cells


def keeps_design(regression: Regression) -> bool:
    """Return whether one copy of a wide, shared design is smaller than a factor for each cell."""
    p, n = len(regression.design.terms), len(regression.y.timeline)
    shared = all(part.ndim == 2 for part in regression.design.parts)
    return shared and p > 4 and 4 * p * p > n and not regression.design.expansion


def calibration_outputs(
    regression: Regression, levels: int | None, compact: bool = False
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
    if regression.design.units and not compact:
        outputs |= dict.fromkeys(MOMENTS, Output({"term": p}))
    return outputs


def calibration_block(
    x: Floats, y: Floats, w: Floats, coef: Floats, compact: bool = False
) -> dict[str, np.ndarray]:
    """Compute `calibration_outputs` for `coef` as (cell, quantile, term) or (cell, term)."""
    from xqr.kernels.projection import calibrate

    by_level = coef.reshape(len(coef), -1, x.shape[1])
    found: dict[str, np.ndarray] = calibrate(x, y, w, by_level, not compact)
    found["calibration_sse"] = found["calibration_sse"].reshape(len(y), *coef.shape[1:-1])
    return found | training_block(x, y, w, compact)


def training_block(x: Floats, y: Floats, w: Floats, compact: bool) -> dict[str, np.ndarray]:
    """Compute those of `calibration_outputs` that do not come from the kernel."""
    return {"training_rows": np.packbits(usable_rows(x, y, w), axis=1)} if compact else {}


def with_design(fitted: xr.Dataset, regression: Regression) -> xr.Dataset:
    """Add to a compact record the design that all its cells share."""
    if not keeps_design(regression):
        return fitted
    design = np.concatenate([part.data for part in regression.design.parts], dtype=np.float64)
    fitted = fitted.assign(training_design=(("term", "training_row"), design))
    for dim in ("training_row", "training_byte"):  # labelled, so that seasons can be joined
        numbers = np.arange(fitted.sizes[dim], dtype=np.int32)
        fitted.coords[dim] = dim, numbers, {"long_name": dim.replace("_", " "), "units": "1"}
    return fitted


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


def read_quantile_fit(model: xr.Dataset, purpose: str) -> tuple[str, Settings]:
    """Return the kind and settings of a model that `fit` or `trend` made, or else refuse it."""
    kind, settings = read_model(model, purpose=purpose)
    if kind != "autoregression" or settings["statistic"] == "mean":  # else `fit` did make it
        read_model(model, ["fit", "trend"], purpose)
    return kind, settings


def require_all_terms(
    model: xr.Dataset, settings: Settings, design: Design, purpose: str = "leverage"
) -> None:
    """Refuse a model whose terms were selected or reordered, which its pairs of terms were not."""
    terms = list(design.terms)
    pairs = len(terms) * (len(terms) + 1) // 2
    whole = terms[0] == INTERCEPT and model.sizes.get("term_pair", pairs) == pairs
    if not whole or terms != (settings["terms"] or terms):
        raise InputError(f"{purpose} needs all of the model's terms, in order; do not select any")


def leverage(packed: Floats, x: Floats) -> Floats:
    """Return (cell, row) from the packed factor (cell, pair) and the terms (cell, term, row)."""
    whitened = unpacked(packed, x.shape[1]) @ x
    return np.einsum("cpn,cpn->cn", whitened, whitened)


def fold_outputs(y: Field, levels: int, of_mean: bool = False) -> dict[str, Output]:
    """Return the variables of `finish` or, for a model of the mean, of `finish_mean`."""
    series = Output({y.time: len(y.timeline)})
    quantiles = Output({"quantile": levels, **series.sizes})
    if not of_mean:
        return {"prediction": quantiles, "reference": quantiles, "training_mean": series}
    outputs = dict.fromkeys(("prediction", "reference", "training_mean"), series)
    bars = "quantile_prediction", "quantile_reference", "smooth_reference"
    return outputs | dict.fromkeys(bars, quantiles)


def fit_outputs(
    regression: Regression, quantiles: Floats, folds: Folds | None, of_mean: bool = False
) -> dict[str, Output]:
    """Return the variables of every regression, with those of cross-validation."""
    levels: dict[Hashable, int] = {} if of_mean else {"quantile": len(quantiles)}
    outputs = {
        "coef": Output(levels | {"term": len(regression.design.terms)}),
        "status": Output(dtype=np.int16),
        "n_obs": Output(dtype=np.int32),
    }
    if folds is not None:
        outputs |= fold_outputs(regression.y, len(quantiles), of_mean)
    return outputs


def blame_predictors(status: Ints, y: Floats, x: Floats) -> Ints:
    """Tell cells without predictors from cells without a target."""
    empty = np.flatnonzero(status & Status.NO_DATA)
    if empty.size:
        no_x = np.all(np.any(np.isnan(x[empty] if len(x) > 1 else x), axis=1), axis=1)
        status[empty[no_x & ~np.isnan(y[empty]).all(axis=1)]] = Status.NO_PREDICTOR
    return status


def label_fit(
    fitted: xr.Dataset, y: Field, quantiles: Floats, folds: Folds | None, own: Labels
) -> xr.Dataset:
    """Describe a model's variables, by its `own` labels too. Folds add what was observed."""
    levels = {"quantile": quantile_coord(quantiles)} if "quantile" in fitted.dims else {}
    fitted = with_coords(fitted, levels)
    if folds is not None:
        observed = y.data.variable.transpose(y.time, ...)
        fold = xr.Variable([y.time], folds.numbers.astype(np.int32))
        fitted = with_variables(fitted, {"observed": observed, "fold": fold})
    label_in_place(fitted, {**_LABELS, **own}, y.name, y.units)
    return marked_valid(fitted, y.time)
