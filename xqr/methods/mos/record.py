"""What a model keeps of the data that it was trained on, so that it can be fitted again.

The record has dimensions of its own, which no selection of times or cells cuts. Its tables are
coordinates, since `where` would copy a data variable out to every cell.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats
from xqr.core.axes import time_coordinate
from xqr.core.errors import InputError
from xqr.core.model import Labels, axis, labelled
from xqr.core.reading.field import Cells, Field
from xqr.core.settings import Settings
from xqr.core.time.timeline import read_timeline
from xqr.core.units import ANOMALY
from xqr.methods.mos.hindcasts import FEATURE, LAYER, Hindcasts
from xqr.methods.mos.observations import Observations, OnCells
from xqr.methods.mos.stamps import as_numbers, from_numbers

ROW = "training_row"
COLUMN = "training_column"

_TABLES: Labels = {
    "training_target": ("{} at the training times", 1),
    "training_hindcast": ("ensemble means at the training times, each in its own units", 0),
    "training_stamp": ("training time as a number", 0),
    "training_label": ("other label of the training time, as a number", 0),
    "training_lat": ("degrees north of the column", 0),
    "training_lon": ("degrees east of the column", 0),
    "training_area": ("relative area of the column", 0),
    "hindcast_area": ("share of the hindcast's cell in the area of its field", 0),
}
_LINKS: Labels = {
    "training_place": ("column of the cell in the training data, -1 for none", 0),
    "training_sum": ("sum of the magnitudes in the training data", 0),
}
_TIMES = ("training_stamp", "training_label")
_DESCRIBING = ("units", "long_name", "standard_name", ANOMALY)  # these decide the floor


def _compact(values: Floats) -> np.ndarray:
    """Return single precision where that loses nothing."""
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    return single if np.array_equal(single, values, equal_nan=True) else values


def _checksum(target: Floats, hindcast: Floats) -> float:
    return float(np.nansum(np.abs(target)) + np.nansum(np.abs(hindcast)))


def _time_coords(y: Field) -> list[tuple[Hashable, xr.Variable]]:
    """Return the labels of the times, with those that the timeline was read from first."""
    main = time_coordinate(y.data, y.time)
    return sorted(y.time_coords.items(), key=lambda item: item[0] != main)


def record_settings(y: Field) -> dict[str, Any]:
    """Return what the record's numbers do not tell of the target."""
    return {
        "attrs": {name: y.data.attrs[name] for name in _DESCRIBING if name in y.data.attrs},
        "times": [{"name": name} | as_numbers(coord)[1] for name, coord in _time_coords(y)],
        "labels": y.timeline.labels,
    }


def write_record(y: Observations, x: Hindcasts) -> xr.Dataset:
    """Return the record of one lead, all as data variables, so that leads can be joined."""
    # From south to north, so that the record does not depend on the order of the dimensions.
    order = np.lexsort(y.positions[::-1])
    kept = order[y.active[order]]
    target = y.values[:, kept]
    hindcast = x.values[:, :, kept] if x.is_local else x.values
    inputs = (LAYER, COLUMN) if x.is_local else (FEATURE,)
    place = y.on_cells(kept)
    variables: dict[str, Any] = {
        "training_target": ((ROW, COLUMN), _compact(target)),
        "training_hindcast": ((ROW, *inputs), _compact(hindcast)),
        "training_stamp": (ROW, np.arange(len(target), dtype=np.float64)),
        "training_lat": (COLUMN, y.positions[0, kept]),
        "training_lon": (COLUMN, y.positions[1, kept]),
        "training_area": (COLUMN, y.areas[kept]),
        "training_place": place(np.arange(len(kept), dtype=np.int32), fill=-1),
        "training_sum": ((), _checksum(target, hindcast)),
    }
    if not x.is_local:
        variables["hindcast_area"] = (FEATURE, x.weights)
    for name, (_, coord) in zip(_TIMES, _time_coords(y.field), strict=False):
        variables[name] = (ROW, as_numbers(coord)[0])
    coords = {  # labelled, so that records of different sizes can be joined
        ROW: axis(ROW, np.arange(len(target), dtype=np.int32), "training row"),
        COLUMN: axis(COLUMN, np.arange(len(kept), dtype=np.int32), "training column"),
    }
    record = xr.Dataset(variables, coords)
    return labelled(record, {**_TABLES, **_LINKS}, y.field.name, y.field.units)


