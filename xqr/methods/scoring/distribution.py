"""The distribution that some quantiles imply, and the thresholds that cut it into categories."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Self, TypeAlias

import numpy as np
import xarray as xr

from xqr.core.arguments import Bools, Floats, check_count
from xqr.core.errors import InputError
from xqr.core.model import category_coord
from xqr.core.units import as_plain, require_same_units
from xqr.methods.scoring.summary import Summary
from xqr.regression.crossval import uncrossed

Thresholds: TypeAlias = float | Sequence[float] | np.ndarray | xr.DataArray | None
Categories: TypeAlias = int | float | Sequence[float] | np.ndarray


# No possible event gets less than this, which is about the least that survives `1 - p`.
_LEAST_CHANCE = 1e-15
_ROUNDING = 1e-12  # of the largest quantile; values closer than this are equal
# A tail keeps this share of the forecast's spread, even if its own quantiles nearly cross.
_LEAST_TAIL = 0.25
_LEAST_TAIL_OF_SCORES = 0.7  # normal scores have lost their skew, so both tails are much alike


def _without_rounding(values: Floats, marks: list[Floats], spread: Floats) -> Floats:
    """Make ascending quantiles equal to each other, or to `marks`, if only rounding parts them.

    The chance jumps at a tie, so the last digit would otherwise decide it.
    """
    size = np.fmax(np.abs(values).max(axis=1, keepdims=True), spread)
    rounding = _ROUNDING * size
    values = values.copy()
    for k in range(1, values.shape[1]):
        is_close = values[:, k] - values[:, k - 1] <= rounding[:, 0]
        values[:, k] = np.where(is_close, values[:, k - 1], values[:, k])
    for mark in marks:
        np.copyto(values, mark, where=np.abs(values - mark) <= rounding)
    return values


def _top_of_mass(values: Floats, z: Floats, spread: Floats | float) -> Floats:
    """Return the probit at which the lowest value ends, between its last level and the next.

    The line through the next two quantiles is continued down, which is exact for a censored
    normal. With only one, the line has the slope of a `spread`. If that is NaN, it is the middle.
    """
    tied = (values == values[:, :1]).sum(axis=1, keepdims=True)
    first, second = (np.minimum(tied + step, len(z) - 1) for step in (0, 1))
    near, far = (np.take_along_axis(values, index, axis=1) for index in (first, second))
    spread = np.where(far > near, (far - near) / (z[second] - z[first]), spread)
    continued = np.maximum(z[first] - (near - values[:, :1]) / spread, z[tied - 1])
    return np.where(np.isnan(spread), (z[tied - 1] + z[first]) / 2, continued)


def _share_beyond(room: float, usual: Floats) -> Floats:
    """Return the chance beyond a tie of the outermost quantiles, which leave it so much `room`.

    That is half the room, or the `usual` chance of the climatology if that is known and less.
    """
    return np.fmin(room / 2, usual)


def _probits(
    values: Floats,
    z: Floats,
    limits: Floats,
    top: Floats,
    ends: tuple[Floats, Floats],
    spread: Floats | float,
    least_tail: float = _LEAST_TAIL,
) -> Floats:
    """Return the probit of P(y <= limit), given ascending quantiles at the probits `z`.

    The lowest value reaches up to the probit `top`. The tails start from the probits `ends` where
    the outermost quantiles are tied, and have this `spread` where all of them are.
    """
    last = len(z) - 1
    lowest, highest = values[:, :1], values[:, -1:]
    passed = (values[:, None] <= limits[:, :, None]).sum(axis=2)
    lower = np.clip(passed - 1, 0, last - 1)
    start = np.take_along_axis(values, lower, axis=1)
    end = np.take_along_axis(values, lower + 1, axis=1)
    z_start = np.where(start == lowest, top, z[lower])
    inside = z_start + (z[lower + 1] - z_start) * (limits - start) / (end - start)

    # A tail continues the line from the middle quantile, which is steadier than the last segment.
    middle = int(np.argmin(np.abs(z)))
    low, high = max(middle, 1), min(middle, last - 1)
    z_high = np.where(values[:, [high]] == lowest, top, z[high])
    low_spread = (values[:, [low]] - lowest) / (z[low] - z[0])
    high_spread = (highest - values[:, [high]]) / (z[last] - z_high)

    # Tied quantiles have no spread of their own, and borrow that of the untied ones.
    n_lowest = (values == lowest).sum(axis=1, keepdims=True)
    n_highest = (values == highest).sum(axis=1, keepdims=True)
    untied = (highest - lowest) / (z[-n_highest] - z[n_lowest - 1])
    untied = np.where(highest > lowest, untied, spread)
    low_spread = np.where(n_lowest > 1, untied, np.fmax(low_spread, least_tail * untied))
    high_spread = np.where(n_highest > 1, untied, np.fmax(high_spread, least_tail * untied))

    under = np.where(n_lowest > 1, ends[0], z[0]) + (limits - lowest) / low_spread
    over = np.where(n_highest > 1, ends[1], z[last]) + (limits - highest) / high_spread
    return np.select([passed == 0, passed > last], [under, over], inside)


def _plain_probits(
    values: Floats, levels: Floats, limits: Floats, floor: float, climate: Summary
) -> Floats:
    """Interpolate in the target's own units."""
    from scipy.special import ndtri

    z = ndtri(levels)
    lowest, highest = values[:, :1], values[:, -1:]
    is_mass = (lowest == values[:, 1:2]) | (lowest == floor)
    top = z[:1]
    if is_mass.any():
        top = np.where(is_mass, _top_of_mass(values, z, np.nan), top)
    # A tie on the record's own extreme, such as a cloud cover of 100%, is seldom passed.
    usual_under = np.where(lowest == climate.least, climate.unseen, np.nan)
    usual_over = np.where(highest == climate.greatest, climate.unseen, np.nan)
    under = _share_beyond(levels[0], usual_under)
    over = _share_beyond(1 - levels[-1], usual_over)
    # Without any scale the tails cannot fall, and give the most that the tie allows.
    spread = np.where(climate.spread > 0, climate.spread, np.inf)
    return _probits(values, z, limits, top, (ndtri(under), -ndtri(over)), spread)


