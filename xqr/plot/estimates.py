"""Slopes and coefficients with their uncertainty: stippled maps, curves with bands, and dots.

Each figure takes a Dataset with ``estimate`` and, if they are known, ``lower``, ``upper`` and
``significant``.
"""

import re
from collections.abc import Hashable, Mapping
from itertools import cycle
from math import prod
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xqr.core.model import described, require_variables
from xqr.core.time.cycle import DAY_OF_YEAR
from xqr.core.time.groups import LAYERS
from xqr.plot.canvas import COLOURS, MOST_PANELS, label_of, plain
from xqr.plot.charts import show
from xqr.plot.maps import map_dims
from xqr.plot.panels import legend_below, line_style, slices, titled_panels
from xqr.plot.places import at_cell
from xqr.plot.series import stands_alone

_LAYERS = (*LAYERS, DAY_OF_YEAR)
NOT_CELLS = (*_LAYERS, "fold", "term", "quantile")
_MOST_CURVES = 4  # more bands than this hide one another
_MOST_DOTS = 80


def estimates_of(result: xr.Dataset, name: str) -> xr.Dataset:
    """Gather a variable with its interval and significance."""
    require_variables(result, [name], "keep it, or name another variable as kind=")
    names = {name: "estimate", f"{name}_lower": "lower", f"{name}_upper": "upper"}
    names["significant"] = "significant"
    data = xr.Dataset({new: result[old] for old, new in names.items() if old in result})
    attrs = result[name].attrs
    if rate := re.fullmatch(r"(?:\((.*)\)|1|(.*))/\(10 year\)", attrs.get("units", "")):
        units = f"{rate[1] or rate[2] or ''} per decade".lstrip()
        text = attrs.get("long_name", name).removesuffix(" per decade")
        data["estimate"] = described(data["estimate"], text, units)
    return data


def over_cells(data: xr.Dataset) -> xr.Dataset:
    """Summarise many cells by their median and spread; a mean of intervals would mean nothing."""
    cells = [dim for dim in data["estimate"].dims if dim not in NOT_CELLS]
    if all(data.sizes[dim] == 1 for dim in cells):
        return data.squeeze(cells).compute()
    values = data["estimate"].compute()
    known = values.notnull().any(cells)
    summary = xr.Dataset(attrs={"band": "median of the cells, and their middle 80%"})
    for name, share in {"estimate": 0.5, "lower": 0.1, "upper": 0.9}.items():
        found = values.where(known, 0).reduce(np.nanquantile, cells, q=share)
        summary[name] = found.where(known).assign_attrs(values.attrs)
    return summary


def band_name(data: xr.Dataset) -> str | None:
    """Return what a legend calls the range from ``lower`` to ``upper``; None without one."""
    if "lower" not in data:
        return None
    text = str(data["lower"].attrs.get("long_name", "interval"))
    return data.attrs.get("band", plain(text.removeprefix("lower end of the ")))


def _side_by_side(data: xr.Dataset) -> bool:
    """Return whether the seasons or leads of each term are few enough to be drawn together."""
    count = prod(data.sizes.get(dim, 1) for dim in LAYERS)
    return "term" in data.dims and 1 < count <= _MOST_CURVES


def _curve(panel: Any, part: xr.Dataset, band: str | None, **style: Any) -> None:
    part = part.sortby("quantile")
    levels, style = part["quantile"], {"marker": "o", "markersize": 3.5} | style
    (line,) = panel.plot(levels, part["estimate"], **style)
    if "lower" in part:
        shade = {"color": line.get_color(), "alpha": 0.2, "linewidth": 0}
        panel.fill_between(levels, part["lower"], part["upper"], label=band, **shade)
        alone = part.isel(quantile=stands_alone(np.isfinite(part["lower"].values)))
        if alone.sizes["quantile"]:  # a band needs two neighbours
            bars = shade | {"linewidth": 8}
            panel.vlines(alone["quantile"], alone["lower"], alone["upper"], **bars)


