"""Arguments that `skill`, `verify` and `probabilities` share."""

from collections.abc import Callable
from dataclasses import replace
from functools import wraps
from typing import Any

import click

from xqr.cli import options
from xqr.cli.inputs import INPUT, Files, read
from xqr.cli.mode_options import FILE_OR_NONE, read_maps
from xqr.cli.region_options import regions
from xqr.cli.selection import Selection, selection

Command = Callable[..., Any]

_CATEGORIES = options.Parsed(
    "n|levels",
    lambda text: int(text) if text.isdigit() else [*map(float, text.split(","))],
    "a count such as 5, or levels such as 0.15,0.85",
)
categories = click.option(
    "--categories",
    type=_CATEGORIES,
    help="Equally likely categories (3 by default), or the levels between them, as 0.15,0.85.",
)
thresholds = click.option(
    "--thresholds", type=options.NUMBERS, help="Values between the categories, such as 200,400."
)


def scored(command: Command) -> Command:
    """Add the arguments of `skill`. The command gets the opened `forecast` and `observed`."""

    @wraps(command)
    def opening(forecast: str, observed: Files, select: Selection, **keywords: Any) -> Any:
        if "reference" in keywords:
            keywords["reference"] = read(keywords["reference"])
        truth = read(observed) if observed else None
        return command(replace(select, target=None)(forecast), truth, **read_maps(keywords))

    for parameter in (
        click.option(
            "--weights", type=FILE_OR_NONE, help="Pool with these weights or this mask, or none."
        ),
        click.option("--pool", is_flag=True, help="Score the whole area as one, by cell size."),
        regions,
        options.by,
        click.option("--reference", type=INPUT, help="The quantiles to beat, not climatology."),
        click.argument("observed", type=INPUT, nargs=-1),
        click.argument("forecast", type=INPUT),
    ):
        parameter(opening)
    return selection(opening)
