"""The Met Office's historic station data: monthly means and totals under a short heading."""

import re

import numpy as np
import xarray as xr

from xqr.core.errors import InputError
from xqr.io.source import Contents, Source
from xqr.io.stations import position
from xqr.io.text.dates import as_axis, from_parts

NAME = "Met Office stations"

_HEADER = re.compile(
    r"(?m)^[ \t]*yyyy[ \t]+mm[ \t]+tmax[ \t]+tmin[ \t]+af[ \t]+rain[ \t]+sun[ \t]*$"
)
_DATE = re.compile(r"\s*(\d{4})\s+(\d\d?)(?!\S)")
# After a value, * marks an estimate, # an automatic sensor, and $ or || a change of site.
_VALUE = re.compile(r"\s+(-{2,}|-?\d+(?:\.\d+)?)[*#$|]*(?![\d.,]|[^\W\d]\S*\d)")
_PLACE = re.compile(r"Lat:? *(-?\d+\.\d+),? *Lon:? *(-?\d+\.\d+)")
_HEIGHT = re.compile(r"(?<!\d)(\d{1,4}) ?m(?:etres)? amsl")
_DATE_WIDTH = 11
_VALUE_WIDTH = 8
_COLUMNS = {
    "tmax": ("mean daily maximum temperature", "degC"),
    "tmin": ("mean daily minimum temperature", "degC"),
    "af": ("days of air frost", "days"),
    "rain": ("total rainfall", "mm"),
    "sun": ("total sunshine duration", "h"),
}


def recognises(source: Source) -> bool:
    """Return whether the file has the format's header."""
    return _HEADER.search(source.head) is not None


def _values(source: Source, number: int, line: str, start: int) -> list[float]:
    """Return the values that follow a date. A remark such as "Provisional" may follow them."""
    values: list[float] = []
    while len(values) < len(_COLUMNS) and (cell := _VALUE.match(line, start)):
        values.append(np.nan if cell[1].startswith("--") else float(cell[1]))
        start = cell.end()
    # A line may end early, as at stations that measure no sunshine, but have no blank within.
    if start <= _DATE_WIDTH + _VALUE_WIDTH * len(values) + 3 and not re.search(r"\d", line[start:]):
        values += [np.nan] * (len(_COLUMNS) - len(values))
    if len(values) < len(_COLUMNS):
        raise source.fault(number, f"expected {len(_COLUMNS)} numbers or --- after the month")
    return values


def _station(heading: str) -> dict[str, xr.Variable]:
    """Return the name and, if the station has moved, its last position."""
    coords = {}
    if places := _PLACE.findall(heading):
        coords["station"] = xr.Variable((), heading.strip().partition("\n")[0].strip())
        coords["lat"] = position((), float(places[-1][0]), "latitude")
        coords["lon"] = position((), float(places[-1][1]), "longitude")
    if heights := _HEIGHT.findall(heading):
        coords["elevation"] = xr.Variable((), float(heights[-1]), {"units": "m"})
    return coords


def read(source: Source) -> Contents:
    """Return the monthly series. Estimated and provisional values count as data."""
    heading, body, *more = _HEADER.split(source.text())
    if more:
        raise InputError(f"{source} holds several stations; give each its own file")
    rows = []
    for number, line in enumerate(body.split("\n"), heading.count("\n") + 1):
        date = _DATE.match(line)
        if date and 1 <= int(date[2]) <= 12:
            rows.append([int(date[1]), int(date[2]), *_values(source, number, line, date.end())])
        elif line.lstrip()[:1].isdecimal():
            raise source.fault(number, "expected a year and a month")
    if not rows:
        raise InputError(f"{source} has no rows of data; fetch it again")
    years, months, *columns = np.transpose(rows)
    variables = {
        name: ("time", values, {"long_name": long_name, "units": units})
        for (name, (long_name, units)), values in zip(_COLUMNS.items(), columns, strict=True)
    }
    time = as_axis(from_parts(years.astype(np.int64), months.astype(np.int64), 1))
    return {"": xr.Dataset(variables, {"time": time} | _station(heading))}
