"""A time axis as plain integer arrays, whatever its calendar or type."""

import re
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
import xarray as xr

from xqr.core.arguments import Floats, Ints
from xqr.core.axes import attribute, holds_dates
from xqr.core.errors import InputError
from xqr.core.time.calendars import MEANING, PERIOD, PERIOD_DAYS, ZONE, days_later, decode

# "index" is an axis without dates; "single" is one date, whose frequency cannot be told.
Frequency = Literal["sub-daily", "daily", "monthly", "annual", "single", "index"]

_YEARS = re.compile(r"(calendar |decimal |fractional )?(year|yr)s?( a\.?d\.?| c\.?e\.?| as %y.*)?")
_BEFORE_PRESENT = re.compile(r"(cal )?(year|yr|a|ka|kyr)s? (bp|b\.p\.|before present|before 1950)")
INITIALS = "JFMAMJJASOND"
_YEAR_DAYS = {"noleap": 365, "all_leap": 366, "360_day": 360}
_MARKS = (PERIOD, PERIOD_DAYS, MEANING, ZONE)
_LAST_READ: list[tuple[Any, np.ndarray, "Timeline"]] = []


def season_years(year: Ints, month: Ints, months: Ints) -> Ints:
    """Return years that cut no season in two, in a record that has these distinct `months`.

    With all twelve, December joins the next year. With some, the year starts after the longest
    break and is named after the calendar year in which it ends.
    """
    breaks = (months - np.roll(months, 1) - 1) % 12
    first = 12 if len(months) == 12 else months[np.argmax(breaks)]
    return year + ((month >= first) & (first > months[0]))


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
    period_days: tuple[float, float] | None = None  # from the stamp to a shorter period's ends
    meaning: str = ""  # see `calendars.MEANING`
    zone: str = ""  # that of instants which had one

    def __len__(self) -> int:
        """Return the number of times."""
        return len(self.stamps)

    def take(self, rows: np.ndarray | slice) -> Self:
        """Return some of the times; the frequency stays that of the whole."""
        parts: dict[str, Any] = {
            k: v[rows] for k, v in vars(self).items() if isinstance(v, np.ndarray)
        }
        return replace(self, **parts)

    def same_as(self, other: Self) -> bool:
        """Return whether both are the same dates, read in the same way."""
        if self.frequency == "index" or not np.array_equal(self.seconds, other.seconds):
            return False
        traits = (
            "calendar",
            "frequency",
            "labels",
            "period_months",
            "period_days",
            "meaning",
            "zone",
        )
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
    def date_key(self) -> Ints:
        """A number that orders the dates, and is the same for a date in every calendar."""
        return 31 * self.month_number + self.day

    @property
    def months_long(self) -> int:
        """The whole months that each value covers; one, unless more are known."""
        return max(round(self.period_months or 1), 1)

    @property
    def first_month(self) -> Ints:
        """The `month_number` at which each value's period starts."""
        if self.months_long == 1:
            return self.month_number
        middle = self.month_number + (self.day - 1) / 31
        return np.rint(middle - self.months_long / 2).astype(np.int64)

    @property
    def is_dated(self) -> bool:
        """Whether the stamps are dates, and not numbers such as plain years."""
        return self.frequency != "index" and self.stamps.dtype.kind in "MO"

    @property
    def divides_years(self) -> bool:
        """Whether there are months, days or moments, and so perhaps a seasonal cycle."""
        return self.frequency in ("monthly", "daily", "sub-daily")

    @property
    def names_days(self) -> bool:
        """Whether the stamps are known to name days or moments, however far apart they lie."""
        return self.meaning in ("day", "moment")

    @property
    def at_new_year(self) -> bool:
        """Whether every stamp is 1 January or 31 December, as those of annual means are."""
        return bool(((self.day_of_year == 0) | (self.day_of_year == self.days_in_year - 1)).all())

    @property
    def at_month_end(self) -> bool:
        """Whether every stamp is the last day of its month."""
        return self.is_dated and bool((self.later(1).day == 1).all())

    def later(self, days: float) -> Self:
        """Return dates moved by some days, and read as these are."""
        if not days:
            return self
        stamps = days_later(self.stamps, days)
        names = ("year", "month", "day", "second", "day_of_year", "ordinal")
        parts: dict[str, Any] = dict(zip(names, _date_parts(stamps), strict=True))
        return replace(self, stamps=stamps, **parts)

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
        """The year that each time counts towards, by `season_years`."""
        if self.frequency in ("annual", "index", "single"):
            return self.year
        return season_years(self.year, self.month, np.unique(self.month))

    def label(self, row: int | np.integer) -> str:
        """Write one time for a message or a title: its season if known, or else its stamp."""
        if self.months_long > 1 and self.meaning != "predictor":
            return self._season_label(row)
        return self._stamp_label(row)

    def _stamp_label(self, row: int | np.integer) -> str:
        """Write a stamp no finer than the frequency."""
        if self.frequency == "index":
            return str(self.stamps[row])
        if self.labels:
            return str(self.year[row])
        hour, minute = divmod(self.second[row] // 60, 60)
        text = f"{self.year[row]:04d}-{self.month[row]:02d}"
        if self.frequency not in ("monthly", "annual") or self.names_days:
            text += f"-{self.day[row]:02d}"
        return text + (f" {hour:02d}:{minute:02d}" if self.frequency == "sub-daily" else "")

    def _season_label(self, row: int | np.integer) -> str:
        """Write a period as "OND 2020" or "DJF 2020/21", or by its first and last month."""
        first = int(self.take(np.array([row])).first_month[0])
        first_year, first_month = divmod(first, 12)
        last_year, last_month = divmod(first + self.months_long - 1, 12)
        if self.months_long == 12 and first_month == 0:
            return str(first_year)
        if self.months_long > 6:
            return f"{first_year:04d}-{first_month + 1:02d}/{last_year:04d}-{last_month + 1:02d}"
        season = (2 * INITIALS)[first_month : first_month + self.months_long]
        if last_year == first_year:
            return f"{season} {first_year}"
        return f"{season} {first_year}/{last_year % 100:02d}"

    @property
    def span(self) -> str:
        """The first and last time, for a message."""
        order = np.argsort(self.seconds)
        if not len(self):
            return "no times"
        return f"{self._stamp_label(order[0])} to {self._stamp_label(order[-1])}"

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


def _date_parts(dates: np.ndarray) -> list[Ints]:
    if dates.dtype.kind == "M":
        return _numpy_parts(dates + np.timedelta64(500, "ms"))  # to the nearest second
    return _cftime_parts(dates)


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
    if period == 1 and time.attrs.get(MEANING) == "month":
        return 1.0
    off_centre = period % 2 == 1 and (np.abs(line.day - 16) > 5).any()
    return None if off_centre else float(period)


def _period_days(time: xr.DataArray, frequency: Frequency) -> tuple[float, float] | None:
    """Return the ends of a short period, unless resampling has made its stamps monthly."""
    ends = np.ravel(time.attrs.get(PERIOD_DAYS, []))
    holds = frequency in ("daily", "single") or time.attrs.get(MEANING) == "day"
    return (float(ends[0]), float(ends[1])) if holds and len(ends) == 2 else None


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
    key = stamps.dtype, stamps.tobytes(), [str(time.attrs.get(mark)) for mark in _MARKS]
    for known, _, line in _LAST_READ[:]:
        if known == key:
            return replace(line, stamps=time.values)
    line = _read(time)
    _LAST_READ[:] = [(key, stamps, line)]
    return line


def _read(time: xr.DataArray) -> Timeline:
    stamps = time.values
    if not stamps.size or np.any(pd.isna(stamps)):
        raise InputError(
            f"the time axis {time.name!r} is empty or has missing values; select the valid times"
        )
    if stamps.dtype.kind in "iuf":
        decoded = decode(time.variable, time.name)
        if decoded is not time.variable:
            time = xr.DataArray(decoded, name=time.name)
            stamps = time.values
    calendar, counted = "standard", _as_years(time)
    years = counted is not None
    if counted is not None:
        parts = _numpy_parts(_years_to_dates(counted))
    elif holds_dates(time):
        parts = _date_parts(stamps)
        calendar = getattr(stamps[0], "calendar", calendar)
    else:
        rank, one = np.unique(stamps, return_inverse=True)[1], np.ones(len(stamps), np.int64)
        return Timeline(stamps, rank, one, one, 0 * one, 0 * one, rank)

    year, month, day, second, day_of_year, ordinal = parts
    line = Timeline(stamps, year, month, day, second, day_of_year, ordinal, calendar)
    frequency = _frequency(line)
    period = _period(time, line, frequency)
    if years and frequency == "single":
        frequency = "annual"
    meaning = str(time.attrs.get(MEANING, ""))
    unspecified = period is None and meaning not in ("month", "day", "moment")
    return replace(
        line,
        frequency=frequency,
        labels=frequency == "annual" and (years or (unspecified and line.at_new_year)),
        period_months=period,
        period_days=_period_days(time, frequency),
        meaning=meaning,
        zone=str(time.attrs.get(ZONE, "")),
    )
