"""The format of models and results: the only module that reads or writes their attributes."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from itertools import pairwise
from numbers import Real
from typing import Any, TypeAlias, TypeGuard, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from xqr.core.arguments import Data, Floats
from xqr.core.errors import InputError, listed
from xqr.core.labels import assembled
from xqr.core.settings import FORMAT, Settings, read_settings, without_traits, write_settings
from xqr.core.status import Status, flag_attributes, warn_of_status
from xqr.core.units import ANOMALY
from xqr.core.version import VERSION

# True of the stored input, but not of anything computed from it.
_STALE_ON_COORDS = ("bounds", "climatology", "actual_range", "_FillValue", "missing_value")

# The settings that enter a prediction are variables too, so that they stay true in joined models.
SETTING_VARIABLES = {"origin": "origin", "censor": "censoring_point", "lag": "predictor_lag"}
_SETTING_LABELS = {
    "origin": ("year at whose start the intercept holds", 0),
    "censoring_point": ("least possible value of {}", 1),
    "predictor_lag": ("months or days by which the predictors precede {}", 0),
}

_OF_THE_TARGET = ("prediction", "quantile_prediction", "held_out", "observed")
MATCHING = ("hindcasts", "pairing")  # the attributes that tell a user what was fitted on what

# What a regression keeps for the functions that take a model, and no user came for.
INTERNAL = (
    *("calibration_mean", "calibration_sst", "calibration_sse", "n_parameters", "max_leverage"),
    *("leverage_factor", "training_design", "training_rows", "training_mean", "fold"),
    *("press_reference", "term_mean", "wave_leverage", "training_months"),
    *("covariance", "covariance_dof"),
    # What `simulate` needs.
    *("training_level", "margins", "tail_bend", "line_shift", "in_record"),
    *("simulation_floor", "floor_is_guess"),
    # What `mos` keeps in order to fit again.
    *("training_target", "training_hindcast", "training_stamp", "training_label", "training_sum"),
    *("training_lat", "training_lon", "training_area", "training_place", "hindcast_area"),
    *SETTING_VARIABLES.values(),
)

# By variable: its long name, with {} for the target's name, and the power of the target's units.
Labels: TypeAlias = Mapping[str, tuple[str, int]]
Array = TypeVar("Array", xr.DataArray, xr.Variable)


def axis(dim: str, values: Any, long_name: str) -> xr.Variable:
    """Return a coordinate of pure numbers."""
    return xr.Variable(dim, values, _attributes(long_name, "1"))


def counting(dim: str, size: int, long_name: str) -> xr.Variable:
    """Return a coordinate that counts from one."""
    return axis(dim, np.arange(1, size + 1), long_name)


def quantile_coord(quantiles: Floats) -> xr.Variable:
    """Return the `quantile` coordinate."""
    return axis("quantile", quantiles, "quantile level")


def term_coord(terms: Sequence[str]) -> xr.Variable:
    """Return the `term` coordinate."""
    names = pd.Index(list(terms), object)  # xarray would search a plain array for dates
    return xr.Variable("term", names, {"long_name": "term of the design"})


def category_coord(
    limits: int, levels: Floats | None, numbers: Floats | None = None
) -> xr.Variable:
    """Name the categories between some `limits`, which may be known as levels or as numbers."""
    if levels is not None and limits == 2:
        names = ["below", "normal", "above"]
    elif numbers is None and limits == 1:
        names = ["below", "above"]
    else:
        if levels is not None:
            edges = [f"p{100 * level:.4g}" for level in levels]
        elif numbers is not None:
            edges = [f"{number:.7g}" for number in numbers]
        else:
            edges = [f"threshold {number + 1}" for number in range(limits)]
        between = [f"{low} to {high}" for low, high in pairwise(edges)]
        names = [f"up to {edges[0]}", *between, f"above {edges[-1]}"]
    return xr.Variable("category", np.array(names, object), {"long_name": "category"})


def _attributes(long_name: str, units: str) -> dict[str, str]:
    return {"long_name": long_name} | ({"units": units} if units else {})


def described(array: Array, long_name: str, units: str = "1") -> Array:
    """Return `array` with these attributes alone. Empty `units` mean that they are unknown."""
    array = array.copy(deep=False)
    array.attrs = _attributes(long_name, units)
    array.encoding = {}
    return array


def label_in_place(result: xr.Dataset, labels: Labels, target: str, units: str) -> None:
    """Do `labelled` to a Dataset that was just made, and so shares no variable with another."""
    powers = ("1", units, units if units in ("", "1") else f"({units})^2")
    for name, (text, power) in labels.items():
        if name in result.variables:
            result.variables[name].attrs = _attributes(text.format(target), powers[power])


def labelled(result: xr.Dataset, labels: Labels, target: str, units: str) -> xr.Dataset:
    """Describe those of the variables and coordinates in `labels` that a result has."""
    result = result.copy()
    label_in_place(result, labels, target, units)
    return result


def history(step: str, source: Data | None = None) -> str:
    """Add a line to the source's history. It has no date, so equal calls give equal results."""
    earlier = "" if source is None else str(source.attrs.get("history", "")).strip()
    return f"{earlier}\nxqr {VERSION}: {step}".lstrip()


def _make_writable(result: xr.Dataset) -> None:
    """Drop what the coordinates inherited from their file and would mislead or fail to write."""
    coords = set(result.coords)
    for name, variable in result.variables.items():
        variable.encoding = {}
        if name in coords:
            variable.attrs = {k: v for k, v in variable.attrs.items() if k not in _STALE_ON_COORDS}
            if name in result.dims and variable.dtype.kind == "f":
                variable.encoding = {"_FillValue": None}  # CF allows no gaps in an axis
    if "status" in result.data_vars:
        status = result.variables["status"]
        status.data = status.data.astype(np.int16)
        status.attrs = flag_attributes()
        # The lowest levels of a whole distribution of rain lie on zero, as they should.
        is_whole = "training_level" in result
        warn_of_status(status, is_whole * Status.ALL_CENSORED.value)


def _cf_attributes(kind: str, source: Data | None) -> dict[str, str]:
    return {"Conventions": "CF-1.10", "title": f"xqr {kind}", "history": history(kind, source)}


def make_result(result: xr.Dataset, kind: str, source: Data | None = None) -> xr.Dataset:
    """Finish a Dataset that is not a model. Its `kind` chooses the figure that `plot` draws."""
    result = result.copy()
    _make_writable(result)
    result.attrs = {"xqr_result": kind} | _cf_attributes(kind, source)
    return result


def make_array(array: xr.DataArray, kind: str, source: Data | None = None) -> xr.DataArray:
    """Finish a named DataArray in the same way; its own attributes stay."""
    whole = assembled({array.name: array.variable}, array.coords)
    _make_writable(whole)
    finished = whole[array.name]
    finished.attrs |= {"xqr_result": kind, "history": history(kind, source)}
    return finished


def _as_it_stands(model: xr.Dataset, settings: Settings) -> Settings:
    """Correct the settings of a model for what has since been selected from it, or joined to it."""
    if isinstance(settings["by"], list) and "season" in model.coords:
        settings["by"] = np.atleast_1d(model["season"].values).tolist()
    for name, variable in SETTING_VARIABLES.items():
        if variable in model.data_vars:
            values = model.variables[variable].values
            known = values[~np.isnan(values)]
            if known.size and known.min() == known.max() != settings[name]:
                settings[name] = known[0].item()
    born_with = settings["coordinates"]
    if born_with is not None and not set(map(str, model.coords)) <= set(born_with):
        # It may be one of several that were joined, under the attributes of the first.
        timing = ("months", "lead", "starts", "labels", "period", "level", "basis")
        settings = without_traits(settings, *timing) | dict.fromkeys(("stamp", "span"))
        settings["training_months"] = None
    return settings


