"""Figures with a row for each region, in several columns where there are many."""

import textwrap
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xqr.core.arguments import Data
from xqr.core.time.groups import LAYERS
from xqr.plot.canvas import (
    axis_label,
    axis_values,
    label_of,
    line_colours,
    make_axes,
    period_ticks,
    plain,
    put_title,
    shortened,
)
from xqr.plot.maps import map_dims
from xqr.plot.panels import legend_below, line_style, slices, styled
from xqr.plot.scales import Scale, colour_scale

_MOST_COLUMNS = 5
_USUAL_ROWS = 45  # in a column
_MOST_ROWS = 110
_MARKERS = "osD^vPX"
_LEAST_NAMED_SHARE = 9  # percent; a narrower part of a bar has no room for its number


def has_regions(data: Data) -> bool:
    """Return whether the places of some data are several regions."""
    return data.sizes.get("region", 0) > 1 and not map_dims(data)


def _name_rows(panel: Any, part: xr.Dataset, rows: int, points: float) -> None:
    """Name the regions from the top, and say which have no values."""
    names = [shortened(name) for name in part["region"].values]
    panel.set_yticks(range(len(names)), names, fontsize=points)
    panel.set_ylim(rows - 0.5, -0.5)
    panel.tick_params("y", length=0)
    panel.tick_params("x", labelsize=9)
    values = part["value"]
    is_empty = values.isnull().all([dim for dim in values.dims if dim != "region"])
    style = {"color": "0.45", "fontsize": points - 1, "va": "center", "style": "italic"}
    for row in np.flatnonzero(is_empty):
        panel.text(0.02, row, "no data", transform=panel.get_yaxis_transform(), **style)


