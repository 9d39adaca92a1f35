"""A row for each mode of a PCA or CCA: its pattern in every field, and its scores."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from xqr.core.arguments import check_count
from xqr.core.errors import InputError
from xqr.core.model import read_model, require_variables
from xqr.plot.canvas import label_of, make_axes, plain, put_title, time_values, value_text
from xqr.plot.charts import show
from xqr.plot.maps import map_dims
from xqr.plot.masks import on_figure, read_mask
from xqr.plot.panels import line_style


def _stored_map(model: xr.Dataset, prefix: str, name: str, variable: str) -> xr.DataArray:
    """Return one variable's map, under the names that its cells had in training."""
    key = f"{prefix}{name}_{variable}"
    key = key if key in model else prefix + name
    require_variables(model, [key], "keep it when selecting variables")
    array = model[key]
    of_x = {k: str(k)[2:] for k in {*array.dims, *array.coords} if prefix and str(k)[:2] == "x_"}
    if prefix == "x_":
        array = array.drop_vars(set(array.coords) - set(of_x)).rename(of_x)
    else:
        array = array.drop_vars(of_x)
    return array.sel(variable=variable) if "variable" in array.dims else array


def _draw_pattern(pattern: xr.DataArray, title: str, panel: Any, **style: Any) -> None:
    """Map a pattern; of further dimensions, such as levels, only the first value."""
    cells = map_dims(pattern)
    others = [dim for dim, size in pattern.sizes.items() if cells and dim not in cells and size > 1]
    pattern = pattern.isel(dict.fromkeys(others, 0))
    title = ", ".join(
        [title, *(value_text(pattern[dim]) for dim in others if dim in pattern.coords)]
    )
    units = str(pattern.attrs.get("units", ""))
    bar = {"location": "right", "aspect": 18, "shrink": 0.8}
    label = "" if units == "1" else units
    defaults: dict[str, Any] = {"scale": "diverging", "label": label, "colorbar": bar}
    show(pattern, ax=panel, title=title, **defaults | style)


def _masks(patterns: list[xr.DataArray], mask: Any) -> list[Any]:
    """Give the mask to the fields on its grid. If there is none, all get it, and refuse it."""
    if mask is None or mask is False:
        return [None] * len(patterns)
    mask = read_mask(mask)
    masks: list[Any] = []
    for pattern in patterns:
        try:
            on_figure(mask, pattern, "mask")
            masks.append(mask)
        except InputError:
            masks.append(None)
    return masks if any(each is not None for each in masks) else [mask] * len(patterns)


def _draw_scores(mode: xr.Dataset, prefixes: list[str], time: Hashable, panel: Any) -> None:
    for order, prefix in enumerate(prefixes):  # x on top, since y is usually the noisier
        scores = mode[f"{prefix}scores"]
        panel.plot(time_values(scores[time]), scores, lw=1, label=prefix[:1], zorder=3 - order)
    panel.axhline(0, color="0.5", linewidth=0.8, zorder=0)
    if len(prefixes) == 1:
        panel.set_ylabel(label_of(scores.assign_attrs(long_name="score")))
    else:
        panel.set_ylabel("canonical variate")
        panel.margins(y=0.15)
        panel.legend(frameon=False, ncols=2, fontsize=9, loc="upper left", borderpad=0)
    if "correlation" in mode:
        panel.set_title(f"correlation {float(mode['correlation']):.2f}")
    elif "explained_variance_ratio" in mode:
        panel.set_title(f"{float(mode['explained_variance_ratio']):.1%} of the variance")


def patterns_and_scores(
    model: xr.Dataset,
    name: str,
    prefixes: list[str],
    *,
    modes: int = 3,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
    title: str | None = None,
    **style: Any,
) -> Figure:
    """Draw the maps called `name` for the first `modes`, and of several leads the first."""
    settings = read_model(model)[1]
    require_variables(model, [f"{p}scores" for p in prefixes], "keep them when selecting variables")
    if "correlation" in model and "lead" in model["correlation"].dims:
        model = model.isel(lead=0)
        title = title or value_text(model["lead"])
    count = min(model.sizes.get("mode", 1), check_count("modes", modes))
    rows = [model.isel(mode=i, missing_dims="ignore") for i in range(count)]
    fields = [
        (prefix, variable)
        for prefix in prefixes
        for variable in settings[f"{prefix}variables"]
        if _stored_map(rows[0], prefix, name, variable).size > 1
    ]
    columns = len(fields) + 1
    natural = (4.4 * len(fields) + 4.8, 2.5 * count + 0.4)
    remedy = "ask for fewer with modes="
    masks = _masks([_stored_map(rows[0], p, name, v) for p, v in fields], style.pop("mask", None))
    figure, axes = make_axes(ax, count, columns, figsize, natural=natural, remedy=remedy)
    for number, mode in enumerate(rows):
        *panels, series = axes[number * columns : (number + 1) * columns]
        for panel, (prefix, variable), mask in zip(panels, fields, masks, strict=True):
            side = f" ({prefix[0]})" if prefix else ""
            text = f"{value_text(mode['mode'])}, {variable}{side}"
            pattern = _stored_map(mode, prefix, name, variable)
            _draw_pattern(pattern, text, panel, mask=mask, **style)
        _draw_scores(mode, prefixes, settings["time"], series)
    if ax is None:
        put_title(figure, axes, title, own_figure=True)
    return figure


def spectrum(
    values: xr.DataArray,
    *,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
    title: str | None = None,
    **style: Any,
) -> Figure:
    """Draw a bar for each mode."""
    if values.ndim > 1:
        return show(values, ax=ax, figsize=figsize, title=title, **style)
    figure, (panel,) = make_axes(ax, size=figsize)
    panel.bar(np.ravel(values["mode"]), np.ravel(values), **line_style(style))
    panel.set(xlabel="mode", ylabel=label_of(values), title=plain(title or ""))
    panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure
