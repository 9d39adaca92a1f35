"""Decides which times of two series belong together."""

from dataclasses import dataclass, replace

import numpy as np

from xqr.core.arguments import Ints
from xqr.core.errors import InputError, warn
from xqr.core.time.calendars import ZONE
from xqr.core.time.timeline import Timeline
from xqr.core.time.yearly import months_between, pair_years


@dataclass(frozen=True)
class Pairing:
    """Row `left[i]` of one series goes with row `right[i]` of the other."""

    left: Ints
    right: Ints
    description: str
    unit: str = ""  # the frequency that the two were paired at


def _shared_frequency(a: Timeline, b: Timeline) -> str | None:
    """Return the unit to pair by, or None if the values stand for different periods."""
    kinds = {a.frequency, b.frequency}
    if "index" in kinds:
        return "index" if len(kinds) == 1 else None
    if "sub-daily" in kinds and "moment" in {
        x.meaning for x in (a, b) if x.frequency != "sub-daily"
    }:
        return "sub-daily"
    if "daily" in kinds:  # a forecast may start once a year, and still be for a day
        sparse = [line for line in (a, b) if line.frequency in ("annual", "monthly")]
        if sparse and sparse[0].names_days:
            return "daily"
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
        return "sub-daily" if len(steps) == 1 or a.names_days or b.names_days else None
    return "daily" if kinds == {"daily"} else None


def _sampling(line: Timeline) -> str:
    if line.frequency == "sub-daily":
        return f"{np.diff(np.unique(line.seconds)).min() / 3600:g}-hourly"
    if line.frequency == "index":
        return "numbered without dates"
    period = f", each value covering {line.period_months:g} months" if line.period_months else ""
    return line.frequency + period


def _equal(a: np.ndarray, b: np.ndarray) -> tuple[Ints, Ints]:
    _, left, right = np.intersect1d(a, b, return_indices=True)
    return left, right


def _days_long(line: Timeline) -> float | None:
    """Return the length of each value's period in days, where it is declared or evident."""
    if line.period_days is not None:
        return line.period_days[1] - line.period_days[0]
    every_day = line.frequency == "daily" and (np.diff(np.unique(line.ordinal)) == 1).any()
    return 1 if every_day and not line.names_days else None


def _by_date(a: Timeline, b: Timeline, lag: float | None) -> tuple[Ints, Ints, str]:
    """Pair days, or periods of several days by their starts. Also return any doubt."""
    days, doubt = lag or 0, ""
    if a.period_days or b.period_days:
        lengths = _days_long(a), _days_long(b)
        if None not in lengths and not np.isclose(*lengths, atol=0.6):  # type: ignore[arg-type]
            if lag is None:
                doubt = f"those cover {lengths[0]:g} and {lengths[1]:g} days"
        elif a.period_days and b.period_days:
            days += b.period_days[0] - a.period_days[0]
    if (
        a.zone != b.zone
        and {a.zone, b.zone} - {"", "UTC"}
        and "moment" not in (a.meaning, b.meaning)
    ):
        doubt = f"the days of one are those of UTC, though its clock was {max(a.zone, b.zone)}"
    return *_equal(a.date_key, b.later(days).date_key), doubt


def _by_moment(a: Timeline, b: Timeline, lag: float | None) -> tuple[Ints, Ints, str]:
    """Pair instants. Also return any doubt."""
    keys = (line.date_key * 86400 + line.second for line in (a, b.later(lag or 0)))
    zones = {a.zone, b.zone}
    doubt = ""
    if "" in zones and zones - {"", "UTC"}:
        doubt = f"one had a time zone ({max(zones)}), and the other's times are taken as UTC"
    return *_equal(*keys), doubt


def _by_month(a: Timeline, b: Timeline, lag: int) -> tuple[Ints, Ints]:
    if a.period_months and b.period_months:
        return _equal(a.first_month, b.first_month + lag)
    return _equal(a.month_number, b.month_number + lag)


def _check_calendars(a: Timeline, b: Timeline, names: tuple[str, str]) -> None:
    if [a.calendar, b.calendar].count("360_day") == 1:
        raise InputError(
            f"{names[0]} has the {a.calendar} calendar and {names[1]} the {b.calendar} one, so "
            "their days do not correspond; use monthly means, or convert_calendar"
        )


def _check_lag(lag: float, frequency: str, b: Timeline, name: str) -> None:
    in_days = frequency in ("daily", "sub-daily")
    if frequency == "index" or (in_days and not b.is_dated):
        raise InputError(f"lag= needs dates, but {name} is only numbered ({b.span}); assign dates")
    if frequency != "sub-daily" and lag != int(lag):
        unit = "days" if in_days else "months"
        raise InputError(f"lag must be a whole number of {unit} for {frequency} data, not {lag!r}")


def _stating(a: Timeline, b: Timeline, left: int, right: int) -> str:
    """Say which lags give a pair of years, and those of the predictor's neighbouring years."""
    lag = int(months_between(a.take(np.array([left])), b.take(np.array([right])))[0])
    return (
        f"lag={lag} pairs {a.label(left)} with {b.label(right)}, lag={lag + 12} with the year "
        f"before, and lag={lag - 12} with the year after"
    )


