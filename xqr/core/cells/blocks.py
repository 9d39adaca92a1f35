"""Runs a function over blocks of cells: on threads for data in memory, lazily for dask."""

import math
import threading
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike
from threadpoolctl import ThreadpoolController

from xqr.core.chunked.lazy import map_chunks
from xqr.core.labels import Variables, assembled, require_free, with_coords
from xqr.core.memory import require_memory
from xqr.core.options import thread_count
from xqr.core.progress import tracked
from xqr.core.reading.field import Cells

# A tuple's arrays are joined along their first own dimension, one block at a time.
Operand: TypeAlias = xr.DataArray | tuple[xr.DataArray, ...]
BlockFunction: TypeAlias = Callable[..., Mapping[str, np.ndarray]]

_BLOCK_VALUES = 2**19  # small enough for the cache, and for Ctrl-C to be heard promptly
_ENOUGH_CELLS = 100  # to share what a block does once; long series may double the values for that
_TILE = 512


@dataclass(frozen=True)
class Output:
    """One result of a block function: its dimensions per cell, and its type."""

    sizes: Mapping[Hashable, int] = field(default_factory=dict)
    dtype: DTypeLike = np.float64


_blas_lock = threading.Lock()
_blas_holders: list[Any] = []


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread. The limit is process-wide, so the last holder lifts it."""
    with _blas_lock:
        _blas_holders.append(_blas_holders[0] if _blas_holders else _blas().limit(limits=1))
    try:
        yield
    finally:
        with _blas_lock:
            limit = _blas_holders.pop()
            if not _blas_holders:
                limit.restore_original_limits()


def _reader(array: np.ndarray, shape: tuple[int, ...]) -> Callable[[slice], np.ndarray]:
    """Return a function that gives a run of cells along one axis, without a copy of them all."""
    own = array.shape[len(shape) :]
    if math.prod(array.shape[: len(shape)]) == 1:
        shared = np.require(array.reshape(1, *own), np.float64, ["C", "W"])
        return lambda _: shared
    array = np.broadcast_to(array, shape + own) if array.shape != shape + own else array
    try:
        return np.reshape(array, (math.prod(shape), *own), copy=False).__getitem__
    except ValueError:
        return lambda run: array[np.unravel_index(np.arange(run.start, run.stop), shape)]


def _block(parts: Sequence[np.ndarray]) -> np.ndarray:
    """Return the parts as one contiguous float64 array, joined along their first own axis."""
    first = parts[0]
    if len(parts) == 1 and (first.flags.c_contiguous or first.ndim == 1):
        return np.require(first, np.float64, ["C", "W"])
    ends = np.cumsum([part.shape[1] for part in parts])
    block = np.empty((max(map(len, parts)), ends[-1], *first.shape[2:]))
    for part, place in zip(parts, np.split(block, ends[:-1], axis=1), strict=True):
        # With time first in memory, this is a transposition: tiles keep it within the cache.
        for start in range(0, part.shape[-1], _TILE):
            place[..., start : start + _TILE] = part[..., start : start + _TILE]
    return block


@dataclass(frozen=True)
class _Job:
    """`map_cells` on plain arrays whose first `n_dims` axes are the cells."""

    function: BlockFunction
    part_counts: tuple[int, ...]
    outputs: Mapping[str, Output]
    n_dims: int
    cost: float

    def _runs(self, arrays: Sequence[np.ndarray], count: int, threads: int) -> list[slice]:
        values = sum(
            math.prod(array.shape[self.n_dims :]) for array in arrays if self._local(array)
        )
        values += sum(math.prod(output.sizes.values()) for output in self.outputs.values())
        size = _BLOCK_VALUES / max(values, 1)
        size = min(max(size, _ENOUGH_CELLS), 2 * size)
        # Costly cells shorten the blocks, but only so far: each block has its own overhead.
        size *= min(1, 32 / self.cost)
        size = max(min(int(size), -(-count // threads)), 1)
        return [slice(start, min(start + size, count)) for start in range(0, count, size)]

    def _local(self, array: np.ndarray) -> bool:
        return math.prod(array.shape[: self.n_dims]) > 1

    def __call__(self, *arrays: np.ndarray, threads: int = 0) -> tuple[np.ndarray, ...]:
        """Compute all cells. Without `threads`, this is one quiet task on dask's scheduler."""
        shape = np.broadcast_shapes(*(array.shape[: self.n_dims] for array in arrays))
        readers = iter([_reader(array, shape) for array in arrays])
        operands = [[next(readers) for _ in range(count)] for count in self.part_counts]
        results = {
            name: np.empty((math.prod(shape), *output.sizes.values()), output.dtype)
            for name, output in self.outputs.items()
        }

        def compute(run: slice) -> None:
            found = self.function(*(_block([read(run) for read in parts]) for parts in operands))
            for name, result in results.items():
                result[run] = found[name]

        runs = self._runs(arrays, math.prod(shape), max(threads, 1))
        with one_blas_thread():
            run_all(compute, runs, threads)
        return tuple(result.reshape(shape + result.shape[1:]) for result in results.values())


