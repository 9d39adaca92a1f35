"""Values that stay in their file until they are needed, and are read only if it is unchanged."""

import platform
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.errors import InputError
from xqr.core.model import kind_of
from xqr.core.reading.fills import default_fill
from xqr.core.upstream.of_xarray import Key, read_on_demand
from xqr.io.source import GroupError, Source, version_of

SMALL_BYTES = 2**24  # a file with no more than this is read at once, and then no longer needed
UNDECODED = "undecoded"  # in a reader's encoding: the variables as they are stored

_MARK_NAMES = ("missing_value", "FillValue", "_Fillvalue", "fill_value", "missing", "undef")


class Watch:
    """Remembers a file as it was when it was opened."""

    def __init__(self, source: Source, path: Path | None = None) -> None:
        self.path = (path or source.path).resolve()
        self._label = source.label
        self._folder = source.folder
        self._host = platform.node()
        self._inode, *self._version = version_of(self.path)

    def _require_unchanged(self) -> None:
        try:
            inode, *version = version_of(self.path)
        except OSError as error:
            remedy = "keep it in place, also for any workers, until the result is computed"
            if self._folder is not None:
                remedy = "only the process that opened it keeps it unpacked, so unpack it yourself"
            raise InputError(
                f"{self._label} was opened, but can no longer be read ({error.strerror}); {remedy}"
            ) from error
        # Another machine may number the same file differently.
        replaced = inode != self._inode and platform.node() == self._host
        if replaced or version != self._version:
            raise InputError(
                f"{self._label} has changed since it was opened; open it again, once nothing "
                "writes to it"
            )

    @contextmanager
    def reading(self, what: str) -> Iterator[None]:
        """Check the file before and after a block, and name it in whatever goes wrong there."""
        self._require_unchanged()
        try:
            yield
        except (InputError, MemoryError, Warning):
            raise
        except Exception as error:  # libraries have no one error for a damaged file
            self._require_unchanged()
            reason = getattr(error, "strerror", None) or str(error) or type(error).__name__
            raise InputError(
                f"{self._label} cannot be read {what} ({reason}); it is truncated or corrupt, so "
                "fetch or write it again"
            ) from error
        self._require_unchanged()


def _read(watch: Watch, name: Hashable, read: Callable[[Key], Any], key: Key) -> np.ndarray:
    with watch.reading(f"at its variable {name!r}"):
        return np.asarray(read(key))


def _part_of(variable: xr.Variable, key: Key) -> np.ndarray:
    return variable[key].values


def watched(
    watch: Watch, name: Hashable, variable: xr.Variable, read: Callable[[Key], Any] | None = None
) -> xr.Variable:
    """Return a variable that stays in its file. Its values come from itself, or else `read`."""
    read = read or partial(_part_of, variable)
    return read_on_demand(variable, partial(_read, watch, name, read))


def _native_part_of(variable: xr.Variable, key: Key) -> np.ndarray:
    return _part_of(variable, key).astype(variable.dtype.newbyteorder("="))


def _in_native_order(variable: xr.Variable) -> xr.Variable:
    """Swap the bytes of unsigned values, still lazily: xarray would swap only their mark's."""
    if variable.dtype.isnative or "_Unsigned" not in variable.attrs:
        return variable
    nothing = np.broadcast_to(np.zeros((), variable.dtype.newbyteorder("=")), variable.shape)
    return read_on_demand(
        variable.copy(deep=False, data=nothing), partial(_native_part_of, variable)
    )


def inherited(own: Mapping[Any, xr.Variable], above: Mapping[Any, xr.Variable]) -> list[Any]:
    """Return the variables of a parent group that are a group's coordinates, or their bounds."""
    sizes = {dim: size for variable in own.values() for dim, size in variable.sizes.items()}
    linked = {word for v in own.values() for word in str(v.attrs.get("coordinates", "")).split()}
    names = [
        name
        for name, variable in above.items()
        if (variable.dims == (name,) or name in linked) and variable.sizes.items() <= sizes.items()
    ]
    bounds = [str(above[name].attrs.get("bounds")) for name in names]
    return [name for name in above if name in names + bounds and name not in own]


