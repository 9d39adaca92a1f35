"""Confidence bands: quantiles with their bands along time, a level or the year, or as maps."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from xqr.core.arguments import Data, check_choice
from xqr.core.axes import find_time
from xqr.core.errors import InputError
from xqr.core.model import described, require_variables
from xqr.core.subject import heading, joined
from xqr.plot.canvas import label_of, make_axes, put_title
from xqr.plot.maps import count_maps, map_dims, map_panels, map_shape
from xqr.plot.places import at_cell, place_text
from xqr.plot.profiles import level_of, predicted_profiles
from xqr.plot.results import field, prediction
from xqr.plot.series import Series, observed_dots, quantile_lines, series_figure
from xqr.plot.times import at_time
from xqr.plot.year import has_many_days, seasons_joined

_NAMES = ("prediction", "lower", "upper")
_MOST_MAPS = 6  # in a row


def _band_name(data: xr.Dataset) -> str:
    found = re.search(r"\S+ confidence band", str(data["lower"].attrs.get("long_name")))
    return found[0] if found else "confidence band"


def _maps(
    data: xr.Dataset,
    *,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
    title: str | None = None,
    **options: Any,
) -> Figure:
    """Map the quantiles, and under them the reach of their bands, which their scale would hide."""
    if has_many_days(data):
        raise InputError(
            "bands cannot be drawn for every day at every place; choose a place with cell=, or "
            "a few days with dayofyear="
        )
    data = seasons_joined(data, "prediction")
    time, level = find_time(data["prediction"]), level_of(data["prediction"])
    steps = time or level
    if steps in data.dims and count_maps(data["prediction"]) > _MOST_MAPS:
        data = data.sortby(steps).isel({steps: [-1]})
    array = data["prediction"]
    if title is None:
        title = joined(heading(array, time), prediction.level_text(array))
    text = f"half the width of the {_band_name(data)}"
    reach = described((data["upper"] - data["lower"]) / 2, text, array.attrs.get("units", ""))
    count = count_maps(array)
    rows = -(-count // _MOST_MAPS)
    columns = -(-count // rows)
    width = 3.3 if columns <= 4 else 2.4
    natural = (max(width * columns, 6), 2 * (rows * (0.85 * width * map_shape(array) + 0.5) + 0.8))
    remedy = "select some quantiles or seasons with sel, or a place with cell="
    figure, axes = make_axes(ax, 2 * rows, columns, figsize, natural=natural, remedy=remedy)
    above, below = axes[: rows * columns], axes[rows * columns :]
    for spare in above[count:] + below[count:]:
        spare.remove()
    map_panels(array, ax=above[:count], **options)
    places = {name: options[name] for name in ("projection", "borders") if name in options}
    map_panels(reach, ax=below[:count], scale="sequential", cmap="Purples", vmin=0, **places)
    if ax is None:
        put_title(figure, axes, title, own_figure=True)
    return figure


def draw(
    result: xr.Dataset,
    kind: str | None,
    *,
    cell: Mapping[Hashable, Any] | None = None,
    time: Any = None,
    observed: Data | None = None,
    **options: Any,
) -> Figure:
    """Draw the "series" of one or a few cells, a "map" of the last time or level, or a variable."""
    check_choice("kind", kind, (None, "series", "map", *result.data_vars))
    if kind == "prediction":
        return prediction.draw(result[kind], None, cell=cell, time=time, **options)
    if kind in result.data_vars:
        return field.draw(result[kind], None, cell=cell, time=time, **options)
    require_variables(result, _NAMES, "keep it, or name another variable as kind=")
    data = at_cell(at_time(result[list(_NAMES)], find_time(result), time), cell)
    array = data["prediction"]
    dim = find_time(array)
    has_axis = has_many_days(array) or array.sizes.get(dim or level_of(array), 0) > 1
    is_field = bool(map_dims(array)) and not (has_axis and prediction.has_few_places(array))
    if kind == "map" or (kind is None and is_field):
        if not map_dims(array):
            raise InputError("there are no places to map; leave out kind= and cell=")
        return _maps(data, **options)

    def paint(panel: Any, series: Series, style: dict[str, Any]) -> None:
        quantile_lines(panel, series, style, "prediction", _band_name(data))
        observed_dots(panel, series)

    text = label_of(array).removeprefix("predicted quantile of ")
    title = joined(heading(array, dim), place_text(array, cell))
    if has_many_days(array) or dim is None:
        prediction.refuse_observed(observed)
        return predicted_profiles(data, paint, text, title, **options)
    data = data if dim in data.dims else data.expand_dims(dim)
    data = seasons_joined(data, "prediction")
    if observed is not None:
        data["observed"] = prediction.alongside(observed, data["prediction"], dim)
    options.setdefault("title", title)
    return series_figure(data, dim, paint, text, **options)
