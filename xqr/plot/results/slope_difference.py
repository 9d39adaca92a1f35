"""The difference between two slopes: a stippled map, dots on intervals, or a curve by day."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from xqr.core.arguments import check_choice
from xqr.plot.days import draw_slopes
from xqr.plot.estimates import estimates_of
from xqr.plot.results import field


def draw(result: xr.Dataset, kind: str | None, **options: Any) -> Figure:
    """Draw the difference, its "map" or its "days", or another variable."""
    check_choice("kind", kind, (None, "map", "days", *result.data_vars))
    if kind not in (None, "map", "days", "difference"):
        return field.draw(result[kind], None, **options)
    kind = None if kind == "difference" else kind
    return draw_slopes(estimates_of(result, "difference"), kind, **options)
