"""A score against the lead, as a line for each quantile or measure."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xqr.core.areas import area_weights
from xqr.core.errors import InputError
from xqr.core.time.groups import LAYERS
from xqr.plot.canvas import axis_label, axis_values, label_of, line_colours
from xqr.plot.maps import map_dims
from xqr.plot.panels import label_panels, legend_below, line_style, slices, titled_panels
from xqr.plot.scales import Scale

LINE_DIMS = ("quantile", "measure", "category")
_PANEL_DIMS = ("region", "season", "month")
_MOST_MARKED = 15  # leads
_MOST_BANDS = 5  # more would hide one another


def mean_over_cells(array: xr.DataArray, kept: Sequence[Hashable]) -> tuple[xr.DataArray, str]:
    """Average by area over all dimensions but the `kept`. Also return what that did, in words."""
    cells = [dim for dim in array.dims if dim not in kept]
    if all(array.sizes[dim] == 1 for dim in cells):
        return array.squeeze(cells), ""
    weights = area_weights(array).fillna(0)
    # A cell whose reference is perfect has a skill of minus infinity.
    mean = array.where(np.isfinite(array)).weighted(weights).mean(cells, keep_attrs=True)
    by_area = len(map_dims(array)) > 1 or weights.min() < weights.max()
    return mean, "area-weighted mean over cells" if by_area else "mean over cells"


def against_lead(
    score: xr.DataArray,
    *,
    interval: xr.Dataset | None = None,
    scale: Scale = "diverging",
    centre: float = 0,
    label: str | None = None,
    title: str | None = None,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
    **style: Any,
) -> Figure:
    """Draw a panel for each season or region, with the `interval` from "lower" to "upper"."""
    if "lead" not in score.dims:
        raise InputError("the result has no dimension 'lead'; score a forecast of several leads")
    score, note = mean_over_cells(score, (*LAYERS, *_PANEL_DIMS, *LINE_DIMS))
    data = score.to_dataset(name="score")
    band = None
    # A mean of the cells' intervals would be no interval of their mean.
    if interval is not None and not note and score.sizes.get("quantile", 1) <= _MOST_BANDS:
        single = [dim for dim in interval.dims if dim not in score.dims]
        data = data.assign(interval.squeeze(single).data_vars)
        band = f"shaded: {interval.attrs['name']}"
    # The title names a single region.
    dims = [dim for dim in _PANEL_DIMS if dim in data.dims or dim != "region"]
    parts = slices(data.sortby("lead").compute(), dims)
    natural = (7.0, 4.2) if len(parts) == 1 else None
    figure, axes = titled_panels([name for name, _ in parts], ax, figsize, title, natural)
    text = "\n".join(filter(None, [label_of(score), note]))
    for panel, (_, part) in zip(axes, parts, strict=True):
        leads = axis_values(part["lead"])
        lines = slices(part, LINE_DIMS)
        for (name, line), colour in zip(lines, line_colours(len(lines)), strict=True):
            own = {"color": colour, "label": name, "markersize": 4}
            own["marker"] = "o" if len(leads) <= _MOST_MARKED else ""
            panel.plot(leads, line["score"], **own | line_style(style))
            if band:
                ends = line["lower"], line["upper"]
                panel.fill_between(leads, *ends, color=colour, alpha=0.15, linewidth=0)
        if scale == "diverging":
            panel.axhline(centre, color="0.4", linewidth=0.8, zorder=0)
        if len(leads) <= _MOST_MARKED // 2:
            panel.set_xticks(leads)
        panel.set_xlabel(axis_label(part["lead"]))
    label_panels(figure, axes, text, label, ax is None)
    legend_below(figure, axes[0], ax is None, band)
    return figure
