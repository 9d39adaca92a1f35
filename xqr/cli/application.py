"""What the commands that apply a saved model share: its predictors, --baseline and --at."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import click
import xarray as xr

from xqr.cli import options
from xqr.cli.inputs import INPUT, NAMED_INPUT, read, read_for, read_model_file
from xqr.cli.selection import Selection
from xqr.core.model import read_model
from xqr.core.reading.variables import pick

# What --baseline holds: the ends of a period, or a file.
YearsOrFile: TypeAlias = tuple[str | None, str | None] | str


def _years_or_file(text: str) -> YearsOrFile:
    try:
        return options.split_period(text)
    except ValueError:
        return INPUT.convert(text, None, click.get_current_context())


model = click.argument("model", type=INPUT)
files = click.argument("files", metavar="[PREDICTORS]...", type=NAMED_INPUT, nargs=-1)
at = click.option(
    "--at",
    type=options.NUMBERS,
    help="For a trend, in place of files: years or, after --on, values of that series, as 1.5,2.",
)
baseline = click.option(
    "--baseline",
    type=options.Parsed("first:last|file", _years_or_file, "1961:1990, or a file"),
    help="Standardise a climate model's run by these years of it, which may lie outside --period, "
    "or by a historical run.",
)


def _one_or_all(parts: list[xr.Dataset]) -> Any:
    return parts[0] if len(parts) == 1 else parts


@dataclass(frozen=True)
class Application:
    """A saved model, within --lat and --lon, and the inputs that it is applied to."""

    model: xr.Dataset
    inputs: list[xr.Dataset]
    select: Selection

    @classmethod
    def read(cls, model: str, files: Sequence[str], select: Selection) -> Self:
        """Open the files."""
        fitted = select.region(read_model_file(model))
        return cls(fitted, read_for(fitted, files), select)

    def _during(self, period: str | None) -> Any:
        target, dim = self.select.target, self.select.dim
        inputs = self.inputs
        if target is not None:
            if inputs and not any(target in part for part in inputs):
                pick(inputs[0], target, dim)  # refuses it, and lists the variables
            inputs = [part[[target]] if target in part else part for part in inputs]
        return _one_or_all([Selection(dim=dim, period=period).apply(part) for part in inputs])

    def _baseline(self, given: YearsOrFile) -> Any:
        if not self.inputs:
            raise click.UsageError("--baseline standardises files of predictors; give those.")
        if isinstance(given, tuple):
            return self._during(":".join(limit or "" for limit in given))
        return replace(self, inputs=[read(given)])._during(None)

    def _bare_values(self, values: list[float]) -> list[float]:
        kind, settings = read_model(self.model)
        if kind != "trend":
            raise click.UsageError("--at is for a trend; give this model files of its predictors.")
        if self.inputs or self.select.period is not None:
            raise click.UsageError("--at takes the place of files and --period; give only one.")
        are_years = settings["on"] is None and all(value.is_integer() for value in values)
        return [int(value) for value in values] if are_years else values

    def predictors(self, at: list[float] | None = None) -> Any:
        """Return the inputs within --var and --period, or else the values of --at."""
        if at is not None:
            return self._bare_values(at)
        if not self.inputs:
            raise click.UsageError("Give files of predictors or, for a trend, values with --at.")
        return self._during(self.select.period)

    def keywords(self, given: dict[str, Any]) -> dict[str, Any]:
        """Return a command's options as its method takes them, with the data of --baseline."""
        keywords = {name: value for name, value in given.items() if name != "target"}
        if "baseline" in keywords:
            keywords["baseline"] = self._baseline(keywords["baseline"])
        return keywords
