"""Probability forecasts: the most likely category on a map, or all of them through time."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap, to_rgba_array
from matplotlib.figure import Figure

from xqr.core.arguments import Data, check_choice
from xqr.core.axes import find_time
from xqr.core.errors import InputError
from xqr.core.time.timeline import read_timeline
from xqr.plot.canvas import plain, time_values, value_text
from xqr.plot.categories import category_colours
from xqr.plot.charts import show
from xqr.plot.facets import add_legend, facets
from xqr.plot.maps import map_dims, map_panels
from xqr.plot.panels import styled
from xqr.plot.places import at_cell

_TINTS = np.array([0.06, 0.3, 0.52, 0.76, 1.0])
_MOST_LABELS = 6
_MOST_COLUMNS = 150  # more are too thin to part, and slow to draw one by one


def _latest(chance: xr.DataArray, time: Hashable | None) -> tuple[xr.DataArray, str]:
    """Return the last forecast of each lead and season, and their dates."""
    if time in chance.dims:
        layers = ("lead", "season", time)
        issued = chance.notnull().any([dim for dim in chance.dims if dim not in layers]).compute()
        chance = chance.isel({time: issued.cumsum([time]).argmax([time])[time].variable})
    if time not in chance.coords:
        return chance, ""
    stamps = chance[time]
    dates = (value_text(xr.DataArray(d, name=time, attrs=stamps.attrs)) for d in stamps.values.flat)
    return chance, ", ".join(dict.fromkeys(dates))


def _colours(count: int, colors: Sequence[Any] | None) -> np.ndarray:
    if colors is None:
        return category_colours(count)
    if len(colors) != count:
        raise InputError(
            f"colors has {len(colors)} entries; give one for each of {count} categories"
        )
    return to_rgba_array(colors)[:, :3]


def most_likely(
    chance: xr.DataArray, colors: Sequence[Any] | None = None, **options: Any
) -> Figure:
    """Map the likeliest category by hue and its probability by depth; nearly even odds are pale."""
    count, steps = chance.sizes["category"], len(_TINTS)
    edges = 10 * (10 // count + np.arange(1, steps))
    chance = chance.compute()
    peak = chance.max("category", skipna=False)
    classes = steps * chance.fillna(0).argmax("category") + np.digitize(100 * peak, edges)
    shades = 1 - _TINTS[:, None] * (1 - _colours(count, colors)[:, None])
    defaults: dict[str, Any] = {
        "cmap": ListedColormap(shades.reshape(-1, 3)),
        "vmin": -0.5,
        "vmax": count * steps - 0.5,
        "label": "probability of the most likely category (%)",
    }
    figure = map_panels(classes.where(peak.notnull()), **defaults | options)
    if options.get("colorbar", True) is not False:
        bar, starts = figure.axes[-1], steps * np.arange(count)
        axis = bar.xaxis if bar.get_xlabel() else bar.yaxis
        ticks = (starts[:, None] + np.arange(steps - 1) + 0.5).ravel()
        axis.set_ticks(ticks, np.tile(edges, count), fontsize=8)
        names = bar.secondary_xaxis("top") if axis is bar.xaxis else bar.secondary_yaxis("left")
        names.set_ticks(starts + (steps - 1) / 2, [plain(k) for k in chance["category"].values])
        names.tick_params(length=0)
    return figure


def _columns(time: xr.DataArray) -> tuple[Any, Any]:
    """Return where the columns stand, and their width."""
    if time.size <= _MOST_LABELS:
        return [value_text(each) for each in time], 0.8
    line = read_timeline(time)
    # A November's column would seem to belong to the next year's tick.
    places = line.year if line.frequency == "annual" else time_values(time)
    return places, 0.9 * np.abs(np.diff(places)).min()


@styled
def stacked(
    chance: xr.DataArray, time: Hashable | None, colors: Sequence[Any] | None = None, **options: Any
) -> Figure:
    """Draw a column for each time, divided between the categories."""
    if time not in chance.dims:
        chance = chance.expand_dims(time := time or "time")
    colours = _colours(chance.sizes["category"], colors)
    options = {"figsize": (8, 3.4)} | options if chance.ndim == 2 else options
    figure, panels = facets(chance.to_dataset(name="chance"), ["category", time], **options)
    for panel, part in panels:
        shares = 100 * part["chance"].transpose("category", ...).dropna(time, how="all")
        places, width = _columns(shares[time])
        labels = [plain(name) for name in shares["category"].values]
        for share, top, colour, label in zip(
            shares.values, shares.values.cumsum(axis=0), colours, labels, strict=True
        ):
            if len(share) <= _MOST_COLUMNS:
                panel.bar(places, share, width, top - share, color=colour, label=label)
            else:
                panel.fill_between(places, top - share, top, step="mid", fc=colour, label=label)
        panel.set(ylim=(0, 100), ylabel="probability (%)", xmargin=0.01)
    add_legend(figure, panels[0][0], options.get("ax") is None)
    return figure


def draw(result: Data, kind: str | None, **options: Any) -> Figure:
    """Map the last forecast: its "most_likely" tercile, or each category's "probability"."""
    check_choice("kind", kind, (None, "most_likely", "probability"))
    chance = result["probability"] if isinstance(result, xr.Dataset) else result
    chance, time = at_cell(chance, options.pop("cell", None)), find_time(chance)
    divided = chance.sizes.get("category", 0) > 1
    if kind == "most_likely" and not divided:
        raise InputError("the most likely category needs all the categories; draw 'probability'")
    if not map_dims(chance):
        if divided and kind != "probability":
            return stacked(chance, time, **options)
        return show(chance, **options)
    levels = np.ravel(chance.attrs.get("category_levels", []))
    even = divided and levels.size > 0 and np.ptp(np.diff([0, *levels, 1])) < 0.02
    chance, dates = _latest(chance, time)
    options = {"title": dates} | options
    if kind == "most_likely" or (kind is None and even):
        return most_likely(chance, **options)
    defaults: dict[str, Any] = {"cmap": "YlGnBu", "vmin": 0, "vmax": 1}
    return show(chance, **defaults | options)
