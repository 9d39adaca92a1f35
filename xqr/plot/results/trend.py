"""A trend: maps of the slope with significance stippled, or the slope against the quantile."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from xqr.core.arguments import check_choice
from xqr.plot.estimates import draw_estimates, estimates_of
from xqr.plot.results import fit


def draw(model: xr.Dataset, kind: str | None, **options: Any) -> Figure:
    """Draw the "map", the slope against "quantiles", the "prediction", or a variable."""
    check_choice("kind", kind, (None, "map", "quantiles", "prediction", *model.data_vars))
    if kind not in (None, "map", "quantiles"):
        return fit.draw(model, kind, **options)
    return draw_estimates(estimates_of(model, "slope"), kind, **options)
