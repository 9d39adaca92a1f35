"""The measures behind a choice of window and order, or a map of the chosen windows."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from xqr.core.arguments import check_choice
from xqr.plot.canvas import make_axes, plain
from xqr.plot.charts import show
from xqr.plot.panels import styled
from xqr.plot.places import at_cell
from xqr.plot.wedges import cell_dims, one_series, whole_ticks

_MEASURES = {
    "score": "median score (high is good)",
    "variation": "variation of lengths (low is good)",
    "correlation": "correlation (high is good)",
}


@styled
def _measures(result: xr.Dataset, **options: Any) -> Figure:
    result = one_series(result, "best_window")
    result = result.expand_dims([dim for dim in ("order", "window") if dim not in result.dims])
    figure, axes = make_axes(options.get("ax"), 1, 3, options.get("figsize", (10, 3.4)))
    for panel, (name, text) in zip(axes, _MEASURES.items(), strict=True):
        for order in result["order"].values:
            values = result[name].sel(order=order)
            panel.plot(result["window"], values, "o-", label=f"order {order}")
        panel.axvline(result["best_window"].item(0), color="0.5", linestyle=":", label="chosen")
        panel.set(xlabel="window (steps)", ylabel=text)
        whole_ticks(panel.xaxis)
    axes[0].legend(frameon=False)
    chosen = f"window {result['best_window'].item(0):g}, order {result['best_order'].item(0):g}"
    axes[1].set_title(plain(options.get("title") or chosen))
    return figure


def draw(result: xr.Dataset, kind: str | None, **options: Any) -> Figure:
    """Draw the three measures for one series, `best_window` for many, or any variable."""
    check_choice("kind", kind, (None, *result.data_vars))
    result = at_cell(result, options.pop("cell", None))
    if kind is not None or cell_dims(result, "best_window"):
        return show(result[kind or "best_window"], **options)
    return _measures(result, **options)
