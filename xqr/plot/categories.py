"""The categories of a forecast, from the lowest to the highest: their colours and their limits."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.colors import LinearSegmentedColormap, to_rgba_array

from xqr.core.errors import InputError
from xqr.core.reading.thresholds import UPPER

_RAMP = LinearSegmentedColormap.from_list("categories", ["#A6500A", "#8E7CA8", "#00706B"])


def category_colours(count: int, colors: Sequence[Any] | None = None) -> np.ndarray:
    """Return (category, RGB): the user's `colors`, or else brown, through violet, to green."""
    if colors is None:  # grey would look like no data
        return _RAMP(np.linspace(0, 1, count))[:, :3]
    if len(colors) != count:
        raise InputError(
            f"colors has {len(colors)} entries; give one for each of {count} categories"
        )
    return to_rgba_array(colors)[:, :3]


def _are_whole(chance: xr.DataArray) -> bool:
    upper = chance[UPPER]
    lacks_some = (abs(chance.sum("category", skipna=False) - 1) > 0.02).any()
    is_shuffled = (upper.diff("category") < 0).any() or upper.isel(category=-1).notnull().any()
    return not (lacks_some or is_shuffled)


def upper_thresholds(chance: xr.DataArray) -> xr.DataArray:
    """Return the limits between the categories of a forecast, which must have all of them."""
    if UPPER not in chance.coords:
        raise InputError(
            f"this figure needs the coordinate {UPPER!r}; ask probabilities for categories, or "
            "for thresholds in a list, and keep the coordinates of its result"
        )
    upper = chance[UPPER]
    if "category" not in upper.dims or not _are_whole(chance):
        raise InputError("this figure needs all the categories, from the lowest; select none")
    return upper.isel(category=slice(-1))
