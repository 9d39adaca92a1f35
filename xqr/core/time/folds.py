"""Cross-validation schemes. All of them hold out whole years, since neighbouring days are alike."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from xqr.core.arguments import Bools, Ints, check_count
from xqr.core.errors import InputError
from xqr.core.time.timeline import Timeline


class Folds(NamedTuple):
    """Which rows each fold trains on and predicts, as (fold, row). No row is predicted twice."""

    train: Bools
    test: Bools

    @property
    def numbers(self) -> Ints:
        """The fold that predicts each row, or -1."""
        return np.where(self.test.any(axis=0), self.test.argmax(axis=0), -1)

    def take(self, rows: np.ndarray | slice) -> "Folds":
        """Return the same folds over some of the rows."""
        return Folds(self.train[:, rows], self.test[:, rows])


@dataclass(frozen=True)
class Scheme(ABC):
    """A way to split years into folds."""

    @abstractmethod
    def _split(self, years: Ints) -> Folds:
        """Return the folds over the distinct, ascending `years`."""


@dataclass(frozen=True)
class LeaveOut(Scheme):
    """Leave out a window of years and predict its middle one. ``cv="loo"`` is a window of 1.

    Parameters
    ----------
    window : int
        An odd number of years. Near the ends of the record, the window is cut short.

    Examples
    --------
    >>> model = rain.qr.fit(index, cv=xqr.LeaveOut(5))
    """

    window: int = 1

    def __post_init__(self) -> None:
        """Refuse a window without a middle."""
        if check_count("window", self.window) % 2 == 0:
            raise InputError(f"window must be odd, to have a middle year, not {self.window}")

    def _split(self, years: Ints) -> Folds:
        distance = np.abs(years[:, None] - years)
        return Folds(distance > self.window // 2, distance == 0)


@dataclass(frozen=True)
class Blocks(Scheme):
    """Cut the years into contiguous blocks, and predict each from the others.

    Parameters
    ----------
    count : int
        The number of blocks.

    Examples
    --------
    >>> model = rain.qr.fit(index, cv=xqr.Blocks(5))
    """

    count: int = 5

    def __post_init__(self) -> None:
        """Refuse fewer than two blocks."""
        check_count("count", self.count, 2)

    def _split(self, years: Ints) -> Folds:
        check_count(f"with {len(years)} years, the count of blocks", self.count, 2, len(years))
        test = np.arange(len(years)) * self.count // len(years) == np.arange(self.count)[:, None]
        return Folds(~test, test)


@dataclass(frozen=True)
class SplitHalves(Scheme):
    """Predict each half of the years from the other.

    Examples
    --------
    >>> model = rain.qr.fit(index, cv=xqr.SplitHalves())
    """

    def _split(self, years: Ints) -> Folds:
        return Blocks(2)._split(years)


@dataclass(frozen=True)
class Withhold(Scheme):
    """Predict one period from all the other years.

    Parameters
    ----------
    first, last : int, optional
        The first and last year withheld; by default the record's own.

    Examples
    --------
    >>> model = rain.qr.fit(index, cv=xqr.Withhold(2011, 2020))
    """

    first: int | None = None
    last: int | None = None

    def __post_init__(self) -> None:
        """Refuse anything but years."""
        for name, year in (("first", self.first), ("last", self.last)):
            if year is not None:
                check_count(name, year, -100_000)

    def _split(self, years: Ints) -> Folds:
        first = years[0] if self.first is None else self.first
        last = years[-1] if self.last is None else self.last
        test = ((years >= first) & (years <= last))[None]
        return Folds(~test, test)


@dataclass(frozen=True)
class Forward(Scheme):
    """Predict only from earlier years, as retroactive forecasts do.

    Parameters
    ----------
    initial : int, optional
        The number of years that the first fit trains on; by default half of them.
    step : int
        The number of years predicted before the next refit.

    Examples
    --------
    >>> model = rain.qr.fit(index, cv=xqr.Forward(20))
    """

    initial: int | None = None
    step: int = 1

    def __post_init__(self) -> None:
        """Refuse counts below one."""
        check_count("step", self.step)
        if self.initial is not None:
            check_count("initial", self.initial)

    def _split(self, years: Ints) -> Folds:
        rank = np.arange(len(years))
        starts = rank[self.initial or len(years) // 2 :: self.step, None]
        return Folds(rank < starts, (rank >= starts) & (rank < starts + self.step))


CV: TypeAlias = Literal["loo"] | Scheme | None
SCHEMES = {each.__name__: each for each in (LeaveOut, Blocks, SplitHalves, Withhold, Forward)}


def make_folds(cv: CV, timeline: Timeline) -> Folds | None:
    """Interpret `cv=`. On an axis without dates, each step counts as a year."""
    if cv is None:
        return None
    scheme = LeaveOut() if isinstance(cv, str) and cv == "loo" else cv
    if not isinstance(scheme, Scheme):
        raise InputError(
            "cv must be 'loo', None, or one of xqr.LeaveOut, xqr.Blocks, xqr.SplitHalves, "
            f"xqr.Withhold and xqr.Forward, not {cv!r}"
        )
    years, which = np.unique(timeline.season_year, return_inverse=True)
    train, test = scheme._split(years)
    if not test.any() or not train.any(axis=1).all():
        raise InputError(
            f"cv={cv!r} leaves no years to train on or none to predict among the {len(years)} "
            f"from {years[0]} to {years[-1]}; use a longer record or another scheme"
        )
    return Folds(np.ascontiguousarray(train[:, which]), np.ascontiguousarray(test[:, which]))
