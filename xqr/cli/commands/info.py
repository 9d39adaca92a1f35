"""``xqr info``."""

import warnings
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import click
import numpy as np
import xarray as xr

from xqr.cli import options
from xqr.cli.inputs import INPUT, Files, read, reading, reading_options
from xqr.core.arguments import Name
from xqr.core.axes import HINDCAST_YEAR, dim_of, find, find_time, time_coordinate
from xqr.core.errors import FitWarning, InputError, printable
from xqr.core.grids import is_rectilinear, locate
from xqr.core.memory import size_text
from xqr.core.model import INTERNAL, MATCHING, is_model, kind_of, read_model
from xqr.core.reading.columns import FAULT, is_faulty
from xqr.core.reading.field import Field
from xqr.core.reading.forecasts import at_valid_time
from xqr.core.reading.lags import Lag, check_lag
from xqr.core.reading.leads import find_lead, several_leads
from xqr.core.reading.variables import data_names, pick, series_names
from xqr.core.settings import Settings
from xqr.core.time.timeline import Timeline, read_timeline
from xqr.io.paths import expand
from xqr.io.source import GroupError
from xqr.regression.problem import prepare

Rows = Iterator[tuple[str, str]]

_UNSHOWN = (
    *("traits", "stamp", "span", "coordinates", "local", "subject", "files"),
    *("hindcasts", "all_hindcasts", "by_model", "same_leads", "averaged_layers", "record"),
    *("plain_terms", "training_months"),
)


def _sampling(line: Timeline) -> str:
    if line.frequency in ("index", "single"):
        return "steps without dates" if line.frequency == "index" else "a single time"
    distinct = len(np.unique(line.steps))
    notes: list[str] = [line.frequency]
    if line.period_months and line.period_months != 1:
        notes.append(f"each value covers {line.period_months:g} months, such as {line.label(-1)}")
    if absent := line.steps.max() + 1 - distinct:
        notes.append(f"{absent} steps are absent")
    if distinct < len(line):
        notes.append(f"{len(line) - distinct} times are repeated")
    return "; ".join(notes)


def _time_rows(array: xr.DataArray, dim: Name) -> Rows:
    time = find_time(array, dim)
    if time is None:
        yield "time", "none found, so this can be mapped but not fitted; --dim names one"
        return
    array = array if time in array.dims else array.expand_dims(time)
    line = read_timeline(array[time_coordinate(array, time)])
    if len(line) > 1 and len(np.unique(line.seconds)) == 1:
        raise InputError(f"the values of {time!r} are unusable: all are {line.label(0)}")
    yield "time", f"{time}, {len(line)} steps, {line.span}"
    if line.frequency != "index":
        yield "calendar", "plain years" if line.stamps.dtype.kind in "iuf" else line.calendar
    yield "frequency", _sampling(line)
    if (name := find_lead(array, dim)) is not None:
        lead = array[name]
        yield "lead", f"{name}, {_extent(lead)} {lead.attrs.get('units', '')}"
        first = array.isel(dict.fromkeys(lead.dims, 0))
        valid = at_valid_time(Field(first, time, line)).timeline
        yield "valid time", valid.span + (" at the first lead" if lead.size > 1 else "")


def _extent(coord: xr.DataArray) -> str:
    values = coord.values.ravel()
    if values.dtype.kind == "m":
        ends = [f"{days:g} days" for days in np.sort(values)[[0, -1]] / np.timedelta64(1, "D")]
    else:
        ends = [f"{end:g}" for end in (np.nanmin(values), np.nanmax(values))]
    return " to ".join(dict.fromkeys(ends))


def _grid_rows(array: xr.DataArray) -> Rows:
    member = find(array, "member")
    if array.sizes.get(member, 0) > 1:
        yield "members", f"{member}, {array.sizes[member]}"
    if (place := locate(array)) is None:
        yield "grid", "no latitude and longitude"
        return
    lat, lon = place
    if is_rectilinear(lat, lon):
        yield "grid", f"latitude by longitude, {lat.size} x {lon.size}"
    elif lat.ndim > 1:
        yield "grid", f"curvilinear, {' x '.join(map(str, lat.shape))}"
    else:
        count = max(lat.size, lon.size)
        yield "grid", f"{count} stations or unstructured cells" if count > 1 else "one point"
    yield "latitude", f"{lat.name}, {_extent(lat)}"
    yield "longitude", f"{lon.name}, {_extent(lon)}"


def _as_flags(message: str) -> str:
    return message.replace("dim=", "--dim ").replace("lag=", "--lag ")


def _axis_rows(array: xr.DataArray, dim: Name) -> Rows:
    try:
        yield from _time_rows(array, dim)
    except InputError as error:
        yield "problem", _as_flags(str(error))
    yield from _grid_rows(array)


def _variable_row(array: xr.DataArray) -> tuple[str, str]:
    sizes = ", ".join(f"{dim}: {size}" for dim, size in array.sizes.items())
    texts = (str(array.attrs.get(key, "")) for key in ("long_name", "units"))
    about = [text for text in texts if text not in ("", "1", array.name)]
    about += [f"unusable: {array.attrs[FAULT]}"] if is_faulty(array) else []
    return "variable", ", ".join([f"{array.name} ({sizes})", *about])


def _settings(settings: Settings) -> str:
    """Write a model's settings. Of those kept for each variable, only the names are shown."""
    brief = {k: list(v) if isinstance(v, dict) else v for k, v in settings.items()}
    brief = {k: v for k, v in brief.items() if k not in _UNSHOWN} | {
        name: settings[name] for name in ("lag", "splines")
    }
    return ", ".join(f"{k}={v}" for k, v in brief.items() if v not in (None, "", [], ()))


