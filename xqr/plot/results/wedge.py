"""The final wedge over its series with any scenarios, or maps of when they leave it."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FixedFormatter

from xqr.core.arguments import check_choice
from xqr.core.model import described
from xqr.plot.canvas import COLOURS, make_axes, plain, time_values, value_text
from xqr.plot.charts import show
from xqr.plot.panels import styled
from xqr.plot.places import at_cell
from xqr.plot.wedges import cell_dims, draw_record, draw_wedge, one_series, show_steps, wedge_label

_LINE_COLOURS = (COLOURS[0], *COLOURS[2:])
_CLASSES = {
    "side": {"leaves below": COLOURS[0], "stays inside": "white", "leaves above": COLOURS[1]},
    "leaves_early": {"inside throughout the outreach": "white", "leaves early": COLOURS[1]},
}


def _scenarios(panel: Any, wedge: xr.Dataset, time: Hashable) -> None:
    """Draw each scenario, with an arrow head where it leaves the band."""
    times, exits = time_values(wedge[time]), wedge["exit_step"]
    for number, at in enumerate(np.ndindex(exits.shape)):
        one = wedge.isel(dict(zip(exits.dims, at, strict=True)))
        values, step, side = one["projection"].values, float(one["exit_step"]), float(one["side"])
        name = ", ".join(value_text(one[dim]) for dim in exits.dims) or "scenario"
        colour = _LINE_COLOURS[number] if exits.size <= len(_LINE_COLOURS) else "0.5"
        if np.isfinite(step):
            style = {"marker": "^" if side > 0 else "v", "mec": "white", "ms": 9, "zorder": 4}
            panel.plot(times[int(step)], values[int(step)], color=colour, **style)
            name += f": {'above' if side > 0 else 'below'} at step {step:.0f}"
        elif side == 0:
            name += ": stays inside"
        known, label = ~np.isnan(values), name if colour != "0.5" else None
        panel.plot(times[known], values[known], color=colour, linewidth=1.2, label=label)


def _show_classes(array: xr.DataArray, classes: dict[str, str], **options: Any) -> Figure:
    """Map whole numbers up to 1, each with a colour and a name."""
    values = np.arange(2 - len(classes), 2)
    bar = {"ticks": values, "format": FixedFormatter(list(classes)), "label": ""}
    style = {"cmap": ListedColormap(list(classes.values())), "vmin": values[0] - 0.5, "vmax": 1.5}
    options.setdefault("colorbar", bar)
    return show(array, **style | options)


@styled
def _final_wedge(result: xr.Dataset, **options: Any) -> Figure:
    wedge = one_series(result)
    figure, (panel,) = make_axes(options.get("ax"), size=options.get("figsize"))
    # The far past would flatten the part that matters.
    known = wedge.dropna("record", subset=["observed"])
    draw_record(panel, known.tail(record=max(20, wedge["ahead"].size)))
    draw_wedge(panel, wedge, COLOURS[1], wedge_label("outreach", float(wedge["expected_length"])))
    if "projection" in wedge:
        _scenarios(panel, wedge, wedge["ahead"].dims[0])
    panel.legend(frameon=False, fontsize=9)
    panel.set_title(plain(options.get("title") or ""))
    return figure


def draw(result: xr.Dataset, kind: str | None, **options: Any) -> Figure:
    """Draw one series; for many, the scenarios' exits or the expected length; or a variable."""
    check_choice("kind", kind, (None, *result.data_vars))
    result = at_cell(result, options.pop("cell", None))
    if kind is None and cell_dims(result):
        kind = "exit_step" if "exit_step" in result else "expected_length"
    if kind in _CLASSES:
        return _show_classes(result[kind], _CLASSES[kind], **options)
    if kind == "exit_step":
        steps = described(result[kind], "first step outside the band")
        return show_steps(steps, "never outside", **options)
    if kind is not None:
        return show_steps(result[kind], "never falsified", **options)
    return _final_wedge(result, **options)
