"""Maps of any grid or set of stations, with a panel for each value of the other dimensions."""

import textwrap
from collections.abc import Hashable, Mapping
from math import prod
from typing import Any

import cartopy.crs as ccrs
import numpy as np
import xarray as xr
from cartopy.mpl.geoaxes import GeoAxes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator

from xqr.core.arguments import Data
from xqr.core.errors import InputError, listed
from xqr.core.grids import positions
from xqr.core.status import DRY_MASK
from xqr.core.time.cycle import DAY_OF_YEAR
from xqr.plot.canvas import (
    MOST_PANELS,
    PANEL_TITLE,
    label_of,
    make_axes,
    plain,
    put_title,
    value_text,
    value_texts,
)
from xqr.plot.domain import Domain, choose_projection
from xqr.plot.layers import DRY, VEIL, Pattern, make_layer
from xqr.plot.masks import mask_name, read_mask, veiled_cells
from xqr.plot.outlines import draw_outlines, outlines_around
from xqr.plot.scales import Scale, colour_scale

_MOST_COLUMNS = 6
_MOST_ROWS = 8
_DRY_LABEL = "dry: no forecast"


def map_dims(data: Data) -> tuple[Hashable, ...]:
    """Return the dimensions that a map would show: none if there is at most one known place."""
    place = positions(data)
    if place is None:
        return ()
    dims = tuple(dict.fromkeys([*place[0].dims, *place[1].dims]))
    return dims if any(data.sizes[dim] > 1 for dim in dims) else ()


def count_maps(array: xr.DataArray) -> int:
    """Return the number of panels that the maps of an array would take."""
    cells = map_dims(array)
    return prod(size for dim, size in array.sizes.items() if dim not in cells)


def map_shape(data: Data) -> float:
    """Return about how tall a map of some data is for its width."""
    place = positions(data)
    assert place is not None
    domain = Domain.around(place[0].values, place[1].values)
    return min(max((domain.north - domain.south) / max(domain.width, 1e-9), 0.4), 1.2)


