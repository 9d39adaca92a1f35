"""Arguments that name input files, and opening them."""

import glob
import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import click
import xarray as xr

from xqr.core.chunked.cluster import cluster_client
from xqr.core.chunked.lazy import in_slabs
from xqr.core.errors import InputError, listed
from xqr.core.memory import memory_limit
from xqr.core.model import is_model, read_model
from xqr.core.options import set_options
from xqr.core.reading.origins import origin_of
from xqr.core.reading.variables import data_names, pick, series_names
from xqr.io.open import open_dataset
from xqr.io.paths import expand
from xqr.methods.mos.matching import source_of
from xqr.methods.mos.sources import Source, model_name
from xqr.regression.design import as_list

# What an `INPUT` parameter holds: one path or pattern or, with ``nargs=-1``, several.
Files: TypeAlias = str | Sequence[str]


def loadable_bytes() -> float:
    """Return the size up to which a command holds an input or a result in memory."""
    return min(2.5e8, memory_limit() / 8)


def remember_inputs(ctx: click.Context, paths: Iterable[Path]) -> None:
    """Note files that a command was given, so that no output can replace them."""
    ctx.meta.setdefault("xqr.inputs", []).extend(paths)


class _Input(click.ParamType):
    """A path or pattern, remembered so that no output can replace it."""

    name = "file"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        if ctx is not None:
            remember_inputs(ctx, expand(str(value)))
        return str(value)


class _NamedInput(_Input):
    """An input that may start with the name of its model, as in ``cfsv2=forecast.nc``."""

    name = "[name=]file"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        super().convert(split_name(str(value))[1], param, ctx)
        return str(value)


INPUT = _Input()
NAMED_INPUT = _NamedInput()


def split_name(text: str) -> tuple[str | None, str]:
    """Part ``NAME=FILE``, unless that is itself a path or a pattern, as ``year=2020/a.nc`` is."""
    named = re.fullmatch(r"(\w[\w.+-]*)=(.+)", text)
    if named is None or Path(text).exists() or any(glob.iglob(text)):  # noqa: PTH207
        return None, text
    return named[1], named[2]


def read_named(files: Sequence[str]) -> dict[str, xr.Dataset] | None:
    """Open inputs given as ``NAME=FILE``; those of one name are parts of one. None if unnamed."""
    pairs = [split_name(text) for text in files]
    if not any(name for name, _ in pairs):
        return None
    if bare := [path for name, path in pairs if name is None]:
        raise click.UsageError(f"Give every model a name, or none: write NAME={bare[0]}.")
    names = dict.fromkeys(str(name) for name, _ in pairs)
    return {name: read([path for own, path in pairs if own == name]) for name in names}


def _remember(ctx: click.Context, param: click.Parameter, value: Any) -> None:
    if value is not None:
        ctx.meta.setdefault("xqr.reading", {})[param.name] = value


def _set_masking(ctx: click.Context, param: click.Parameter, value: bool | None) -> None:
    ctx.with_resource(set_options(mask_fills=value))


