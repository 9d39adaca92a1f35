"""Puts a model together from its seasons and leads, for a first fit and for any later one."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Ints
from xqr.core.labels import with_coords, with_variables
from xqr.core.model import make_model
from xqr.core.reading.field import per_group
from xqr.core.reading.leads import note_lead
from xqr.core.settings import Settings
from xqr.core.status import DRY_MASK, Status, flag_attributes
from xqr.core.time.folds import CV
from xqr.core.time.groups import By, group_rows
from xqr.methods.mos.hindcasts import FEATURE, LAYER, Hindcasts
from xqr.methods.mos.observations import Observations
from xqr.methods.mos.recipe import Recipe
from xqr.methods.mos.record import set_aside, write_record
from xqr.methods.mos.sources import model_name
from xqr.methods.mos.training import train
from xqr.regression.floor import Floor

_FIRST = ("coef", "prediction", "observed", "reference", "model_weight", "model_skill")


def fit_lead(
    y: Observations, x: Hindcasts, recipe: Recipe, cv: CV, floor: Floor, by: By
) -> xr.Dataset:
    """Fit every season of one lead, and add the record of what it was trained on."""

    def one_group(rows: Ints, _: Any) -> xr.Dataset:
        return train(y.take(rows), x.take(rows), recipe, cv, floor)

    model = per_group(one_group, group_rows(by, y.field.timeline), y.field)
    record = write_record(y, x)
    model = with_variables(model, record.data_vars.variables)
    model = with_coords(model, record.coords.variables)
    if len(x.sources) > 1:
        model.attrs["hindcasts"] = ", ".join(map(model_name, x.sources))
    leads = [source["lead_months"] for source in x.sources]
    return note_lead(model, y.field.time, None if None in leads else min(leads))


def _tidied(model: xr.Dataset) -> xr.Dataset:
    """Undo what joining leads and seasons did to variables that they share or lack."""
    for name in {"hindcast_lat", "hindcast_lon"} & set(model.data_vars):
        variable = model[name].variable
        if variable.ndim > 1:
            model[name] = variable.reduce(np.fmax.reduce, variable.dims[:-1], keep_attrs=True)
    status = model.variables["status"].fillna(int(Status.NO_DATA))
    n_obs = model.variables["n_obs"].fillna(0).astype(np.int32)
    return set_aside(with_variables(model, {"status": status, "n_obs": n_obs}))


def _dry_mask(model: xr.Dataset, cells: list[Hashable]) -> xr.Variable:
    status = model["status"].variable
    is_dry = (status.astype(np.int16) & int(Status.DRY)) > 0
    anywhen = is_dry.any([dim for dim in status.dims if dim not in cells])
    return xr.Variable(anywhen.dims, anywhen.data, {"long_name": "cell is left out as dry"})


def finished(
    model: xr.Dataset, settings: Settings, source: Data, cells: list[Hashable], quiet: bool = False
) -> xr.Dataset:
    """Make a model of the joined fits of all leads. Unless `quiet`, warn of flagged `cells`."""
    model = _tidied(model)
    sizes = {dim: model.sizes[dim] for dim in ("term", "mode", FEATURE, LAYER) if dim in model.dims}
    if settings["dry"] is not None:
        model = model.assign_coords({DRY_MASK: _dry_mask(model, cells)})
    status = model.variables["status"].astype(np.int16)
    status.attrs = flag_attributes()
    if quiet:
        model["status"] = xr.zeros_like(status)
    model = make_model(model, "mos", settings | {"sizes": sizes}, source, _FIRST)
    return with_variables(model, {"status": status})
