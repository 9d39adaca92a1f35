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
from xqr.core.axes import find_time
from xqr.core.errors import InputError, listed
from xqr.core.grids import is_rectilinear, locate
from xqr.core.memory import require_memory
from xqr.core.model import INTERNAL, is_model
from xqr.core.reading.field import Field, as_field
from xqr.core.reading.forecasts import at_valid_time
from xqr.core.reading.leads import several_leads
from xqr.core.reading.variables import data_names, pick, tidy
from xqr.core.time.calendars import add_months, days_later, to_cftime
from xqr.core.time.timeline import Timeline, read_timeline
from xqr.io.drafts import check_destination, replacing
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
        return [_month(number) for number in line.month_number.tolist()]
    return _days(line)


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
    header = [_line("", labels)]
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
    periods: list[str]
    starts: list[str] | None
    layout: _Layout

    @property
    def fields(self) -> list[tuple[str, xr.DataArray]]:
        """One for each quantile, member or other label that the format has no place for."""
        array = self.array
        extra = [dim for dim in array.dims if dim not in (self.time, "category", *self.layout.dims)]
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
        forecast = at_valid_time(as_field(array, dim=dim))
        array, time = forecast.data, forecast.time
        periods, starts = _periods(forecast.timeline), _starts(forecast)
    layout = _layout(array, [dim for dim in array.dims if dim != time])
    return _Variable(array.compute(), time, periods, starts, layout)


def _rows(labels: list[str], values: np.ndarray, mark: float) -> Iterator[str]:
    for label, row in zip(labels, np.where(np.isfinite(values), values, mark), strict=True):
        yield "\t".join([label, *map(repr, row.tolist())])


def _blocks(variable: _Variable, name: str, array: xr.DataArray) -> Iterator[str]:
    """Yield the lines of one field."""
    layout = variable.layout
    units = _plain(array.attrs.get("units", ""))
    categories: list[dict[str, Any]] = [{}]
    values = array.transpose("category", variable.time, *layout.dims, missing_dims="ignore")
    table = values.values.astype(np.float64)
    if "category" in array.dims:
        chances = _climatological_chances(array)
        categories = [{"C": k, "clim_prob": f"{p:.12g}"} for k, p in enumerate(chances, 1)]
        if units in ("", "1") and not (np.abs(table) > 1.001).any():
            table, units = 100 * table, "probability (%)"
    mark = next((m for m in _MARKS if not np.isclose(table, m, rtol=1e-5).any()), np.nan)
    common = {"units": units} if units else {}
    table = table.reshape(len(categories), max(len(variable.periods), 1), len(layout.rows) or 1, -1)

    def block(tags: dict[str, Any], rows: list[str], values: np.ndarray) -> Iterator[str]:
        row, column = (
            ("Y", "X") if layout.rows else ("T" if variable.periods else "row", layout.kind)
        )
        shape = {"nrow": len(rows), "ncol": values.shape[1], "row": row, "col": column}
        tags = {"field": name} | tags | shape | common | {"missing": repr(mark)}
        yield ", ".join(f"cpt:{tag}={value}" for tag, value in tags.items())
        yield from layout.header
        yield from _rows(rows, values, mark)

    if not layout.rows:
        for tags, part in zip(categories, table, strict=True):
            yield from block(tags, variable.periods or ["1"], part[:, 0])
        return
    for step in range(table.shape[1]):
        when = {"S": variable.starts[step]} if variable.starts else {}
        when |= {"T": variable.periods[step]} if variable.periods else {}
        for tags, part in zip(categories, table, strict=True):
            yield from block(tags | when, layout.rows, part[step])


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
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of the file to write, not {type(path).__name__}")
    file = Path(path).expanduser()
    check_destination(file, overwrite=True)
    with replacing(file, overwrite=True) as draft:
        write_cpt(data, draft, target, dim)
