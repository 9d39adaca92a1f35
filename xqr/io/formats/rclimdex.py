"""The input of RClimDex and ClimPACT: no header, and year, month, day, rain, maximum, minimum."""

import re

import numpy as np
import xarray as xr

from xqr.core.errors import InputError
from xqr.core.reading.columns import FAULT
from xqr.core.reading.fills import mask_fills
from xqr.io.source import Contents, Source
from xqr.io.text.dates import as_axis, from_parts
from xqr.io.text.sheet import Sheet, sheets_of_file, sheets_of_text
from xqr.io.text.values import read_columns

NAME = "RClimDex and ClimPACT"

_START = re.compile(r'\s*"?[12]\d{3}(?:["\s,;]+\d\d?){2}["\s,;]')
_MISSING = -99.9
_COLUMNS = {
    "prcp": ("precipitation", "mm"),
    "tmax": ("maximum temperature", "degC"),
    "tmin": ("minimum temperature", "degC"),
}


def _is_plausible(sheet: Sheet) -> bool:
    if len(sheet.names) != 6 or any(sheet.names):
        return False
    year, month, day = map(sheet.grid.whole_numbers, range(3))
    has_one_row_a_day = len(np.unique(372 * year + 31 * month + day)) > 0.9 * len(year)
    columns = [values.array for values in read_columns(sheet, [3, 4, 5]).values()]
    if not has_one_row_a_day or month.max() > 12 or any(c.dtype.kind != "f" for c in columns):
        return False
    rain, highest, lowest = (np.where(column <= -99, np.nan, column) for column in columns)
    # These are raw records, so a few may be wrong.
    impossible = (rain < 0) | (highest < lowest) | (highest > 70)
    measured = rain[~np.isnan(rain)]
    has_dry_days = len(measured) < 30 or np.mean(measured < 0.5) > 0.05
    return bool(impossible.mean() < 0.05 and has_dry_days)


def recognises(source: Source) -> bool:
    """Return whether there are six columns, whose values could be these.

    Nothing in the file names them, so any other six are left to the general reader.
    """
    if not _START.match(source.head):
        return False
    whole_lines = source.head.rpartition("\n")[0] or source.head
    try:
        return _is_plausible(sheets_of_text(source, whole_lines)[0])
    except InputError:
        return False


def read(source: Source) -> Contents:
    """Return the three daily series. The station is named after the file."""
    sheet, *others = sheets_of_file(source)
    if others:
        raise others[0].grid.fault(0, "another table starts here; give it its own file")
    grid = sheet.grid.with_width(6)
    dates = from_parts(*map(grid.whole_numbers, range(3)))
    dated = ~np.isnat(dates)
    if not dated.any():
        raise grid.fault(0, "there is no such date")
    data = xr.Dataset(coords={"time": as_axis(dates[dated]), "station": source.stem})
    columns = read_columns(sheet, [3, 4, 5]).values()
    for column, (name, (long_name, units)) in zip(columns, _COLUMNS.items(), strict=True):
        attrs = {"long_name": long_name, "units": units}
        values = column.array
        if values.dtype.kind != "f":
            attrs[FAULT] = column.fault or f"{source} has text in its column of {name}; correct it"
        else:
            values = np.where(values == _MISSING, np.nan, values)
            # Some give every month 31 days, and mark the spare ones as gaps.
            if (undated := ~dated & ~np.isnan(values)).any():
                raise grid.fault(undated.argmax(), "there is no such date")
        data[name] = mask_fills(xr.DataArray(values[dated], dims="time", name=name, attrs=attrs))
    return {"": data}
