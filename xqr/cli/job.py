"""Makes a command of a function that returns a result: where it runs, and where that goes."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import wraps
from pathlib import Path
from typing import Any, TypeAlias

import click
import xarray as xr

from xqr.cli.figures import check_figure_format, save_figure, without_a_screen
from xqr.cli.help import Command
from xqr.cli.inputs import input_paths, loadable_bytes, read
from xqr.core.arguments import Data
from xqr.core.chunked.cluster import connect, gathered
from xqr.core.errors import InputError, printable
from xqr.core.model import MATCHING
from xqr.core.options import set_options, thread_count
from xqr.core.progress import tracking_dask
from xqr.core.status import warn_of_status
from xqr.io.drafts import check_destination
from xqr.io.write import TEXT_ENDINGS, check_format, write

Table: TypeAlias = Callable[[xr.Dataset], xr.Dataset]

_PATH = click.Path(path_type=Path, readable=False)
_OPTIONS = (
    click.Option(
        ["-o", "--out", "--output"],
        type=_PATH,
        help="The result: .nc, .zarr, .csv, or .tsv for CPT.",
    ),
    click.Option(["--plot"], type=_PATH, help="A figure of the result: .png, .pdf or .svg."),
    click.Option(["--overwrite"], is_flag=True, help="Replace outputs that exist."),
    click.Option(
        ["--threads"], type=click.IntRange(1), metavar="N", help="Cores to use; all by default."
    ),
    click.Option(["--scheduler"], metavar="ADDRESS", help="Run on this dask.distributed cluster."),
)


@contextmanager
def _running_on(threads: int | None, scheduler: str | None) -> Iterator[None]:
    import dask

    with ExitStack() as stack:
        stack.enter_context(set_options(threads=threads))
        stack.enter_context(dask.config.set(num_workers=thread_count()))
        stack.enter_context(tracking_dask() if scheduler is None else connect(scheduler))
        yield


def _deliver(result: Data, out: Path | None, overwrite: bool, table: Table) -> Data:
    """Write the result, and return it in a form whose further use computes nothing again."""
    whole = _as_dataset(result)
    lazy = any(variable.chunks is not None for variable in whole.variables.values())
    as_text = out is not None and out.suffix.lower() in TEXT_ENDINGS
    with gathered(whole) as whole:
        large = lazy and whole.nbytes > loadable_bytes()
        if not large:
            whole = whole.compute()
        if out is not None:
            write(table(whole) if as_text else whole, out, overwrite)
    if large and (out is None or as_text):
        return result
    if large:
        whole = read(str(out))
    if lazy and "status" in whole:
        warn_of_status(whole["status"].compute())
    return whole if isinstance(result, xr.Dataset) else whole[result.name or "data"]


def _with_pairing(summary: str, result: Data) -> str:
    """Add to a model's summary what it was fitted on."""
    notes = [f"{key}: {result.attrs[key]}" for key in MATCHING if key in result.attrs]
    return "\n".join([summary, *notes])


def _given(keywords: dict[str, Any]) -> dict[str, Any]:
    """Drop the options that the user left out, so that the method's own defaults hold."""
    given = {name: value for name, value in keywords.items() if value is not None}
    return given | ({"cv": None} if given.get("cv") is False else {})


def _check_outputs(out: Path | None, plot: Path | None, overwrite: bool) -> None:
    for path, check in ((out, check_format), (plot, check_figure_format)):
        if path is not None:
            check_destination(path, overwrite, input_paths())
            check(path)


def _draw(
    result: Data, figure: Callable[[Any], Any], path: Path, overwrite: bool, saved: Path | None
) -> None:
    without_a_screen()
    try:
        save_figure(figure(result), path, overwrite)
    except Exception as error:
        if saved is None:
            raise
        raise InputError(f"{saved} is written, but the figure failed: {error}") from error


def job(
    figure: Callable[[Any], Any] = lambda result: result.qr.plot(),
    summary: Callable[[Any], str] | None = None,
    table: Table = lambda result: result,
) -> Callable[[Callable[..., Data]], click.Command]:
    """Return a decorator that makes a command with -o, --plot and the options for running.

    The function is called with only the options that were given, and returns the result.
    `figure` draws it for --plot. `summary` gives text to print, and makes -o optional. `table`
    picks the part of it that suits a text file.
    """

    def decorate(function: Callable[..., Data]) -> click.Command:
        @wraps(function)
        def run(
            out: Path | None,
            plot: Path | None,
            overwrite: bool,
            threads: int | None,
            scheduler: str | None,
            **keywords: Any,
        ) -> None:
            if out is None and plot is None and summary is None:
                raise click.UsageError("Say where the result goes, with -o FILE or --plot FILE.")
            _check_outputs(out, plot, overwrite)
            with _running_on(threads, scheduler):
                result = _deliver(function(**_given(keywords)), out, overwrite, table)
                if summary is not None and (text := summary(result)):
                    click.echo(printable(_with_pairing(text, result)))
                if plot is not None:
                    _draw(result, figure, plot, overwrite, out)

        command = click.command(function.__name__.replace("_", "-"), Command)(run)
        command.params += _OPTIONS
        return command

    return decorate


def _as_dataset(result: Data) -> xr.Dataset:
    if isinstance(result, xr.Dataset):
        return result
    history = {"history": result.attrs["history"]} if "history" in result.attrs else {}
    return result.to_dataset(name=result.name or "data").assign_attrs(history)
