"""Reads the time axis of a table, from one column or from several."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from xqr.core.errors import listed, warn
from xqr.core.time.calendars import are_instants, in_utc
from xqr.io.text.dates import as_axis, from_parts
from xqr.io.text.grid import Column
from xqr.io.text.moments import Moments
from xqr.io.text.sheet import TIME_WORDS, YEAR_WORDS, Sheet
from xqr.io.text.spellings import Stamp, bare_number, month_number

_DAY_OF_YEAR = re.compile(r"doy|yday|day[ _]?of[ _]?year", re.I)
_BEFORE_PRESENT = re.compile(r"(?<![a-z])(b\.?p\.?|before present)(?![a-z])", re.I)
_CLOCK = re.compile(r"([01]?\d|2[0-4])(?::(\d\d))?(?::(\d\d))?")
_DATE_PARTS = (r"month|mon|mo|mm|monat|mois|mes", r"day|dy|dd|tag|jour|d[ií]a", r"hour|hr|hh")
_LARGEST_PARTS = (12, 31, 24)
_EXCEL_ORIGIN = np.datetime64("1899-12-30", "s")
_EXCEL_DAYS = (10_000, 73_416)  # 1927 to 2100; smaller numbers could be years
_NO_ZONE = np.iinfo(np.int64).min


@dataclass(frozen=True)
class TimeAxis:
    """The time of each row, and the columns that it was read from."""

    name: str
    values: np.ndarray
    columns: list[int]
    attrs: dict[str, Any] = field(default_factory=dict)


def _day_comes_first(sheet: Sheet, column: Column, stamps: dict[int, Stamp]) -> bool:
    undecided = {code: stamp for code, stamp in stamps.items() if stamp.open}
    if any(stamp.month > 12 for stamp in undecided.values()):
        return True
    doubtful = [code for code, stamp in undecided.items() if stamp.month != stamp.day]
    if doubtful and all(stamp.day <= 12 for stamp in undecided.values()):
        raise sheet.grid.fault(
            column.first_row(doubtful[0]),
            f"day and month are ambiguous in {column.texts[doubtful[0]]!r}; pass dayfirst=True "
            "or dayfirst=False, or write dates as 2000-01-31",
        )
    return False


def _written_dates(sheet: Sheet, column: Column) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's date, and how many seconds its zone is ahead of UTC."""
    moments = Moments.of(column)
    if moments.undated:
        row = column.first_row(moments.undated[0])
        raise sheet.grid.fault(row, f"{column[row]!r} is no full date, as the others are")
    stamps = {code: stamp for code, stamp in moments.stamps.items() if stamp is not None}
    if len(stamps) > 2 and all(s.month == (s.year + 1) % 100 for s in stamps.values()):
        problem = (
            f"{column[0]!r} may be a month or two years; write a year, or a date as 2000-01-31"
        )
        if all(len(text) == len("2000-01") for text in column.texts):
            raise sheet.grid.fault(0, problem)
    dayfirst = sheet.grid.source.dayfirst
    if dayfirst is None:
        dayfirst = _day_comes_first(sheet, column, stamps)
    dates = moments.plain.copy()
    offsets = np.full(len(dates), _NO_ZONE)
    if stamps:
        codes = list(stamps)
        year, month, day, seconds, is_open = np.array([s[:5] for s in stamps.values()]).T
        swapped = (is_open == 1) & dayfirst
        days = from_parts(year, np.where(swapped, day, month), np.where(swapped, month, day))
        dates[codes] = days + seconds.astype("timedelta64[s]")
        offsets[codes] = [_NO_ZONE if s.offset is None else s.offset for s in stamps.values()]
    if np.isnat(dates).any():
        row = column.first_row(np.isnat(dates).argmax())
        raise sheet.grid.fault(row, f"{column[row]!r} gives no date; correct it")
    return dates[column.codes], offsets[column.codes]


def _whole_number(text: str) -> int:
    """Return the number of a month, day or hour; -1 for anything else."""
    text = text.removesuffix(".0")
    if text.isdecimal():
        return int(text) if len(text) < 9 else -1
    return month_number(text) or -1


def _date_columns(sheet: Sheet) -> list[int]:
    """Return the columns that are named as month, day and hour."""
    found = []
    for words in _DATE_PARTS:
        matches = [k for k, name in enumerate(sheet.names) if re.fullmatch(words, name, re.I)]
        if not matches:
            break
        found.append(matches[0])
    return found


def _has_repeats(keys: np.ndarray) -> bool:
    return len(np.unique(keys)) <= 0.75 * len(keys)


