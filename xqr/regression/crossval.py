"""The one loop over folds, and its ending: sorted quantiles, their reference, the training mean."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Bools, Floats
from xqr.core.cells.blocks import run_all
from xqr.core.time.folds import Folds
from xqr.regression.significance import t_quantile


def held_out(
    folds: Folds, predict: Callable[[Bools, Bools], Any], axis: int = -1, threads: int = 0
) -> Any:
    """Join each fold's `predict(train, test)`, which has its test rows along `axis`.

    The result has every row, and is NaN at those in no fold. Lazy parts stay lazy.
    """
    parts = run_all(lambda fold: predict(*fold), list(zip(*folds, strict=True)), threads)
    predicted = np.nonzero(folds.test)[1]
    place = np.full(folds.test.shape[1], len(predicted))  # past the parts comes one row of NaN
    place[predicted] = np.arange(len(predicted))
    shape = list(parts[0].shape)
    shape[axis] = 1
    joined = np.concatenate([*parts, np.full(shape, np.nan)], axis)
    parts.clear()  # they may be as large as the result
    return np.take(joined, place, axis)


def uncrossed(values: Floats, axis: int = 1) -> Floats:
    """Return quantiles in ascending order along an axis. One without a value keeps its place."""
    levels = np.moveaxis(values, axis, 0)
    highest = levels[0]
    crossed = np.zeros(highest.shape, np.bool_)
    for level in levels[1:]:
        crossed |= level < highest
        highest = np.fmax(highest, level)
    if not crossed.any():
        return values
    rows = levels[:, crossed].T
    ordered = np.sort(rows)
    rows[~np.isnan(rows)] = ordered[~np.isnan(ordered)]
    values = values.copy("K")
    np.moveaxis(values, axis, 0)[:, crossed] = rows.T
    return values


def sort_quantiles(prediction: xr.DataArray) -> xr.DataArray:
    """Apply `uncrossed` to a labelled prediction, which may be lazy."""
    if prediction.sizes.get("quantile", 1) == 1:
        return prediction
    if not prediction.indexes["quantile"].is_monotonic_increasing:
        prediction = prediction.sortby("quantile")
    axis = prediction.get_axis_num("quantile")
    if prediction.chunks is None:
        return prediction.copy(deep=False, data=uncrossed(prediction.values, axis))
    whole = prediction.chunk(quantile=-1).data
    return prediction.copy(data=whole.map_blocks(uncrossed, axis, meta=np.empty(0, whole.dtype)))


def check_loss(residual: Floats, quantiles: Floats) -> Floats:
    """Return rho of residuals shaped (cell, quantile, row)."""
    return residual * (quantiles[:, None] - (residual < 0))


def training_mean(y: Floats, usable: Bools, folds: Folds) -> Floats:
    """Return (cell, row): at each held-out row, the mean of its fold's usable training rows."""
    train = folds.train.T.astype(np.float64)
    with np.errstate(invalid="ignore"):
        means = (np.where(usable, y, 0) @ train) / (usable @ train)
    numbers = folds.numbers
    return np.where(numbers >= 0, means[:, numbers], np.nan)


def references(y: Floats, usable: Bools, quantiles: Floats, folds: Folds) -> dict[str, Floats]:
    """Return what the held-out predictions of `y` (cell, row) have to beat."""
    from xqr.kernels.reference import held_out_reference

    return {
        "reference": held_out_reference(y, quantiles, *folds),
        "training_mean": training_mean(y, usable, folds),
    }


def finish(
    prediction: Floats, y: Floats, usable: Bools, quantiles: Floats, folds: Folds
) -> dict[str, Floats]:
    """Return what a model holds of held-out quantiles (cell, quantile, row) of `y` (cell, row)."""
    return {"prediction": uncrossed(prediction)} | references(y, usable, quantiles, folds)


def _student_climatology(y: Floats, usable: Bools, quantiles: Floats, folds: Folds) -> Floats:
    """Return (cell, quantile, row): the error bars of least squares without any predictor."""
    numbers = folds.numbers
    count = (usable @ folds.train.T.astype(np.float64))[:, numbers]
    level = np.fmin.reduce(y, axis=1, keepdims=True)  # so that the squares do not cancel
    mean = training_mean(y - level, usable, folds)
    variance = (training_mean((y - level) ** 2, usable, folds) - mean**2).clip(min=0)
    dof = np.where(count > 1, count - 1, np.nan)
    spread = np.sqrt(variance * (count + 1) / dof)
    return (level + mean)[:, None] + spread[:, None] * t_quantile(dof, quantiles).mT


def finish_mean(
    prediction: Floats, y: Floats, usable: Bools, quantiles: Floats, folds: Folds
) -> dict[str, Floats]:
    """Do the same for a model of the mean, which comes before the quantiles of its error bars."""
    bars = finish(prediction[:, 1:], y, usable, quantiles, folds)
    return {
        "prediction": prediction[:, 0],
        "reference": bars["training_mean"],
        "training_mean": bars["training_mean"],
        "quantile_prediction": bars["prediction"],
        "quantile_reference": bars["reference"],
        "smooth_reference": _student_climatology(y, usable, quantiles, folds),
    }
