"""A regression with autoregressive errors: their diagnostics, or a map of their persistence."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from xqr.core.arguments import check_choice
from xqr.core.model import require_variables
from xqr.plot.innovations import diagnostics
from xqr.plot.maps import map_dims
from xqr.plot.places import at_cell
from xqr.plot.responses import has_responses
from xqr.plot.results import field, fit


def draw(model: xr.Dataset, kind: str | None, **options: Any) -> Figure:
    """Draw the "diagnostics", or any figure of a plain fit. A field is mapped by its first lag."""
    check_choice("kind", kind, (None, "diagnostics", *fit.FIGURES, *model.data_vars))
    if kind not in (None, "diagnostics") or (kind is None and has_responses(model)):
        return fit.draw(model, kind, **options)
    model = at_cell(model, options.pop("cell", None))
    if kind == "diagnostics" or not map_dims(model):
        return diagnostics(model, **options)
    require_variables(model, ["ar_coef"], "name another variable to draw")
    first = model["ar_coef"].isel(lag=0, missing_dims="ignore")
    return field.draw(first, None, **{"scale": "diverging"} | options)