def few_cells(n_cells: int, values: int) -> list[slice]:
    """Cut a block into runs, for work that holds so many more `values` for each cell."""
    size = max(_BLOCK_VALUES // 4 // max(values, 1), 1)
    return [slice(start, start + size) for start in range(0, n_cells, size)]


def run_all(function: Callable[[Any], Any], items: Sequence[Any], threads: int) -> list[Any]:
    """Map over `items` with a progress bar; with no `threads`, plainly and in silence."""
    if not threads or len(items) < 2:
        return [function(item) for item in items]
    if threads == 1:
        return [function(item) for item in tracked(items, len(items), "block")]
    pool = ThreadPoolExecutor(threads, thread_name_prefix="xqr")
    try:
        return list(tracked(pool.map(function, items), len(items), "block"))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _cells_first(array: xr.DataArray, cells: Cells) -> Any:
    """Return the values with one leading axis per cell dimension, of length one if absent."""
    values = array.variable.transpose(*(dim for dim in cells.dims if dim in array.dims), ...).data
    return values[*(slice(None) if dim in array.dims else None for dim in cells.dims), ...]


def _cells_last(values: Any, n_dims: int) -> Any:
    """Move the leading axes, which are the cells, to the end."""
    return values.transpose(*range(n_dims, values.ndim), *range(n_dims))


def map_cells(
    function: BlockFunction,
    operands: Sequence[Operand],
    outputs: Mapping[str, Output],
    cells: Cells,
    cost: float = 1,
    labels: Variables | None = None,
) -> xr.Dataset:
    """Call `function` on blocks of cells and label what it returns.

    Each operand arrives as contiguous float64 of shape (cell, *own dimensions), with a single
    cell if it is shared, and must not be written to. Operands are matched by position, so they
    must already be on `cells`. The function returns a dict of arrays shaped (cell, *sizes), which
    become variables of dimensions (*sizes, *cells). It must pickle, for dask.distributed, and
    its answer must not depend on how cells fall into blocks. `cost` is about how many fits a
    cell takes. Of the coordinates in `labels`, the result gets those along the outputs' dimensions.
    """
    own = {dim for output in outputs.values() for dim in output.sizes}
    require_free([*own, *outputs], cells.dims)
    groups = [operand if isinstance(operand, tuple) else (operand,) for operand in operands]
    arrays = [_cells_first(part, cells) for group in groups for part in group]
    job = _Job(function, tuple(map(len, groups)), outputs, len(cells.dims), max(cost, 1))
    shapes = [tuple(output.sizes.values()) for output in outputs.values()]
    if any(part.chunks is not None for group in groups for part in group):
        dtypes = [np.dtype(output.dtype) for output in outputs.values()]
        results = map_chunks(job, arrays, len(cells.dims), shapes, dtypes)
    else:
        require_memory(8 * math.prod(cells.shape) * sum(map(math.prod, shapes)), "the result")
        # To count the cores reads files, and takes as long as a short fit.
        threads = thread_count() if math.prod(cells.shape) > 1 else 1
        results = job(*arrays, threads=threads)
    variables = {
        name: xr.Variable((*output.sizes, *cells.dims), _cells_last(values, len(cells.dims)))
        for (name, output), values in zip(outputs.items(), results, strict=True)
    }
    of_cells = cells.coords.drop_vars([*own, *outputs], errors="ignore")
    of_outputs = {name: coord for name, coord in (labels or {}).items() if set(coord.dims) <= own}
    return assembled(variables, with_coords(of_cells, of_outputs).coords)
