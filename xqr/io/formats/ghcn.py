"""GHCN-Daily: a station's .dly file, or CSV with a row or a column for each element."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from xqr.core.errors import InputError, warn
from xqr.io.source import Contents, Source
from xqr.io.stations import Samples
from xqr.io.text.dates import as_axis, from_digits, from_parts
from xqr.io.text.grid import Column, grid_of_text, large_grid
from xqr.io.text.sheet import Sheet, sheets_of_file
from xqr.io.text.table import read_tables

NAME = "GHCN-Daily"

_DLY = re.compile(r"\s*[A-Z]{2}[A-Za-z0-9_-]{9}\d{6}[A-Z][A-Z0-9]{3}[ \d-]{4}\d")
_ROW = re.compile(
    r"(?:(?P<station>[A-Z]{2}[A-Za-z0-9_-]{9}),)?(?P<date>\d{4}-?\d\d-?\d\d)"
    r",(?P<element>[A-Z][A-Z0-9]{3}),-?\d+(?P<flags>(?:,(?:\w|NA)?){3}(?:,.*)?)?"
)
_WIDE = re.compile(r'"?STATION"?,.*"?DATE"?,.*(TMAX|TMIN|PRCP)_ATTRIBUTES.*\n.*\d{4}-\d\d-\d\d')
_MISSING = -9999
_HEAD = 21  # a line has the station, year, month and element, and then 31 days of 8 characters
_WIDTH = _HEAD + 31 * 8

# The elements, how many stored units make one, and the units.
_UNITS = (
    (r"T(MAX|MIN|AVG|OBS|AXN)|MDT[NX]|M[NX]PN|S[NX]\d\d|ADPT|AWBT", 10, "degC"),
    (r"PRCP|MDPR|EVAP|MDEV|THIC|WES[DF]", 10, "mm"),
    (r"SNOW|SNWD|MDSF", 1, "mm"),
    (r"AWND|WSF[125GIM]", 10, "m s-1"),
    (r"ASLP|ASTP", 10, "hPa"),
    (r"AC[MS][CH]|PSUN|RH(AV|MN|MX)", 1, "%"),
    (r"AWDR|WDF[125GIM]", 1, "degree"),
    (r"FRG[BT]|FRTH|GAHT", 1, "cm"),
    (r"WDMV|MDWM", 1, "km"),
    (r"TSUN", 1, "min"),
    (r"DA(EV|PR|SF|TN|TX|WM)|DWPR|W[TV]\d\d|FMTM|PGTM", 1, ""),
)
_LONG_NAMES = {
    "TMAX": "maximum temperature",
    "TMIN": "minimum temperature",
    "TAVG": "average temperature",
    "PRCP": "precipitation",
    "SNOW": "snowfall",
    "SNWD": "snow depth",
}


@dataclass(frozen=True)
class _Records:
    """A row for each station, element and day. Failed and missing values are NaN."""

    stations: Column | None
    elements: Column
    dates: np.ndarray
    values: np.ndarray


def _units(element: str) -> tuple[int, str] | None:
    return next(((n, units) for names, n, units in _UNITS if re.fullmatch(names, element)), None)


@dataclass(frozen=True)
class _FirstRow:
    """The first row of data."""

    skipped: int  # the lines above it
    separator: str
    parts: re.Match[str]


def _first_row(source: Source) -> _FirstRow | None:
    rows = []
    for skipped, line in enumerate(source.head.split("\n", 8)[:8]):
        separator = next((mark for mark in ";\t" if mark in line), ",")
        row = _ROW.fullmatch(re.sub('[" ]', "", line).replace(separator, ","))
        # With neither an id nor flags, nothing shows that the values are still in tenths.
        if row and (row["station"] or row["flags"]):
            rows.append(_FirstRow(skipped, separator, row))
        elif not rows and re.search(r"[,;\t]\W?\d{8}\b", line):  # data, so no title to pass over
            return None
    return rows[0] if any(_units(row.parts["element"]) for row in rows) else None


def recognises(source: Source) -> bool:
    """Return whether one of the first lines has either layout."""
    return bool(_DLY.match(source.head) or _first_row(source) or _WIDE.match(source.head))


def _of_fixed_width(source: Source) -> _Records:
    numbered = [(n, line) for n, line in enumerate(source.text().split("\n"), 1) if line.strip()]
    for number, line in numbered:
        # Editors strip the blank flags at the end.
        if not (_DLY.match(line) and line.isascii() and _WIDTH - 3 <= len(line.rstrip()) <= _WIDTH):
            raise source.fault(number, f"a line of GHCN-Daily has {_WIDTH} characters")
    lines = [line for _, line in numbered]
    days = np.array([line[_HEAD:_WIDTH].ljust(31 * 8) for line in lines], "S").view("S1")
    days = days.reshape(len(lines), 31, 8)
    texts, codes = np.unique(days[..., :5].copy().view("S5"), return_inverse=True)
    is_number = [re.fullmatch(rb" *-?\d+", text) is not None for text in texts]
    numbers = np.where(is_number, texts, b"nan").astype(float)[codes.reshape(len(lines), 31)]
    if not all(is_number):
        row = np.isnan(numbers).any(axis=1).argmax()
        raise source.fault(numbered[row][0], "a value is not a whole number")
    months = np.array([line[11:17] for line in lines]).astype(np.int64)[:, None]
    dates = from_parts(months // 100, months % 100, np.arange(1, 32))
    if np.isnat(dates[:, 0]).any():
        raise source.fault(numbered[np.isnat(dates[:, 0]).argmax()][0], "there is no such month")
    is_valid = (numbers != _MISSING) & (days[..., 6] == b" ")
    rows, real = np.nonzero(~np.isnat(dates))
    return _Records(
        Column.of([line[:11] for line in lines]).take(rows),
        Column.of([line[17:_HEAD] for line in lines]).take(rows),
        dates[rows, real],
        np.where(is_valid, numbers, np.nan)[rows, real],
    )


def _of_rows(source: Source, first: _FirstRow) -> _Records:
    has_station = first.parts["station"] is not None
    date, element, value, _, quality = range(has_station, has_station + 5)
    hour = has_station + 6
    header = (
        source.head.split("\n")[first.skipped - 1].split(first.separator) if first.skipped else []
    )
    named = [k for k, name in enumerate(header[: hour + 1]) if re.search(r"q\w*.?flag", name, re.I)]
    quality = named[0] if named else quality
    if not first.parts["flags"]:
        warn(
            f"{source} lacks GHCN-Daily's flags, and its values are taken to be in that format's "
            "units, such as tenths of a degree; if they are not, give each element a column"
        )
    numeric = [date, value, hour] if first.parts["date"].isdecimal() else [value, hour]
    other_flags = set(range(value + 1, hour)) - {quality}
    grid = large_grid(source, first.separator, first.skipped, numeric, unused=other_flags)
    grid = grid or grid_of_text(source, source.text(), first.separator, first.skipped)
    grid = grid.cut_or_padded(hour + 1)
    numbers = grid.whole_numbers(value)
    dates = grid.column(date)
    digits = np.array([_as_digits(text) for text in dates.texts])
    passed = grid.column(quality).each(lambda flag: flag in ("", "NA"), bool)
    return _Records(
        grid.column(0) if has_station else None,
        grid.column(element),
        from_digits(grid, digits, dates.codes),
        np.where(passed & (numbers != _MISSING), numbers, np.nan),
    )


def _as_digits(date: str) -> int:
    return int(date.replace("-", "")) if re.fullmatch(r"\d{4}-?\d\d-?\d\d", date) else 0


def _without_failed(sheet: Sheet) -> Sheet:
    """Empty the cells whose attributes, "measurement,quality,source", have a quality flag."""
    cells = list(sheet.grid.cells)
    for index, name in enumerate(sheet.names):
        if f"{name}_ATTRIBUTES" in sheet.names:
            flags = sheet.grid.column(sheet.names.index(f"{name}_ATTRIBUTES"))
            failed = flags.each(lambda text: re.match(r"[^,]*, *[A-Z]", text) is not None, bool)
            if failed.any():
                cells[index] = Column.of(np.where(failed, "", sheet.grid.column(index).each(str)))
    return replace(sheet, grid=replace(sheet.grid, cells=cells))


def read(source: Source) -> Contents:
    """Return a variable for each element, in whole units. A value with a quality flag is a gap."""
    if _WIDE.match(source.head):  # its units depend on how it was ordered, so they stay
        return read_tables([_without_failed(sheet) for sheet in sheets_of_file(source)])
    row = _first_row(source)
    records = _of_fixed_width(source) if row is None else _of_rows(source, row)
    if not all(re.fullmatch(r"[A-Z][A-Z0-9]{3}", name) for name in records.elements.texts):
        raise InputError(f"{source} has a row without a GHCN element; check its third column")
    stations = records.stations or Column.empty(len(records.dates))
    samples = Samples.of(source, as_axis(records.dates), stations, len(records.elements.texts))
    data = xr.Dataset(coords={"time": samples.times, "station": samples.stations})
    for code, rows in pd.RangeIndex(len(records.dates)).groupby(records.elements.codes).items():
        name = records.elements.texts[code]
        divisor, units = _units(name) or (1, "")
        attrs = {"long_name": _LONG_NAMES.get(name, name)} | ({"units": units} if units else {})
        values = samples.spread(name, records.values[rows] / divisor, rows)
        data[name] = ("time", "station"), values, attrs
    if row is None:  # a month without any value has no line
        days = np.arange(records.dates.min(), records.dates.max() + 1)
        if len(days) < 200 * len(samples.times):
            data = data.reindex(time=as_axis(days))
    if data.sizes["station"] == 1:
        data = data.isel(station=0, drop=records.stations is None)
    return {"": data}
