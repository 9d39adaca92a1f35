"""Fits a model again from its own record: on fewer of its hindcasts, or on regional means."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import fields, replace
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from xqr.core.arguments import Name
from xqr.core.errors import InputError, warning_once
from xqr.core.model import read_model, require_variables
from xqr.core.reading.field import Cells, Field
from xqr.core.reading.leads import join_leads, note_lead
from xqr.core.settings import Settings
from xqr.core.status import DRY_MASK
from xqr.core.subject import MISSING_MODELS
from xqr.core.time.groups import GROUP_DIMS, rows_in
from xqr.methods.mos.arrivals import no_record, read_arrivals, warn_of_missing
from xqr.methods.mos.assembly import finished, fit_lead
from xqr.methods.mos.contributions import MODEL, SPARE_NAME
from xqr.methods.mos.hindcasts import FEATURE, Hindcasts
from xqr.methods.mos.observations import Observations
from xqr.methods.mos.recipe import Recipe
from xqr.methods.mos.record import has_record, read_record, record_settings, shared_values
from xqr.methods.mos.sources import model_name
from xqr.methods.mos.training import train
from xqr.regression.apply import each_lead
from xqr.regression.design import Predictors
from xqr.regression.floor import Floor

Average: TypeAlias = Callable[[xr.DataArray], xr.DataArray]

_OF_CELLS = ("coef", "n_obs", "observed_mean", "loadings")
_OF_HINDCAST = ("hindcast_mean", "hindcast_limit", "projection")


def _group_dims(settings: Settings) -> list[str]:
    if settings["by"] is None:
        return []
    return [dim for dim in GROUP_DIMS if dim not in settings["cells"]]


def weights_dim(model: xr.Dataset) -> str | None:
    """Return the dimension that names a model's several hindcasts, also if one was selected."""
    if "model_weight" not in model:
        return None
    return SPARE_NAME if SPARE_NAME in model.coords else MODEL


def cells_left(model: xr.Dataset, settings: Settings) -> Cells:
    """Return the cells that a selection has left in a model, and refuse one of anything else."""
    shared = ["floor", *(["hindcast_lat", "hindcast_lon"] if FEATURE in settings["sizes"] else [])]
    require_variables(model, [*_OF_CELLS, *_OF_HINDCAST, *shared], "keep all its variables")
    for dim, size in settings["sizes"].items():
        if model.sizes.get(dim, 1) != size:
            raise InputError(
                f"a forecast needs all of the model's {dim!r}; select only among its quantiles, "
                "leads, seasons and cells"
            )
    return Cells.of(model["coef"], "quantile", "term", weights_dim(model), *_group_dims(settings))


def _recipe(model: xr.Dataset, settings: Settings) -> Recipe:
    """Return the model's recipe, for the quantiles that are left in it."""
    options = {
        field.name: settings[field.name] for field in fields(Recipe) if field.name in settings
    }
    options["quantiles"] = np.atleast_1d(model["quantile"].values).astype(np.float64)
    return Recipe(**options, at_most=True)


def _floor(settings: Settings, y: Observations) -> Floor:
    return replace(Floor.read(settings["floor"], y.field), is_announced=True)


def fit_season(
    model: xr.Dataset, settings: Settings, cells: Cells, kept: Sequence[int], label: Any
) -> xr.Dataset:
    """Fit one lead and season on the hindcasts `kept`, with no more than a forecast needs."""
    y, x = read_record(model, settings, cells)
    rows = rows_in(label, y.field.timeline)
    own = x.only(kept).take(rows)
    return train(y.take(rows), own, _recipe(model, settings), None, _floor(settings, y))


def _present_last(model: xr.Dataset, settings: Settings, x: Predictors, dim: Name) -> list[int]:
    """Return the hindcasts whose models have a forecast at the latest time that any has one."""
    latest: dict[tuple[int, int], list[int]] = {}

    def one_lead(_: xr.Dataset, part: Predictors) -> xr.Dataset:
        arrivals = read_arrivals(part, settings, dim)
        line = arrivals.times.timeline
        for row in np.flatnonzero(arrivals.present.any(axis=0))[-1:]:
            moment = int(line.date_key[row]), int(line.second[row])
            latest[moment] = np.flatnonzero(arrivals.present[:, row]).tolist()
        return xr.Dataset({"times": len(line)})

    each_lead(model, settings, x, dim, one_lead)
    return latest[max(latest)] if latest else list(range(len(settings["hindcasts"])))


def _averaged(y: Observations, x: Hindcasts, average: Average) -> tuple[Observations, Hindcasts]:
    """Return the regional means of the target and, if they lie on its cells, of the hindcasts."""
    field = y.field

    def means(data: xr.DataArray) -> Observations:
        found = average(data).rename(field.name)
        found = found.assign_attrs({**data.attrs, **found.attrs}).assign_coords(field.time_coords)
        return Observations.of(Field(found, field.time, field.timeline))

    if x.is_local:
        on_cells = y.on_cells(np.arange(y.values.shape[1]))
        layers = []
        for layer in x.values.transpose(1, 0, 2):
            data = field.data.copy(data=on_cells(layer, field.time).data)
            layers.append(means(data).values)
        x = replace(x, values=np.stack(layers, axis=1))
    return means(field.data), x


