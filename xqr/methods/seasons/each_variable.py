"""For methods that turn data into data: each series in turn, and the same type back."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import AnyData, Data, Name
from xqr.core.model import history, make_result
from xqr.core.reading.columns import COLUMN_MARKS
from xqr.core.reading.field import Field, as_field
from xqr.core.reading.origins import DESCRIPTIONS, IDENTITIES
from xqr.core.reading.variables import series_names, tidy

_STILL_TRUE = (
    *("units", "cell_methods", "cell_measures", "grid_mapping"),
    *(*IDENTITIES, *DESCRIPTIONS, *COLUMN_MARKS),
)


def fields_of(data: Data, target: Name, dim: Name) -> list[Field]:
    """Return the chosen variable, or else all that run along time, with their times unsorted."""
    if isinstance(data, xr.DataArray):
        return [as_field(data, dim=dim, sort=False)]
    source = tidy(data)
    names = [target] if target is not None else series_names(source, dim) or [None]
    return [as_field(source, name, dim, sort=False) for name in names]


def float_type(field: Field) -> type:
    """Return the type of a result as large as the data: single precision stays single."""
    return np.float32 if field.data.dtype == np.float32 else np.float64


def kept_attributes(field: Field) -> dict[str, Any]:
    """Return the attributes that survive a change of the values, with a long name."""
    attrs = field.data.attrs
    kept = {name: attrs[name] for name in _STILL_TRUE if name in attrs}
    return {"long_name": str(attrs.get("long_name", field.name))} | kept


def like_input(
    data: AnyData, arrays: Sequence[xr.DataArray], step: str, replaced: Sequence[Hashable] = ()
) -> AnyData:
    """Return `arrays` as the type of `data`.

    A Dataset keeps its bounds and fixed fields, except those along the `replaced` dimensions.
    """
    result: xr.Dataset = xr.merge(arrays, join="outer", compat="override", combine_attrs="override")
    if isinstance(data, xr.DataArray):
        array = make_result(result, step)[arrays[0].name].rename(data.name)
        return array.assign_attrs(history=history(step, data))
    source: xr.Dataset = tidy(data)
    resized: list[Hashable] = [
        dim for dim, size in source.sizes.items() if result.sizes.get(dim, size) != size
    ]
    rest = source.drop_vars([*series_names(source), *result.variables, *replaced], errors="ignore")
    rest = rest.drop_dims([*resized, *replaced], errors="ignore")
    result = make_result(result.assign_coords(rest.coords).assign(rest.data_vars), step)
    result.attrs = {k: v for k, v in data.attrs.items() if not str(k).startswith("xqr_")}
    return result.assign_attrs(history=history(step, data))
