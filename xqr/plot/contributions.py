"""Several models in one forecast: each one's weight, and its skill beside the combination's."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xqr.core.errors import InputError
from xqr.core.model import require_variables
from xqr.core.subject import heading, joined
from xqr.core.time.groups import LAYERS
from xqr.plot.canvas import COLOURS, make_axes, put_title, shortened, value_text
from xqr.plot.leads import mean_over_cells
from xqr.plot.panels import styled
from xqr.plot.places import at_cell, place_text


def _mean(skill: xr.DataArray, *kept: Hashable) -> np.ndarray:
    """Average over cells by area, and then over quantiles, leads and seasons."""
    by_area = mean_over_cells(skill, (*kept, "quantile", *LAYERS))[0]
    return np.ravel(by_area.mean([dim for dim in by_area.dims if dim not in kept]))


def _averaged_over(array: xr.DataArray, dim: Hashable) -> str:
    """Say what a bar is the mean of, as a second line of its label."""
    several = [name for name in array.dims if name != dim and array.sizes[name] > 1]
    named = (*LAYERS, "quantile", "region")
    words = list(dict.fromkeys(f"{name}s" if name in named else "cells" for name in several))
    if not words:
        return ""
    return f"\nmean over {' and '.join(filter(None, [joined(*words[:-1]), words[-1]]))}"


def _bars(panel: Any, values: np.ndarray, colours: Any, pattern: str) -> None:
    bars = panel.barh(np.arange(len(values)), values, 0.7, color=colours)
    panel.bar_label(bars, fmt=pattern, padding=3, fontsize=9)
    panel.axvline(0, color="0.3", linewidth=0.8)
    panel.margins(x=0.2)
    panel.tick_params("y", length=0)


@styled
def weights_and_skill(
    model: xr.Dataset,
    *,
    cell: Mapping[Hashable, Any] | None = None,
    title: str | None = None,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
) -> Figure:
    """Draw a bar for each model's weight and, if it was cross-validated, for its own skill."""
    require_variables(model, ["model_weight"], "fit it with several hindcasts, given by name")
    model = at_cell(model, cell)
    if title is None:
        single = [value_text(model[k]) for k in LAYERS if k in model.coords and k not in model.dims]
        title = joined(heading(model), *single, place_text(model, cell))
    weights = model["model_weight"]
    dim = next((name for name in ("hindcast_model", "model") if name in weights.dims), None)
    if dim is None:
        raise InputError("this figure compares several models; keep them all when selecting")
    names = [shortened(name) for name in weights[dim].values]
    has_skill = {"model_skill", "combined_skill"} <= set(model)
    natural = (9 if has_skill else 6, 2 + 0.36 * len(names))
    remedy = "select some models with sel"
    figure, axes = make_axes(ax, 1, 1 + has_skill, figsize, natural=natural, remedy=remedy)
    _bars(axes[0], 100 * _mean(weights, dim), COLOURS[0], "%.0f")
    axes[0].set_xlabel(f"weight in the combination (%){_averaged_over(weights, dim)}")
    if has_skill:
        own = model["model_skill"]
        skills = np.append(_mean(own, dim), _mean(model["combined_skill"]))
        _bars(axes[1], skills, [COLOURS[5]] * len(names) + [COLOURS[1]], "%.3f")
        axes[1].set_xlabel(f"quantile skill score{_averaged_over(own, dim)}")
    for panel, labels in zip(axes, [names, [*names, "combination"]], strict=False):
        panel.set_yticks(range(len(labels)), labels)
        panel.set_ylim(len(names) + has_skill - 0.4, -0.6)
    put_title(figure, axes, title, ax is None)
    return figure
