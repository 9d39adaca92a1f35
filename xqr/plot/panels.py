"""Small charts side by side: what each panel shows, its title, and one legend for all."""

import math
import textwrap
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import wraps
from inspect import signature
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.cbook import normalize_kwargs
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from xqr.core.errors import InputError, listed
from xqr.core.subject import joined
from xqr.plot.canvas import (
    MOST_PANELS,
    PANEL_TITLE,
    make_axes,
    plain,
    put_title,
    spread_out,
    value_text,
)
from xqr.plot.scales import SCALE_OPTIONS

PLACE_OPTIONS = ("projection", "colorbar", "borders", "mask", "mask_label")
_MAP_OPTIONS = (*SCALE_OPTIONS, *PLACE_OPTIONS)
_MOST_ENTRIES = 20
_LAYOUT_OPTIONS = ("ax", "figsize", "title", "cell")


def line_style(options: Mapping[str, Any]) -> dict[str, Any]:
    """Drop the options that only a map can use, and spell out aliases such as `lw`."""
    style = {key: value for key, value in options.items() if key not in _MAP_OPTIONS}
    return normalize_kwargs(style, Line2D)


def styled(chart: Callable[..., Figure]) -> Callable[..., Figure]:
    """Let a chart of many parts take `label`, and matplotlib keywords for its lines or bars."""
    known = (*_LAYOUT_OPTIONS, *signature(chart).parameters)

    @wraps(chart)
    def draw(*data: Any, label: str | None = None, **options: Any) -> Figure:
        own = {name: options.pop(name) for name in known if name in options}
        given = [] if own.get("ax") is None else list(np.ravel(own["ax"]))
        earlier = {artist for panel in given for artist in panel.get_children()}
        figure = chart(*data, **own)
        panels, style = given or figure.axes, line_style(options)
        for panel in panels if style else []:
            bars = [bar for bar in panel.patches if bar not in earlier]
            plt.setp(bars or [line for line in panel.lines if line not in earlier], **style)
        if label is not None:
            panels[0].set_ylabel(plain(label))
        return figure

    return draw


def slices(data: xr.Dataset, dims: Sequence[Hashable]) -> list[tuple[str, xr.Dataset]]:
    """Return the data at each place along those of `dims` that it has, with that place's name."""
    own = [dim for dim in dims if dim in data.dims]
    found = []
    for at in np.ndindex(*(data.sizes[dim] for dim in own)):
        part = data.isel(dict(zip(own, at, strict=True)))
        named = [dim for dim in dims if dim in part.coords]
        if PANEL_TITLE in data.coords and set(data[PANEL_TITLE].dims) <= set(own):
            named = [PANEL_TITLE, *(dim for dim in named if dim not in data[PANEL_TITLE].dims)]
        found.append((joined(*(value_text(part[name]) for name in named)), part))
    return found


def titled_panels(
    names: Sequence[str],
    ax: Any,
    figsize: tuple[float, float] | None,
    title: str | None,
    natural: tuple[float, float] | None = None,
) -> tuple[Figure, list[Any]]:
    """Return a figure with a small panel for each name."""
    if (count := len(names)) > MOST_PANELS:
        raise InputError(f"{listed(names, 3)} would make {count} panels; select some with sel")
    columns = count if ax is not None else 2 if count == 4 else min(count, 4 + 2 * (count > 16))
    rows = -(-count // columns)
    width, height = (5.6, 3.4) if count == 1 else (3.6, 2.7) if count <= 8 else (2.7, 2.0)
    if natural is None:
        natural = (width * columns, height * rows + 0.5)
    figure, axes = make_axes(ax, rows, columns, figsize, natural=natural)
    for spare in axes[count:]:
        spare.remove()
    for panel, name in zip(axes, names, strict=False):
        panel.set_title(name, fontsize=10)
    put_title(figure, axes[:count], title, ax is None)
    return figure, axes[:count]


def label_panels(
    figure: Figure, axes: Sequence[Any], text: str, label: str | None, own_figure: bool
) -> None:
    """Give panels one vertical scale and its name: the user's `label`, or else the `text`."""
    text = text if label is None else plain(label)
    if own_figure and len(axes) > 1:
        for panel in axes[1:]:
            panel.sharey(axes[0])
            panel.autoscale(axis="y")
        figure.supylabel(_filled(text, 12 * figure.get_figheight()), fontsize=10, ma="center")
    else:
        for panel in axes:
            panel.set_ylabel(_filled(text, 42))


def _filled(text: str, width: float) -> str:
    return "\n".join(textwrap.fill(row, int(width)) for row in text.splitlines())


def legend_entries(panel: Any) -> tuple[list[Any], list[str]]:
    """Return what a panel shows, with the names. Of very many, only some stand for the rest."""
    handles, names = panel.get_legend_handles_labels()
    if len(names) <= _MOST_ENTRIES:
        return handles, names
    kept = spread_out(len(names), _MOST_ENTRIES // 2 + 1)
    return [handles[index] for index in kept], [names[index] for index in kept]


def legend_below(figure: Figure, panel: Any, own_figure: bool, title: str | None = None) -> None:
    """Name what a panel shows: under the figure, or inside axes that the user supplied."""
    handles, names = legend_entries(panel)
    style = {"frameon": False, "fontsize": 9, "title": title, "title_fontsize": 9}
    if title and not handles:
        handles, names = [Line2D([], [], linestyle="")], [title]
        style["title"] = None
    if handles and own_figure:
        inches = sum(0.6 + len(name) / 15 for name in names)
        columns = math.ceil(len(names) / math.ceil(inches / figure.get_figwidth()))
        figure.legend(handles, names, loc="outside lower center", ncols=columns, **style)
    elif handles:
        panel.legend(handles, names, **style)
