"""Chooses the chunks in which large arrays are read and worked on."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from xqr.core.memory import memory_limit
from xqr.core.options import thread_count

Chunks: TypeAlias = tuple[tuple[int, ...], ...]

_CHUNK_BYTES = 2**25
_SHORTEST_READ = 2**15


def chunk_bytes(total: float = 0) -> int:
    """Return the size to aim for in the chunks of an array of `total` bytes.

    Each thread holds a few chunks at a time, so more threads get smaller ones. Staging cuts every
    chunk into as many pieces as there are chunks, so a vast array gets larger ones.
    """
    share = min(2**31, memory_limit()) / (12 * thread_count())
    return int(max(min(_CHUNK_BYTES, share), math.sqrt(total * _SHORTEST_READ), 1))


def has_short_pieces(array: Any, n_blocks: int) -> bool:
    """Return whether a dask array's chunks, each cut for so many blocks, are slow to stage."""
    return array.nbytes / array.npartitions / n_blocks < 2 * _SHORTEST_READ


def _even_parts(size: int, count: int) -> list[int]:
    return [b - a for a, b in pairwise(size * k // count for k in range(count + 1))]


def split(chunks: Chunks, most: float) -> Chunks:
    """Cut chunks, along their first axes first, until none has more than `most` values."""
    cut = list(chunks)
    for axis, sizes in enumerate(chunks):
        longest = max(int(most // max(math.prod(map(max, chunks[axis + 1 :])), 1)), 1)
        cut[axis] = tuple(n for size in sizes for n in _even_parts(size, -(-size // longest) or 1))
        if math.prod(map(max, cut)) <= most:
            break
    return tuple(cut)


def merge(chunks: Chunks, most: float) -> Chunks:
    """Join neighbouring chunks, along the last axes first, up to `most` values."""
    joined = list(chunks)
    for axis in reversed(range(len(chunks))):
        longest = most / math.prod(max(sizes) for k, sizes in enumerate(joined) if k != axis)
        sizes: list[int] = []
        for size in chunks[axis]:
            if sizes and sizes[-1] + size <= longest:
                sizes[-1] += size
            else:
                sizes.append(size)
        joined[axis] = tuple(sizes)
    return tuple(joined)


def slab_chunks(variable: xr.Variable | xr.DataArray) -> Chunks:
    """Return chunks of moderate size for a variable in a file, made of the file's own chunks."""
    stored = variable.encoding.get("preferred_chunks", {})
    steps = [stored.get(dim, 1) for dim in variable.dims]
    own = tuple(
        (*[step] * (size // step), *[size % step] * bool(size % step)) or (0,)
        for size, step in zip(variable.shape, steps, strict=True)
    )
    return merge(own, chunk_bytes() / variable.dtype.itemsize) if variable.size else own


def edges(sizes: Sequence[int]) -> list[int]:
    """Return where chunks start, followed by where the last one ends."""
    return np.cumsum([0, *sizes]).tolist()
