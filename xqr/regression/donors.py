"""Which training dates lend their levels to new ones: the same time of year, in other years."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from xqr.core.arguments import Floats, Ints
from xqr.core.time.timeline import Timeline, season_years

if TYPE_CHECKING:
    from xqr.kernels.levels import Donors

_DAY = 86400
_YEAR = 12 * 31 * _DAY
_REACH = 7  # days: calendars disagree by two, and weekly data by up to a week
_SHIFTS = (0, 3, -3, 6, -6)  # days, for each further round of members through the training years
_MANY_A_YEAR = 10


def time_keys(line: Timeline, frequency: str) -> Floats:
    """Return a number for each time, no finer than a model's `frequency`, in any calendar."""
    month = line.month - 1 if frequency in ("monthly", "daily", "sub-daily") else 0
    day = line.day - 1 if frequency in ("daily", "sub-daily") else 0
    second = line.second if frequency == "sub-daily" else 0
    return (line.year * _YEAR + (31 * month + day) * _DAY + second).astype(np.float64)


def key_months(keys: Floats) -> Ints:
    """Return the month of each of the `time_keys`."""
    return keys.astype(np.int64) % _YEAR // (31 * _DAY) + 1


def _day_of(keys: Ints) -> Ints:
    """Return the day in a year of twelve months of 31 days."""
    return keys % _YEAR // _DAY


def _apart(days: Ints) -> Ints:
    """Move the months apart, so that the nearest day to 30 February is the 28th."""
    return days + days // 31 * 31


def _shifted(days: Ints, shift: int) -> Ints:
    """Return the place of the day `shift` after each; at a season's edge, before; else its own."""
    places = np.arange(len(days))
    found = places
    for step in (-shift, shift):
        moved = (places + step) % len(days)
        distance = (days[moved] - days) * np.sign(step) % (_YEAR // _DAY)
        found = np.where(distance <= abs(step) + 3, moved, found)  # February is three days short
    return found


def _nearest(known: Ints, wanted: Ints) -> Ints:
    return np.searchsorted((known[1:] + known[:-1]) / 2, wanted)


def _hashed(*numbers: Ints | int) -> Floats:
    """Return a number strictly between 0 and 1 for each combination, by SplitMix64's mixer."""
    state = np.zeros(1, np.uint64)
    for number in numbers:
        state = state + np.asarray(number).astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            state ^= state >> np.uint64(shift)
            state *= np.uint64(factor)
    return ((state >> np.uint64(12)) + 0.5) / 2**52


def _shuffled(size: int, places: Ints, *seeds: Ints | int) -> Ints:
    """Return entries of a row of random orders of `size` numbers, each `size` places long."""
    turns, which = np.unique(places // size, return_inverse=True)
    orders = np.argsort(_hashed(*seeds, turns[:, None], np.arange(size)), axis=1)
    return orders[which, places % size]


@dataclass(frozen=True)
class Calendar:
    """The `time_keys` of a record, laid out by year and by time of year."""

    keys: Ints
    months: Ints  # of the whole record, whose seasons all begin their year in the same month
    years: Ints
    count: int  # of donors; the last year joins the first, if each has what the other lacks

    @classmethod
    def of(cls, keys: Floats) -> Self:
        """Read a whole record."""
        whole = keys.astype(np.int64)
        months = np.unique(key_months(keys))
        year = season_years(whole // _YEAR, key_months(keys), months)
        years = np.unique(year)
        first, last = (_day_of(whole[year == end]) for end in years[[0, -1]])
        are_halves = not np.isin(last, first).any()
        return cls(whole, months, years, len(years) - are_halves)

    def take(self, rows: Ints) -> Self:
        """Return one season of the record. It keeps all years, so that seasons share donors."""
        return replace(self, keys=self.keys[rows])

    def _year_of(self, keys: Ints) -> Ints:
        return season_years(keys // _YEAR, key_months(keys.astype(np.float64)), self.months)

    def _slots(self, new: Ints, n_shifts: int) -> tuple[Ints, Ints]:
        """Return the table of the record, and (shift, row): the column for each new time, or -1."""
        seconds = np.unique(self.keys % _DAY)
        days = np.unique(_day_of(self.keys))
        table = np.full((self.count, len(days), len(seconds)), -1)
        years = np.searchsorted(self.years, self._year_of(self.keys)) % self.count
        own = _nearest(days, _day_of(self.keys)), _nearest(seconds, self.keys % _DAY)
        table[years, *own] = np.arange(len(self.keys))

        day = _nearest(_apart(days), _apart(_day_of(new)))
        is_known = np.abs(days[day] - _day_of(new)) <= _REACH
        is_known &= days[day] // 31 == _day_of(new) // 31  # a season ends with its month
        shifted = np.array([_shifted(days, shift)[day] for shift in _SHIFTS[:n_shifts]])
        slots = shifted * len(seconds) + _nearest(seconds, new % _DAY)
        return table.reshape(len(table), -1), np.where(is_known, slots, -1)

    def _first_years(self, years: Ints, members: int, seed: int, dense: bool) -> Ints:
        """Return (member, year), as a Latin square of runs of years.

        So a member uses every training year before it repeats one, and so do the members in a year.
        """
        count = self.count
        length = 1 if dense else math.isqrt(count)  # sparse years carry their memory between them
        n_runs = -(-count // length)
        offsets = _shuffled(count, np.arange(members), seed, 0)
        squares = [
            length * _shuffled(n_runs, years // length, seed, 1, square) + years % length
            for square in range(-(-members // count))
        ]
        return (np.array(squares)[np.arange(members) // count] + offsets[:, None]) % count

    def donors(self, keys: Floats, members: int, seed: int | None) -> "Donors":
        """Choose for new times. Without a `seed`, member m takes the year m + 1 after its own.

        A choice depends on the seed, the member's number and the date, and on nothing else.
        """
        from xqr.kernels.levels import Donors

        new, count = keys.astype(np.int64), self.count
        table, slot = self._slots(new, 1 if seed is None else -(-members // count))
        years, year = np.unique(self._year_of(new), return_inverse=True)
        member = np.arange(members)[:, None]
        if seed is None:
            later = 1 + member % max(count - 1, 1)
            first = (np.searchsorted(self.years, years) + later) % count
        else:
            is_dense = len(self.months) > 1 or len(self.keys) >= _MANY_A_YEAR * count
            first = self._first_years(years, members, seed, is_dense)
        # A stride without a factor of the count meets every year once.
        strides = np.flatnonzero(np.gcd(np.arange(count), count) == 1)
        stride = strides[(_hashed(seed or 0, 2, member, years) * len(strides)).astype(np.int64)]
        return Donors(table, slot, year, first, stride, _hashed(seed or 0, 3, member, new))
