"""Puts together variables and coordinates that are already aligned.

xarray's constructor, `assign` and `assign_coords` each align and merge every variable. For one
station, each such step takes longer than the fit.
"""

from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import xarray as xr

from xqr.core.errors import InputError, listed
from xqr.core.upstream.of_xarray import unmerged_dataset

Variables: TypeAlias = Mapping[Any, xr.Variable]


def _dataset(
    variables: Variables, coords: set[Any], indexes: Mapping[Any, xr.Index], like: xr.Dataset | None
) -> xr.Dataset:
    # A copy shares the values, but has attributes of its own.
    copies = {name: variable.copy(deep=False) for name, variable in variables.items()}
    result = unmerged_dataset(copies, coords, dict(indexes))
    if like is not None:
        result.attrs = like.attrs
        result.encoding = like.encoding
    return result


def _clash(names: Iterable[Any], taken: Iterable[Any], variables: Variables) -> bool:
    """Return whether a name is in use, or that of a dimension. Then xarray must decide."""
    dims = {dim for variable in variables.values() for dim in variable.dims}
    return not {*taken, *dims}.isdisjoint(names)


def require_free(names: Iterable[Any], dims: Iterable[Any]) -> None:
    """Refuse data with a dimension that has one of a result's own names."""
    if taken := set(names) & set(dims):
        raise InputError(
            f"the result needs the name {listed(taken)} for itself; rename that dimension"
        )


def assembled(variables: Variables, coords: xr.Coordinates) -> xr.Dataset:
    """Return ``xr.Dataset(variables, coords)``."""
    every = {**variables, **coords.variables}
    if _clash(variables, coords, every):
        return xr.Dataset(variables, coords)
    return _dataset(every, set(coords), coords.xindexes, None)


def with_coords(data: xr.Dataset, more: Variables) -> xr.Dataset:
    """Return ``data.assign_coords(more)``."""
    if any(name in data.variables for name in more):
        return data.assign_coords(more)
    new = xr.Coordinates(more)
    every = {**data.variables, **new.variables}
    return _dataset(every, {*data.coords, *new}, {**data.xindexes, **new.xindexes}, data)


def with_variables(data: xr.Dataset, more: Variables) -> xr.Dataset:
    """Return a result with more data variables, which replace any coordinates of their names."""
    require_free(more, data.dims)
    if taken := [name for name in more if name in data.coords]:
        data = data.drop_vars(taken)
    return _dataset({**data.variables, **more}, set(data.coords), data.xindexes, data)
