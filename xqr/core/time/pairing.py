"""Decides which times of two series belong together."""

from dataclasses import dataclass

import numpy as np

from xqr.core.arguments import Ints
from xqr.core.errors import InputError
from xqr.core.time.timeline import Timeline

_NEAREST_MONTHS = 4


@dataclass(frozen=True)
class Pairing:
    """Row `left[i]` of one series goes with row `right[i]` of the other."""

    left: Ints
    right: Ints
    description: str


def _date_key(line: Timeline) -> Ints:
    return line.month_number * 31 + line.day


def _shared_frequency(a: Timeline, b: Timeline) -> str | None:
    """Return the unit to pair by, or None if the values stand for different periods."""
    kinds = {a.frequency, b.frequency}
    if "index" in kinds:
        return "index" if len(kinds) == 1 else None
    kinds.discard("single")
    if not kinds:
        return "daily" if a.period_months is b.period_months is None else "monthly"
    if kinds == {"annual"}:
        return "annual"
    if "monthly" in kinds and kinds <= {"monthly", "annual"}:
        # One month or season of each year can be picked from a monthly series; a year cannot.
        periods = {line.period_months for line in (a, b)} - {None}
        whole_years = a.labels or b.labels or 12 in periods
        yearly = [line.period_months or 1 for line in (a, b) if line.frequency == "annual"]
        # A season is paired with monthly values only if those are known to be seasons too.
        with_one_month = max(yearly, default=1) > 1 and None in (a.period_months, b.period_months)
        return None if whole_years or with_one_month or len(periods) > 1 else "monthly"
    if kinds == {"sub-daily"}:
        steps = {np.diff(np.unique(line.seconds)).min() for line in (a, b) if len(line) > 1}
        return "sub-daily" if len(steps) == 1 else None
    return "daily" if kinds == {"daily"} else None


def _sampling(line: Timeline) -> str:
    if line.frequency == "sub-daily":
        return f"{np.diff(np.unique(line.seconds)).min() / 3600:g}-hourly"
    if line.frequency == "index":
        return "numbered without dates"
    period = f", each value covering {line.period_months:g} months" if line.period_months else ""
    return line.frequency + period


def _nearest(a: Timeline, b: Timeline) -> tuple[Ints, Ints]:
    order = np.argsort(b.month_number)
    months = b.month_number[order]
    after = np.searchsorted(months, a.month_number - _NEAREST_MONTHS).clip(max=len(b) - 1)
    close = np.abs(months[after] - a.month_number) <= _NEAREST_MONTHS
    return np.flatnonzero(close), order[after[close]]


def _equal(a: np.ndarray, b: np.ndarray) -> tuple[Ints, Ints]:
    _, left, right = np.intersect1d(a, b, return_indices=True)
    return left, right


def pair_times(a: Timeline, b: Timeline, names: tuple[str, str]) -> Pairing:
    """Pair two series without repeated times by year, month, date or moment, as suits both."""
    frequency = _shared_frequency(a, b)
    if frequency is None:
        raise InputError(
            f"{names[0]} is {_sampling(a)} but {names[1]} is {_sampling(b)}; bring them to one "
            "frequency first, with resample or qr.seasonal, or by selecting one month a year"
        )
    if frequency in ("daily", "sub-daily") and [a.calendar, b.calendar].count("360_day") == 1:
        raise InputError(
            f"{names[0]} has the {a.calendar} calendar and {names[1]} the {b.calendar} one, so "
            "their days do not correspond; use monthly means, or convert_calendar"
        )
    if frequency == "annual" and not (a.labels or b.labels):
        rule, (left, right) = f"by the nearest within {_NEAREST_MONTHS} months", _nearest(a, b)
    else:
        rule, key = {
            "index": ("by label", lambda line: line.stamps),
            "annual": ("by year", lambda line: line.year),
            "monthly": ("by month", lambda line: line.month_number),
            "daily": ("by date", _date_key),
            "sub-daily": ("by moment", lambda line: _date_key(line) * 86400 + line.second),
        }[frequency]
        left, right = _equal(key(a), key(b))
    if not left.size:
        raise InputError(
            f"{names[0]} ({a.span}) and {names[1]} ({b.span}) have no times in common when "
            f"paired {rule}; check that they cover the same period and season"
        )
    description = (
        f"{len(left)} of {len(a)} times paired {rule}, from {a.label(left[0])} with "
        f"{b.label(right[0])} to {a.label(left[-1])} with {b.label(right[-1])}"
    )
    return Pairing(left, right, description)
