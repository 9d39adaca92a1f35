"""One file to read, with what the user has said about it: all that a format's reader is given."""

import codecs
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import BinaryIO, TypeAlias

import xarray as xr

from xqr.core.errors import InputError, listed
from xqr.core.memory import require_memory

# What a reader returns: by name, the sheets or tables of a file. Most have just one, called "".
Contents: TypeAlias = dict[str, xr.Dataset]

_START_BYTES = 2**16
_MEMORY_PER_BYTE = 8  # about what a table takes while it is read
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class UnknownFormatError(InputError):
    """No reader knows the file."""


class NoDataError(InputError):
    """The file is known, and only describes others, as a list of stations does."""


class GroupError(InputError):
    """One of a file's groups, sheets or tables has to be chosen."""

    def __init__(self, problem: str, groups: Iterable[str] = ()) -> None:
        self.problem = problem
        self.groups = list(groups)
        remedy = f"; choose among {listed(self.groups, 40)} with group=" if self.groups else ""
        super().__init__(problem + remedy)


def version_of(path: Path) -> tuple[int, int, int]:
    """Return what changes when a file is written or replaced."""
    status = path.stat()
    return status.st_ino, status.st_mtime_ns, status.st_size


def encoding_of(raw: bytes) -> str:
    """Return a wide encoding, if the start of a text shows one, and else UTF-8."""
    for mark, name in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return name
    if raw[:200].count(0) > len(raw[:200]) // 3:
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return "utf-8"


def decoded(raw: bytes) -> str:
    """Return text with plain line ends and no invisible marks. It may stop within a character."""
    try:
        text = codecs.getincrementaldecoder(encoding_of(raw))().decode(raw)
    except UnicodeError:  # code pages agree on digits, so only a name can come out wrong
        text = raw.decode("cp1252", errors="replace")
    for invisible in "\ufeff\u200b\x1a":
        text = text.replace(invisible, "")
    text = unicodedata.normalize("NFC", text.rstrip("\0"))
    return re.sub(r"\r+\n?", "\n", text) if "\r" in text else text


@dataclass(frozen=True)
class Source:
    """A file or store on disk. In a message it prints as the user knows it."""

    path: Path
    label: str
    stem: str  # its name without folder and ending, for a series that has none
    group: str | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    lazy: bool = False  # it is one of many, so its values must stay on disk
    folder: object = None  # the temporary folder of an unpacked file, which lasts as long as this

    def __str__(self) -> str:
        """Return the label."""
        return self.label

    @contextmanager
    def opened(self) -> Iterator[BinaryIO]:
        """Open the file for reading bytes."""
        try:
            if not self.path.is_file():  # a pipe would block, and cannot be read twice
                raise InputError(f"{self} is not a regular file; save its content as one")
            file = self.path.open("rb")
        except OSError as error:
            raise InputError(
                f"{self} cannot be read ({error.strerror}); check its rights, and that no other "
                "program has it locked"
            ) from error
        with file:
            yield file

    @cached_property
    def start(self) -> bytes:
        """The first bytes, by which formats are told apart; none for a folder."""
        if self.path.is_dir():
            return b""
        with self.opened() as file:
            start = file.read(_START_BYTES)
        if not start:
            raise InputError(f"{self} is empty; fetch it again")
        return start

    @cached_property
    def head(self) -> str:
        """The first bytes as text; empty if they are none."""
        text = decoded(self.start)
        return "" if "\0" in text else text

    def content(self) -> bytes:
        """Return the whole file."""
        remedy = "split it into several files, or convert it to NetCDF"
        require_memory(_MEMORY_PER_BYTE * self.path.stat().st_size, f"reading {self}", remedy)
        with self.opened() as file:
            return file.read()

    def text(self) -> str:
        """Return the whole file as text."""
        text = decoded(self.content())
        if "\0" in text:
            raise self.fault(text.count("\n", 0, text.index("\0")) + 1, "the text is damaged")
        return text

    def fault(self, line: int, problem: str) -> InputError:
        """Return an error that names a line."""
        remedy = "" if ";" in problem else "; correct it, or fetch the file again"
        return InputError(f"{self}, line {line}: {problem}{remedy}")

    def require(self, package: str, extra: str) -> None:
        """Refuse to go on without the package that reads this file."""
        if find_spec(package) is None:
            raise InputError(
                f"reading {self} needs the package {package}; install it, or the extra "
                f"xarray-qr[{extra}]"
            )