def _dry_probits(values: Floats, levels: Floats, limits: Floats, climate: Summary) -> Floats:
    """Interpolate in the normal scores of the climatology, for limits from its least value up."""
    from scipy.special import ndtri

    z = ndtri(levels)
    amounts = climate.amounts
    scores = amounts.normal_scores(values - climate.least)
    limit_scores = amounts.normal_scores(limits - climate.least)
    # Where the quantiles show no spread, it is that of the climatology: one, in these scores.
    is_mass = values[:, :1] <= climate.least
    top = np.where(is_mass, _top_of_mass(scores, z, 1.0), z[0])
    highest = values[:, -1:]
    usual = np.where(highest == climate.greatest, climate.unseen, np.nan)
    usual = np.where(highest <= climate.least, amounts.wet_share, usual)
    over = _share_beyond(1 - levels[-1], usual)
    ends = (ndtri(levels[:1] / 2), -ndtri(over))
    return _probits(scores, z, limit_scores, top, ends, 1.0, _LEAST_TAIL_OF_SCORES)


def probability_below(
    values: Floats,
    levels: Floats,
    limits: Floats,
    floor: float = -np.inf,
    summary: Floats | None = None,
) -> Floats:
    """Return P(y <= limit) as (cell, limit, row), from quantiles shaped (cell, quantile, row).

    The probit of the level is linear between neighbouring quantiles, and in each tail. The
    `summary` of the climatology, (cell, number, row), settles what tied quantiles leave open.
    Only a limit below the `floor` gets exactly 0, and none gets 1.
    """
    from scipy.special import ndtr

    summary = np.full((1, len(Summary._fields), 1), np.nan) if summary is None else summary
    cells = max(len(values), len(limits), len(summary))
    climate = Summary.read(summary)
    values = np.maximum(uncrossed(values), floor)
    values = np.broadcast_to(values, (cells, *values.shape[1:]))
    limits = np.broadcast_to(limits, (cells, limits.shape[1], values.shape[2]))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):  # in branches not taken
        marks = [*np.split(limits, limits.shape[1], axis=1), climate.least, climate.greatest]
        values = _without_rounding(values, [*marks, np.array(floor)], climate.spread)
        probits = _plain_probits(values, levels, limits, floor, climate)
        rain = climate.as_amounts()
        if np.isfinite(rain.least).any():
            dry = _dry_probits(values, levels, limits, rain)
            # What the forecast puts below anything observed stays there.
            just_under = np.broadcast_to(np.nextafter(rain.least, -np.inf), values[:, :1].shape)
            under = _plain_probits(values, levels, just_under, floor, climate)
            probits = np.where(limits >= rain.least, np.maximum(dry, under), probits)
    found = ndtr(probits).clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
    found[limits < floor] = 0.0
    return np.where(np.isnan(values.sum(axis=1, keepdims=True) + limits), np.nan, found)


