"""Runs the chain on the whole record and in every fold, and labels what comes out."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from xqr.core.arguments import Bools, Floats, Ints
from xqr.core.cells.blocks import one_blas_thread
from xqr.core.errors import InputError
from xqr.core.labels import assembled, with_coords, with_variables
from xqr.core.memory import require_memory
from xqr.core.model import Labels, axis, counting, labelled, term_coord
from xqr.core.options import thread_count
from xqr.core.reading.field import Field
from xqr.core.status import Status
from xqr.core.time.folds import CV, Folds, make_folds
from xqr.methods.mos.calibration import Calibration, calibrate, without_hindcast
from xqr.methods.mos.contributions import model_coord, skill_score, variance_shares
from xqr.methods.mos.hindcasts import FEATURE, LAYER, LESS_MEMORY, Hindcasts
from xqr.methods.mos.observations import Observations, OnCells
from xqr.methods.mos.patterns import Geometry
from xqr.methods.mos.recipe import Recipe
from xqr.methods.mos.surroundings import Surroundings
from xqr.regression.crossval import finish, held_out, uncrossed
from xqr.regression.floor import Floor
from xqr.regression.record import fold_outputs, label_fit

TERCILES = np.array([1 / 3, 2 / 3])


_LABELS: Labels = {
    "observed_mean": ("mean of {}", 1),
    "loadings": ("{} per unit of the score", 1),
    "floor": ("lowest possible quantile, if any", 1),
    "climatology": ("tercile of {}", 1),
    "climatology_share": ("share of the training years at or below the tercile", 0),
    "model_weight": ("share of the model in the variance of the combined forecast", 0),
    "model_skill": ("quantile skill score of the model when calibrated alone", 0),
    "combined_skill": ("quantile skill score of all the models together", 0),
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


def _hindcast_variables(fit: Calibration, x: Hindcasts, on_cells: OnCells) -> xr.Dataset:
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
    found = labelled(assembled(variables, xr.Coordinates()), _HINDCAST_LABELS, "", unit)
    return labelled(found, _POSITION_LABELS, "", "degrees")


def _model(fit: Calibration, x: Hindcasts, on_cells: OnCells) -> xr.Dataset:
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
        "term": term_coord(fit.terms),
        "mode": counting("mode", len(fit.reduction.loadings), "mode"),
        "tercile": axis("tercile", TERCILES, "level of the tercile"),
    }
    return assembled(variables, xr.Coordinates(coords))


def _refuse_taken_names(y: Field) -> None:
    for name in ("quantile", "term", "mode", "tercile", FEATURE):
        if name in y.data.dims:
            raise InputError(
                f"the result needs the name {name!r} for itself; rename that dimension"
            )


@dataclass(frozen=True)
class _Chain:
    """Hindcasts and the target's `values` (row, cell with data), to be fitted on any rows."""

    x: Hindcasts
    values: Floats
    geometry: Geometry
    recipe: Recipe
    floor: Floor

    @classmethod
    def of(cls, y: Observations, active: Ints, x: Hindcasts, recipe: Recipe, floor: Floor) -> Self:
        """Keep the `active` columns of the target, and relate their places to the hindcasts'."""
        surroundings = None
        if recipe.shrinks:
            surroundings = Surroundings.between(x.positions, y.positions[:, active])
        geometry = Geometry(x.weights, x.layers, y.areas[active], surroundings)
        if x.is_local:
            x = replace(x, values=x.values.take(active, axis=2))
        return cls(x, y.values.take(active, axis=1), geometry, recipe, floor)

    def fitted(self, rows: Bools) -> Calibration:
        """Learn everything from some rows."""
        known = self.values[rows]
        floor = self.floor.of(known)
        return calibrate(self.x.values[rows], known, self.geometry, floor, self.recipe)

    def _predict(self, train: Bools, test: Bools) -> Floats:
        if train.sum() < 2:
            return np.full((len(self.recipe.quantiles), test.sum(), self.values.shape[1]), np.nan)
        return self.fitted(train).quantiles(self.x.values[test])

    def _guess(self, train: Bools, test: Bools) -> Floats:
        if train.sum() < 2:
            return self._predict(train, test)
        known = self.values[train]
        guess = without_hindcast(known, self.geometry, self.floor.of(known), self.recipe)
        return guess.repeat(test.sum(), 1)

    def predictions(self, folds: Folds) -> Floats:
        """Return the held-out quantiles as (cell, quantile, row), not yet sorted."""
        return np.moveaxis(held_out(folds, self._predict, axis=1, threads=thread_count()), -1, 0)

    def guesses(self, folds: Folds) -> Floats:
        """Return the held-out quantiles without any hindcast, as (quantile, row, cell)."""
        return uncrossed(held_out(folds, self._guess, axis=1, threads=thread_count()), axis=0)


