"""Runs the chain on the whole record and in every fold, and labels what comes out."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Bools, Floats
from xqr.core.axes import attribute
from xqr.core.cells.blocks import one_blas_thread, run_all
from xqr.core.errors import InputError
from xqr.core.memory import require_memory
from xqr.core.model import quantile_coord
from xqr.core.options import thread_count
from xqr.core.reading.field import Field
from xqr.core.status import Status
from xqr.core.time.folds import CV, make_folds
from xqr.core.units import normal_units
from xqr.methods.mos.calibration import Calibration, calibrate
from xqr.methods.mos.hindcasts import (
    FEATURE,
    LAYER,
    LESS_MEMORY,
    Hindcasts,
    cell_areas,
    cell_positions,
    in_memory,
)
from xqr.methods.mos.patterns import Geometry
from xqr.methods.mos.recipe import Recipe
from xqr.methods.mos.surroundings import Surroundings

TERCILES = np.array([1 / 3, 2 / 3])
_SIGNED = re.compile("temperature|anomal")


def _may_end_at_zero(y: Field) -> bool:
    """Tell amounts, such as rain, from temperatures and anomalies that happen to be positive."""
    words = " ".join(
        [y.name.lower(), *(attribute(y.data, k) for k in ("standard_name", "long_name"))]
    )
    temperature = normal_units(y.units) in ("K", "degC", "degf", "f")
    return not (temperature or "xqr_anomaly" in y.data.attrs or _SIGNED.search(words))


class _Labels:
    """Turns arrays whose last axis is the cells with data into variables on the target's cells."""

    def __init__(self, y: Field, active: Bools) -> None:
        self._cells, self._active = y.cells, active

    def __call__(
        self,
        dims: tuple[Hashable, ...],
        values: np.ndarray,
        name: str,
        units: str,
        fill: Any = np.nan,
    ) -> xr.Variable:
        whole = np.full((*values.shape[:-1], len(self._active)), fill, values.dtype)
        whole[..., self._active] = values
        return xr.Variable(
            (*dims, *self._cells.dims),
            whole.reshape(values.shape[:-1] + self._cells.shape),
            _attrs(name, units),
        )


def _attrs(long_name: str, units: str) -> dict[str, str]:
    return {"long_name": long_name} | ({"units": units} if units else {})


def _hindcast_variables(fit: Calibration, x: Hindcasts, label: _Labels) -> dict[str, xr.Variable]:
    """Return the way from a forecast to its scores."""
    centre, projection = fit.reduction.centre, fit.reduction.projection
    units = {source["units"] for source in x.sources}
    unit = (units.pop() if len(units) == 1 else "") or "1"
    limit = np.where(np.isfinite(fit.reduction.limit), fit.reduction.limit, np.nan)
    mean, largest = ("mean of the hindcast", unit), ("largest anomaly that counts, if any", unit)
    weight = "score per unit of the hindcast's anomaly", "1"
    if centre.ndim == 2:
        return {
            "hindcast_mean": label((LAYER,), centre, *mean),
            "hindcast_limit": label((LAYER,), limit, *largest),
            "projection": label(("mode", LAYER), projection, *weight),
        }
    lat, lon = x.positions
    return {
        "hindcast_mean": xr.Variable(FEATURE, centre, _attrs(*mean)),
        "hindcast_limit": xr.Variable(FEATURE, limit, _attrs(*largest)),
        "projection": xr.Variable(("mode", FEATURE), projection, _attrs(*weight)),
        "hindcast_lat": xr.Variable(FEATURE, lat, _attrs("latitude in the hindcast", "degrees")),
        "hindcast_lon": xr.Variable(FEATURE, lon, _attrs("longitude in the hindcast", "degrees")),
    }


