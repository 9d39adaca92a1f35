"""Reads a CSV file of series: one column of times, and one variable for each other column."""

import re
from calendar import isleap
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.errors import InputError, listed
from xqr.core.reading.fills import mask_fills
from xqr.core.time.calendars import are_instants, in_utc
from xqr.io.sheet import TIME_WORDS, YEAR_WORDS, Sheet, read_sheet
from xqr.io.spellings import (
    Stamp,
    bare_number,
    decimal_marks,
    is_missing,
    month_number,
    to_number,
    to_stamp,
)
from xqr.io.stations import by_station, names_stations

_DAY_OF_YEAR = re.compile(r"doy|yday|day[ _]?of[ _]?year", re.I)
_IDENTIFIER = re.compile(r"0\d+|\d{16,}|.*[^\W\d_].*")  # what a number would not keep as written
_BEFORE_PRESENT = re.compile(r"(?<![a-z])(b\.?p\.?|before present)(?![a-z])", re.I)
_CLOCK = re.compile(r"([01]?\d|2[0-4])(?::(\d\d))?(?::(\d\d))?")
_DATE_PARTS = (r"month|mon|mo|mm|monat|mois|mes", r"day|dy|dd|tag|jour|d[ií]a", r"hour|hr|hh")


def _decimal_mark(sheet: Sheet, index: int, numbers: dict[int, list[str | None]]) -> str:
    """Return a column's decimal mark, as its own numbers prove it or else the others do."""
    for columns in ([numbers[index]], numbers.values()):
        marks = decimal_marks(text for column in columns for text in column if text)
        if len(marks) == 1:
            return marks.pop()
    doubtful = "[.,]" if sheet.separator == ";" else ","
    for row, text in enumerate(numbers[index]):
        if text and re.search(doubtful, text):
            raise sheet.fault(
                row, f"the decimal mark in {text!r} is ambiguous; pass decimal='.' or decimal=','"
            )
    return "."


def _read_columns(sheet: Sheet, indices: list[int], decimal: str | None) -> dict[int, np.ndarray]:
    """Return numbers for the columns that are mostly numbers, and text for the others."""
    columns, numbers = {}, {}
    for index in indices:
        cells = sheet.column(index)
        if names_stations(sheet.names[index]) and any(map(_IDENTIFIER.fullmatch, cells)):
            columns[index] = np.array(cells, object)
            continue
        bare = [bare_number(cell) for cell in cells]
        words = [k for k, cell in enumerate(cells) if not bare[k] and not is_missing(cell)]
        if len(words) > sum(map(bool, bare)) and not all(
            re.fullmatch(r"\W*[\d.,]+ ?\D{1,4}", cells[k]) for k in words
        ):
            columns[index] = np.array(cells, object)
        elif words:
            raise sheet.fault(
                words[0],
                f"{cells[words[0]]!r} in the column {sheet.names[index]!r} is not a number; "
                "write a plain number, or leave the cell empty",
            )
        else:
            numbers[index] = bare
    for index, bare in numbers.items():
        mark, values = decimal or _decimal_mark(sheet, index, numbers), np.full(len(bare), np.nan)
        for row, text in enumerate(bare):
            try:
                values[row] = to_number(text, mark) if text else np.nan
            except ValueError:
                problem = f"{text!r} is not a number with the decimal mark {mark!r}; correct it"
                raise sheet.fault(row, problem) from None
        columns[index] = values
    return dict(sorted(columns.items()))


def _day_comes_first(sheet: Sheet, stamps: list[Stamp]) -> bool:
    undecided = [(row, stamp) for row, stamp in enumerate(stamps) if stamp.open]
    if any(stamp.month > 12 for _, stamp in undecided):
        return True
    doubtful = [row for row, stamp in undecided if stamp.month != stamp.day]
    if doubtful and all(stamp.day <= 12 for _, stamp in undecided):
        text = sheet.column(sheet.time)[doubtful[0]]
        raise sheet.fault(
            doubtful[0],
            f"day and month are ambiguous in {text!r}; pass dayfirst=True or dayfirst=False, or "
            "write dates as 2000-01-31",
        )
    return False