def _arrange(shape: tuple[int, ...], aspect: float) -> tuple[int, int]:
    """Return rows and columns: one dimension each if there are two, else a landscape page."""
    count = int(np.prod(shape))
    if len(shape) > 1 and shape[-1] <= _MOST_COLUMNS:
        columns = shape[-1]
        if count > _MOST_ROWS * columns:  # several groups to a row
            columns *= _MOST_COLUMNS // columns
        return -(-count // columns), columns

    def awkwardness(columns: int) -> float:
        rows = -(-count // columns)
        return abs(np.log(columns * aspect / rows / 1.8)) + 3 * (rows * columns - count) / count

    columns = min(range(1, min(count, _MOST_COLUMNS) + 1), key=awkwardness)
    return -(-count // columns), columns


def _as_map(ax: Any, projection: ccrs.Projection) -> Any:
    """Swap ordinary axes for a map in the same place."""
    if isinstance(ax, GeoAxes):
        return ax
    figure, place = ax.figure, ax.get_subplotspec()
    box = ax.get_position()
    ax.remove()
    if place is None:
        return figure.add_axes(box, projection=projection)
    return figure.add_subplot(place, projection=projection)


def _decorate(ax: Any, domain: Domain, sides: list[str]) -> None:
    ax.set_facecolor("0.88")  # so that no data does not look like zero
    if domain.is_global:  # meridians converge there, so their labels would mislead
        sides = [side for side in sides if side != "bottom"]
    labels = {side: "x" if side == "bottom" else "y" for side in sides}
    grid = ax.gridlines(draw_labels=labels or False, color="0.4", alpha=0.35, linewidth=0.4)
    grid.x_inline = grid.y_inline = grid.rotate_labels = False
    grid.xlabel_style = grid.ylabel_style = {"size": 8}
    grid.geo_labels = False
    if domain.width > 40:  # steps that divide the circle, so that both hemispheres get round ones
        step = next(step for step in (10, 15, 20, 30, 60) if domain.width <= 6 * step)
        meridians = np.arange(0.0, 360, step)
    else:
        ticks = MaxNLocator(5, steps=[1, 2, 3, 5, 10])
        margin = 0.15 * domain.width or 1
        meridians = np.array(ticks.tick_values(domain.west - margin, domain.east + margin))
    grid.xlocator = FixedLocator(np.unique(180 - (180 - meridians) % 360).tolist())
    grid.ylocator = MaxNLocator(5 + domain.is_global, steps=[1, 2, 3, 5, 10])


def _name_patterns(figure: Figure, panel: Any, names: dict[Pattern, str], own_figure: bool) -> None:
    samples = [pattern.sample(textwrap.fill(plain(name), 45)) for pattern, name in names.items()]
    style: dict[str, Any] = {"handles": samples, "handleheight": 1.2}
    if own_figure:
        inches = sum(0.7 + len(name) / 15 for name in names.values())
        columns = len(samples) if inches < figure.get_figwidth() else 1
        style |= {"loc": "outside lower center", "ncols": columns, "frameon": False}
        legend = figure.legend(fontsize=9, **style)
    else:
        legend = panel.legend(loc="lower left", fontsize=7, framealpha=0.9, **style)
    for drawn, sample in zip(legend.get_patches(), samples, strict=True):
        drawn.set_hatch_linewidth(sample.get_hatch_linewidth())  # which a legend does not copy


def map_panels(
    array: xr.DataArray,
    *,
    scale: Scale = "auto",
    centre: float = 0,
    stipple: xr.DataArray | None = None,
    mask: Data | None = None,
    mask_label: str | None = None,
    borders: Any = None,
    label: str | None = None,
    title: str | None = None,
    ax: Any = None,
    projection: ccrs.Projection | None = None,
    figsize: tuple[float, float] | None = None,
    colorbar: Mapping[str, Any] | bool = True,
    **style: Any,
) -> Figure:
    """Map `array` on one colour scale, with dots where `stipple` is true and a veil on `mask`.

    `label` replaces the colour bar's, and `colorbar` holds its keywords or is False. `ax` is one
    axes per panel. `style` goes to matplotlib: `cmap`, `vmin`, `vmax`, `norm` and so on.
    """
    dims, place = map_dims(array), positions(array)
    if place is None or not dims:
        raise InputError(
            f"{array.name!r} has no latitudes and longitudes to map among {listed(array.coords)}; "
            "assign them as coordinates"
        )
    panel_dims = [dim for dim in array.dims if dim not in dims and array.sizes[dim] > 1]
    panel_dims.sort(key=lambda dim: dim == "quantile")
    shape = tuple(array.sizes[dim] for dim in panel_dims)
    if (count := int(np.prod(shape))) > MOST_PANELS:
        raise InputError(
            f"{listed(panel_dims)} would make {count} maps, and {MOST_PANELS} is the most; "
            "select some with sel, or average"
        )

    def flat(values: xr.DataArray) -> np.ndarray:
        whole = values.variable.set_dims(dict(array.sizes)).transpose(*panel_dims, ..., *dims)
        return whole.values.astype(np.float64).reshape(count, -1)

    values, marks = flat(array), None if stipple is None else flat(stipple) > 0
    covered: dict[Pattern, np.ndarray] = {}
    legend = {DRY: _DRY_LABEL}
    if DRY_MASK in array.coords:
        covered[DRY] = (flat(array.coords[DRY_MASK]) > 0) & np.isnan(values)
    if mask is not None and mask is not False:
        veil = read_mask(mask)
        covered[VEIL] = (flat(veiled_cells(veil, array, dims)) > 0) & ~np.isnan(values)
        legend[VEIL] = mask_label or mask_name(veil)
    legend = {pattern: legend[pattern] for pattern, cells in covered.items() if cells.any()}

    domain = Domain.around(place[0].values, place[1].values)
    outlines = outlines_around(domain, borders)
    own = [each.projection for each in np.ravel(ax) if isinstance(each, GeoAxes)]
    projection = own[0] if own else projection or choose_projection(domain, array)
    layers = {projection: make_layer(*place, projection)}
    left, right, bottom, top = layers[projection].extent()
    aspect = float(np.clip((right - left) / (top - bottom), 0.4, 8))
    rows, columns = _arrange(shape, aspect) if ax is None else (1, count)
    width = min(12 / columns, 8.5 * aspect / rows, 3.6 * aspect**0.8 * (1.4 if count == 1 else 1))
    title_rows = len(_titles(array, panel_dims, (0,) * len(shape)))
    heading = 0.3 + 0.25 * max(title_rows - 2, 0)  # each may need a line of its own
    natural = (
        max(columns * width + 0.7, 4.5),
        rows * (width / aspect + heading) + 1.1 + 0.3 * bool(title) + 0.3 * bool(legend),
    )
    size = figsize or natural
    figure, axes = make_axes(
        ax, rows, columns, figsize, natural=natural, subplot_kw={"projection": projection}
    )
    for spare in axes[count:]:
        spare.remove()
    axes = [_as_map(each, projection) for each in axes[:count]]

    if ax is None:  # the layout does not reckon with the overhang of the last meridian's label
        figure.set_layout_engine("constrained", rect=(0.01, 0, 1 - 0.01 - 0.2 / size[0], 1))

    style.pop("transform", None)  # a habit from cartopy; the data's own positions are known
    style, extend = colour_scale(values, scale, style, centre)
    for number, (panel, at) in enumerate(zip(axes, np.ndindex(shape), strict=True)):
        if panel.projection not in layers:
            layers[panel.projection] = make_layer(*place, panel.projection)
        layer = layers[panel.projection]
        framed = not panel.get_autoscale_on()  # the user has set its extent
        artist = layer.paint(panel, values[number], **style)
        if marks is not None:
            layer.stipple(panel, marks[number])
        if domain.is_global and not framed:
            panel.set_global()
        elif not framed:
            panel.set(xlim=layer.extent()[:2], ylim=layer.extent()[2:])
        for pattern in legend:
            layer.cover(panel, covered[pattern][number], pattern)
        draw_outlines(panel, outlines)
        outer = {"left": number % columns == 0, "bottom": number + columns >= count}
        _decorate(panel, domain, [side for side, shown in outer.items() if shown or ax is not None])
        names = _titles(array, panel_dims, at)
        crowded = len(", ".join(names)) > 12 * size[0] / columns
        panel.set_title(("\n" if crowded else ", ").join(names), fontsize=10, y=1.0)

    if colorbar is not False:
        text = textwrap.fill(label_of(array) if label is None else plain(label), int(12 * size[0]))
        bar = {"label": text, "extend": extend, "location": "bottom", "aspect": 35, "pad": 0.03}
        bar["shrink"] = min(0.9, 6 / size[0])
        axes[0].figure.colorbar(
            artist, ax=axes, **bar | ({} if colorbar is True else dict(colorbar))
        )
    if legend:
        _name_patterns(figure, axes[0], legend, ax is None)
    put_title(figure, axes, title, ax is None)
    return figure


def _titles(array: xr.DataArray, dims: list[Hashable], at: tuple[int, ...]) -> list[str]:
    """Name a panel by its place along `dims`, and by any single quantile or season."""
    place = dict(zip(dims, at, strict=True))
    texts = []
    if PANEL_TITLE in array.coords:
        own = array.coords[PANEL_TITLE]
        texts = str(own.isel({dim: place.pop(dim, 0) for dim in own.dims}).item()).split(", ")
    texts += [value_texts(array[dim])[index] for dim, index in place.items()]
    single = ("season", "month", "lead", DAY_OF_YEAR, "mode", "term", "quantile")
    found = [array.coords[name] for name in single if name in array.coords]
    return texts + [value_text(coord.squeeze()) for coord in found if coord.size == 1]
