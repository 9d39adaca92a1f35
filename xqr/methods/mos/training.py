"""Runs the chain on the whole record and in every fold, and labels what comes out."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Bools, Floats
from xqr.core.cells.blocks import one_blas_thread
from xqr.core.errors import InputError
from xqr.core.memory import require_memory
from xqr.core.model import Labels, axis, counting, labelled
from xqr.core.options import thread_count
from xqr.core.reading.field import Cells, Field
from xqr.core.status import Status
from xqr.core.time.folds import CV, Folds, make_folds
from xqr.methods.mos.calibration import Calibration, calibrate, without_hindcast
from xqr.methods.mos.floor import Floor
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
from xqr.regression.crossval import finish, held_out, uncrossed
from xqr.regression.record import fold_outputs, label_fit

TERCILES = np.array([1 / 3, 2 / 3])


_LABELS: Labels = {
    "observed_mean": ("mean of {}", 1),
    "loadings": ("{} per unit of the score", 1),
    "floor": ("lowest possible quantile, if any", 1),
    "climatology": ("tercile of {}", 1),
    "climatology_share": ("share of the training years at or below the tercile", 0),
}
_HINDCAST_LABELS: Labels = {
    "hindcast_mean": ("mean of the hindcast", 1),
    "hindcast_limit": ("largest anomaly that counts, if any", 1),
    "projection": ("score per unit of the hindcast's anomaly", 0),
}
_POSITION_LABELS: Labels = {
    "hindcast_lat": ("latitude in the hindcast", 1),
    "hindcast_lon": ("longitude in the hindcast", 1),
}


@dataclass(frozen=True)
class _OnCells:
    """Turns arrays whose last axis is the cells with data into variables on the target's cells."""

    cells: Cells
    active: Bools

    def __call__(self, values: np.ndarray, *dims: Hashable, fill: Any = np.nan) -> xr.Variable:
        whole = np.full((*values.shape[:-1], len(self.active)), fill, values.dtype)
        whole[..., self.active] = values
        shape = values.shape[:-1] + self.cells.shape
        return xr.Variable((*dims, *self.cells.dims), whole.reshape(shape))


def _hindcast_variables(fit: Calibration, x: Hindcasts, on_cells: _OnCells) -> xr.Dataset:
    """Return the way from a forecast to its scores."""
    reduction = fit.reduction
    local = reduction.centre.ndim == 2
    inputs = LAYER if local else FEATURE
    place: Any = on_cells if local else lambda values, *dims: xr.Variable(dims, values)
    limit = np.where(np.isfinite(reduction.limit), reduction.limit, np.nan)
    variables = {
        "hindcast_mean": place(reduction.centre, inputs),
        "hindcast_limit": place(limit, inputs),
        "projection": place(reduction.projection, "mode", inputs),
    }
    if not local:
        variables["hindcast_lat"] = place(x.positions[0], FEATURE)
        variables["hindcast_lon"] = place(x.positions[1], FEATURE)
    units = {source["units"] for source in x.sources}
    unit = (units.pop() if len(units) == 1 else "") or "1"
    found = labelled(xr.Dataset(variables), _HINDCAST_LABELS, "", unit)
    return labelled(found, _POSITION_LABELS, "", "degrees")


def _model(fit: Calibration, x: Hindcasts, on_cells: _OnCells) -> xr.Dataset:
    variables = {
        "coef": on_cells(fit.coef, "quantile", "term"),
        "status": on_cells(fit.status, fill=Status.NO_DATA),
        "n_obs": on_cells(fit.n_obs.astype(np.int32), fill=0),
        "observed_mean": on_cells(fit.mean),
        "loadings": on_cells(fit.reduction.loadings, "mode"),
        "floor": xr.Variable((), fit.floor if np.isfinite(fit.floor) else np.nan),
        **_hindcast_variables(fit, x, on_cells).variables,
    }
    coords = {
        "term": ("term", np.array(fit.terms, object), {"long_name": "term of the design"}),
        "mode": counting("mode", len(fit.reduction.loadings), "mode"),
        "tercile": axis("tercile", TERCILES, "level of the tercile"),
    }
    return xr.Dataset(variables, coords)


def _refuse_taken_names(y: Field) -> None:
    for name in ("quantile", "term", "mode", "tercile", FEATURE):
        if name in y.data.dims:
            raise InputError(
                f"the result needs the name {name!r} for itself; rename that dimension"
            )


def train(y: Field, x: Hindcasts, recipe: Recipe, cv: CV, floor: Floor) -> xr.Dataset:
    """Fit one season at one lead, on a target and hindcasts that are paired in time."""
    from xqr.kernels.reference import fold_quantiles

    _refuse_taken_names(y)
    quantiles, n_rows = recipe.quantiles, len(y.timeline)
    require_memory(8 * y.data.size * (4 + 5 * len(quantiles)), f"mos on {y.name!r}", LESS_MEMORY)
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
    folds = make_folds(cv, y.timeline)
    floor.check(values[usable], y.name)

    def fitted(rows: Bools) -> Calibration:
        known = values[rows]
        return calibrate(features[rows], known, geometry, floor.of(known), recipe)

    def predict(train: Bools, test: Bools) -> Floats:
        if train.sum() < 2:
            return np.full((len(quantiles), test.sum(), values.shape[1]), np.nan)
        return fitted(train).quantiles(features[test])

    def guess(train: Bools, test: Bools) -> Floats:
        if train.sum() < 2:
            return predict(train, test)
        known = values[train]
        return without_hindcast(known, geometry, floor.of(known), recipe).repeat(test.sum(), 1)

    on_cells = _OnCells(y.cells, active)
    by_cell = np.ascontiguousarray(values.T)
    with one_blas_thread():
        model = _model(fitted(usable), x, on_cells)
        if folds is not None:
            folds = Folds(folds.train & usable, folds.test)
            prediction = held_out(folds, predict, axis=1, threads=thread_count())
            prediction = np.moveaxis(prediction, -1, 0)
            ending = finish(prediction, by_cell, np.isfinite(by_cell), quantiles, folds)
            del prediction  # a field may be large
            for name, output in fold_outputs(y, len(quantiles)).items():
                model[name] = on_cells(np.moveaxis(ending.pop(name), 0, -1), *output.sizes)
            if recipe.regularize or recipe.method == "gaussian":  # else that is the reference
                smooth = uncrossed(held_out(folds, guess, axis=1, threads=thread_count()), axis=0)
                model["smooth_reference"] = on_cells(smooth, "quantile", y.time)
            model = model.assign_coords(y.time_coords)
    terciles = fold_quantiles(by_cell, TERCILES, usable[None])[:, :, 0]
    model["climatology"] = on_cells(terciles.T, "tercile")
    at_or_below = (values[usable, None] <= terciles.T).sum(axis=0)
    counts = np.isfinite(values[usable]).sum(axis=0)
    model["climatology_share"] = on_cells(at_or_below / np.where(counts, counts, np.nan), "tercile")
    loaded = xr.DataArray(on_cells(values, y.time), name=y.name, attrs=y.data.attrs)
    model = label_fit(model, replace(y, data=loaded), quantiles, folds, _LABELS)
    taken = [name for name in y.cells.coords.variables if name in model.variables]
    return model.assign_coords(y.cells.coords.drop_vars(taken).coords)
