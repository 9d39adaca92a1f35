"""From a map of p-values to what is significant."""

from collections.abc import Hashable, Sequence

import numpy as np
import xarray as xr

from xqr.core.arguments import Bools, Floats
from xqr.core.model import described


def _benjamini_hochberg(pvalue: Floats, rate: float, n_dims: int) -> Bools:
    found = np.zeros(pvalue.shape, np.bool_)
    for index in np.ndindex(pvalue.shape[: pvalue.ndim - n_dims]):
        values = np.asarray(pvalue[index])
        ordered, tests = np.sort(values[values <= rate]), np.count_nonzero(~np.isnan(values))
        passes = ordered * tests <= rate * np.arange(1, len(ordered) + 1)
        found[index] = values <= ordered[passes].max(initial=-1)
    return found


def false_discovery(pvalue: xr.DataArray, cells: Sequence[Hashable], rate: float) -> xr.DataArray:
    """Flag discoveries among the cells that have a p-value, at this false discovery rate."""
    dims = [dim for dim in cells if dim in pvalue.dims]
    found = xr.apply_ufunc(
        _benjamini_hochberg,
        pvalue if pvalue.chunks is None else pvalue.chunk(dict.fromkeys(dims, -1)),
        input_core_dims=[dims],
        output_core_dims=[dims],
        kwargs={"rate": rate, "n_dims": len(dims)},
        dask="parallelized",
        output_dtypes=[bool],
    ).transpose(*pvalue.dims)
    found = found if pvalue.chunks is None else found.chunk(pvalue.chunksizes)
    return described(found, f"significant at a false discovery rate of {rate:.3g}")
