"""Coasts, lakes and borders. They are bundled, so that maps need no network.

`outlines.npz` is made with Natural Earth (public domain): its coastline, the shores of its lakes
and its land borders, at 1:110 and 1:50 million. For each, such as `lakes_50m`, `_steps` holds the
differences between successive points in hundredths of a degree, as (longitude or latitude, point),
and `_counts` the number of points in each line.
"""

from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

import numpy as np
from shapely import LineString

from xqr.core.regions.outlines import read_geometries
from xqr.plot.domain import DEGREES, Domain

# The colour and the width of each kind of line.
_PENS = {"lakes": ("#12395B", 0.5), "borders": ("0.15", 0.7), "coast": ("0.05", 0.7)}
_FINEST = 4000  # details across a map
_HALO = (1, 1, 1, 0.6)  # which shows a line on dark cells


@cache
def _lines(name: str) -> list[np.ndarray]:
    with files("xqr.plot").joinpath("outlines.npz").open("rb") as file, np.load(file) as stored:
        points = stored[f"{name}_steps"].cumsum(axis=1).T / 100
        return np.split(points, stored[f"{name}_counts"].cumsum()[:-1])


@lru_cache(maxsize=6)  # cartopy projects a line only once, if it meets the very same again
def _bundled(kind: str, domain: Domain) -> list[LineString]:
    """Return the lines in and around a domain, as finely as its size deserves."""
    size = max(domain.width, domain.north - domain.south)
    if size > 90:
        return [LineString(line) for line in _lines(f"{kind}_110m")]
    reach = size + 3
    lines = []
    for line in _lines(f"{kind}_50m"):
        east = np.abs((line[:, 0] - domain.centre + 180) % 360 - 180)
        near = (east < reach) & (np.abs(line[:, 1] - domain.middle) < reach)
        if not near.any():
            continue
        # Projecting a whole continent is slow, so only its nearby stretches are kept.
        edges = np.flatnonzero(np.diff(near, prepend=False, append=False)).reshape(-1, 2)
        lines += [LineString(line[start:stop]) for start, stop in edges if stop - start > 1]
    return lines


def outlines_around(domain: Domain, borders: Any = None) -> dict[str, list[Any]]:
    """Return the lines of a map by kind. `borders` is True for the bundled ones, or the user's."""
    found = {"lakes": _bundled("lakes", domain)}
    if borders is True:
        found["borders"] = _bundled("borders", domain)
    elif borders is not None and borders is not False:
        # A boundary file can have a million points, and cartopy projects them one by one.
        tolerance = max(domain.width, domain.north - domain.south) / _FINEST
        found["borders"] = [shape.simplify(tolerance) for shape in read_geometries(borders)]
    found["coast"] = _bundled("coast", domain)
    return found


def draw_outlines(ax: Any, outlines: dict[str, list[Any]]) -> None:
    """Draw the lines on a map, without filling any of them."""
    for kind, lines in outlines.items():
        colour, width = _PENS[kind]
        unfilled = {"crs": DEGREES, "facecolor": "none"}
        ax.add_geometries(lines, edgecolor=_HALO, lw=width + 0.9, zorder=2, **unfilled)
        ax.add_geometries(
            lines, edgecolor=colour, lw=width, zorder=2.1, label=f"_{kind}", **unfilled
        )
