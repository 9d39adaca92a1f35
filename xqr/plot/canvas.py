"""What all figures share: axes, their greatest size, colours, titles, and time along an axis."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xqr.core.axes import holds_dates
from xqr.core.errors import InputError
from xqr.core.subject import period_text
from xqr.core.time.cycle import DAY_OF_YEAR
from xqr.core.time.timeline import Timeline, read_timeline
from xqr.plot.year import day_text

# Okabe and Ito's colours, which stay distinct with any colour vision.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MOST_PANELS = 36
LARGEST = 16.0  # inches: no figure is wider or taller, unless the user sets its size
PANEL_TITLE = "_panel_title"  # a coordinate of texts that name the panels along its dimensions

_TIGHTEST = (0.45, 0.6)  # the shares of its natural width and height that a figure can do with
_LONGEST_NAME = 30
_TITLE_LETTERS = 10.5  # in an inch
_MOST_NAMED_MONTHS = 48  # a longer series of months reads well by its years


def plain(text: object) -> str:
    """Keep matplotlib from parsing a name or unit from a file as mathematics."""
    return str(text).replace("$", r"\$")


def shortened(name: object) -> str:
    """Cut the middle out of a long name, since names often differ only at one end."""
    text = str(name)
    half = _LONGEST_NAME // 2
    return plain(text if len(text) <= _LONGEST_NAME else f"{text[: half - 1]}…{text[-half:]}")


def line_colours(count: int) -> list[Any]:
    """Return distinct colours for a few lines, and a ramp for many."""
    if count <= len(COLOURS):
        return list(COLOURS[:count])
    return list(plt.get_cmap("viridis")(np.linspace(0, 0.92, count)))


def spread_out(count: int, most: int) -> np.ndarray:
    """Return the places of at most so many of some items, evenly from the first to the last."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int))


def wrapped(title: str | None, inches: float) -> str:
    """Return a title as plain text, in lines that fit a width."""
    width = max(int(_TITLE_LETTERS * inches), 20)
    return "\n".join(textwrap.fill(line, width) for line in plain(title or "").splitlines())


def put_title(figure: Figure, axes: Sequence[Any], title: str | None, own_figure: bool) -> None:
    """Head the figure or, in a figure of the user's, its panel if there is just one."""
    if title and own_figure:
        figure.suptitle(wrapped(title, figure.get_figwidth()))
    elif title and len(axes) == 1:
        inches = axes[0].get_position(original=True).width * figure.get_figwidth()
        axes[0].set_title(wrapped(title, inches + 0.5), y=1.0)


def label_of(array: xr.DataArray) -> str:
    """Return a variable's name with its units, for an axis or a colour bar."""
    name, units = (
        array.attrs.get("long_name") or array.name or "",
        str(array.attrs.get("units", "")),
    )
    return plain(name if units in ("", "1") else f"{name} ({units})")


def _periods(coord: xr.DataArray) -> Timeline | None:
    """Return the times of a coordinate, if they stand for months or seasons."""
    if not holds_dates(coord) or coord.isnull().any():
        return None
    line = read_timeline(xr.DataArray(np.ravel(coord.values), attrs=coord.attrs))
    if line.meaning == "predictor" or line.names_days:
        return None
    is_period = line.period_months or line.meaning == "month" or line.frequency == "monthly"
    return line if is_period else None


def value_text(coord: xr.DataArray, clock: bool = False) -> str:
    """Write a scalar coordinate for a title: "quantile 0.9", a period, or a date and `clock`."""
    value = coord.values[()]
    if coord.dtype.kind == "M" or hasattr(value, "calendar"):
        line = None if clock else _periods(coord)
        if line is not None:
            return period_text(line, 0)
        return str(value)[: 16 if clock else 10].replace("T", " ")
    if coord.dtype.kind == "m":
        return plain(f"{coord.name} {value / np.timedelta64(1, 'D'):g} days")
    if coord.dtype.kind not in "iuf":
        return plain(value)
    if coord.name == DAY_OF_YEAR:
        return day_text(coord)
    units = str(coord.attrs.get("units", ""))
    # Levels need their units. Angles and counts of time read better without.
    shown = "" if re.match("1$|degree|year|month|.* since ", units) else units
    return plain(f"{coord.name} {value:g} {shown}".rstrip())