def _own_skills(
    y: Observations, active: Ints, x: Hindcasts, chain: _Chain, folds: Folds, reference: Floats
) -> Floats:
    """Return (model, quantile, cell): the skill of each model alone, in the same folds."""
    recipe = replace(chain.recipe, at_most=True)
    skills = []
    for index in range(len(x.sources)):
        alone = _Chain.of(y, active, x.only([index]), recipe, chain.floor)
        prediction = uncrossed(alone.predictions(folds))
        skills.append(skill_score(prediction, reference, chain.values.T, recipe.quantiles))
    return np.stack(skills)


def _climatology(values: Floats, usable: Bools, on_cells: OnCells) -> dict[str, xr.Variable]:
    from xqr.kernels.reference import fold_quantiles

    terciles = fold_quantiles(np.ascontiguousarray(values.T), TERCILES, usable[None])[:, :, 0]
    at_or_below = (values[usable, None] <= terciles.T).sum(axis=0)
    counts = np.isfinite(values[usable]).sum(axis=0)
    return {
        "climatology": on_cells(terciles.T, "tercile"),
        "climatology_share": on_cells(at_or_below / np.where(counts, counts, np.nan), "tercile"),
    }


def train(target: Observations, x: Hindcasts, recipe: Recipe, cv: CV, floor: Floor) -> xr.Dataset:
    """Fit one season at one lead, on a target and hindcasts that are paired in time."""
    y = target.field
    quantiles = recipe.quantiles
    _refuse_taken_names(y)
    require_memory(8 * y.data.size * (4 + 5 * len(quantiles)), f"mos on {y.name!r}", LESS_MEMORY)
    usable = np.isfinite(target.values).any(axis=1) & x.complete_rows()
    if usable.sum() < 3:
        raise InputError(
            f"{y.name!r} and the hindcast both have values at only {usable.sum()} times "
            f"({y.timeline.span}); mos needs many years of both"
        )
    active = np.flatnonzero(target.active)
    on_cells = target.on_cells(active)
    chain = _Chain.of(target, active, x, recipe, floor)
    values = chain.values
    folds = make_folds(cv, y.timeline)
    floor.check(values[usable], y.name)
    models = model_coord(y, x)
    with one_blas_thread():
        fit = chain.fitted(usable)
        model = _model(fit, x, on_cells)
        if len(models) > 1:
            rows = np.flatnonzero(usable)
            areas = chain.geometry.y_areas
            shares = variance_shares(fit.reduction, chain.x.take(rows), values[rows], areas)
            model = model.assign_coords({models.dims[0]: models})
            model["model_weight"] = models.dims, shares
        if folds is not None:
            folds = Folds(folds.train & usable, folds.test)
            by_cell = np.ascontiguousarray(values.T)
            ending = finish(
                chain.predictions(folds), by_cell, np.isfinite(by_cell), quantiles, folds
            )
            if len(models) > 1:
                skills = _own_skills(target, active, x, chain, folds, ending["reference"])
                model["model_skill"] = on_cells(skills, *models.dims, "quantile")
                together = skill_score(
                    ending["prediction"], ending["reference"], by_cell, quantiles
                )
                model["combined_skill"] = on_cells(together, "quantile")
            series = {}
            for name, output in fold_outputs(y, len(quantiles)).items():
                series[name] = on_cells(np.moveaxis(ending.pop(name), 0, -1), *output.sizes)
            if recipe.regularize or recipe.method == "gaussian":  # else that is the reference
                series["smooth_reference"] = on_cells(chain.guesses(folds), "quantile", y.time)
            model = with_coords(with_variables(model, series), y.time_coords)
    model = with_variables(model, _climatology(values, usable, on_cells))
    loaded = xr.DataArray(on_cells(values, y.time), name=y.name, attrs=y.data.attrs)
    model = label_fit(model, replace(y, data=loaded), quantiles, folds, _LABELS)
    taken = [name for name in y.cells.coords.variables if name in model.variables]
    return model.assign_coords(y.cells.coords.drop_vars(taken).coords)
