"""A calibrated forecast: its held-out quantiles as maps or a fan chart, or its patterns."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xqr.core.arguments import check_choice
from xqr.core.model import described, read_model, require_variables
from xqr.core.subject import SUBJECT, subject_of
from xqr.plot.charts import show
from xqr.plot.contributions import weights_and_skill
from xqr.plot.maps import map_dims
from xqr.plot.places import at_cell
from xqr.plot.results import field, prediction
from xqr.plot.times import at_time

_HELD_OUT = {None: None, "map": "map", "fan": "series"}
_MOST_MODES = 3


def _held_out(model: xr.Dataset, kind: str | None, **options: Any) -> Figure:
    require_variables(model, ["prediction"], "fit it with cv=, or plot what predict returns")
    subject = subject_of(model)
    cell = options.pop("cell", None)
    model = at_time(model, read_model(model)[1]["time"], options.pop("time", None))
    model = at_cell(model, cell)
    held_out = model["prediction"].assign_attrs({"long_name": f"forecast of {subject}"})
    held_out.attrs[SUBJECT] = subject
    options.setdefault("observed", model.get("observed"))
    chosen = [*read_model(model)[1]["cells"], *(cell or ())]
    return prediction.draw_selected(held_out, _HELD_OUT[kind], chosen, **options)


def _observed(model: xr.Dataset, **options: Any) -> Figure:
    """Map the tercile that was observed, by the limits that the other years give."""
    require_variables(model, ["prediction"], "fit it with cv=, which keeps the observations")
    options.setdefault("observed", model["observed"])
    return model.qr.probabilities().qr.plot("observed", **options)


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
    """Draw a "map" of one `time`, the "fan" of a `cell`, the "patterns", or a variable.

    With a `time`, "observed" is the tercile that occurred. "models" compares several hindcasts.
    """
    check_choice("kind", kind, (*_HELD_OUT, "patterns", "models", *model.data_vars))
    if kind == "patterns" or (kind is None and "prediction" not in model):
        return _patterns(model, **options)
    if kind == "models":
        return weights_and_skill(model, **options)
    if kind == "observed" and "time" in options:
        return _observed(model, **options)
    if kind in _HELD_OUT:
        return _held_out(model, kind, **options)
    return field.draw(model[kind], None, **options)
