"""The part of the globe that some cells cover, and the projection that suits it."""

from dataclasses import dataclass
from typing import Self

import cartopy.crs as ccrs
import numpy as np

from xqr.core.arguments import Data
from xqr.core.grids import eastward, grid_mapping

DEGREES = ccrs.PlateCarree()


@dataclass(frozen=True)
class Domain:
    """A box in degrees; `east` exceeds `west`, also across the date line."""

    west: float
    east: float
    south: float
    north: float

    @classmethod
    def around(cls, lat: np.ndarray, lon: np.ndarray) -> Self:
        """Return the smallest box around some points."""
        turned = eastward(lon)
        west, east = np.nanmin(turned), np.nanmax(turned)
        if east - west > 300:  # the whole circle, centred as the data is
            west = 0 if np.nanmax(lon) > 190 and np.nanmin(lon) > -10 else -180
            east = west + 360
        return cls(west, east, np.nanmin(lat), np.nanmax(lat))

    @property
    def width(self) -> float:
        """Degrees of longitude covered."""
        return self.east - self.west

    @property
    def centre(self) -> float:
        """The middle longitude, from -180 to 180."""
        return 180 - (180 - (self.west + self.east) / 2) % 360

    @property
    def middle(self) -> float:
        """The middle latitude."""
        return (self.south + self.north) / 2

    @property
    def is_global(self) -> bool:
        """Whether nothing less than the whole globe would do."""
        return self.width > 300 and self.north - self.south > 110


def choose_projection(domain: Domain, data: Data) -> ccrs.Projection:
    """Return the projection in which a domain is least distorted and has no seam."""
    mapping = grid_mapping(data)
    if domain.is_global:
        return ccrs.Robinson(domain.centre)
    if mapping.get("grid_mapping_name") == "rotated_latitude_longitude":
        pole = (mapping[f"grid_north_pole_{axis}"] for axis in ("longitude", "latitude"))
        return ccrs.RotatedPole(*map(float, pole))
    if domain.width > 160 and (domain.south >= 10 or domain.north <= -10):
        polar = ccrs.NorthPolarStereo if domain.south > 0 else ccrs.SouthPolarStereo
        return polar(domain.centre if domain.width < 360 else 0)
    if abs(domain.middle) > 30 and domain.south * domain.north > 0:
        return ccrs.LambertAzimuthalEqualArea(domain.centre, domain.middle)
    return ccrs.PlateCarree(domain.centre)
