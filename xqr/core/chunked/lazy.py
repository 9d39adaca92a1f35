"""The dask side of the block runner."""

import math
from collections.abc import Callable, Collection, Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.chunked.barrier import in_step
from xqr.core.chunked.chunks import Chunks, chunk_bytes, merge, slab_chunks, split
from xqr.core.chunked.cluster import cluster_client
from xqr.core.chunked.staging import stage, stagings
from xqr.core.memory import memory_limit, require_memory
from xqr.core.upstream.of_dask import renew_threads_after_forks
from xqr.core.upstream.of_xarray import is_loaded

renew_threads_after_forks()


def _is_small(array: Any) -> bool:
    return array.nbytes <= 4 * chunk_bytes()


def _whole_along(array: Any, axes: Collection[int]) -> Any:
    """Bring a large dask array into blocks that are whole along `axes`; leave a small one."""
    import dask

    if _is_small(array) or all(array.numblocks[axis] == 1 for axis in axes):
        return array
    most = chunk_bytes(array.nbytes) / array.itemsize
    series = math.prod(array.shape[axis] for axis in axes)
    others = [axis for axis in range(array.ndim) if axis not in axes]
    if series * math.prod(array.chunksize[axis] for axis in others) <= 4 * most:
        return array.rechunk(dict.fromkeys(axes, -1))  # a column of chunks fits as it is
    cut = iter(split(tuple((array.shape[axis],) for axis in others), most / series))
    chunks = tuple((n,) if axis in axes else next(cut) for axis, n in enumerate(array.shape))
    slabs = array.rechunk(merge(array.chunks, most), method="tasks")
    if cluster_client() is None:
        return stage(slabs, chunks)
    # Workers may share no disk, and may die. Dask's own shuffle copes with both.
    return slabs.rechunk(chunks, method=dask.config.get("array.rechunk.method", None) or "p2p")


def in_slabs(array: xr.DataArray, beyond: float | None = None) -> xr.DataArray:
    """Make a variable lazy if it is still in its file and too large to load."""
    if array.chunks is not None or is_loaded(array.variable):
        return array
    if array.nbytes <= (memory_limit() / 4 if beyond is None else beyond):
        return array
    return array.chunk(dict(zip(array.dims, slab_chunks(array), strict=True)))


def by_cells(array: xr.DataArray, time: Hashable) -> xr.DataArray:
    """Return large, lazy data in chunks that hold whole series, and anything else as it is.

    Doing this once, before any rows are picked, lets all seasons and all outputs share one staging.
    """
    if array.chunks is None:
        return array
    if cluster_client() is None:
        remedy = "open the files with xqr.open_dataset, or in smaller chunks"
        largest = math.prod(array.data.chunksize) * array.dtype.itemsize
        require_memory(2 * largest, f"each chunk of {array.name!r}", remedy)
    return array.copy(deep=False, data=_whole_along(array.data, [array.dims.index(time)]))


def _cell_chunks(arrays: Sequence[Any], n_dims: int, output_bytes: int) -> Chunks:
    """Follow the chunks of the largest lazy operand, cut further where a task would be large."""
    cells = np.broadcast_shapes(*(array.shape[:n_dims] for array in arrays))
    local = [array for array in arrays if math.prod(array.shape[:n_dims]) > 1]
    lazy = [array for array in local if hasattr(array, "dask") and array.shape[:n_dims] == cells]
    chunks = tuple((size,) for size in cells)
    if lazy:
        chunks = max(lazy, key=lambda array: array.nbytes).chunks[:n_dims]
    cell_bytes = output_bytes + sum(math.prod(a.shape[n_dims:]) * a.itemsize for a in local)
    return split(chunks, 2.5 * chunk_bytes(cell_bytes * math.prod(cells)) / max(cell_bytes, 1))


def _only(function: Callable[..., tuple[np.ndarray, ...]], *arrays: np.ndarray) -> np.ndarray:
    return function(*arrays)[0]


def _signature(prefix: str, shapes: Sequence[tuple[int, ...]]) -> str:
    axes = ([f"{prefix}{i}_{k}" for k in range(len(shape))] for i, shape in enumerate(shapes))
    return ",".join(f"({','.join(names)})" for names in axes)


def map_chunks(
    function: Callable[..., tuple[np.ndarray, ...]],
    arrays: Sequence[Any],
    n_dims: int,
    shapes: Sequence[tuple[int, ...]],
    dtypes: Sequence[np.dtype],
) -> tuple[Any, ...]:
    """Apply `function` lazily to chunks that hold whole series of some cells.

    The first `n_dims` axes of each array are the cells, of length one where it is shared. The
    outputs have those axes followed by `shapes`.
    """
    import dask.array as da

    arrays = [
        _whole_along(array, range(n_dims, array.ndim)) if isinstance(array, da.Array) else array
        for array in arrays
    ]
    output_bytes = sum(
        math.prod(s) * dtype.itemsize for s, dtype in zip(shapes, dtypes, strict=True)
    )
    chunks = _cell_chunks(arrays, n_dims, output_bytes)

    def whole_series(array: Any) -> Any:
        along = [c if size > 1 else -1 for c, size in zip(chunks, array.shape, strict=False)]
        wanted = (*along, *[-1] * (array.ndim - n_dims))
        if isinstance(array, da.Array):
            return array.rechunk(wanted)
        return da.from_array(array, wanted)

    small = [
        math.prod(array.shape[:n_dims]) == 1 or (_is_small(array) and not stagings(array))
        for array in arrays
    ]
    single = len(shapes) == 1
    results = da.apply_gufunc(
        partial(_only, function) if single else function,
        f"{_signature('i', [array.shape[n_dims:] for array in arrays])}->{_signature('o', shapes)}",
        *map(whole_series, in_step(arrays, small)),
        output_sizes={
            f"o{i}_{k}": n for i, shape in enumerate(shapes) for k, n in enumerate(shape)
        },
        meta=np.empty(0, dtypes[0]) if single else tuple(np.empty(0, dtype) for dtype in dtypes),
    )
    return (results,) if single else tuple(results)
