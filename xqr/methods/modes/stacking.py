"""Stacks fields into the one (time, cell) matrix of weighted anomalies that is decomposed."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal, TypeAlias

import numpy as np
import xarray as xr

from xqr.core.arguments import Bools, Floats, Ints, Name, check_choice
from xqr.core.cells.weights import CellWeights, cell_weights
from xqr.core.errors import InputError, listed, warn
from xqr.core.memory import require_memory
from xqr.core.pca import Components, principal_components
from xqr.core.reading.field import NO_CELLS, Field
from xqr.core.reading.variables import pick, tidy
from xqr.core.units import same_units
from xqr.regression.design import Predictors, predictor_arrays, predictor_field

Standardize: TypeAlias = bool | Literal["variable"]

_LOAD_BYTES = 32e6  # chunked data this small is quicker read once


@dataclass(frozen=True)
class Part:
    """One variable's columns, each of which holds ``(value - center) * factor``."""

    field: Field
    center: Floats  # NaN in the cells that are left out
    spread: Floats
    factor: Floats
    n_obs: Floats
    squares: float  # the sum of squares of its columns


@dataclass(frozen=True)
class Stack:
    """The variables side by side, at the `rows` where each has some data."""

    parts: list[Part]
    matrix: Any  # NumPy or dask
    rows: Ints
    n_filled: int
    n_dropped: int

    @property
    def name(self) -> str:
        """The variables' names, for a message."""
        return listed(part.field.name for part in self.parts)

    @property
    def squares(self) -> float:
        """The matrix's sum of squares."""
        return sum(part.squares for part in self.parts)


def read_fields(data: Predictors, target: Name = None, dim: Name = None) -> list[Field]:
    """Return every variable, or only `target`, at its valid times and with members averaged."""
    if isinstance(data, xr.Dataset) and target is not None:
        data = pick(tidy(data), target, dim)
    elif isinstance(data, xr.DataArray) and data.name is None:
        data = data.rename("data")
    arrays = predictor_arrays(data, dim=dim)
    names = [array.name for array in arrays]
    if len(set(names)) < len(names) or not names:
        raise InputError(f"the variables are called {listed(names)}; give each its own name")
    if dim is not None and not any(dim in (*array.dims, *array.coords) for array in arrays):
        raise InputError(f"dim={dim!r} is not a dimension; choose from {listed(arrays[0].dims)}")
    return [predictor_field(array, NO_CELLS, dim) for array in arrays]


def as_matrix(array: xr.DataArray, time: Hashable) -> Any:
    """Return the values as (time, cell), still lazy unless they are few."""
    variable = array.variable.transpose(time, ...)
    values = variable.values if 8 * variable.size <= _LOAD_BYTES else variable.data
    return values.reshape(len(values), math.prod(values.shape[1:]))


def _centered(values: np.ndarray) -> tuple[Floats, Floats]:
    """Return anomalies with zero in the gaps, and each column's count, mean and sum of squares."""
    missing = np.isnan(values)
    anomalies = values.astype(np.float64, order="C")
    np.copyto(anomalies, 0, where=missing)
    count = len(values) - missing.sum(axis=0)
    mean = anomalies.sum(axis=0) / count.clip(min=1)
    np.subtract(anomalies, mean, out=anomalies, where=~missing)
    return anomalies, np.stack([count, mean, np.einsum("ij,ij->j", anomalies, anomalies)])


def _chunk_moments(values: np.ndarray, **_: Any) -> Floats:
    return _centered(values)[1]


def _merge_moments(stacked: Floats, **_: Any) -> Floats:
    counts, means, squares = stacked[0::3], stacked[1::3], stacked[2::3]
    count = counts.sum(axis=0)
    mean = (counts * means).sum(axis=0) / count.clip(min=1)
    return np.stack([count, mean, (squares + counts * (means - mean) ** 2).sum(axis=0)])


def _moments(values: Any, counted: Bools) -> tuple[Any, Bools, Floats]:
    """Return what `_centered` does, and between the two which rows have data, in one pass."""
    present = (~np.isnan(values) & counted).any(axis=1)
    if isinstance(values, np.ndarray):
        require_memory(8 * values.size, "the matrix of anomalies")
        anomalies, moments = _centered(values)
        return anomalies, present, moments
    import dask.array as da

    shape = {"axis": 0, "keepdims": True, "output_size": 3, "meta": np.empty((0, 0))}
    moments = da.reduction(values, _chunk_moments, _merge_moments, dtype=np.float64, **shape)
    present, moments = da.compute(present, moments)
    return da.where(np.isnan(values), 0, values - moments[1]), present, moments