def require_data(source: Source, variables: Mapping[Any, xr.Variable], groups: list[str]) -> None:
    """Refuse a top level that is empty, or has only the axes of its groups."""
    has_data = any(variable.dims != (name,) for name, variable in variables.items())
    if not variables or (groups and not has_data and not source.group):
        raise GroupError(f"{source} has no variables at its top level", groups)


def is_small(source: Source, variables: Mapping[Any, xr.Variable]) -> bool:
    """Return whether a file is best read at once."""
    return not source.lazy and sum(v.nbytes for v in variables.values()) <= SMALL_BYTES


def _declared_marks(variable: xr.Variable, file_attrs: Mapping[str, Any]) -> list[Any]:
    """Return the marks for a gap in the variable's own type, however they were declared."""
    given = [variable.attrs[key] for key in _MARK_NAMES if key in variable.attrs]
    if not given and "_FillValue" not in variable.attrs and variable.ndim > 1:
        given = [file_attrs[key] for key in _MARK_NAMES if key in file_attrs]
    marks = []
    for mark in (mark for value in given for mark in np.ravel(value)):
        with suppress(AttributeError, ValueError, OverflowError), np.errstate(over="ignore"):
            number = float(mark.removesuffix("f")) if isinstance(mark, str) else mark.item()
            if variable.dtype.kind == "f" or number == int(number):
                marks.append(variable.dtype.type(number))
    return list(dict.fromkeys(marks))


def _repair(data: xr.Dataset) -> None:
    """Mend, in place, what would be misread or could not be written again."""
    for variable in data.variables.values():
        attrs, encoding = variable.attrs, variable.encoding
        if "missing_value" in encoding:  # xarray refuses to write two different marks
            mark = np.ravel(encoding.pop("missing_value"))[0]
            if isinstance(mark, np.number) and encoding.get("_FillValue") is None:
                encoding["_FillValue"] = mark
        counts_time = " since " in str(attrs.get("units", ""))
        if counts_time and "calendar" in data.attrs and "calendar_type" not in attrs:
            attrs.setdefault("calendar", data.attrs["calendar"])


def _durations() -> Any:
    """Decode only what xarray wrote as durations, so that a count of "days" stays a number."""
    try:
        return xr.coders.CFTimedeltaCoder(decode_via_units=False)
    except TypeError:  # older xarray cannot tell the two apart
        return False


@dataclass
class Undecoded(xr.backends.AbstractDataStore):
    """The variables of a NetCDF file or Zarr store, as they are stored."""

    variables: dict[Any, xr.Variable]
    attributes: dict[str, Any]

    def get_variables(self) -> dict[Any, xr.Variable]:
        """Return the variables, to xarray."""
        return self.variables

    def get_attrs(self) -> dict[str, Any]:
        """Return the file's attributes, to xarray."""
        return self.attributes

    @property
    def is_result(self) -> bool:
        """Whether xqr itself has written this."""
        return kind_of(xr.Dataset(attrs=self.attributes)) is not None

    def decode(self, source: Source) -> xr.Dataset:
        """Unpack and mask the values. Times stay numbers, except in what xqr has written."""
        self.variables = {name: _in_native_order(v) for name, v in self.variables.items()}
        for variable in self.variables.values():
            if variable.dtype.kind not in "iuf":
                continue
            if marks := _declared_marks(variable, self.attributes):
                variable.attrs["missing_value"] = marks[0] if len(marks) == 1 else np.array(marks)
            if (unwritten := default_fill(variable.attrs, variable.dtype)) is not None:
                variable.attrs["_FillValue"] = unwritten
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xr.SerializationWarning)
            data = xr.open_dataset(
                self,
                engine=xr.backends.StoreBackendEntrypoint,
                cache=not source.lazy,
                decode_times=self.is_result,
                decode_timedelta=_durations(),
            )
        _repair(data)
        return data.load() if is_small(source, self.variables) else data
