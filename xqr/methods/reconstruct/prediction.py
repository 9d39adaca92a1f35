"""Applies a reconstruction to other times of its proxies."""

from dataclasses import replace

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Floats, Name
from xqr.core.cells.blocks import Output, map_cells
from xqr.core.cells.regrid import Regrid
from xqr.core.errors import InputError
from xqr.core.model import require_variables
from xqr.core.reading.field import Field
from xqr.core.settings import Settings
from xqr.methods.reconstruct.proxies import Basis
from xqr.regression.apply import model_cells, new_design
from xqr.regression.autoregression.prediction import Lags, predict_with_lags
from xqr.regression.design import INTERCEPT, Design, Predictors


def _proxy_design(
    model: xr.Dataset, settings: Settings, x: Predictors, dim: Name
) -> tuple[Design, Field]:
    """Return the proxies that the model uses, none of them local to a cell."""
    terms = xr.Dataset({"coef": model["term"].variable}, {"term": model["term"].variable})
    design, times = new_design(terms, {**settings, "cells": []}, x, dim)
    joined = xr.concat(design.parts, "term").astype(np.float64)
    return replace(design, parts=(joined,)), times


def _scores(x: Floats, mean: Floats, std: Floats, patterns: Floats) -> dict[str, Floats]:
    bases = map(Basis, mean, std, patterns)
    return {"scores": np.stack([basis.design(x[0, 1:]) for basis in bases])}


def mode_design(
    model: xr.Dataset, settings: Settings, x: Predictors, dim: Name, regrid: Regrid
) -> tuple[Design, Field]:
    """Return the scores of new proxies: leverage is measured among the modes."""
    names = ["proxy_mean", "proxy_std", "patterns"]
    require_variables(model, names, "keep it when selecting variables")
    if "mode" not in model.dims or model.sizes.get("proxy") != model.sizes["term"] - 1:
        raise InputError("leverage needs all of the model's proxies and modes; do not select any")
    design, times = _proxy_design(model, settings, x, dim)
    operands = [design.parts[0], *(model[name].transpose(..., "proxy") for name in names)]
    terms = (INTERCEPT, *(f"mode={mode}" for mode in model["mode"].values))
    outputs = {"scores": Output({"term": len(terms), "_row": len(times.timeline)})}
    scores = map_cells(_scores, operands, outputs, model_cells(model, settings))["scores"]
    return Design((scores,), terms, {}), times


def predict_reconstruction(
    model: xr.Dataset,
    settings: Settings,
    x: Predictors,
    *,
    observed: Data | bool = True,
    widen: bool = False,
    dim: Name = None,
) -> xr.DataArray:
    """Predict as `reconstruct` did, at any times that the proxies in use have."""
    lags = Lags(observed, settings["direction"], widen)
    return predict_with_lags(model, settings, *_proxy_design(model, settings, x, dim), lags)
