"""How cells are painted: a mesh for a regular grid, dots for stations, a raster for the rest."""

from dataclasses import dataclass
from typing import Any

import cartopy.crs as ccrs
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.collections import Collection
from matplotlib.patches import Patch, PathPatch

from xqr.core.grids import eastward, is_rectilinear, unit_vectors
from xqr.plot.domain import DEGREES, Domain

_MOST_STATIONS = 2000
_RASTER_PIXELS = 900
_STIPPLE_ROWS = 45
_PATTERN_ORDER = 1.5  # over the cells, and under the coast
_LONGEST_SIDE = 3.0  # degrees; a longer side of a cell is drawn in pieces, so that it can curve


@dataclass(frozen=True)
class Pattern:
    """A look that sets cells apart. It is hatched, since some scale has any plain colour."""

    name: str
    face: Any
    ink: str
    hatch: str
    marker: str  # of a station

    @property
    def style(self) -> dict[str, Any]:
        """The keywords of a patch or a collection."""
        lines = {"edgecolor": self.ink, "linewidth": 0.25, "hatch_linewidth": 0.5}
        return {"facecolor": self.face, "hatch": self.hatch, **lines}

    def sample(self, label: str) -> Patch:
        """Return the entry of a legend."""
        return Patch(label=label, **self.style)


DRY = Pattern("dry", "#F2DC8C", "#8A6A12", "+++++", "s")
VEIL = Pattern("veil", (1, 1, 1, 0.72), "0.38", "/////", "o")


