"""A regression: its coefficients, the responses of its splines, or its held-out predictions."""

from math import prod
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from xqr.core.arguments import check_choice
from xqr.core.model import read_model, require_variables
from xqr.core.subject import SUBJECT, subject_of
from xqr.plot.canvas import make_axes, put_title
from xqr.plot.estimates import draw_estimates, estimates_of, stippled
from xqr.plot.maps import map_dims, map_shape
from xqr.plot.places import at_cell
from xqr.plot.responses import has_responses, responses
from xqr.plot.results import field, prediction

FIGURES = ("response", "coefficients", "map", "quantiles", "prediction")
_MOST_ROWS = 4
_MOST_COLUMNS = 5


def _term_map(data: xr.Dataset, target: str, **options: Any) -> Figure:
    term = str(data["term"].values)
    name = f"intercept of {target}" if term == "intercept" else f"{target} per unit of {term}"
    data = data.assign(estimate=data["estimate"].assign_attrs(long_name=name)).drop_vars("term")
    return stippled(data, **({"scale": "auto"} if term == "intercept" else {}) | options)


def _rows_of_maps(
    data: xr.Dataset,
    target: str,
    columns: int,
    *,
    ax: Any = None,
    figsize: tuple[float, float] | None = None,
    title: str | None = None,
    **options: Any,
) -> Figure:
    """Give each term a row and a colour scale of its own, since their units differ."""
    rows = data.sizes["term"]
    natural = (max(3.3 * columns, 6), rows * (2.8 * map_shape(data) + 1.2))
    remedy = "select some terms, quantiles or leads with sel"
    figure, axes = make_axes(ax, rows, columns, figsize, natural=natural, remedy=remedy)
    for row in range(rows):
        own = axes[row * columns : (row + 1) * columns]
        _term_map(data.isel(term=row), target, ax=own, **options)
    if ax is None:
        put_title(figure, axes, title, own_figure=True)
    return figure


def _coefficients(model: xr.Dataset, kind: str | None, **options: Any) -> Figure:
    data = at_cell(estimates_of(model, "coef"), options.pop("cell", None))
    if data.sizes.get("term", 1) > 1:
        data = data.drop_sel(term="intercept", errors="ignore")
    target = read_model(model)[1]["target"]
    cells, rows = map_dims(data["estimate"]), data.sizes.get("term", 1)
    if cells and kind != "quantiles":
        if rows == 1:
            data = data.squeeze("term") if "term" in data.dims else data
            return _term_map(data, target, **options)
        columns = data["estimate"].size // prod(data.sizes[dim] for dim in ("term", *cells))
        if kind == "map" or (rows <= _MOST_ROWS and columns <= _MOST_COLUMNS):
            return _rows_of_maps(data, target, columns, **options)
    data["estimate"] = data["estimate"].assign_attrs(long_name=f"{target} per unit of the term")
    return draw_estimates(data, kind or "quantiles", **options)


def draw(model: xr.Dataset, kind: str | None, **options: Any) -> Figure:
    """Draw one of the `FIGURES`, or a variable. The "coefficients" are a "map" or "quantiles"."""
    check_choice("kind", kind, (None, *FIGURES, *model.data_vars))
    if kind == "response" or (kind is None and has_responses(model)):
        return responses(model, **options)
    kind = None if kind == "coefficients" else kind
    if kind == "prediction":
        require_variables(model, ["prediction"], "fit it with cv=, or plot what predict returns")
        held_out = model.get("quantile_prediction", model["prediction"])
        held_out = held_out.assign_attrs({SUBJECT: subject_of(model)})
        return prediction.draw(held_out, None, **{"observed": model.get("observed")} | options)
    if kind in (None, "map", "quantiles"):
        return _coefficients(model, kind, **options)
    return field.draw(model[kind], None, **options)