def _file_rows(data: xr.Dataset, paths: list[Path]) -> Rows:
    several = f"{len(paths)}, from {paths[0]} to {paths[-1]}"
    yield ("files", several) if len(paths) > 1 else ("file", str(paths[0]))
    if "format" in data.encoding:
        yield "format", data.encoding["format"]
    if data.encoding.get("groups"):
        yield "groups", f"{', '.join(data.encoding['groups'])}; --group picks one"
    yield "size", f"{size_text(data.nbytes)} uncompressed"
    if is_model(data):
        kind, settings = read_model(data)
        yield "model", kind
        yield "settings", _settings(settings)
        yield from ((key, str(data.attrs[key])) for key in MATCHING if key in data.attrs)
    elif kind_of(data):
        yield "result", str(kind_of(data))
    if "quantile" in data.coords:
        yield "quantiles", ", ".join(f"{level:g}" for level in np.ravel(data["quantile"]))


def _sections(data: xr.Dataset, files: Files, target: str | None, dim: Name) -> list[Rows]:
    arrays = [pick(data, target, dim)] if target else [data[name] for name in data_names(data)]
    if dim is not None:
        find_time(data, dim)  # refuses a name that the file lacks
    sections = [_file_rows(data, expand(files))]
    if kind_of(data) and arrays:
        # What a model keeps for its own use says nothing of its cells and times.
        widest = max(
            [a for a in arrays if a.name not in INTERNAL] or arrays, key=lambda array: array.size
        )
        axes = _axis_rows(widest, dim) if find_time(widest, dim) else _grid_rows(widest)
        return [*sections, chain(map(_variable_row, arrays), axes)]
    for dims in dict.fromkeys(array.dims for array in arrays):
        alike = [array for array in arrays if array.dims == dims]
        sections.append(
            chain(map(_variable_row, alike), _axis_rows(alike[0], dim_of(alike[0], dim)))
        )
    return sections


def _one_cell(data: xr.Dataset, target: str | None, dim: Name) -> xr.DataArray:
    """Return the times of a file's main variable, as a series that costs nothing to read."""
    names = [target] if target in data else series_names(data, dim_of(data, dim))
    if not names:
        raise InputError("one of the files has no numeric variable; check its name")
    array = data[max(names, key=lambda name: data[name].ndim)]
    leads = several_leads(array, dim)
    kept = [find_time(array, dim_of(array, dim)), HINDCAST_YEAR, find(array, "lead")]
    kept += [] if leads is None else leads.dims
    array = array.isel({name: 0 for name in array.dims if name not in kept}, drop=True)
    return array.copy(data=np.zeros(array.shape))


def _pairing_rows(a: xr.Dataset, b: xr.Dataset, target: str | None, dim: Name, lag: Lag) -> Rows:
    """Say how the times of `a`, as the target, would be paired with those of the predictor `b`."""
    y, x = (_one_cell(data, target, dim) for data in (a, b))
    x = x.rename(f"{x.name} of the second file") if x.name == y.name else x
    leads = several_leads(x, dim)
    parts = {"pairing": x}
    if leads is not None:
        along = leads.dims[0]
        parts = {"first lead": x.isel({along: [0]}), "last lead": x.isel({along: [-1]})}
    for label, part in parts.items():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", FitWarning)
            try:
                row = label, prepare(y, part, dim=dim, lag=lag).pairing
            except InputError as error:
                row = "problem", _as_flags(str(error))
        yield row
        yield from (
            ("warning", _as_flags(str(w.message))) for w in caught if w.category is FitWarning
        )


def _are_parts(a: xr.Dataset, b: xr.Dataset, files: Files) -> bool:
    """Return whether two inputs are parts of one archive, as a shell makes of a pattern."""
    layouts = [{name: set(data[name].dims) for name in data_names(data)} for data in (a, b)]
    if layouts[0] != layouts[1]:
        return False
    try:
        read(files)
    except InputError:
        return False
    return True


def _of_one_input(files: Files, target: str | None, dim: Name) -> list[Rows]:
    """Describe the data or, if it all lies in groups, list those."""
    try:
        return _sections(read(files), files, target, dim)
    except GroupError as error:
        if not error.groups or "group" in reading_options():
            raise
        groups = f"{', '.join(error.groups)}; --group picks one"
        return [iter([("note", error.problem), ("groups", groups)])]


@click.command()
@click.argument("files", type=INPUT, nargs=-1, required=True)
@options.target
@options.dim
@options.lag
@reading
def info(files: Files, target: str | None, dim: Name, lag: Lag) -> None:
    """Show how a file is understood: variables, time and grid.

    Of two files that are not parts of one archive, it also shows how their times would be paired,
    with the first as the target.

    Example: xqr info 'tas_*.nc'
    """
    two = [read(each) for each in files] if len(files) == 2 else []
    if two and (lag is not None or not _are_parts(two[0], two[1], files)):
        sections = []
        for data, path in zip(two, files, strict=True):
            sections += _sections(data, path, target if target in data else None, dim_of(data, dim))
        if not any(map(is_model, two)):
            sections.append(_pairing_rows(two[0], two[1], target, dim, check_lag(lag)))
    elif lag is not None:
        raise click.UsageError("--lag needs two files: the target and the predictor.")
    else:
        sections = _of_one_input(files, target, dim)
    lines = ([f"{label:<11}{' '.join(text.split())}" for label, text in rows] for rows in sections)
    click.echo(printable("\n\n".join(map("\n".join, lines))))
