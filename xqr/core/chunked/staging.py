"""Rechunks a dask array through a temporary file, so that each source chunk is read once.

An archive comes in slabs of a few times at all cells, and a fit needs all times at a few cells.
Every slab is cut into the pieces that the blocks of cells need, and those are written out; a block
is then put together from its piece of each slab. Both steps are tasks of the array's graph.
"""

import math
import os
import secrets
import tempfile
import threading
import weakref
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import IO, Any, Self

import numpy as np

from xqr.core import scratch
from xqr.core.chunked.chunks import Chunks, edges
from xqr.core.errors import InputError
from xqr.core.upstream.of_dask import layer_names

Index = tuple[int, ...]
Box = Sequence[range]

STAGED = "xqr-staged-"


class _OneFile:
    """A file without a name, which the system frees however the process ends."""

    def __init__(self, folder: Path) -> None:
        self._file = tempfile.TemporaryFile(prefix="xqr-", dir=folder)  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.raw.close)

    @contextmanager
    def at(self, slab: int, offset: int, writing: bool) -> Iterator[IO[bytes]]:
        with self._lock:
            self._file.seek(slab + offset)
            yield self._file


@dataclass(frozen=True)
class _SharedFolder:
    """A file per slab, for tasks that run in other processes."""

    path: Path

    @contextmanager
    def at(self, slab: int, offset: int, writing: bool) -> Iterator[IO[bytes]]:
        name = self.path / str(slab)
        if writing:
            self.path.mkdir(mode=0o700, exist_ok=True)
            name.touch()
        elif not name.exists():
            raise InputError(
                f"the workers do not share {self.path.parent}; create the dask Client before "
                "calling xqr, so that they exchange the data among themselves"
            )
        with name.open("r+b") as file:
            file.seek(offset)
            yield file


_Store = _OneFile | _SharedFolder


class _Opener:
    """Gives each task that writes the store that suits the process in which it finds itself.

    It is no task of its own: dask might run that last, and hold every slab until then.
    """

    def __init__(self, folder: Path) -> None:
        self._shared = _SharedFolder(folder / f"xqr-{secrets.token_hex(8)}")
        self._lock = threading.Lock()
        # Only the tasks' results keep the file alive, so it goes when the computation ends.
        self._by_process: weakref.WeakValueDictionary[int, _OneFile] = weakref.WeakValueDictionary()

    def __call__(self) -> _Store:
        with self._lock:
            if (store := self._by_process.get(os.getpid())) is None:
                store = self._by_process[os.getpid()] = _OneFile(self._shared.path.parent)
            return store

    def __reduce__(self) -> tuple[Any, ...]:
        return partial, (_SharedFolder, scratch.claim(self._shared.path))


def _offset(part: Box, whole: Box) -> int:
    """Count the values before `part`, where `whole` is stored part by part in C order."""
    return sum(
        math.prod(map(len, part[:k])) * (a.start - b.start) * math.prod(map(len, whole[k + 1 :]))
        for k, (a, b) in enumerate(zip(part, whole, strict=True))
    )


def _box(grid: list[list[int]], index: Index) -> Box:
    return [range(axis[i], axis[i + 1]) for axis, i in zip(grid, index, strict=True)]


def _pieces(box: Box, grid: list[list[int]]) -> Iterator[tuple[Box, Box]]:
    """Yield each chunk of `grid` that overlaps `box`, with the overlap."""
    along = [
        range(bisect_right(axis, run.start) - 1, bisect_left(axis, run.stop))
        for axis, run in zip(grid, box, strict=True)
    ]
    for index in product(*along):
        other = _box(grid, index)
        pairs = zip(box, other, strict=True)
        yield other, [range(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs]


def _within(part: Box, whole: Box) -> tuple[slice, ...]:
    pairs = zip(part, whole, strict=True)
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in pairs)


@dataclass(frozen=True)
class _Layout:
    """Where each piece lies in the store. The edges of both chunkings decide that."""

    slabs: list[list[int]]
    blocks: list[list[int]]
    dtype: np.dtype

    @classmethod
    def between(cls, old: Chunks, new: Chunks, dtype: np.dtype) -> Self:
        return cls([*map(edges, old)], [*map(edges, new)], dtype)

    def _place(self, slab: Box, piece: Box) -> tuple[int, int]:
        whole, size = [range(axis[-1]) for axis in self.slabs], self.dtype.itemsize
        return size * _offset(slab, whole), size * _offset(piece, slab)

    def put(self, opener: _Opener, values: np.ndarray, index: Index) -> _Store:
        store, slab = opener(), _box(self.slabs, index)
        for _, piece in _pieces(slab, self.blocks):
            part = np.ascontiguousarray(values[_within(piece, slab)], self.dtype)
            try:
                with store.at(*self._place(slab, piece), writing=True) as file:
                    file.write(part.data)
                    file.flush()
            except OSError as error:
                raise InputError(
                    f"staging the data failed ({error}); {scratch.ELSEWHERE}"
                ) from error
        return store

    def get(self, store: Any, index: Index) -> np.ndarray:
        block = _box(self.blocks, index)
        values = np.empty([*map(len, block)], self.dtype)
        for slab, piece in _pieces(block, self.slabs):
            part = np.empty([*map(len, piece)], self.dtype)
            with store.at(*self._place(slab, piece), writing=False) as file:
                if file.readinto(part.data) != part.nbytes:
                    raise OSError("the staged data was cut short")
            values[_within(piece, block)] = part
        return values


def _filled(stores: list[_Store]) -> _Store:
    (store,) = set(stores)  # fails rather than read a store that lacks some slabs
    return store


def stage(array: Any, chunks: Chunks) -> Any:
    """Return a numeric dask array in other `chunks`, still lazy."""
    import dask.array as da
    from dask.base import tokenize
    from dask.delayed import Delayed
    from dask.highlevelgraph import HighLevelGraph
    from dask.task_spec import List, Task, TaskRef

    folder = scratch.folder_for(array.nbytes, "staging the data")
    layout, token = _Layout.between(array.chunks, chunks, array.dtype), tokenize(array, chunks)
    put, staged, name = (prefix + token for prefix in ("xqr-stage-", STAGED, "xqr-cells-"))
    opener = _Opener(folder)
    filling: dict[Any, Any] = {
        (put, *at): Task((put, *at), layout.put, opener, TaskRef((array.name, *at)), at)
        for at in np.ndindex(array.numblocks)
    }
    filling[staged] = Task(staged, _filled, List(*map(TaskRef, filling)))
    reading: dict[Any, Any] = {
        (name, *at): Task((name, *at), layout.get, TaskRef(staged), at)
        for at in np.ndindex(*map(len, chunks))
    }
    filled: Any = Delayed(staged, HighLevelGraph.from_collections(staged, filling, [array]))
    graph = HighLevelGraph.from_collections(name, reading, [filled])
    return da.Array(graph, name, chunks, meta=np.empty((0,) * array.ndim, array.dtype))


def stagings(array: Any) -> list[str]:
    """Return the keys of the tasks that end the stagings which an array draws on."""
    return [name for name in layer_names(array) if name.startswith(STAGED)]