def lacks_scale(values: Floats, limits: Floats, floor: float, summary: Floats) -> Bools:
    """Return the cells with a limit in a tail that neither quantiles nor climatology can scale."""
    lowest = values.min(axis=1, keepdims=True)
    is_point = lowest == values.max(axis=1, keepdims=True)
    is_in_tail = (np.abs(limits - lowest) > 0) & (limits >= floor)
    return (is_point & is_in_tail & np.isnan(Summary.read(summary).spread)).any(axis=(1, 2))


def category_chances(below: Floats, limits: Floats) -> Floats:
    """Do what `as_categories` does, leaving no category at 0 that has room above the floor."""
    has_room = (np.diff(limits, axis=1) > 0) & (below[:, 1:] > 0)
    chances = as_categories(below)
    chances[:, 1:-1] = np.maximum(chances[:, 1:-1], _LEAST_CHANCE * has_room)
    return chances


def as_categories(below: Floats) -> Floats:
    """Turn probabilities at or below ascending limits, along axis 1, into those between them."""
    return np.diff(below, axis=1, prepend=0.0, append=1.0)


@dataclass(frozen=True)
class Limits:
    """Where categories part: at `levels` of the climatology, or at `values` along `quantile`."""

    levels: Floats | None
    values: xr.DataArray | None

    @classmethod
    def read(cls, thresholds: Thresholds, categories: Categories) -> Self:
        """Interpret the two keywords; `thresholds` overrides `categories`."""
        thresholds = as_plain(thresholds)
        if isinstance(thresholds, xr.DataArray):
            along = [dim for dim in ("threshold", "quantile", "tercile") if dim in thresholds.dims]
            values = thresholds.drop_vars(["threshold", "quantile", "tercile"], errors="ignore")
            if not along:
                return cls(None, values.expand_dims("quantile").rename("thresholds"))
            if values.ndim == 1:  # ascending, as a list would be
                values = values.copy(data=np.sort(values.values))
            return cls(None, values.rename({along[0]: "quantile"}).rename("thresholds"))
        if thresholds is not None:
            return cls(None, xr.DataArray(_numbers("thresholds", thresholds), dims="quantile"))
        if isinstance(categories, Integral):
            count = check_count("categories", categories, 2)
            return cls(np.arange(1, count) / count, None)
        levels = _numbers("categories", categories)
        if levels[0] <= 0 or levels[-1] >= 1:
            raise InputError(
                f"categories must be a count, or levels between 0 and 1, not {categories!r}"
            )
        return cls(levels, None)

    def __len__(self) -> int:
        """Return the number of limits."""
        return len(self.levels) if self.levels is not None else self.given("").sizes["quantile"]

    def given(self, units: str) -> xr.DataArray:
        """Return `values`, which must be in these units if both are known."""
        assert self.values is not None
        found = str(self.values.attrs.get("units", ""))
        require_same_units(found, units, "thresholds", "the forecast")
        return self.values

    @property
    def numbers(self) -> Floats | None:
        """The limits, if they are the same values everywhere."""
        return self.values.values if self.values is not None and self.values.ndim == 1 else None

    @property
    def category_coord(self) -> xr.Variable:
        """The names of the categories, from the lowest."""
        return category_coord(len(self), self.levels, self.numbers)


def _numbers(name: str, given: object) -> Floats:
    try:
        numbers = np.asarray(given, np.float64)
    except (TypeError, ValueError):
        numbers = np.array([])
    if not numbers.size or numbers.ndim > 1 or not np.isfinite(numbers).all():
        raise InputError(f"{name} must be one finite number or a list of them, not {given!r:.60}")
    return np.unique(numbers)
