"""The daily series of the European Climate Assessment & Dataset, blended or not."""

import html
import re

import numpy as np
import xarray as xr

from xqr.io.source import Contents, NoDataError, Source
from xqr.io.text.dates import from_digits
from xqr.io.text.grid import grid_of_text

NAME = "ECA&D"

_COLUMNS = re.compile(r"(?m)^ *((?:STAID *, *)?(?:SOUID *, *)?DATE *, *(\w+) *, *Q_\2)[ ,]*$")
_LIST = re.compile(r"(?m)^ *(?:STAID|SOUID|ELEID) *, *(?:STANAME|SOUID *, *SOUNAME|SOUNAME|DESC)")
_STATION = re.compile(
    r"series (?:\(SOUID: *\d+\) )?of (?:station )?(.{1,120}?) *\(STAID: *(\d{1,9})\)"
)
_MISSING = -9999
_VALID = 0  # 1 is suspect, and 9 missing
# By element: the size of a stored unit, and CF's spelling of what it is part of.
_UNITS = {
    **dict.fromkeys(("TG", "TN", "TX"), (0.1, "degC")),
    **dict.fromkeys(("FG", "FX"), (0.1, "m s-1")),
    "RR": (0.1, "mm"),
    "PP": (0.1, "hPa"),
    "SS": (0.1, "h"),
    "SD": (1, "cm"),
    "CC": (1, "okta"),
    "HU": (1, "%"),
    "DD": (1, "degree"),
    "QQ": (1, "W m-2"),
}


def recognises(source: Source) -> bool:
    """Return whether the project's heading or the layout's description precedes its columns."""
    columns = _COLUMNS.search(source.head) or _LIST.search(source.head)
    above = source.head[: columns.start()] if columns else ""
    return "ECA&D" in above or "MISSING VALUE CODE" in above


def _description(heading: str, element: str) -> tuple[float, dict[str, str]]:
    """Return the size of a stored unit and the attributes, as the heading states them."""
    scale, units = _UNITS.get(element, (1, ""))
    line = re.search(
        rf"(?m)^[\d -]*{element} *: *(.*) in (0?\.0{{0,3}}1 ?|10{{0,3}} )?(.*)$", heading
    )
    if line is None:
        return scale, {"units": units} if units else {}
    units = units or html.unescape(line[3]).strip()
    return float(line[2] or scale), {"long_name": line[1].strip(), "units": units}


def read(source: Source) -> Contents:
    """Return the series in whole units, with suspect values as gaps."""
    text = source.text()
    header = _COLUMNS.search(text)
    if header is None:
        raise NoDataError(f"{source} only lists stations or sources; open the files of series")
    heading = text[: header.start()]
    names = [name.strip() for name in header[1].split(",")]
    element = header[2]
    grid = grid_of_text(source, text, ",", skipped=heading.count("\n") + 1).with_width(len(names))
    columns = {name: grid.whole_numbers(index) for index, name in enumerate(names)}
    if len(ids := np.unique(columns.get("STAID", []))) > 1:
        raise grid.fault(0, f"the stations {ids[0]} and {ids[1]} share a file; give each its own")
    scale, attrs = _description(heading, element)
    is_valid = (columns[f"Q_{element}"] == _VALID) & (columns[element] != _MISSING)
    # Dividing gives the nearest number to 10.2, as multiplying by 0.1 does not.
    values = np.where(is_valid, columns[element] / (1 / scale), np.nan)
    data = xr.Dataset(
        {element: ("time", values, attrs)}, {"time": from_digits(grid, columns["DATE"])}
    )
    station = _STATION.search(heading)
    if station is not None:
        data = data.assign_coords(station=int(station[2]), name=station[1])
    if "STAID" in names or (station is None and "SOUID" in names):
        data = data.assign_coords(station=int(columns[names[0]][0]))
    return {"": data}
