"""The diagrams of verification: reliability, calibration, the score's parts, ROC and tendency."""

import textwrap
from collections.abc import Callable
from math import prod
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xqr.core.errors import InputError, listed
from xqr.core.model import require_variables
from xqr.core.subject import joined
from xqr.core.time.groups import LAYERS
from xqr.plot.canvas import (
    COLOURS,
    MOST_PANELS,
    fits,
    label_of,
    make_axes,
    plain,
    put_title,
    spread_out,
)
from xqr.plot.categories import category_colours
from xqr.plot.panels import slices, styled

_PANEL_DIMS = ("region", *LAYERS)
_OWN_DIMS = ("quantile", "interval", "category", "bin", "probability")
_SIDE = 3.8  # inches of a panel
_MOST_NAMED = 5  # categories in a legend or along an axis
_RARE = 0.002  # a bin with less of the forecasts is mostly noise, so the line passes it by


def _cells(part: xr.Dataset) -> list[Any]:
    return [dim for dim in part.dims if dim not in _OWN_DIMS]


def _along_categories(part: xr.Dataset) -> xr.Dataset:
    return part if "category" in part.dims else part.expand_dims("category")


def _category_legend(panel: Any, lines: list[Any], place: str, title: str | None = None) -> None:
    named = [lines[index] for index in spread_out(len(lines), _MOST_NAMED)]
    panel.legend(handles=named, frameon=False, fontsize=9, loc=place, title=title, title_fontsize=8)


def _weighted_mean(values: xr.DataArray, cases: xr.DataArray, part: xr.Dataset) -> xr.DataArray:
    """Join the shares of all cells, each by the number of cases that it is a share of."""
    cases = cases.where(values.notnull()).fillna(0)
    cells = [dim for dim in _cells(part) if dim in cases.dims]
    total = cases.sum(cells)
    return (values * cases).sum(cells) / total.where(total > 0)


def _diagonal(panel: Any, xlabel: str, ylabel: str) -> None:
    panel.plot([0, 1], [0, 1], color="0.5", linewidth=0.8, zorder=0)
    panel.set(xlim=(0, 1), ylim=(0, 1), xlabel=xlabel, ylabel=ylabel, box_aspect=1)


def _reliability(panel: Any, part: xr.Dataset) -> None:
    """Draw observed frequency against probability; a dot's area is its share of the forecasts."""
    part = _along_categories(part)
    cases, cells = part["bin_share"].fillna(0) * part.get("n_obs", 1), _cells(part)
    total = cases.sum(cells)
    chance, frequency = (
        (part[name] * cases).sum(cells) / total.where(total > 0)
        for name in ("forecast_probability", "observed_frequency")
    )
    share = total / total.sum("bin")
    lines = []
    for i, colour in enumerate(category_colours(part.sizes["category"])):
        x, y, size = (a.isel(category=i).values for a in (chance, frequency, share))
        used = size > _RARE
        name = plain(part["category"].values[i])
        lines += panel.plot(x[used], y[used], color=colour, lw=1.2, label=name)
        panel.scatter(
            x, y, 4 + 250 * size, color=colour, ec="white", lw=0.4, clip_on=False, zorder=3
        )
    _diagonal(panel, "forecast probability", "observed frequency")
    _category_legend(panel, lines, "upper left")


def _calibration(panel: Any, part: xr.Dataset) -> None:
    coverage = part["coverage"].mean(_cells(part))
    panel.plot(np.ravel(part["quantile"]), np.ravel(coverage), "o-", color=COLOURS[0])
    _diagonal(panel, "quantile level", "share of observations at or below")


def _decomposition(panel: Any, part: xr.Dataset) -> None:
    names = ("uncertainty", "score", "resolution", "reliability")
    for name, colour in zip(names, ("0.5", COLOURS[0], COLOURS[2], COLOURS[1]), strict=True):
        mean = part[name].mean(_cells(part))
        panel.plot(np.ravel(part["quantile"]), np.ravel(mean), "o-", ms=4, color=colour, label=name)
    panel.set(xlim=(0, 1), xlabel="quantile level", ylabel=label_of(part["score"]), box_aspect=1)
    panel.set_ylim(0, 1.3 * panel.get_ylim()[1])
    panel.legend(frameon=False, fontsize=9, ncols=2, loc="upper center")


def _roc(panel: Any, part: xr.Dataset) -> None:
    """Draw the hit rate against the false alarm rate, from always warning to never."""
    part = _along_categories(part).sortby("probability")
    count = part.get("n_obs", 1)
    hits = _weighted_mean(part["hit_rate"], part["observed_share"] * count, part)
    alarms = _weighted_mean(part["false_alarm_rate"], (1 - part["observed_share"]) * count, part)
    lines = []
    for index, colour in enumerate(category_colours(part.sizes["category"])):
        areas = part["roc_area"].isel(category=index)
        area = f"{'mean ' if areas.size > 1 else ''}area {float(areas.mean()):.2f}"
        if "baseline_roc_area" in part:
            area += f" ({float(part['baseline_roc_area'].isel(category=index).mean()):.2f})"
        area = area if areas.notnull().any() else "no curve"
        name = f"{plain(part['category'].values[index])}, {area}"
        x = np.append(alarms.isel(category=index), 0)
        y = np.append(hits.isel(category=index), 0)
        lines += panel.plot(x, y, ".-", color=colour, lw=1.4, ms=4, label=name, clip_on=False)
    _diagonal(panel, "false alarm rate", "hit rate")
    note = "in brackets: without predictors" if "baseline_roc_area" in part else None
    _category_legend(panel, lines, "lower right", note)


