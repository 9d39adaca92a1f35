"""The band that an outreach extends from the end of its record, with scenarios against it."""

from collections.abc import Hashable
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Floats, Name, check_count
from xqr.core.axes import time_coordinate
from xqr.core.cells.blocks import Output, map_cells
from xqr.core.errors import InputError
from xqr.core.model import described, make_result, quantile_coord, read_model
from xqr.core.reading.field import times_field
from xqr.core.settings import Settings
from xqr.methods.outreach.bands import Bands
from xqr.methods.outreach.record import Record
from xqr.methods.outreach.scenarios import find_exits, read_scenarios
from xqr.regression.apply import time_labels

_PARTS = {"lower": "lower bound of", "trend": "extrapolated trend of", "upper": "upper bound of"}


def _band(record: Record, settings: Settings, end: float, steps: Floats, dim: str) -> xr.DataArray:
    """Return the band of the window that ends at `end`, with its three parts along `dim`."""
    block = partial(Bands.of(settings).values, record.steps, float(end), steps.astype(np.float64))
    output = Output({dim: len(_PARTS), settings["time"]: len(steps)})
    return map_cells(block, [record.observed], {"band": output}, record.cells)["band"]


def _start_step(record: Record, start: Any) -> int:
    if start is None:
        return int(record.steps[-1])
    rows = record.observed["record"].copy(data=np.arange(len(record.steps)))
    dated = record.timeline.stamps.dtype.kind in "MO"
    label = f"{start:04d}" if dated and isinstance(start, Integral) else start  # a year
    try:
        return int(record.steps[rows.sel(record=label).item()])
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"start must name one time of the record ({record.timeline.span}), not {start!r}"
        ) from None


def _believed_length(model: xr.Dataset, record: Record, time: Hashable, end: int) -> xr.DataArray:
    """Return the expected length or, for an earlier window, the length that was found."""
    if end == record.steps[-1]:
        return model["expected_length"].drop_vars([time], errors="ignore")
    name = time_coordinate(model, time)
    stamp = record.timeline.stamps[record.steps == end][0]
    rows = np.flatnonzero(np.atleast_1d(model[name].values) == stamp)
    if not rows.size:
        raise InputError(f"no window of the model ends at {stamp}; choose start= from its times")
    length = model["length"].isel({time: rows[0]}, missing_dims="ignore")
    return length.drop_vars({name, time}, errors="ignore")


def wedge(
    model: xr.Dataset,
    scenarios: Data | None = None,
    *,
    horizon: int | None = None,
    start: Any = None,
    dim: Name = None,
) -> xr.Dataset:
    """Extend the band of an outreach from the end of its record, and check scenarios against it.

    The band is ``trend(t) +- c sigma sqrt(1 + |l(t)|^2)`` for the last window. A scenario that
    leaves it within ``expected_length`` supposes a change that the record gives no sign of.
    One value outside is an exit, so a scenario with noise of its own also leaves by chance.

    Parameters
    ----------
    model : Dataset
        A model from `outreach`, or a selection of its cells.
    scenarios : DataArray or Dataset, optional
        Future values in the target's units: one series, a Dataset with a variable for each, or
        an array with further dimensions such as ``scenario``. Only times after the record count.
    horizon : int, optional
        Give the band, and check scenarios, for this many steps. By default it runs to the end of
        the scenarios or else to each cell's rounded ``expected_length``, at most the record's.
    start : time label, optional
        Take the earlier window that ends at this time, with the length that was found for it.
    dim : str, optional
        The time dimension of `scenarios`, where it is not found.

    Returns
    -------
    Dataset
        ``lower``, ``trend`` and ``upper`` by time, from the record's last on; ``expected_length``;
        and ``observed``. With scenarios, also ``projection`` (their values), ``exit_step`` (the
        first step outside the band, infinite if none), ``exit_time``, ``side`` (1 above, -1 below,
        0 inside) and ``leaves_early`` (1 if the exit is within ``expected_length``).

    References
    ----------
    Jonas, M., Zebrowski, P. and Jarnicka, J. (2018). Towards handling uncertainty in prognostic
    scenarios. doi:10.1553/ESS-PrognosticUncertainty. Part I section 2.3.

    Examples
    --------
    >>> model = rain.qr.outreach(window=20)
    >>> model.qr.wedge(horizon=3)["time"].dt.year.values
    array([2020, 2021, 2022, 2023])
    >>> flood = xr.DataArray([99.0, 99.0], {"year": [2021, 2022]})
    >>> float(model.qr.wedge(flood)["side"].min())
    1.0
    """
    _, settings = read_model(model, ["outreach"], "wedge")
    time = settings["time"]
    record = Record.of(model, time)
    end = _start_step(record, start)
    length = _believed_length(model, record, time, end)
    longest = int(record.steps[-1]) + 1
    count = None if horizon is None else check_count("horizon", horizon, 0, 1000 * longest)
    if scenarios is not None:
        paths = read_scenarios(scenarios, record, settings, end, dim)
        count = int(paths[time].max()) if count is None else count
    trimmed = count is None
    if count is None:  # the size of the result depends on these values, so they are computed
        count = int(min(np.nan_to_num(length.values, posinf=longest).max().round(), longest))

    ahead = xr.DataArray(np.arange(count + 1), dims=time)
    band = _band(record, settings, end, end + ahead.values, "band_part")
    band = band.where(ahead <= length.round()) if trimmed else band
    result = xr.Dataset({"expected_length": length, "observed": record.observed})
    for k, (name, text) in enumerate(_PARTS.items()):
        result[name] = described(
            band.isel(band_part=k), f"{text} {settings['target']}", settings["units"]
        ).variable
    times = record.times_at(end + ahead.values, time)
    if scenarios is not None:
        result = result.assign(find_exits(result, paths.reindex({time: ahead.values}), times))
    steps_ahead = described(ahead, "steps after the window").variable
    return make_result(result.assign_coords({time: times, "ahead": steps_ahead}), "wedge", model)


def predict_band(
    model: xr.Dataset, settings: Settings, x: Any, *, dim: Name = None
) -> xr.DataArray:
    """Give the last window's band at the times of `x`: any data with a time axis, or bare times."""
    record, times = Record.of(model, settings["time"]), times_field(x, dim)
    steps = record.steps_of(times.timeline, "x")
    band = _band(record, settings, record.steps[-1], steps, "quantile")
    levels = np.array([settings["alpha"] / 2, 0.5, 1 - settings["alpha"] / 2])
    labels = time_labels(times, settings["time"])
    return band.assign_coords(labels | {"quantile": quantile_coord(levels)})
