"""Writes CPT's text format."""

import os
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Name
from xqr.core.axes import find, find_time, holds_dates
from xqr.core.errors import InputError, listed, warn
from xqr.core.grids import is_rectilinear, locate
from xqr.core.memory import require_memory
from xqr.core.model import INTERNAL, category_coord, is_model
from xqr.core.reading.categories import require_lowest_first
from xqr.core.reading.field import Field, as_field
from xqr.core.reading.forecasts import at_valid_time
from xqr.core.reading.leads import several_leads
from xqr.core.reading.variables import data_names, pick, tidy
from xqr.core.time.bounds import bounds_name
from xqr.core.time.calendars import add_months, days_later, to_cftime
from xqr.core.time.timeline import Timeline, read_timeline
from xqr.io.drafts import output_path, replacing
from xqr.io.stations import names_stations
from xqr.io.text.dates import from_parts
from xqr.io.text.spellings import as_spreadsheet_text

_NAMESPACE = "xmlns:cpt=http://iri.columbia.edu/CPT/v10/"
_MARKS = (-999.0, -9999.0, -1e30)  # the first that no value comes near


def _month(number: int) -> str:
    return f"{number // 12:04d}-{number % 12 + 1:02d}"


def _days(line: Timeline) -> list[str]:
    dates = from_parts(line.year, line.month, line.day)
    if np.isnat(dates).any():
        raise InputError(
            f"CPT has no {line.label(np.isnat(dates).argmax())}, since its calendar is the real "
            "one; use convert_calendar first"
        )
    return dates.astype(str).tolist()


def _minutes(line: Timeline) -> list[str]:
    clocks = (f"T{second // 3600:02d}:{second // 60 % 60:02d}" for second in line.second)
    return [day + clock for day, clock in zip(_days(line), clocks, strict=True)]


def _periods(line: Timeline) -> list[str]:
    """Write each time as the period that it stands for."""
    line.require_dates("CPT's format")
    if line.year.min() < 1 or line.year.max() > 9999:
        raise InputError(f"CPT's years run from 1 to 9999, and these from {line.span}; shift them")
    if line.months_long > 1:
        texts = []
        for first in line.first_month.tolist():
            last = first + line.months_long - 1
            shared = len("1981-") if first // 12 == last // 12 else 0
            texts.append(f"{_month(first)}/{_month(last)[shared:]}")
        return texts
    if line.period_days is not None:
        before, after = line.period_days
        firsts, lasts = (_days(line.later(days)) for days in (before + 0.5, after - 0.5))
        return [f"{first}/{last}" for first, last in zip(firsts, lasts, strict=True)]
    if line.labels:
        return [f"{year:04d}" for year in line.year]
    if line.frequency == "sub-daily":
        return _minutes(line)
    is_one_month = line.frequency == "single" and (line.meaning == "month" or line.period_months)
    if (line.frequency in ("monthly", "annual") or is_one_month) and not line.names_days:
        apart = np.diff(line.month_number)
        if line.period_months is None and apart.size and 1 < apart.min() == apart.max() < 12:
            warn(
                f"the times are {apart[0]} months apart, and each is written as one month; if they "
                "are seasons, make them with qr.seasonal, which records their length"
            )
        return [_month(number) for number in line.month_number.tolist()]
    return _days(line)


def _from_bounds(data: xr.Dataset, field: Field) -> list[str] | None:
    """Write periods that are no whole months, such as dekads, by their own first and last day."""
    line, time = field.timeline, field.time
    if not (line.period_months or line.period_days) or time not in data.indexes:
        return None
    name = bounds_name(data, time)
    if name is None or not holds_dates(data[name]) or not data.indexes[time].is_unique:
        return None
    edges = np.sort(data[name].sel({time: line.stamps}).values, axis=1)
    starts, ends = (read_timeline(xr.DataArray(edge, dims="edge")) for edge in edges.T)
    if (starts.day == 1).all() and ((ends.day == 1).all() or ends.at_month_end):
        return None
    pairs = zip(_days(starts), _days(ends.later(-0.5)), strict=True)
    return [f"{first}/{last}" for first, last in pairs]


