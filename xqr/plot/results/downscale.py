"""A downscaling model: its coefficients and validation scores against the penalty."""

import math
import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xqr.core.arguments import check_choice
from xqr.core.errors import InputError
from xqr.core.model import described, require_variables
from xqr.plot.canvas import COLOURS, label_of, plain
from xqr.plot.charts import show
from xqr.plot.facets import add_legend, facets
from xqr.plot.maps import map_dims
from xqr.plot.panels import styled
from xqr.plot.places import at_cell

_MOST_MAPS = 8
_NEEDS_PATH = "fit it with penalty='auto' or a list of penalties"


def _effects(model: xr.Dataset, name: str) -> xr.DataArray:
    """Return slopes per standard deviation of each predictor, so that they can be compared."""
    require_variables(model, [name, "predictor_std"], _NEEDS_PATH)
    effects = (model[name] * model["predictor_std"]).drop_sel(term="intercept", errors="ignore")
    return described(effects, "slope per standard deviation", model[name].attrs.get("units", ""))


def _penalty_axis(panel: Any, part: xr.Dataset) -> None:
    tried = part["candidate"].values
    if tried.min() > 0:
        panel.set_xscale("log")
    else:
        panel.set_xscale("symlog", linthresh=tried[tried > 0].min(initial=1))
    panel.xaxis.set_major_formatter("{x:g}")
    panel.axvline(float(part["penalty"]), color="0.3", linestyle=":", label="chosen penalty")
    panel.set_xlabel("penalty")


@styled
def _path(model: xr.Dataset, **options: Any) -> Figure:
    data = model[["penalty"]].assign(effect=_effects(model, "coef_path"))
    figure, panels = facets(data, ["candidate", "term"], **options)
    size = sum(abs(part["effect"]).fillna(0).mean("candidate").values for _, part in panels)
    largest = np.argsort(-size)[: len(COLOURS) - 1]
    for panel, part in panels:
        lines = part["effect"].transpose("candidate", "term").values
        panel.plot(part["candidate"], lines, color="0.8", linewidth=0.7)
        for term, colour in zip(largest, COLOURS, strict=False):
            name = plain(part["term"].values[term])
            panel.plot(part["candidate"], lines[:, term], color=colour, label=name)
        _penalty_axis(panel, part)
        panel.set_ylabel(textwrap.fill(label_of(part["effect"]), 24))
    add_legend(figure, panels[0][0], options.get("ax") is None)
    return figure


@styled
def _validation(model: xr.Dataset, **options: Any) -> Figure:
    names = ["validation_rmse", "validation_f_measure", "penalty"]
    require_variables(model, names, _NEEDS_PATH)
    figure, panels = facets(model[names], ["candidate"], **options)
    texts = label_of(model[names[0]].assign_attrs(long_name="RMSE on extremes")), "F-measure"
    for panel, part in panels:
        for side, name, text, colour in zip(
            (panel, panel.twinx()), names, texts, COLOURS, strict=False
        ):
            side.plot(part["candidate"], part[name], color=colour, marker=".")
            side.set_ylabel(text, color=colour)
        _penalty_axis(panel, part)
    add_legend(figure, panels[0][0], options.get("ax") is None)
    return figure


@styled
def _bars(effects: xr.DataArray, **options: Any) -> Figure:
    figure, panels = facets(effects.to_dataset(name="effect"), ["term"], **options)
    for panel, part in panels:
        panel.bar([plain(term) for term in part["term"].values], part["effect"])
        panel.axhline(0, color="0.3", linewidth=0.6)
        panel.tick_params("x", labelrotation=90, labelsize=8)
        panel.set_ylabel(textwrap.fill(label_of(part["effect"]), 24))
    return figure


def _slopes(model: xr.Dataset, **options: Any) -> Figure:
    effects = at_cell(_effects(model, "coef"), options.pop("cell", None))
    places = math.prod(effects.sizes[dim] for dim in map_dims(effects))
    mapped = places > 1 and effects.size <= _MOST_MAPS * places
    return show(effects, **options) if mapped else _bars(effects, **options)


def draw(model: xr.Dataset, kind: str | None, **options: Any) -> Figure:
    """Draw the "path" of coefficients, the "validation" curves, the "slopes", or a variable."""
    figures = {"path": _path, "validation": _validation, "slopes": _slopes}
    check_choice("kind", kind, (None, *figures, *model.data_vars))
    if kind in ("path", "validation") and "candidate" not in model.dims:
        raise InputError(f"the model has only one penalty to draw; {_NEEDS_PATH}")
    kind = kind or ("path" if "coef_path" in model and "candidate" in model.dims else "slopes")
    return figures[kind](model, **options) if kind in figures else show(model[kind], **options)
