"""Places new times among those that a model was fitted on, so that lags follow the dates."""

import numpy as np

from xqr.core.arguments import Floats, Ints
from xqr.core.time.timeline import Timeline
from xqr.core.time.yearly import NEAREST_MONTHS


def _days(line: Timeline, calendar_shared: bool) -> Ints:
    if calendar_shared:
        return line.ordinal
    months = (line.month_number - 12 * 1970).astype("datetime64[M]")
    return months.astype("datetime64[D]").astype(np.int64) + line.day


def _counts(known: Timeline, new: Timeline) -> tuple[list[np.ndarray], float, float]:
    """Return both axes in one unit, the shortest step in it, and how far off a time may lie."""
    lines = known, new
    if "index" in (known.frequency, new.frequency):
        if all(line.stamps.dtype.kind in "iuf" for line in lines):
            return [line.stamps for line in lines], 1, 0
        ranks = dict(zip(known.stamps, known.year, strict=True))
        return [known.year, np.array([ranks.get(stamp, np.nan) for stamp in new.stamps])], 1, 0
    if known.labels or new.labels:
        return [line.year for line in lines], 1, 0
    if known.frequency == "annual":
        reach = NEAREST_MONTHS if new.frequency in ("annual", "single") else 0
        return [line.month_number for line in lines], 12, reach
    if known.frequency == "monthly":
        return [line.month_number for line in lines], 1, 0
    shared = known.calendar == new.calendar and known.stamps.dtype.kind == new.stamps.dtype.kind
    if known.frequency == "sub-daily":
        return [86400 * _days(line, shared) + line.second for line in lines], 1, 0
    return [_days(line, shared) for line in lines], 1, 0


def place_times(known: Timeline, steps: Ints, new: Timeline, far: int) -> Ints:
    """Return the step of each `new` time, given the ascending `steps` of the `known` ones.

    A time that falls between steps is put `far` steps from all others, so that no lag reaches it.
    """
    (old, fresh), unit, reach = _counts(known, new)
    if len(steps) > 1:
        unit = float(old[-1] - old[0]) / (steps[-1] - steps[0])
    place: Floats = steps[0] + (fresh.astype(np.float64) - old[0]) / unit
    on_a_step = np.abs(place - np.rint(place)) <= reach / unit + 1e-3
    apart = np.max(place[on_a_step], initial=steps[-1]) + far
    return np.rint(np.where(on_a_step, place, apart)).astype(np.int64)