def _unnamed_date_columns(sheet: Sheet, years: np.ndarray) -> tuple[list[int], list[int]]:
    """Return the columns after the year that tell its rows apart, in a table without a header.

    They are month, day and hour, or else the day of the year.
    """
    parts: list[int] = []
    keys = years
    for index, largest in enumerate(_LARGEST_PARTS, sheet.time + 1):
        if index >= len(sheet.names) - 1 or not _has_repeats(keys):
            break
        numbers = sheet.grid.column(index).each(_whole_number, np.int64)
        if not parts and numbers.min() >= 1 and 365 <= numbers.max() <= 366:
            return [], [index]
        if numbers.min() < (largest != 24) or numbers.max() > largest:
            break
        parts.append(index)
        keys = 32 * keys + numbers
    if len(parts) == 1 and len(sheet.grid.column(parts[0]).texts) < 12:
        warn(
            f"{sheet.grid.source} has no header, and its second column is taken for months; add a "
            "line of names, such as year,month,value or year,station,value"
        )
    return parts, []


def _from_parts(sheet: Sheet, years: np.ndarray, parts: list[int]) -> np.ndarray:
    grid = sheet.grid
    numbers = [grid.column(index).each(_whole_number, np.int64) for index in parts]
    if (unreadable := np.min(numbers, axis=0) < 0).any():
        texts = [grid.row(unreadable.argmax())[index] for index in parts]
        problem = f"{listed(texts)} is not a part of a date; write numbers"
        raise grid.fault(unreadable.argmax(), problem)
    dates = from_parts(years, numbers[0], numbers[1] if len(parts) > 1 else 1)
    if np.isnat(dates).any():
        cells = grid.row(np.isnat(dates).argmax())
        written = "-".join(cells[index] for index in (sheet.time, *parts[:2]))
        raise grid.fault(np.isnat(dates).argmax(), f"{written!r} gives no date; correct it")
    if len(parts) < 3:
        return dates
    if (late := numbers[2] > 24).any():
        text = grid.row(late.argmax())[parts[2]]
        raise grid.fault(late.argmax(), f"{text!r} is no hour; write a number from 0 to 24")
    return dates + numbers[2].astype("timedelta64[h]")


def _from_days(sheet: Sheet, years: np.ndarray, index: int) -> np.ndarray:
    column = sheet.grid.column(index)
    new_year = from_parts(years, 1, 1)
    dates = new_year + (column.each(_whole_number, np.int64) - 1)
    if (outside := dates.astype("datetime64[Y]") != new_year).any():
        row = outside.argmax()
        problem = f"{column[row]!r} is no day of {years[row]}; count 1 January as 1"
        raise sheet.grid.fault(row, problem)
    return dates


def _time_of_day(sheet: Sheet) -> tuple[np.ndarray, list[int]]:
    """Return what a column of clock times or of hours adds to the dates, and that column."""
    for index, name in enumerate(sheet.names):
        hours = re.fullmatch(_DATE_PARTS[2], name, re.I)
        if hours or (index != sheet.time and TIME_WORDS.fullmatch(name)):
            column = sheet.grid.column(index)
            clocks = [_CLOCK.fullmatch(text) for text in column.texts]
            parts = [[*map(int, c.groups("0"))] for c in clocks if c and (hours or c[2])]
            if len(parts) == len(clocks):
                seconds = np.dot(parts, (3600, 60, 1))[column.codes]
                return seconds.astype("timedelta64[s]"), [index]
    return np.zeros(1, "timedelta64[s]"), []


def _repeats_month(sheet: Sheet, index: int, dates: np.ndarray) -> bool:
    """Return whether a column only repeats the month of each date, since "mm" may be rain."""
    months = dates.astype("datetime64[M]").astype(np.int64) % 12 + 1
    return np.array_equal(sheet.grid.column(index).each(_whole_number, np.int64), months)


def _dated_axis(sheet: Sheet, dates: np.ndarray, offsets: np.ndarray) -> TimeAxis:
    """Add the time of day. Instants with a zone are put in UTC; other dates stay as written."""
    used = [sheet.time, *(k for k, text in enumerate(sheet.names) if YEAR_WORDS.fullmatch(text))]
    parts = _date_columns(sheet)
    if parts and _repeats_month(sheet, parts[0], dates):
        used += parts
    if (dates.astype(np.int64) % 86400 == 0).all():
        clock, columns = _time_of_day(sheet)
        dates = dates + clock
        used += columns
    name = sheet.names[sheet.time] or "time"
    dates = as_axis(dates)
    lacks_zone = offsets == _NO_ZONE
    if lacks_zone.all() or not are_instants(dates):
        return TimeAxis(name, dates, used)
    if lacks_zone.any():
        raise sheet.grid.fault(lacks_zone.argmax(), "this time has no zone, as others have; add it")
    instants = in_utc("time", dates, dates - offsets.astype("timedelta64[s]"), {})
    return TimeAxis(name, instants.values, used, instants.attrs)