def set_aside(model: xr.Dataset) -> xr.Dataset:
    """Turn the record's tables into coordinates, once leads are joined."""
    return model.set_coords([name for name in _TABLES if name in model])


def has_record(model: xr.Dataset, settings: Settings) -> bool:
    """Return whether a model can be fitted again."""
    optional = {"training_label", "hindcast_area"}
    needed = {*_TABLES, *_LINKS} - optional
    return "record" in settings and needed <= set(model.variables)


def shared_values(array: xr.DataArray, *dims: Hashable) -> np.ndarray:
    """Return an array along `dims`, without the copies that masking a model has made of it."""
    others = [dim for dim in array.dims if dim not in dims]
    values = array.variable.transpose(*others, *dims).values
    return np.asarray(np.fmax.reduce(values, axis=tuple(range(len(others)))))


def hindcast_positions(model: xr.Dataset) -> Floats:
    """Return the (latitude, longitude) of each of a model's features."""
    angles = [shared_values(model[name], FEATURE) for name in ("hindcast_lat", "hindcast_lon")]
    return np.stack(angles)


def _not_its_own() -> InputError:
    return InputError(
        "the training data in this model is not that of one fit, since models were joined or it "
        "was cut; use each of them as mos returned it"
    )


def _table(model: xr.Dataset, name: str, *dims: Hashable) -> Floats:
    if set(model[name].dims) != set(dims):
        raise _not_its_own()
    return np.ascontiguousarray(model[name].transpose(*dims).values, np.float64)


def _field(model: xr.Dataset, settings: Settings, values: xr.Variable, cells: Cells) -> Field:
    """Label the target's values as they were in training."""
    time = settings["time"]
    record = settings["record"]
    data = xr.DataArray(values, cells.coords.coords, name=settings["target"], attrs=record["attrs"])
    for name, form in zip(_TIMES, record["times"], strict=False):
        stamps = from_numbers(_table(model, name, ROW), form)
        data = data.assign_coords({form["name"]: (time, stamps, form["attrs"])})
    line = read_timeline(data[time_coordinate(data, time)])
    # The paired times may be too few to show what the whole record did.
    line = replace(line, frequency=settings["frequency"], labels=record["labels"])
    return Field(data, time, line)


def _hindcasts(model: xr.Dataset, sources: Sequence[dict[str, Any]]) -> Hindcasts:
    if LAYER in model.dims:
        values = _table(model, "training_hindcast", ROW, LAYER, COLUMN)
        return Hindcasts(values, list(sources), np.empty(0), np.empty((2, 0)))
    values = _table(model, "training_hindcast", ROW, FEATURE)
    areas = _table(model, "hindcast_area", FEATURE)
    return Hindcasts(values, list(sources), areas, hindcast_positions(model))


def read_record(
    model: xr.Dataset, settings: Settings, cells: Cells
) -> tuple[Observations, Hindcasts]:
    """Return what one lead of a model was trained on, to be shown on the `cells` left in it."""
    # Joining has padded the record to the size of the largest.
    rows = np.isfinite(_table(model, "training_stamp", ROW))
    kept = np.isfinite(_table(model, "training_area", COLUMN))
    model = model.isel({ROW: rows, COLUMN: kept})
    target = _table(model, "training_target", ROW, COLUMN)
    x = _hindcasts(model, settings["hindcasts"])
    # concat may keep the coordinates of its first model alone.
    sums = model["training_sum"].values
    if not np.allclose(sums[~np.isnan(sums)], _checksum(target, x.values), rtol=1e-7, atol=0):
        raise _not_its_own()
    places = shared_values(model["training_place"], *cells.dims).ravel()
    columns = np.nan_to_num(places, nan=-1).astype(np.int64)
    field = _field(model, settings, OnCells(cells, columns)(target, settings["time"]), cells)
    positions = np.stack([_table(model, name, COLUMN) for name in ("training_lat", "training_lon")])
    areas = _table(model, "training_area", COLUMN)
    return Observations(field, target, columns, positions, areas), x
