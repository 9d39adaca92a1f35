"""The table of formats. A file is read by the first that knows it, whatever its name."""

from typing import Protocol

from xqr.io.formats import (
    cpc,
    cpt,
    ecad,
    excel,
    general,
    ghcn,
    grib,
    metoffice,
    netcdf,
    psl,
    rclimdex,
    zarr,
)
from xqr.io.source import Contents, Source, UnknownFormatError


class Format(Protocol):
    """What each module offers."""

    NAME: str

    def recognises(self, source: Source) -> bool:
        """Return whether the file is of this format, by its start."""

    def read(self, source: Source) -> Contents:
        """Return its data, or raise an `InputError` that names it."""


FORMATS: tuple[Format, ...] = (
    zarr,
    netcdf,
    grib,
    excel,
    cpt,
    ecad,
    ghcn,
    metoffice,
    psl,
    cpc,
    rclimdex,
    general,  # any other text, so it comes last
)


def _first_line(source: Source) -> str:
    lines = source.head.strip().splitlines()
    return repr(lines[0][:80]) if lines else repr(source.start.splitlines()[0][:24])


def unknown(source: Source, detail: str = "") -> UnknownFormatError:
    """Return the error for a file that no reader can make sense of."""
    if source.start.startswith(b"version https://git-lfs"):
        return UnknownFormatError(f"{source} is only a Git LFS pointer; fetch it with git lfs pull")
    names = ", ".join(each.NAME for each in FORMATS)
    return UnknownFormatError(
        f"{source} cannot be read as NetCDF or any other format that xqr knows. Its first line is "
        f"{_first_line(source)}. xqr reads {names}; also in gzip, zip or tar. {detail}".strip()
    )


def format_of(source: Source) -> Format:
    """Return the module that reads a file."""
    for each in FORMATS:
        if each.recognises(source):
            return each
    raise unknown(source)


def read(source: Source) -> Contents:
    """Return what a file holds, in any format."""
    reader = format_of(source)
    try:
        contents = reader.read(source)
    except UnknownFormatError as error:
        raise unknown(source, str(error)) from None
    for data in contents.values():
        data.encoding["format"] = reader.NAME
    return contents
