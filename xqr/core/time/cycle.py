"""The time of year: its harmonics, and the days of each calendar."""

from dataclasses import dataclass, replace
from typing import Self, cast

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats, Ints
from xqr.core.errors import InputError
from xqr.core.time.calendars import COMMON_YEAR, MONTH_LENGTHS
from xqr.core.time.timeline import Frequency, Timeline

DAY_OF_YEAR = "dayofyear"


def waves(year_fraction: Floats, harmonics: int) -> Floats:
    """Return (wave, row): a constant, and then the cosine and the sine of each harmonic."""
    angles = 2 * np.pi * np.arange(1, harmonics + 1)[:, None] * year_fraction
    pairs = np.stack([np.cos(angles), np.sin(angles)], axis=1).reshape(-1, len(year_fraction))
    return np.concatenate([np.ones((1, len(year_fraction))), pairs])


def require_times_of_year(line: Timeline, harmonics: int) -> None:
    """Refuse a record with too few distinct times of year to tell its harmonics apart."""
    line.require_dates("harmonics=")
    if not line.divides_years:
        raise InputError(
            f"harmonics= needs days or months, but there is one value a year ({line.span}); "
            "leave it out"
        )
    days = 0 if line.frequency == "monthly" else line.day
    count = len(np.unique(31 * line.month + days))
    if count <= 2 * harmonics:
        most = (count - 1) // 2
        remedy = f"pass at most harmonics={most}" if most else "leave out harmonics=, or by="
        raise InputError(
            f"harmonics={harmonics} needs {2 * harmonics + 1} different times of year, but a fit "
            f"has {count}; {remedy}"
        )


def as_trained(line: Timeline, frequency: str) -> Timeline:
    """Read new times as those of a model's `frequency`, where they are too few to show their own.

    A few days picked from a record look like months or years, whose middles they would stand for.
    """
    line.require_dates("a model of the time of year")
    if not line.is_dated and line.labels:
        raise InputError(f"this model needs dates, but got whole years ({line.span}); pass dates")
    is_monthly = line.period_months or line.meaning == "month" or len(line) > 11
    is_picked = line.frequency in ("single", "annual") or line.names_days
    is_picked |= line.frequency == "monthly" and not is_monthly
    if is_picked or (line.frequency, frequency) == ("daily", "sub-daily"):
        return replace(line, frequency=cast(Frequency, frequency), labels=False)
    return line


@dataclass(frozen=True)
class Year:
    """The days of a calendar's common year."""

    month: Ints  # of each day

    @classmethod
    def of(cls, calendar: str) -> Self:
        """Return the 360, 365 or 366 days of a calendar."""
        return cls(np.repeat(np.arange(1, 13), MONTH_LENGTHS.get(calendar, COMMON_YEAR)))

    def __len__(self) -> int:
        """Return the number of days."""
        return len(self.month)

    @property
    def fraction(self) -> Floats:
        """The middle of each day, as a share of the year."""
        return (np.arange(len(self)) + 0.5) / len(self)

    @property
    def coord(self) -> xr.Variable:
        """The `dayofyear` coordinate, which counts from one."""
        numbers = np.arange(1, len(self) + 1, dtype=np.int32)
        # The length stays, so that a selection of days still knows its calendar.
        attrs = {"long_name": "day of the year", "units": "1", "days_in_year": len(self)}
        return xr.Variable(DAY_OF_YEAR, numbers, attrs)
