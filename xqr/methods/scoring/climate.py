"""The climatology of a record of observations, as each fold's training years give it."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import xarray as xr

from xqr.core.arguments import Bools, Floats
from xqr.core.cells.blocks import BlockFunction, Operand, Output, map_cells
from xqr.core.errors import InputError, warn
from xqr.core.reading.field import Cells, as_slice
from xqr.core.time.folds import CV, Folds, make_folds
from xqr.core.time.groups import GROUP_DIMS, By, Groups, group_rows, rows_in
from xqr.core.time.timeline import Timeline
from xqr.regression.crossval import held_out, training_mean
from xqr.regression.regularized import smooth_climatology

FEWEST_VALUES = 10  # of a climatology; with fewer, chance decides its terciles
_SMOOTH_ALREADY = 2000  # values, whose sample quantile no smoothing would improve


def stored_groups(probabilities: xr.DataArray) -> By:
    """Return the `by=` of the climatology from which some categories were taken."""
    text = probabilities.attrs.get("category_by")
    return text if text is None or text in GROUP_DIMS else text.split()


def _held_out_quantiles(y: Floats, *, levels: Floats, folds: Folds) -> dict[str, Floats]:
    from xqr.kernels.reference import held_out_reference

    return {"found": held_out_reference(y, levels, *folds)}


def _held_out_smooth(y: Floats, *, levels: Floats, folds: Folds) -> dict[str, Floats]:
    if folds.train.sum(axis=1).min() > _SMOOTH_ALREADY:
        return _held_out_quantiles(y, levels=levels, folds=folds)
    return {"found": smooth_climatology(y, np.ones((1, y.shape[1])), quantiles=levels, folds=folds)}


def _group_quantiles(y: Floats, *, levels: Floats, train: Bools) -> dict[str, Floats]:
    from xqr.kernels.reference import fold_quantiles

    return {"found": fold_quantiles(y, levels, train)}


def _held_out_shares(
    y: Floats, limits: Floats, *, folds: Folds, by_fold: bool
) -> dict[str, Floats]:
    limits = np.broadcast_to(limits, (max(len(y), len(limits)), limits.shape[1], y.shape[1]))

    present = np.isfinite(y).astype(np.float64)

    def predict(train: Bools, test: Bools) -> Floats:
        limit = limits[:, :, [test.argmax()] if by_fold else train]
        known = y[:, None, train]
        if by_fold:  # one limit for all rows, so the gaps of `y` alone give the count
            count = (present @ train)[:, None] * np.isfinite(limit[:, :, 0])
        else:
            count = np.isfinite(known - limit).sum(axis=2)
        share = np.count_nonzero(known <= limit, axis=2) / np.where(count, count, np.nan)
        return np.repeat(share[:, :, None], test.sum(), axis=2)

    return {"found": held_out(folds, predict)}


def nominal_unless_tied(share: Any, level: Any, count: Any) -> Any:
    """Return a quantile's level as the chance of not exceeding it, unless ties raise that."""
    return level + (share - level) * ((share - level) * count > 1)


def _shares(y: Floats, limits: Floats, *, levels: Floats | None) -> dict[str, Floats]:
    excess = y[:, None] - limits[:, :, None]
    count = np.isfinite(excess).sum(axis=2)
    share = (excess <= 0).sum(axis=2) / np.where(count, count, np.nan)
    return {"found": share if levels is None else nominal_unless_tied(share, levels, count)}


def _held_out_means(y: Floats, *, folds: Folds) -> dict[str, Floats]:
    return {"found": training_mean(y, np.isfinite(y), folds)[:, None]}


