"""The comparison of downscaling methods: how often LSQR and LSSQR win, season by season."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xqr.core.arguments import check_choice
from xqr.core.model import require_variables
from xqr.core.time.groups import GROUP_DIMS
from xqr.plot.canvas import COLOURS, label_of, make_axes, plain
from xqr.plot.charts import show
from xqr.plot.facets import add_legend, facets
from xqr.plot.maps import map_dims
from xqr.plot.panels import styled
from xqr.plot.places import at_cell
from xqr.plot.results import extremes

_SMOOTHED = ("lsqr", "lssqr")
_OWN_DIMS = ("score", "estimator", "rival", "quantile", "rarity", *GROUP_DIMS)
_SCORES = {"rmse": "RMSE on extremes", "f_measure": "F-measure"}


@styled
def _wins(
    result: xr.Dataset,
    *,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
    title: str | None = None,
) -> Figure:
    require_variables(result, ["wins"], "keep it when selecting variables")
    wins = result["wins"].mean("quantile") if "quantile" in result.dims else result["wins"]
    group = next((dim for dim in GROUP_DIMS if dim in wins.coords), "season")
    wins = wins.assign_coords({} if group in wins.coords else {group: "all"})
    dims = ("estimator", "score", "rival", group)
    wins = wins.expand_dims([dim for dim in dims if dim not in wins.dims]).transpose(*dims)
    methods, scores = (
        [label for label in wins[dim].values if label in usual] or list(wins[dim].values)
        for dim, usual in (("estimator", _SMOOTHED), ("score", _SCORES))
    )
    rivals = list(wins["rival"].values)
    rivals = [name for name in rivals if name not in _SMOOTHED] or rivals
    figure, axes = make_axes(
        ax, len(methods), len(scores), figsize or (10, 0.6 + 2.6 * len(methods))
    )
    place, width = np.arange(wins.sizes[group]), 0.8 / len(rivals)
    for panel, (row, column) in zip(axes, np.ndindex(len(methods), len(scores)), strict=True):
        method, score = methods[row], scores[column]
        for k, rival in enumerate(rivals):
            share = 100 * wins.sel(estimator=method, score=score, rival=rival)
            left = place - 0.4 + k * width
            label = f"over {extremes.estimator_name(rival)}"
            panel.bar(left, share, width, align="edge", color=COLOURS[k], label=label)
        panel.axhline(50, color="0.3", linestyle=":")
        panel.set_xticks(place, [plain(label) for label in wins[group].values])
        panel.set(ylim=(0, 100), ylabel="% of cells won")
        name = extremes.estimator_name(method)
        panel.set_title(f"{name}: {_SCORES.get(score, score)}", fontsize=10)
    add_legend(figure, axes[0], ax is None)
    if title and ax is None:
        figure.suptitle(plain(title))
    return figure


@styled
def _bars(score: xr.DataArray, names: list[str], **options: Any) -> Figure:
    figure, panels = facets(score.to_dataset(name="score"), ["estimator"], **options)
    for panel, part in panels:
        panel.barh(names, part["score"], color=COLOURS[: len(names)])
        panel.set_xlabel(label_of(score))
        panel.invert_yaxis()
    return figure


def _score(score: xr.DataArray, **options: Any) -> Figure:
    """Set the methods side by side: as bars for one place, and as a map each for several."""
    score = at_cell(score, options.pop("cell", None))
    names = [extremes.estimator_name(label) for label in score["estimator"].values]
    if map_dims(score):
        # Five methods by four seasons would be too small to read.
        if groups := [dim for dim in GROUP_DIMS if score.sizes.get(dim, 1) > 1]:
            score = score.mean(groups, keep_attrs=True)
            options = {"title": f"mean over {groups[0]}s"} | options
        if score.coords.get("quantile", score).size == 1:
            score = score.squeeze().drop_vars("quantile")
        return show(score.assign_coords(estimator=names), **options)
    return _bars(score, names, **options)


def draw(result: xr.Dataset, kind: str | None, **options: Any) -> Figure:
    """Draw the "wins", the "tails" of all methods, or a score by method.

    With a single cell every share is 0 or 1, so the tails are drawn by default.
    """
    check_choice("kind", kind, (None, "tails", *result.data_vars))
    cells = [n for dim, n in result.sizes.items() if dim not in _OWN_DIMS]
    if kind is None:
        one = "observed_tail" in result and (max(cells, default=1) == 1 or "cell" in options)
        kind = "tails" if one else "wins"
    if kind == "wins":
        return _wins(result, **options)
    dims = set() if kind == "tails" else set(result[kind].dims)
    if "estimator" in dims and not dims & {"rival", "rarity"}:
        return _score(result[kind], **options)
    return extremes.draw(result, kind, **options)
