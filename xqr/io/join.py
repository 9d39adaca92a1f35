"""Joins the files of one archive along time, and refuses those that do not belong together."""

from collections.abc import Hashable
from typing import Literal, TypeAlias

import numpy as np
import xarray as xr

from xqr.core.axes import find, find_time, holds_dates, time_coordinate
from xqr.core.errors import InputError, listed
from xqr.core.model import is_model
from xqr.core.reading.columns import FAULT, is_faulty
from xqr.core.reading.field import as_slice
from xqr.core.reading.repairs import VERSION
from xqr.core.reading.variables import data_names
from xqr.core.time.bounds import BOUNDED_ENCODING, bounds_name
from xqr.core.time.calendars import to_cftime
from xqr.core.time.timeline import Timeline, read_timeline
from xqr.core.units import are_known, same_units
from xqr.io.overlaps import rows_to_keep

Keep: TypeAlias = Literal["first", "last"] | None
Parts: TypeAlias = dict[str, xr.Dataset]

_OF_ONE_FILE = ("actual_range", "valid_range", "valid_min", "valid_max")


def _mismatch(a: str, b: str, what: str) -> InputError:
    return InputError(f"{a} and {b} cannot be joined: {what}; open them one at a time")


def _timeline(data: xr.Dataset, time: Hashable) -> Timeline:
    return read_timeline(data[time_coordinate(data, time)])


def _along_time(data: xr.Dataset, names: list[Hashable], time: Hashable) -> xr.Dataset:
    """Return some variables with their bounds, along a time dimension with the given name."""
    own = find_time(data[names[0]])
    others = {find_time(data[name]) for name in data_names(data)} - {own}
    data = data.drop_vars([name for name in data.data_vars if name not in names])
    data = data.drop_dims([dim for dim in others if dim in data.dims])
    data = data if own in data.dims else data.expand_dims([own])
    return data if own == time else data.drop_vars([time], errors="ignore").rename({own: time})


def _same_values(a: xr.Variable, b: xr.Variable) -> bool:
    if a.dims != b.dims or a.shape != b.shape:
        return False
    if a.dtype.kind in "iuf" and b.dtype.kind in "iuf" and "f" in a.dtype.kind + b.dtype.kind:
        return np.allclose(a.values, b.values, rtol=2e-7, atol=1e-9, equal_nan=True)
    return a.equals(b)


def _on_same_cells(
    first: xr.Dataset, other: xr.Dataset, times: set[Hashable], paths: tuple[str, str]
) -> xr.Dataset:
    """Return `other` with the cell labels of `first`, from which they differ only in spelling."""
    for dim in (set(first.dims) & set(other.dims)) - times:
        if first.sizes[dim] != other.sizes[dim]:
            sizes = f"{first.sizes[dim]} and {other.sizes[dim]}"
            raise _mismatch(*paths, f"they have {sizes} values along {dim!r}")
        if dim not in first.indexes or dim not in other.indexes:
            continue
        labels = first.variables[dim]
        if not _same_values(labels, other.variables[dim]):
            turn = (lambda v: v % 360) if dim == find(first, "longitude") else (lambda v: v)
            wanted, found = turn(labels.values), turn(other.variables[dim].values)
            rows = np.argsort(found)[np.argsort(np.argsort(wanted))]
            if not _same_values(xr.Variable([dim], wanted), xr.Variable([dim], found[rows])):
                raise _mismatch(*paths, f"their {dim!r} differs")
            other = other.isel({dim: rows})
        other = other.assign_coords({dim: labels})
    return other


def require_alike(parts: Parts, lines: dict[str, Timeline]) -> None:
    """Refuse files that differ in dimensions, units, calendar or frequency."""
    (path, first), *others = parts.items()
    for other_path, other in others:
        for name, array in first.data_vars.items():
            if name in other and set(array.dims) != set(other[name].dims):
                dims = f"{array.dims} and {other[name].dims}"
                raise _mismatch(path, other_path, f"{name!r} has the dimensions {dims}")
    traits: dict[str, dict[str, str]] = {
        "calendars": {
            p: line.calendar.replace("proleptic_gregorian", "standard") for p, line in lines.items()
        },
        "kinds of time": {p: _time_kind(line) for p, line in lines.items()},
        "frequencies": {p: line.frequency for p, line in lines.items() if len(line) > 3},
    }
    for name in dict.fromkeys(name for data in parts.values() for name in data.data_vars):
        holders = {p: data.variables[name] for p, data in parts.items() if name in data}
        units = {p: str(variable.attrs.get("units", "")) for p, variable in holders.items()}
        known = {p: text for p, text in units.items() if are_known(text)}
        usual = next(iter(known.values()), "")
        traits[f"units of {name!r}"] = {
            p: usual if same_units(text, usual) else text for p, text in known.items()
        }
    for what, values in traits.items():
        if len(examples := {value: p for p, value in reversed(values.items())}) > 1:
            (a, one), (b, another) = list(examples.items())[:2]
            raise _mismatch(another, one, f"their {what} are {b} and {a}")


