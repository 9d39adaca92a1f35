"""Reads compressed NetCDF variables without HDF5, whose lock lets one thread decompress at a time.

pyfive tells where the chunks lie in the file, and libdeflate inflates them. Whatever is unusual or
looks damaged is declined and left to the netCDF library, with its errors.
"""

import math
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise, product
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, Self

import numpy as np
import xarray as xr

from xqr.core.upstream.of_xarray import Key
from xqr.io.source import version_of

_SMALLEST_CHUNK = 2**13  # below this, Python's time for each chunk outweighs the gain
_LARGEST_CHUNK = 2**28  # every thread holds a few copies of one
_SMALLEST_READ = 2**18  # less does not repay reading the index,
_READ_PER_ENTRY = 2**7  # nor does less than this for each chunk of the variable
_CHECKSUM_BYTES = 4
_RENAMED = "_nc4_non_coord_"  # how NetCDF stores a variable that has the name of a dimension

_indexing = threading.Lock()  # or every thread would read the same index at once


def _inflate(data: Any, most: int, itemsize: int) -> Any:
    import deflate

    return deflate.zlib_decompress(data, most)


def _unshuffle(data: Any, most: int, itemsize: int) -> np.ndarray:
    """Interleave bytes that are stored as all the first of each value, then all the second."""
    shuffled = np.frombuffer(data, np.uint8)
    end = len(shuffled) - len(shuffled) % itemsize
    plain = np.empty_like(shuffled)
    for place, plane in enumerate(shuffled[:end].reshape(itemsize, -1)):
        plain[place:end:itemsize] = plane
    plain[end:] = shuffled[end:]
    return plain


def _verify(data: Any, most: int, itemsize: int) -> Any:
    from numcodecs import Fletcher32

    if len(data) <= _CHECKSUM_BYTES:
        raise ValueError("the chunk is too short for a checksum")
    return Fletcher32().decode(data)


def _unzstd(data: Any, most: int, itemsize: int) -> Any:
    from numcodecs import Zstd

    return Zstd().decode(data)


_Undo = Callable[[Any, int, int], Any]

# By HDF5's numbers for its filters.
_UNDO: dict[int, _Undo] = {1: _inflate, 2: _unshuffle, 3: _verify, 32015: _unzstd}


class _Index(NamedTuple):
    """How the chunks of a variable are stored."""

    dtype: np.dtype  # in the file's byte order
    steps: list[_Undo]
    places: np.ndarray  # (*chunks, 2): first byte and length, or zeros if it is not to be read


class _Run(NamedTuple):
    """The part of a selection along one axis that falls in one chunk."""

    chunk: int
    inside: slice | np.ndarray
    target: slice


def _runs(wanted: np.ndarray, step: int) -> list[_Run]:
    chunks, inside = np.divmod(wanted, step)
    ends = [0, *(np.flatnonzero(np.diff(chunks)) + 1).tolist(), len(wanted)]
    are_consecutive = (np.diff(wanted) == 1).all()
    runs = []
    for start, stop in pairwise(ends):
        own: Any = inside[start:stop]
        if are_consecutive:
            own = slice(int(own[0]), int(own[-1]) + 1)
        runs.append(_Run(int(chunks[start]), own, slice(start, stop)))
    return runs


def _selected(chunk: np.ndarray, runs: tuple[_Run, ...]) -> np.ndarray:
    for axis, run in enumerate(runs):  # one at a time, or NumPy would pair the lists
        chunk = chunk[(*[slice(None)] * axis, run.inside)]
    return chunk


