"""Temporary files and folders: where they go, and that this process leaves none behind."""

import atexit
import os
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil

from xqr.core.errors import InputError, warn
from xqr.core.memory import require_memory, size_text

ELSEWHERE = "set TMPDIR to a folder on a larger disk, or select a smaller region or period"

_ON_DISK = Path("/var/tmp")
_NOTICEABLE_BYTES = 2**27
_owners: dict[Path, int] = {}


def _is_memory(folder: Path) -> bool:
    """Return whether the files of a folder are held in memory."""
    try:
        mounts = psutil.disk_partitions(all=True)
    except OSError:
        return False
    kinds = {Path(mount.mountpoint): mount.fstype for mount in mounts}
    real = folder.resolve()
    kind = next((kinds[place] for place in (real, *real.parents) if place in kinds), "")
    return kind in ("tmpfs", "ramfs", "devtmpfs")


def temporary_folder() -> Path:
    """Return the folder that dask or TMPDIR names, or else one of the system's, on disk."""
    import dask

    if chosen := dask.config.get("temporary-directory", None) or os.environ.get("TMPDIR"):
        return Path(chosen).expanduser().absolute()
    usual = Path(tempfile.gettempdir())
    if _is_memory(usual) and os.access(_ON_DISK, os.W_OK):
        return _ON_DISK
    return usual


def folder_for(size: int, purpose: str) -> Path:
    """Return the temporary folder, once it is known to have room for `size` bytes."""
    folder = temporary_folder()
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{purpose} cannot write to {folder}; set TMPDIR to a folder that exists")
    if size > (free := shutil.disk_usage(folder).free):
        raise InputError(
            f"{purpose} needs {size_text(size)} of temporary space, and {folder} has "
            f"{size_text(free)}; {ELSEWHERE}"
        )
    if size >= _NOTICEABLE_BYTES and _is_memory(folder):
        remedy = "set TMPDIR to a folder on a disk"
        require_memory(size, f"{purpose} in {folder}, which is held in memory,", remedy)
        warn(f"{purpose} takes {size_text(size)} in {folder}, which is held in memory; {remedy}")
    return folder


def claim(path: Path) -> Path:
    """Have `path` removed by the time that this process ends."""
    _owners[path] = os.getpid()
    return path


def remove(path: Path) -> None:
    """Remove a claimed path, unless it came with a fork and so belongs to the parent."""
    if _owners.get(path) != os.getpid():
        return
    for _ in range(5):  # an abandoned task may still be adding files
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()
    _owners.pop(path, None)


@atexit.register
def remove_all() -> None:
    """Remove everything that is still claimed."""
    for path in list(_owners):
        remove(path)