def _time_kind(line: Timeline) -> str:
    return "dates" if line.stamps.dtype.kind in "MO" else "numbers"


def _one_date_type(parts: Parts) -> Parts:
    """Use cftime throughout if any file needs it, as when a run passes the year 2262."""
    calendars = {
        name: coord.values.flat[0].calendar
        for data in parts.values()
        for name, coord in data.coords.variables.items()
        if coord.dtype.kind == "O" and holds_dates(coord)
    }

    def converted(data: xr.Dataset) -> xr.Dataset:
        found = {k: data.variables[k] for k in calendars if k in data.coords}
        dates = {k: (v.dims, to_cftime(v.values, calendars[k]), v.attrs) for k, v in found.items()}
        return data.assign_coords(dates)

    return {path: converted(data) for path, data in parts.items()}


def _varying_coords(parts: Parts, time: Hashable) -> list[Hashable]:
    """Return the labels that differ by file and may, such as a forecast's valid times."""
    (path, first), *others = parts.items()
    varying = []
    for name, coord in first.coords.variables.items():
        if time in coord.dims or name in first.dims:
            continue
        coord = coord.compute()
        differs = (p for p, d in others if not _same_values(coord, d.variables[name]))
        if (other := next(differs, None)) is None:
            continue
        of_time = holds_dates(coord) or " since " in str(coord.attrs.get("units", ""))
        if of_time or name in (VERSION, find(first, "lead")):
            varying.append(name)
        elif not coord.ndim or name in (find(first, "latitude"), find(first, "longitude")):
            raise _mismatch(path, other, f"their {name!r} differs")
    return varying


def _require_one_lead(parts: Parts, lines: dict[str, Timeline]) -> None:
    """Refuse files for other leads of the same starts, which would pass for repeats."""
    (path, first), *others = parts.items()
    lead = find(first, "lead")
    if lead not in first.coords or first[lead].ndim:
        return
    for other_path, other in others:
        overlap = np.intersect1d(lines[path].seconds, lines[other_path].seconds).size
        if (
            overlap
            and lead in other.coords
            and not _same_values(first[lead].variable, other[lead].variable)
        ):
            raise InputError(
                f"{path} and {other_path} are different leads of one start; open each, and join "
                f"them along {lead!r} with xarray.concat"
            )


def _concatenate(parts: Parts, time: Hashable, keep: Keep) -> xr.Dataset:
    lines = {}
    for other, data in parts.items():
        try:
            lines[other] = _timeline(data, time)
        except InputError as error:
            raise InputError(f"{other}: {error}") from error
    require_alike(parts, lines)
    if len({line.stamps.dtype.kind for line in lines.values()}) > 1:
        parts = _one_date_type(parts)
        lines = {path: _timeline(data, time) for path, data in parts.items()}
    path, first = next(iter(parts.items()))
    parts = {p: _on_same_cells(first, data, {time}, (path, p)) for p, data in parts.items()}
    _require_one_lead(parts, lines)
    rows = rows_to_keep(parts, lines, time, keep)
    shared = set.intersection(*(set(data.coords) for data in parts.values()))
    parts = {p: data.drop_vars(set(data.coords) - shared) for p, data in parts.items()}
    varying = _varying_coords(parts, time)
    used = sorted((p for p in parts if rows[p].size), key=lambda p: lines[p].seconds[rows[p]].min())
    joined = xr.concat(
        [parts[p].isel({time: as_slice(rows[p])}) for p in used],
        time,
        data_vars="all",
        coords=varying or "minimal",
        compat="override",
        join="override",
        combine_attrs="override",
    )
    seconds = np.concatenate([lines[p].seconds[rows[p]] for p in used])
    if _time_kind(lines[path]) == "numbers":
        seconds = _timeline(joined, time).seconds
    return joined.isel({time: as_slice(np.argsort(seconds, kind="stable"))})