def _dates(sheet: Sheet, stamps: list[Stamp], dayfirst: bool | None) -> np.ndarray:
    dayfirst, dates = _day_comes_first(sheet, stamps) if dayfirst is None else dayfirst, []
    for row, stamp in enumerate(stamps):
        try:
            dates.append(stamp.date(dayfirst))
        except ValueError as error:
            text = sheet.column(sheet.time)[row]
            raise sheet.fault(row, f"{text!r} gives no date ({error}); correct it") from None
    within = min(dates).year > 1678 and max(dates).year < 2262
    return np.array(dates, "datetime64[ns]" if within else "datetime64[s]")


def _years(sheet: Sheet) -> np.ndarray:
    cells = sheet.column(sheet.time)
    named = YEAR_WORDS.fullmatch(sheet.names[sheet.time])
    years = np.zeros(len(cells))
    for row, cell in enumerate(cells):
        text = re.sub(r"^([12])[.,](\d{3})$", r"\1\2", bare_number(cell) or "").replace(",", ".")
        years[row] = float(text) if re.fullmatch(r"-?\d+(\.\d*)?", text) else np.nan
        if not (-1e5 < years[row] < 1e4 if named else 500 <= years[row] <= 3000):
            problem = f"{cell!r} is not a year or a date; write it as 2000 or 2000-01-31"
            raise sheet.fault(row, problem)
    return years if (years % 1).any() else years.astype(np.int64)


def _date_columns(sheet: Sheet) -> list[int]:
    """Return the columns of month, day and hour that go with a column of years."""
    found = []
    for words in _DATE_PARTS:
        matches = [k for k, name in enumerate(sheet.names) if re.fullmatch(words, name, re.I)]
        if not matches:
            break
        found.append(matches[0])
    return found


def _from_parts(sheet: Sheet, years: np.ndarray, parts: list[int]) -> list[Stamp]:
    stamps = []
    for row, (year, (_, cells)) in enumerate(zip(years, sheet.rows, strict=True)):
        texts = [cells[index].removesuffix(".0") for index in parts]
        numbers = [int(text) if text.isdecimal() else month_number(text) for text in texts]
        if None in numbers:
            raise sheet.fault(row, f"{listed(texts)} is not a part of a date; write numbers")
        month, day, hour = numbers + [1, 0][len(numbers) - 1 :]
        if (hour or 0) > 24:
            raise sheet.fault(row, f"{texts[2]!r} is no hour; write a number from 0 to 24")
        stamps.append(Stamp(int(year), month or 0, day or 0, 3600 * (hour or 0)))
    return stamps


def _from_days(sheet: Sheet, years: np.ndarray, column: int) -> list[Stamp]:
    stamps = []
    for row, (year, cell) in enumerate(zip(years.tolist(), sheet.column(column), strict=True)):
        day = cell.removesuffix(".0")
        if not (day.isdecimal() and 1 <= int(day) <= 365 + isleap(year)):
            raise sheet.fault(row, f"{cell!r} is no day of {year}; count 1 January as 1")
        stamps.append(Stamp(year, 1, 1, 86400 * (int(day) - 1)))
    return stamps


def _time_of_day(sheet: Sheet) -> tuple[np.ndarray, list[int]]:
    """Return what a column of clock times or of hours adds to the dates, and that column."""
    for index, name in enumerate(sheet.names):
        hours = re.fullmatch(_DATE_PARTS[2], name, re.I)
        if hours or (index != sheet.time and TIME_WORDS.fullmatch(name)):
            clocks = [_CLOCK.fullmatch(cell) for cell in sheet.column(index)]
            parts = [[*map(int, c.groups("0"))] for c in clocks if c and (hours or c[2])]
            if len(parts) == len(clocks):
                return np.dot(parts, (3600, 60, 1)).astype("timedelta64[s]"), [index]
    return np.zeros(1, "timedelta64[s]"), []


def _zoned(sheet: Sheet, stamps: list[Stamp], clock: np.ndarray) -> xr.Variable:
    """Return instants that have a zone in UTC, and other dates as they are written."""
    offsets = [stamp.offset for stamp in stamps]
    if all(offset is None for offset in offsets) or not are_instants(clock):
        return xr.Variable("time", clock)
    if None in offsets:
        raise sheet.fault(offsets.index(None), "this time has no zone, as others have; add it")
    return in_utc("time", clock, clock - np.array(offsets).astype("timedelta64[s]"), {})


def _repeats_month(sheet: Sheet, column: int, dates: np.ndarray) -> bool:
    """Return whether a column only repeats the month of each date, since "mm" may be rain."""
    cells = [cell.removesuffix(".0") for cell in sheet.column(column)]
    numbers = [int(cell) if cell.isdecimal() else month_number(cell) for cell in cells]
    return numbers == (dates.astype("datetime64[M]").astype(np.int64) % 12 + 1).tolist()


