"""Forecasts for regions. The mean of cells varies less than they do, so it needs its own fit."""

from typing import Any

import xarray as xr

from xqr.core.arguments import Data, Name
from xqr.core.axes import find_time
from xqr.core.errors import InputError
from xqr.core.model import read_model
from xqr.core.reading.field import Cells, Field
from xqr.core.regions.regions import HINDCAST_SCORES, Regions
from xqr.core.time.groups import GROUP_DIMS, By
from xqr.methods.scoring.distribution import Limits
from xqr.methods.scoring.models import as_used, refitted
from xqr.methods.scoring.operands import pool_of
from xqr.methods.scoring.reading import on_rows
from xqr.methods.scoring.verify import verify


def regional_model(model: Data, regions: Regions) -> xr.Dataset:
    """Return the model of each region's mean."""

    def average(array: xr.DataArray) -> xr.DataArray:
        pool = pool_of(Cells.of(model["n_obs"]), None, regions)
        return pool.mean(array, find_time(array))

    fitted = refitted(model, average)
    if fitted is None:
        raise InputError(
            "the chances of a region's mean do not follow from those of its cells, and only a "
            "model from mos can be fitted again for them; fit a model with cv='loo' on what "
            "area_mean gives for the regions, and leave out regions= here"
        )
    return fitted


def hindcast_scores(
    model: xr.Dataset, x: Any, forecast: Field, limits: Limits, by: By, dim: Name
) -> dict[str, xr.Variable]:
    """Return how well the fit that made a `forecast` from `x` has done, in the same season."""
    by = by or read_model(model)[1]["by"]
    categories: Any = limits.levels
    scores = verify(as_used(model, x, dim), thresholds=limits.values, categories=categories, by=by)
    cells = Cells.of(forecast.data, forecast.time, "quantile")
    found = {}
    for name, source in HINDCAST_SCORES.items():
        score = scores[source]
        variable = score.variable.copy()
        if set(GROUP_DIMS) & set(score.dims) - set(cells.dims):
            at_times = on_rows(score, forecast.timeline, cells, None, "skill")
            variable = at_times.rename(_row=forecast.time).variable
        variable.attrs = score.attrs | {"long_name": f"{score.attrs['long_name']}, in hindcasts"}
        found[name] = variable
    return found