def _tendency(panel: Any, part: xr.Dataset) -> None:
    """Draw how often each category was forecast on average, beside how often it occurred."""
    part = _along_categories(part)
    places = np.arange(part.sizes["category"])
    pairs = (
        ("mean_probability", "mean forecast", COLOURS[0], -0.2),
        ("observed_share", "observed", "0.6", 0.2),
    )
    for variable, name, colour, shift in pairs:
        cases = xr.ones_like(part[variable]) * part.get("n_obs", 1)
        percent = 100 * _weighted_mean(part[variable], cases, part).values
        bars = panel.bar(places + shift, percent, 0.38, color=colour, label=name)
        if len(places) <= _MOST_NAMED:
            panel.bar_label(bars, fmt="%.0f", fontsize=8, padding=1)
    named = spread_out(len(places), _MOST_NAMED)
    names = [plain(name) for name in part["category"].values[named]]
    slant = {"rotation": 25, "ha": "right"} if len("".join(names)) > 30 else {}
    panel.set_xticks(named, names, fontsize=9, **slant)
    panel.set(ylabel="share of the cases (%)", box_aspect=1)
    panel.set_ylim(0, 1.2 * panel.get_ylim()[1])
    panel.legend(frameon=False, fontsize=9, ncols=2, loc="upper center", columnspacing=1)


class Diagram(NamedTuple):
    """What a diagram needs, the function that draws it, and the score that heads it."""

    variables: tuple[str, ...]
    draw: Callable[[Any, xr.Dataset], None]
    score: str = ""


DIAGRAMS = {
    "reliability_diagram": Diagram(
        ("bin_share", "forecast_probability", "observed_frequency"), _reliability, "rpss"
    ),
    "calibration": Diagram(("coverage",), _calibration),
    "decomposition": Diagram(
        ("score", "reliability", "resolution", "uncertainty"), _decomposition, "crpss"
    ),
    "roc": Diagram(("hit_rate", "false_alarm_rate", "roc_area", "observed_share"), _roc, "groc"),
    "tendency": Diagram(("mean_probability", "observed_share"), _tendency),
}
USUAL = ("reliability_diagram", "calibration", "decomposition")


def count_diagrams(result: xr.Dataset, kinds: list[str]) -> int:
    """Return the number of panels: one for each kind, region, lead and season."""
    return len(kinds) * prod(result.sizes.get(dim, 1) for dim in _PANEL_DIMS)


def _layout(count: int, kinds: list[str]) -> tuple[int, int, tuple[float, float]]:
    """Return the rows, the columns and the natural size."""
    columns = len(kinds) if len(kinds) > 1 else min(count, 4 + 2 * (count > 20))
    rows = -(-count // columns)
    return rows, columns, (_SIDE * columns + 0.3, _SIDE * rows + 0.4)


def have_room(result: xr.Dataset, kinds: list[str]) -> bool:
    """Return whether all the diagrams fit in one figure."""
    count = count_diagrams(result, kinds)
    return count <= MOST_PANELS and fits(*_layout(count, kinds)[2])


def _headline(part: xr.Dataset, score: str) -> str:
    if score not in part:
        return ""
    if part[score].isnull().all():
        return f"no {score.upper()}"
    mean = "mean " if part[score].size > 1 else ""
    return f"{mean}{score.upper()} {float(part[score].mean()):.3f}"


@styled
def diagrams(
    result: xr.Dataset,
    kinds: list[str],
    *,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
    title: str | None = None,
) -> Figure:
    """Draw each kind for each region, lead and season, with all cells together."""
    for kind in kinds:
        require_variables(result, DIAGRAMS[kind].variables, "this forecast has no such diagram")
    count = count_diagrams(result, kinds)
    if ax is None and figsize is None and not have_room(result, kinds):
        several = [dim for dim in _PANEL_DIMS if result.sizes.get(dim, 1) > 1]
        raise InputError(
            f"{listed(several)} would make {count} diagrams, too many for one figure; select "
            "some with sel"
        )
    rows, columns, natural = _layout(count, kinds)
    if ax is not None:
        rows, columns = 1, count
    figure, axes = make_axes(ax, rows, columns, figsize, natural=natural)
    for spare in axes[count:]:
        spare.remove()
    # The title names a single region.
    dims = [dim for dim in _PANEL_DIMS if dim in result.dims or dim != "region" or not title]
    parts = slices(result.compute(), dims)
    for number, panel in enumerate(axes[:count]):
        name, part = parts[number // len(kinds)]
        diagram = DIAGRAMS[kinds[number % len(kinds)]]
        diagram.draw(panel, part)
        panel.set_title(
            textwrap.fill(joined(name, _headline(part, diagram.score)), 36), fontsize=10
        )
    if ax is None:
        put_title(figure, axes, title, own_figure=True)
    return figure
