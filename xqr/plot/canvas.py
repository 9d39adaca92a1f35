"""What all figures share: axes, line colours, labels as plain text, and time along an axis."""

import re
from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xqr.core.arguments import AnyData
from xqr.core.axes import find
from xqr.core.errors import InputError
from xqr.core.grids import unit_vectors
from xqr.core.time.timeline import read_timeline
from xqr.plot.domain import positions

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


def at_cell(data: AnyData, cell: Mapping[Hashable, Any] | None) -> AnyData:
    """Select the cell nearest to `cell`, such as {"lat": -6, "lon": 35} or {"station": "Kiel"}."""
    if not cell:
        return data
    wanted = dict(cell)
    given = xr.Dataset(coords=dict.fromkeys(wanted, 0.0))
    lat, lon = (
        name if (name := find(data, axis)) in wanted else find(given, axis)
        for axis in ("latitude", "longitude")
    )
    is_point = all(isinstance(wanted.get(name), Real) for name in (lat, lon))
    place = positions(data) if is_point else None
    if place is not None and place[0].dims + place[1].dims:
        point = unit_vectors(*(xr.DataArray(float(wanted.pop(name))) for name in (lat, lon)))
        grid = xr.broadcast(*place)[0]
        nearest = np.unravel_index(np.nanargmax(unit_vectors(*place) @ point), grid.shape)
        data = data.isel(dict(zip(grid.dims, nearest, strict=True)))
    for dim, label in wanted.items():
        try:
            numeric = data[dim].dtype.kind == "f"
            data = data.sel({dim: label}, method="nearest" if numeric else None)
        except (KeyError, ValueError) as error:
            raise InputError(
                f"cell= names {dim}={label!r}, which is not there; the dimensions are "
                f"{', '.join(map(str, data.dims))}"
            ) from error
    return data
