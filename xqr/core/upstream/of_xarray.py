"""The names of xarray that it does not export."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK
from xarray.core import indexing

# The netCDF and HDF5 libraries serve one thread at a time, so xqr must queue with xarray.
NETCDF_LOCK: Any = NETCDF4_PYTHON_LOCK

Key = tuple[Any, ...]


def is_loaded(variable: xr.Variable) -> bool:
    """Return whether looking at a variable's `data` costs nothing, as it is in memory."""
    return bool(variable._in_memory)


def held_array(variable: xr.Variable) -> Any:
    """Return the array that a variable wraps. Its `data` would read a whole file."""
    return variable._data


def unmerged_dataset(
    variables: dict[Hashable, xr.Variable], coords: set[Hashable], indexes: dict[Hashable, xr.Index]
) -> xr.Dataset:
    """Return a Dataset of these very variables. Their sizes are checked, but nothing is aligned."""
    return xr.Dataset._construct_direct(variables, coords, indexes=indexes)


class _OnDemand(xr.backends.BackendArray):
    def __init__(self, read: Callable[[Key], np.ndarray], like: xr.Variable) -> None:
        self.read = read
        self.shape = like.shape
        self.dtype = like.dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self.read)


def read_on_demand(like: xr.Variable, read: Callable[[Key], np.ndarray]) -> xr.Variable:
    """Return a variable whose values are `read` when needed, as xarray's guide to backends shows.

    The key has a number, a slice or an array for each dimension.
    """
    values = indexing.LazilyIndexedArray(_OnDemand(read, like))
    return xr.Variable(like.dims, values, like.attrs, like.encoding)