@dataclass(frozen=True)
class Compressed:
    """A compressed variable in one version of a file. It holds no handle, and so it pickles."""

    path: Path
    version: tuple[int, ...]
    group: str | None
    name: str
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype

    @classmethod
    def of(cls, path: Path, group: str | None, name: str, variable: xr.Variable) -> Self | None:
        """Describe an undecoded variable, if it is worth reading here."""
        encoding = variable.encoding
        chunks = encoding.get("chunksizes")
        is_compressed = encoding.get("zlib") or encoding.get("zstd")
        if not chunks or not is_compressed or variable.dtype.kind not in "iuf":
            return None
        if not _SMALLEST_CHUNK <= math.prod(chunks) * variable.dtype.itemsize <= _LARGEST_CHUNK:
            return None
        version = version_of(path)
        return cls(path, version, group, name, variable.shape, tuple(chunks), variable.dtype)

    @property
    def _chunk_bytes(self) -> int:
        return math.prod(self.chunks) * self.dtype.itemsize

    @property
    def _grid(self) -> list[int]:
        return [-(-size // step) for size, step in zip(self.shape, self.chunks, strict=True)]

    def _pays(self, n_values: int, n_chunks: int, cache_bytes: int) -> bool:
        touched = n_chunks * self._chunk_bytes
        if touched < max(_SMALLEST_READ, _READ_PER_ENTRY * math.prod(self._grid)):
            return False
        # A loop over small parts of the same chunks is served from the library's cache.
        return touched > cache_bytes or 2 * n_values * self.dtype.itemsize >= touched

    def read(self, key: Key, cache_bytes: int) -> np.ndarray | None:
        """Return a selection, or None if the library, with a cache of this size, should read it."""
        wanted = [np.arange(size)[part] for size, part in zip(self.shape, key, strict=True)]
        n_values = math.prod(along.size for along in wanted)
        if not n_values:
            return None
        runs = [_runs(np.ravel(w), step) for w, step in zip(wanted, self.chunks, strict=True)]
        if not self._pays(n_values, math.prod(map(len, runs)), cache_bytes):
            return None
        with _indexing:
            index = _index(self)
        if index is None:
            return None
        places = index.places[np.ix_(*([run.chunk for run in along] for along in runs))]
        if not places.all():
            return None
        values = np.empty([along.size for along in wanted], self.dtype)
        with suppress(Exception), self.path.open("rb", buffering=0) as file:
            for parts, place in zip(product(*runs), places.reshape(-1, 2).tolist(), strict=True):
                chunk = self._chunk(file, index, *place)
                values[tuple(run.target for run in parts)] = _selected(chunk, parts)
            return values.reshape([along.size for along in wanted if along.ndim])
        return None

    def _chunk(self, file: BinaryIO, index: _Index, start: int, length: int) -> np.ndarray:
        file.seek(start)
        data = file.read(length)
        for undo in index.steps:
            data = undo(data, self._chunk_bytes + _CHECKSUM_BYTES, self.dtype.itemsize)
        return np.frombuffer(data, index.dtype).reshape(self.chunks)

    def places(self, entries: Mapping[tuple[int, ...], Any]) -> np.ndarray:
        """Return the `places` of an index, from pyfive's entries by the corner of each chunk."""
        places = np.zeros((*self._grid, 2), np.int64)
        longest = 2 * self._chunk_bytes + 2**10
        for corner, entry in entries.items():
            index, rests = zip(*map(divmod, corner, self.chunks), strict=True)
            is_plausible = entry.size < longest and not any(rests)
            if is_plausible and not entry.filter_mask:  # the mask tells of skipped filters
                places[index] = entry.byte_offset, entry.size
        return places


@lru_cache(maxsize=64)
def _index(variable: Compressed) -> _Index | None:
    """Read the index of a variable's chunks; None if it is not stored as NetCDF described it."""
    import pyfive

    with suppress(Exception), variable.path.open("rb") as content, pyfive.File(content) as file:
        if file.userblock_size:  # pyfive then looks for the index in the wrong place
            return None
        group = file[variable.group] if variable.group else file
        renamed = _RENAMED + variable.name
        stored = group[renamed if renamed in list(group) else variable.name]
        dtype = np.dtype(stored.dtype)
        # The shape differs where other variables have made an unlimited dimension longer.
        found = tuple(stored.shape), tuple(stored.chunks), dtype.newbyteorder("=")
        if found == (variable.shape, variable.chunks, variable.dtype.newbyteorder("=")):
            steps = [_UNDO[step["filter_id"]] for step in reversed(stored.id.filter_pipeline)]
            return _Index(dtype, steps, variable.places(stored.id.index))
    return None