def _no_pairs(
    a: Timeline, b: Timeline, names: tuple[str, str], rule: str, by_lag: bool
) -> InputError:
    """Explain that nothing was paired. If the years overlap, `by_lag` suggests a lag."""
    remedy = "check that they cover the same period and season"
    left, right = _equal(a.year, b.year)
    if by_lag and left.size:
        remedy = f"say how they belong together: {_stating(a, b, left[-1], right[-1])}"
    return InputError(
        f"{names[0]} ({a.span}) and {names[1]} ({b.span}) have no times in common when "
        f"paired {rule}; {remedy}"
    )


def _remedy(a: Timeline, b: Timeline, pairing: Pairing, is_predictor: bool) -> str:
    if pairing.unit == "sub-daily":
        return "give both a zone with tz_localize, or neither"
    if pairing.unit == "daily" and {a.zone, b.zone} - {"", "UTC"}:
        return f"for local days, shift its times before resampling; then drop their {ZONE!r}"
    if not is_predictor:
        return "if that is meant, give both the same times; a model fitted with lag= does so itself"
    if pairing.unit == "annual":
        return f"state the pairing: {_stating(a, b, pairing.left[-1], pairing.right[-1])}"
    return "average both over the same days or, if that is meant, pass lag=0"


def _match(
    a: Timeline, b: Timeline, frequency: str, lag: float | None, is_predictor: bool
) -> tuple[Ints, Ints, str, str]:
    """Return the rows of each, the rule that paired them, and any doubt about it."""
    if frequency == "annual":
        years = pair_years(a, b, None if lag is None else int(lag), is_predictor)
        return years.left, years.right, years.rule, years.doubt
    stated = "" if lag is None else f" with lag={lag:g}"
    if frequency == "index":
        return *_equal(a.stamps, b.stamps), "by label", ""
    if frequency == "monthly":
        return *_by_month(a, b, int(lag or 0)), f"by month{stated}", ""
    if frequency == "daily":
        left, right, doubt = _by_date(a, b, lag)
        return left, right, f"by date{stated}", doubt
    left, right, doubt = _by_moment(a, b, lag)
    return left, right, f"by moment{stated}", doubt


def require_alike(a: Timeline, b: Timeline, names: tuple[str, str]) -> None:
    """Refuse a record `b` whose values are not of the periods of `a`, in whatever years."""
    if "index" in (a.frequency, b.frequency) or a.meaning == "predictor":
        return
    lengths = {line.months_long for line in (a, b) if line.period_months}
    bare_single = a.frequency == "single" and not a.period_months
    # A few times picked from a record can look coarser than they are.
    picked = not a.period_months and not a.labels and a.meaning != "month" and len(a) < 12
    of_season = a.months_long > 1 and b.frequency in ("daily", "sub-daily", "monthly")
    unlike = _shared_frequency(a, b) is None and not (bare_single or picked)
    if len(lengths) > 1 or unlike or (of_season and not b.period_months):
        raise _other_frequencies(a, b, names)


def _other_frequencies(a: Timeline, b: Timeline, names: tuple[str, str]) -> InputError:
    return InputError(
        f"{names[0]} is {_sampling(a)} but {names[1]} is {_sampling(b)}; bring them to one "
        "frequency first, with resample or qr.seasonal, or by selecting one month a year"
    )


def pair_times(
    a: Timeline,
    b: Timeline,
    names: tuple[str, str],
    lag: float | None = None,
    *,
    is_predictor: bool = False,
    quiet: bool = False,
) -> Pairing:
    """Pair two series without repeated times by period, month, date or moment, as suits both.

    They should be of the same times, unless `b` `is_predictor`; then it precedes `a` by `lag`
    months or days. A pairing that is a guess gets a warning, unless it is to be `quiet`.
    """
    if a.meaning == "predictor" and b.meaning != "predictor" and not is_predictor:
        # A prediction with its predictor's stamps meets the target as that did in training.
        found = pair_times(b, a, (names[1], names[0]), is_predictor=True, quiet=quiet)
        order = np.argsort(found.right)
        return Pairing(found.right[order], found.left[order], found.description, found.unit)
    is_predictor = is_predictor or (b.meaning == "predictor" and a.meaning != "predictor")
    if lag is not None and a.is_dated and b.frequency == "monthly":
        a = replace(a, labels=False)  # a lag to one month says that 1 January names January
    frequency = _shared_frequency(a, b)
    if frequency is None:
        raise _other_frequencies(a, b, names)
    if frequency in ("daily", "sub-daily"):
        _check_calendars(a, b, names)
    if lag is not None:
        _check_lag(lag, frequency, b, names[1])
    left, right, rule, doubt = _match(a, b, frequency, lag, is_predictor)
    if not left.size:
        raise _no_pairs(a, b, names, rule, is_predictor and frequency == "annual")
    description = (
        f"{len(left)} of {len(a)} times paired {rule}, from {a.label(left[0])} with "
        f"{b.label(right[0])} to {a.label(left[-1])} with {b.label(right[-1])}"
    )
    pairing = Pairing(left, right, description, frequency)
    if doubt and not quiet:
        example = f"{names[0]} of {a.label(left[-1])} with {names[1]} of {b.label(right[-1])}"
        remedy = _remedy(a, b, pairing, is_predictor)
        warn(f"the pairing of times is a guess, such as {example}: {doubt}; {remedy}", "pairing")
    return pairing
