"""Time series of one or a few cells, one under another, with breaks where times are missing."""

import textwrap
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from math import prod
from typing import Any, Self, TypeAlias

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xqr.core.errors import InputError, listed
from xqr.core.time.cycle import DAY_OF_YEAR
from xqr.core.time.groups import LAYERS
from xqr.plot.canvas import (
    COLOURS,
    line_colours,
    make_axes,
    period_ticks,
    plain,
    put_title,
    time_values,
    wrapped,
)
from xqr.plot.panels import legend_below, line_style, slices

FLAG_STYLE = {
    "label": "extrapolation",
    "linestyle": "",
    "marker": "D",
    "markersize": 5,
    "markerfacecolor": "none",
    "markeredgewidth": 1.3,
    "color": COLOURS[1],
}
MOST_ROWS = 6
_FEW_TIMES = 12


@dataclass(frozen=True)
class Series:
    """One cell's data along `x`, which has an extra place in each long gap to break the line."""

    data: xr.Dataset
    time: Hashable
    x: np.ndarray
    breaks: np.ndarray

    @classmethod
    def of(cls, data: xr.Dataset, time: Hashable) -> Self:
        """Find the gaps, such as those between one summer and the next."""
        x = time_values(data[time])
        steps = np.diff(x).astype(np.float64) if x.dtype.kind in "Mmiuf" else np.zeros(0)
        breaks = (
            1 + np.flatnonzero(steps > 4 * np.median(steps)) if steps.size else np.zeros(0, int)
        )
        return cls(data, time, np.insert(x, breaks, x[breaks]), breaks)

    @classmethod
    def unbroken(cls, data: xr.Dataset, along: Hashable) -> Self:
        """Take the data along an axis of numbers, whose wide steps are no gaps."""
        return cls(data, along, data[along].values, np.zeros(0, int))

    def values(self, name: str) -> np.ndarray:
        """Return a variable with time last."""
        values = self.data[name].transpose(..., self.time).values.astype(np.float64)
        return np.insert(values, self.breaks, np.nan, axis=-1)


Paint: TypeAlias = Callable[[Any, Series, dict[str, Any]], None]


def stands_alone(is_known: np.ndarray) -> np.ndarray:
    """Return which values have no neighbour, so that a line through them would not show."""
    padded = np.pad(is_known, 1)
    return is_known & ~padded[:-2] & ~padded[2:]


def quantile_lines(
    panel: Any, series: Series, style: dict[str, Any], name: str, band: str | None = None
) -> None:
    """Draw a line for each quantile of a variable, within the `band` from "lower" to "upper"."""
    levels = np.atleast_1d(series.data.coords.get("quantile", np.nan))
    names = [name] if band is None else [name, "lower", "upper"]
    values = np.stack([series.values(each).reshape(len(levels), -1) for each in names], axis=1)
    for level, (line, *ends), colour in zip(levels, values, line_colours(len(levels)), strict=True):
        alone = stands_alone(np.isfinite(line))
        own = {"color": colour, "label": None if np.isnan(level) else f"quantile {level:g}"}
        own |= {"marker": "o" if alone.any() else "", "markevery": alone.tolist()}
        (drawn,) = panel.plot(series.x, line, **own | style)
        if ends:
            shade = {"color": drawn.get_color(), "alpha": 0.25}
            panel.fill_between(series.x, *ends, linewidth=0, **shade)
            panel.vlines(series.x[alone], *(end[alone] for end in ends), linewidth=8, **shade)
    if band is not None:
        panel.fill_between(series.x[:0], [], color="0.4", alpha=0.25, linewidth=0, label=band)


def observed_dots(panel: Any, series: Series) -> None:
    """Add what was "observed", if the series has that."""
    if "observed" in series.data:
        size = 3 if len(series.x) < 400 else 1
        observed = series.values("observed")
        panel.plot(series.x, observed, "o", color="0.15", markersize=size, label="observed")


def _row_dims(data: xr.Dataset, time: Hashable) -> list[Hashable]:
    return [dim for dim in data.dims if dim not in (time, "quantile")]


def fits_in_rows(data: xr.Dataset, time: Hashable) -> bool:
    """Return whether there are few enough series to give each a panel."""
    return prod(data.sizes[dim] for dim in _row_dims(data, time)) <= MOST_ROWS


def series_figure(
    data: xr.Dataset,
    time: Hashable,
    paint: Paint,
    text: str,
    *,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
    title: str | None = None,
    label: str | None = None,
    **style: Any,
) -> Figure:
    """Call `paint(panel, series, style)` for each series; `text` is the default `label`."""
    dims = _row_dims(data, time)
    if not fits_in_rows(data, time):
        raise InputError(f"{listed(dims)} make too many series to draw; choose one with cell=")
    # The title names a single place, and only the panel can name a single lead.
    named = [dim for dim in dims if data.sizes[dim] > 1 or not title or dim in LAYERS]
    data = data.squeeze([dim for dim in dims if dim not in named])
    named += [name for name in ("lead", DAY_OF_YEAR) if name not in data.dims]
    parts = slices(data.compute(), named)
    natural = (8, 1.6 + 1.9 * len(parts))
    figure, axes = make_axes(ax, len(parts), 1, figsize, natural=natural, sharex=True)
    for panel, (name, part) in zip(axes, parts, strict=True):
        paint(panel, Series.of(part, time), line_style(style))
        panel.set_title(name, fontsize=10)
        panel.margins(x=0.015 if data.sizes[time] > _FEW_TIMES else 0.1)
        period_ticks(panel.xaxis, data[time])
        panel.set_ylabel(textwrap.fill(text if label is None else plain(label), 30))
    if title and ax is None and not axes[0].get_title():
        axes[0].set_title(wrapped(title, figure.get_figwidth() - 1))
    else:
        put_title(figure, axes, title, ax is None)
    legend_below(figure, axes[0], ax is None)
    return figure