def _as_year(cell: str) -> float:
    text = re.sub(r"^([12])[.,](\d{3})$", r"\1\2", bare_number(cell) or "").replace(",", ".")
    return float(text) if re.fullmatch(r"-?\d+(\.\d*)?", text) else np.nan


def _serial_dates(sheet: Sheet, numbers: np.ndarray) -> np.ndarray | None:
    """Return the dates that Excel counts in days, if a column of dates holds such numbers."""
    name = sheet.names[sheet.time]
    words = TIME_WORDS.fullmatch(name)
    # Excel takes 1900 for a leap year, so its first 60 days are off.
    fits = numbers.min() > 60 and _EXCEL_DAYS[0] <= numbers.max() <= _EXCEL_DAYS[1]
    if words is None or not fits or _BEFORE_PRESENT.search(name):
        return None
    dates = _EXCEL_ORIGIN + 60 * np.rint(1440 * numbers).astype("timedelta64[s]")
    if words[2].lower() == "time" or words[1] or words[5]:
        warn(
            f"the numbers under {name!r} in {sheet.grid.source} are taken for Excel's days, which "
            f"start at {dates.min().astype('datetime64[D]')}; if they are, call the column 'date'"
        )
    return dates


def _months_after_the_point(years: np.ndarray) -> np.ndarray | None:
    """Return the months that 1990.01 to 1990.12 stand for, if no time is written otherwise."""
    whole = np.floor(years)
    hundredths = np.round(100 * (years - whole), 6)
    if len(np.unique(hundredths)) < 2 or not np.isin(hundredths, np.arange(1, 13)).all():
        return None
    months = from_parts(whole.astype(np.int64), hundredths.astype(np.int64), 1)
    return None if np.isnat(months).any() else months


def _axis_of_years(sheet: Sheet, years: np.ndarray) -> TimeAxis:
    name = sheet.names[sheet.time]
    low, high = (-1e5, 1e4) if YEAR_WORDS.fullmatch(name) else (499, 3001)
    if not (are_years := (years > low) & (years < high)).all():
        row = are_years.argmin()
        text = sheet.grid.row(row)[sheet.time]
        problem = f"{text!r} is not a year or a date; write it as 2000 or 2000-01-31"
        raise sheet.grid.fault(row, problem)
    parts = _date_columns(sheet)
    attrs = {"units": "years BP" if _BEFORE_PRESENT.search(name) else "year"}
    if (years % 1).any():
        if (months := _months_after_the_point(years)) is not None:
            return TimeAxis(name or "time", as_axis(months), [sheet.time, *parts])
        return TimeAxis(name or "year", years, [sheet.time, *parts], attrs)
    years = years.astype(np.int64)
    days = [k for k, text in enumerate(sheet.names) if _DAY_OF_YEAR.fullmatch(text)]
    if len(parts) == 1 and sheet.names[parts[0]] == "mm" and not _has_repeats(years):
        months = sheet.grid.column(parts[0]).each(_whole_number, np.int64)
        parts = parts if ((months >= 1) & (months <= 12)).all() else []  # a year's rain
    if not any(sheet.names):
        parts, days = _unnamed_date_columns(sheet, years)
    if parts:
        return TimeAxis("time", as_axis(_from_parts(sheet, years, parts)), [sheet.time, *parts])
    if days:
        return TimeAxis("time", as_axis(_from_days(sheet, years, days[0])), [sheet.time, *days])
    return TimeAxis(name or "year", years, [sheet.time], attrs)


def time_axis(sheet: Sheet) -> TimeAxis:
    """Return dates, or else years."""
    column = sheet.grid.column(sheet.time)
    if len(Moments.of(column).undated) < len(column.texts):
        return _dated_axis(sheet, *_written_dates(sheet, column))
    numbers = column.each(_as_year, float)
    if (dates := _serial_dates(sheet, numbers)) is not None:
        return _dated_axis(sheet, dates, np.full(len(dates), _NO_ZONE))
    return _axis_of_years(sheet, numbers)
