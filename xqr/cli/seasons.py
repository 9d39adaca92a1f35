"""Options that the commands about the seasonal cycle share."""

from collections.abc import Callable
from typing import Any

import click

from xqr.cli import options

_METHODS = ("harmonic", "monthly", "seasonal", "dayofyear", "mean")
_CYCLE = (
    click.option(
        "--method",
        type=click.Choice(_METHODS),
        help="By default harmonic for daily data, and monthly for monthly data.",
    ),
    click.option(
        "--base",
        type=options.YEARS,
        help="Learn the cycle from these years or dates, such as 1991:2020.",
    ),
    click.option(
        "--standardize/--no-standardize", default=None, help="Divide anomalies by the spread."
    ),
    click.option("--harmonics", type=int, metavar="N", help="The number of harmonics."),
    click.option("--window", type=int, metavar="DAYS", help="Smooths the day of the year; odd."),
    click.option("--diurnal", is_flag=True, default=None, help="Give each hour its own cycle."),
)


def cycle_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options that say how a cycle is estimated."""
    for option in reversed(_CYCLE):
        option(command)
    return command
