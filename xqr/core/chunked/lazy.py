"""The dask side of the block runner."""

import math
import operator
from collections.abc import Callable, Collection, Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.chunked.barrier import in_step
from xqr.core.chunked.chunks import Chunks, chunk_bytes, has_short_pieces, merge, slab_chunks, split
from xqr.core.chunked.cluster import cluster_client
from xqr.core.chunked.packed import as_packed
from xqr.core.chunked.staging import stage, stagings
from xqr.core.memory import memory_limit, require_memory
from xqr.core.upstream.of_dask import renew_threads_after_forks
from xqr.core.upstream.of_xarray import is_loaded

renew_threads_after_forks()


def _is_small(array: Any) -> bool:
    return array.nbytes <= 4 * chunk_bytes()


def _staged(array: Any, chunks: Chunks) -> Any:
    """Stage an array. Joining its chunks first costs a copy, which only short pieces repay."""
    if has_short_pieces(array, math.prod(map(len, chunks))):
        most = chunk_bytes(array.nbytes) / array.itemsize
        array = array.rechunk(merge(array.chunks, most), method="tasks")
    return stage(array, chunks)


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
    if cluster_client() is not None:
        # Workers may share no disk, and may die. Dask's own shuffle copes with both.
        slabs = array.rechunk(merge(array.chunks, most), method="tasks")
        return slabs.rechunk(chunks, method=dask.config.get("array.rechunk.method", None) or "p2p")
    if (packed := as_packed(array, axes)) is not None:
        return packed.unpack(_staged(packed.codes, chunks))
    return _staged(array, chunks)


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


def _on_blocks(function: Callable[..., tuple[np.ndarray, ...]], *blocks: Any) -> Any:
    """Call a function on blocks, which dask has put in a list for each of their own axes."""
    arrays = []
    for block in blocks:
        while isinstance(block, list):
            (block,) = block
        arrays.append(block)
    return function(*arrays)


def _apply(
    function: Callable[..., tuple[np.ndarray, ...]],
    arrays: Sequence[Any],
    n_dims: int,
    shapes: Sequence[tuple[int, ...]],
    dtypes: Sequence[np.dtype],
) -> tuple[Any, ...]:
    """Do as dask's `apply_gufunc`, which would first copy every block."""
    import dask.array as da

    cells = [f"cell {axis}" for axis in range(n_dims)]
    operands: list[Any] = []
    for k, array in enumerate(arrays):
        own = [f"own {k} {axis}" for axis in range(n_dims, array.ndim)]
        operands += [array, (*cells, *own)]
    task = partial(_on_blocks, function)
    joint = da.blockwise(task, cells, *operands, token="xqr-block", meta=np.empty((0,) * n_dims))
    results = []
    for k, (shape, dtype) in enumerate(zip(shapes, dtypes, strict=True)):
        new = {f"new {axis}": size for axis, size in enumerate(shape)}
        axes = (*cells, *new)
        meta = np.empty((0,) * len(axes), dtype)
        results.append(
            da.blockwise(operator.getitem, axes, joint, cells, k, None, new_axes=new, meta=meta)
        )
    return tuple(results)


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
    operands = [whole_series(array) for array in in_step(arrays, small)]
    return _apply(function, operands, n_dims, shapes, dtypes)