def _starts(forecast: Field) -> list[str] | None:
    """Return when each forecast was made, if that is known."""
    issue, line = forecast.issue, forecast.timeline
    if issue is None or not line.is_dated:
        return None
    if issue.unit == "days":
        starts = days_later(line.stamps, -issue.lead)
    else:
        firsts = (date.replace(day=1, hour=0, minute=0) for date in to_cftime(line.stamps))
        starts = np.array([add_months(first, -issue.lead) for first in firsts])
    return _minutes(read_timeline(xr.DataArray(starts, dims="start")))


def _plain(text: Any) -> str:
    """Return text that cannot be taken for several tags or cells."""
    text = text.decode(errors="replace") if isinstance(text, bytes) else str(text)
    return " ".join(text.replace(",", " ").replace("=", " ").split())


def _label(value: Any) -> str:
    if isinstance(value, str | bytes):
        text = value.decode(errors="replace") if isinstance(value, bytes) else value
        return as_spreadsheet_text(" ".join(text.split()))
    if isinstance(value, np.floating):  # in its own precision, so that 0.1 stays short
        return np.format_float_positional(value, trim="0")
    return " ".join(str(value).split())


@dataclass(frozen=True)
class _Layout:
    """What the rows and columns of a variable's blocks are."""

    dims: tuple[Hashable, ...]  # of the cells
    kind: str  # "grid", "station" or "index"
    header: list[str]  # the lines between the tags and the values
    rows: list[str]  # of a grid


def _line(label: str, cells: Any) -> str:
    return "\t".join([label, *map(_label, cells)])


def _degrees(array: xr.DataArray, angle: xr.DataArray) -> np.ndarray:
    own = array[angle.name].values
    return own if own.dtype.kind == "f" and np.array_equal(own, angle.values) else angle.values


def _layout(array: xr.DataArray, others: list[Hashable]) -> _Layout:
    place = locate(array)
    if place is not None and is_rectilinear(*place):
        lat, lon = (_degrees(array, angle) for angle in place)
        dims = (*place[0].dims, *place[1].dims)
        return _Layout(dims, "grid", [_line("", lon)], [*map(_label, lat)])
    if place is not None and {angle.ndim for angle in place} == {0, 1}:  # one row of a grid
        raise InputError(f"{array.name!r} lies along one line; select it with a list, as lat=[5]")
    if place is not None and place[0].ndim > 1:
        raise InputError(
            f"{array.name!r} is on a curvilinear grid, which CPT's format lacks; regrid it, or "
            "stack its cells"
        )
    named = [dim for dim in others if names_stations(dim)]
    plain = [dim for dim in others if dim not in ("quantile", "category")]
    dims = place[0].dims if place is not None else tuple(named[:1] or plain[-1:])
    labels: Any = [array.name]
    if dims:
        is_stacked = array.get_index(dims[0]).nlevels > 1
        labels = np.arange(1, array.sizes[dims[0]] + 1) if is_stacked else array[dims[0]].values
    elif "station" in array.coords:
        labels = np.ravel(array["station"].values)
    header = [_line("", [label if _label(label) else "unnamed" for label in labels])]
    if place is None:
        return _Layout(dims, "station" if named else "index", header, [])
    header += [
        _line(f"cpt:{tag}", np.ravel(_degrees(array, a)))
        for tag, a in zip("XY", place[::-1], strict=True)
    ]
    for tag, names in (("elev", ("elev", "elevation")), ("Name", ("name", "station_name"))):
        found = [c for k, c in array.coords.items() if str(k).lower() in names and c.dims == dims]
        header += [_line(f"cpt:{tag}", np.ravel(coord.values)) for coord in found[:1]]
    return _Layout(dims, "station", header, [])


