"""The ``xqr`` command: finds its subcommands, and reports problems in one line each."""

import gc
import pkgutil
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import click

from xqr.cli import commands
from xqr.cli.help import COMMANDS, summary_of, write_sections
from xqr.cli.signals import stop_on_signals
from xqr.core.errors import InputError, printable
from xqr.core.version import VERSION

_KEYWORD = re.compile(r"\b(\w+)=(?:'([^']*)'|(True|False)|(-?\d+(?:\.\d+)?|None))?(?=[\s;,.]|$)")
_WITH_NUMBERS = ("lag", "floor", "harmonics", "confidence")
# A command that takes a model may ask for it to be fitted again, with or without these.
_OF_A_FIT = ("ar", "regularize", "confidence", "harmonics", "keep_levels", "on")
_TWENTY_LEVELS = "quantiles=[0.01, *np.arange(1, 20) / 20, 0.99]", "-q 0.01,0.05:0.95:0.05,0.99"


def _options_of(command: click.Command | None) -> dict[str | None, click.Option]:
    return {p.name: p for p in command.params if isinstance(p, click.Option)} if command else {}


def _one_line(message: object, options: dict[str | None, click.Option]) -> str:
    """Join a message's lines, and spell Python keywords as the command's own options."""

    def spelled(found: re.Match[str]) -> str:
        option, value, switch = options.get(found[1]), found[2], found[3]
        flags = (
            [] if option is None else option.secondary_opts if switch == "False" else option.opts
        )
        if not flags:
            return found[0]
        flag = next(flag for flag in flags if flag.startswith("--"))
        if found[4] is not None:
            return f"{flag} {found[4].lower()}" if found[1] in _WITH_NUMBERS else found[0]
        return flag if value is None else f"{flag} {value if value.isalnum() else repr(value)}"

    text = re.sub(r"xqr\.set_options\((\w+=\w+)\)", r"\1", " ".join(str(message).split()))
    return printable(_KEYWORD.sub(spelled, text.replace(*_TWENTY_LEVELS)))


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [found.name.replace("_", "-") for found in pkgutil.iter_modules(commands.__path__)]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name.replace("_", "-") not in self.list_commands(ctx):
            return None
        name = cmd_name.replace("-", "_")
        return getattr(import_module(f"{commands.__name__}.{name}"), name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows = {name: (name, summary_of(name)) for name in self.list_commands(ctx)}
        write_sections(formatter, rows, COMMANDS, "Commands")

    def _known_options(self, ctx: click.Context) -> dict[str | None, click.Option]:
        """Return the options that a message of the running command may mean."""
        command = self.get_command(ctx, ctx.invoked_subcommand or "")
        if command is None or all(param.name != "model" for param in command.params):
            return _options_of(command)
        fitting = _options_of(self.get_command(ctx, "fit"))
        fitting |= _options_of(self.get_command(ctx, "trend"))
        return _options_of(command) | {name: fitting[name] for name in _OF_A_FIT}

    @contextmanager
    def _plain_reports(self, ctx: click.Context) -> Iterator[None]:
        seen: set[str] = set()

        def line(message: object) -> str:
            return _one_line(message, self._known_options(ctx))

        def show(message: object, *_: Any, **__: Any) -> None:
            if (text := line(message)) not in seen:
                seen.add(text)
                click.echo(f"Warning: {text}", err=True)

        try:
            with warnings.catch_warnings():
                warnings.showwarning = show
                yield
        except click.UsageError as error:
            path = (error.ctx or ctx).command_path
            raise click.UsageError(f"{line(error.format_message())} See '{path} --help'.") from None
        except (click.ClickException, click.exceptions.Exit, click.Abort, BrokenPipeError):
            raise
        except Exception as error:
            if ctx.params["debug"]:
                raise
            raise click.ClickException(line(_explain(error))) from error

    def invoke(self, ctx: click.Context) -> Any:
        with self._plain_reports(ctx):
            return super().invoke(ctx)


def _explain(error: Exception) -> str:
    if isinstance(error, InputError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return f"out of memory ({error}); select a smaller region or period, or use fewer threads"
    return f"unexpected {type(error).__name__}: {error}; run 'xqr --debug ...' for the traceback"


@click.group(
    "xqr",
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(VERSION, prog_name="xqr")
@click.option("--debug", is_flag=True, help="Show the traceback of an error.")
def cli(debug: bool) -> None:
    """Quantile regression for climate data. Try: xqr demo --out demo

    An input is a file of NetCDF, GRIB, CPT, station or table data, or a quoted pattern: 'tas_*.nc'.
    'xqr COMMAND --help' shows a command's options and an example.
    """


def main() -> None:
    """Run the command line in a process of its own."""
    stop_on_signals()
    gc.freeze()  # the imported modules stay, and to search them for garbage takes half a second
    cli(sys.argv[1:], prog_name="xqr")