def _time_axis(sheet: Sheet, dayfirst: bool | None) -> tuple[str, Any, list[int]]:
    """Return the name and values of time, and the columns that it was read from."""
    name, parts = sheet.names[sheet.time], _date_columns(sheet)
    stamps = [to_stamp(cell) for cell in sheet.column(sheet.time)]
    if any(stamps):
        if None in stamps:
            raise sheet.fault(stamps.index(None), "this row has no full date, as others have")
        full = [stamp for stamp in stamps if stamp]
        dates = _dates(sheet, full, dayfirst)
        if parts and not _repeats_month(sheet, parts[0], dates):
            parts = []
        repeats = [k for k, text in enumerate(sheet.names) if YEAR_WORDS.fullmatch(text)]
        if not any(stamp and stamp.seconds for stamp in stamps):
            offsets, clock = _time_of_day(sheet)
            dates, repeats = dates + offsets, repeats + clock
        return name or "time", _zoned(sheet, full, dates), [sheet.time, *parts, *repeats]
    years = _years(sheet)
    if parts and years.dtype.kind == "i":
        return "time", _dates(sheet, _from_parts(sheet, years, parts), False), [sheet.time, *parts]
    days = [k for k, text in enumerate(sheet.names) if _DAY_OF_YEAR.fullmatch(text)]
    if days and years.dtype.kind == "i":
        return "time", _dates(sheet, _from_days(sheet, years, days[0]), False), [sheet.time, *days]
    return name or "year", years, [sheet.time, *parts]


def _is_row_number(name: str, values: np.ndarray) -> bool:
    return (
        not name and values.dtype.kind == "f" and values[0] in (0, 1) and all(np.diff(values) == 1)
    )


def _months_across(path: Path, years: np.ndarray, columns: list[np.ndarray]) -> xr.Dataset:
    """Unroll a table with a row for each year and a column for each month."""
    months = (years[:, None] - 1970) * 12 + np.arange(12)
    time = months.ravel().astype("datetime64[M]").astype("datetime64[s]")
    name = path.stem if path.stem != "time" else "value"
    series = xr.DataArray(np.stack(columns, axis=1).ravel(), {"time": time}, name=name)
    return mask_fills(series).to_dataset()


def read_table(path: Path, dayfirst: bool | None, decimal: str | None) -> xr.Dataset:
    """Return the series of a CSV file under its own column names."""
    sheet = read_sheet(path)
    time, axis, used = _time_axis(sheet, dayfirst)
    stamps = np.asarray(axis)
    others = [
        k for k, name in enumerate(sheet.names) if k not in used and (name or any(sheet.column(k)))
    ]
    columns = _read_columns(sheet, others, decimal)
    by_month = {month_number(sheet.names[k]): v for k, v in columns.items() if v.dtype.kind == "f"}
    if stamps.dtype.kind == "i" and all(month in by_month for month in range(1, 13)):
        if [month for month in by_month if month] != list(range(1, 13)):
            raise InputError(
                f"the months of {path} do not run from January to December, so it is not known "
                "which year each belongs to; give the table a row for each date"
            )
        return _months_across(path, stamps, [by_month[month] for month in range(1, 13)])
    variables: dict[Hashable, Any] = {}
    time = time.replace("/", " per ")
    for index, values in columns.items():
        title = sheet.names[index]
        if index == 0 and _is_row_number(title, values):
            continue
        # NetCDF allows no slash in a name, as in "rain (mm/day)".
        name = title.replace("/", " per ") or f"column_{index + 1}"
        if name in variables or name == time:
            raise InputError(f"{path} has two columns called {title!r}; rename one")
        variables[name] = time, values, {"long_name": title or name}
    if not variables:
        raise InputError(f"{path} has times but no values; check its separators")
    attrs = {"axis": "T"} | getattr(axis, "attrs", {})
    if stamps.dtype.kind != "M":
        attrs["units"] = "years BP" if _BEFORE_PRESENT.search(time) else "year"
    table = by_station(xr.Dataset(variables, {time: (time, stamps, attrs)}), time, path)
    # A table has no way to declare its mark for a gap.
    return table.assign({name: mask_fills(table[name], time) for name in table.data_vars})