def _warn_of_mixed_units(fields: Sequence[Field]) -> None:
    declared = [field for field in fields if field.units]
    for field in declared[1:]:
        if not same_units(field.units, declared[0].units):
            warn(
                f"{declared[0].name!r} is in {declared[0].units!r} and {field.name!r} in "
                f"{field.units!r}, so the one with the larger numbers rules the modes; pass "
                "standardize='variable' or True"
            )
            return


def make_stacks(
    sides: Sequence[Sequence[Field]],
    masks: Sequence[xr.DataArray | None],
    weights: Sequence[CellWeights],
    standardize: Standardize,
    max_missing: float,
) -> list[Stack]:
    """Return one stack for each list of paired fields, all on the same rows."""
    check_choice("standardize", standardize, (False, True, "variable"))
    if not isinstance(max_missing, Real) or not 0 <= max_missing <= 1:
        raise InputError(f"max_missing must be a share from 0 to 1, not {max_missing!r}")
    if not standardize:
        for side in sides:
            _warn_of_mixed_units(side)
    fields = [field for side in sides for field in side]
    areas = [
        cell_weights(field.cells, weight, mask).values.ravel()
        for side, weight, mask in zip(sides, weights, masks, strict=True)
        for field in side
    ]
    matrices = [as_matrix(field.data, field.time) for field in fields]
    moments = [_moments(values, area > 0) for values, area in zip(matrices, areas, strict=True)]
    rows = np.flatnonzero(np.all([found[1] for found in moments], axis=0))
    if len(rows) < 2:
        raise InputError(
            f"there are {len(rows)} times with data in {listed(f.name for f in fields)}, and modes "
            "need at least 2; check the period and the mask"
        )
    if len(rows) < len(matrices[0]):
        moments = [_moments(m[rows], area > 0) for m, area in zip(matrices, areas, strict=True)]
    columns = iter(zip(fields, areas, moments, strict=True))
    return [_stack([next(columns) for _ in side], rows, standardize, max_missing) for side in sides]


def _stack(columns: list[Any], rows: Ints, standardize: Standardize, max_missing: float) -> Stack:
    parts, blocks, n_filled, n_dropped = [], [], 0, 0
    for field, area, (anomalies, _, (count, mean, squares)) in columns:
        has_data = (area > 0) & (count > 0)
        kept = has_data & (len(rows) - count <= max_missing * len(rows) + 1e-9)
        if not kept.any():
            raise InputError(
                f"every cell of {field.name!r} lacks more than {max_missing:.0%} of the times; "
                "select a better covered period, or raise max_missing"
            )
        n_filled += int((len(rows) - count[kept]).sum())
        n_dropped += int((has_data & ~kept).sum())
        spread = np.sqrt(squares / count.clip(min=1))
        varies = kept & (spread > 1e-13 * np.abs(mean))
        factor = np.where(varies, np.sqrt(area), 0)
        if standardize == "variable" and varies.any():
            factor /= np.sqrt(factor**2 @ spread**2)
        elif standardize:
            factor /= np.where(varies, spread, 1)
        anomalies *= factor
        blocks.append(anomalies)
        center = np.where(kept, mean, np.nan)
        parts.append(
            Part(field, center, spread + 0 * center, factor, count, float(factor**2 @ squares))
        )
    matrix = blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=1)
    stack = Stack(parts, matrix, rows, n_filled, n_dropped)
    if n_filled or n_dropped:
        warn(
            f"{stack.name} has gaps: {n_filled} missing values were filled with their cell's mean, "
            f"and {n_dropped} cells that lack more than {max_missing:.0%} of the times were left "
            "out. max_missing= sets that share."
        )
    return stack


def decompose(stack: Stack, modes: float | None, default: int, keyword: str) -> Components:
    """Interpret a count of modes or a share of the variance; None is `default` or the rank."""
    if not stack.squares:
        raise InputError(f"{stack.name} does not vary in time, so it has no modes; check the data")
    most = min(len(stack.rows) - 1, sum(np.count_nonzero(part.factor) for part in stack.parts))
    if isinstance(modes, float | np.floating) and 0 < modes < 1:
        return principal_components(stack.matrix, int(most), float(modes) * stack.squares)
    if modes is None:
        return principal_components(stack.matrix, int(min(default, most)))
    if not isinstance(modes, Integral) or isinstance(modes, bool) or int(modes) < 1:
        raise InputError(
            f"{keyword} must be a whole number from 1 to {most}, or a share of the variance "
            f"strictly between 0 and 1, not {modes!r}"
        )
    count = int(modes)
    found = principal_components(stack.matrix, int(min(count, most)))
    if (rank := len(found.singular_values)) < count:
        raise InputError(
            f"{keyword}={count} is more than the rank of {stack.name} over {len(stack.rows)} "
            f"times; choose from 1 to {rank}, or a share of the variance such as 0.9"
        )
    return found
