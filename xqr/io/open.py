"""Opens files of any known format as one Dataset."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any, Literal, TypeAlias

import xarray as xr

from xqr.core.arguments import check_choice
from xqr.core.chunked.chunks import slab_chunks
from xqr.core.chunked.packed import with_codes
from xqr.core.errors import InputError, listed, warn, warning_once
from xqr.core.model import is_model
from xqr.core.reading.variables import tidy
from xqr.core.upstream.of_xarray import is_loaded
from xqr.io.combine import Part, combine
from xqr.io.containers import unpacked
from xqr.io.formats import known
from xqr.io.join import Keep
from xqr.io.paths import Paths, expand
from xqr.io.source import Contents, GroupError, NoDataError, Source, UnknownFormatError, version_of
from xqr.io.stored import SMALL_BYTES, UNDECODED

Chunks: TypeAlias = Mapping[Any, Any] | int | Literal["auto"] | None

_LAZY_BYTES = 2**29  # a single file with a larger variable is opened lazily too


def _lazily(data: xr.Dataset, source: Source, name: str, chunks: Chunks) -> xr.Dataset:
    """Chunk the data variables. Coordinates are small and needed at once, so they stay out."""
    if not data.data_vars:
        return data
    wanted: Any = chunks
    if chunks is None or chunks == "auto" or isinstance(chunks, Mapping):
        given = dict(chunks) if isinstance(chunks, Mapping) else {}
        if unknown := [dim for dim in given if dim not in data.dims]:
            raise InputError(f"chunks names {listed(unknown)}; choose from {listed(data.dims)}")
        largest = max((data.variables[name] for name in data.data_vars), key=lambda v: v.size)
        slabs = dict(zip(largest.dims, slab_chunks(largest), strict=True))
        wanted = dict.fromkeys(data.dims, -1) | slabs | given
    # A store's own time stamp does not change with its content, so only files get a fixed name.
    token = None
    if (path := source.path.resolve()).is_file():
        token = str((path, version_of(path), name, source.dayfirst, source.decimal))
    try:
        chunked = data.chunk(wanted, token=token)
        return data.assign({key: chunked.variables[key] for key in data.data_vars})
    except (TypeError, ValueError) as error:
        problem = f"chunks={chunks!r} does not fit {source} ({error})"
        raise InputError(f"{problem}; give sizes") from error


def _close_all(opened: list[xr.Dataset]) -> None:
    for data in opened:
        data.close()


def _prepare(raw: xr.Dataset, source: Source, name: str, chunks: Chunks) -> xr.Dataset:
    variables = [raw.variables[key] for key in raw.data_vars]
    stored = [variable for variable in variables if not is_loaded(variable)]
    large = any(variable.nbytes > _LAZY_BYTES for variable in stored)
    lazy = chunks is not None or large or (source.lazy and bool(stored))
    undecoded = raw.encoding.pop(UNDECODED, {})
    data = _lazily(raw, source, name, chunks) if lazy else raw.copy()
    for key in undecoded.keys() & data.data_vars.keys() if lazy else ():
        variable = data.variables[key]
        if variable.chunks:
            variable.data = with_codes(variable.data, undecoded[key])
    if is_model(data):
        return data
    try:
        return tidy(data)
    except InputError as error:
        named = str(error).startswith(source.label)
        raise InputError(str(error) if named else f"{source}: {error}") from error


def _chosen(source: Source, contents: Contents) -> Contents:
    """Return the sheet, table or group that was asked for, or else all of them."""
    if source.group is None:
        return contents
    wanted = source.group
    chosen = {k: data for k, data in contents.items() if wanted in (k, k.partition("/")[0])}
    if not chosen:
        raise GroupError(f"{source} has no group {wanted!r}", filter(None, contents))
    return chosen


def _members(archive: Source, members: list[Source]) -> list[tuple[Source, Contents]]:
    """Read the files of an archive, and pass over its notes, lists and pictures."""
    names = [member.label.removeprefix(f"{archive}/") for member in members]
    if archive.group in names:
        members = [replace(members[names.index(archive.group)], group=None)]
    size = sum(member.path.stat().st_size for member in members)
    lazy = archive.lazy or (len(members) > 1 and size > SMALL_BYTES)
    unread = []
    found = []
    for member in members:
        member = replace(member, lazy=lazy)
        try:
            contents = known.read(member)
        except GroupError as error:
            if len(members) == 1 or error.groups:
                raise
            raise GroupError(f"{archive} has no file {archive.group!r}", names) from None
        except (UnknownFormatError, NoDataError) as error:
            if len(members) == 1:
                raise
            unread += [member.label] if isinstance(error, UnknownFormatError) else []
            continue
        found.append((member, contents))
    if not found:
        raise InputError(f"{archive} holds no data in a known format, only {listed(names)}")
    read_endings = {member.label.rpartition(".")[2] for member, _ in found}
    doubtful = [label for label in unread if label.rpartition(".")[2] in read_endings]
    if doubtful := [label for label in doubtful if "readme" not in label.lower()]:
        warn(f"{listed(doubtful, 3)} cannot be read, and is left out; open it alone to see why")
    if len(found) > 1:
        groups = [member.label.removeprefix(f"{archive}/") for member, _ in found]
        for _, contents in found:
            for data in contents.values():
                data.encoding["groups"] = groups
    return found


def _contents(source: Source) -> list[tuple[Source, Contents]]:
    members = unpacked(source)
    return [(source, known.read(source))] if members == [source] else _members(source, members)


def _combined(parts: list[Part], keep: Keep, stations: bool | None, one: Source | None) -> Any:
    """Join the parts. If they are all of `one` file, a failure can be avoided by choosing."""
    try:
        return combine(parts, keep, stations)
    except InputError as error:
        if one is None or len(parts) == 1:
            raise
        cause = str(error).partition("; ")[0]
        raise GroupError(cause, parts[0].data.encoding.get("groups", ())) from error


@warning_once
def open_dataset(
    path: Paths,
    *,
    chunks: Chunks = None,
    keep: Keep = None,
    dayfirst: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    group: str | None = None,
    stations: bool | None = None,
) -> xr.Dataset:
    """Open files as one Dataset, under the files' own names.

    The format is known by content: NetCDF, Zarr, GRIB, Excel, CPT, ECA&D, GHCN-Daily, Met Office
    stations, RClimDex, NOAA's indices, or any table with dates; also in gzip, zip or tar.

    Time is decoded in any calendar, also from "months since" or YYYYMM, and its bounds decide which
    period a value belongs to. ERA5's ``expver`` is merged, and ragged station series become
    ``(time, station)``. A saved model comes back as it was written.

    Parameters
    ----------
    path : str, Path, or a list of these
        Files or patterns such as ``"tas_*.nc"``. Several files are joined along time, and their
        variables merged. Files of different stations lie side by side, along ``station``.
    chunks : dict, int or "auto", optional
        Dask chunks within each file. Several files of gridded formats, or one with a variable above
        512 MiB, are lazy anyway, with one chunk per file or per 32 MiB.
    keep : "first" or "last", optional
        Which value to keep where times repeat, in the order of the files. Without it, identical
        repeats are dropped and others refused.
    dayfirst : bool, optional
        For CSV: whether 01/02/2000 is 1 February, where no date in the file settles it.
    decimal : "." or ",", optional
        For CSV: the decimal mark, where no number in the file settles it.
    group : str, optional
        The NetCDF or Zarr group, the sheet of a workbook, the kind of GRIB level, or the file in an
        archive. ``xqr info`` lists them.
    stations : bool, optional
        True if each file, or each column of one table, is a station. False joins files along time
        although they name different stations.

    Returns
    -------
    Dataset

    References
    ----------
    Eaton, B. and others. NetCDF Climate and Forecast (CF) Metadata Conventions.

    Examples
    --------
    >>> rain = xqr.open_dataset("chirps_*.nc")  # doctest: +SKIP
    """
    check_choice("keep", keep, (None, "first", "last"))
    check_choice("dayfirst", dayfirst, (None, True, False))
    check_choice("decimal", decimal, (None, ".", ","))
    check_choice("stations", stations, (None, True, False))
    if group is not None and not isinstance(group, str):
        raise InputError(f"group must be a name, not {group!r}; xqr info lists them")
    files = expand(path)
    lazy = len(files) > 1
    sources = [Source(file, str(file), file.stem, group, dayfirst, decimal, lazy) for file in files]
    opened: list[xr.Dataset] = []
    parts = []
    try:
        for source, contents in chain.from_iterable(map(_contents, sources)):
            several = len(contents) > 1
            for name, raw in _chosen(source, contents).items():
                opened.append(raw)
                data = _prepare(raw, source, name, chunks)
                data.encoding = {"groups": list(contents) if several else []} | raw.encoding
                label = f"{source} ({name})" if several else source.label
                stem = name if several and len(sources) == 1 else source.stem
                parts.append(Part(label, stem, data, "source" not in raw.encoding, name))
        data = _combined(parts, keep, stations, sources[0] if len(sources) == 1 else None)
    except BaseException:
        _close_all(opened)
        raise
    data.encoding |= {key: parts[0].data.encoding[key] for key in ("format", "groups")}
    data.set_close(partial(_close_all, opened))
    return data
