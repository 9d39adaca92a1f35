"""A calibrated forecast: its held-out quantiles as maps or a fan chart, or its patterns."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xqr.core.arguments import check_choice
from xqr.core.errors import InputError
from xqr.core.model import described, read_model, require_variables
from xqr.plot.canvas import value_text
from xqr.plot.charts import show
from xqr.plot.maps import map_dims
from xqr.plot.places import at_cell
from xqr.plot.results import field, prediction

_HELD_OUT = {None: None, "map": "map", "fan": "series"}
_MOST_MODES = 3


def _at_time(model: xr.Dataset, time: Any) -> xr.Dataset:
    """Select by a year, a date as text or a slice, keeping the dimension."""
    dim = read_model(model)[1]["time"]
    dated = model[dim].dtype.kind in "MO"
    label = f"{time:04d}" if dated and isinstance(time, int | np.integer) else time
    try:
        part = model.sel({dim: label if isinstance(label, slice) else slice(label, label)})
    except (KeyError, TypeError, ValueError):
        part = model.isel({dim: []})
    if not part.sizes[dim]:
        first, last = (str(model[dim].values[k])[:10] for k in (0, -1))
        raise InputError(f"time={time!r} is not among the held-out times, {first} to {last}")
    return part


def _held_out(model: xr.Dataset, kind: str | None, time: Any = None, **options: Any) -> Figure:
    require_variables(model, ["prediction"], "fit it with cv=, or plot what predict returns")
    model = model if time is None else _at_time(model, time)
    model, settings = at_cell(model, options.pop("cell", None)), read_model(model)[1]
    chosen = [dim for dim in settings["cells"] if dim in model.coords and dim not in model.dims]
    if chosen and len(chosen) == len(settings["cells"]) and "lead" not in model.dims:
        options.setdefault("title", ", ".join(value_text(model[dim]) for dim in chosen))
    held_out = model["prediction"].assign_attrs(long_name=f"forecast of {settings['target']}")
    options.setdefault("observed", model.get("observed"))
    return prediction.draw(held_out, _HELD_OUT[kind], **options)


def _patterns(model: xr.Dataset, cell: Any = None, **options: Any) -> Figure:
    require_variables(model, ["loadings", "n_obs"], "keep them when selecting variables")
    model = at_cell(model, cell)
    loadings, target = model["loadings"], read_model(model)[1]["target"]
    # The response to one standard deviation: scores have unit length over the training years.
    response = described(
        loadings / np.sqrt(model["n_obs"].where(model["n_obs"] > 0)),
        f"response of {target}",
        loadings.attrs.get("units", ""),
    )
    if map_dims(response):
        response = response.isel(mode=slice(_MOST_MODES), missing_dims="ignore")
    options.setdefault("scale", "diverging")
    return show(response, **options)


def draw(model: xr.Dataset, kind: str | None, **options: Any) -> Figure:
    """Draw a "map" of one `time`, the "fan" of a `cell`, the "patterns", or a variable."""
    check_choice("kind", kind, (*_HELD_OUT, "patterns", *model.data_vars))
    if kind == "patterns" or (kind is None and "prediction" not in model):
        return _patterns(model, **options)
    if kind in _HELD_OUT:
        return _held_out(model, kind, **options)
    return field.draw(model[kind], None, **options)
