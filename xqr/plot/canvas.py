"""What all figures share: axes, line colours, labels as plain text, and time along an axis."""

import re
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xqr.core.errors import InputError
from xqr.core.time.calendars import PERIOD
from xqr.core.time.timeline import read_timeline

# Okabe and Ito's colours, which stay distinct with any colour vision.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MOST_PANELS = 36


def plain(text: object) -> str:
    """Keep matplotlib from parsing a name or unit from a file as mathematics."""
    return str(text).replace("$", r"\$")


def label_of(array: xr.DataArray) -> str:
    """Return a variable's name with its units, for an axis or a colour bar."""
    name, units = (
        array.attrs.get("long_name") or array.name or "",
        str(array.attrs.get("units", "")),
    )
    return plain(name if units in ("", "1") else f"{name} ({units})")


def value_text(coord: xr.DataArray, clock: bool = False) -> str:
    """Write a scalar coordinate for a title: "quantile 0.9", or a date and its `clock` time."""
    value = coord.values[()]
    if coord.dtype.kind == "M" or hasattr(value, "calendar"):
        if coord.attrs.get(PERIOD, 1) > 1 and not coord.isnull():
            line = read_timeline(xr.DataArray([value], attrs=coord.attrs))
            if line.months_long > 1 and line.meaning != "predictor":
                return line.label(0)
        return str(value)[: 16 if clock else 10].replace("T", " ")
    if coord.dtype.kind == "m":
        return plain(f"{coord.name} {value / np.timedelta64(1, 'D'):g} days")
    if coord.dtype.kind not in "iuf":
        return plain(value)
    units = str(coord.attrs.get("units", ""))
    # Levels need their units. Angles and counts of time read better without.
    shown = "" if re.match("1$|degree|year|month|.* since ", units) else units
    return plain(f"{coord.name} {value:g} {shown}".rstrip())


def value_texts(coord: xr.DataArray) -> list[str]:
    """Write each value of a coordinate, with the time of day where dates alone would repeat."""
    texts = [value_text(each) for each in coord]
    return texts if len(set(texts)) == len(texts) else [value_text(each, True) for each in coord]


def make_axes(
    ax: Any,
    rows: int = 1,
    columns: int = 1,
    size: tuple[float, float] | None = None,
    **subplots: Any,
) -> tuple[Figure, list[Any]]:
    """Return a figure and its flat list of axes: new ones, or the user's `ax` if given."""
    if ax is None:
        size = size or (min(6.5 * columns, 13), 0.6 + 3.2 * rows)
        figure, axes = plt.subplots(
            rows, columns, figsize=size, layout="constrained", squeeze=False, **subplots
        )
        figure.set_dpi(150)
        for each in axes.flat:
            each.set_prop_cycle(color=COLOURS)
        return figure, list(axes.flat)
    given = list(np.ravel(ax))
    if len(given) < rows * columns:
        raise InputError(
            f"this figure has {rows * columns} panels but ax= holds {len(given)}; pass that many "
            "axes, or select fewer panels with sel"
        )
    return given[0].get_figure(root=True), given[: rows * columns]


def time_values(time: xr.DataArray) -> np.ndarray:
    """Return times that matplotlib can place: decimal years for calendars that it lacks."""
    if time.dtype.kind != "O":
        return time.values
    line = read_timeline(time)
    return time.values if line.frequency == "index" else line.decimal_year
