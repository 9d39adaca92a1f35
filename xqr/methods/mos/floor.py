"""The least value that a forecast may have: stated, or zero for an amount such as rain."""

import math
import re
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, Self, TypeAlias

import numpy as np

from xqr.core.arguments import Floats
from xqr.core.axes import attribute
from xqr.core.errors import InputError, warn
from xqr.core.reading.field import Field
from xqr.core.units import ANOMALY, is_temperature

FloorOption: TypeAlias = float | Literal["auto"] | None

_SIGNED = re.compile("temperature|anomal")
_AMOUNT = re.compile("precip|pecip|rain|snow|runoff|discharge|streamflow|wind.speed")
_WATER_UNITS = re.compile(r"mm|millimet|kg.?/?m\W*2")
_STRAY_SHARE = 0.05  # anomalies have about ten times as many negative values
_MANY_VALUES = 200  # among so many, a lone negative value is a stray in any variable
_ROUNDING = 1e-6  # of the largest value


@dataclass(frozen=True)
class Floor:
    """A `stated` floor or, if that is None, what a target declares about a floor of zero."""

    stated: float | None
    is_amount: bool = False
    is_announced: bool = False  # an earlier fit has warned of any strays

    @classmethod
    def read(cls, floor: Any, y: Field) -> Self:
        """Interpret `floor=`."""
        if floor is None:
            return cls(-np.inf)
        if isinstance(floor, Real) and not isinstance(floor, bool) and math.isfinite(floor):
            return cls(float(floor))
        if not isinstance(floor, str) or floor != "auto":
            raise InputError(
                f"floor must be a number in the target's units, None or 'auto', not {floor!r:.60}"
            )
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
