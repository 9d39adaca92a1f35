"""Refuses early what cannot fit in memory."""

import math
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from xqr.core.errors import InputError

_NEGLIGIBLE_BYTES = 2**14  # less than it takes to look up the limit


def _physical() -> float:
    return psutil.virtual_memory().total


def _group_files(root: Path) -> Iterator[Path]:
    """Yield the limit files of this process's control group and of the groups above it."""
    for line in (root / "proc/self/cgroup").read_text().splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            mount, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
            inner = Path(group.lstrip("/"))
            yield from (
                root / "sys/fs/cgroup" / mount / at / name for at in (inner, *inner.parents)
            )


@cache
def _group_limit(root: Path = Path("/")) -> float:
    """Return what a container or a batch system allows, by cgroup version 1 or 2.

    psutil and dask report the host's memory. distributed looks at the top group alone, and so
    misses the limit of a Slurm job.
    """
    limit = math.inf
    with suppress(OSError, ValueError):
        for path in _group_files(root):
            with suppress(OSError, ValueError):  # absent, or "max"
                limit = min(limit, int(path.read_text()))
    return limit


def _left_under_ulimit() -> float:
    """Return what ``ulimit -v`` and ``-d`` leave. Libraries alone use up a good part of those."""
    if sys.platform != "linux":
        return math.inf
    process = psutil.Process()
    left = math.inf
    for kind, use in ((psutil.RLIMIT_AS, "vms"), (psutil.RLIMIT_DATA, "data")):
        cap = process.rlimit(kind)[0]
        if cap != psutil.RLIM_INFINITY:
            left = min(left, max(cap - getattr(process.memory_info(), use), 0))
    return left


def memory_limit() -> float:
    """Return the bytes that this process could hold at most."""
    return min(_physical(), _group_limit(), _left_under_ulimit())


def size_text(size: float) -> str:
    """Write a number of bytes for a message."""
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size >= scale:
            return f"{size / scale:.1f} {unit}"
    return f"{size / 1e3:.1f} kB"


def require_memory(
    size: float,
    purpose: str,
    remedy: str = "select a smaller region or period, or chunk the data to process it lazily",
) -> None:
    """Raise an `InputError` if `size` bytes are more than there is."""
    if size > _NEGLIGIBLE_BYTES and size > (limit := memory_limit()):
        needed, there = size_text(size), size_text(limit)
        raise InputError(f"{purpose} needs {needed} of memory, and there is {there}; {remedy}")