def _model(fit: Calibration, y: Field, x: Hindcasts, label: _Labels, recipe: Recipe) -> xr.Dataset:
    name, units = y.name, y.units
    floor = fit.floor if np.isfinite(fit.floor) else np.nan
    variables = {
        "coef": label(
            ("quantile", "term"), fit.coef, f"coefficient: {name} per unit of the term", units
        ),
        "status": label((), fit.status, "status", "1", Status.NO_DATA),
        "n_obs": label((), fit.n_obs.astype(np.int32), "number of times fitted", "1", 0),
        "observed_mean": label((), fit.mean, f"mean of {name}", units),
        "loadings": label(
            ("mode",), fit.reduction.loadings, f"{name} per unit of the score", units
        ),
        "floor": xr.Variable((), floor, _attrs("lowest possible quantile, if any", units)),
    }
    modes = np.arange(1, len(fit.reduction.loadings) + 1)
    coords = {
        "quantile": quantile_coord(recipe.quantiles),
        "term": ("term", np.array(fit.terms, object), {"long_name": "term of the design"}),
        "mode": ("mode", modes, _attrs("mode", "1")),
    }
    return xr.Dataset(variables | _hindcast_variables(fit, x, label), coords)


def _refuse_taken_names(y: Field) -> None:
    for name in ("quantile", "term", "mode", "tercile", FEATURE):
        if name in y.data.dims:
            raise InputError(
                f"the result needs the name {name!r} for itself; rename that dimension"
            )


def train(y: Field, x: Hindcasts, recipe: Recipe, cv: CV) -> xr.Dataset:
    """Fit one season at one lead, on a target and hindcasts that are paired in time."""
    from xqr.kernels.reference import fold_quantiles, held_out_reference

    _refuse_taken_names(y)
    quantiles, n_rows = recipe.quantiles, len(y.timeline)
    require_memory(8 * y.data.size * (4 + 4 * len(quantiles)), f"mos on {y.name!r}", LESS_MEMORY)
    observed = in_memory(y.data.transpose(y.time, ...), (n_rows, -1))
    active = np.asarray(np.isfinite(observed).any(axis=0))
    values, surroundings = observed.compress(active, axis=1), None
    if recipe.shrinks:
        surroundings = Surroundings.between(x.positions, cell_positions(y.cells)[:, active])
    geometry = Geometry(x.weights, x.layers, cell_areas(y.cells)[active], surroundings)
    features = x.values.compress(active, axis=2) if x.values.ndim == 3 else x.values
    usable = np.isfinite(values).any(axis=1) & x.complete_rows()
    if usable.sum() < 3:
        raise InputError(
            f"{y.name!r} and the hindcast both have values at only {usable.sum()} times "
            f"({y.timeline.span}); mos needs many years of both"
        )
    bounded, folds = _may_end_at_zero(y), make_folds(cv, y.timeline)
    prediction = np.full((len(quantiles), n_rows if folds else 0, values.shape[1]), np.nan)

    def fitted(rows: Bools) -> Calibration:
        return calibrate(features[rows], values[rows], geometry, bounded, recipe)

    def predict_fold(rows: tuple[Bools, Bools]) -> None:
        training, held_out = rows[0] & usable, rows[1]
        if training.sum() > 1:
            found = fitted(training).quantiles(features[held_out])
            crossed = (found[1:] < found[:-1]).any(axis=0)
            found[:, crossed] = np.sort(found[:, crossed], axis=0)
            prediction[:, held_out] = found

    with one_blas_thread():
        fit = fitted(usable)
        run_all(predict_fold, list(zip(*folds, strict=True)) if folds else [], thread_count())
    label, by_cell = _Labels(y, active), np.ascontiguousarray(values.T)
    model = _model(fit, y, x, label, recipe)
    terciles: Floats = fold_quantiles(by_cell, TERCILES, usable[None])[:, :, 0].T
    model["climatology"] = label(("tercile",), terciles, f"tercile of {y.name}", y.units)
    model.coords["tercile"] = ("tercile", TERCILES, _attrs("level of the tercile", "1"))
    if folds is not None:
        reference = held_out_reference(by_cell, quantiles, folds.train & usable, folds.test)
        dims = ("quantile", y.time)
        text = f"climatological quantile of {y.name} in the training years"
        model["prediction"] = label(
            dims, prediction, f"out-of-sample quantile of {y.name}", y.units
        )
        model["reference"] = label(dims, reference.transpose(1, 2, 0), text, y.units)
        model["observed"] = label(dims[1:], values, f"observed {y.name}", y.units)
        model = model.assign_coords(y.time_coords)
    taken = [name for name in y.cells.coords.variables if name in model.variables]
    return model.assign_coords(y.cells.coords.drop_vars(taken).coords)