def _varies_by_cell(x: Hindcasts) -> bool:
    """Return whether the hindcasts on the target's cells are fields, and not shared series."""
    return x.is_local and bool((np.fmax.reduce(x.values, 2) > np.fmin.reduce(x.values, 2)).any())


def same_months(settings: Settings, index: int) -> bool:
    """Return whether ``valid_month``, which is that of the first hindcast, holds for another."""
    names = [model_name(settings["hindcasts"][own]) for own in (0, index)]
    first, other = (settings["traits"].get(name, {}).get("months") for name in names)
    return settings["lag"] is not None or first == other


def _selected_alike(fitted: xr.Dataset, model: xr.Dataset, dims: Sequence[Hashable]) -> xr.Dataset:
    """Cut a new fit to the labels that are left in the old one."""
    for dim in dims:
        if dim in fitted.dims and dim in model.coords:
            labels = model[dim].values
            known = np.isin(labels, fitted[dim].values)  # a lead may lack some of the months
            if known.any():
                fitted = fitted.sel({dim: labels[known] if labels.ndim else labels})
    return fitted


@warning_once
def refit(
    model: xr.Dataset,
    x: Predictors | None = None,
    *,
    average: Average | None = None,
    dim: Name = None,
) -> xr.Dataset:
    """Return a model from `mos`, fitted again by the same recipe, folds and quantiles.

    With forecasts `x`, only the models that have one at the latest time are kept, and the attribute
    ``missing_models`` names the others. `average` takes an array on the target's cells to regional
    means, which become the target. With nothing to change, the model itself is returned.
    """
    settings = read_model(model, ["mos"], "fitting again")[1]
    sources = settings["hindcasts"]
    kept = list(range(len(sources)))
    if x is not None and len(sources) > 1:
        kept = _present_last(model, settings, x, dim)
    if len(kept) == len(sources) and average is None:
        return model
    used = [model_name(sources[index]) for index in kept]
    if not has_record(model, settings):
        raise InputError(f"this needs a new fit, but {no_record(used)}")
    missing = [name for name in map(model_name, sources) if name not in used]
    if missing:
        warn_of_missing(", ".join(missing), ", ".join(used))
    changed = settings | {"hindcasts": [sources[index] for index in kept]}
    if missing:
        changed.setdefault("all_hindcasts", sources)
    levels = np.sort(np.atleast_1d(model["quantile"].values))
    recipe = replace(_recipe(model, settings), quantiles=levels)
    cell_dims: list[Hashable] = []

    def one_lead(part: xr.Dataset) -> xr.Dataset:
        y, hindcasts = read_record(part, settings, cells_left(part, settings))
        hindcasts = hindcasts.only(kept)
        if average is not None:
            changed["averaged_layers"] = _varies_by_cell(hindcasts)
            y, hindcasts = _averaged(y, hindcasts, average)
            changed["cells"] = list(y.field.cells.dims)
            changed["record"] = record_settings(y.field)
        cell_dims[:] = y.field.cells.dims
        cv, by = settings["cv"], settings["by"]
        fitted = fit_lead(y, hindcasts, recipe, cv, _floor(settings, y), by)
        if "valid_month" in part:
            month = np.nan_to_num(shared_values(part["valid_month"])) * same_months(
                settings, kept[0]
            )
            fitted["valid_month"] = (), month.astype(np.int32), part["valid_month"].attrs
        return fitted

    plain = model.drop_vars(DRY_MASK, errors="ignore")
    if "lead" in model.dims and "lead" not in settings["cells"]:
        parts = [plain.isel(lead=index, drop=True) for index in range(model.sizes["lead"])]
        fitted = join_leads([one_lead(part) for part in parts], model["lead"])
    else:
        fitted = one_lead(plain)
    if "lead" in model.coords:  # the settings know the starts of only one of the leads
        fitted = note_lead(fitted, settings["time"], None)
    fitted.attrs |= {name: model.attrs[name] for name in ("pairing",) if name in model.attrs}
    left_out = missing_in(changed)
    if left_out:
        fitted.attrs[MISSING_MODELS] = ", ".join(left_out)
    # Unless the cells are new, the first fit has warned of those that are flagged.
    fitted = finished(fitted, changed, model, cell_dims, quiet=average is None)
    return _selected_alike(fitted, model, ["quantile", *_group_dims(settings)])


def missing_in(settings: Settings) -> list[str]:
    """Return the models that `refit` has left out of a model."""
    used = [model_name(source) for source in settings["hindcasts"]]
    everyone = map(model_name, settings.get("all_hindcasts", ()))
    return [name for name in everyone if name not in used]
