"""The share of each cell that lies inside a polygon, by area on the sphere."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import shapely
import xarray as xr

from xqr.core.areas import cell_edges, is_stacked_grid
from xqr.core.arguments import Floats
from xqr.core.errors import InputError, warn
from xqr.core.grids import eastward, positions, unit_vectors
from xqr.core.reading.field import Cells

_LONGEST_EDGE = 0.05  # degrees; within it, a line is as straight in sin(latitude) as in latitude
_FEW_CELLS = 32
_FEW_POINTS = 100
_SLIVER = 1e-5  # of a cell, or of a region that is smaller: only rounding puts so little inside


def _equal_area(points: Floats) -> Floats:
    """Turn (..., longitude or latitude) into a plane in which areas are true."""
    return np.stack([points[..., 0], np.sin(np.radians(points[..., 1].clip(-90, 90)))], axis=-1)


def _boxes(lat: xr.DataArray, lon: xr.DataArray) -> Floats | None:
    """Return (cell, corner, 2) for a regular grid; None if it is one point, and has no steps."""
    centres = [eastward(lon.values.ravel()), lat.values.ravel()]
    edges = [cell_edges(axis) for axis in centres]
    steps = [np.median(np.ptp(known, axis=1)) for known in edges if known is not None]
    if not steps:
        return None
    ends = []
    for angle, axis, known in zip((lon, lat), centres, edges, strict=True):
        if known is None:  # a single row or column is as wide as the other's cells
            known = axis[:, None] + steps[0] * np.array([-0.5, 0.5])
        ends.append(xr.DataArray(known.reshape(*angle.shape, 2), dims=(*angle.dims, "_corner")))
    y, x = xr.broadcast(ends[1][..., [0, 0, 1, 1]], ends[0][..., [0, 1, 1, 0]])
    return np.stack([a.transpose(..., "_corner").values.reshape(-1, 4) for a in (x, y)], axis=-1)


def _quadrangles(lat: xr.DataArray, lon: xr.DataArray) -> Floats:
    """Return (cell, corner, 2) for a curvilinear grid: each corner lies amid four centres."""
    points = unit_vectors(lat, lon)
    padded = np.pad(points, ((1, 1), (1, 1), (0, 0)), "reflect", reflect_type="odd")
    between = padded[:-1, :-1] + padded[:-1, 1:] + padded[1:, 1:] + padded[1:, :-1]
    around = [between[:-1, :-1], between[:-1, 1:], between[1:, 1:], between[1:, :-1]]
    corners = np.stack(around, axis=2)
    # Beside a block of land without positions, a cell keeps what corners it has.
    corners = np.where(np.isnan(corners), points[:, :, None], corners)
    x, y, z = corners.reshape(-1, 4, 3).transpose(2, 0, 1)
    centre = lon.transpose(*lat.dims).values.reshape(-1, 1)
    east = centre + (np.degrees(np.arctan2(y, x)) - centre + 180) % 360 - 180
    north = np.degrees(np.arctan2(z, np.hypot(x, y)))
    # A cell around a pole is a cap, which reaches over all longitudes.
    for cell in np.flatnonzero(np.ptp(east, axis=1) > 200):
        reach = 90 - np.abs(north[cell]).mean()
        rim = 90 - reach * np.sqrt(2 / np.pi)  # the circle with the area of the corners' square
        east[cell] = [-180, 180, 180, -180]
        north[cell] = np.sign(north[cell, 0]) * np.array([rim, rim, 90, 90])
    return np.stack([east, north], axis=-1)


def _areas_inside(area: Any, cells: np.ndarray) -> Floats:
    """Intersect cells with a polygon, which is first cut down to ever smaller groups of them."""
    if len(cells) <= _FEW_CELLS or shapely.get_num_coordinates(area) <= _FEW_POINTS:
        return shapely.area(shapely.intersection(cells, area))
    corners = shapely.bounds(cells)[:, :2]
    along = np.ptp(corners * [1, 60], axis=0).argmax()  # sin(latitude) in about degrees
    found = np.zeros(len(cells))
    for half in np.array_split(np.argsort(corners[:, along]), 2):
        parts = shapely.get_parts(area & shapely.box(*shapely.total_bounds(cells[half])))
        nearby = shapely.multipolygons(parts[shapely.get_dimensions(parts) == 2])
        found[half] = _areas_inside(nearby, cells[half])
    return found


@dataclass(frozen=True)
class Footprints:
    """Where some cells lie. Stations, and the nodes of a mesh, have one corner."""

    sizes: dict[Hashable, int]
    corners: Floats  # (cell, corner, longitude or latitude)
    lows: Floats  # (cell, longitude or latitude)
    highs: Floats

    @classmethod
    def of(cls, cells: Cells) -> Self:
        """Find them from the cells' centres."""
        place = positions(cells.coords)
        if place is None:
            raise InputError(
                "the data has no latitudes and longitudes to find in the regions' outlines; assign "
                "them as coordinates, or give the regions as masks"
            )
        lat, lon = place
        centres = xr.broadcast(lat, lon)
        points = np.stack([centres[1].values.ravel(), centres[0].values.ravel()], axis=-1)
        is_placed = np.isfinite(points).all(axis=1)
        corners = None
        if lat.ndim == 2 and min(lat.shape) > 1:
            corners = _quadrangles(lat, lon)
        elif lat.dims != lon.dims or (lat.ndim == 1 and is_stacked_grid(cells.coords, lat, lon)):
            corners = _boxes(lat, lon)
        elif not is_placed.all():
            warn(
                f"{np.count_nonzero(~is_placed)} of {len(points)} places have no latitude or "
                "longitude, and so lie in no region; give them one, or drop them"
            )
        corners = points[:, None] if corners is None else corners
        return cls(dict(centres[0].sizes), corners, corners.min(axis=1), corners.max(axis=1))

    @property
    def are_points(self) -> bool:
        """Whether a place lies wholly inside a region, or not at all."""
        return self.corners.shape[1] == 1

    def shares(self, outline: Any) -> tuple[xr.Variable, float]:
        """Return the share of each cell that is inside, and that of the outline on the grid."""
        found = np.zeros(len(self.corners))
        covered = 0.0
        plane = outline
        if not self.are_points and not outline.is_empty:
            plane = shapely.transform(shapely.segmentize(outline, _LONGEST_EDGE), _equal_area)
            plane = plane if plane.is_valid else plane.buffer(0)
        shapely.prepare(plane)
        for turn in () if outline.is_empty else (-720, -360, 0, 360):
            shift = np.array([turn, 0])
            reach = np.reshape(outline.bounds, (2, 2)) - shift
            near = np.flatnonzero(((self.highs >= reach[0]) & (self.lows <= reach[1])).all(axis=1))
            corners = self.corners[near] + shift
            if self.are_points:
                found[near] += shapely.intersects_xy(plane, corners[:, 0])
                continue
            cells = shapely.convex_hull(shapely.multipoints(_equal_area(corners)))
            sizes = shapely.area(cells)
            inside = sizes * shapely.contains(plane, cells)
            cut = (inside == 0) & shapely.intersects(plane, cells)
            inside[cut] = _areas_inside(plane, cells[cut])
            inside[inside < _SLIVER * np.minimum(sizes, plane.area)] = 0
            found[near] += inside / np.where(sizes > 0, sizes, np.inf)
            covered += inside.sum() / plane.area
        shares = found.clip(max=1).reshape(tuple(self.sizes.values()))
        return xr.Variable(tuple(self.sizes), shares), np.nan if self.are_points else min(
            covered, 1
        )