def _lowest_first(array: xr.DataArray) -> xr.DataArray:
    """Put the categories in CPT's order, which is all that tells them apart there."""
    if array["category"].dtype.kind in "iuf":
        return array.sortby("category")
    labels = [str(label).lower() for label in array["category"].values]
    limits = len(labels) - 1
    levels = np.ravel(array.attrs.get("category_levels", np.arange(1, limits + 1) / len(labels)))
    known = category_coord(limits, levels).values.tolist() if limits else []
    if sorted(known) == sorted(labels):
        return array.isel(category=[labels.index(label) for label in known])
    require_lowest_first(array)
    return array


def _climatological_chances(array: xr.DataArray) -> np.ndarray:
    count = array.sizes["category"]
    levels = array.attrs.get("category_levels")
    if levels is None and ("category_thresholds" in array.attrs or "xqr_result" in array.attrs):
        raise InputError(
            "CPT knows categories only by their climatological probabilities, and these have "
            "thresholds; make them with categories=, or write NetCDF"
        )
    chances = np.full(count, 1 / count) if levels is None else np.diff([0, *np.ravel(levels), 1])
    if len(chances) != count:
        raise InputError(f"{array.name!r} has {count} of {len(chances)} categories; pass them all")
    return chances


@dataclass(frozen=True)
class _Variable:
    """A variable with all that its blocks need."""

    array: xr.DataArray
    time: Hashable | None
    member: Hashable | None
    periods: list[str]
    starts: list[str] | None
    layout: _Layout

    @property
    def fields(self) -> list[tuple[str, xr.DataArray]]:
        """One for each quantile or other label that the format has no place for."""
        array = self.array
        placed = (self.time, self.member, "category", *self.layout.dims)
        extra = [dim for dim in array.dims if dim not in placed]
        fields = []
        for index in product(*(range(array.sizes[dim]) for dim in extra)):
            chosen = dict(zip(extra, index, strict=True))
            words = [
                f"{d}_{_label(array[d].values[k])}" for d, k in chosen.items() if array.sizes[d] > 1
            ]
            fields.append((_plain("_".join([str(array.name), *words])), array.isel(chosen)))
        return fields


def _variable(data: xr.Dataset, name: Hashable | None, dim: Name) -> _Variable:
    array = pick(data, name, dim)
    require_memory(24 * array.size, f"writing {array.name!r} as text", "write it to .nc or .zarr")
    time, periods, starts = None, [], None
    if find_time(array, dim) is not None:
        if (leads := several_leads(array, dim)) is not None:
            raise InputError(
                f"{array.name!r} has several leads; select one along {leads.dims[0]!r}"
            )
        field = as_field(array, dim=dim)
        forecast = at_valid_time(field)
        array, time = forecast.data, forecast.time
        bounded = _from_bounds(data, field) if forecast.timeline is field.timeline else None
        periods = bounded or _periods(forecast.timeline)
        starts = _starts(forecast)
    member = find(array, "member")
    member = member if member in array.dims and member != time else None
    layout = _layout(array, [dim for dim in array.dims if dim not in (time, member)])
    array = _lowest_first(array) if "category" in array.dims else array
    return _Variable(array.compute(), time, member, periods, starts, layout)


def _rows(labels: list[str], values: np.ndarray, mark: float) -> Iterator[str]:
    for label, row in zip(labels, np.where(np.isfinite(values), values, mark), strict=True):
        yield "\t".join([label, *map(repr, row.tolist())])


