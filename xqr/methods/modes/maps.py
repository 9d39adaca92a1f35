"""How a model of modes stores its maps and scores, and applies them in both directions.

A side is the fields of a PCA (prefix "") or one half of a CCA ("x_" or "y_"). With several
variables, each map's name ends in the variable's.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats, Name
from xqr.core.cells.blocks import Output, map_cells
from xqr.core.cells.regrid import Regrid, onto_cells
from xqr.core.errors import InputError, listed, warn
from xqr.core.memory import require_memory
from xqr.core.model import described, require_variables
from xqr.core.reading.baseline import (
    Baseline,
    baseline_of,
    is_given,
    scaling_block,
    warn_of_members,
    warn_of_other_step,
)
from xqr.core.reading.field import Cells, Field, at_common_times
from xqr.core.reading.lags import together
from xqr.core.reading.traits import check_traits
from xqr.core.settings import Settings, without_traits
from xqr.core.time.periods import training_months
from xqr.core.units import per, require_same_units
from xqr.methods.modes.stacking import Stack, as_matrix, read_fields
from xqr.regression.apply import time_labels
from xqr.regression.design import Predictors, predictor_arrays

_MAPS = ("patterns", "loadings", "projection", "center", "cell_std", "n_obs")
_OWN_NAMES = {"mode", "variable", "scores", *_MAPS}


def label_scores(scores: Floats, stack: Stack, times: Field) -> xr.DataArray:
    """Return (time, mode), with NaN at the times that the stack left out."""
    values = np.full((len(times.timeline), scores.shape[1]), np.nan)
    values[stack.rows] = scores
    return xr.DataArray(values, times.time_coords, (times.time, "mode"))


def basis_mark(size: float, pattern: Floats) -> str:
    """Sum up a leading mode in numbers that neither the order of cells nor later modes change."""
    unit = pattern / np.linalg.norm(pattern)
    return " ".join(f"{number:.5g}" for number in (size, unit.max(), np.abs(unit).mean()))


def label_maps(
    stack: Stack, prefix: str, loadings: Floats, projection: Floats, score_units: str
) -> xr.Dataset:
    """Label a side's maps, given as (mode, column) in the stack's weighted space."""
    patterns = loadings / np.linalg.norm(loadings, axis=1, keepdims=True)
    several, start = len(stack.parts) > 1, 0
    maps: dict[str, xr.DataArray] = {}
    for part in stack.parts:
        field, cells = part.field, part.field.cells
        if taken := _OWN_NAMES & set(cells.dims):
            raise InputError(f"the result needs the name {listed(taken)}; rename that dimension")
        columns = slice(start, start := start + len(part.center))
        gap = 0 * part.center
        physical = loadings[:, columns] / np.where(part.factor > 0, part.factor, np.inf)
        weights = projection[:, columns] * part.factor
        ratio = "1" if score_units == field.units else per(score_units, f"({field.units or 1})")
        coords = cells.coords.drop_vars(_OWN_NAMES, errors="ignore").coords
        for name, values, text, units in (
            ("patterns", patterns[:, columns] + gap, "pattern of weighted {}", "1"),
            ("loadings", physical + gap, "{} per standard deviation of the score", field.units),
            ("projection", weights + gap, "score per unit anomaly of {}", ratio),
            ("center", part.center, "mean of {}", field.units),
            ("cell_std", part.spread, "standard deviation of {}", field.units),
            ("n_obs", part.n_obs.astype(np.int32), "number of times with {}", "1"),
        ):
            dims = ("mode", *cells.dims)[2 - values.ndim :]
            array = xr.DataArray(values.reshape(values.shape[:-1] + cells.shape), coords, dims)
            key = prefix + name + (f"_{field.name}" if several else "")
            maps[key] = described(array, text.format(field.name), units)
    try:
        side = xr.merge([maps], join="exact", compat="override", combine_attrs="override")
    except ValueError:
        raise InputError(
            f"{stack.name} have different cells under the same dimension names; rename one's"
        ) from None
    side.attrs = {}
    each = [f"{prefix}patterns_{part.field.name}" for part in stack.parts]
    if several and len({frozenset(side[name].dims) for name in each}) == 1:
        joined = side[each].to_dataarray("variable").transpose("mode", ...)
        names = np.array([part.field.name for part in stack.parts], object)
        joined = joined.assign_coords(variable=("variable", names, {"long_name": "variable"}))
        side = side.drop_vars(each)
        side[f"{prefix}patterns"] = described(joined, "pattern of the weighted variables")
    for name, count, text in (
        ("n_filled", stack.n_filled, "number of gaps filled with their cell's mean"),
        ("n_dropped", stack.n_dropped, "number of cells left out for their gaps"),
    ):
        side[prefix + name] = described(xr.DataArray(count), text)
    # The two sides of a CCA often have different grids under the same names.
    own = {*side.dims, *side.coords} - {"mode"}
    return side.rename({name: f"x_{name}" for name in own}) if prefix == "x_" else side


def side_settings(stack: Stack) -> dict[str, dict[str, Any]]:
    """Return what a model remembers of each variable of a side."""
    return {
        part.field.name: {
            "units": part.field.units,
            "cells": list(part.field.cells.dims),
            "size": len(part.center),
            "frequency": part.field.timeline.frequency,
            "months": training_months(part.field.timeline),
        }
        for part in stack.parts
    }


@dataclass(frozen=True)
class Side:
    """One side of a saved model, of which the user may have selected modes or cells."""

    model: xr.Dataset
    settings: Settings
    prefix: str

    @property
    def variables(self) -> dict[str, dict[str, Any]]:
        """What the model remembers of each variable."""
        return self.settings[f"{self.prefix}variables"]

    def _key(self, name: str, variable: str) -> str:
        return self.prefix + name + (f"_{variable}" if len(self.variables) > 1 else "")

    def map(self, name: str, variable: str) -> xr.DataArray:
        """Return one of a variable's maps, under the names that its cells had in training."""
        key = self._key(name, variable)
        require_variables(self.model, [key], "keep it when selecting variables")
        array = self.model[key].compute()
        if name not in ("center", "cell_std") and "mode" not in array.dims:
            array = array.expand_dims("mode")
        names = {*array.dims, *array.coords}
        of_x = {key: str(key)[2:] for key in names if self.prefix and str(key).startswith("x_")}
        if (
            self.prefix
            and len({dim in of_x for dim in array.dims if dim not in ("mode", "lead")}) > 1
        ):
            raise InputError(
                "the model's two fields were spread over each other's cells, as by where; select "
                "with sel, or mask the result"
            )
        array = array.drop_vars([self.settings["time"], "variable", "x_variable"], errors="ignore")
        if self.prefix != "x_":
            return array.drop_vars(of_x, errors="ignore")
        array = array.drop_vars(names - {"mode", *of_x}, errors="ignore")
        return array.rename({k: v for k, v in of_x.items() if k in (*array.dims, *array.coords)})

    def _named(self, x: Predictors, dim: Name) -> list[Field]:
        """Return the new fields in the model's order, and under its names."""
        names = list(self.variables)
        if isinstance(x, xr.Dataset) and len(names) == 1 and names[0] in x:
            return read_fields(x, names[0], dim)
        fields = {field.name: field for field in read_fields(x, dim=dim)}
        if len(names) == len(fields) == 1:  # a lone variable need not carry the name
            return [replace(field, data=field.data.rename(names[0])) for field in fields.values()]
        if missing := [name for name in names if name not in fields]:
            raise InputError(
                f"the data lacks {listed(missing)}, and has {listed(fields)}; pass everything "
                "that the model was fitted on, under the same names"
            )
        return [fields[name] for name in names]

    def _fields(self, x: Predictors, dim: Name, *unchecked: str) -> list[Field]:
        fields = self._named(x, dim)
        if self.prefix == "y_":
            return at_common_times(fields)[0]
        for field in fields:
            check_traits(field, without_traits(self.settings, *unchecked))
        return together(fields, self.settings)

    def _on_cells(self, field: Field, name: str, cells: Cells, regrid: Regrid) -> Any:
        known = self.variables[name]
        # `where` leaves gaps in the counts, which otherwise have none.
        counts = self.model.get(self._key("n_obs", name), xr.DataArray(0))
        if np.prod(cells.shape) != known["size"] or counts.isnull().any():
            raise InputError(
                f"scores need every cell of {name!r}, but only some are left in the model; use "
                "the whole model, or fit one with mask="
            )
        data = field.data.drop_vars(
            [k for k, c in field.data.coords.items() if field.time in c.dims]
        )
        data = onto_cells(data.rename({field.time: "_row"}), cells, regrid)
        data = data.squeeze([d for d, n in data.sizes.items() if n == 1 and d != "_row"], drop=True)
        wanted = [dim for dim, size in cells.sizes.items() if size > 1]
        if set(data.dims) != {"_row", *wanted}:
            raise InputError(
                f"{field.name!r} has cells along {listed(field.cells.dims)}, but the model along "
                f"{listed(wanted)}; pass the same kind of field as in training"
            )
        return as_matrix(data.transpose("_row", *wanted), "_row")

    def _baseline(self, fields: list[Field], baseline: Baseline, dim: Name) -> list[Field]:
        """Return the fields at the times of their baseline."""
        known = next(iter(self.variables.values()))

        def read(historical: Any) -> list[Field]:
            found = self._fields(historical, dim, "anomaly")
            for own, field in zip(found, fields, strict=True):
                require_same_units(own.units, field.units, f"the baseline of {own.name}", "the run")
            return found

        months = known.get("months")
        source, rows = baseline_of(baseline, fields, read, lambda own: own[0], months)
        warn_of_other_step(known.get("frequency"), source[0].timeline, "baseline=")
        if len(rows) < 2:
            raise InputError(
                f"the baseline ({source[0].timeline.span}) has {len(rows)} times in the months of "
                "training, too few to standardise by; choose a longer period"
            )
        return [field.take(rows) for field in source]

    def _standardised(self, values: Any, baseline: Field, name: str, regrid: Regrid) -> Any:
        """Give each column of (time, cell) the mean and spread of training, by its baseline."""
        remedy = "to use baseline=, fit it again and keep all its variables"
        require_variables(self.model, [self._key("cell_std", name)], remedy)
        center = self.map("center", name)
        spread = self.map("cell_std", name).transpose(*center.dims)
        reference = self._on_cells(baseline, name, Cells.of(center), regrid)
        operands = [xr.DataArray(reference, dims=("_row", "cell"))]
        operands += [xr.DataArray(own.values.ravel(), dims="cell") for own in (center, spread)]
        cells = Cells({"cell": center.size}, xr.Dataset())
        found = map_cells(scaling_block, operands, {"scaling": Output({"_kind": 2})}, cells)
        shift, stretch = found["scaling"].values
        return shift + stretch * values

    def scores(
        self, x: Predictors, dim: Name, regrid: Regrid, baseline: Baseline = None
    ) -> xr.DataArray:
        """Project new fields on the modes: in one pass, besides that over any baseline."""
        is_biased = is_given(baseline)
        fields = self._fields(x, dim, *["anomaly"] * is_biased)
        if is_biased:
            warn_of_members(predictor_arrays(x, dim=dim), ())
            references = dict(
                zip(self.variables, self._baseline(fields, baseline, dim), strict=True)
            )
        terms, n_filled, most_absent = [], 0, 0.0
        for name, field in zip(self.variables, fields, strict=True):
            center, projection = self.map("center", name), self.map("projection", name)
            values = self._on_cells(field, name, Cells.of(center), regrid)
            if is_biased:  # which makes the units irrelevant
                values = self._standardised(values, references[name], name, regrid)
            else:
                require_same_units(field.units, self.variables[name]["units"], field.name)
            weights = projection.transpose(*center.dims, "mode").values.reshape(center.size, -1)
            used, missing = center.notnull().values.ravel(), np.isnan(values)
            anomalies = np.where(missing | ~used, 0, values - center.values.ravel())
            term, gaps = anomalies @ np.nan_to_num(weights), (missing & used).sum(axis=1)
            if not isinstance(values, np.ndarray):
                from dask.base import compute

                term, gaps = compute(term, gaps)
            empty = gaps == used.sum()
            terms.append(np.where(empty[:, None], np.nan, term))
            n_filled += int(gaps[~empty].sum())
            if not empty.all():
                most_absent = max(most_absent, gaps[~empty].min() / used.sum())
        if n_filled:
            problem = f"{n_filled} missing values were filled with their cell's mean in training"
            if most_absent:
                problem += (
                    f". Every time lacks {most_absent:.0%} of the cells, which damps the scores "
                    "and any change in them; find the modes on the area that both grids cover"
                )
            warn(problem)
        time = self.settings["time"]
        coords = time_labels(fields[0], time) | {"mode": projection["mode"].variable}
        return xr.DataArray(np.sum(terms, axis=0), coords, (time, "mode"))

    def fields(self, standard_scores: xr.DataArray) -> xr.Dataset:
        """Add up the loadings of the modes that scores of unit variance have."""
        found = {}
        for name, known in self.variables.items():
            loadings = self.map("loadings", name).sel(mode=standard_scores["mode"].values)
            center = self.map("center", name).drop_vars("mode", errors="ignore")
            if standard_scores.chunks is None:
                size = standard_scores.size / standard_scores.sizes["mode"] * center.size
                require_memory(16 * size, f"rebuilding {name!r}")
            stale = [key for key in standard_scores.coords if key in center.coords]
            anomalies = xr.dot(standard_scores.drop_vars(stale), loadings, dim="mode")
            found[name] = described(anomalies + center, f"{name} from its modes", known["units"])
        return xr.Dataset(found)
