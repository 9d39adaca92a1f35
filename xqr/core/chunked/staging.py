"""Rechunks a dask array through temporary files, so that each source chunk is read once.

An archive comes in slabs of a few times at all cells, and a fit needs all times at a few cells.
Every slab is cut into the pieces that the blocks of cells need, and those are written out; a block
is then put together from its piece of each slab. Both steps are tasks of the array's graph.
"""

import os
import secrets
import tempfile
import threading
import weakref
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import IO, Any, NamedTuple, Self

import numpy as np

from xqr.core import scratch
from xqr.core.chunked.chunks import Chunks, edges
from xqr.core.errors import InputError
from xqr.core.upstream.of_dask import layer_names

Index = tuple[int, ...]

STAGED = "xqr-staged-"


def _write(file: IO[bytes], pieces: Iterable[np.ndarray]) -> None:
    for piece in pieces:
        file.write(piece.data)
    file.flush()


def _read(file: Any, offset: int, piece: np.ndarray) -> None:
    file.seek(offset)
    if file.readinto(piece.data) != piece.nbytes:
        raise OSError("the staged data was cut short")


class _UnnamedFile:
    """A file without a name, which the system frees however the process ends."""

    def __init__(self, folder: Path) -> None:
        self.file = tempfile.TemporaryFile(prefix="xqr-", dir=folder)  # noqa: SIM115
        self.lock = threading.Lock()
        weakref.finalize(self, self.file.raw.close)


class _OwnFiles:
    """A file for each thread that is writing, so that none waits, and each grows at its end."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._idle: list[_UnnamedFile] = []
        self._places: dict[Index, tuple[_UnnamedFile, int]] = {}

    def write(self, slab: Index, pieces: Iterable[np.ndarray]) -> None:
        try:
            own = self._idle.pop()
        except IndexError:
            own = _UnnamedFile(self._folder)
        with own.lock:
            start = own.file.seek(0, os.SEEK_END)
            _write(own.file, pieces)
        self._places[slab] = own, start
        self._idle.append(own)

    def read(self, slab: Index, offset: int, piece: np.ndarray) -> None:
        own, start = self._places[slab]
        with own.lock:
            _read(own.file, start + offset, piece)


@dataclass(frozen=True)
class _SharedFolder:
    """A file per slab, for tasks that run in other processes."""

    path: Path

    def _name(self, slab: Index) -> Path:
        return self.path / "-".join(map(str, slab))

    def write(self, slab: Index, pieces: Iterable[np.ndarray]) -> None:
        self.path.mkdir(mode=0o700, exist_ok=True)
        name = self._name(slab)
        name.touch()
        with name.open("r+b") as file:  # a task that runs again must not empty it for its readers
            _write(file, pieces)

    def read(self, slab: Index, offset: int, piece: np.ndarray) -> None:
        name = self._name(slab)
        if not name.exists():
            raise InputError(
                f"the workers do not share {self.path.parent}; create the dask Client before "
                "calling xqr, so that they exchange the data among themselves"
            )
        with name.open("rb") as file:
            _read(file, offset, piece)


_Store = _OwnFiles | _SharedFolder


class _Opener:
    """Gives each task that writes the store that suits the process in which it finds itself.

    It is no task of its own: dask might run that last, and hold every slab until then.
    """

    def __init__(self, folder: Path) -> None:
        self._shared = _SharedFolder(folder / f"xqr-{secrets.token_hex(8)}")
        self._lock = threading.Lock()
        # Only the tasks' results keep the files alive, so they go when the computation ends.
        self._by_process = weakref.WeakValueDictionary[int, _OwnFiles]()

    def __call__(self) -> _Store:
        with self._lock:
            if (store := self._by_process.get(os.getpid())) is None:
                store = self._by_process[os.getpid()] = _OwnFiles(self._shared.path.parent)
            return store

    def __reduce__(self) -> tuple[Any, ...]:
        return partial, (_SharedFolder, scratch.claim(self._shared.path))


class _Overlap(NamedTuple):
    """What a chunk shares, along one axis, with a chunk of another chunking."""

    own: slice  # within the chunk
    other: int  # the other's number,
    start: int  # where the overlap starts within it,
    length: int  # and its whole length


def _overlaps(own: list[int], number: int, others: list[int]) -> list[_Overlap]:
    """Return the overlaps of one chunk along an axis, given the edges of both chunkings."""
    start, stop = own[number : number + 2]
    found = []
    for k in range(bisect_right(others, start) - 1, bisect_left(others, stop)):
        first = max(start, others[k])
        last = min(stop, others[k + 1])
        inside = slice(first - start, last - start)
        found.append(_Overlap(inside, k, first - others[k], others[k + 1] - others[k]))
    return found


def _offset(overlaps: Iterable[_Overlap]) -> int:
    """Count the values before a piece, in a slab that is stored piece by piece in C order."""
    offset = 0
    size = 1
    for own, _, start, length in overlaps:
        offset = offset * length + size * start
        size *= own.stop - own.start
    return offset


@dataclass(frozen=True)
class _Layout:
    """Where each piece lies in the store. The edges of both chunkings decide that."""

    slabs: list[list[int]]
    blocks: list[list[int]]
    dtype: np.dtype

    @classmethod
    def between(cls, old: Chunks, new: Chunks, dtype: np.dtype) -> Self:
        return cls([*map(edges, old)], [*map(edges, new)], dtype)

    def put(self, opener: _Opener, values: np.ndarray, index: Index) -> _Store:
        store = opener()
        along = map(_overlaps, self.slabs, index, self.blocks)
        places = product(*([overlap.own for overlap in axis] for axis in along))
        try:
            store.write(index, (np.ascontiguousarray(values[at], self.dtype) for at in places))
        except OSError as error:
            raise InputError(f"staging the data failed ({error}); {scratch.ELSEWHERE}") from error
        return store

    def get(self, store: _Store, index: Index) -> np.ndarray:
        shape = [axis[k + 1] - axis[k] for axis, k in zip(self.blocks, index, strict=True)]
        values = np.empty(shape, self.dtype)
        for overlaps in product(*map(_overlaps, self.blocks, index, self.slabs)):
            at, slab, _, _ = zip(*overlaps, strict=True)
            offset = _offset(overlaps) * self.dtype.itemsize
            place = values[at]
            if place.flags.c_contiguous:  # as when time comes first
                store.read(slab, offset, place)
            else:
                piece = np.empty(place.shape, self.dtype)
                store.read(slab, offset, piece)
                place[...] = piece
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
