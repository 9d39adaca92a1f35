"""Verification: maps of skill, the reliability diagram, and the parts of the quantile score."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xqr.core.arguments import check_choice
from xqr.core.model import require_variables
from xqr.plot.canvas import COLOURS, label_of, make_axes, plain, value_text
from xqr.plot.categories import category_colours
from xqr.plot.charts import show
from xqr.plot.maps import map_dims
from xqr.plot.panels import styled
from xqr.plot.places import at_cell
from xqr.plot.results import skill

_LAYERS = ("lead", "season", "month")
_OWN_DIMS = ("quantile", "interval", "category", "bin")
_RARE = 0.002  # a bin with less of the forecasts is mostly noise, so the line passes it by


def _cells(part: xr.Dataset) -> list[Any]:
    return [dim for dim in part.dims if dim not in _OWN_DIMS]


def _diagonal(panel: Any, xlabel: str, ylabel: str) -> None:
    panel.plot([0, 1], [0, 1], color="0.5", linewidth=0.8, zorder=0)
    panel.set(xlim=(0, 1), ylim=(0, 1), xlabel=xlabel, ylabel=ylabel, box_aspect=1)


def _reliability(panel: Any, part: xr.Dataset) -> None:
    """Draw observed frequency against probability; a dot's area is its share of the forecasts."""
    part = part if "category" in part.dims else part.expand_dims("category")
    cases, cells = part["bin_share"].fillna(0) * part.get("n_obs", 1), _cells(part)
    total = cases.sum(cells)
    chance, frequency = (
        (part[name] * cases).sum(cells) / total.where(total > 0)
        for name in ("forecast_probability", "observed_frequency")
    )
    share = total / total.sum("bin")
    for i, colour in enumerate(category_colours(part.sizes["category"])):
        x, y, size = (a.isel(category=i).values for a in (chance, frequency, share))
        used = size > _RARE
        panel.plot(x[used], y[used], color=colour, lw=1.2, label=plain(part["category"].values[i]))
        panel.scatter(
            x, y, 4 + 250 * size, color=colour, ec="white", lw=0.4, clip_on=False, zorder=3
        )
    _diagonal(panel, "forecast probability", "observed frequency")
    panel.legend(frameon=False, fontsize=9, loc="upper left")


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


# Each diagram's variables, the function that draws it, and the score that heads it.
_DIAGRAMS: dict[str, tuple[list[str], Callable[[Any, xr.Dataset], None], str]] = {
    "reliability_diagram": (
        ["bin_share", "forecast_probability", "observed_frequency"],
        _reliability,
        "rpss",
    ),
    "calibration": (["coverage"], _calibration, ""),
    "decomposition": (
        ["score", "reliability", "resolution", "uncertainty"],
        _decomposition,
        "crpss",
    ),
}


@styled
def diagrams(
    result: xr.Dataset,
    kinds: list[str],
    *,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
    title: str | None = None,
) -> Figure:
    """Draw each kind for each lead and season, with all cells together."""
    for kind in kinds:
        require_variables(result, _DIAGRAMS[kind][0], "this forecast has no such diagram")
    layers = [dim for dim in _LAYERS if dim in result.dims]
    shape = [result.sizes[dim] for dim in layers]
    parts = [result.isel(dict(zip(layers, at, strict=True))) for at in np.ndindex(*shape)]
    count = len(parts) * len(kinds)
    columns = len(kinds) if len(kinds) > 1 else count if ax is not None else min(count, 4)
    rows = -(-count // columns)
    figure, axes = make_axes(ax, rows, columns, figsize or (3.8 * columns + 0.3, 3.8 * rows + 0.2))
    for spare in axes[count:]:
        spare.remove()
    for number, panel in enumerate(axes[:count]):
        part = parts[number // len(kinds)]
        _, diagram, score = _DIAGRAMS[kinds[number % len(kinds)]]
        diagram(panel, part)
        texts = [value_text(part[dim]) for dim in _LAYERS if dim in part.coords]
        if score in part:
            mean = "mean " if part[score].size > 1 else ""
            texts.append(f"{mean}{score.upper()} {float(part[score].mean()):.3f}")
        panel.set_title(", ".join(texts), fontsize=10)
    if title and ax is None:
        figure.suptitle(plain(title))
    return figure


def _side_by_side(result: xr.Dataset, scores: list[str]) -> xr.DataArray:
    if len(scores) == 1:
        return result[scores[0]]
    joined = result[scores].to_dataarray("measure", "skill score").drop_attrs(deep=False)
    return joined.assign_coords(measure=[name.upper() for name in scores])


def draw(result: xr.Dataset, kind: str | None, **options: Any) -> Figure:
    """Map both skill scores, or draw all "diagrams", one of them, or one variable."""
    check_choice("kind", kind, (None, "diagrams", *_DIAGRAMS, *result.data_vars))
    result = at_cell(result, options.pop("cell", None))
    scores = [name for name in ("crpss", "rpss") if name in result]
    possible = [name for name, (needed, *_) in _DIAGRAMS.items() if set(needed) <= set(result)]
    if kind in scores or (kind is None and scores and map_dims(result)):
        defaults: dict[str, Any] = {"scale": "diverging", "cmap": "PuOr"}
        return show(_side_by_side(result, [kind] if kind else scores), **defaults | options)
    if kind in _DIAGRAMS:
        return diagrams(result.compute(), [kind], **options)
    if kind == "diagrams" or (kind is None and possible):
        return diagrams(result.compute(), possible or list(_DIAGRAMS), **options)
    return skill.draw(result, kind, **options)