def _pixels(extent: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return x and y of the pixels that fill an extent."""
    left, right, bottom, top = extent
    step = max(right - left, top - bottom) / _RASTER_PIXELS
    x = np.arange(left + step / 2, right, step)
    y = np.arange(bottom + step / 2, top, step)
    return tuple(np.meshgrid(x, y))  # type: ignore[return-value]


def _hatch(ax: Any, marked: np.ndarray, extent: tuple[float, ...], pattern: Pattern) -> None:
    """Draw a pattern over the marked pixels of an extent, as one shape."""
    if not marked.any():
        return
    rows, columns = marked.shape
    x = np.linspace(extent[0], extent[1], 2 * columns + 1)[1::2]
    y = np.linspace(extent[2], extent[3], 2 * rows + 1)[1::2]
    # These are the map's own coordinates, which cartopy's contourf would project again.
    contours = Axes.contourf(ax, x, y, marked.astype(np.float32), [0.5, 1.5])
    contours.remove()
    own = {"label": f"_{pattern.name}", "zorder": _PATTERN_ORDER, "transform": ax.transData}
    ax.add_artist(PathPatch(contours.get_paths()[0], **own, **pattern.style))


def _edges(centres: np.ndarray) -> np.ndarray:
    half = np.diff(centres) / 2
    return np.r_[centres[0] - half[0], centres[:-1] + half, centres[-1] + half[-1]]


def _pieces(edges: np.ndarray, longest: float) -> tuple[np.ndarray, np.ndarray]:
    """Return edges with the wide cells divided, and the cell of each piece."""
    counts = np.ceil(np.diff(edges) / longest).astype(int).clip(min=1)
    ends = np.r_[0, counts.cumsum()]
    return np.interp(np.arange(ends[-1] + 1), ends, edges), np.arange(len(counts)).repeat(counts)


class Layer:
    """Stations: a dot for each. Values come flat, in the order of the broadcast positions."""

    def __init__(self, lat: xr.DataArray, lon: xr.DataArray, projection: ccrs.Projection) -> None:
        self.lat, self.lon = (angle.values.ravel() for angle in xr.broadcast(lat, lon))
        self.projection = projection
        self.x, self.y = projection.transform_points(DEGREES, self.lon, self.lat).T[:2]

    def extent(self) -> tuple[float, float, float, float]:
        """Return the limits of x and y, in the projection's coordinates."""
        return self._box(self.x, self.y, 0.07)

    def _box(
        self, x: np.ndarray, y: np.ndarray, margin: float
    ) -> tuple[float, float, float, float]:
        x, y = x[np.isfinite(x)], y[np.isfinite(y)]
        (left, right), (bottom, top) = self.projection.x_limits, self.projection.y_limits
        size = max(np.ptp(x), np.ptp(y)) or (right - left) / 36
        # A single row of cells still gets a map around it.
        dx, dy = (max(margin * size, (size / 8 - np.ptp(along)) / 2) for along in (x, y))
        return (
            *(max(x.min() - dx, left), min(x.max() + dx, right)),
            *(max(y.min() - dy, bottom), min(y.max() + dy, top)),
        )

    @property
    def _dot_size(self) -> float:
        return float(np.clip(3000 / len(self.x), 8, 55))

    def paint(self, ax: Any, values: np.ndarray, **style: Any) -> Any:
        """Draw the values and return the artist that a colour bar needs."""
        size = self._dot_size
        missing = np.isnan(values)
        ax.scatter(
            self.x[missing], self.y[missing], s=size / 3, c="0.6", marker="x", linewidths=0.6
        )
        usual = {"s": size, "edgecolor": "0.25", "linewidth": 0.4, "zorder": 3}
        style = usual | normalize_kwargs(style, Collection)
        return ax.scatter(self.x, self.y, c=values, **style)

    def cover(self, ax: Any, marked: np.ndarray, pattern: Pattern) -> None:
        """Draw a pattern over the marked cells of a map whose limits are set."""
        own = {"s": self._dot_size, "marker": pattern.marker, "zorder": 3.5}
        style = pattern.style | {"hatch": pattern.hatch + pattern.hatch[:3]}  # a dot is small
        ax.scatter(self.x[marked], self.y[marked], label=f"_{pattern.name}", **own, **style)

    def stipple(self, ax: Any, marked: np.ndarray) -> None:
        """Put a dot on the marked cells, thinning them where cells are smaller than dots."""
        left, right, bottom, top = self.extent()
        step = np.sqrt((right - left) * (top - bottom)) / _STIPPLE_ROWS
        shown = np.flatnonzero(np.isfinite(self.x + self.y))
        if len(shown) > _STIPPLE_ROWS**2:
            spot = np.stack([self.x[shown], self.y[shown]]) / step
            order = np.argsort(np.hypot(*(spot - np.rint(spot))))
            shown = shown[order[np.unique(np.rint(spot[:, order]), axis=1, return_index=True)[1]]]
        size = float(np.clip(1500 / len(shown), 2.5, 9))
        shown = shown[marked[shown]]
        halo = {"edgecolors": "white", "linewidths": 0.25}
        ax.scatter(self.x[shown], self.y[shown], s=size, c="black", zorder=4, **halo)


class Mesh(Layer):
    """A regular grid: each cell is drawn with its true edges."""

    def __init__(self, lat: xr.DataArray, lon: xr.DataArray, projection: ccrs.Projection) -> None:
        super().__init__(lat, lon, projection)
        domain, east = Domain.around(lat.values, lon.values), eastward(lon.values)
        if domain.width == 360 and np.diff(np.unique(east)).max() > 355 - np.ptp(east):
            east = (east - domain.west + 1e-6) % 360 + domain.west
        lats, rows = np.unique(lat.values, return_index=True)
        lons, columns = np.unique(east.round(4), return_index=True)  # a repeated meridian goes
        longest = np.inf if isinstance(projection, ccrs.PlateCarree) else _LONGEST_SIDE
        self.lat_edges, row = _pieces(_edges(lats).clip(-90, 90), longest)
        self.lon_edges, column = _pieces(_edges(lons), longest)
        if domain.width == 360:
            self.lon_edges, column = self._from_seam_to_seam(self.lon_edges, column)
        self.cells = rows[row, None] * lon.size + columns[column]
        self._under_pixels: dict[tuple[float, ...], np.ndarray] = {}

    def _from_seam_to_seam(self, edges: np.ndarray, cells: np.ndarray) -> tuple[Any, Any]:
        """Cut a closed ring of cells at the map's edge, which cartopy does slowly and with gaps."""
        if np.ptp(edges) < 359.99:
            return edges, cells
        seam = self.projection.proj4_params.get("lon_0", 0) - 180
        inner = np.unique(((edges[:-1] - seam) % 360).round(4))
        cut = seam + np.r_[1e-3, inner[(inner > 2e-3) & (inner < 360 - 2e-3)], 360 - 1e-3]
        middles = ((cut[:-1] + cut[1:]) / 2 - edges[0]) % 360 + edges[0]
        return cut, cells[(np.searchsorted(edges, middles) - 1).clip(0, len(cells) - 1)]

    def extent(self) -> tuple[float, float, float, float]:
        """Return the limits of the outer edges."""
        lon, lat = np.meshgrid(self.lon_edges, self.lat_edges)
        x, y = self.projection.transform_points(DEGREES, lon.ravel(), lat.ravel()).T[:2]
        if isinstance(self.projection, ccrs.PlateCarree) and np.ptp(self.lon_edges) > 359:
            x = np.array(self.projection.x_limits)
        return self._box(x, y, 0)

    def paint(self, ax: Any, values: np.ndarray, **style: Any) -> Any:
        """Draw the values and return the artist that a colour bar needs."""
        style = {"transform": DEGREES, "rasterized": True} | style
        return ax.pcolormesh(self.lon_edges, self.lat_edges, values[self.cells], **style)

    def _cells_under(self, extent: tuple[float, ...]) -> np.ndarray:
        """Return the cell under each pixel of an extent, or -1."""
        points = DEGREES.transform_points(self.projection, *_pixels(extent))
        points = np.nan_to_num(points, nan=999, posinf=999, neginf=999)  # off the globe
        west = self.lon_edges[0]
        column = np.searchsorted(self.lon_edges, (points[..., 0] - west) % 360 + west)
        row = np.searchsorted(self.lat_edges, points[..., 1])
        return np.pad(self.cells, 1, constant_values=-1)[row, column]

    def cover(self, ax: Any, marked: np.ndarray, pattern: Pattern) -> None:
        """Draw a pattern over the marked cells of a map whose limits are set."""
        extent = (*sorted(ax.get_xlim()), *sorted(ax.get_ylim()))
        if extent not in self._under_pixels:
            self._under_pixels[extent] = self._cells_under(extent)
        cells = self._under_pixels[extent]
        _hatch(ax, marked[cells] & (cells >= 0), extent, pattern)


class Raster(Layer):
    """Any other grid: each pixel takes its nearest cell, so no cell can smear across a seam."""

    def __init__(self, lat: xr.DataArray, lon: xr.DataArray, projection: ccrs.Projection) -> None:
        from scipy.spatial import KDTree

        super().__init__(lat, lon, projection)
        x, y = _pixels(self.extent())
        east, north = np.moveaxis(DEGREES.transform_points(projection, x, y), -1, 0)[:2]
        with np.errstate(invalid="ignore"):
            pixels = unit_vectors(xr.DataArray(north), xr.DataArray(east))
        points = np.nan_to_num(unit_vectors(lat, lon).reshape(-1, 3), nan=9.0)
        tree = KDTree(points, compact_nodes=False, balanced_tree=False)
        if lat.ndim == 2:  # half the diagonal of each cell, which may be far from square
            steps = np.gradient(points.reshape(*lat.shape, 3), axis=(0, 1))
            reach = 0.55 * np.sqrt(sum((step**2).sum(axis=-1) for step in steps)).ravel()
            reach = np.minimum(reach, 4 * np.median(reach))
        else:
            reach = tree.query(points, k=[6])[0][:, 0]
        distance, self.cells = tree.query(
            np.nan_to_num(pixels, nan=-9.0), distance_upper_bound=reach.max()
        )
        self.cells = self.cells.clip(max=len(points) - 1)
        self.outside = distance > reach[self.cells]

    def extent(self) -> tuple[float, float, float, float]:
        """Return the limits of the cells, or of the globe if they cover it."""
        if Domain.around(self.lat, self.lon).is_global:
            return (*self.projection.x_limits, *self.projection.y_limits)
        return self._box(self.x, self.y, 0.5 / np.sqrt(len(self.x)))

    def paint(self, ax: Any, values: np.ndarray, **style: Any) -> Any:
        """Draw the values and return the artist that a colour bar needs."""
        style = {"origin": "lower", "interpolation": "nearest", "extent": self.extent()} | style
        image = np.where(self.outside, np.nan, values[self.cells])
        return ax.imshow(image, transform=self.projection, **style)

    def cover(self, ax: Any, marked: np.ndarray, pattern: Pattern) -> None:
        """Draw a pattern over the marked cells."""
        _hatch(ax, marked[self.cells] & ~self.outside, self.extent(), pattern)


def make_layer(lat: xr.DataArray, lon: xr.DataArray, projection: ccrs.Projection) -> Layer:
    """Return the way to paint cells at these positions."""
    cells = xr.broadcast(lat, lon)
    if is_rectilinear(lat, lon) and min(cells[0].shape) > 1:
        return Mesh(lat, lon, projection)
    if cells[0].size > _MOST_STATIONS or (cells[0].ndim == 2 and min(cells[0].shape) > 1):
        flat = cells if min(cells[0].shape) > 1 else [angle.squeeze() for angle in cells]
        return Raster(flat[0], flat[1], projection)
    return Layer(lat, lon, projection)