def _blocks(variable: _Variable, name: str, array: xr.DataArray) -> Iterator[str]:
    """Yield the lines of one field."""
    layout = variable.layout
    units = _plain(array.attrs.get("units", ""))
    stacked = ("category", variable.member, variable.time)
    table = array.transpose(*stacked, *layout.dims, missing_dims="ignore").values.astype(np.float64)
    layers: list[dict[str, Any]] = [{}]
    if "category" in array.dims:
        chances = _climatological_chances(array)
        layers = [{"C": k, "clim_prob": f"{p:.12g}"} for k, p in enumerate(chances, 1)]
        if units in ("", "1") and not (np.abs(table) > 1.001).any():
            table = 100 * table
            units = "probability (%)"
    if array.sizes.get(variable.member, 1) > 1:
        members = range(1, array.sizes[variable.member] + 1)
        layers = [tags | {"M": member} for tags in layers for member in members]
    table = table.reshape(len(layers), max(len(variable.periods), 1), len(layout.rows) or 1, -1)
    mark = next((m for m in _MARKS if not np.isclose(table, m, rtol=1e-5).any()), np.nan)
    rows = layout.rows or variable.periods or ["1"]
    shared: dict[str, Any] = {"nrow": len(rows), "ncol": table.shape[-1], "row": "Y", "col": "X"}
    if not layout.rows:
        shared |= {"row": "T" if variable.periods else "row", "col": layout.kind}
    shared |= {"units": units} if units else {}

    def block(own: dict[str, Any], values: np.ndarray) -> Iterator[str]:
        tags = {"field": name} | own | shared | {"missing": repr(mark)}
        yield ", ".join(f"cpt:{tag}={value}" for tag, value in tags.items())
        yield from layout.header
        yield from _rows(rows, values, mark)

    if not layout.rows:
        for tags, part in zip(layers, table, strict=True):
            yield from block(tags, part[:, 0])
        return
    for step in range(table.shape[1]):
        when = {"S": variable.starts[step]} if variable.starts else {}
        when |= {"T": variable.periods[step]} if variable.periods else {}
        for tags, part in zip(layers, table, strict=True):
            yield from block(tags | when, part[step])


def write_cpt(data: Data, path: Path, target: Name = None, dim: Name = None) -> None:
    """Write straight to `path`."""
    source = data if is_model(data) else tidy(data)
    names: list[Any] = [target]
    if target is None and isinstance(data, xr.Dataset):
        names = [name for name in data_names(source) if not (is_model(data) and name in INTERNAL)]
    elif isinstance(data, xr.DataArray):
        names = [None]
    if not names:
        raise InputError(f"there is no numeric variable to write among {listed(source.variables)}")
    variables = [_variable(source, name, dim) for name in names]
    fields = [(variable, *field) for variable in variables for field in variable.fields]
    if any(not array.size for _, _, array in fields) or not fields:
        raise InputError("the data is empty; check the selection")
    with path.open("w", encoding="utf-8", newline="\n") as file:
        print(_NAMESPACE, f"cpt:nfields={len(fields)}", sep="\n", file=file)
        if "category" in fields[0][2].dims:
            print(f"cpt:ncats={fields[0][2].sizes['category']}", file=file)
        for field in fields:
            file.writelines(f"{line}\n" for line in _blocks(*field))


def to_cpt(
    data: Data, path: str | os.PathLike[str], *, target: Name = None, dim: Name = None
) -> None:
    """Write grids, stations, indices or category probabilities in CPT's text format, version 10.

    Each time is written as its period, such as ``1981-06/09``, and a forecast at its valid time.
    Values keep all their digits. Probabilities become percentages, as CPT has them. A further
    dimension, such as ``quantile``, gives a field for each label. `open_dataset` reads the file
    back.

    Parameters
    ----------
    data : Dataset or DataArray
    path : str or Path
        A file that exists is replaced, once the new one is whole.
    target : str, optional
        The variable to write; by default all.
    dim : str, optional
        The time dimension, where it is not found.

    References
    ----------
    Mason, S. J. and Tippett, M. K. Climate Predictability Tool. International Research Institute
    for Climate and Society, Columbia University.

    Examples
    --------
    >>> rain.qr.to_cpt("rain.tsv")  # doctest: +SKIP
    """
    with replacing(output_path(path), overwrite=True) as draft:
        write_cpt(data, draft, target, dim)
