"""Checks the options of an outreach against each other and the record, and fills in defaults."""

from numbers import Real
from typing import Any

import numpy as np

from xqr.core.arguments import Floats, check_choice, check_count, check_share
from xqr.core.errors import InputError
from xqr.core.reading.field import Field
from xqr.methods.outreach.bands import KERNELS, Bands, least_values

_VALUES_PER_TERM = 10  # the least that the report recommends
_SMOOTHER_ORDERS = {"local_linear": 1, "nadaraya_watson": 0}
TRENDS = ("polynomial", *_SMOOTHER_ORDERS)


def steps_of(y: Field) -> Floats:
    """Return the times in steps from the first."""
    line = y.timeline
    steps = line.steps.astype(np.float64)
    regular = (np.diff(steps) > 0).all()
    if line.frequency == "index" and line.stamps.dtype.kind == "f":  # any numbers round to steps
        exact = np.interp(line.stamps, line.stamps[[0, -1]], steps[[0, -1]])
        regular &= np.abs(exact - steps).max() < 0.2
    if not regular:
        raise InputError(f"the times of {y.name!r} are irregular; resample them to a regular step")
    return steps


def window_ends(steps: Floats, window: int) -> np.ndarray:
    """Return the rows at which a full window ends that has a later time to be tested on."""
    return np.flatnonzero(steps[:-1] >= window - 1)


def longest_window(y: Field) -> int:
    """Return the longest window that leaves a time to be tested on."""
    return int(y.timeline.steps[-2]) + 1 if len(y.timeline) > 1 else 0


def recommended_window(y: Field, order: int) -> int:
    """Return the steps that hold ten values per term, also in a record such as winters only."""
    sparseness = round((int(y.timeline.steps[-1]) + 1) / len(y.timeline))
    return _VALUES_PER_TERM * (order + 1) * sparseness


def _check_window(name: str, value: Any, least: int, y: Field, order: int) -> int:
    most = longest_window(y)
    if most < least:
        raise InputError(
            f"{y.name!r} has {len(y.timeline)} times ({y.timeline.span}), but a trend of order "
            f"{order} needs {least} and one more to be tested on; use a longer record"
        )
    try:
        return check_count(name, value, least, most)
    except InputError as error:
        raise InputError(
            f"{error}: a trend of order {order} needs {least} steps, and the record "
            f"({y.timeline.span}) must go on after the first window"
        ) from None


def _bandwidth(bandwidth: Any, kernel: str, window: int) -> float | str:
    if bandwidth is None:  # Silverman's rule, on the times of the first window
        return 1.06 / 12**0.5 * window**0.8 / KERNELS[kernel]
    if isinstance(bandwidth, str) and bandwidth == "report":
        return bandwidth
    if not isinstance(bandwidth, Real) or not 0 < float(bandwidth) < np.inf:
        raise InputError(
            f"bandwidth must be a positive number of steps or 'report', not {bandwidth!r}"
        )
    return float(bandwidth)


def make_bands(
    y: Field,
    window: Any,
    order: Any,
    alpha: Any,
    *,
    trend: Any = "polynomial",
    expanding: bool | None = None,
    kernel: Any = None,
    bandwidth: Any = None,
    memory: Any = None,
    band: Any = None,
) -> Bands:
    """Return the complete settings for these options of `outreach`."""
    check_choice("trend", trend, TRENDS)
    check_choice("band", band, (None, "prediction", "confidence"))
    order, smoother = check_count("order", order, 0), trend != "polynomial"
    if smoother:
        kernel = "gaussian" if kernel is None else kernel
        check_choice("kernel", kernel, KERNELS)
        if order not in (1, _SMOOTHER_ORDERS[trend]) or memory is not None:
            raise InputError(f"order= and memory= are for polynomials, not {trend!r}; drop them")
        order = _SMOOTHER_ORDERS[trend]
    elif kernel is not None or bandwidth is not None:
        raise InputError(
            "kernel= and bandwidth= are for kernel trends; drop them, or pass "
            "trend='local_linear' or trend='nadaraya_watson'"
        )
    least = least_values(trend, order)
    if memory is not None:
        memory = _check_window("memory", memory, least, y, order)
        if expanding:
            raise InputError("a memory forgets values beyond its extent; drop expanding=")
    if window is None:
        usual = recommended_window(y, 1 if smoother else order)
        window = memory or max(min(usual, (longest_window(y) + 1) // 2), least)
    window = _check_window("window", window, least, y, order)
    if memory is not None and window < memory:
        raise InputError(f"window must be at least the memory of {memory} steps, not {window}")
    stored = y.data.dtype if y.data.dtype.kind == "f" else np.dtype(np.float64)
    return Bands(
        trend=trend,
        window=window,
        order=order,
        alpha=check_share("alpha", alpha),
        expanding=smoother if expanding is None else bool(expanding),
        kernel=kernel,
        bandwidth=_bandwidth(bandwidth, kernel, window) if smoother else None,
        memory=memory,
        band=band or ("prediction" if memory is None else "confidence"),
        precision=max(float(np.finfo(stored).eps), 1e-12),
    )
