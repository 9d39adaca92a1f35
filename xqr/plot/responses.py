"""The response of a model to each predictor that has a spline, with the other terms held fixed."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xqr.core.errors import InputError
from xqr.core.model import described, read_model, require_variables
from xqr.core.settings import Settings
from xqr.core.subject import joined
from xqr.core.terms import KNOTS, Expansion, bends
from xqr.core.time.groups import LAYERS
from xqr.plot.canvas import label_of, spread_out
from xqr.plot.panels import slices
from xqr.plot.places import at_cell, place_text
from xqr.plot.profiles import profile_panels
from xqr.plot.series import Series, quantile_lines

_NEEDED = ("coef", "term_mean", KNOTS)
_ALONG = np.linspace(-0.05, 1.05, 111)  # from the first knot, at 0, to the last, at 1
_MOST_CELLS = 1000  # in a median


def has_responses(model: xr.Dataset) -> bool:
    """Return whether a model has splines, and still all that it takes to evaluate them."""
    expansion = Expansion.of(read_model(model)[1])
    if not expansion.splines or any(name not in model for name in _NEEDED):
        return False
    sizes = expansion.knot_sizes | {"term": len(expansion.terms)}
    return all(model.sizes.get(dim) == size for dim, size in sizes.items())


def _fitted_cells(part: xr.Dataset, cells: list[Hashable]) -> tuple[list[np.ndarray], int]:
    """Return `_NEEDED` with one first axis of fitted cells, and how many there are in all."""
    coef = part["coef"] if "quantile" in part["coef"].dims else part["coef"].expand_dims("quantile")
    sizes = {dim: part.sizes[dim] for dim in cells}

    def flat(array: xr.DataArray, *own: str) -> np.ndarray:
        shape = {dim: array.sizes[dim] for dim in own}
        return array.variable.set_dims(sizes | shape).values.reshape(-1, *shape.values())

    arrays = [flat(coef, "quantile", "term"), flat(part["term_mean"], "term")]
    arrays.append(flat(part[KNOTS], "spline", "knot"))
    fitted = np.flatnonzero(np.isfinite(arrays[0]).all(axis=(1, 2)))
    kept = fitted[spread_out(len(fitted), _MOST_CELLS)] if fitted.size else [0]
    return [array[kept] for array in arrays], len(fitted)


def _response(
    expansion: Expansion, term: str, coef: np.ndarray, means: np.ndarray, knots: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return x as (cell, row), and the fit as (cell, quantile, row)."""
    x = knots[:, :1] + (knots[:, -1:] - knots[:, :1]) * _ALONG
    basis = np.concatenate([x[:, None], bends(x, knots)], axis=1)
    first = expansion.steady.index(term)
    own = slice(first, first + basis.shape[1])
    by_wave = means.reshape(len(means), -1, len(expansion.steady))
    terms = np.repeat(by_wave[..., None], len(_ALONG), axis=-1)
    # Each wave has its training mean: zero for whole years, and still in season for part of one.
    terms[:, :, own] = by_wave[:, :, :1, None] * basis[:, None]
    return x, np.sort(coef @ terms.reshape(len(means), -1, len(_ALONG)), axis=1)


def _curves(
    part: xr.Dataset, settings: Settings, arrays: list[np.ndarray], number: int
) -> xr.Dataset:
    """Return the median over cells of one spline's response, each taken over its own range."""
    expansion = Expansion.of(settings)
    term, dof = list(expansion.splines.items())[number]
    coef, means, knots = arrays
    knots = knots[:, number, : dof + 1]
    x, fit = _response(expansion, term, coef, means, knots)
    if settings["censor"] is not None:
        fit = np.maximum(fit, settings["censor"])
    units = settings["predictors"].get(term.partition("[")[0], "")
    along = described(xr.DataArray(np.median(x, axis=0), dims="_x"), term, units)
    curves = xr.Dataset(
        {"fit": (("quantile", "_x"), np.median(fit, axis=0)), KNOTS: ("knot", np.median(knots, 0))},
        {"_x": along.variable},
    )
    if settings["statistic"] == "mean":
        return curves.squeeze("quantile")
    return curves.assign_coords(quantile=np.sort(np.atleast_1d(part["quantile"])))


def _paint(panel: Any, series: Series, style: dict[str, Any]) -> None:
    quantile_lines(panel, series, style, "fit")
    marks = {"color": "0.5", "linestyle": ":", "linewidth": 0.9, "zorder": 0, "label": "knots"}
    panel.vlines(series.data[KNOTS], 0, 1, transform=panel.get_xaxis_transform(), **marks)


def _held_fixed(kind: str, expansion: Expansion) -> str:
    return joined(
        "other terms at their training means" * (len(expansion.plain) > 2),
        "averaged over the times of year fitted" * bool(expansion.harmonics),
        "earlier errors at zero" * (kind == "autoregression"),
    )


def responses(
    model: xr.Dataset, *, cell: Mapping[Hashable, Any] | None = None, **options: Any
) -> Figure:
    """Draw a panel for each spline, season and lead: at one cell, or the median of many."""
    kind, settings = read_model(model)
    expansion = Expansion.of(settings)
    if not expansion.splines:
        raise InputError("kind='response' draws splines, and this model has none; fit some")
    require_variables(model, _NEEDED, "keep it when selecting variables")
    if not has_responses(model):
        raise InputError("a response needs all of the model's terms and knots; do not select any")
    data = at_cell(model[list(_NEEDED)], cell)
    data = data.sel(term=list(expansion.terms), spline=list(expansion.splines)).compute()
    cells = [dim for dim in data["coef"].dims if dim not in ("quantile", "term", *LAYERS)]
    layers = [(name, *_fitted_cells(part, cells)) for name, part in slices(data, LAYERS)]
    parts = [
        (name, Series.unbroken(_curves(data, settings, arrays, number), "_x"))
        for number in range(len(expansion.splines))
        for name, arrays, _ in layers
    ]
    count = max(count for *_, count in layers)
    place = place_text(data, cell)
    if count > 1:
        share = f"{_MOST_CELLS} of " * (count > _MOST_CELLS)
        place = f"median over {share}{count} cells"
    options.setdefault("title", joined(place, _held_fixed(kind, expansion)))
    text = label_of(described(xr.DataArray(0), settings["target"], settings["units"]))
    return profile_panels(parts, _paint, text, **options)
