"""Line charts with a panel for each season and quantile, at one cell or averaged over cells."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xqr.core.errors import InputError, listed
from xqr.plot.canvas import MOST_PANELS, make_axes, put_title, value_text
from xqr.plot.panels import legend_entries
from xqr.plot.places import at_cell

_PANEL_DIMS = ("lead", "quantile", "season", "month")


def facets(
    data: xr.Dataset,
    along: Sequence[Hashable],
    *,
    cell: Mapping[Hashable, Any] | None = None,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
    title: str | None = None,
    natural: tuple[float, float] | None = None,
) -> tuple[Figure, list[tuple[Any, xr.Dataset]]]:
    """Return a figure, and each of its titled panels with data that has only the dims `along`."""
    data = at_cell(data, cell)
    dims = [dim for dim in _PANEL_DIMS if dim in data.dims and dim not in along]
    cells = [dim for dim in data.dims if dim not in (*dims, *along)]
    if title is None and any(data.sizes[dim] > 1 for dim in cells):
        title = "mean over cells"
    data = data.mean(cells, keep_attrs=True).compute()
    shape = tuple(data.sizes[dim] for dim in dims)
    if (count := int(np.prod(shape))) > MOST_PANELS:
        raise InputError(f"{listed(dims)} would make {count} panels; select some with sel")
    columns = count if ax is not None else 2 if count == 4 else min(count, 4 + 2 * (count > 20))
    rows = -(-count // columns)
    natural = natural or (max(3.6 * columns, 4.8) + 1.6, 2.8 * rows + 0.7)
    figure, axes = make_axes(ax, rows, columns, figsize, natural=natural)
    for spare in axes[count:]:
        spare.remove()
    panels = []
    for panel, at in zip(axes, np.ndindex(shape), strict=False):
        part = data.isel(dict(zip(dims, at, strict=True)))
        named = [dim for dim in reversed(_PANEL_DIMS) if dim in part.coords and dim not in along]
        names = [value_text(part[dim]) for dim in named]
        panel.set_title(", ".join(names), fontsize=10)
        panels.append((panel, part))
    if title and ax is None:
        put_title(figure, axes, title, own_figure=True)
    return figure, panels


def add_legend(figure: Figure, panel: Any, own_figure: bool) -> None:
    """Name a panel's lines: beside the figure, or inside axes that the user supplied."""
    if own_figure:
        handles = legend_entries(panel)
        figure.legend(*handles, loc="outside right center", frameon=False, fontsize=9)
    else:
        panel.legend(frameon=False, fontsize=8)
