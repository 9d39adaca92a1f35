"""Which training dates lend their levels to new ones: the same time of year, in other years."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from xqr.core.arguments import Floats, Ints
from xqr.core.time.timeline import Timeline, season_years

if TYPE_CHECKING:
    from xqr.kernels.levels import Donors

_DAY = 86400
_YEAR = 12 * 31 * _DAY
_REACH = 7 * _DAY  # calendars disagree by two days, and weekly data by up to a week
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

    @classmethod
    def of(cls, keys: Floats) -> Self:
        """Read a whole record."""
        whole = keys.astype(np.int64)
        months = np.unique(key_months(keys))
        return cls(whole, months, np.unique(season_years(whole // _YEAR, key_months(keys), months)))

    def take(self, rows: Ints) -> Self:
        """Return one season of the record. It keeps all years, so that seasons share donors."""
        return type(self)(self.keys[rows], self.months, self.years)

    def _year_of(self, keys: Ints) -> Ints:
        return season_years(keys // _YEAR, key_months(keys.astype(np.float64)), self.months)

    def _slots(self, new: Ints) -> tuple[Ints, Ints]:
        """Return the table of the record, and the column of it that is nearest to each new time."""
        seconds = np.unique(self.keys % _DAY)
        days = np.unique(self.keys % _YEAR // _DAY) * _DAY

        def column(keys: Ints) -> tuple[Ints, Ints]:
            day = keys % _YEAR // _DAY * _DAY
            nearest = _nearest(days, day)
            distance = np.abs(days[nearest] - day)
            return nearest * len(seconds) + _nearest(seconds, keys % _DAY), distance

        table = np.full((len(self.years), len(days) * len(seconds)), -1)
        years = np.searchsorted(self.years, self._year_of(self.keys))
        table[years, column(self.keys)[0]] = np.arange(len(self.keys))
        slot, distance = column(new)
        return table, np.where(distance <= _REACH, slot, -1)

    def _first_years(self, years: Ints, members: int, seed: int, dense: bool) -> Ints:
        """Return (member, year), as a Latin square of runs of years.

        So a member uses every training year before it repeats one, and so do the members in a year.
        """
        count = len(self.years)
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

        new, count = keys.astype(np.int64), len(self.years)
        table, slot = self._slots(new)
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
