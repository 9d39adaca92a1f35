"""``xqr info``."""

from collections.abc import Iterator

import click
import numpy as np
import xarray as xr

from xqr.cli import options
from xqr.cli.inputs import INPUT, Files, input_paths, read, reading
from xqr.core.axes import find, find_time, time_coordinate
from xqr.core.errors import InputError
from xqr.core.grids import is_rectilinear, locate
from xqr.core.memory import size_text
from xqr.core.model import is_model, kind_of, read_model
from xqr.core.reading.field import Field
from xqr.core.reading.forecasts import at_valid_time, find_lead
from xqr.core.reading.variables import data_names, pick
from xqr.core.settings import Settings
from xqr.core.time.timeline import Timeline, read_timeline

Rows = Iterator[tuple[str, str]]


def _sampling(line: Timeline) -> str:
    if line.frequency in ("index", "single"):
        return "steps without dates" if line.frequency == "index" else "a single time"
    distinct = len(np.unique(line.steps))
    notes: list[str] = [line.frequency]
    if line.period_months and line.period_months != 1:
        notes.append(f"each value covers {line.period_months:g} months")
    if absent := line.steps.max() + 1 - distinct:
        notes.append(f"{absent} steps are absent")
    if distinct < len(line):
        notes.append(f"{len(line) - distinct} times are repeated")
    return "; ".join(notes)


def _time_rows(array: xr.DataArray, dim: str | None) -> Rows:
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


def _axis_rows(array: xr.DataArray, dim: str | None) -> Rows:
    try:
        yield from _time_rows(array, dim)
    except InputError as error:
        yield "problem", str(error).replace("dim=", "--dim")
    yield from _grid_rows(array)


def _variable_row(array: xr.DataArray) -> tuple[str, str]:
    sizes = ", ".join(f"{dim}: {size}" for dim, size in array.sizes.items())
    texts = (str(array.attrs.get(key, "")) for key in ("long_name", "units"))
    about = [text for text in texts if text not in ("", "1", array.name)]
    return "variable", ", ".join([f"{array.name} ({sizes})", *about])


def _settings(settings: Settings) -> str:
    """Write a model's settings. Of those kept for each variable, only the names are shown."""
    brief = {k: list(v) if isinstance(v, dict) else v for k, v in settings.items()}
    return ", ".join(f"{k}={v}" for k, v in brief.items() if v not in (None, [], ()))


def _file_rows(data: xr.Dataset) -> Rows:
    paths = input_paths()
    several = f"{len(paths)}, from {paths[0]} to {paths[-1]}"
    yield ("files", several) if len(paths) > 1 else ("file", str(paths[0]))
    yield "size", f"{size_text(data.nbytes)} uncompressed"
    if is_model(data):
        kind, settings = read_model(data)
        yield "model", kind
        yield "settings", _settings(settings)
    elif kind_of(data):
        yield "result", str(kind_of(data))
    if "quantile" in data.coords:
        yield "quantiles", ", ".join(f"{level:g}" for level in np.ravel(data["quantile"]))


@click.command()
@click.argument("files", type=INPUT, nargs=-1, required=True)
@options.target
@options.dim
@reading
def info(files: Files, target: str | None, dim: str | None) -> None:
    """Show how a file is understood: variables, time and grid.

    Example: xqr info 'tas_*.nc'
    """
    data = read(files)
    arrays = [pick(data, target, dim)] if target else [data[name] for name in data_names(data)]
    if dim is not None:
        find_time(data, dim)  # refuses a name that the file lacks
    sections = [list(_file_rows(data))]
    if kind_of(data) and arrays:
        widest = max(arrays, key=lambda array: array.size)
        axes = _axis_rows(widest, dim) if find_time(widest, dim) else _grid_rows(widest)
        sections.append([*map(_variable_row, arrays), *axes])
    else:
        for dims in dict.fromkeys(array.dims for array in arrays):
            alike = [array for array in arrays if array.dims == dims]
            own = dim if dim in alike[0].coords or dim in dims else None
            sections.append([*map(_variable_row, alike), *_axis_rows(alike[0], own)])
    lines = ([f"{label:<11}{' '.join(text.split())}" for label, text in rows] for rows in sections)
    click.echo("\n\n".join(map("\n".join, lines)))
