"""Pairs two series of one value a year, and says when that pairing is a guess."""

from dataclasses import dataclass

import numpy as np

from xqr.core.arguments import Bools, Floats, Ints
from xqr.core.time.timeline import Timeline

NEAREST_MONTHS = 4
_ONE_SEASON = 2  # stamps so many months apart may be the start and the end of one season


@dataclass(frozen=True)
class Years:
    """Some pairs of rows, the rule that found them, and why they may be the wrong ones."""

    left: Ints
    right: Ints
    rule: str
    doubt: str = ""


def _middles(line: Timeline) -> Floats:
    return line.first_month.astype(np.float64) + line.months_long / 2


def months_between(a: Timeline, b: Timeline) -> Ints:
    """Return the lag that states each of some pairs; a plain year counts in whole years."""
    if not (a.is_dated and b.is_dated):
        return 12 * (a.year - b.year)
    return np.trunc(_middles(a) - _middles(b)).astype(np.int64)


def _overlaps(a: Timeline, b: Timeline, gaps: Floats) -> Bools:
    return np.abs(gaps) < (a.months_long + b.months_long) / 2


def _nearest(a: Timeline, b: Timeline, lag: int, reach: int) -> tuple[Ints, Ints, Floats]:
    """Return the pairs that overlap or lie within `reach` months, and how far `b` is ahead."""
    order = np.argsort(_middles(b))
    middles = _middles(b)[order] + lag
    # Of two that are equally near, this finds the earlier.
    nearest = np.searchsorted(middles, _middles(a) - 6).clip(max=len(b) - 1)
    gaps = _middles(a) - middles[nearest]
    close = (_overlaps(a, b, gaps) | (np.abs(gaps) <= reach + 0.5)) & (np.abs(gaps) <= 6)
    left = np.flatnonzero(close)
    left = np.sort(left[np.unique(nearest[left], return_index=True)[1]])
    return left, order[nearest[left]], gaps[left]


def _by_year(a: Timeline, b: Timeline, lag: int) -> tuple[Ints, Ints]:
    """Pair a label with the times that fall in its year, once `b` is moved by the lag."""
    if b.labels and not a.labels:
        years = (a.month_number - lag) // 12, b.year
    else:
        years = a.year, (b.month_number + lag) // 12
    _, left, right = np.intersect1d(*years, return_indices=True)
    return left, right


def _starts_in(line: Timeline, months: tuple[int, ...]) -> bool:
    """Return whether bare stamps may open a period that lies mostly in the next year."""
    bare = line.is_dated and not line.labels and line.period_months is None and not line.meaning
    return bare and bool((np.isin(line.month, months) & (line.day == 1)).all())


def _is_halved(line: Timeline) -> bool:
    """Return whether New Year cuts a known period into equal parts."""
    return line.months_long > 1 and bool((_middles(line) % 12 == 0).any())


def _is_stamped(line: Timeline, month: int) -> bool:
    return line.labels and line.is_dated and bool((line.month == month).all())


def _doubt_of_labels(a: Timeline, b: Timeline, is_predictor: bool) -> str:
    if a.labels and b.labels:
        return ""
    other = b if a.labels else a
    if _starts_in(other, (10, 12)):  # the usual starts of a water year and of a winter
        return "a period that starts so late may belong to the next year"
    if _is_halved(other):
        return "that season lies as much in one year as in the next"
    for target, source in [(a, b)] if is_predictor else [(a, b), (b, a)]:
        if _is_stamped(target, 1) and (source.month > 12 - NEAREST_MONTHS).any():
            return "1 January is taken to name the whole year, but may name January"
        if _is_stamped(source, 12) and (target.month <= NEAREST_MONTHS).any():
            return "31 December is taken to name the whole year, but may name December"
    return ""


def _end_meets_start(a: Timeline, b: Timeline, gaps: Floats) -> bool:
    """Return whether the earlier stamps end their month, and so perhaps their period too."""
    if a.period_months or b.period_months or not gaps.any():
        return False
    earlier, later = (b, a) if gaps.sum() > 0 else (a, b)
    return earlier.at_month_end and not later.at_month_end


def _doubt_of_dates(a: Timeline, b: Timeline, gaps: Floats, is_predictor: bool) -> str:
    known = [line.period_months is not None for line in (a, b)]
    overlap = bool(_overlaps(a, b, gaps).all())
    if all(known) and not is_predictor and (gaps.any() or a.months_long != b.months_long):
        return "those are different periods"
    if overlap and (np.abs(gaps) == 6).any():
        return "it overlaps the next one just as much"
    if overlap and _starts_in(b if known[0] else a, (10, 12)):
        whole = a if known[0] else b
        if whole.months_long == 12 and not (whole.first_month % 12).any():
            return "a period that starts so late may belong to the next year"
    if overlap and is_predictor and all(known):
        ends_later = -gaps > abs(a.months_long - b.months_long) / 2
        if (ends_later & (-gaps > a.months_long / 2)).any():
            return "most of the predictor then lies after its target"
    one_month = any(line.meaning == "month" and line.months_long == 1 for line in (a, b))
    if overlap and not is_predictor and one_month and (np.abs(gaps) >= 1).any():
        return "one names a month, and the other a season around another"
    if overlap:
        return ""
    if is_predictor and (gaps < 0).any():
        return "the predictor then lies after its target"
    if all(known):
        return "those periods do not overlap"
    one_season = is_predictor and not any(known) and gaps.max() <= _ONE_SEASON
    if one_season and not _end_meets_start(a, b, gaps):
        return ""
    return "only their stamps tell that these belong together"


def _with_lag(a: Timeline, b: Timeline, lag: int) -> Years:
    """Pair as the lag says. If it fits no pair, none is returned."""
    rule = f"with lag={lag}"
    whole_years = lag % 12 == 0
    has_label = a.labels or b.labels
    if a.is_dated and b.is_dated:
        exact = (a.period_months and b.period_months) or (has_label and whole_years)
        left, right, gaps = _nearest(a, b, lag, 0 if exact else _ONE_SEASON)
        if left.size and _end_meets_start(a, b, gaps):
            return Years(left, right, rule, "one stamp may end its period, and the other start one")
        if left.size or not has_label:
            return Years(left, right, rule)
    if a.labels and b.labels and not whole_years:
        return Years(np.empty(0, np.int64), np.empty(0, np.int64), rule)
    one_winter = any(_is_stamped(x, 1) and _starts_in(y, (12,)) for x, y in ((a, b), (b, a)))
    doubt = "1 December and the next 1 January may name one winter" if one_winter else ""
    return Years(*_by_year(a, b, lag), rule, doubt)


def pair_years(a: Timeline, b: Timeline, lag: int | None, is_predictor: bool) -> Years:
    """Pair by the lag, by labels of years, by periods or, failing those, by the nearest stamps.

    A predictor `b` may cover other months than its target `a`. Other series should not.
    """
    if lag is not None:
        return _with_lag(a, b, lag)
    if a.labels or b.labels:
        return Years(*_by_year(a, b, 0), "by year", _doubt_of_labels(a, b, is_predictor))
    left, right, gaps = _nearest(a, b, 0, NEAREST_MONTHS)
    by_period = left.size and (a.period_months or b.period_months) and _overlaps(a, b, gaps).all()
    rule = "by period" if by_period else f"by the nearest within {NEAREST_MONTHS} months"
    return Years(left, right, rule, _doubt_of_dates(a, b, gaps, is_predictor))
