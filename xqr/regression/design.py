"""Turns predictors into the terms of a design, on the target's times and cells."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, product
from typing import Any, Self, TypeAlias

import numpy as np
import xarray as xr

from xqr.core.arguments import Bools, Data, Floats, Name
from xqr.core.axes import HINDCAST_YEAR, find
from xqr.core.cells.regrid import Regrid, onto_cells
from xqr.core.errors import InputError, listed
from xqr.core.model import is_model, kind_of, term_coord
from xqr.core.reading.field import Cells, Field, as_field, as_slice
from xqr.core.reading.forecasts import at_valid_time, ensemble_mean, member_dims
from xqr.core.reading.variables import series_names, tidy
from xqr.core.terms import PLAIN, Expansion, calendar_rows

Predictors: TypeAlias = str | Data | Sequence[str | Data] | Mapping[str, Data]

INTERCEPT = "intercept"
GIVEN_NAME = "xqr_name"  # on a predictor that came in a mapping: its key
_NOTHING = xr.Dataset()
_ALWAYS_LABELLED = ("mode", "proxy")  # so that one mode has the same name as the first of many


@dataclass(frozen=True)
class Design:
    """The terms in order. Each part is (term, row, *the cell dimensions that it varies over).

    The parts stay apart, so that a shared term is never copied out to every cell at once. For the
    same reason they hold only the plain terms of an `expansion`, which is made block by block.
    """

    parts: tuple[xr.DataArray, ...]
    terms: tuple[str, ...]
    units: dict[str, str]  # by predictor variable
    local: tuple[str, ...] = ()  # those that differ from cell to cell
    expansion: Expansion = PLAIN

    @classmethod
    def shared(cls, columns: dict[str, np.ndarray], n_rows: int) -> Self:
        """Return an intercept and some columns that all cells share."""
        values = np.stack([np.ones(n_rows), *columns.values()])
        return cls((xr.DataArray(values, dims=("term", "_row")),), (INTERCEPT, *columns), {})

    @property
    def n_rows(self) -> int:
        """The number of rows."""
        return self.parts[0].sizes["_row"]

    @property
    def term_coord(self) -> xr.Variable:
        """The `term` coordinate of a model."""
        return term_coord(self.terms)

    @classmethod
    def of_time(cls, years: Floats, origin: int) -> Self:
        """Return the design of a trend: an intercept, and the decades since a year."""
        return cls.shared({"decade": (years - origin) / 10}, len(years))

    def expanded(self, expansion: Expansion, year_fraction: Floats, month: np.ndarray) -> Self:
        """Return a plain design with splines and harmonics, given its rows' times of year."""
        if not expansion:
            return self
        parts = self.parts
        if expansion.harmonics:
            rows = calendar_rows(expansion.harmonics, year_fraction, month)
            parts = _joined([*parts, xr.DataArray(rows, dims=("term", "_row"))])
        return replace(self, parts=parts, terms=expansion.terms, expansion=expansion)

    def take(self, rows: np.ndarray) -> Self:
        """Return the design at some of its rows."""
        run = as_slice(rows)
        if isinstance(run, slice) and run == slice(0, self.n_rows):
            return self
        return replace(self, parts=tuple(part.isel(_row=run) for part in self.parts))


def usable_rows(x: Floats, y: Floats, w: Floats) -> Bools:
    """Return (cell, row): where there is a target, every predictor, and some weight."""
    return ~np.isnan(y) & (~np.isnan(x).any(axis=1) & (w > 0))


def fold_terms(expansion: Expansion, x: Floats, y: Floats, w: Floats, train: Bools) -> Floats:
    """Return a block's terms as a fold has them: with knots from its own training rows."""
    if not expansion.splines:
        return x
    return expansion.with_knots_of(x, usable_rows(x, y, w) & train)


def as_list(predictors: Predictors) -> list[Any]:
    """Return one predictor argument, or several, as a list."""
    if isinstance(predictors, Mapping) and not isinstance(predictors, xr.Dataset):
        return [_with_name(item, name) for name, item in predictors.items()]
    return list(predictors) if isinstance(predictors, list | tuple) else [predictors]


def _with_name(item: Any, name: Any) -> Data:
    if not isinstance(item, xr.Dataset | xr.DataArray):
        raise InputError(f"{name!r} must name a Dataset or DataArray, not {type(item).__name__}")
    return item.assign_attrs({GIVEN_NAME: str(name)})


