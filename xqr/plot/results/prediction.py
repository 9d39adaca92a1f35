"""A prediction: a series with its intervals, observations and extrapolations, or maps."""

import re
from collections.abc import Hashable, Iterable
from math import prod
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xqr.core.arguments import Data, check_choice
from xqr.core.axes import find_time
from xqr.core.errors import InputError
from xqr.core.reading.field import as_field, common_times
from xqr.core.subject import SUBJECT, heading, joined
from xqr.core.time.cycle import DAY_OF_YEAR
from xqr.plot.canvas import COLOURS, label_of, value_text
from xqr.plot.charts import show
from xqr.plot.days import median_of_cells
from xqr.plot.maps import count_maps, map_dims
from xqr.plot.places import at_cell, place_text
from xqr.plot.profiles import level_of, predicted_profiles
from xqr.plot.regions import has_regions
from xqr.plot.series import (
    FLAG_STYLE,
    MOST_ROWS,
    Series,
    fits_in_rows,
    observed_dots,
    series_figure,
    stands_alone,
)
from xqr.plot.times import (
    ROW,
    along_leads,
    at_time,
    has_one_time_each,
    latest,
    name_leads,
    suits_one_panel,
)
from xqr.plot.year import has_many_days, seasons_joined

_MOST_MAPS = 12
_ROLE = re.compile("^(predicted|out-of-sample) (quantile of |mean of )?")


def alongside(other: Data, prediction: xr.DataArray, time: Hashable) -> xr.Variable:
    """Return another series at the prediction's times and cells, with NaN where it has none."""
    found = as_field(other, keyword="[name]")
    rows = common_times([as_field(prediction, dim=time), found])[0]
    position = np.full(prediction.sizes[time], -1)
    position[rows[0]] = rows[1]
    cells = [dim for dim in found.cells.dims if dim in prediction.coords]
    values = at_cell(found.data, {dim: prediction[dim].values for dim in cells}).variable
    values = values.isel({found.time: xr.Variable((time,), position)}).astype(np.float64)
    return values.where(xr.Variable((time,), position >= 0))