@dataclass(frozen=True)
class Record:
    """Observations as (row, *cells), and how they fall into seasons and folds."""

    values: xr.DataArray
    timeline: Timeline
    by: By = None
    cv: CV = "loo"
    # A model's leads or overlapping seasons, each of which has only some of the times.
    layers: tuple[Hashable, ...] = ()
    is_cut: bool = False  # some of a model's times were selected, so the rest is lost
    extends: bool = False  # it has times never observed, whose climatology is that of all others
    within: Bools | None = None  # the only rows that count, if one group is being scored

    def for_group(self, by: By, label: str | int) -> Self:
        """Return the record whose climatology is that of one group of `by=`, or a finer one."""
        own = [str(label)] if self.by == by and not isinstance(by, str) else self.by
        within = np.isin(np.arange(len(self.timeline)), rows_in(label, self.timeline))
        return replace(self, by=own, within=within)

    def in_months_of(self, times: Timeline) -> tuple[Self, np.ndarray]:
        """Return the record without the months that `times` lack, and which rows those are."""
        seasonal = self.timeline.divides_years and not times.labels
        kept = np.isin(self.timeline.month, times.month) | (not seasonal)
        rows = as_slice(np.flatnonzero(kept))
        return replace(self, values=self.values[rows], timeline=self.timeline.take(rows)), kept

    @property
    def is_long(self) -> bool:
        """Whether a year can be left out."""
        return len(np.unique(self.timeline.season_year)) > 1

    @property
    def fewest(self) -> int:
        """The number of values in the smallest group that has a climatology of its own."""
        groups = self.groups
        counted = np.ones(len(self.timeline), np.bool_) if self.within is None else self.within
        counts = [int(counted[rows].sum()) for rows in (groups.rows.values() if groups else [...])]
        return min(filter(None, counts), default=0)

    def too_short(self) -> str:
        """Say why the record gives no usable climatology, or nothing if it does."""
        if self.fewest >= FEWEST_VALUES:
            return ""
        return (
            f"the observations ({self.timeline.span}) give a climatology of only {self.fewest} "
            f"values, where {FEWEST_VALUES} is the least"
        )

    def check_whole(self) -> None:
        """Say so if a climatology would rest on a selection of a model's times."""
        if not self.is_cut:
            return
        text = f"only some of the model's times are left ({self.timeline.span})"
        remedy = "for that of all years, pass the observations too, or select from the result"
        if not self.is_long:
            raise InputError(f"{text}, which give no climatology; {remedy}")
        warn(f"{text}, so the categories come from their climatology; {remedy}")

    def _folds(self, rows: np.ndarray) -> Folds:
        groups = group_rows(self.by, self.timeline.take(rows))
        parts = []
        for own in [rows] if groups is None else [rows[part] for part in groups.rows.values()]:
            folds = make_folds(self.cv, self.timeline.take(own))
            assert folds is not None
            parts.append(np.zeros((2, len(folds.train), len(self.timeline)), np.bool_))
            parts[-1][:, :, own] = folds
        if self.extends:
            observed = np.isin(np.arange(len(self.timeline)), rows)
            parts.append(np.array([[observed], [~observed]]))
        train, test = np.concatenate(parts, axis=1)
        if self.within is None or not (scored := (test & self.within).any(axis=1)).any():
            return Folds(train, test)
        return Folds(train[scored] & self.within, test[scored] & self.within)

    def of_folds(self, block: Any, count: int, *others: xr.DataArray) -> xr.DataArray:
        """Run `block(y, *others, folds=)` for (quantile, row, *cells)."""
        if not self.is_long:
            raise InputError(
                f"the observations ({self.timeline.span}) are too short to give a climatology; "
                "pass a longer record or, to score quantiles, reference="
            )

        def layer(values: xr.DataArray, *arrays: xr.DataArray) -> xr.DataArray:
            for dim in (dim for dim in self.layers if dim in values.dims):
                at = [{dim: i} for i in range(values.sizes[dim])]
                each = [[a.isel(i, missing_dims="ignore") for a in (values, *arrays)] for i in at]
                return xr.concat([layer(*one) for one in each], dim)
            rows = np.arange(len(values))
            if self.layers or self.extends:
                filled = values.notnull().any(values.dims[1:]).values
                rows = rows[filled] if filled.any() else rows
            function = partial(block, folds=self._folds(rows))
            return _run(function, [values, *arrays], {"quantile": count, "_row": len(values)})

        return layer(self.values, *others).transpose("quantile", "_row", ...)

    def held_out_quantiles(self, levels: Floats) -> xr.DataArray:
        """Return, at each row, the quantiles of the years that its fold trains on."""
        return self.of_folds(partial(_held_out_quantiles, levels=levels), len(levels))

    def held_out_smooth(self, levels: Floats) -> xr.DataArray:
        """Return those quantiles as the regularised fit finds them, which chance moves less."""
        return self.of_folds(partial(_held_out_smooth, levels=levels), len(levels))

    def held_out_means(self) -> xr.DataArray:
        """Return their mean, as (row, *cells)."""
        return self.of_folds(_held_out_means, 1).squeeze("quantile")

    def held_out_shares(self, limits: xr.DataArray, by_fold: bool) -> xr.DataArray:
        """Return how often those years lie at or below some limits, which may be each fold's."""
        return self.of_folds(partial(_held_out_shares, by_fold=by_fold), len(limits), limits)

    def shares(self, limits: xr.DataArray, levels: Floats | None = None) -> xr.DataArray:
        """Return how often the whole record, or each of its groups, lies at or below some limits.

        They are (quantile, *cells), for all groups or along their dimension. They may be the
        record's own quantiles at some `levels`.
        """
        groups = self.groups
        parts = []
        for label, rows in groups.rows.items() if groups else [("", slice(None))]:
            own = groups.part(limits, label) if groups else limits
            arrays = [self.values[rows], own.drop_vars(own.coords)]
            parts.append(
                _run(partial(_shares, levels=levels), arrays, {"quantile": own.sizes["quantile"]})
            )
        return self._by_group(xr.concat(parts, "group"), groups)

    @property
    def groups(self) -> Groups | None:
        """The seasons or months that have a climatology each, and share the record's rows."""
        layered = set(GROUP_DIMS) & set(self.layers)
        return None if layered else group_rows(self.by, self.timeline)

    def _by_group(self, found: xr.DataArray, groups: Groups | None) -> xr.DataArray:
        if groups is None:
            return found.squeeze("group")
        return found.rename(group=groups.dim).assign_coords({groups.dim: list(groups.rows)})

    def quantiles(self, levels: Floats) -> xr.DataArray:
        """Return the whole record's quantiles, for each season or month if it has those."""
        return self.of_groups(partial(_group_quantiles, levels=levels), len(levels))

    def of_groups(self, block: Any, count: int) -> xr.DataArray:
        """Run `block(y, train=)` for (quantile, [group], *cells)."""
        groups = self.groups
        every = np.arange(len(self.timeline))
        train = np.array([np.isin(every, r) for r in (groups.rows.values() if groups else [every])])
        block = partial(block, train=train)
        found = _run(block, [self.values], {"quantile": count, "group": len(train)})
        return self._by_group(found, groups)


def _run(
    block: BlockFunction, arrays: list[xr.DataArray], sizes: dict[Hashable, int]
) -> xr.DataArray:
    own = ("quantile", "_row")
    cells = {dim: n for array in arrays for dim, n in array.sizes.items() if dim not in own}
    operands: list[Operand] = list(arrays)
    return map_cells(block, operands, {"found": Output(sizes)}, Cells(cells, xr.Dataset()))["found"]
