"""NOAA CPC's indices: ONI's overlapping seasons, the Nino regions, and tables such as the SOI's."""

import re

import numpy as np
import xarray as xr

from xqr.core.reading.fills import mask_fills
from xqr.core.time.timeline import INITIALS
from xqr.io.source import Contents, Source
from xqr.io.text.dates import from_parts, period_axis
from xqr.io.text.grid import grid_of_text
from xqr.io.text.sheet import sheets_of_text
from xqr.io.text.table import read_tables

NAME = "NOAA CPC indices"

_SEASONS = re.compile(r"\s*SEAS[ \t]+YR((?:[ \t]+\w+)+)[ \t]*\n")
_REGIONS = re.compile(r"\s*YR[ \t]+MON(?:[ \t]+\S+[ \t]+ANOM){2,}[ \t]*\n")
_MONTHS = re.compile(r"(?m)^ *YEAR +JAN +FEB +MAR +APR +MAY +JUN +JUL +AUG +SEP +OCT +NOV +DEC *$")
_RUN_TOGETHER = re.compile(r"(?<=\d)-(?=\d+\.\d)")
_MISSING = re.compile(r"-999\.90*(?!\d)")
_MIDDLE_MONTH = {(3 * INITIALS)[10 + month : 13 + month]: month for month in range(1, 13)}


def recognises(source: Source) -> bool:
    """Return whether the file has one of the centre's three headers."""
    head = source.head
    if _SEASONS.match(head) or _REGIONS.match(head):
        return True
    return bool(_MONTHS.search(head) and (_MISSING.search(head) or _RUN_TOGETHER.search(head)))


def _of_seasons(source: Source, text: str, header: re.Match[str]) -> xr.Dataset:
    """Read seasons of three months. The year is that of the middle month."""
    names = header[1].split()
    grid = grid_of_text(source, text, " ", skipped=header[0].count("\n"))
    grid = grid.with_width(len(names) + 2)
    months = grid.column(0).each(lambda season: _MIDDLE_MONTH.get(season, 0), np.int64)
    middles = from_parts(grid.whole_numbers(1), months, 1).astype("datetime64[M]")
    if np.isnat(middles).any():
        raise grid.fault(np.isnat(middles).argmax(), "expected a season such as DJF, and a year")
    data = period_axis("time", middles - 1, middles + 2)
    for index, name in enumerate(names, 2):
        series = xr.DataArray(grid.numbers(index), dims="time", name=name.replace("time", "value"))
        data[series.name] = mask_fills(series).assign_attrs(long_name=name, units="degC")
    return data


def read(source: Source) -> Contents:
    """Return monthly series. Each of several tables is a variable, named after its title."""
    text = source.text()
    if header := _SEASONS.match(text):
        return {"": _of_seasons(source, text, header)}
    if header := _REGIONS.match(text):  # each region's anomaly is called just ANOM
        text = re.sub(r"(\S+)[ \t]+ANOM", r"\1 \1_ANOM", header[0]) + text[header.end() :]
    text = _MISSING.sub("NA", _RUN_TOGETHER.sub(" -", text))
    return read_tables(sheets_of_text(source, text))
