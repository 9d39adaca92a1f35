"""Shows any array: as maps where it has places, and otherwise as lines or an image."""

import textwrap
from collections.abc import Hashable
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xqr.core.axes import find_time
from xqr.core.errors import InputError, listed
from xqr.core.time.groups import LAYERS
from xqr.plot.canvas import (
    axis_label,
    axis_values,
    label_of,
    make_axes,
    period_ticks,
    plain,
    value_texts,
    wrapped,
)
from xqr.plot.maps import map_dims, map_panels
from xqr.plot.panels import PLACE_OPTIONS, line_style
from xqr.plot.regions import has_regions, region_dots, region_tiles
from xqr.plot.scales import Scale, colour_scale

_MOST_LINES = 7
_MOST_DOTS = 9  # in a region's row
_LABEL_WIDTH = 42


def _chart(
    array: xr.DataArray,
    *,
    scale: Scale = "auto",
    centre: float = 0,
    label: str | None = None,
    title: str | None = None,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
    **style: Any,
) -> Figure:
    """Draw lines along time or the quantiles, or an image if there would be too many."""
    array = array.squeeze(
        [dim for dim, size in array.sizes.items() if size == 1 and dim != "quantile"]
    )
    array = array if array.ndim else array.expand_dims("value")
    longest = sorted(array.dims, key=lambda dim: -array.sizes[dim])
    choices = [find_time(array), "lead", "quantile", *longest]
    along = next((dim for dim in choices if array.sizes.get(dim, 0) > 1), array.dims[0])
    others = [dim for dim in array.dims if dim != along]
    rows = array.transpose(*others, along).values.astype(np.float64).reshape(-1, array.sizes[along])
    if len(rows) > 5000:
        raise InputError(f"{listed(others)} make {len(rows)} series, too many to draw; select some")
    names = [", ".join(at) for at in product(*(value_texts(array[dim]) for dim in others))]
    figure, (panel,) = make_axes(ax, size=figsize)
    x, text = axis_values(array[along]), label_of(array) if label is None else plain(label)
    if len(rows) <= _MOST_LINES:
        style = {"marker": "o" if len(x) <= 20 else "", "linewidth": 1.3} | line_style(style)
        lines = panel.plot(x, rows.T, **style)
        if scale == "diverging":
            panel.axhline(centre, color="0.5", linewidth=0.8)
        if others:
            panel.legend(lines, names, frameon=False)
        panel.set_ylabel(textwrap.fill(text, _LABEL_WIDTH))
    else:
        style, extend = colour_scale(rows, scale, style, centre)
        image = panel.pcolormesh(x, np.arange(len(rows)), rows, shading="nearest", **style)
        ticks = range(0, len(rows), -(-len(rows) // 15))
        panel.set_yticks(ticks, [names[tick] for tick in ticks])
        panel.figure.colorbar(
            image, ax=panel, label=textwrap.fill(text, _LABEL_WIDTH), extend=extend
        )
    period_ticks(panel.xaxis, array[along], 5)
    panel.set(xlabel=axis_label(array[along]), title=wrapped(title, figure.get_figwidth() - 1.5))
    return figure


def _by_region(
    array: xr.DataArray, along: Hashable | None, interval: xr.Dataset | None, **options: Any
) -> Figure:
    """Give each region a row: of dots for a few values, or of colours for a long series."""
    time = find_time(array)
    single = [dim for dim, size in array.sizes.items() if size == 1 and dim not in LAYERS]
    array = array.squeeze([dim for dim in single if dim != "quantile" or along])
    own = [dim for dim in array.dims if dim not in ("region", *LAYERS)]
    if along is None and len(own) == 1 and (own == [time] or array.sizes[own[0]] > _MOST_DOTS):
        along = own[0]
    if along is None and len(own) <= 1:
        return region_dots(array, interval=interval, **options)
    if along is None or set(own) - {along} or array.sizes["region"] <= _MOST_LINES:
        return _chart(array, **options)
    return region_tiles(array, along, **options)


def show(
    array: xr.DataArray,
    *,
    stipple: xr.DataArray | None = None,
    interval: xr.Dataset | None = None,
    along: Hashable | None = None,
    **options: Any,
) -> Figure:
    """Call `map_panels` if the array can be mapped, and draw a chart with its options if not.

    Only maps show `stipple`. Only regions show an `interval`, or a series `along` a dimension.
    """
    if map_dims(array):
        return map_panels(array, stipple=stipple, **options)
    options = {name: value for name, value in options.items() if name not in PLACE_OPTIONS}
    if has_regions(array):
        return _by_region(array, along, interval, **options)
    return _chart(array, **options)
