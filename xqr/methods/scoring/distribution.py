"""The distribution that some quantiles imply, and the thresholds that cut it into categories."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral
from typing import Self, TypeAlias

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats, check_count
from xqr.core.errors import InputError
from xqr.core.units import as_plain, require_same_units
from xqr.regression.crossval import uncrossed

Thresholds: TypeAlias = float | Sequence[float] | np.ndarray | xr.DataArray | None
Categories: TypeAlias = int | float | Sequence[float] | np.ndarray


def _top_of_mass(values: Floats, z: Floats) -> Floats:
    """Return the probit at which equal lowest quantiles end, between their level and the next.

    The line through the next two quantiles is continued down, which is exact for a censored
    normal. Without such a line, it is the middle.
    """
    tied = (values == values[:, :1]).sum(axis=1, keepdims=True)
    first, second = (np.minimum(tied + step, len(z) - 1) for step in (0, 1))
    near, far = (np.take_along_axis(values, index, axis=1) for index in (first, second))
    slope = (z[second] - z[first]) / np.where(far > near, far - near, 1)
    continued = np.maximum(z[first] - slope * (near - values[:, :1]), z[tied - 1])
    return np.where(far > near, continued, (z[tied - 1] + z[first]) / 2)


def probability_below(values: Floats, levels: Floats, limits: Floats) -> Floats:
    """Return P(y <= limit) as (cell, limit, row), from quantiles shaped (cell, quantile, row).

    The probit of the level is linear between neighbouring quantiles. Each tail continues the line
    from the middle quantile to the outermost, which is steadier than the last short segment.
    """
    from scipy.special import ndtr, ndtri

    values, z, last = uncrossed(values), ndtri(levels), len(levels) - 1
    middle = int(np.argmin(np.abs(z)))
    passed = (values[:, None] <= limits[:, :, None]).sum(axis=2)
    anchor = np.maximum(passed - 1, 0)
    other = np.select([passed == 0, passed > last], [max(middle, 1), min(middle, last - 1)], passed)
    values = np.broadcast_to(values, (len(passed), *values.shape[1:]))
    start, end = (np.take_along_axis(values, index, axis=1) for index in (anchor, other))
    # Equal outer quantiles are a point mass, such as no rain, with no tail beyond it.
    mass = np.where(values[:, :1] == values[:, 1:2], values[:, :1], np.nan)
    flat = (start == end) | (limits < mass)
    top = _top_of_mass(values, z) if np.isfinite(mass).any() else np.nan
    z_start, z_end = np.where(start == mass, top, z[anchor]), np.where(end == mass, top, z[other])
    slope = (z_end - z_start) / np.where(flat, 1, end - start)
    found = np.where(flat, passed > 0, ndtr(z_start + slope * (limits - start)))
    return np.where(np.isnan(values.sum(axis=1, keepdims=True) + limits), np.nan, found)


def as_categories(below: Floats) -> Floats:
    """Turn probabilities at or below ascending limits, along axis 1, into those between them."""
    return np.diff(below, axis=1, prepend=0.0, append=1.0)


@dataclass(frozen=True)
class Limits:
    """Where categories part: at `levels` of the climatology, or at `values` along `quantile`."""

    levels: Floats | None
    values: xr.DataArray | None

    @classmethod
    def read(cls, thresholds: Thresholds, categories: Categories) -> Self:
        """Interpret the two keywords; `thresholds` overrides `categories`."""
        thresholds = as_plain(thresholds)
        if isinstance(thresholds, xr.DataArray):
            along = [dim for dim in ("threshold", "quantile", "tercile") if dim in thresholds.dims]
            values = thresholds.drop_vars(["threshold", "quantile", "tercile"], errors="ignore")
            if not along:
                return cls(None, values.expand_dims("quantile").rename("thresholds"))
            if values.ndim == 1:  # ascending, as a list would be
                values = values.copy(data=np.sort(values.values))
            return cls(None, values.rename({along[0]: "quantile"}).rename("thresholds"))
        if thresholds is not None:
            return cls(None, xr.DataArray(_numbers("thresholds", thresholds), dims="quantile"))
        if isinstance(categories, Integral):
            count = check_count("categories", categories, 2)
            return cls(np.arange(1, count) / count, None)
        levels = _numbers("categories", categories)
        if levels[0] <= 0 or levels[-1] >= 1:
            raise InputError(
                f"categories must be a count, or levels between 0 and 1, not {categories!r}"
            )
        return cls(levels, None)

    def __len__(self) -> int:
        """Return the number of limits."""
        return len(self.levels) if self.levels is not None else self.given("").sizes["quantile"]

    def given(self, units: str) -> xr.DataArray:
        """Return `values`, which must be in these units if both are known."""
        assert self.values is not None
        found = str(self.values.attrs.get("units", ""))
        require_same_units(found, units, "thresholds", "the forecast")
        return self.values

    @property
    def numbers(self) -> Floats | None:
        """The limits, if they are the same values everywhere."""
        return self.values.values if self.values is not None and self.values.ndim == 1 else None

    @property
    def category_coord(self) -> xr.Variable:
        """The names of the categories, from the lowest."""
        if self.levels is not None and len(self) == 2:
            names = ["below", "normal", "above"]
        elif self.numbers is None and len(self) == 1:
            names = ["below", "above"]
        else:
            if self.levels is not None:
                edges = [f"p{100 * level:.4g}" for level in self.levels]
            elif self.numbers is not None:
                edges = [f"{number:.7g}" for number in self.numbers]
            else:
                edges = [f"threshold {number + 1}" for number in range(len(self))]
            between = [f"{low} to {high}" for low, high in pairwise(edges)]
            names = [f"up to {edges[0]}", *between, f"above {edges[-1]}"]
        return xr.Variable("category", np.array(names, object), {"long_name": "category"})


def _numbers(name: str, given: object) -> Floats:
    try:
        numbers = np.asarray(given, np.float64)
    except (TypeError, ValueError):
        numbers = np.array([])
    if not numbers.size or numbers.ndim > 1 or not np.isfinite(numbers).all():
        raise InputError(f"{name} must be one finite number or a list of them, not {given!r:.60}")
    return np.unique(numbers)