def against_quantile(
    data: xr.Dataset,
    *,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
    title: str | None = None,
    label: str | None = None,
    **style: Any,
) -> Figure:
    """Draw estimates against the quantile: a panel for each term, and a curve for each season."""
    data = over_cells(data)
    together = _side_by_side(data)
    parts = slices(data, ["term"] if together else ["term", *_LAYERS])
    figure, axes = titled_panels([name for name, _ in parts], ax, figsize, title)
    style = line_style(style)
    band, text = band_name(data), label_of(data["estimate"]) if label is None else plain(label)
    for panel, (_, part) in zip(axes, parts, strict=True):
        curves = slices(part, LAYERS if together else ())
        for (name, curve), colour in zip(curves, cycle(COLOURS)):
            own: dict[str, Any] = {"color": colour, "label": name}
            _curve(panel, curve, None if together else band, **own | style)
        if part.coords.get("term") != "intercept":
            panel.axhline(0, color="0.4", linewidth=0.8, zorder=0)
        panel.set_xlim(0, 1)
        if "term" not in data.dims and panel is not axes[0] and ax is None:
            panel.sharey(axes[0])
            panel.autoscale(axis="y")
        panel.set_xlabel("quantile")
        if len(axes) == 1 or ax is not None:
            panel.set_ylabel(text)
    if len(axes) > 1 and ax is None:
        figure.supylabel(text, fontsize=10)
    legend_below(figure, axes[0], ax is None, band if together else None)
    return figure


def dots(
    data: xr.Dataset,
    *,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
    title: str | None = None,
    label: str | None = None,
    **style: Any,
) -> Figure:
    """Draw each estimate as a dot on its interval; a term's few seasons share its row."""
    data = over_cells(data)
    together = _side_by_side(data)
    groups = slices(data, LAYERS if together else ())
    rows = slices(groups[0][1], NOT_CELLS[len(LAYERS) :] if together else NOT_CELLS)
    figure, (panel,) = titled_panels([""], ax, figsize, title, (6, 1.6 + 0.22 * len(rows)))
    style, places = line_style(style), np.arange(len(rows))
    for k, (name, group) in enumerate(groups):
        parts = [part for _, part in slices(group, NOT_CELLS)]
        values = {key: [float(part[key]) for part in parts] for key in data.data_vars}
        heights = places + 0.7 * ((k + 0.5) / len(groups) - 0.5)
        own: dict[str, Any] = {"marker": "o", "linestyle": ""}
        own |= {"markersize": 3.5, "color": COLOURS[k], "label": name} if together else {}
        (line,) = panel.plot(values["estimate"], heights, **own | style)
        if "lower" in values:
            ends, band = (values["lower"], values["upper"]), None if together else band_name(data)
            panel.hlines(heights, *ends, color=line.get_color(), label=band)
    panel.axvline(0, color="0.4", linewidth=0.8, zorder=0)
    panel.set_yticks(places, [name for name, _ in rows], fontsize=9)
    panel.set_ylim(len(rows) - 0.4, -0.6)
    panel.set_xlabel(label_of(data["estimate"]) if label is None else plain(label), wrap=True)
    legend_below(figure, panel, ax is None, band_name(data) if together else None)
    return figure


def stippled(data: xr.Dataset, **options: Any) -> Figure:
    """Map the estimates around zero, with dots where they are significant."""
    estimate, marks = data["estimate"], data.get("significant")
    text = label_of(estimate).replace(r"\$", "$")
    if marks is not None and map_dims(estimate):
        text += f"; dots: {marks.attrs.get('long_name', 'significant')}"
    defaults: dict[str, Any] = {"scale": "diverging", "label": text}
    return show(estimate, stipple=marks, **defaults | options)


def draw_estimates(
    data: xr.Dataset,
    kind: str | None,
    cell: Mapping[Hashable, Any] | None = None,
    **options: Any,
) -> Figure:
    """Draw the "map" or the curves against "quantiles"; by default, what the data allows."""
    data = at_cell(data, cell)
    if kind == "map" or (kind is None and map_dims(data["estimate"])):
        return stippled(data, **options)
    count = prod(size for dim, size in data["estimate"].sizes.items() if dim in NOT_CELLS)
    levels = data.sizes.get("quantile", 1)
    if levels > 1 and count <= levels * MOST_PANELS:
        return against_quantile(data, **options)
    shared = prod(data.sizes.get(dim, 1) for dim in LAYERS) if _side_by_side(data) else 1
    if count <= _MOST_DOTS * shared:
        return dots(data, **options)
    return stippled(over_cells(data), **options)  # without places, that is an image
