"""What every function of a model and new predictors checks first, and how it labels its answer."""

from typing import Any

import xarray as xr

from xqr.core.errors import InputError, listed
from xqr.core.model import described, require_variables
from xqr.core.reading.leads import marked_valid
from xqr.core.settings import Settings
from xqr.core.subject import SUBJECT
from xqr.core.units import ANOMALY
from xqr.methods.kinds import Kind, read_kind
from xqr.regression.design import as_list


def _require_every_term(model: xr.Dataset, settings: Settings) -> None:
    """Refuse a model with a term cut out, since the other coefficients were fitted beside it."""
    if "term" not in model.coords:
        return
    if "term" not in model.dims:
        raise InputError("one term of a model cannot predict; leave out the selection of term")
    left = set(map(str, model.variables["term"].values))
    if missing := [term for term in settings["terms"] if term not in left]:
        raise InputError(
            f"the term {listed(missing)} was cut out of the model, whose other coefficients "
            "depend on it; fit again without it or, to hold it at zero, set its coef to 0"
        )


def read_request(
    model: xr.Dataset, x: Any, purpose: str, options: dict[str, Any], needs: str = "predict"
) -> tuple[Kind, Settings]:
    """Return the kind and settings of a model that can answer for `x` with these `options`."""
    kind, settings = read_kind(model, purpose, needs)
    given = [name for name, value in options.items() if value is not None]
    if unknown := [name for name in given if name not in kind.options]:
        raise InputError(
            f"this {model.attrs['xqr_model']} model predicts without {listed(unknown)}; its "
            f"options are {listed(kind.options)}"
        )
    _require_every_term(model, settings)
    if kind.design is not None:
        require_variables(model, ["coef"], "keep it when selecting variables")
    if not as_list(x):
        raise InputError("there is nothing to predict from; pass the predictors, or times")
    return kind, settings


def of_the_target(values: xr.DataArray, settings: Settings, text: str) -> xr.DataArray:
    """Describe values of a model's target by a `text` with {} for its name."""
    name = settings["target"]
    values = described(marked_valid(values, settings["time"]), text.format(name), settings["units"])
    values.attrs[SUBJECT] = settings["subject"] or name
    if settings["anomaly"]:
        values.attrs[ANOMALY] = settings["anomaly"]
    return values
