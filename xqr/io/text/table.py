"""Turns a table into series: a variable for each column, or one for the columns of months."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xqr.core.errors import InputError
from xqr.core.reading.columns import FAULT, POSITION, STATION_OF
from xqr.core.reading.fills import mask_fills
from xqr.io.source import Contents, Source
from xqr.io.stations import Samples, as_labels, describes_stations, names_stations
from xqr.io.text.grid import Column
from xqr.io.text.sheet import Sheet
from xqr.io.text.spellings import PLAIN_NUMBER, month_number
from xqr.io.text.times import TimeAxis, time_axis
from xqr.io.text.values import Values, read_columns

_STATION_ID = re.compile(r"\D{0,8}\d{4,}[A-Z\d_-]*|(station|stn|sta|st|site)[ _]?\d+", re.I)
_POSITIONS = {"lat": r"lat(itude)?", "lon": r"lon(g|gitude)?"}
_FEW_COLUMNS = 5

Columns = dict[str, Values]


def as_name(title: str) -> str:
    """Return a name that NetCDF allows: it has no slash, as "rain (mm/day)" does."""
    return title.replace("/", " per ").strip()


def _masked(data: xr.Dataset, time: str, source: Source) -> xr.Dataset:
    """Mask what seems to mark a gap, since a table cannot declare it. Many columns warn as one."""
    names = [name for name in data.data_vars if data.variables[name].dtype.kind == "f"]
    batches = {name: [name] for name in names}
    if len(names) > _FEW_COLUMNS:
        batches = {source.label: names}
    changed: dict[Any, xr.Variable] = {}
    for label, batch in batches.items():
        variables = [data.variables[name] for name in batch]
        block = np.stack([variable.values for variable in variables])
        dims = ["column of the table", *variables[0].dims]
        masked = mask_fills(xr.DataArray(block, dims=dims, name=label), time).values
        if not np.shares_memory(masked, block):
            changed |= {k: v.copy(data=m) for k, v, m in zip(batch, variables, masked, strict=True)}
    return data.assign(changed) if changed else data


def _series_name(source: Source) -> str:
    return as_name(source.stem) if source.stem not in ("", "time") else "value"


def _months_of(years: np.ndarray) -> np.ndarray:
    months = (years[:, None] - 1970) * 12 + np.arange(12)
    return months.ravel().astype("datetime64[M]").astype("datetime64[s]")


def monthly_series(source: Source, years: np.ndarray, values: np.ndarray) -> xr.Dataset:
    """Unroll a row of twelve values for each year to one series, named after its source."""
    data = xr.Dataset({_series_name(source): ("time", values.ravel())}, {"time": _months_of(years)})
    return _masked(data, "time", source)


def _repeated(values: Values, count: int) -> Values:
    cells = values.cells
    if isinstance(cells, Column):
        return Values(Column(cells.texts, np.repeat(cells.codes, count)), values.fault)
    return Values(np.repeat(cells, count))


def _unrolled(sheet: Sheet, axis: TimeAxis, columns: Columns) -> tuple[TimeAxis, Columns]:
    """Give a table with a column for each month a row for each; leave any other as it is."""
    source = sheet.grid.source
    months = {month: name for name in columns if (month := month_number(name))}
    if axis.values.dtype.kind != "i" or len(months) < 12:
        return axis, columns
    if list(months) != list(range(1, 13)):
        raise InputError(
            f"the months of {source} do not run from January to December, so it is not known "
            "which year each belongs to; give the table a row for each date"
        )
    for name in months.values():
        if isinstance(columns[name].cells, Column):
            problem = f"{source} has text under {name!r}; write numbers, or leave the cells empty"
            raise InputError(columns[name].fault or problem)
    series = np.stack([columns[name].array for name in months.values()], axis=1).ravel()
    labels = {name: _repeated(v, 12) for name, v in columns.items() if describes_stations(name)}
    unrolled = labels | {_series_name(source): Values(series)}
    return TimeAxis("time", _months_of(axis.values), axis.columns), unrolled


def _is_row_number(values: Values) -> bool:
    cells = values.cells
    return not isinstance(cells, Column) and cells[0] in (0, 1) and all(np.diff(cells) == 1)


def _repeats_time(sheet: Sheet, index: int) -> bool:
    if sheet.names[index] != sheet.names[sheet.time] or not sheet.names[index]:
        return False
    own, time = (sheet.grid.column(k) for k in (index, sheet.time))
    return own.texts == time.texts and np.array_equal(own.codes, time.codes)


def _named_columns(sheet: Sheet, axis: TimeAxis) -> Columns:
    grid = sheet.grid
    others = [k for k in range(len(sheet.names)) if k not in axis.columns]
    others = [k for k in others if sheet.names[k] or grid.filled(k).any()]
    has_months = axis.values.dtype.kind == "i" and len({*map(month_number, sheet.names)}) > 12
    if has_months:  # the others are totals, or the year again
        others = [
            k for k in others if month_number(sheet.names[k]) or describes_stations(sheet.names[k])
        ]
    others = [k for k in others if not _repeats_time(sheet, k)]
    columns: Columns = {}
    for index, values in read_columns(sheet, others).items():
        title = sheet.names[index]
        if index == 0 and not title and _is_row_number(values):
            continue
        title = title or f"column_{index + 1}"
        if title in columns:
            raise InputError(f"{grid.source} has two columns called {title!r}; rename one")
        columns[title] = values
    if len({as_name(title) for title in (axis.name, *columns)}) <= len(columns):
        raise InputError(f"{grid.source} has two columns called {axis.name!r} or alike; rename one")
    return columns


def _codes(values: Values) -> np.ndarray:
    cells = values.cells
    if isinstance(cells, Column):
        return cells.codes
    return pd.factorize(cells, use_na_sentinel=False)[0]


def _station_column(columns: Columns) -> tuple[str, Column] | None:
    for title, values in columns.items():
        if not names_stations(title):
            continue
        cells = values.cells
        if not isinstance(cells, Column):
            if np.isnan(cells).any():
                continue
            codes, numbers = pd.factorize(cells)
            cells = Column([f"{number:.15g}" for number in numbers], codes)
        # With a new value in most rows, it numbers the rows.
        if len(cells.texts) <= len(cells.codes) / 2:
            return title, cells
    return None


def _attributes(title: str, values: Values) -> dict[str, Any]:
    return {"long_name": title} | ({FAULT: values.fault} if values.fault else {})


def _description(title: str, values: Values, rows: np.ndarray) -> np.ndarray:
    """Return a column at some rows. Numbered stations get whole numbers."""
    found = Values(values.cells.take(rows)).array
    if names_stations(title) and found.dtype.kind == "f":
        is_whole = (np.abs(found) < 1e15) & (found == np.rint(found))
        return found.astype(np.int64) if is_whole.all() else found
    return found


def _arranged(source: Source, axis: TimeAxis, columns: Columns) -> xr.Dataset:
    """Give several stations a dimension. Names and positions become coordinates, also for one."""
    count = len(axis.values)
    key, stations = _station_column(columns) or ("", Column.empty(count))
    if key and "" in stations.texts and len(stations.texts) > 1:
        raise InputError(f"{source} has rows without a {key!r}; write the station in every row")
    first_rows = pd.Series(stations.codes).drop_duplicates().index.to_numpy()
    fixed = {}
    for title, values in columns.items():
        if describes_stations(title) and count > 1:
            codes = _codes(values)
            if np.array_equal(codes, codes[first_rows][stations.codes]):
                fixed[title] = _description(title, values, first_rows)
    if len(fixed) == len(columns):  # such as a series of heights that happens to be constant
        key, fixed = "", {}
    if key:
        fixed[key] = as_labels(stations.texts)
    time = as_name(axis.name)
    attrs = {"axis": "T"} | axis.attrs
    series = {title: values for title, values in columns.items() if title not in fixed}
    if not key or len(stations.texts) == 1:
        variables = {as_name(k): (time, v.array, _attributes(k, v)) for k, v in series.items()}
        coords = {title: values[0] for title, values in fixed.items()}
        return xr.Dataset(variables, {time: (time, axis.values, attrs)} | coords)
    series = {k: v for k, v in series.items() if v.fault or not isinstance(v.cells, Column)}
    samples = Samples.of(source, axis.values, stations, len(series))
    spread = {
        as_name(title): ((time, key), samples.spread(title, v.array), _attributes(title, v))
        for title, v in series.items()
    }
    labels = {title: (key, values[samples.order]) for title, values in fixed.items()}
    return xr.Dataset(spread, {time: (time, samples.times, attrs)} | labels)


def _mark_station_columns(sheet: Sheet, data: xr.Dataset) -> None:
    """Note, in place, that the columns are stations, if ids or rows of positions head them."""
    names = list(data.data_vars)
    placed = False
    for cells in sheet.notes:
        for role, words in _POSITIONS.items():
            if not re.fullmatch(words, cells[0], re.I):
                continue
            for title, cell in zip(sheet.names, cells, strict=False):
                if as_name(title) in names and PLAIN_NUMBER.fullmatch(cell):
                    data.variables[as_name(title)].attrs[POSITION[role]] = float(cell)
                    placed = True
    have_ids = all(_STATION_ID.fullmatch(str(name)) for name in names)
    if len(names) > 1 and len(data.sizes) == 1 and (placed or have_ids):
        for name in names:
            data.variables[name].attrs[STATION_OF] = _series_name(sheet.grid.source)


def _read_table(sheet: Sheet) -> xr.Dataset:
    source = sheet.grid.source
    axis = time_axis(sheet)
    axis, columns = _unrolled(sheet, axis, _named_columns(sheet, axis))
    data = _arranged(source, axis, columns)
    if not data.data_vars:
        raise InputError(f"{source} has times but no values; check its separators")
    faults = [values.fault for values in columns.values() if values.fault]
    if faults and not any(data.variables[name].dtype.kind == "f" for name in data.data_vars):
        raise InputError(faults[0])
    data = _masked(data, as_name(axis.name), source)
    _mark_station_columns(sheet, data)
    return data


def read_tables(sheets: list[Sheet]) -> Contents:
    """Return the series of each table. Several go by their titles, or else by their numbers."""
    if len(sheets) == 1:
        return {"": _read_table(sheets[0])}
    titles = [re.sub(r"\W+", "_", sheet.title).strip("_").lower()[:60] for sheet in sheets]
    if not all(titles) or len(set(titles)) < len(titles):
        titles = [f"table_{number}" for number in range(1, len(sheets) + 1)]
    contents = {}
    for title, sheet in zip(titles, sheets, strict=True):
        grid = replace(sheet.grid, source=replace(sheet.grid.source, stem=title))
        contents[title] = _read_table(replace(sheet, grid=grid))
    return contents
