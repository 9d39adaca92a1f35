"""Quantiles as curves along something other than time: the year, a level, or a predictor."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xqr.core.axes import find_time
from xqr.core.errors import InputError
from xqr.core.subject import joined
from xqr.core.time.cycle import DAY_OF_YEAR
from xqr.core.time.groups import LAYERS
from xqr.plot.canvas import MOST_PANELS, axis_label
from xqr.plot.maps import map_dims
from xqr.plot.panels import label_panels, legend_below, line_style, slices, titled_panels
from xqr.plot.series import Paint, Series
from xqr.plot.year import has_many_days, month_axis, seasons_joined

_MOST_LEVELS = 6  # years, or values of a series, that get a panel each


def level_of(array: xr.DataArray) -> Hashable | None:
    """Return the coordinate with the bare values at which a trend on a series was evaluated."""
    if find_time(array) is not None:
        return None
    taken = ("quantile", *LAYERS, *map_dims(array))
    for name, coord in array.coords.items():
        is_own_axis = coord.dims in ((), (name,)) and coord.dtype.kind == "f" and name not in taken
        # The series lends its name; "_value" is added where a cell's coordinate has it too.
        if is_own_axis and coord.attrs.get("long_name") in (name, str(name).removesuffix("_value")):
            return name
    return None


def _other_axis(data: xr.Dataset) -> Hashable:
    """Return the dimension of values that came with labels of their own, such as scenarios."""
    taken = ("quantile", *LAYERS, DAY_OF_YEAR, *map_dims(data))
    for dim in data["prediction"].dims:
        if dim not in taken:
            return dim
    raise InputError("there is no time or level to draw along; keep that dimension when selecting")


def profile_panels(
    parts: Sequence[tuple[str, Series]],
    paint: Paint,
    text: str,
    *,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
    title: str | None = None,
    label: str | None = None,
    **style: Any,
) -> Figure:
    """Call `paint(panel, series, style)` for each named series, all on one vertical scale."""
    natural = (7.0, 4.2) if len(parts) == 1 else None
    figure, axes = titled_panels([name for name, _ in parts], ax, figsize, title, natural)
    for panel, (_, series) in zip(axes, parts, strict=True):
        paint(panel, series, line_style(style))
        along = series.data[series.time]
        if along.name == DAY_OF_YEAR:
            month_axis(panel, along, len(axes) > 1)
        else:
            panel.set_xlabel(axis_label(along))
    label_panels(figure, axes, text, label, ax is None)
    legend_below(figure, axes[0], ax is None)
    return figure


def profiles(
    data: xr.Dataset,
    along: Hashable,
    paint: Paint,
    text: str,
    named: Sequence[Hashable] = LAYERS,
    **options: Any,
) -> Figure:
    """Draw the quantiles `along` a dimension, with a panel for each value of the others.

    The panels' titles also give those of the `named` coordinates that have a single value.
    """
    others = [dim for dim in data.dims if dim not in (along, "quantile", *named)]
    data = data.squeeze([dim for dim in others if data.sizes[dim] == 1])
    others = [dim for dim in others if dim in data.dims]
    if np.prod([data.sizes[dim] for dim in others]) > MOST_PANELS:
        raise InputError("there are too many places to give each a panel; choose one with cell=")
    data = data.sortby(along) if data[along].dtype.kind in "iuf" else data
    parts = slices(data.compute(), [*others, *named])
    series = [(name, Series.unbroken(part, along)) for name, part in parts]
    return profile_panels(series, paint, text, **options)


def predicted_profiles(
    data: xr.Dataset, paint: Paint, text: str, heading: str, **options: Any
) -> Figure:
    """Draw a "prediction" through the year if it has many days, and otherwise against its level."""
    data = seasons_joined(data, "prediction")
    level = level_of(data["prediction"])
    if not has_many_days(data):
        along = level or _other_axis(data)
        data = data if along in data.dims else data.expand_dims(along)
        options.setdefault("title", heading)
        return profiles(data, along, paint, text, (*LAYERS, DAY_OF_YEAR), **options)
    steps = level or find_time(data["prediction"])
    if (count := data.sizes.get(steps, 0)) > _MOST_LEVELS:
        data = data.isel({steps: [0, -1]})
        heading = joined(heading, f"the first and the last of {count}")
    options.setdefault("title", heading)
    named = (*LAYERS, *([] if steps is None else [steps]))
    return profiles(data, DAY_OF_YEAR, paint, text, named, **options)
