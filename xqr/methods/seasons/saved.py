"""Matches a saved climatology to other data: its variable, its times and its cells."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from xqr.core.cells.regrid import onto_cells
from xqr.core.errors import GridError, InputError, listed, warn
from xqr.core.model import require_variables
from xqr.core.reading.field import Cells, Field
from xqr.core.settings import Settings
from xqr.core.time.timeline import Timeline
from xqr.methods.seasons.climatology import TABLE_DIMS, pooled_dims, table_labels
from xqr.methods.seasons.cycles import Cycle

_RANKS = {"sub-daily": 0, "daily": 1, "monthly": 2, "annual": 3}


@dataclass(frozen=True)
class Normal:
    """One variable of a climatology, with its `entry` in the settings."""

    model: xr.Dataset
    name: str
    entry: dict[str, Any]

    @classmethod
    def of(cls, model: xr.Dataset, settings: Settings, name: str, alone: bool) -> Self:
        """Return the variable that goes with some data. A lone pair needs no common name."""
        known = settings["variables"]
        if name not in known and not (alone and len(known) == 1):
            raise InputError(
                f"the climatology has no {name!r}, only {listed(known)}; give the data one of "
                "those names, or pick a variable with target="
            )
        name = name if name in known else next(iter(known))
        require_variables(model, [name, f"{name}_std"], "keep both when selecting variables")
        return cls(model, name, known[name])

    @property
    def cycle(self) -> Cycle:
        """The form of the cycle."""
        return Cycle(**self.entry["cycle"] | {"hours": tuple(self.entry["cycle"]["hours"])})

    @property
    def units(self) -> str:
        """The units of the data that it was made from."""
        return self.entry["attrs"].get("units", "")

    def _describes(self, line: Timeline, scaled: bool) -> bool:
        """Return whether the cycle, and if `scaled` the spread, holds for values sampled so."""
        method, frequency = self.cycle.method, self.entry["frequency"]
        period, own = line.period_months, self.entry["period_months"]
        if period and own:
            same_season = frequency != "annual" or np.isin(line.month, self.entry["months"]).all()
            return period == own and bool(same_season)
        if (period or 1) > 1 and frequency != "annual":
            return not scaled and (method == "mean" or (method, period) == ("seasonal", 3))
        if line.labels and method != "mean" and line.stamps.dtype.kind in "iuf":
            return False
        # A few times picked from a record can look coarser than they are, but never finer.
        if _RANKS.get(line.frequency, 3) < _RANKS.get(frequency, 0):
            return not scaled and frequency != "annual"
        return not (scaled and line.frequency == "monthly" and frequency in ("daily", "sub-daily"))

    def timeline(self, field: Field, scaled: bool) -> Timeline:
        """Return the field's times as the cycle must read them, or refuse them."""
        line, cycle, frequency = field.timeline, self.cycle, self.entry["frequency"]
        if cycle.method != "mean":
            line.require_dates("a seasonal cycle")
        if not self._describes(line, scaled):
            raise InputError(
                f"{field.name!r} is {line.frequency} and the climatology is of {frequency} data, "
                "or their values cover different months; make one from data like this"
            )
        if cycle.hours and not set(line.second // 3600) <= set(cycle.hours):
            raise InputError(
                f"the climatology has the hours {list(cycle.hours)}, and {field.name!r} others; "
                "select those"
            )
        if cycle.method == "mean" or line.frequency not in ("single", "annual"):
            return line
        if line.labels:
            warn(
                f"{field.name!r} has one value at the turn of each year, and gets the cycle of "
                "that date. If they are annual means, make the climatology from annual means."
            )
        # One time, or one a year, is taken to be picked from a record like the climatology's.
        whole_months = line.period_months is not None
        return replace(line, frequency="monthly" if whole_months else frequency, labels=False)

    def _in_order(self, table: xr.DataArray, dim: str, size: int) -> xr.DataArray:
        """Return a table with all entries along one of its own dimensions, in the cycle's order."""
        if dim not in table.dims:
            table = table.drop_vars(dim, errors="ignore").expand_dims(dim)
        if table.sizes[dim] != size:
            raise InputError("the climatology lacks part of its year; select only cells from it")
        if dim in table.indexes:
            rows = table.indexes[dim].get_indexer(table_labels(self.cycle)[dim][0])
            table = table.isel({dim: rows}) if rows.min() >= 0 else table
        return table.drop_vars(dim, errors="ignore")

    def _on_cells(self, table: xr.DataArray, field: Field) -> xr.DataArray:
        cells = Cells.of(field.data, *pooled_dims(field))
        advice = f"the climatology does not cover the cells of {field.name!r}; make it on those"
        picked = [dim for dim in self.entry["cells"] if dim in table.coords and not table[dim].ndim]
        if any(cells.sizes.get(dim, 1) > 1 for dim in picked):
            raise InputError(advice)
        try:
            return onto_cells(table, cells, local=tuple(self.entry["cells"]))
        except GridError:
            raise InputError(advice) from None
        except InputError as error:
            raise InputError(f"{advice} ({error})") from None

    def tables(self, field: Field) -> list[xr.DataArray]:
        """Return the tables of the mean and of the spread, as (*the field's cells, hour, entry)."""
        cycle, tables = self.cycle, []
        names, methods = (self.name, f"{self.name}_std"), (cycle.method, cycle.spread_method)
        for name, method, size in zip(names, methods, cycle.sizes, strict=True):
            table, own = self.model[name], {"hour": len(cycle.hours) or 1, TABLE_DIMS[method]: size}
            for dim, length in own.items():
                table = self._in_order(table, dim, length)
            table = self._on_cells(table, field)
            extra = [dim for dim in table.dims if dim not in (*own, *field.data.dims)]
            if any(table.sizes[dim] > 1 for dim in extra):
                raise InputError(
                    f"the climatology varies along {listed(extra)}, which {field.name!r} lacks; "
                    "select the matching cells from it"
                )
            tables.append(table.squeeze(extra).transpose(..., *own))
        return tables
