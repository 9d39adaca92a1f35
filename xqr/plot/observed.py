"""The map of the category that was observed, to hold against a probability forecast."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FixedFormatter

from xqr.core.arguments import Data, Name
from xqr.core.axes import dim_of
from xqr.core.errors import InputError, listed
from xqr.core.reading.field import Field, as_field, common_times
from xqr.core.reading.thresholds import why_unlike
from xqr.core.subject import heading_of, joined, period_text, subject_of
from xqr.plot.canvas import PANEL_TITLE, plain, spread_out
from xqr.plot.categories import category_colours, upper_thresholds
from xqr.plot.maps import map_dims, map_panels
from xqr.plot.masks import on_figure, within_figure
from xqr.plot.times import ROW, latest

_MOST_NAMED = 5  # categories along the colour bar


def _not_observed(forecast: Field, rows: np.ndarray, truth: Field) -> InputError:
    periods = dict.fromkeys(period_text(forecast.timeline, row) for row in rows)
    return InputError(
        f"{truth.name!r} ({truth.timeline.span}) has no observations for the forecast of "
        f"{listed(periods)}; pass some that do, or choose another forecast with time="
    )


def _observed_rows(forecast: Field, rows: xr.Variable, truth: Field) -> xr.Variable:
    """Return the rows of the observations that go with some of the forecast's."""
    wanted = np.unique(rows.values)
    try:
        own, theirs = common_times([forecast.take(wanted), truth])[0]
    except InputError:
        if forecast.timeline.date_key[wanted].min() > truth.timeline.date_key.max():
            raise _not_observed(forecast, wanted, truth) from None
        raise
    if len(own) < len(wanted):
        raise _not_observed(forecast, np.delete(wanted, own), truth)
    found = np.zeros(len(forecast.timeline), int)
    found[wanted[own]] = theirs
    return rows.copy(data=found[rows.values])


def _values_for(cells: xr.DataArray, forecast: Field, truth: Field) -> xr.Variable:
    """Return the observations at the times and the cells of a `latest` forecast."""
    rows = cells[ROW].variable
    times = _observed_rows(forecast, rows, truth)
    needed, position = np.unique(times.values, return_inverse=True)
    untimed = cells.drop_vars([forecast.time, ROW], errors="ignore")
    values = on_figure(truth.take(needed).by_row, untimed, "observed data")
    picked = values.variable.isel(_row=times.copy(data=position.reshape(times.shape)))
    found = within_figure(xr.DataArray(picked), cells, "observed data").variable.compute()
    is_blank = found.isnull().all([dim for dim in found.dims if dim not in rows.dims])
    if is_blank.any():
        raise _not_observed(forecast, rows.values[is_blank.transpose(*rows.dims).values], truth)
    return found


def observed_category(
    chance: xr.DataArray,
    time: Hashable | None,
    *,
    observed: Data | None = None,
    target: Name = None,
    colors: Sequence[Any] | None = None,
    **options: Any,
) -> Figure:
    """Map the category in which the observation fell, at the time of the latest forecast."""
    if not isinstance(observed, xr.Dataset | xr.DataArray):
        raise InputError("the observed category needs the observations; pass them as observed=")
    if not map_dims(chance):
        raise InputError("the observed category is a map; pass a forecast on a grid or at stations")
    forecast = as_field(chance, dim=time)
    truth = as_field(observed, target, dim_of(observed, forecast.time))
    chance = latest(forecast.data, forecast.time)[0].compute()
    upper = upper_thresholds(chance)
    if problem := why_unlike(upper, truth):
        raise InputError(f"the forecast does not go with these observations: {problem}")
    cells = chance.isel(category=0, drop=True)
    values = _values_for(cells, forecast, truth)
    # In the observations' own precision, so that 0.1 is not above a threshold of 0.1.
    limits = upper.variable.astype(values.dtype if values.dtype.kind == "f" else np.float64)
    is_known = cells.variable.notnull() & values.notnull() & limits.notnull().all("category")
    number = (values > limits).sum("category").where(is_known)
    classes = cells.copy(data=number.transpose(*cells.dims).values)

    rows = cells[ROW]
    period = ""
    if rows.size > 1:  # what was observed has no start and no lead
        texts = [period_text(forecast.timeline, row) for row in rows.values.flat]
        classes.coords[PANEL_TITLE] = (rows.dims, np.reshape(texts, rows.shape))
    else:
        period = period_text(forecast.timeline, rows.item())
    count = chance.sizes["category"]
    ticks = spread_out(count, _MOST_NAMED)
    names = [plain(name) for name in chance["category"].values[ticks]]
    defaults: dict[str, Any] = {
        "cmap": ListedColormap(category_colours(count, colors)),
        "vmin": -0.5,
        "vmax": count - 0.5,
        "label": "observed category",
        "title": joined(heading_of(subject_of(chance)), period, "observed"),
    }
    bar = options.pop("colorbar", True)
    if bar is not False:
        bar = {"ticks": ticks, "format": FixedFormatter(names)} | ({} if bar is True else dict(bar))
    return map_panels(classes, colorbar=bar, **defaults | options)
