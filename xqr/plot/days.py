"""Estimates through the year: an image of day against quantile, or a few curves with bands.

The data is that of `estimates`, with the dimension ``dayofyear``.
"""

import textwrap
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xqr.core.errors import InputError
from xqr.core.time.cycle import DAY_OF_YEAR
from xqr.core.time.groups import LAYERS
from xqr.plot.canvas import label_of, plain, spread_out
from xqr.plot.estimates import NOT_CELLS, band_name, draw_estimates, over_cells
from xqr.plot.panels import PLACE_OPTIONS, slices, titled_panels
from xqr.plot.places import at_cell, place_text
from xqr.plot.profiles import profiles
from xqr.plot.scales import Scale, colour_scale
from xqr.plot.series import Series, quantile_lines
from xqr.plot.year import has_many_days, month_axis, seasons_joined

_MOST_CURVES = 2
_MOST_TICKS = 21
_DAYS_PER_DOT = 5


def median_of_cells(array: xr.DataArray, cells: list[Hashable]) -> tuple[xr.DataArray, str]:
    """Return the median over those cells that have values, and that in words."""
    array = array.compute()
    is_known = array.notnull()
    count = int(is_known.any([dim for dim in array.dims if dim not in cells]).sum())
    has_any = is_known.any(cells)
    median = array.where(has_any, 0).median(cells).where(has_any)
    return median.assign_attrs(array.attrs), f"median over {count} cells"


def _of_most_cells(data: xr.Dataset, median: xr.DataArray, cells: list[Hashable]) -> xr.Dataset:
    """Count the cells' own tests, since the median has none."""
    summary = median.to_dataset(name="estimate")
    if "significant" in data:
        agrees = (data["significant"] > 0) & (data["estimate"] * median > 0)
        is_common = 2 * agrees.sum(cells) > data["estimate"].count(cells)
        text = "most cells are significant with this sign"
        summary["significant"] = is_common.assign_attrs(long_name=text)
    return summary


def _image(
    data: xr.Dataset,
    *,
    scale: Scale = "diverging",
    centre: float = 0,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
    title: str | None = None,
    label: str | None = None,
    colorbar: Mapping[str, Any] | bool = True,
    **style: Any,
) -> Figure:
    """Give each quantile a row of the same height, so that the close levels of a tail show."""
    data = data.sortby(["quantile", DAY_OF_YEAR]).transpose(..., "quantile", DAY_OF_YEAR)
    days = data[DAY_OF_YEAR]
    # A day that was left out must not be painted as its neighbours.
    data = data.astype(float).reindex(
        {DAY_OF_YEAR: np.arange(int(days.min()), int(days.max()) + 1)}
    )
    x, rows = data[DAY_OF_YEAR].values, np.arange(data.sizes["quantile"])
    parts = slices(data, LAYERS)
    natural = (7.5, 4.6) if len(parts) == 1 else None
    figure, axes = titled_panels([name for name, _ in parts], ax, figsize, title, natural)
    style = {name: value for name, value in style.items() if name not in PLACE_OPTIONS}
    style, extend = colour_scale(data["estimate"].values, scale, style, centre)
    ticks = spread_out(len(rows), _MOST_TICKS if len(parts) == 1 else _MOST_TICKS // 3)
    for panel, (_, part) in zip(axes, parts, strict=True):
        panel.set_facecolor("0.88")  # so that no data does not look like zero
        mesh = {"shading": "nearest", "rasterized": True} | style
        image = panel.pcolormesh(x, rows, part["estimate"].values, **mesh)
        if "significant" in part:
            row, day = np.nonzero((part["significant"].values > 0) & (x % _DAYS_PER_DOT == 3))
            panel.scatter(x[day], row, s=7, color="0.1", edgecolor="white", linewidth=0.3)
        panel.set_yticks(ticks, [f"{level:g}" for level in data["quantile"].values[ticks]])
        panel.set_ylabel("quantile")
        month_axis(panel, days, len(axes) > 1)
    if colorbar is not False:
        text = label_of(data["estimate"])
        if "significant" in data:
            text += f"; dots: {data['significant'].attrs.get('long_name', 'significant')}"
        text = textwrap.fill(text if label is None else plain(label), 85)
        bar = {"label": text, "extend": extend, "location": "bottom", "aspect": 35, "pad": 0.03}
        own = {} if colorbar is True else dict(colorbar)
        axes[0].figure.colorbar(image, ax=axes, **bar | own)
    return figure


def _curves(
    data: xr.Dataset, *, scale: Scale = "diverging", centre: float = 0, **options: Any
) -> Figure:
    def paint(panel: Any, series: Series, style: dict[str, Any]) -> None:
        quantile_lines(panel, series, style, "estimate", band_name(data))
        if scale == "diverging":
            panel.axhline(centre, color="0.4", linewidth=0.8, zorder=0)

    return profiles(data, DAY_OF_YEAR, paint, label_of(data["estimate"]), **options)


def through_the_year(
    data: xr.Dataset, chosen: Mapping[Hashable, Any] | None, **options: Any
) -> Figure:
    """Draw what is left once a place was `chosen`, or the median of many cells."""
    data = seasons_joined(data.compute(), "estimate")
    cells = [dim for dim in data["estimate"].dims if dim not in NOT_CELLS]
    as_curves = data.sizes.get("quantile", 1) <= _MOST_CURVES
    if all(data.sizes[dim] == 1 for dim in cells):
        options.setdefault("title", place_text(data, chosen))
        data = data.squeeze(cells)
    else:
        median, title = median_of_cells(data["estimate"], cells)
        options.setdefault("title", title)
        data = over_cells(data) if as_curves else _of_most_cells(data, median, cells)
    return _curves(data, **options) if as_curves else _image(data, **options)


def draw_slopes(
    data: xr.Dataset, kind: str | None, cell: Mapping[Hashable, Any] | None = None, **options: Any
) -> Figure:
    """Draw slopes by their "days" if they have many, and otherwise as `draw_estimates` does."""
    if has_many_days(data):
        if kind not in (None, "days"):
            raise InputError(
                f"the slope differs from day to day, and kind={kind!r} shows only a few days; "
                "choose some with dayofyear=, such as 196 for mid-July"
            )
        return through_the_year(at_cell(data, cell), cell, **options)
    if kind == "days":
        raise InputError("kind='days' needs a trend with harmonics=, and all of its days")
    return draw_estimates(seasons_joined(data, "estimate"), kind, cell, **options)