def value_texts(coord: xr.DataArray) -> list[str]:
    """Write each value of a coordinate, with the time of day where dates alone would repeat."""
    line = _periods(coord)
    if line is None:
        texts = [value_text(each) for each in coord]
    else:
        texts = [period_text(line, row) for row in range(len(line))]
    return texts if len(set(texts)) == len(texts) else [value_text(each, True) for each in coord]


def fits(width: float, height: float) -> bool:
    """Return whether a figure of this natural size stays readable within the greatest."""
    return width * _TIGHTEST[0] <= LARGEST and height * _TIGHTEST[1] <= LARGEST


def make_axes(
    ax: Any,
    rows: int = 1,
    columns: int = 1,
    size: tuple[float, float] | None = None,
    *,
    natural: tuple[float, float] | None = None,
    remedy: str = "select fewer with sel",
    **subplots: Any,
) -> tuple[Figure, list[Any]]:
    """Return a figure and its flat list of axes: new ones, or the user's `ax` if given.

    `size` is the user's. Without it the figure gets its `natural` size, squeezed into the greatest
    if need be; `remedy` says what to do where that would leave it unreadable.
    """
    if ax is None:
        width, height = natural or (min(6.5 * columns, 13), 0.6 + 3.2 * rows)
        if size is None and not fits(width, height):
            raise InputError(
                f"this figure would need {width:.0f} by {height:.0f} inches, and {LARGEST:g} is "
                f"the most; {remedy}, or pass figsize="
            )
        size = size or (min(width, LARGEST), min(height, LARGEST))
        figure, axes = plt.subplots(
            rows, columns, figsize=size, layout="constrained", squeeze=False, **subplots
        )
        figure.set_dpi(150)
        for each in axes.flat:
            each.set_prop_cycle(color=COLOURS)
        return figure, list(axes.flat)
    given = list(np.ravel(ax))
    if len(given) < rows * columns:
        raise InputError(
            f"this figure has {rows * columns} panels but ax= holds {len(given)}; pass that many "
            "axes, or select fewer panels with sel"
        )
    return given[0].get_figure(root=True), given[: rows * columns]


def time_values(time: xr.DataArray) -> np.ndarray:
    """Return times that matplotlib can place: decimal years for calendars that it lacks."""
    if time.dtype.kind != "O":
        return time.values
    line = read_timeline(time)
    return time.values if line.frequency == "index" else line.decimal_year


def axis_values(coord: xr.DataArray) -> Any:
    """Return any coordinate as matplotlib can place it: durations in days, and names as text."""
    if coord.dtype.kind == "m":
        return coord.values / np.timedelta64(1, "D")
    values = time_values(coord)
    return [plain(value) for value in values] if values.dtype.kind in "OUS" else values


def axis_label(coord: xr.DataArray) -> str:
    """Return the label that goes with `axis_values`."""
    if holds_dates(coord):  # a file may call them "T"
        return plain(coord.attrs.get("long_name") or coord.attrs.get("standard_name") or coord.name)
    return label_of(coord.assign_attrs(units="days") if coord.dtype.kind == "m" else coord)


def period_ticks(axis: Any, time: xr.DataArray, most: int = 6) -> None:
    """Mark an axis of `time_values` with periods, such as "OND 2020", where dates would mislead."""
    line = _periods(time)
    if line is None or (line.frequency == "monthly" and len(line) > _MOST_NAMED_MONTHS):
        return
    step = -(-len(line) // most)
    rows = np.argsort(line.seconds)[::-step][::-1]
    axis.set_ticks(time_values(time)[rows], [period_text(line, row) for row in rows], fontsize=9)
