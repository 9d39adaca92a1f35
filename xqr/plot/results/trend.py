"""A trend: maps of the slope with significance stippled, or the slope by quantile and by day."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from xqr.core.arguments import check_choice
from xqr.plot.days import draw_slopes
from xqr.plot.estimates import estimates_of
from xqr.plot.results import fit


def draw(model: xr.Dataset, kind: str | None, **options: Any) -> Figure:
    """Draw the slope as a "map", against "quantiles" or by "days", or what `fit` draws."""
    of_slopes = (None, "map", "quantiles", "days")
    check_choice("kind", kind, (*of_slopes, "prediction", *model.data_vars))
    if kind not in of_slopes:
        return fit.draw(model, kind, **options)
    return draw_slopes(estimates_of(model, "slope"), kind, **options)
