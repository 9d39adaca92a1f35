"""What a model remembers of each predictor beside its units, to notice another kind of data."""

from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from xqr.core.axes import attribute
from xqr.core.errors import warn
from xqr.core.reading.field import Field
from xqr.core.settings import Settings
from xqr.core.time.timeline import Timeline
from xqr.core.units import ANOMALY

BASIS = "xqr_basis"  # on scores: some numbers that tell one set of modes from another

Traits: TypeAlias = dict[str, Any]

_FINENESS = {"sub-daily": 0, "daily": 1, "monthly": 2}
_LEVELS = ("plev", "lev", "level", "pressure_level", "isobaricinhpa", "depth")


def _months(line: Timeline) -> list[int] | None:
    """Return the calendar months that a series of one value a year covers."""
    if not line.is_dated or line.labels or line.frequency not in ("annual", "single"):
        return None
    covered = line.first_month[:, None] + np.arange(line.months_long)
    return (np.unique(covered % 12) + 1).tolist()


def _level(array: xr.DataArray) -> list[Any] | None:
    """Return the value and units of the single pressure level or depth that data is on."""
    for name, coord in array.coords.variables.items():
        is_level = str(name).lower() in _LEVELS or attribute(coord, "positive") == "down"
        if is_level and coord.size == 1 and coord.dtype.kind in "iuf":
            return [float(coord.values.item()), attribute(coord, "units")]
    return None


def traits_of(field: Field) -> Traits:
    """Describe a predictor: what its values are, when they are for, and when they were forecast."""
    line, issue = field.timeline, field.issue
    traits: Traits = {
        "anomaly": field.data.attrs.get(ANOMALY, ""),
        "basis": field.data.attrs.get(BASIS),
        "level": _level(field.data),
        "frequency": line.frequency,
        "labels": line.labels,
        "period": line.period_months,
        "months": _months(line),
        "starts": issue and list(issue.months),
        "lead": issue and [issue.lead, issue.unit],
    }
    return {name: value for name, value in traits.items() if value is not None}


def same_basis(a: Any, b: Any) -> bool:
    """Return whether two marks of scores may be those of the same modes."""
    if a is None or b is None:
        return True
    numbers = [np.array(str(mark).split(), np.float64) for mark in (a, b)]
    return len(numbers[0]) == len(numbers[1]) and np.allclose(numbers[0], numbers[1], 1e-3, 0)


def kind_of_values(mark: str) -> str:
    """Put the mark of anomalies into words."""
    return {"": "not marked as anomalies", "plain": "anomalies"}.get(mark, f"{mark} anomalies")


def _other_values(new: Traits, known: Traits) -> str:
    if known.get("anomaly", new["anomaly"]) != new["anomaly"]:
        return (
            f"its values are {kind_of_values(new['anomaly'])}, but in training they were "
            f"{kind_of_values(known['anomaly'])}. Treat both alike, with deseasonalize("
            f"climatology=); if they are alike, give it the attribute {ANOMALY}="
            f"{known['anomaly']!r}"
        )
    if not same_basis(new.get("basis"), known.get("basis")):
        return (
            "these are the scores of other modes, whose order and signs may differ. Project new "
            "data on the modes of training, with transform"
        )
    if "level" in new and "level" in known:
        (value, units), (trained, trained_units) = new["level"], known["level"]
        if units == trained_units and not np.isclose(value, trained):
            return f"it is on the level {value:g}, not {trained:g}. Select the same level"
    return ""


def _other_sampling(line: Timeline, known: Traits) -> str:
    trained, found = known.get("frequency"), line.frequency
    if trained in _FINENESS and found in _FINENESS:
        # A few times picked from a record can look coarser than they are, but never finer.
        is_regular = len(line) > 11 and not line.names_days
        if _FINENESS[found] < _FINENESS[trained] or (found != trained and is_regular):
            return (
                f"it is {found} but the training data is {trained}, so their spreads differ. "
                f"Pass {trained} values"
            )
    period = 12 if known.get("labels") else known.get("period")
    if period is None or found == "index":
        return ""
    unlike = line.period_months not in (None, period) and not known.get("labels")
    if unlike or (period > 1 and trained == "annual" and found in _FINENESS):
        return (
            f"its values do not cover {period:g} months each, as those of training did. Average "
            "it in the same way, such as with seasonal"
        )
    return ""


def _numbers(months: Any) -> str:
    return ", ".join(map(str, months))


def _other_timing(field: Field, new: Traits, known: Traits) -> str:
    if not set(new.get("starts", ())) <= set(known.get("starts", range(13))):
        return (
            f"it starts in month {_numbers(new['starts'])}, but the hindcasts in month "
            f"{_numbers(known['starts'])}. Fit the model on hindcasts of the same start"
        )
    if "lead" in new and "lead" in known:
        (lead, unit), (trained, trained_unit) = new["lead"], known["lead"]
        if unit == trained_unit and not np.isclose(lead, trained):
            return (
                f"its lead is {lead:g} {unit}, but that of the hindcasts {trained:g}. Select the "
                "lead that the model was fitted for"
            )
    line = field.timeline
    undated = not line.is_dated or line.labels or (len(line) == 1 and line.at_new_year)
    if "months" not in known or (undated and not line.meaning):
        return ""
    months, trained = set(new.get("months", line.month.tolist())), set(known["months"])
    holds_stamp = bool(line.period_months) and "period" not in known and trained <= months
    if months <= trained or holds_stamp:
        return ""
    return (
        f"it is for month {_numbers(sorted(months))}, but in training it was for month "
        f"{_numbers(sorted(trained))}. Pass the same time of year"
    )


def check_traits(field: Field, settings: Settings) -> None:
    """Warn of a new predictor that is not the kind of data that a model was fitted on."""
    new = traits_of(field)
    known = settings["traits"].get(field.name, {})
    differences = {
        "values": _other_values(new, known),
        "timing": _other_sampling(field.timeline, known) or _other_timing(field, new, known),
    }
    for topic, difference in differences.items():
        if difference:
            warn(f"{field.name!r} is unlike the training data: {difference}", topic)
