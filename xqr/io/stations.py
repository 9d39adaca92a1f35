"""Names stations, and lays their samples side by side as (time, station)."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from xqr.core.errors import InputError
from xqr.core.memory import require_memory
from xqr.io.source import Source
from xqr.io.text.grid import Column

_STATION = re.compile(
    r"(stations?|stn|sta|site)[ _]?(id|name|code|no|number)?|id|name|climate[ _]id(entifier)?", re.I
)
_DESCRIPTION = re.compile(r"lat(itude)?|lon(gitude)?|elev(ation)?|alt(itude)?|height|souid", re.I)
_SPARSEST = 200  # cells for each sample, beyond which the stations can hardly share their times


def names_stations(title: Hashable) -> bool:
    """Return whether a column's title says that it holds the stations' names or numbers."""
    return bool(_STATION.fullmatch(str(title)))


def describes_stations(title: str) -> bool:
    """Return whether a column's title is that of a station's name, number or position."""
    return names_stations(title) or bool(_DESCRIPTION.fullmatch(title))


def as_labels(texts: Sequence[str]) -> np.ndarray:
    """Return ids as numbers if that loses nothing, and else as they are written."""
    if all(re.fullmatch(r"0|-?[1-9][0-9]{0,14}", text) for text in texts):
        return np.array([int(text) for text in texts], np.int64)
    return np.array(texts, object)


def position(dims: Any, degrees: Any, role: str) -> xr.Variable:
    """Return a coordinate whose `role` is "latitude" or "longitude"."""
    units = "degrees_north" if role == "latitude" else "degrees_east"
    return xr.Variable(dims, degrees, {"standard_name": role, "units": units})


@dataclass(frozen=True)
class Samples:
    """Where each row of a long table belongs among the sorted times and stations."""

    source: Source
    times: np.ndarray
    stations: np.ndarray
    order: np.ndarray  # of the stations, among those of the column
    places: np.ndarray  # in the flattened (time, station)
    has_repeats: bool

    @classmethod
    def of(cls, source: Source, times: np.ndarray, stations: Column, series: int) -> Self:
        """Place the rows, if there is room for so many `series`."""
        rows, axis = pd.factorize(times, sort=True)
        labels = as_labels(stations.texts)
        order = np.argsort(labels, kind="stable")
        cells = len(axis) * len(labels)
        remedy = "give the stations the same times, or open them one at a time"
        require_memory(8 * cells * series, f"laying the stations of {source} side by side", remedy)
        if cells * max(series / 20, 1) > _SPARSEST * len(times) + 10**7:
            raise InputError(f"the stations of {source} have hardly a time in common; {remedy}")
        places = rows * len(labels) + np.argsort(order)[stations.codes]
        taken = np.zeros(cells, bool)
        taken[places] = True
        return cls(source, axis, labels[order], order, places, int(taken.sum()) < len(places))

    def spread(self, name: str, values: np.ndarray, rows: Any = slice(None)) -> np.ndarray:
        """Return the values of some rows as (time, station), with gaps where there are none."""
        places = self.places[rows]
        is_text = values.dtype.kind == "O"
        table = np.full(
            len(self.times) * len(self.stations), "" if is_text else np.nan, values.dtype
        )
        table[places] = values
        if is_text or not self.has_repeats:
            return table.reshape(len(self.times), len(self.stations))
        kept = table[places]
        if (lost := (kept != values) & ~(np.isnan(kept) & np.isnan(values))).any():
            first = places[lost.argmax()]
            time, station = divmod(first, len(self.stations))
            when = str(self.times[time]).removesuffix(".000000000").removesuffix("T00:00:00")
            raise InputError(
                f"{self.source}: the station {str(self.stations[station])!r} has duplicate times "
                f"with different values of {name!r}, first at {when}; keep one sample per station "
                "and time"
            )
        return table.reshape(len(self.times), len(self.stations))
