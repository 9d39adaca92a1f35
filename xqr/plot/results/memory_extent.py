"""The decay of lagged correlation for one series, or a map of the extent of memory."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from xqr.core.arguments import check_choice
from xqr.plot.canvas import make_axes, plain
from xqr.plot.charts import show
from xqr.plot.panels import styled
from xqr.plot.places import at_cell
from xqr.plot.wedges import cell_dims, one_series, whole_ticks

_CURVES = {"correlation": "lagged correlation", "decay": "fall since the lag before"}


@styled
def _curves(result: xr.Dataset, **options: Any) -> Figure:
    result = one_series(result, "extent")
    figure, axes = make_axes(options.get("ax"), 1, 2, options.get("figsize", (9, 3.4)))
    for panel, name in zip(axes, _CURVES, strict=True):
        panel.plot(result["lag"], result[name], "o-", markersize=4)
        panel.axvline(result["extent"], color="0.5", linestyle=":", label="extent (exploratory)")
        panel.set(xlabel="lag (steps)", ylabel=_CURVES[name])
        whole_ticks(panel.xaxis)
    axes[0].legend(frameon=False)
    axes[0].set_title(plain(options.get("title") or ""))
    return figure


def draw(result: xr.Dataset, kind: str | None, **options: Any) -> Figure:
    """Draw correlation and decay for one series, `extent` for many, or any variable."""
    check_choice("kind", kind, (None, *result.data_vars))
    result = at_cell(result, options.pop("cell", None))
    if kind is not None or cell_dims(result, "extent"):
        whole: dict[str, Any] = {} if kind else {"colorbar": {"ticks": MaxNLocator(integer=True)}}
        return show(result[kind or "extent"], **whole | options)
    return _curves(result, **options)
