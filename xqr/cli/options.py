"""Options that mean the same in every command. Each is named after the method's own keyword.

None of them has a default here: an option that is not given is not passed, so the method decides.
"""

import re
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import click

from xqr.core.errors import InputError
from xqr.core.time.folds import CV, Blocks, Forward, LeaveOut, SplitHalves, Withhold
from xqr.core.time.groups import GROUP_DIMS

_DATE = r"-?\d+(?:-(?:0?[1-9]|1[0-2])(?:-(?:0?[1-9]|[12]\d|3[01]))?)?"
_MOST_STEPS = 10_000


class Parsed(click.ParamType):
    """A value read from text by a function that raises ValueError when it cannot."""

    def __init__(self, name: str, parse: Callable[[str], Any], example: str) -> None:
        self.name, self._parse, self._example = name, parse, example

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        """Parse text, and leave a default that is no text as it is."""
        try:
            return self._parse(value) if isinstance(value, str) else value
        except InputError as error:
            self.fail(f"{error}.", param, ctx)
        except (TypeError, ValueError, ZeroDivisionError):
            self.fail(f"{value!r} is not understood; write {self._example}.", param, ctx)


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _steps(text: str) -> list[float]:
    """Read "first:last:step". Decimals are exact, so that 0.15 is the level that one would type."""
    first, last, step = map(Fraction, text.split(":"))
    if step <= 0 or not 0 <= (last - first) / step <= _MOST_STEPS:
        raise ValueError(text)
    return [float(first + k * step) for k in range((last - first) // step + 1)]


def _numbers(text: str) -> list[float]:
    lists = (_steps(word) if ":" in word else [float(word)] for word in _words(text))
    return [number for numbers in lists for number in numbers]


def split_period(text: str) -> tuple[str | None, str | None]:
    """Return the first and last date of a period, each None if that end is open."""
    if years := re.fullmatch(r"(\d+)-(\d{3,})", text):
        return years[1], years[2]
    if re.fullmatch(_DATE, text):
        return text, text
    if ends := re.fullmatch(f"({_DATE})?[:/]({_DATE})?", text):
        return ends[1], ends[2]
    raise ValueError(text)


def _scheme(text: str) -> CV | bool:
    name, _, rest = text.lower().partition(":")
    if text.lower() in ("loo", "none"):
        return name == "loo" and "loo"
    if name == "withhold":
        return Withhold(*(None if year is None else int(year) for year in split_period(rest)))
    schemes: dict[str, Callable[..., CV]] = {
        "leave-out": LeaveOut,
        "blocks": Blocks,
        "halves": SplitHalves,
        "forward": Forward,
    }
    if name not in schemes:
        raise ValueError(text)
    return schemes[name](*(int(number) for number in rest.split(":") if rest))


def _lag(text: str) -> float | dict[str, float]:
    if "=" not in text:
        return float(text)
    pairs = (word.rpartition("=") for word in _words(text))
    return {name: float(number) for name, _, number in pairs}


def _dither(text: str) -> float | bool | str:
    words: dict[str, bool | str] = {"yes": True, "true": True, "no": False, "false": False}
    words["auto"] = "auto"
    return words[text.lower()] if text.lower() in words else float(text)


def _floor(text: str) -> float | str:
    return text.lower() if text.lower() in ("none", "auto") else float(text)


def _splines(text: str) -> list[tuple[str, int]]:
    """Read "rhum=4,temp=3". A bare number has no name."""
    pairs = (word.rpartition("=") for word in _words(text))
    return [(name, int(dof)) for name, _, dof in pairs]


def _all_splines(ctx: click.Context, param: click.Parameter, lists: Any) -> Any:
    chosen = dict(_joined(ctx, param, lists) or ())
    if "" in chosen and len(chosen) > 1:
        raise click.BadParameter("give one number for all predictors, or a name with each.")
    return chosen.get("", chosen or None)


def _joined(ctx: click.Context, param: click.Parameter, lists: Any) -> list[Any] | None:
    return [item for items in lists for item in items] or None


def _or_auto(kind: Callable[[str], Any]) -> Callable[[str], Any]:
    return lambda text: text if text == "auto" else kind(text)


_SCHEMES = "loo, leave-out:5, blocks:5, halves, withhold:2011:2020, forward:20 or none"

NAMES = Parsed("names", _words, "names between commas")
NUMBERS = Parsed("numbers", _numbers, "numbers such as 0.1,0.5,0.9, or first:last:step")
YEARS = Parsed("first:last", split_period, "two years or dates, such as 1991:2020")
COUNT_OR_AUTO = Parsed("n|auto", _or_auto(int), "a whole number, or auto")
NUMBER_OR_AUTO = Parsed("x|auto", _or_auto(float), "a number, or auto")

target = click.option(
    "-v", "--var", "--target", "target", metavar="NAME", help="The variable, if there are several."
)
dim = click.option("--dim", metavar="NAME", help="The time dimension, where it is not found.")
period = click.option(
    "--period",
    type=Parsed("first:last", lambda text: split_period(text) and text, "1991:2020 or 1991-06:"),
    help="Use only these years or dates, as in 1991:2020 or 1991-06:",
)
lat = click.option(
    "--lat", type=(float, float), metavar="SOUTH NORTH", help="Use only these latitudes."
)
lon = click.option(
    "--lon",
    type=(float, float),
    metavar="WEST EAST",
    help="Use only these longitudes; 170 -170 crosses the date line.",
)
quantiles = click.option(
    "-q",
    "--quantiles",
    type=NUMBERS,
    multiple=True,
    callback=_joined,
    help="Levels between 0 and 1, such as 0.1,0.5,0.9, or steps such as 0.05:0.95:0.05.",
)
predictors = click.option(
    "-p",
    "--predictors",
    type=NAMES,
    multiple=True,
    callback=_joined,
    help="The variables to use as predictors, between commas.",
)
by = click.option(
    "--by",
    type=Parsed("groups", lambda text: text if text in GROUP_DIMS else _words(text), "season"),
    help="Treat each group apart: season, month, or seasons such as DJF,JJAS.",
)
cv = click.option(
    "--cv", type=Parsed("scheme", _scheme, _SCHEMES), help=f"Cross-validate: {_SCHEMES}."
)
weights = click.option("--weights", metavar="NAME", help="The variable that weights the times.")
censor = click.option(
    "--censor", type=float, metavar="X", help="The least possible value; 0 suits rain."
)
floor = click.option(
    "--floor",
    type=Parsed("x|none|auto", _floor, "a number, none or auto"),
    help="The least value of a quantile; auto is 0 for an amount such as rain.",
)
harmonics = click.option(
    "--harmonics",
    type=int,
    metavar="N",
    help="Let every coefficient vary through the year, by so many waves; 2 suits most.",
)
splines = click.option(
    "--splines",
    type=Parsed("dof|name=dof", _splines, "a whole number, or one for a predictor: rhum=4"),
    multiple=True,
    callback=_all_splines,
    help="Let responses bend, with so many degrees of freedom: 4 for all, or rhum=4,temp=3.",
)
keep_levels = click.option(
    "--keep-levels/--no-keep-levels",
    default=None,
    help="Whether a model of many quantiles keeps what simulate needs; it does by default.",
)
confidence = click.option(
    "--confidence", type=float, metavar="LEVEL", help="Add intervals at a level such as 0.95."
)
interval = click.option(
    "--interval",
    type=click.Choice(["auto", "rank", "sandwich", "bootstrap"]),
    help="How intervals are found.",
)
samples = click.option("--samples", type=int, metavar="N", help="The number of bootstrap draws.")
block = click.option(
    "--block", type=int, metavar="YEARS", help="Years that depend on each other; 0 for none."
)
dither = click.option(
    "--dither",
    type=Parsed("step|yes|no|auto", _dither, "a step such as 1, or yes, no or auto"),
    help="Spread rounded values over their step.",
)
deseasonalize = click.option(
    "--deseasonalize", is_flag=True, help="Remove the seasonal cycle from the target first."
)
seed = click.option("--seed", type=int, help="Seeds whatever is drawn at random.")
regrid = click.option(
    "--regrid",
    type=click.Choice(["nearest", "linear"]),
    help="How to bring a predictor on another grid to the target's cells.",
)
lag = click.option(
    "--lag",
    type=Parsed("n|name=n", _lag, "a number such as 3, or one for each predictor: sst=3,soi=1"),
    help="The predictors precede the target by so many months, or days for daily data.",
)
overwrite = click.option("--overwrite", is_flag=True, help="Replace outputs that exist.")
