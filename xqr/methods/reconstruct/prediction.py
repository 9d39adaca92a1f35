"""Applies a reconstruction to other times of its proxies."""

from dataclasses import replace

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Floats, Name
from xqr.core.cells.blocks import Output, map_cells
from xqr.core.cells.regrid import Regrid
from xqr.core.errors import InputError
from xqr.core.model import require_variables
from xqr.core.reading.baseline import Baseline, is_given
from xqr.core.settings import Settings
from xqr.methods.reconstruct.proxies import Basis
from xqr.regression.autoregression.prediction import Lags, predict_with_lags
from xqr.regression.design import INTERCEPT, Design, Predictors
from xqr.regression.runs import Run, model_cells, read_run


def _proxy_run(
    model: xr.Dataset, settings: Settings, x: Predictors, dim: Name, baseline: Baseline
) -> Run:
    """Return the proxies that the model uses, none of them local to a cell."""
    terms = xr.Dataset({"coef": model["term"].variable}, {"term": model["term"].variable})
    run = read_run(terms, {**settings, "cells": []}, x, dim, None, baseline)
    joined = xr.concat(run.design.parts, "term").astype(np.float64)
    return replace(run, design=replace(run.design, parts=(joined,)))


def _with_moments(model: xr.Dataset) -> xr.Dataset:
    """Give a model the mean and spread of its proxies as those of its terms, for `baseline=`."""
    require_variables(model, ["proxy_mean", "proxy_std"], "keep them to use baseline=")
    if model.sizes.get("proxy") != model.sizes["term"] - 1:
        raise InputError("baseline= needs all of the model's proxies; do not select any")
    moments = {}
    for name, of_intercept in (("mean", 1.0), ("std", 0.0)):
        padded = model[f"proxy_{name}"].variable.pad(proxy=(1, 0), constant_values=of_intercept)
        moments[f"predictor_{name}"] = xr.DataArray(padded).rename(proxy="term").variable
    return model.assign(moments)


def _scores(x: Floats, mean: Floats, std: Floats, patterns: Floats) -> dict[str, Floats]:
    bases = map(Basis, mean, std, patterns)
    return {"scores": np.stack([basis.design(x[0, 1:]) for basis in bases])}


def mode_design(
    model: xr.Dataset,
    settings: Settings,
    x: Predictors,
    dim: Name,
    regrid: Regrid,
    baseline: Baseline,
) -> Run:
    """Return the scores of new proxies: leverage is measured among the modes."""
    names = ["proxy_mean", "proxy_std", "patterns"]
    require_variables(model, names, "keep it when selecting variables")
    if "mode" not in model.dims or model.sizes.get("proxy") != model.sizes["term"] - 1:
        raise InputError("leverage needs all of the model's proxies and modes; do not select any")
    if is_given(baseline):
        raise InputError("the leverage of proxies is found without baseline=; leave it out")
    run = _proxy_run(model, settings, x, dim, None)
    operands = [run.design.parts[0], *(model[name].transpose(..., "proxy") for name in names)]
    terms = (INTERCEPT, *(f"mode={mode}" for mode in model["mode"].values))
    outputs = {"scores": Output({"term": len(terms), "_row": run.design.n_rows})}
    scores = map_cells(_scores, operands, outputs, model_cells(model, settings))["scores"]
    return Run(Design((scores,), terms, {}), run.times)


def predict_reconstruction(
    model: xr.Dataset,
    settings: Settings,
    x: Predictors,
    *,
    observed: Data | bool = True,
    widen: bool = False,
    baseline: Baseline = None,
    dim: Name = None,
) -> xr.DataArray:
    """Predict as `reconstruct` did, at any times that the proxies in use have."""
    lags = Lags(observed, settings["direction"], widen)
    run = _proxy_run(model, settings, x, dim, baseline)
    model = _with_moments(model) if is_given(baseline) else model
    return predict_with_lags(model, settings, run, lags)