def _stamped_like(model: Timeline, own: Timeline, data: xr.Dataset, time: Hashable) -> xr.Dataset:
    """Take over another file's stamps for the same days or months, such as noon for midnight."""
    part = {"daily": "ordinal", "monthly": "month_number"}.get(own.frequency)
    if part is None or own.stamps.dtype.kind != model.stamps.dtype.kind:
        return data
    _, left, right = np.intersect1d(getattr(model, part), getattr(own, part), return_indices=True)
    stamps = own.stamps.copy()
    stamps[right] = model.stamps[left]
    return data.assign_coords({time: (time, stamps, data[time].attrs)})


def _merge(groups: list[tuple[str, Hashable, xr.Dataset]]) -> xr.Dataset:
    """Put the variables of different files side by side."""
    (path, _, merged), *others = groups
    conflicts: set[Hashable] = set()
    for other_path, time, other in others:
        paths = path, other_path
        other = _on_same_cells(merged, other, {time}, paths)
        if time in merged.dims and not merged[time].variable.equals(other[time].variable):
            a, b = _timeline(merged, time), _timeline(other, time)
            alike = (a.calendar, a.frequency) == (b.calendar, b.frequency)
            if alike and time in other.indexes:
                other = _stamped_like(a, b, other, time)
                b = _timeline(other, time)
            if not alike or not np.intersect1d(a.seconds, b.seconds).size:
                spans = f"{a.frequency} from {a.span}, and {b.frequency} from {b.span}"
                raise _mismatch(*paths, f"they hold other variables at other times ({spans})")
        scalars = [
            k for k, c in other.coords.variables.items() if not c.ndim and k in merged.coords
        ]
        # Such as the heights of temperature and wind, which a Dataset cannot hold for each.
        unlike = [k for k in scalars if not _same_values(merged.variables[k], other.variables[k])]
        conflicts.update(name for name in unlike if not merged[name].ndim)
        merged = xr.merge([merged, other], "override", "outer", combine_attrs="override")
    return merged.drop_vars(conflicts)


def with_faults(joined: xr.Dataset, parts: Parts) -> xr.Dataset:
    """Pass on, in place, the message of a series that has a bad cell in any of the parts."""
    for data in parts.values():
        for name, variable in data.variables.items():
            if is_faulty(variable) and name in joined:
                joined.variables[name].attrs.setdefault(FAULT, variable.attrs[FAULT])
    return joined


def join_files(parts: Parts, keep: Keep) -> xr.Dataset:
    """Join each variable over the files that have it, and merge the variables."""
    holders: dict[Hashable, list[str]] = {}
    for path, data in parts.items():
        if is_model(data):
            if len(parts) == 1:
                return data
            raise InputError(f"{path} is a model, and cannot be joined with other files")
        for name in data_names(data):
            holders.setdefault(name, []).append(path)
    series: dict[tuple[Hashable, tuple[str, ...]], list[Hashable]] = {}
    for name, paths in holders.items():
        times = [find_time(parts[path][name]) for path in paths]
        first = parts[paths[0]]
        has_axis = any(find_time(first[other]) in first[other].dims for other in data_names(first))
        if None not in times and (times[0] in first[name].dims or not has_axis):
            series.setdefault((times[0], tuple(paths)), []).append(name)
        elif len(paths) > 1 and find_time(first) is None:
            raise _mismatch(paths[0], paths[1], f"{name!r} has no time axis")
    groups = []
    for (time, files), names in series.items():
        pieces = {path: _along_time(parts[path], names, time) for path in files}
        groups.append((files[0], time, _concatenate(pieces, time, keep)))
    done = {name for _, _, group in groups for name in group.variables}
    for path, data in parts.items():
        timed = [name for name in data.data_vars if find_time(data[name]) in data[name].dims]
        if fixed := [name for name in data.data_vars if name not in {*done, *timed}]:
            groups.append(
                (path, None, data[fixed].drop_vars(done - set(data.dims), errors="ignore"))
            )
            done.update(fixed)
    if not groups:
        raise InputError(f"{listed(parts, 3)} hold no numeric variable; check the pattern")
    result = _merge(groups).copy()
    for name in result.data_vars:  # the first file's packing would not hold the others' values
        variable = result.variables[name]
        variable.encoding = {}
        variable.attrs = {k: v for k, v in variable.attrs.items() if k not in _OF_ONE_FILE}
    for name in result.coords:
        variable = result.variables[name]
        bounded = holds_dates(variable) and bounds_name(result, name) is not None
        variable.encoding = dict(BOUNDED_ENCODING) if bounded else {}
    result.encoding = {}
    return with_faults(result, parts)