def make_model(
    model: xr.Dataset,
    kind: str,
    settings: Settings,
    source: Data | None = None,
    first: Collection[str] = (),
) -> xr.Dataset:
    """Finish a model, and warn once of its flagged cells. Attributes already on it stay.

    It prints with the variables in `first` at the top, and the internal ones at the bottom.
    """
    numbers: dict[Hashable, xr.Variable] = {
        variable: xr.Variable((), float(settings[name]))
        for name, variable in SETTING_VARIABLES.items()
        if isinstance(settings.get(name), Real) and variable not in model.variables
    }
    variables = {**model.variables, **numbers}
    others = [name for name in (*model.data_vars, *numbers) if name not in first]
    names: list[Hashable] = [name for name in first if name in variables]
    names += sorted(others, key=lambda name: name in INTERNAL)
    attrs = model.attrs
    # The new Dataset has variables of its own, which may be changed in place.
    model = assembled({name: variables[name] for name in names}, model.coords)
    if numbers or "origin" in settings:
        label_in_place(model, _SETTING_LABELS, settings["target"], settings["units"])
    if settings.get("anomaly"):
        for name in set(_OF_THE_TARGET) & set(names):
            model.variables[name].attrs[ANOMALY] = settings["anomaly"]
    settings = settings | {"coordinates": sorted(map(str, model.coords))}
    if "lead" in model.dims:  # the settings were taken at one of them
        settings = without_traits(settings, "months", "lead") | {"span": None}
    _make_writable(model)
    model.attrs = attrs | {
        "xqr_model": kind,
        "xqr_format": FORMAT,
        "xqr_settings": write_settings(settings),
        **_cf_attributes(kind, source),
    }
    return model


def kind_of(data: Data) -> str | None:
    """Return the kind of a model or result, or None for other data."""
    return data.attrs.get("xqr_model", data.attrs.get("xqr_result"))


def is_model(data: Any) -> TypeGuard[xr.Dataset]:
    """Return whether this is a model of any kind."""
    return isinstance(data, xr.Dataset) and "xqr_model" in data.attrs


def _model_error(model: Data, problem: str) -> InputError:
    """Return an error that names the model's file, if it came from one."""
    source = model.encoding.get("source")
    return InputError(f"{source}: {problem}" if source else problem)


def read_model(
    model: Data, kinds: Collection[str] | None = None, purpose: str = "this"
) -> tuple[str, dict[str, Any]]:
    """Return the kind and settings of a model, which must be one of `kinds` to serve `purpose`."""
    if not is_model(model):
        raise InputError(
            f"{purpose} needs a fitted model, but this {type(model).__name__} is not one (it has "
            "no 'xqr_model' attribute); pass the whole Dataset that a method such as fit returned"
        )
    try:
        kind = str(model.attrs["xqr_model"])
        number = int(model.attrs["xqr_format"])
        known = number <= FORMAT
        settings = read_settings(model.attrs["xqr_settings"], kind, number) if known else {}
    except (AttributeError, KeyError, SyntaxError, TypeError, ValueError) as error:
        problem = f"the model's attributes are damaged ({error!r}); fit it again"
        raise _model_error(model, problem) from error
    if not known:
        raise _model_error(
            model,
            f"the model has format {number}, but xqr {VERSION} reads formats up to {FORMAT}; "
            "upgrade xqr",
        )
    needed = ("term", "quantile") if settings["statistic"] == "quantiles" else ("term",)
    axes = [dim for dim in needed if dim in model.dims]
    require_variables(model, axes, "keep it when selecting variables")
    if kinds is not None and kind not in kinds:
        raise InputError(f"{purpose} needs a model from {listed(kinds, 20)}, not {kind!r}")
    return kind, _as_it_stands(model, settings)


def require_variables(model: xr.Dataset, names: Collection[str], remedy: str) -> None:
    """Refuse a model that lacks some variables."""
    if missing := [name for name in names if name not in model.variables]:
        raise _model_error(model, f"the model has no {listed(missing)}; {remedy}")