def _columns(
    data: xr.Dataset,
    layers: Sequence[Hashable],
    ax: Any,
    figsize: tuple[float, float] | None,
    title: str | None,
) -> tuple[Figure, list[tuple[Any, xr.Dataset]]]:
    """Return panels with their data: one for each place along `layers`, and each run of regions."""
    parts = slices(data.compute(), layers)
    count = data.sizes["region"]
    runs = min(-(-count // (_USUAL_ROWS if len(parts) == 1 else _MOST_ROWS)), _MOST_COLUMNS)
    runs = runs if ax is None else 1
    length = -(-count // runs)
    blocks = [
        (name, part.isel(region=slice(first, first + length)))
        for name, part in parts
        for first in range(0, count, length)
    ]
    columns = len(blocks) if len(blocks) <= _MOST_COLUMNS else max(4 // runs, 1) * runs
    rows = -(-len(blocks) // columns)
    name_inches = 0.07 * max(len(shortened(name)) for name in data["region"].values)
    width = columns * (name_inches + (5.2 if columns == 1 else 3.0))
    natural = (max(width, 6), rows * (0.22 * length + 0.6) + 1.1)
    if ax is not None:
        rows, columns = 1, len(blocks)
    remedy = "select fewer regions, leads or seasons with sel"
    figure, axes = make_axes(ax, rows, columns, figsize, natural=natural, remedy=remedy)
    for spare in axes[len(blocks) :]:
        spare.remove()
    axes = axes[: len(blocks)]
    points = float(np.clip(55 * figure.get_figheight() / (rows * length), 5, 9))
    if ax is None and figure.get_figwidth() < 0.7 * width:  # long names would leave no room
        points = min(points, 7)
    for panel, (name, part) in zip(axes, blocks, strict=True):
        _name_rows(panel, part, length, points)
        panel.set_title(name, fontsize=10)
        if ax is None and panel is not axes[0]:
            panel.sharex(axes[0])
    put_title(figure, axes, title, ax is None)
    return figure, [(panel, part) for panel, (_, part) in zip(axes, blocks, strict=True)]


def region_dots(
    array: xr.DataArray,
    *,
    interval: xr.Dataset | None = None,
    scale: Scale = "auto",
    centre: float = 0,
    label: str | None = None,
    title: str | None = None,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
    **style: Any,
) -> Figure:
    """Draw a dot for each quantile or score, on its `interval` from "lower" to "upper"."""
    data = array.to_dataset(name="value").assign({} if interval is None else interval.data_vars)
    figure, panels = _columns(data, LAYERS, ax, figsize, title)
    text = label_of(array) if label is None else plain(label)
    for panel, part in panels:
        series = slices(part, [dim for dim in array.dims if dim in part.dims and dim != "region"])
        rows = np.arange(part.sizes["region"])
        for row in rows[1::2]:  # stripes lead the eye from a name to its dots
            panel.axhspan(row - 0.5, row + 0.5, color="0.95", linewidth=0, zorder=0)
        for number, colour in enumerate(line_colours(len(series))):
            name, one = series[number]
            heights = rows + 0.6 * ((number + 0.5) / len(series) - 0.5)
            own = {"marker": _MARKERS[number % len(_MARKERS)], "markersize": 4, "linestyle": ""}
            own |= {"color": colour, "label": name}
            panel.plot(one["value"], heights, **own | line_style(style))
            if interval is not None:
                panel.hlines(heights, one["lower"], one["upper"], color=colour, linewidth=0.9)
        if scale == "diverging":
            panel.axvline(centre, color="0.4", linewidth=0.8, zorder=1)
        panel.set_xlabel(textwrap.fill(text, 60 if len(panels) == 1 else 34))
    band = None if interval is None else f"lines: {interval.attrs['name']}"
    legend_below(figure, panels[0][0], ax is None, band)
    return figure


def region_tiles(
    array: xr.DataArray,
    along: Hashable,
    *,
    scale: Scale = "auto",
    centre: float = 0,
    label: str | None = None,
    title: str | None = None,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
    **style: Any,
) -> Figure:
    """Colour each region's row by its values `along` time, the leads or another dimension."""
    array = array.compute()
    layers = [dim for dim in LAYERS if dim != along]
    figure, panels = _columns(array.to_dataset(name="value"), layers, ax, figsize, title)
    style, extend = colour_scale(array.values.astype(np.float64), scale, style, centre)
    for panel, part in panels:
        values = part["value"].transpose("region", along).values.astype(np.float64)
        rows = np.arange(len(values))
        image = panel.pcolormesh(
            axis_values(array[along]), rows, values, shading="nearest", rasterized=True, **style
        )
        period_ticks(panel.xaxis, array[along], 5)
        if len(panels) > 1:
            panel.tick_params("x", labelrotation=90)
        panel.set(xlabel=axis_label(array[along]), facecolor="0.88")
    axes = [panel for panel, _ in panels]
    text = label_of(array) if label is None else plain(label)
    place = {"location": "bottom", "aspect": 35, "pad": 0.15 / figure.get_figheight()}
    shrink = min(0.9, 6 / figure.get_figwidth())
    axes[0].figure.colorbar(image, ax=axes, label=text, extend=extend, shrink=shrink, **place)
    return figure


@styled
def region_bars(
    chance: xr.DataArray,
    colours: np.ndarray,
    *,
    title: str | None = None,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
) -> Figure:
    """Draw a bar for each region, divided between the categories."""
    layers = [dim for dim in chance.dims if dim not in ("region", "category")]
    figure, panels = _columns(chance.to_dataset(name="value"), layers, ax, figsize, title)
    for panel, part in panels:
        shares = 100 * part["value"].transpose("category", "region").values
        rows = np.flatnonzero(~np.isnan(shares).any(axis=0))
        points = panel.get_yticklabels()[0].get_fontsize() - 1
        left = np.zeros(len(rows))
        for share, colour, name in zip(
            shares[:, rows], colours, chance["category"].values, strict=True
        ):
            panel.barh(rows, share, 0.85, left, color=colour, label=plain(name))
            ink = "black" if colour.mean() > 0.65 else "white"
            style = {"ha": "center", "va": "center_baseline", "color": ink, "fontsize": points}
            for row, middle, value in zip(rows, left + share / 2, share, strict=True):
                if value >= _LEAST_NAMED_SHARE:
                    panel.text(middle, row, f"{value:.0f}", in_layout=False, **style)
            left = left + share
        panel.set(xlim=(0, 100), xlabel="probability (%)")
    fullest = max((panel for panel, _ in panels), key=lambda panel: len(panel.patches))
    legend_below(figure, fullest, ax is None)
    return figure
