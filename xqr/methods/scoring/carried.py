"""The thresholds and the climatology that probabilities carry, as coordinates along `category`."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from xqr.core.arguments import Data
from xqr.core.errors import warn
from xqr.core.reading.field import Field
from xqr.core.reading.thresholds import CLIMATE, UPPER, why_unlike
from xqr.core.units import ANOMALY
from xqr.methods.scoring.climate import FEWEST_VALUES

_ONE_SIDED = 0.97  # a larger share of a long record beyond one tercile is hardly climate


def carried_coords(
    cuts: xr.DataArray, shares: xr.DataArray | None, forecast: Field
) -> dict[str, xr.Variable]:
    """Return the coordinates for limits and shares at or below them, both (quantile, row, ...)."""

    def along_categories(array: xr.DataArray, last: float) -> xr.Variable:
        variable = array.variable
        variable = variable.copy(data=_ascending(variable.data)) if len(array) > 1 else variable
        return variable.pad(quantile=(0, 1), constant_values=last)

    def on_times(variable: xr.Variable, attrs: dict[str, str]) -> xr.Variable:
        if variable.sizes["_row"] < len(forecast.timeline):
            variable = variable.isel(_row=0)
        names = {"quantile": "category", "_row": forecast.time}
        return xr.Variable([names.get(str(d), d) for d in variable.dims], variable.data, attrs)

    attrs = {"long_name": "highest value in the category; the last has none"}
    attrs |= {
        key: forecast.data.attrs[key] for key in ("units", ANOMALY) if key in forecast.data.attrs
    }
    coords = {UPPER: on_times(along_categories(cuts.astype(np.float64), np.nan), attrs)}
    if shares is not None:
        below = along_categories(shares, 1.0)
        chance = below - below.shift(quantile=1, fill_value=0.0)
        coords[CLIMATE] = on_times(
            chance, {"long_name": "climatological probability", "units": "1"}
        )
    return coords


def _ascending(values: np.ndarray) -> np.ndarray:
    if isinstance(values, np.ndarray):
        return np.sort(values, axis=0)
    return values.rechunk({0: -1}).map_blocks(np.sort, axis=0, dtype=values.dtype)


@dataclass(frozen=True)
class Carried:
    """The limits and the climatological shares at or below them, as (quantile, row, *cells)."""

    cuts: xr.DataArray
    climate: xr.DataArray | None
    mismatch: str = ""  # why the limits do not apply to the observations
    regrouped: bool = False  # they are another group's, and may well lie to one side of this one

    @classmethod
    def read(cls, forecast: Field, truth: Field | Data) -> Self | None:
        """Return what a forecast carries, if anything."""
        data = forecast.data
        if UPPER not in data.coords or "category" not in data[UPPER].dims:
            return None
        mismatch = why_unlike(data[UPPER], truth) if isinstance(truth, Field) else ""

        def read(name: str) -> xr.DataArray:
            variable = data.coords[name].variable
            sizes = {"category": data.sizes["category"], forecast.time: len(forecast.timeline)}
            variable = variable.set_dims(sizes | dict(variable.sizes))
            return xr.DataArray(variable.data, dims=("quantile", "_row", *variable.dims[2:]))

        climate = read(CLIMATE).cumsum("quantile", skipna=False) if CLIMATE in data.coords else None
        return cls(read(UPPER)[:-1], None if climate is None else climate[:-1], mismatch)

    def take(self, rows: np.ndarray | slice) -> "Carried":
        """Return some of the times."""
        climate = None if self.climate is None else self.climate.isel(_row=rows)
        return replace(self, cuts=self.cuts.isel(_row=rows), climate=climate)

    def check_against(self, observed: xr.DataArray) -> None:
        """Warn of observations that are evidently measured from another zero than the limits."""
        if observed.chunks or self.cuts.chunks or self.regrouped:
            return
        if observed.sizes["_row"] < FEWEST_VALUES:
            if abs(observed.mean("_row")).max() < 1e-6 * abs(observed).max():
                warn(
                    "the observations are anomalies from their own few years; take them from the "
                    "training years' climatology, with deseasonalize(climatology=)",
                    "thresholds",
                )
            return
        low, high = self.cuts[0], self.cuts[-1]
        count = int((observed + low).notnull().sum())
        if max((observed < low).sum(), (observed > high).sum()) > _ONE_SIDED * count > 0:
            warn(
                "nearly all observations lie to one side of the forecast's own thresholds; check "
                "that both are totals or both anomalies, or pass categories= to take thresholds "
                "from the observations",
                "thresholds",
            )
