"""Figures of an outreach: wedges over a series, its lengths, or maps of many cells."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xqr.core.arguments import check_choice
from xqr.core.axes import time_coordinate
from xqr.core.model import described, read_model
from xqr.plot.canvas import COLOURS, make_axes, plain, time_values
from xqr.plot.panels import styled
from xqr.plot.places import at_cell
from xqr.plot.wedges import (
    cell_dims,
    draw_record,
    draw_wedge,
    one_series,
    show_steps,
    wedge_label,
    whole_ticks,
)

_MOST_WEDGES = 5


def _wedges(panel: Any, model: xr.Dataset, times: xr.DataArray) -> None:
    """Draw the final wedge, and earlier ones that do not overlap."""
    draw_record(panel, model)
    length = model["length"].values
    rows = np.flatnonzero(np.isfinite(length))
    rows = rows if rows.size else np.flatnonzero(np.isinf(length))
    label: str | None = "earlier wedges, as far as they held"
    free = 0.0
    for row in rows.tolist():
        if row >= free:
            shown = int(length[row]) if np.isfinite(length[row]) else len(length) - row
            wedge = model.qr.wedge(start=times.values[row], horizon=shown)
            draw_wedge(panel, wedge, COLOURS[0], label)
            label, free = None, row + max(shown, len(length) / _MOST_WEDGES)
    expected = float(model["expected_length"])
    if not np.isnan(expected):
        shown = round(min(expected, model.sizes["record"] / 2))
        draw_wedge(
            panel, model.qr.wedge(horizon=shown), COLOURS[1], wedge_label("final wedge", expected)
        )
    panel.legend(frameon=False, fontsize=9)


def _lengths(panel: Any, model: xr.Dataset, times: xr.DataArray) -> None:
    """Draw actual and predicted lengths, and those never falsified along the top."""
    x, length = time_values(times), model["length"].values
    end = time_values(model["record"])[-1]
    if x.dtype.kind in "OUS":
        end = model.sizes["record"] - 1
        x = np.arange(end - len(x), end)
    correlation = float(model["correlation"])
    predicted = "predicted" if np.isnan(correlation) else f"predicted (r = {correlation:.2f})"
    panel.plot(x, length, "o", color="0.15", markersize=3.5, label="actual")
    panel.plot(x, model["predicted_length"], color=COLOURS[2], label=predicted)
    if np.isfinite(expected := float(model["expected_length"])):
        panel.plot(end, expected, "s", color=COLOURS[1], clip_on=False, label="expected")
    if (never := np.isinf(length)).any():
        top = {"transform": panel.get_xaxis_transform(), "clip_on": False, "markersize": 4}
        heights = np.ones(never.sum())
        panel.plot(x[never], heights, "^", color=COLOURS[0], label="never falsified", **top)
    panel.set(xlabel="last time of the window", ylabel="length of the outreach (steps)")
    panel.set_ylim(0, 1.08 * max(panel.get_ylim()[1], 1))
    whole_ticks(panel.yaxis)
    above = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 4, "columnspacing": 1.2}
    panel.legend(frameon=False, fontsize=9, handletextpad=0.4, **above)


_PANELS = {"wedges": _wedges, "lengths": _lengths}


def _median_length(model: xr.Dataset, time: Hashable) -> xr.DataArray:
    """Return the median length, counting those never falsified as infinite."""
    length = model["length"].compute()
    tested = length.notnull().any([time])
    median = length.where(tested, 0).median([time]).where(tested)
    return described(median, "median length of the outreach in steps")


@styled
def _series(model: xr.Dataset, time: Hashable, kind: str | None, **options: Any) -> Figure:
    model = one_series(model)
    chosen = [_PANELS[kind]] if kind else list(_PANELS.values())
    figure, axes = make_axes(options.get("ax"), len(chosen), 1, options.get("figsize"), sharex=True)
    for panel, draw_panel in zip(axes, chosen, strict=True):
        draw_panel(panel, model, model[time_coordinate(model, time)])
    if len(axes) > 1:
        axes[0].set_xlabel("")
    axes[0].set_title(plain(options.get("title") or ""), pad=24 if kind == "lengths" else None)
    return figure


def draw(model: xr.Dataset, kind: str | None, **options: Any) -> Figure:
    """Draw "wedges", "lengths" or both for one series, and a "map" of median length for many.

    "scenarios" takes ``scenarios=``, and the name of a variable draws that.
    """
    check_choice("kind", kind, (None, *_PANELS, "scenarios", "map", *model.data_vars))
    cell = options.pop("cell", None)
    if kind == "scenarios" or "scenarios" in options:
        return model.qr.wedge(options.pop("scenarios", None)).qr.plot(cell=cell, **options)
    model, time = at_cell(model, cell), read_model(model)[1]["time"]
    if time not in model.dims:
        dated = [name for name in ("length", "predicted_length") if name in model]
        model = model.assign(model[dated].expand_dims(time))
    if kind in model.data_vars:
        return show_steps(model[kind], "never falsified", **options)
    if kind == "map" or (kind is None and cell_dims(model)):
        return show_steps(_median_length(model, time), "most windows never falsified", **options)
    return _series(model, time, kind, **options)
