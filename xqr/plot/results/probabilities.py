"""Probability forecasts: the most likely category on a map, or all of them through time."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from xqr.core.arguments import Data, check_choice
from xqr.core.axes import find_time
from xqr.core.errors import InputError
from xqr.core.subject import heading, joined
from xqr.core.time.groups import LAYERS
from xqr.core.time.timeline import read_timeline
from xqr.plot.canvas import MOST_PANELS, period_ticks, plain, time_values, value_texts
from xqr.plot.categories import category_colours
from xqr.plot.charts import show
from xqr.plot.exceedance import exceedance_curves
from xqr.plot.facets import add_legend, facets
from xqr.plot.maps import map_dims, map_panels
from xqr.plot.observed import observed_category
from xqr.plot.panels import styled
from xqr.plot.places import at_cell, place_text
from xqr.plot.regions import has_regions, region_bars
from xqr.plot.times import along_leads, at_time, latest, name_leads, suits_one_panel

_TINTS = np.array([0.06, 0.3, 0.52, 0.76, 1.0])
_MOST_LABELS = 6
_MOST_COLUMNS = 150  # more are too thin to part, and slow to draw one by one


def most_likely(
    chance: xr.DataArray, colors: Sequence[Any] | None = None, **options: Any
) -> Figure:
    """Map the likeliest category by hue and its probability by depth; nearly even odds are pale."""
    count, steps = chance.sizes["category"], len(_TINTS)
    edges = 10 * (10 // count + np.arange(1, steps))
    chance = chance.compute()
    peak = chance.max("category", skipna=False)
    classes = steps * chance.fillna(0).argmax("category") + np.digitize(100 * peak, edges)
    shades = 1 - _TINTS[:, None] * (1 - category_colours(count, colors)[:, None])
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
    if time.name == "lead" and time.dtype.kind in "iuf" and time.size > 1:
        return time.values, 0.85 * np.abs(np.diff(time.values)).min()
    if time.size <= _MOST_LABELS:
        return value_texts(time), 0.8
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
    colours = category_colours(chance.sizes["category"], colors)
    natural = (8, max(3.6, 0.8 + 0.2 * min(len(colours), 20))) if chance.ndim == 2 else None
    data = chance.to_dataset(name="chance")
    figure, panels = facets(data, ["category", time], natural=natural, **options)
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
        if shares.sizes[time] > _MOST_LABELS and np.asarray(places).dtype.kind != "i":
            period_ticks(panel.xaxis, shares[time], 6 if len(panels) == 1 else 3)
        elif len(panels) > 1 and 2 < shares.sizes[time] <= _MOST_LABELS:
            panel.tick_params("x", labelrotation=45, labelsize=8)
        panel.set(ylim=(0, 100), ylabel="probability (%)", xmargin=0.01)
    add_legend(figure, panels[0][0], options.get("ax") is None)
    return figure


def _through_time(
    chance: xr.DataArray, time: Hashable | None, kind: str | None, cell: Any, **options: Any
) -> Figure:
    """Draw all the forecasts of a place."""
    title = joined(heading(chance, time), place_text(chance, cell))
    if kind == "probability" or chance.sizes.get("category", 0) < 2:
        options.setdefault("title", title)
        return show(chance, **options)
    if options.get("ax") is None and suits_one_panel(chance, time, MOST_PANELS):
        chance, title = along_leads(chance, time)
        options.setdefault("title", joined(title, place_text(chance, cell)))
        figure = stacked(chance, "lead", **options)
        name_leads(figure.axes[0], chance)
        return figure
    cells = [dim for dim in chance.dims if dim not in ("category", time, *LAYERS)]
    if any(chance.sizes[dim] > 1 for dim in cells):
        title = joined(title, "mean over cells")
    return stacked(chance, time, **{"title": title} | options)


def draw(
    result: Data, kind: str | None, *, cell: Any = None, time: Any = None, **options: Any
) -> Figure:
    """Draw the last forecast, or that of a `time`.

    The kinds are its "most_likely" tercile, each category's "probability", the category that was
    "observed", and the curves of "exceedance" at a place.
    """
    check_choice("kind", kind, (None, "most_likely", "probability", "observed", "exceedance"))
    chance = result["probability"] if isinstance(result, xr.Dataset) else result
    dim = find_time(chance)
    chance = at_cell(at_time(chance, dim, time), cell)
    if kind == "observed" or (kind is None and "observed" in options):
        return observed_category(chance, dim, **options)
    if kind == "exceedance":
        return exceedance_curves(chance, dim, cell, **options)
    divided = chance.sizes.get("category", 0) > 1
    if kind == "most_likely" and not divided:
        raise InputError("the most likely category needs all the categories; draw 'probability'")
    if not (map_dims(chance) or has_regions(chance)):
        return _through_time(chance, dim, kind, cell, **options)
    chance, title = latest(chance, dim)
    options = {"title": joined(title, place_text(chance, cell))} | options
    if has_regions(chance) and divided and kind != "probability":
        colours = category_colours(chance.sizes["category"], options.pop("colors", None))
        return region_bars(chance, colours, **options)
    levels = np.ravel(chance.attrs.get("category_levels", []))
    even = divided and levels.size > 0 and np.ptp(np.diff([0, *levels, 1])) < 0.02
    if kind == "most_likely" or (kind is None and even):
        return most_likely(chance, **options)
    defaults: dict[str, Any] = {"cmap": "YlGnBu", "vmin": 0, "vmax": 1}
    return show(chance, **defaults | options)
