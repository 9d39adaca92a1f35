"""Applies a model's `coef` to new predictors: matched by name, on the model's cells."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats, Ints
from xqr.core.cells.blocks import BlockFunction, Operand, Output, map_cells
from xqr.core.cells.regrid import Regrid
from xqr.core.errors import InputError, listed
from xqr.core.model import require_variables
from xqr.core.reading.field import Cells, Field, common_times
from xqr.core.time.groups import GROUP_DIMS, Groups, by_group
from xqr.core.units import require_same_units
from xqr.regression.design import Design, Predictors, make_design, predictor_arrays, predictor_field


def model_cells(model: xr.Dataset, settings: Mapping[str, Any], name: str = "coef") -> Cells:
    """Return the cells that are left in a model, of which the user may have selected some."""
    array = model[name]
    # Picking points, as in sel(lat=stations.lat, lon=stations.lon), moves cells to a new dimension.
    picked = [dim for old in settings["cells"] if old in array.coords for dim in array[old].dims]
    own = [dim for dim in array.dims if dim not in (*settings["cells"], *picked)]
    return Cells.of(array, *own, "quantile", "term")


def _select_terms(design: Design, terms: list[str]) -> Design:
    """Return the design with exactly these terms, in this order."""
    if missing := [term for term in terms if term not in design.terms]:
        raise InputError(
            f"the predictors lack {listed(missing)}, and have {listed(design.terms[1:])}; "
            "pass everything that the model was fitted on, under the same names"
        )
    if list(design.terms) == terms:
        return design
    columns = [(part, k) for part in design.parts for k in range(len(part))]
    found = dict(zip(design.terms, columns, strict=True))
    parts = tuple(part[k : k + 1] for part, k in (found[term] for term in terms))
    return replace(design, parts=parts, terms=tuple(terms))


def new_design(
    model: xr.Dataset,
    settings: Mapping[str, Any],
    x: Predictors,
    dim: Hashable | None = None,
    regrid: Regrid = None,
) -> tuple[Design, Field]:
    """Return the model's design on new predictors, and one of them for its times."""
    needed = settings["predictors"]
    given = predictor_arrays(x, dim=dim)
    names = [str(array.name) for array in given]
    if repeated := [name for name in needed if names.count(name) > 1]:
        raise InputError(
            f"several of the predictors are called {listed(repeated)}; pass each once, and join "
            "parts of one run with xarray.concat"
        )
    arrays = dict(zip(names, given, strict=True))
    # A lone DataArray, such as the result of arithmetic, need not carry the name.
    if len(needed) == 1 and list(arrays) == ["predictor"]:
        arrays = {name: arrays["predictor"].rename(name) for name in needed}
    if missing := [name for name in needed if name not in arrays]:
        raise InputError(
            f"the predictors lack {listed(missing, 40)}, and have {listed(arrays)}; "
            "pass everything that the model was fitted on, under the same names"
        )
    if not arrays:
        raise InputError(
            "there are no predictors to take the times from; pass data with a time axis"
        )
    cells = model_cells(model, settings)
    fields = [predictor_field(arrays[name], cells, dim) for name in needed or list(arrays)[:1]]
    for field in fields:
        require_same_units(field.units, needed.get(field.name, ""), field.name)
    rows, _ = common_times(fields)
    fields = [field.take(index) for field, index in zip(fields, rows, strict=True)]
    regrid, local = regrid or settings.get("regrid"), tuple(settings["cells"])
    design = make_design(fields[: len(needed)], len(rows[0]), cells, regrid, local)
    return _select_terms(design, [str(term) for term in model["term"].values]), fields[0]


def model_groups(model: xr.Dataset, settings: Mapping[str, Any], times: Field) -> Groups | None:
    """Return the rows of new times in each season or month of a model fitted with `by=`."""
    dim = GROUP_DIMS[settings.get("by") == "month"]
    if settings.get("by") is None:
        return None
    require_variables(model, [dim], "select from it without drop=True")
    return Groups.labelled(dim, np.atleast_1d(model[dim].values).tolist(), times.timeline)


def time_labels(times: Field, name: Hashable) -> dict[Hashable, xr.Variable]:
    """Return the time coordinates of `times`, along a dimension called `name`."""
    return {
        name if key == times.time else key: xr.Variable(name, coord.values, coord.attrs)
        for key, coord in times.time_coords.items()
    }


def at_new_times(
    model: xr.Dataset,
    settings: Mapping[str, Any],
    design: Design,
    times: Field,
    block: BlockFunction,
    operands: Callable[[xr.Dataset, Cells], list[xr.DataArray]],
    outputs: Mapping[str, Output],
) -> xr.Dataset:
    """Run `block(x, *operands(model, cells))`, each time with its own season's part of the model.

    Every output gains time as its last own dimension. Times in no season get operands of NaN.
    """
    time, cells = settings["time"], model_cells(model, settings)
    labels = xr.Dataset(coords=time_labels(times, time))
    groups = model_groups(model, settings, times)
    if groups is not None:
        cells = replace(cells, coords=cells.coords.drop_vars(groups.dim, errors="ignore"))

    def compute(rows: Ints, label: str | int | None) -> xr.Dataset:
        part = model
        if groups is not None and groups.dim in model.dims:
            part = model.sel({groups.dim: label or model[groups.dim].values[0]})
        outside = groups is not None and label is None
        own = [array * np.nan if outside else array for array in operands(part, cells)]
        every: list[Operand] = [design.take(rows).parts, *own]
        timed = {k: replace(v, sizes={**v.sizes, time: len(rows)}) for k, v in outputs.items()}
        result = map_cells(block, every, timed, cells)
        return result.assign_coords(labels.isel({time: rows}, missing_dims="ignore").coords)

    rows = np.arange(len(times.timeline))
    if groups is None:
        return compute(rows, None)
    rest = np.setdiff1d(rows, np.concatenate(list(groups.rows.values())))
    filled: Any = {k: part for k, part in (groups.rows | {None: rest}).items() if part.size}
    if sum(map(len, filled.values())) > len(rows):  # overlapping seasons keep their dimension
        filled.pop(None, None)
    return by_group(compute, Groups(groups.dim, filled), time)


def _multiply(x: Floats, coef: Floats) -> dict[str, Floats]:
    return {"prediction": coef @ x}


def _coef_by_quantile(model: xr.Dataset, _: Cells) -> list[xr.DataArray]:
    coef = model["coef"]
    coef = coef if "quantile" in coef.dims else coef.expand_dims("quantile")
    return [coef.transpose("quantile", "term", ...)]


def apply_coef(
    model: xr.Dataset, settings: Mapping[str, Any], design: Design, times: Field
) -> xr.DataArray:
    """Return coef'x as (quantile, time, cells), each time by its own season's coefficients.

    A model of the mean gives (time, cells). Times in none of the model's seasons are NaN.
    """
    outputs = {"prediction": Output({"quantile": model["coef"].sizes.get("quantile", 1)})}
    result = at_new_times(
        model[["coef"]], settings, design, times, _multiply, _coef_by_quantile, outputs
    )
    if "quantile" not in model["coef"].coords:
        return result["prediction"].squeeze("quantile")
    levels = model["quantile"]
    return result["prediction"].assign_coords(
        quantile=("quantile", np.atleast_1d(levels), levels.attrs)
    )
