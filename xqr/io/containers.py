"""Unpacks compressed files and archives into a temporary folder, within a limit."""

import bz2
import gzip
import lzma
import tarfile
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

from xqr.core import scratch
from xqr.core.errors import InputError
from xqr.core.memory import size_text
from xqr.io.paths import natural_order
from xqr.io.source import Source

# Data seldom packs to less than a hundredth; what is built to fill a disk reaches a thousandth.
_MOST_INFLATION = 100
_ALWAYS_ALLOWED = 100_000_000
_ENTRY_BYTES = 4096  # what even an empty file takes
_DEEPEST = 3

_STREAMS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_DAMAGE = (
    *(OSError, EOFError, ValueError, RuntimeError, NotImplementedError, OverflowError),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError),
)

Members = Iterator[tuple[str, IO[bytes]]]


def require_modest(source: Source, inflated: int) -> None:
    """Refuse a file whose content is out of all proportion to its size."""
    limit = max(_ALWAYS_ALLOWED, _MOST_INFLATION * source.path.stat().st_size)
    if inflated > limit:
        raise InputError(
            f"{source} inflates to more than {size_text(limit)}, the limit for its size; if you "
            "trust it, unpack it yourself"
        )


def zip_entries(source: Source) -> list[zipfile.ZipInfo]:
    """Return what a zip archive lists; nothing for any other file, or a damaged one."""
    if not source.start.startswith(_ZIP):
        return []
    try:
        with zipfile.ZipFile(source.path) as archive:
            return archive.infolist()
    except _DAMAGE:
        return []


def is_workbook(source: Source) -> bool:
    """Return whether a file is the zip archive that Excel writes."""
    return any(entry.filename == "xl/workbook.xml" for entry in zip_entries(source))


class _Folder:
    """A temporary folder, which goes with the last variable that is read from it."""

    def __init__(self, archive: Source) -> None:
        self._archive = archive
        self._inflated = 0
        self._count = 0
        parent = scratch.folder_for(archive.path.stat().st_size, f"unpacking {archive}")
        self._path = scratch.claim(Path(tempfile.mkdtemp(prefix="xqr-", dir=parent)))
        self.remove = weakref.finalize(self, scratch.remove, self._path)

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (self._path,)  # a copy on a worker must not remove the folder

    def add(self, content: IO[bytes]) -> Path:
        """Write a file under a name of our own, so that no archive can choose where it lands."""
        self._count += 1
        self._inflated += _ENTRY_BYTES
        path = self._path / str(self._count)
        with path.open("wb", buffering=0) as file:
            while True:
                require_modest(self._archive, self._inflated)
                if not (piece := memoryview(content.read(2**20))):
                    return path
                self._inflated += len(piece)
                try:
                    while piece:
                        piece = piece[file.write(piece) :]
                except OSError as error:
                    raise InputError(
                        f"unpacking {self._archive} in {self._path.parent} failed "
                        f"({error.strerror}); set TMPDIR to a folder on a larger disk"
                    ) from error


def _of_zip(source: Source) -> Members:
    with zipfile.ZipFile(source.path) as archive:
        entries = [entry for entry in archive.infolist() if not entry.filename.endswith("/")]
        require_modest(source, sum(entry.file_size for entry in entries))
        if any(PurePosixPath(e.filename).name in (".zgroup", "zarr.json") for e in entries):
            raise InputError(f"{source} holds a Zarr store; unpack it, and open the folder")
        for entry in entries:
            with archive.open(entry) as content:
                yield entry.filename, content


def _of_tar(source: Source) -> Members:
    with tarfile.open(source.path, "r:") as archive:
        for entry in archive:
            if entry.isfile() and (content := archive.extractfile(entry)) is not None:
                yield entry.name, content
        # tarfile takes a file that is cut between two entries for a whole one.
        if source.path.stat().st_size < archive.offset + tarfile.BLOCKSIZE:
            raise EOFError("its end is missing")


def _of_stream(source: Source, opener: Callable[..., Any]) -> Members:
    with opener(source.path, "rb") as content:
        yield "", content


def _members(source: Source) -> tuple[str, Members] | None:
    """Return the kind of a container and what it holds, or None for any other file."""
    for signature, opener in _STREAMS.items():
        if source.start.startswith(signature):
            return "compressed", _of_stream(source, opener)
    if source.start.startswith(_ZIP) and not is_workbook(source):
        return "a zip archive", _of_zip(source)
    if source.start[257:263] in (b"ustar\0", b"ustar "):
        return "a tar archive", _of_tar(source)
    return None


def _unpack(source: Source, folder: _Folder, depth: int) -> list[Source]:
    if (found := _members(source)) is None:
        return [source]
    if depth == _DEEPEST:
        raise InputError(f"{source} is packed too many times over; unpack it yourself")
    kind, members = found
    inner: dict[str, Source] = {}
    try:
        for name, content in members:
            inside = PurePosixPath(name)
            if inside.name.startswith(".") or "__MACOSX" in inside.parts:
                continue
            label = f"{source}/{name}" if name else source.label
            while label in inner:  # an archive may hold one name twice
                label += " (again)"
            stem = PurePosixPath(name or source.stem).stem
            path = folder.add(content)
            if path.stat().st_size or not name or inside.suffix in (".nc", ".grib", ".csv"):
                inner[label] = replace(source, path=path, label=label, stem=stem, folder=folder)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{source} is {kind}, but cannot be unpacked ({error}); fetch it again, or unpack it "
            "yourself"
        ) from error
    ordered = sorted(inner, key=natural_order)
    return [file for label in ordered for file in _unpack(inner[label], folder, depth + 1)]


def unpacked(source: Source) -> list[Source]:
    """Return the files that a container holds, or any other file as it is."""
    if _members(source) is None:
        return [source]
    folder = _Folder(source)
    try:
        return _unpack(source, folder, 0)
    except BaseException:
        folder.remove()
        raise
