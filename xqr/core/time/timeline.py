"""A time axis as plain integer arrays, whatever its calendar or type."""

import re
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any, Literal, Self

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats, Ints
from xqr.core.axes import attribute, holds_dates
from xqr.core.errors import InputError
from xqr.core.time.calendars import PERIOD, decode

# "index" is an axis without dates; "single" is one date, whose frequency cannot be told.
Frequency = Literal["sub-daily", "daily", "monthly", "annual", "single", "index"]

_YEARS = re.compile(r"(calendar |decimal |fractional )?(year|yr)s?( a\.?d\.?| c\.?e\.?| as %y.*)?")
_BEFORE_PRESENT = re.compile(r"(cal )?(year|yr|a|ka|kyr)s? (bp|b\.p\.|before present|before 1950)")
_YEAR_DAYS = {"noleap": 365, "all_leap": 366, "360_day": 360}
_LAST_READ: list[tuple[Any, np.ndarray, "Timeline"]] = []


@dataclass(frozen=True)
class Timeline:
    """The parts of each time. On an axis without dates, `year` numbers the distinct values."""

    stamps: np.ndarray  # as the data has them
    year: Ints
    month: Ints
    day: Ints
    second: Ints  # of the day
    day_of_year: Ints  # from 0
    ordinal: Ints  # days since an origin that depends on the calendar
    calendar: str = "standard"
    frequency: Frequency = "index"
    labels: bool = False  # the stamps name whole years, not moments in them
    period_months: float | None = None  # what each value stands for, where that is known

    def __len__(self) -> int:
        """Return the number of times."""
        return len(self.stamps)

    def take(self, rows: np.ndarray | slice) -> Self:
        """Return some of the times; the frequency stays that of the whole."""
        parts: dict[str, Any] = {k: v[rows] for k, v in vars(self).items() if np.ndim(v)}
        return replace(self, **parts)

    def same_as(self, other: Self) -> bool:
        """Return whether both are the same dates, read in the same way."""
        if self.frequency == "index" or not np.array_equal(self.seconds, other.seconds):
            return False
        traits = ("calendar", "frequency", "labels", "period_months")
        return all(getattr(self, name) == getattr(other, name) for name in traits)

    @property
    def seconds(self) -> Ints:
        """Seconds since an origin: equal for equal times, and in their order."""
        return self.ordinal * 86400 + self.second

    @property
    def month_number(self) -> Ints:
        """Months since January of year 0."""
        return 12 * self.year + self.month - 1

    @property
    def days_in_year(self) -> Ints:
        """The length of each time's year in its own calendar."""
        if self.calendar in _YEAR_DAYS:
            return np.full(len(self), _YEAR_DAYS[self.calendar])
        leap = self.year % 4 == 0
        if self.calendar != "julian":
            leap &= (self.year % 100 != 0) | (self.year % 400 == 0)
        return 365 + leap.astype(np.int64)

    @property
    def year_fraction(self) -> Floats:
        """The middle of each period as a share of its year, wherever in it the stamp lies."""
        if self.labels:
            return np.full(len(self), 0.5)
        if self.frequency in ("monthly", "annual"):
            return (self.month - 0.5) / 12
        within_day = 0.5 if self.frequency == "daily" else self.second / 86400
        return (self.day_of_year + within_day) / self.days_in_year

    @property
    def decimal_year(self) -> Floats:
        """Time in years, for trends."""
        plain = self.stamps.dtype.kind == "f" and (np.abs(self.stamps - self.year) <= 1).all()
        if plain and (self.stamps % 1).any():
            return self.stamps.astype(np.float64)
        return self.year + self.year_fraction

    @property
    def steps(self) -> Ints:
        """Each time as a count of sampling steps from the first, so that gaps show as jumps."""
        counts = {"monthly": self.month_number, "daily": self.ordinal, "sub-daily": self.seconds}
        count = counts.get(self.frequency, self.year)
        if self.frequency == "index" and self.stamps.dtype.kind in "iuf":
            count = self.stamps
        jumps = np.diff(np.unique(count))
        if not jumps.size:
            return np.zeros(len(self), np.int64)
        step = np.gcd.reduce(jumps) if jumps.dtype.kind == "i" else jumps.min()
        return np.rint((count - count.min()) / step).astype(np.int64)

    @property
    def season_year(self) -> Ints:
        """The year that each time counts towards, such that no season is cut in two.

        With all twelve months, December joins the next year. With some, the year starts after
        the longest break and is named after the calendar year in which it ends.
        """
        if self.frequency in ("annual", "index", "single"):
            return self.year
        months = np.unique(self.month)
        breaks = (months - np.roll(months, 1) - 1) % 12
        first = 12 if len(months) == 12 else months[np.argmax(breaks)]
        return self.year + ((self.month >= first) & (first > months[0]))

    def label(self, row: int | np.integer) -> str:
        """Write one time for a message, no finer than the frequency."""
        if self.frequency == "index":
            return str(self.stamps[row])
        if self.labels:
            return str(self.year[row])
        hour, minute = divmod(self.second[row] // 60, 60)
        text = f"{self.year[row]:04d}-{self.month[row]:02d}"
        if self.frequency not in ("monthly", "annual"):
            text += f"-{self.day[row]:02d}"
        return text + (f" {hour:02d}:{minute:02d}" if self.frequency == "sub-daily" else "")

    @property
    def span(self) -> str:
        """The first and last time, for a message."""
        order = np.argsort(self.seconds)
        return f"{self.label(order[0])} to {self.label(order[-1])}" if len(self) else "no times"

    def require_dates(self, purpose: str) -> None:
        """Refuse an axis that only counts steps."""
        if self.frequency == "index":
            raise InputError(
                f"{purpose} needs dates or years, but time runs from {self.span} without units; "
                "assign dates, or set the coordinate's units to 'years' if that is what they are"
            )


def _numpy_parts(dates: np.ndarray) -> list[Ints]:
    years, months, days = (dates.astype(f"datetime64[{unit}]") for unit in "YMD")
    parts = [years, months - years, days - months, dates.astype("datetime64[s]") - days]
    year, month, day, second = (part.astype(np.int64) for part in parts)
    day_of_year, ordinal = (days - years).astype(np.int64), days.astype(np.int64)
    return [year + 1970, month + 1, day + 1, second, day_of_year, ordinal]


def _cftime_parts(dates: np.ndarray) -> list[Ints]:
    rounded = (d + timedelta(seconds=0.5) if d.microsecond else d for d in dates)
    parts = [
        (
            d.year,
            d.month,
            d.day,
            3600 * d.hour + 60 * d.minute + d.second,
            d.dayofyr - 1,
            d.toordinal(),
        )
        for d in rounded
    ]
    return list(np.array(parts, np.int64).T)


def _years_to_dates(years: np.ndarray) -> np.ndarray:
    whole = np.floor(years + 1e-4)
    jumps = np.diff(np.unique(years))
    start = (whole.astype(np.int64) - 1970).astype("datetime64[Y]")
    if jumps.size and abs(np.median(jumps) - 1 / 12) < 0.01:  # often rounded to two decimals
        months = np.floor(12 * (years - whole) + 0.07).astype(np.int64)
        return start.astype("datetime64[M]") + months
    days = ((start + 1).astype("datetime64[D]") - start).astype(np.int64)
    seconds = np.maximum(years - whole, 0) * days * 86400
    return start.astype("datetime64[s]") + np.rint(seconds / 60).astype(np.int64) * 60


def _as_years(time: xr.DataArray) -> Floats | None:
    """Return the values as years of the common era, if years are what they count."""
    if time.dtype.kind not in "iuf":
        return None
    values = time.values.astype(np.float64)
    units, name = (text.replace("_", " ") for text in (attribute(time, "units"), str(time.name)))
    if past := _BEFORE_PRESENT.fullmatch(units) or _BEFORE_PRESENT.fullmatch(name.lower()):
        return 1950 - values * (1000 if past[2].startswith("k") else 1)
    if _YEARS.fullmatch(units) or _YEARS.fullmatch(name.lower()) or "yyyy" in units:
        return values
    return values if not units and values.min() >= 500 and values.max() <= 3000 else None


def _period(time: xr.DataArray, line: Timeline, frequency: Frequency) -> float | None:
    """Return the marked period, unless xarray's resample has carried it to other stamps."""
    period = time.attrs.get(PERIOD)
    if period is None or frequency in ("daily", "sub-daily"):
        return None
    off_centre = period % 2 == 1 and (np.abs(line.day - 16) > 5).any()
    return None if off_centre else float(period)


def _frequency(line: Timeline) -> Frequency:
    distinct = line.take(np.unique(line.seconds, return_index=True)[1])
    if len(distinct) < 2:
        return "single"
    days = np.diff(distinct.ordinal)
    if days.min() == 0:
        return "sub-daily"
    if days.min() >= 300 and np.diff(distinct.year).min() > 0:
        return "annual"
    monthly = np.diff(distinct.month_number).min() > 0 and np.median(days) >= 27
    return "monthly" if monthly else "daily"


def read_timeline(time: xr.DataArray) -> Timeline:
    """Read a decoded, one-dimensional time coordinate."""
    if not holds_dates(time):
        return _read(time)
    # The variables of a Dataset share their dates. The bytes of cftime dates are addresses, which
    # stay theirs for as long as the remembered copy holds them.
    stamps = time.values.copy()
    key = stamps.dtype, stamps.tobytes(), str(time.attrs.get(PERIOD))
    for known, _, line in _LAST_READ[:]:
        if known == key:
            return replace(line, stamps=time.values)
    line = _read(time)
    _LAST_READ[:] = [(key, stamps, line)]
    return line


def _read(time: xr.DataArray) -> Timeline:
    stamps = time.values
    if not stamps.size or time.isnull().any():
        raise InputError(
            f"the time axis {time.name!r} is empty or has missing values; select the valid times"
        )
    if stamps.dtype.kind in "iuf":
        time = xr.DataArray(decode(time.variable, time.name), name=time.name)
        stamps = time.values
    calendar, counted = "standard", _as_years(time)
    years = counted is not None
    if counted is not None:
        parts = _numpy_parts(_years_to_dates(counted))
    elif stamps.dtype.kind == "M":
        parts = _numpy_parts(stamps + np.timedelta64(500, "ms"))  # to the nearest second
    elif holds_dates(time):
        parts, calendar = _cftime_parts(stamps), stamps[0].calendar
    else:
        rank, one = np.unique(stamps, return_inverse=True)[1], np.ones(len(stamps), np.int64)
        return Timeline(stamps, rank, one, one, 0 * one, 0 * one, rank)

    year, month, day, second, day_of_year, ordinal = parts
    line = Timeline(stamps, year, month, day, second, day_of_year, ordinal, calendar)
    frequency = _frequency(line)
    period = _period(time, line, frequency)
    if years and frequency == "single":
        frequency = "annual"
    at_edge = ((day_of_year == 0) | (day_of_year == line.days_in_year - 1)).all()
    labels = frequency == "annual" and bool(years or (at_edge and period is None))
    return replace(line, frequency=frequency, labels=labels, period_months=period)
