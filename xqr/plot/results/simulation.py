"""A simulation: its first members as series, at one or a few cells."""

from collections.abc import Hashable, Mapping
from math import prod
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xqr.core.arguments import Data, check_choice
from xqr.core.axes import find_time
from xqr.core.subject import heading, joined
from xqr.plot.canvas import COLOURS, PANEL_TITLE, label_of, plain, spread_out
from xqr.plot.places import at_cell, place_text
from xqr.plot.results import field, prediction
from xqr.plot.series import MOST_ROWS, Series, observed_dots, series_figure
from xqr.plot.times import at_time

_MOST_MEMBERS = 3
_MOST_TIMES = 366  # more would run together
_FEWEST_TIMES = 28
_SOME_PLACES = 3
_PLACE = "_place"


def _paint(panel: Any, series: Series, style: dict[str, Any]) -> None:
    members = [name for name in series.data.data_vars if name != "observed"]
    for name, colour in zip(members, COLOURS, strict=False):
        own: dict[str, Any] = {"label": name, "color": colour, "linewidth": 0.9}
        panel.plot(series.x, series.values(str(name)), **own | style)
    observed_dots(panel, series)


def _last_stretch(array: xr.DataArray, time: Hashable) -> xr.DataArray:
    """Return the last times, and of a series of winters only the last winter."""
    array = array.isel({time: slice(-_MOST_TIMES, None)})
    breaks = Series.of(array.coords.to_dataset(), time).breaks
    starts = breaks[breaks <= array.sizes[time] - _FEWEST_TIMES]
    return array.isel({time: slice(starts.max(initial=0), None)})


def _some_places(data: xr.Dataset, cells: list[Hashable], time: Hashable) -> tuple[xr.Dataset, str]:
    """Keep a few of the cells that have values, and say so."""
    first = next(iter(data.data_vars.values()))
    filled = np.argwhere(first.notnull().any([time]).transpose(*cells).values)
    kept = filled[spread_out(len(filled), _SOME_PLACES)] if len(filled) else [[0] * len(cells)]
    places = [dict(zip(cells, at, strict=True)) for at in kept]
    names = [place_text(data.isel(place), cells) for place in places]
    data = data.isel({dim: xr.Variable(_PLACE, [at[dim] for at in places]) for dim in cells})
    note = f"{len(names)} of {len(filled)} places"
    return data.assign_coords({PANEL_TITLE: (_PLACE, names)}), note


def draw(
    simulation: xr.DataArray,
    kind: str | None,
    *,
    cell: Mapping[Hashable, Any] | None = None,
    time: Any = None,
    observed: Data | None = None,
    **options: Any,
) -> Figure:
    """Draw the "series" of a few members, by default their end; or a "map" of their mean."""
    check_choice("kind", kind, (None, "series", "map"))
    dim = find_time(simulation)
    if kind == "map" or dim not in simulation.dims:
        return field.draw(simulation, None, cell=cell, time=time, **options)
    array = at_cell(at_time(simulation, dim, time), cell)
    notes = [place_text(array, cell)]
    if time is None and array.sizes[dim] > _MOST_TIMES:
        array = _last_stretch(array, dim)
        notes.insert(0, "the end of the series")
    members = {"simulated": array}
    if "member" in array.dims:
        shown = array.transpose("member", ...)[:_MOST_MEMBERS]
        members = {plain(f"member {one['member'].item()}"): one for one in shown}
        if len(members) < array.sizes["member"]:
            notes.append(f"{len(members)} of {array.sizes['member']} members")
    data = xr.Dataset({k: one.drop_vars("member", errors="ignore") for k, one in members.items()})
    if observed is not None:
        first = next(iter(data.data_vars.values()))
        data["observed"] = prediction.alongside(observed, first, dim)
    cells = [name for name in data.dims if name != dim]
    if prod(data.sizes[name] for name in cells) > MOST_ROWS:
        data, note = _some_places(data, cells, dim)
        notes.append(note)
    options.setdefault("title", joined(heading(array, dim), *notes))
    return series_figure(data, dim, _paint, label_of(array).removeprefix("simulated "), **options)
