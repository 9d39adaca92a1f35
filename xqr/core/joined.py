"""Models that xarray has joined, whose parts were fitted apart and must be applied apart."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.errors import InputError
from xqr.core.labels import with_variables
from xqr.core.model import SETTING_VARIABLES, read_model
from xqr.core.settings import Settings
from xqr.core.time.groups import GROUP_DIMS

# One fit has these once, for all its cells. Both `where` and `concat` spread them over the cells.
_SHARED = (
    *SETTING_VARIABLES.values(),
    *("step", "floor", "valid_month", "correlation", "training_sum"),
)
_SHARED_ALONG = "hindcast_cell"


def cell_dims(model: xr.Dataset, settings: Settings) -> list[Hashable]:
    """Return the dimensions of a model's cells, of which the user may have selected some."""
    # Picking points, as in sel(lat=stations.lat, lon=stations.lon), moves cells to a new dimension.
    coords = model.coords.variables
    picked = [dim for old in settings["cells"] if old in coords for dim in coords[old].dims]
    return [dim for dim in dict.fromkeys([*settings["cells"], *picked]) if dim in model.dims]


def _new_dimension(model: xr.Dataset, settings: Settings) -> Hashable | None:
    """Return a dimension that no single fit gives to a model's coefficients."""
    main = model.variables.get("coef", model.variables.get("correlation"))
    own = [*cell_dims(model, settings), "quantile", "term", "mode", "lead"]
    own += GROUP_DIMS if settings["by"] is not None else []
    new = [] if main is None else [dim for dim in main.dims if dim not in own]
    if settings["time"] in new:
        raise InputError(
            f"the models were joined along {settings['time']!r}, since they hold series; fit the "
            "groups together with by=, or join the models along a new dimension with xarray.concat"
        )
    return new[0] if new else None


def _one_value(variable: xr.Variable, cells: list[Hashable]) -> xr.Variable | None:
    """Return what all cells share, apart from those that are masked; None if they differ."""
    ordered = variable.transpose(*cells, ...)
    rest = ordered.shape[len(cells) :]
    by_cell = ordered.values.reshape(-1, int(np.prod(rest)))
    present = by_cell[~np.isnan(by_cell).all(axis=1)]
    first = present[0] if len(present) else by_cell[0]
    if not ((present == first) | (np.isnan(present) & np.isnan(first))).all():
        return None
    return xr.Variable(ordered.dims[len(cells) :], first.reshape(rest), variable.attrs)


def each_part(model: xr.Dataset, function: Callable[[xr.Dataset], xr.DataArray]) -> xr.DataArray:
    """Return `function(model)` or, for several models in one Dataset, join it over them."""
    _, settings = read_model(model)
    cells = cell_dims(model, settings)
    joint = _new_dimension(model, settings)
    shared: dict[Hashable, Any] = {}
    for name, array in model.data_vars.variables.items():
        spread = [dim for dim in (*cells, "quantile") if dim in array.dims]
        if joint is None and spread and (name in _SHARED or _SHARED_ALONG in array.dims):
            shared[name] = _one_value(array, spread)
            joint = spread[0] if shared[name] is None else None
    if joint is None:
        return function(with_variables(model, shared) if shared else model)
    parts = [each_part(model.isel({joint: i}), function) for i in range(model.sizes[joint])]
    # A coordinate with dimensions that the result lacks, such as a training record, stays behind.
    dims = {joint, *parts[0].dims}
    along = [name for name, c in model.coords.items() if joint in c.dims and set(c.dims) <= dims]
    parts = [part.drop_vars(along, errors="ignore") for part in parts]
    joined = xr.concat(parts, str(joint), coords="different", compat="equals", join="outer")
    joined = joined.assign_coords({name: model.coords[name].variable for name in along})
    return joined.transpose(..., *(dim for dim in cells if dim in joined.dims))
