"""Seasons and months: which rows each holds, and one fit per group joined into one result."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
import xarray as xr

from xqr.core.arguments import AnyData, Ints
from xqr.core.errors import InputError, listed
from xqr.core.time.timeline import INITIALS, Timeline

By: TypeAlias = str | Sequence[str] | None

SEASONS = ("DJF", "MAM", "JJA", "SON")
GROUP_DIMS = ("season", "month")
LAYERS = ("lead", *GROUP_DIMS)  # the dimensions along which a result repeats itself
MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)


def season_months(season: str) -> list[int]:
    """Return the months of a run such as "DJF", "ONDJFM" or "Jul", in the run's order."""
    text = str(season).upper()
    named = [month for month, name in enumerate(MONTH_NAMES, 1) if name.upper().startswith(text)]
    start = (2 * INITIALS).find(text)
    if start >= 0 and (2 <= len(text) <= 12 or INITIALS.count(text) == 1):
        return [(start + i) % 12 + 1 for i in range(len(text))]
    if len(text) >= 3 and named:
        return named
    raise InputError(
        f"{season!r} is not a season; write the initials of consecutive months, such as 'DJF' or "
        "'JJAS', or one month's name, such as 'Jul'"
    )


def months_of(label: str | int | None) -> list[int]:
    """Return the months of a season or a month; without one, all twelve."""
    if label is None:
        return list(range(1, 13))
    return season_months(label) if isinstance(label, str) else [label]


@dataclass(frozen=True)
class Groups:
    """The rows of each season or month, under the label that it has along `dim`."""

    dim: str
    rows: dict[str | int, Ints]

    @classmethod
    def labelled(cls, dim: str, labels: Sequence[str | int], timeline: Timeline) -> Self:
        """Find the rows of the given groups; some may have none."""
        if timeline.frequency == "index" or timeline.labels:
            raise InputError(
                f"grouping by {dim} needs months, but time is only numbered ({timeline.span}); "
                "leave out by=, or assign dates"
            )
        months = {k: months_of(k) for k in labels}
        return cls(dim, {k: np.flatnonzero(np.isin(timeline.month, m)) for k, m in months.items()})

    @property
    def covered(self) -> Ints:
        """The rows that lie in any group, ascending."""
        return np.unique(np.concatenate(list(self.rows.values())))

    @property
    def overlap(self) -> bool:
        """Whether some row lies in several groups."""
        return len(self.covered) < sum(map(len, self.rows.values()))

    def part(self, data: AnyData, label: str | int) -> AnyData:
        """Return one group's part of a model, which is all of it if the group was selected."""
        own = data.sel({self.dim: label}) if self.dim in data.dims else data
        return own.drop_vars([self.dim], errors="ignore")


def rows_in(label: str | int | None, timeline: Timeline) -> Ints:
    """Return the rows in one season or month; without one, all of them."""
    if label is None:
        return np.arange(len(timeline))
    dim = "season" if isinstance(label, str) else "month"
    return Groups.labelled(dim, [label], timeline).rows[label]


def group_rows(by: By, timeline: Timeline) -> Groups | None:
    """Interpret `by=`. "season" and "month" give the groups that have data."""
    if by is None:
        return None
    if isinstance(by, str) and by in GROUP_DIMS:
        every = Groups.labelled(by, SEASONS if by == "season" else range(1, 13), timeline)
        return Groups(by, {label: rows for label, rows in every.rows.items() if rows.size})
    seasons = [str(season) for season in np.atleast_1d(by)]
    groups = Groups.labelled("season", seasons, timeline)
    if (empty := [label for label, rows in groups.rows.items() if not rows.size]) or not seasons:
        raise InputError(
            f"there are no times in the season {listed(empty)} ({timeline.span}); "
            "give by= seasons that the data covers"
        )
    return groups


def by_group(
    function: Callable[[Ints, str | int], xr.Dataset], groups: Groups, time: Hashable
) -> xr.Dataset:
    """Join `function(rows, label)` over the groups.

    Variables along time go back into one series, unless the groups overlap; all others gain the
    groups' dimension.
    """
    results = [function(rows, label) for label, rows in groups.rows.items()]
    if groups.dim in results[0].dims:
        raise InputError(f"by= needs the name {groups.dim!r} for itself; rename that dimension")
    labels = xr.DataArray(
        list(groups.rows), dims=groups.dim, name=groups.dim, attrs={"long_name": groups.dim}
    )
    rows = np.concatenate(list(groups.rows.values()))
    series = [name for name, array in results[0].data_vars.items() if time in array.dims]
    if not series or groups.overlap:
        return join_results(results, labels)
    joined = join_results([result[series] for result in results], time)
    joined = joined.isel({time: np.argsort(rows)})
    if len(series) == len(results[0].data_vars):
        return joined
    others = join_results([result.drop_dims([time]) for result in results], labels)
    return xr.merge([others, joined], compat="override", join="outer", combine_attrs="override")


def join_results(results: list[xr.Dataset], dim: Hashable | xr.DataArray) -> xr.Dataset:
    """Stack results along a dimension. Labels that one of them lacks are NaN there."""
    return xr.concat(
        results, dim, data_vars="all", coords="minimal", compat="override", join="outer"
    )
