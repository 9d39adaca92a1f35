"""Turns the numbers of a time axis into dates, including the spellings that xarray refuses."""

import re
import warnings
from collections.abc import Hashable
from datetime import date as Day
from datetime import timedelta
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xqr.core.axes import RULES, attribute, holds_dates
from xqr.core.errors import InputError

# What a time coordinate says of its stamps. Unlike bounds, attributes travel with a DataArray, and
# they stay true when a user shifts the times.
PERIOD = "period_months"  # the length of each value's period, which is centred on its stamp
PERIOD_DAYS = "period_days"  # for a shorter period: the days from the stamp to its start and end
MEANING = "xqr_stamps"  # they name a "month", "day" or "moment", or are the "predictor"'s
START_MONTH = "start_month"  # of the forecast that a season was averaged from
LEAD_MONTHS = "lead_months"  # from the month in which a forecast started to that of its stamp
LEAD_TIMES = "xqr_lead_times"  # the months which that holds for, since concat may add others
ZONE = "time_zone"  # that of times which were turned into UTC

_CALENDARS = {
    "standard": ("", "standard", "gregorian", "utc"),
    "proleptic_gregorian": ("prolepticgregorian", "tai"),
    "julian": ("julian",),
    "noleap": ("noleap", "365", "365d", "365day", "365days"),
    "all_leap": ("allleap", "366", "366d", "366day", "366days"),
    "360_day": ("360", "360d", "360day", "360days", "thirtydaymonths"),
}
# Strict about what follows the date, since cftime ignores whatever it does not understand.
_SINCE = re.compile(
    r"(\w+) +since +(-?\d{1,5})(?:[-/](\d\d?))?(?:[-/](\d\d?))?"
    r"(?:[ t_,]+(\d\d?)(?::(\d\d?))?(?::(\d\d?(?:\.\d*)?))?)?"
    r" *(?:z|utc|gmt|0?0:00| 0|([+-])(0?\d|1[0-4]):?([0-5]\d)?)?"
)
_DIGITS = re.compile(r"(?:yyyy|%y)(?:mm|%m)(dd|%d)?(hh|%h)?")
_ISO = re.compile(r"\d{4}-\d\d(-\d\d([T _][\d:.]+Z?)?)?")
_MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_NAMED_MONTH = re.compile(rf"(\d\d?)[- ]({'|'.join(_MONTH_NAMES)})[- ](\d{{4}})")
_SECONDS = {"week": 604800, "day": 86400, "d": 86400, "hour": 3600, "hr": 3600, "h": 3600}
_SECONDS |= {"minute": 60, "min": 60, "second": 1, "sec": 1, "": 1}
_FRACTIONS = {"millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}
_JULIAN_DAY_OF_1970 = 2440587.5
_STALE = ("units", "calendar", "actual_range", "valid_range", "valid_min", "valid_max")
_EXPLICIT = ("month_lengths", "leap_year", "leap_month")  # CF's way to define a calendar
COMMON_YEAR = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
MONTH_LENGTHS = {  # of the calendars whose years are all alike
    "noleap": COMMON_YEAR,
    "all_leap": (31, 29, *COMMON_YEAR[2:]),
    "360_day": (30,) * 12,
}
_BY_MONTH_LENGTHS = {lengths: name for name, lengths in MONTH_LENGTHS.items()}


def calendar_name(spelling: str) -> str:
    """Return the CF name of a calendar."""
    for name, spellings in _CALENDARS.items():
        if re.sub(r"[\W_]", "", spelling.lower()) in spellings:
            return name
    raise InputError(
        f"the calendar {spelling!r} is unknown; set the time axis's 'calendar' attribute to one "
        f"of {', '.join(_CALENDARS)}"
    )


def _explicit_calendar(attrs: dict[Any, Any], name: Hashable) -> str:
    """Return the calendar that `month_lengths` and `leap_year` amount to."""
    try:
        lengths = tuple(int(n) for n in re.findall(r"(\d+)\.?0*", str(attrs["month_lengths"])))
        leaps = (int(attrs["leap_year"]) % 4, int(attrs.get("leap_month", 2)))
    except KeyError:
        leaps = None
    except (TypeError, ValueError):
        lengths, leaps = (), None
    named = str(attrs.get("calendar", "")).lower()
    if lengths == COMMON_YEAR and named in ("standard", "gregorian", "proleptic_gregorian"):
        return calendar_name(named)
    if lengths == COMMON_YEAR and (leaps == (0, 2) or named == "julian"):
        return "julian"
    if leaps is None and lengths in _BY_MONTH_LENGTHS:
        return _BY_MONTH_LENGTHS[lengths]
    raise InputError(
        f"{name!r} has a calendar of its own, with month_lengths {attrs['month_lengths']}, in "
        "which no date can be given; open the file with xarray and decode_times=False, and give "
        "it a new time axis of years or months with assign_coords"
    )


def _calendar_of(holders: list[xr.Variable], name: Hashable) -> str:
    """Return the calendar that a time axis, or else the axis that it bounds, declares."""
    for variable in holders:
        if "month_lengths" in variable.attrs:
            return _explicit_calendar(variable.encoding | variable.attrs, name)
    spellings = (attribute(v, key) for v in holders for key in ("calendar", "calendar_type"))
    return calendar_name(next(filter(None, spellings), ""))


def _require_own_calendar(dates: xr.Variable, name: Hashable) -> None:
    """Refuse dates that xarray decoded, as it does, without regard to their `month_lengths`."""
    used = getattr(dates.values.flat[0], "calendar", "standard")
    declared = _calendar_of([dates], name)
    if used.replace("proleptic_gregorian", "standard") != declared.replace(
        "proleptic_gregorian", "standard"
    ):
        raise InputError(
            f"the month_lengths of {name!r} were ignored when its dates were decoded; open the "
            "file with xqr.open_dataset"
        )


def add_months(date: cftime.datetime, months: float) -> cftime.datetime:
    """Add whole calendar months; a fraction is a position inside the month reached."""
    whole = int(np.floor(months + 1e-4))  # float32 axes fall just short of whole months
    skips_zero = not date.has_year_zero  # 1 BC is then the year -1
    start = date.year + (skips_zero and date.year < 0)
    year, month = divmod(12 * start + date.month - 1 + whole, 12)
    year -= skips_zero and year <= 0
    first = date.replace(year=year, month=month + 1, day=1)
    days = min(date.day, first.daysinmonth) - 1 + max(months - whole, 0) * first.daysinmonth
    return first + timedelta(hours=round(24 * days))


def months_later(dates: np.ndarray, months: int) -> np.ndarray:
    """Move dates by whole months. The last day of a month stays a last day."""
    old = to_cftime(dates)
    at_end = all(date.day == date.daysinmonth for date in old)
    new = [add_months(date, months) for date in old]
    if at_end:
        new = [date.replace(day=date.daysinmonth) for date in new]
    return to_numpy_if_possible(np.array(new)) if dates.dtype.kind == "M" else np.array(new)


def days_later(dates: np.ndarray, days: float) -> np.ndarray:
    """Move dates of any calendar by some days, to the second."""
    step = timedelta(seconds=round(86400 * days))
    return dates + (np.timedelta64(step) if dates.dtype.kind == "M" else step)


def are_instants(clock_times: np.ndarray) -> bool:
    """Tell times that a zone must shift from daily values, which keep their local date."""
    days = clock_times.astype("datetime64[D]")
    distinct = np.unique(clock_times)
    if len(distinct) == 1:
        return bool(distinct[0] != days[0])
    return len(np.unique(days)) < len(distinct)


def to_cftime(dates: np.ndarray, calendar: str = "proleptic_gregorian") -> np.ndarray:
    """Return dates as cftime objects, which reach any year and know their calendar."""
    if dates.dtype.kind != "M":
        return dates
    seconds = dates.astype("datetime64[s]").astype(np.int64)
    return np.asarray(cftime.num2date(seconds, "seconds since 1970-01-01", calendar))


def to_numpy_if_possible(dates: np.ndarray) -> np.ndarray:
    """Return NumPy dates for the real calendar within their range, as xarray does."""
    flat = dates.ravel()
    real = flat.size and flat[0].calendar in ("standard", "proleptic_gregorian")
    if not real or flat.min().year < 1679 or flat.max().year > 2261:
        return dates
    return np.array([date.isoformat() for date in flat], "datetime64[ns]").reshape(dates.shape)


def make_date(year: int, month: int, day: int, calendar: str) -> cftime.datetime:
    """Return midnight of a day in any calendar."""
    # num2date gives the calendar's own subclass, which xarray's indexes expect.
    units = f"days since {year:04d}-{month:02d}-{day:02d}"
    return cftime.num2date(0, units, calendar, has_year_zero=year == 0 or None)


def _from_digits(numbers: np.ndarray, daily: bool, hourly: bool, calendar: str) -> np.ndarray:
    """Read YYYYMM, YYYYMMDD with a fraction of the day, or YYYYMMDDHH."""
    days, part = np.divmod(numbers.astype(np.float64), 100 if hourly else 1)
    days = days.astype(np.int64) if daily else days.astype(np.int64) * 100 + 15
    minutes = np.rint(part * (60 if hourly else 1440 * daily))
    first = make_date(2000, 1, 1, calendar)
    dates = [
        type(first)(n // 10000, n // 100 % 100, n % 100) + timedelta(minutes=m)
        for n, m in zip(days.tolist(), minutes.tolist(), strict=True)
    ]
    return np.array(dates)


def _numbers_to_dates(numbers: np.ndarray, units: str, calendar: str) -> np.ndarray:
    if units == "julian_day":
        numbers, units = numbers.astype(np.float64) - _JULIAN_DAY_OF_1970, "days since 1970-01-01"
    if " since " not in units and (digits := _DIGITS.search(units)):
        if numbers.dtype == np.float32 and numbers.max() > 2**24:
            raise ValueError("single precision cannot hold so many digits")
        return _from_digits(numbers, bool(digits[1]), bool(digits[2]), calendar)
    since = _SINCE.fullmatch(units)
    if since is None or (since[8] and not since[4]):  # "1-1-1200" is no time zone
        raise ValueError("expected the form 'days since 1950-01-01'")
    unit, year = since[1].removesuffix("s"), int(since[2])
    month, day = (max(int(part or 1), 1) for part in (since[3], since[4]))
    origin = make_date(year, month, day, calendar)
    if unit in ("month", "mon", "year", "yr", "common_year"):
        months = 1 if unit.startswith("mon") else 12
        if months == 1 and np.ptp(numbers % 1) < 1e-3 < numbers[0] % 1:
            origin = origin.replace(day=1)  # or half a month more would reach the next one
        return np.array([add_months(origin, months * float(number)) for number in numbers])
    if unit not in _SECONDS | _FRACTIONS:
        raise ValueError(f"{since[1]!r} is not a unit of time")
    hour, minute, second, zone_hour, zone_minute = (float(since[k] or 0) for k in (5, 6, 7, 9, 10))
    zone = (3600 * zone_hour + 60 * zone_minute) * (-1 if since[8] == "-" else 1)
    seconds = numbers.astype(np.float64) * (_SECONDS | _FRACTIONS)[unit]
    seconds += 3600 * hour + 60 * minute + second
    if np.abs(seconds).max() > 9e12:
        raise ValueError("some are fill values")
    # Daily values from local midnight keep their date, which east of Greenwich they would lose.
    if zone <= 0 or are_instants(np.rint(seconds).astype("datetime64[s]")):
        seconds -= zone
    # Whole seconds, since fractions of a day often fall just short of the hour, or of midnight.
    return _after(origin, np.rint(seconds).astype(np.int64))


def _after(origin: cftime.datetime, seconds: np.ndarray) -> np.ndarray:
    ends = [origin + timedelta(seconds=int(n)) for n in (seconds.min(), seconds.max())]
    first = to_numpy_if_possible(np.array(ends))[0]
    if isinstance(first, np.datetime64):
        dates = first.astype("datetime64[s]") + (seconds - seconds.min()).astype("timedelta64[s]")
        return dates.astype("datetime64[ns]")
    return origin + seconds.astype("timedelta64[s]").astype(object)


def _respelled(units: str) -> str:
    """Write origins such as 19500101 and 01-jan-1950 in the usual way."""
    units = re.sub(r" since (\d{4})(\d\d)(\d\d)\b", r" since \1-\2-\3", units)
    return _NAMED_MONTH.sub(lambda m: f"{m[3]}-{_MONTH_NAMES.index(m[2]) + 1}-{m[1]}", units)


def _encoded_units(variable: xr.Variable, name: Hashable) -> str | None:
    """Return the units of numbers that stand for dates."""
    if variable.dtype.kind not in "iuf" or not variable.size:
        return None
    units = attribute(variable, "units").replace(" after ", " since ")
    if " since " not in units and (origin := attribute(variable, "time_origin")):  # Ferret
        units = f"{units} since {origin}"
    if " since " in units or units == "julian_day":
        return _respelled(units)
    bare = name == "date" and units in ("", "1") and variable.dtype.kind == "i"
    if bare and np.isin(variable.values // 10**7, (1, 2)).all():  # as in ERA5's monthly files
        return "yyyymmdd"
    digits = _DIGITS.search(f"{units} {attribute(variable, 'long_name')}")
    return digits[0] if digits else None


def _from_text(variable: xr.Variable) -> xr.Variable:
    """Read ISO dates, also with the underscore that WRF and MPAS put before the hour."""
    texts = [t.decode("latin-1") if isinstance(t, bytes) else str(t) for t in variable.values]
    if not all(_ISO.fullmatch(text.strip()) for text in texts):
        return variable
    try:
        dates = np.array([t.strip("Z ").replace("_", "T") for t in texts], "datetime64[s]")
    except ValueError:
        return variable
    return xr.Variable(variable.dims, to_numpy_if_possible(to_cftime(dates)), variable.attrs)


def _from_objects(variable: xr.Variable, name: Hashable) -> xr.Variable:
    """Read Python dates, pandas periods and zoned times, and ISO text on an axis named as time."""
    if variable.ndim != 1 or not variable.size:
        return variable
    if variable.dtype.kind in "iufbm" or isinstance(variable.dtype, np.dtypes.DateTime64DType):
        return variable
    is_index = isinstance(variable, xr.IndexVariable)  # any other may still be in its file
    first = (variable if is_index else variable[:1]).to_index()[0]
    named = str(name).lower() in (*RULES["time"].names, *RULES["start"].names)
    if named and isinstance(first, str | bytes):
        return _from_text(variable)
    if not isinstance(first, Day | pd.Period):
        return variable
    index = variable.to_index_variable().to_index()
    try:
        index = pd.PeriodIndex(index).start_time if isinstance(first, pd.Period) else index
        if index.dtype == object and getattr(first, "tzinfo", None):  # offsets may differ by row
            clock = pd.DatetimeIndex([time.replace(tzinfo=None) for time in index])
            zoned = pd.to_datetime(index, utc=True)
        else:
            zoned = pd.DatetimeIndex(index)
            clock = zoned.tz_localize(None)
    except (TypeError, ValueError):
        return variable
    if zoned.tz is None or not are_instants(clock.values):
        return xr.Variable(variable.dims, clock.values, variable.attrs)
    return in_utc(variable.dims, clock.values, zoned.tz_convert(None).values, variable.attrs)


def in_utc(dims: Any, clock: np.ndarray, utc: np.ndarray, attrs: dict[Any, Any]) -> xr.Variable:
    """Return instants as a coordinate that remembers how far their clock was from UTC."""
    hours = (clock - utc) / np.timedelta64(1, "h")
    farthest = hours[np.abs(hours).argmax()]
    zone = f"UTC{farthest:+g}" if farthest else "UTC"
    return xr.Variable(dims, utc, attrs | {ZONE: zone})


def decode(variable: xr.Variable, name: Hashable, like: xr.Variable | None = None) -> xr.Variable:
    """Return dates for encoded times, and anything else as it is. Bounds are read `like` time."""
    if variable.dtype.kind not in "iuf":
        if "month_lengths" in variable.attrs and holds_dates(variable):
            _require_own_calendar(variable, name)
        return _from_objects(variable, name)
    source = variable if like is None or _encoded_units(variable, name) else like
    units = _encoded_units(source, name)
    if units is None:
        return variable
    holders = [source] if like is None else [source, like]
    calendar = _calendar_of(holders, name)
    numbers = np.ravel(variable.values)
    try:
        if not np.isfinite(numbers).all():
            raise ValueError("some are missing")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cftime.CFWarning)  # year zero is common in control runs
            dates = _numbers_to_dates(numbers, units, calendar).reshape(variable.shape)
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"the time values of {name!r}, in {units!r}, are unusable ({error}); "
            "give the data a proper time axis with assign_coords"
        ) from error
    attrs = {key: value for key, value in variable.attrs.items() if key not in _STALE + _EXPLICIT}
    if units.startswith("mon") and attrs.get("pointwidth"):  # the IRI Data Library's period
        attrs[PERIOD] = float(attrs["pointwidth"])
    if units.startswith("day") and float(attrs.get("pointwidth", 0)) > 1:
        attrs[PERIOD_DAYS] = [-float(attrs["pointwidth"]) / 2, float(attrs["pointwidth"]) / 2]
    dates = dates if dates.dtype.kind == "M" else to_numpy_if_possible(dates)
    return xr.Variable(variable.dims, dates, attrs)
