"""The least value that a forecast may have: stated, or zero for an amount such as rain."""

import math
import re
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, Self, TypeAlias

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats
from xqr.core.axes import attribute
from xqr.core.errors import InputError, warn
from xqr.core.model import is_model, read_model
from xqr.core.reading.field import Field
from xqr.core.units import ANOMALY, is_temperature

FloorOption: TypeAlias = float | Literal["auto"] | None

_SIGNED = re.compile("temperature|anomal")
_AMOUNT = re.compile("precip|pecip|rain|snow|runoff|discharge|streamflow|wind.speed")
_WATER_UNITS = re.compile(r"mm|millimet|kg.?/?m\W*2")
_STRAY_SHARE = 0.05  # anomalies have about ten times as many negative values
_MANY_VALUES = 200  # among so many, a lone negative value is a stray in any variable
_ROUNDING = 1e-6  # of the largest value


def stated_floor(floor: Any) -> float | None:
    """Return the number that `floor=` states, which is minus infinity for None; None for "auto"."""
    if floor is None:
        return -np.inf
    if isinstance(floor, Real) and not isinstance(floor, bool) and math.isfinite(floor):
        return float(floor)
    if not isinstance(floor, str) or floor != "auto":
        raise InputError(
            f"floor must be a number in the target's units, None or 'auto', not {floor!r:.60}"
        )
    return None


def floor_of(model: object) -> float:
    """Return the value below which a model's target cannot fall."""
    if not isinstance(model, xr.Dataset) or not is_model(model):
        return -np.inf
    if (censor := read_model(model)[1]["censor"]) is not None:
        return float(censor)
    return float(model["floor"].fillna(-np.inf).min()) if "floor" in model else -np.inf


@dataclass(frozen=True)
class Floor:
    """A `stated` floor or, if that is None, what a target declares about a floor of zero."""

    stated: float | None
    is_amount: bool = False
    is_announced: bool = False  # an earlier fit has warned of any strays

    @classmethod
    def read(cls, floor: Any, y: Field) -> Self:
        """Interpret `floor=`."""
        if (stated := stated_floor(floor)) is not None:
            return cls(stated)
        words = " ".join(attribute(y.data, key) for key in ("standard_name", "long_name"))
        if is_temperature(y.units) or y.data.attrs.get(ANOMALY) or _SIGNED.search(words):
            return cls(-np.inf)
        return cls(None, bool(_AMOUNT.search(words) or _WATER_UNITS.match(y.units.lower())))

    def of(self, y: Floats) -> float:
        """Return the floor for some training values; minus infinity if there is none."""
        if self.stated is not None:
            return self.stated
        negative = _count_negative(y)
        if not negative:
            return 0.0
        # Exact zeros show an amount too, where nothing declares one.
        is_amount = self.is_amount or np.count_nonzero(y == 0) > 3 * negative
        count = np.isfinite(y).sum()
        most = max(_STRAY_SHARE * count, 1) if is_amount else min(count // _MANY_VALUES, 3)
        return 0.0 if negative <= most else -np.inf

    def of_cells(self, y: Floats) -> Floats:
        """Return the floor that each cell of (cell, row) shows by itself."""
        if self.stated is not None:
            return np.full(len(y), self.stated)
        floors = np.zeros(len(y))
        for cell in np.flatnonzero((y < 0).any(axis=1)):
            floors[cell] = self.of(y[cell])
        return floors

    def check(self, y: Floats, name: str) -> None:
        """Warn if negative values are taken to be strays."""
        negative = _count_negative(y) if self.stated is None else 0
        if negative and self.of(y) == 0 and not self.is_announced:
            warn(
                f"{name!r} has {negative} negative values, down to {np.nanmin(y):.3g}, "
                "which are taken for strays, so that forecasts still stop at zero; pass floor=0 "
                "to confirm that, or floor=None",
                "floor",
            )


def _count_negative(y: Floats) -> int:
    """Count the values below zero by more than the rounding that regridding leaves."""
    if not (y < 0).any():
        return 0
    return int(np.count_nonzero(y < -_ROUNDING * np.nanmax(np.abs(y))))
