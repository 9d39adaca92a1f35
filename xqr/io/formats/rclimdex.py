"""The input of RClimDex and ClimPACT: no header, and year, month, day, rain, maximum, minimum."""

import re

import numpy as np
import xarray as xr

from xqr.core.reading.fills import mask_fills
from xqr.io.source import Contents, Source
from xqr.io.text.dates import as_axis, from_parts
from xqr.io.text.grid import grid_of_text

NAME = "RClimDex and ClimPACT"

_ROW = re.compile(r"([12]\d{3}) (\d\d?) (\d\d?)" + 3 * r" (-?\d+(?:\.\d*)?|-?\.\d+|NA)")
_MISSING = -99.9
_COLUMNS = {
    "prcp": ("precipitation", "mm"),
    "tmax": ("maximum temperature", "degC"),
    "tmin": ("minimum temperature", "degC"),
}


def _separator(source: Source) -> str:
    return "," if "," in source.head.lstrip().partition("\n")[0] else " "


def recognises(source: Source) -> bool:
    """Return whether there are six columns, whose values could be these.

    Nothing in the file names them, so any other six are left to the general reader.
    """
    lines = source.head.strip().split("\n")
    whole_lines = lines[:-1] or lines
    rows = [_ROW.fullmatch(" ".join(line.replace(",", " ").split())) for line in whole_lines]
    matched = [row.groups() for row in rows if row]
    if rows[0] is None or len(matched) < 0.9 * len(rows):
        return False
    table = np.array([[np.nan if cell == "NA" else float(cell) for cell in row] for row in matched])
    has_one_row_a_day = len(np.unique(table[:, :3], axis=0)) > 0.9 * len(table)
    rain, highest, lowest = np.where(table[:, 3:] <= -99, np.nan, table[:, 3:]).T
    # The format is that of raw records, so a few may be wrong.
    impossible = (rain < 0) | (highest < lowest) | (highest > 70)
    return has_one_row_a_day and table[:, 1].max() <= 12 and impossible.mean() < 0.05


def read(source: Source) -> Contents:
    """Return the three daily series. The station is named after the file."""
    grid = grid_of_text(source, source.text(), _separator(source)).with_width(6)
    dates = from_parts(*map(grid.whole_numbers, range(3)))
    table = np.stack([grid.numbers(index) for index in range(3, 6)])
    table[table == _MISSING] = np.nan
    # Some give every month 31 days, and leave the spare ones empty.
    if (undated := np.isnat(dates) & ~np.isnan(table).all(axis=0)).any():
        raise grid.fault(undated.argmax(), "there is no such date")
    dated = ~np.isnat(dates)
    if not dated.any():
        raise grid.fault(0, "there is no such date")
    data = xr.Dataset(coords={"time": as_axis(dates[dated]), "station": source.stem})
    for values, (name, (long_name, units)) in zip(table, _COLUMNS.items(), strict=True):
        attrs = {"long_name": long_name, "units": units}
        data[name] = mask_fills(xr.DataArray(values[dated], dims="time", name=name, attrs=attrs))
    return {"": data}