def _fan(panel: Any, series: Series, style: dict[str, Any]) -> np.ndarray:
    """Shade between opposite quantiles, draw the others as lines, and return the middle."""
    levels = np.atleast_1d(series.data.coords.get("quantile", np.nan))
    values = series.values("prediction").reshape(len(levels), -1)
    style = {"color": COLOURS[0], "linewidth": 1.2} | style
    alone = stands_alone(~np.isnan(values).all(axis=0))
    low, high = 0, len(levels) - 1
    while low < high and np.isclose(levels[low] + levels[high], 1):
        name, ends = f"quantiles {levels[low]:g} to {levels[high]:g}", values[[low, high]]
        shade = {"color": style["color"], "alpha": min(0.2 + 0.08 * low, 0.5)}
        panel.fill_between(series.x, *ends, linewidth=0, label=name, **shade)
        panel.vlines(series.x[alone], *ends[:, alone], linewidth=5, **shade)
        low, high = low + 1, high - 1
    for k in range(low, high + 1):
        name = "predicted" if np.isnan(levels[k]) else f"quantile {levels[k]:g}"
        own = {"label": name, "marker": "o" if alone.any() else "", "markevery": alone.tolist()}
        colour = {"color": COLOURS[(k - low) % len(COLOURS)]} if high > low else {}
        panel.plot(series.x, values[k], **own | style | colour)
    return (values[(len(levels) - 1) // 2] + values[len(levels) // 2]) / 2


def _paint(panel: Any, series: Series, style: dict[str, Any]) -> None:
    middle = _fan(panel, series, style)
    observed_dots(panel, series)
    if "extrapolation" in series.data:
        flagged = series.values("extrapolation") > 0
        panel.plot(series.x[flagged], middle[flagged], **FLAG_STYLE)


def _maps(data: xr.Dataset, time: Hashable, place: str, **options: Any) -> Figure:
    """Map a few times, or else the last; regions get a row each."""
    array = data["prediction"]
    flags = data.get("extrapolation")
    title = heading(array, time)
    is_many = has_regions(array) or count_maps(array) > _MOST_MAPS
    if is_many or has_one_time_each(array, time):
        array, title = latest(array, time)
        if flags is not None:
            flags = xr.DataArray(flags.variable.isel({time: array[ROW].variable}))
    options.setdefault("title", joined(title, place))
    if flags is not None and map_dims(array):
        text = label_of(array).replace(r"\$", "$")
        options.setdefault("label", f"{text}; dots: extrapolation")
    return show(array, stipple=flags, **options)


def _by_lead(data: xr.Dataset, time: Hashable, place: str, text: str, **options: Any) -> Figure:
    """Draw the latest forecast of one place as a single fan along its leads."""
    array, title = along_leads(data["prediction"], time)
    last = data.isel({time: array[ROW].variable}).assign_coords(lead=array["lead"].variable)
    options.setdefault("title", joined(title, place))
    figure = series_figure(last, "lead", _paint, text, **options)
    name_leads(figure.axes[0], array)
    return figure


def has_few_places(array: xr.DataArray) -> bool:
    """Return whether each place on the map can have panels of its own."""
    return prod(array.sizes[dim] for dim in map_dims(array)) <= MOST_ROWS


def level_text(array: xr.DataArray) -> str:
    """Write the value of a trend's series, if the prediction is for just one."""
    level = level_of(array)
    return "" if level is None or array[level].size > 1 else value_text(array[level].squeeze())


def refuse_observed(observed: Data | None) -> None:
    """Refuse observations for a figure that has no axis of time."""
    if observed is not None:
        raise InputError("this figure has no times at which to draw observed=; leave that out")


def _all_year(array: xr.DataArray, kind: str | None, title: str, **options: Any) -> Figure:
    """Draw a trend's prediction through the year, or at values of its series."""
    level, text = level_of(array), _ROLE.sub("", label_of(array))
    has_axis = has_many_days(array) or array.sizes.get(level, 0) > 1
    as_maps = not (has_few_places(array) or has_many_days(array))
    if kind == "map" or not has_axis or (kind is None and as_maps):
        if has_many_days(array):
            raise InputError("a map shows only a few days; choose some with dayofyear=")
        if level in array.dims and count_maps(array) > _MOST_MAPS:
            array = array.sortby(level).isel({level: [-1]})
        options.setdefault("title", joined(title, level_text(array)))
        return show(array, **options)
    if not has_few_places(array):
        array, note = median_of_cells(array, list(map_dims(array)))
        title = joined(title, note)
    data = array.to_dataset(name="prediction")
    data = data.sortby("quantile") if "quantile" in data.dims else data
    return predicted_profiles(data, _paint, text, title, **options)


def _named_by_subject(array: xr.DataArray) -> xr.DataArray:
    """Let the label say "precipitation", as the title does, and not a file's "aprod"."""
    role = _ROLE.match(str(array.attrs.get("long_name", "")))
    if role is None or not array.attrs.get(SUBJECT):
        return array
    return array.assign_attrs(long_name=role[0] + array.attrs[SUBJECT])


def draw(
    prediction: xr.DataArray,
    kind: str | None,
    *,
    extrapolation: xr.DataArray | None = None,
    cell: Any = None,
    time: Any = None,
    **options: Any,
) -> Figure:
    """Draw the "series" of one or a few cells, or a "map": of the last time, if there are many."""
    check_choice("kind", kind, (None, "series", "map"))
    array = at_cell(at_time(prediction, find_time(prediction), time), cell)
    if extrapolation is not None and find_time(array) not in array.dims:
        extrapolation = at_cell(extrapolation, cell)
    return draw_selected(array, kind, cell, extrapolation=extrapolation, **options)


def draw_selected(
    array: xr.DataArray,
    kind: str | None,
    chosen: Iterable[Hashable] | None,
    *,
    observed: Data | None = None,
    extrapolation: xr.DataArray | None = None,
    **options: Any,
) -> Figure:
    """Draw what is left of a prediction once a place has been `chosen` along some dimensions."""
    array = _named_by_subject(array)
    if DAY_OF_YEAR in array.coords:
        array = seasons_joined(array.to_dataset(name="prediction"), "prediction")["prediction"]
    dim = find_time(array)
    place = place_text(array, chosen)
    title = joined(heading(array, dim), place)
    if has_many_days(array) or level_of(array) is not None:
        refuse_observed(observed)
        return _all_year(array, kind, title, **options)
    if dim not in array.dims:
        options.setdefault("title", title)
        return show(array, stipple=extrapolation, **options)
    array = as_field(array, dim=dim).data
    data = array.to_dataset(name="prediction")
    data = data.sortby("quantile") if "quantile" in data.dims else data
    for name, other in {"observed": observed, "extrapolation": extrapolation}.items():
        if other is not None:
            data[name] = alongside(other, array, dim)
    few = fits_in_rows(data, dim)
    has_places = bool(map_dims(array)) or has_regions(array)
    if kind == "map" or (kind is None and has_places and not few):
        return _maps(data, dim, place, **options)
    # The axis also carries the observations, and the legend names the quantiles.
    text = _ROLE.sub("", label_of(array))
    if options.get("ax") is None and suits_one_panel(array, dim, MOST_ROWS):
        return _by_lead(data, dim, place, text, **options)
    options.setdefault("title", title)
    if kind is None and not few:
        return show(array, **options)
    return series_figure(data, dim, _paint, text, **options)
