"""From a field to its scores and back, for `pca` and `cca`."""

from typing import Any, Literal

import xarray as xr

from xqr.core.arguments import Data, Name, check_choice
from xqr.core.cells.regrid import Regrid
from xqr.core.errors import InputError, listed, warn, warning_once
from xqr.core.model import (
    counting,
    described,
    make_array,
    make_result,
    read_model,
    require_variables,
)
from xqr.core.reading.baseline import Baseline
from xqr.core.reading.leads import at_lead
from xqr.core.reading.traits import BASIS, same_basis
from xqr.methods.modes.maps import Side
from xqr.regression.problem import over_leads


def _prefix(kind: str, field: str) -> str:
    check_choice(f"for a {kind} model, field", field, ("x", "y") if kind == "cca" else ("x",))
    return f"{field}_" if kind == "cca" else ""


def _basis(model: xr.Dataset, name: str) -> str | None:
    return model[name].attrs.get(BASIS) if name in model else None


@warning_once
def transform(
    model: xr.Dataset,
    x: Data,
    *,
    field: Literal["x", "y"] = "x",
    baseline: Baseline = None,
    regrid: Regrid = None,
    dim: Name = None,
) -> xr.DataArray:
    """Return the scores of new data in a model's modes.

    They are ``sum (x - center) * projection`` over the cells, so the training data gives the
    model's own scores. Gaps count as the training mean, with a warning; a time without any data
    is NaN. Dask input is read once, and the scores are in memory.

    Parameters
    ----------
    model : Dataset
        From `pca` or `cca`, or a selection of its modes.
    x : Dataset or DataArray
        The same variables in the same units as in training; with `baseline`, in any units.
    field : "x" or "y"
        Which field of a `cca` this is.
    baseline : (first, last), True, Dataset or DataArray, optional
        For a climate model's run: first give each cell the mean and spread of training, as they are
        in these years of `x`, in all of it, or in this historical run. Any later change is kept.
    regrid : "nearest" or "linear", optional
        How to bring data on another grid to the model's cells.
    dim : str, optional
        The time dimension, where it is not found.

    Returns
    -------
    DataArray
        ``(time, mode)``, named as the model's scores, so that a `fit` on those predicts from it.

    Examples
    --------
    >>> model = rain.qr.pca(modes=2)
    >>> model.qr.transform(rain.isel(time=[-1])).shape
    (1, 2)
    """
    kind, settings = read_model(model, ("pca", "cca"), "transform")
    prefix = _prefix(kind, field)
    name = f"{prefix}scores"

    def project(part: Any) -> xr.Dataset:
        part = part[0] if isinstance(part, list) and len(part) == 1 else part
        fitted = at_lead(model, part, dim) if prefix == "x_" else model
        if prefix == "y_" and "lead" in model.dims:
            raise InputError("the model has modes for each lead; select one with sel(lead=...)")
        return (
            Side(fitted, settings, prefix).scores(part, dim, regrid, baseline).to_dataset(name=name)
        )

    scores = (over_leads(project, x, dim) if prefix == "x_" else project(x))[name]
    text = f"canonical variate of {field}" if prefix else "principal component"
    scores = described(scores, text, settings["score_units"])
    if (basis := _basis(model, name)) is not None:
        scores.attrs[BASIS] = basis
    return make_array(scores, "scores", model)


def inverse_transform(
    model: xr.Dataset, scores: Data | None = None, *, field: Literal["x", "y"] | None = None
) -> Data:
    """Rebuild a field from scores.

    The field is ``center + sum loadings * scores / score_std`` over the modes that `scores` has.
    With all modes of a `pca`, that is the training data. Chunked scores give a lazy field.

    Parameters
    ----------
    model : Dataset
        From `pca` or `cca`, or a selection of its modes or cells.
    scores : DataArray, optional
        Values along ``mode``, with any other dimensions; by default the model's own.
    field : "x" or "y", optional
        Which field of a `cca` to rebuild; by default y for ``y_scores``, and otherwise x.

    Returns
    -------
    DataArray or Dataset
        The field in its own units; a Dataset if there are several variables.

    Examples
    --------
    >>> model = rain.qr.pca(modes=12)
    >>> bool(np.allclose(model.qr.inverse_transform(model["scores"]), rain))
    True
    """
    kind, settings = read_model(model, ("pca", "cca"), "inverse_transform")
    prefix = _prefix(kind, field or ("y" if getattr(scores, "name", "") == "y_scores" else "x"))
    scores = model if scores is None else scores
    if isinstance(scores, xr.Dataset) and f"{prefix}scores" in scores:
        scores = scores[f"{prefix}scores"]
    if not isinstance(scores, xr.DataArray) or "mode" not in (*scores.dims, *scores.coords):
        raise InputError("scores must be a DataArray along 'mode', such as transform returns")
    # The variates of one side of a CCA may well stand in for those of the other.
    bases = [_basis(model, name) for name in ("scores", "x_scores", "y_scores") if name in model]
    if bases and not any(same_basis(scores.attrs.get(BASIS), basis) for basis in bases):
        warn(
            "these are the scores of other modes, whose order and signs may differ; use the model "
            "that gave them, or this one's transform"
        )
    known = model["mode"].values.ravel()
    if "mode" not in scores.coords:
        scores = scores.assign_coords(mode=counting("mode", scores.sizes["mode"], "mode"))
    scores = scores if "mode" in scores.dims else scores.expand_dims("mode")
    if not set(scores["mode"].values) <= set(known):
        raise InputError(
            f"the scores have the modes {listed(scores['mode'].values)}, but the model only "
            f"{listed(known)}; select the same from both"
        )
    if kind == "pca":
        require_variables(model, ["score_std"], "keep it when selecting variables")
        spread = xr.DataArray(model["score_std"].values.ravel(), {"mode": known})
        scores = scores / spread.sel(mode=scores["mode"].values).variable
    fields = Side(model, settings, prefix).fields(scores)
    if len(fields) > 1:
        return make_result(fields, "field", model)
    return make_array(next(iter(fields.values())), "field", model)
