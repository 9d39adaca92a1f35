"""`baseline=`: give a climate model's run the mean and spread that the training data had."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Floats, Ints
from xqr.core.axes import find
from xqr.core.errors import InputError, warn
from xqr.core.reading.field import Field
from xqr.core.time.periods import Period, Span, period_rows
from xqr.core.time.timeline import Timeline

Baseline: TypeAlias = Period | bool | Data  # where a run's own mean and spread are found
Read = TypeVar("Read")

_STEPS = {"sub-daily", "daily", "monthly", "annual"}


def is_given(baseline: Baseline) -> bool:
    """Return whether the keyword asks for anything."""
    return baseline is not None and baseline is not False


def moments(x: Floats) -> tuple[Floats, Floats]:
    """Return the mean and population standard deviation along the last axis, skipping gaps."""
    shifted = x - x[..., :1]  # so that the squares do not cancel
    mean = shifted.sum(axis=-1) / x.shape[-1]
    if np.isfinite(mean).all():
        variance = np.einsum("...n,...n->...", shifted, shifted) / x.shape[-1] - mean**2
        return x[..., 0] + mean, np.sqrt(variance.clip(min=0))
    present = np.isfinite(x)
    first = np.take_along_axis(x, present.argmax(axis=-1)[..., None], -1)
    shifted, count = np.where(present, x - first, 0), present.sum(axis=-1)
    with np.errstate(invalid="ignore"):
        mean = shifted.sum(axis=-1) / count
        variance = (np.where(present, shifted - mean[..., None], 0) ** 2).sum(axis=-1) / count
    return first[..., 0] + mean, np.sqrt(variance)


def standardising(baseline: Floats, mean: Floats, std: Floats) -> tuple[Floats, Floats]:
    """Return a and b, such that a + b x has this mean and spread along the baseline's last axis.

    What is constant in the baseline gets the mean.
    """
    own_mean, own_std = moments(baseline)
    stretch = std / np.where(own_std == 0, np.inf, own_std)
    return mean - stretch * own_mean, stretch


def scaling_block(baseline: Floats, mean: Floats, std: Floats) -> dict[str, Floats]:
    """Do `standardising` for a block of cells, with a and b along the second axis."""
    return {"scaling": np.stack(standardising(baseline, mean, std), axis=1)}


def warn_of_other_step(trained: str | None, line: Timeline, role: str) -> None:
    """Notice means over another period than the training data's, which have another spread."""
    if trained != line.frequency and {trained, line.frequency} <= _STEPS:
        warn(
            f"{role} is {line.frequency} but the training data is {trained}, so their spreads "
            f"differ; pass {trained} values"
        )


def warn_of_members(arrays: Sequence[xr.DataArray], cells: Collection[Any]) -> None:
    """Notice the ensemble of a free run, whose members, unlike a forecast's, share no weather."""
    for array in arrays:
        member = find(array, "member")
        is_averaged = array.sizes.get(member, 1) > 1 and member not in cells
        if is_averaged and find(array, "lead") is None:
            warn(
                f"{array.name!r} is averaged over {member!r}, which flattens its extremes; "
                "pass one member of a climate model at a time",
                "members",
            )
            return


def _is_data(baseline: Any) -> bool:
    items = baseline if isinstance(baseline, list | tuple) else [baseline]
    return bool(items) and all(isinstance(item, Mapping | xr.DataArray) for item in items)


def _in_months(line: Timeline, rows: Ints, months: Collection[int] | None) -> Ints:
    """Keep to the months of training, since the mean of a whole year is not that of its winter."""
    if months is None or not line.divides_years:
        return rows
    kept = rows[np.isin(line.month[rows], list(months))]
    lacking = sorted(set(months) - set(line.month[kept].tolist()))
    if lacking and kept.size:
        warn(
            f"the baseline has no times in month {', '.join(map(str, lacking))}, which training "
            "had, so the seasonal cycle passes for a bias; give it the same months",
            "baseline",
        )
    return kept


def _with_data(field: Field, rows: Ints) -> Ints:
    """Drop the times without any value, where that is known without reading a lazy field."""
    if field.data.chunks is not None:
        return rows
    has_data = field.data.variable.notnull().any(field.cells.dims).values
    return rows[has_data[rows]]


def _years_of(period: Period, line: Timeline) -> Ints:
    """Return the rows of a period, of which the run should have at least half."""
    rows, span = period_rows(period, line, "baseline"), Span.read(period, "baseline")
    asked, found = span.last[0] - span.first[0] + 1, len(np.unique(line.year[rows]))
    if np.isfinite(asked) and 2 * found < asked:
        warn(
            f"the run ({line.span}) has only {found} of the baseline's {asked:g} years; pass the "
            "historical run as baseline=, or name years that it has",
            "baseline",
        )
    return rows


def baseline_of(
    baseline: Baseline,
    run: Read,
    read: Callable[[Any], Read],
    field_of: Callable[[Read], Field],
    months: Collection[int] | None,
) -> tuple[Read, Ints]:
    """Return the data that holds the baseline, and its rows in the `months` of training.

    That is the `run` itself, or else what `read` makes of a historical one.
    """
    given: Any = baseline
    source = read(given) if _is_data(given) else run
    field = field_of(source)
    if given is True or _is_data(given):
        rows = np.arange(len(field.timeline))
    elif isinstance(given, slice | np.ndarray) or np.shape(np.array(given, object)) == (2,):
        rows = _years_of(given, field.timeline)
    else:
        raise InputError(
            "baseline must be a first and a last year, as in (1961, 1990), True for the whole "
            f"run, or the predictors of a historical run, not {baseline!r}"
        )
    return source, _in_months(field.timeline, _with_data(field, rows), months)