def reading(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options that settle what is ambiguous in a file. They go straight to `read`."""
    option = partial(click.option, default=None, expose_value=False, callback=_remember)
    for add in (
        option(
            "--mask-fills/--no-mask-fills",
            callback=_set_masking,
            help="Whether undeclared marks such as -9999 are gaps; they are by default.",
        ),
        option("--decimal", type=click.Choice([".", ","]), help="The decimal mark of a CSV file."),
        option("--dayfirst/--monthfirst", help="How to read 01/02/2020 in a CSV file."),
        option("--stations/--no-stations", help="Whether each file, or column, is a station."),
        option("--group", metavar="NAME", help="The group, sheet or table; 'xqr info' lists them."),
        option("--keep", type=click.Choice(["first", "last"]), help="Where files repeat a time."),
    ):
        add(command)
    return command


def input_paths() -> list[Path]:
    """Return every file that the running command was given."""
    return click.get_current_context().meta.get("xqr.inputs", [])


def reading_options() -> dict[str, Any]:
    """Return those of the options for reading that the running command was given."""
    return click.get_current_context().meta.get("xqr.reading", {})


def read(files: Files) -> xr.Dataset:
    """Open the files of one input as a single Dataset, until the command ends."""
    ctx = click.get_current_context()
    data = ctx.with_resource(open_dataset(files, **reading_options()))
    # A cluster needs dask's chunks, and a command has no reason to load much at once.
    beyond = 0 if cluster_client() else loadable_bytes()
    fields = [name for name in data_names(data) if data[name].ndim > 1]
    return data.assign({name: in_slabs(data[name], beyond).variable for name in fields})


def read_variable(files: Files, name: str | None, flag: str) -> xr.DataArray:
    """Open one variable: the one that the option `flag` named, or the only one."""
    return pick(read(files), name, keyword=flag)


def read_model_file(path: str) -> xr.Dataset:
    """Open a saved model."""
    model = read(path)
    if not is_model(model):
        raise InputError(f"{path} is not a model; give a file that a command such as fit wrote")
    return model


def read_together(files: Sequence[str]) -> list[xr.Dataset]:
    """Open several inputs. Those with the same variables are parts of one, as from a shell glob."""
    opened = {pattern: read(pattern) for pattern in files}
    groups: dict[frozenset[Any], list[str]] = {}
    for pattern, data in opened.items():
        groups.setdefault(frozenset(data_names(data)), []).append(pattern)
    return [opened[group[0]] if len(group) == 1 else read(group) for group in groups.values()]


def _hindcasts_of(data: xr.Dataset, hindcasts: Sequence[Source]) -> frozenset[int]:
    """Return those of a model's hindcasts that a file clearly holds forecasts of."""
    names = series_names(data)
    found = [source_of(str(name), origin_of(data[name], data), hindcasts) for name in names]
    return frozenset(index for index in found if index is not None)


def _read_forecasts(files: Sequence[str], hindcasts: Sequence[Source]) -> list[xr.Dataset]:
    """Open forecasts of several models. Only the files of one model are parts of one."""
    opened = {pattern: read(pattern) for pattern in files}
    groups: dict[frozenset[int], list[str]] = {}
    for pattern, data in opened.items():
        groups.setdefault(_hindcasts_of(data, hindcasts), []).append(pattern)
    if frozenset() in groups:
        variables = sum(len(series_names(data)) for data in opened.values())
        are_apart = len(files) == len(hindcasts) or variables < len(hindcasts)
        return [opened[pattern] for pattern in files] if are_apart else read_together(files)
    if len(groups) == len(opened):
        return list(opened.values())
    joined = {own: read(group) for own, group in groups.items()}
    if any(len(series_names(data)) > 1 for data in joined.values()):
        return list(joined.values())
    # Joined files have lost the names that told their models.
    return as_list({model_name(hindcasts[min(own)]): data for own, data in joined.items()})


def read_for(model: xr.Dataset, files: Sequence[str]) -> list[xr.Dataset]:
    """Open what a model is applied to. One that combines hindcasts takes files of each."""
    if (named := read_named(files)) is not None:
        return as_list(named)
    hindcasts = read_model(model)[1]["hindcasts"] if is_model(model) else ()
    return _read_forecasts(files, hindcasts) if len(hindcasts) > 1 else read_together(files)


def read_predictors(files: Sequence[str], names: Sequence[str], home: xr.Dataset) -> list[Any]:
    """Return the predictors: all of `files`, or the `names`, sought there and then in `home`."""
    sources = read_together(files)
    if not names and not sources:
        raise click.UsageError("Give a file of predictors, or name some variables with -p.")
    known = [name for source in (*sources, home) for name in data_names(source)]
    if missing := [name for name in names if name not in known]:
        raise InputError(
            f"there is no predictor {listed(missing)}; choose from {listed(known, 40)}"
        )
    return [next((x[name] for x in sources if name in x), name) for name in names] or [*sources]