def _variables(item: Any, unnamed: str, dim: Name) -> list[xr.DataArray]:
    """Return the series in one predictor argument."""
    if isinstance(item, xr.DataArray):
        return [item.rename(unnamed) if item.name is None else item]
    if is_model(item) and kind_of(item) == "pca":
        return [item["scores"]]
    data = tidy(item)
    if not (names := series_names(data, dim if dim in data.dims else None)):
        raise InputError("the predictors hold no numeric variable; check the selection")
    return [data[name] for name in names]


def predictor_arrays(
    predictors: Predictors, home: Data | None = None, dim: Name = None
) -> list[xr.DataArray]:
    """Return one named array per predictor variable. Names are looked up in `home`."""
    items = as_list(predictors)
    named = any(isinstance(item, str) for item in items)
    known = tidy(home) if home is not None and named else _NOTHING
    arrays = []
    for number, item in enumerate(items, 1):
        if isinstance(item, str):
            if item not in known.variables:
                raise InputError(
                    f"there is no predictor {item!r}; choose from {listed(known.data_vars, 40)}, "
                    "or pass the data itself"
                )
            arrays.append(known[item])
            continue
        found = _variables(item, "predictor" if len(items) == 1 else f"predictor_{number}", dim)
        if (key := item.attrs.get(GIVEN_NAME)) is not None:
            found = [a.rename(key if len(found) == 1 else f"{key}_{a.name}") for a in found]
        arrays += found
    return arrays


def predictor_field(array: xr.DataArray, cells: Cells, dim: Name = None) -> Field:
    """Read one predictor: at its valid times, with its ensemble averaged."""
    if dim == HINDCAST_YEAR and find(array, "start") not in cells.dims:
        dim = None  # its years make dates only together with the starts
    field = as_field(array, dim=dim if dim in array.dims else None)
    if field.data.name != array.name:
        field = replace(field, data=field.data.rename(array.name))
    keep = tuple(name for name, size in cells.sizes.items() if size > 1)
    return ensemble_mean(at_valid_time(field, member_dims(field, keep)), keep)


def _label(value: object) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return f"{value:.7g}" if isinstance(value, float | np.floating) else str(value)


def _terms_of(
    field: Field, cells: Cells, regrid: Regrid, local: tuple[Hashable, ...]
) -> tuple[xr.DataArray, list[str]]:
    """Return a predictor as (term, row, *cells) with the names of its terms."""
    data = onto_cells(field.by_row, cells, regrid, local)
    varying = [dim for dim in cells.dims if dim in data.dims]
    extra = sorted((dim for dim in data.dims if dim not in ("_row", *varying)), key=str)
    shown = [dim for dim in extra if data.sizes[dim] > 1 or dim in _ALWAYS_LABELLED]
    labels = [[f"{dim}={_label(value)}" for value in data[dim].values] for dim in shown]
    names = [f"{field.name}[{','.join(at)}]" if at else field.name for at in product(*labels)]
    values = data.variable.transpose(*extra, "_row", *varying).data
    values = values.reshape(len(names), *values.shape[len(extra) :])
    return xr.DataArray(values, dims=("term", "_row", *varying)), names


def _joined(parts: list[xr.DataArray]) -> tuple[xr.DataArray, ...]:
    """Make one part of each run of terms that all cells share and that are in memory."""
    joined: list[xr.DataArray] = []
    for shared, run in groupby(parts, lambda part: part.ndim == 2 and part.chunks is None):
        alike = list(run)
        if shared:
            values = np.concatenate([part.values for part in alike])
            alike = [xr.DataArray(values, dims=("term", "_row"))]
        joined += alike
    return tuple(joined)


def make_design(
    fields: Sequence[Field],
    n_rows: int,
    cells: Cells,
    regrid: Regrid = None,
    local: tuple[Hashable, ...] = (),
) -> Design:
    """Return an intercept followed by the terms of predictors that are already paired in time."""
    design = Design.shared({}, n_rows)
    parts, terms = list(design.parts), list(design.terms)
    varying = []
    for field in fields:
        part, names = _terms_of(field, cells, regrid, local)
        terms += names
        parts.append(part)
        if max(part.shape[2:], default=1) > 1:
            varying.append(field.name)
    if len(set(terms)) < len(terms):
        repeated = {term for term in terms if terms.count(term) > 1}
        raise InputError(f"several terms are called {listed(repeated)}; rename the predictors")
    units = {field.name: field.units for field in fields}
    return Design(_joined(parts), tuple(terms), units, tuple(varying))
