"""How far back a series remembers, from the decay of its lagged correlation."""

from functools import partial

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Floats, Ints, Name, check_count
from xqr.core.cells.blocks import Output, map_cells
from xqr.core.errors import InputError
from xqr.core.model import axis, described, make_result
from xqr.core.reading.field import Field, as_field
from xqr.methods.outreach.bands import correlation
from xqr.methods.outreach.checks import watched_for_cycle
from xqr.methods.outreach.options import steps_of

_USUAL_LAGS = 19  # as in the report
_LEAST_LAGS = 4


def _estimate_block(steps: Floats, lags: Ints, y: Floats) -> dict[str, Floats]:
    lagged = np.full((len(y), len(lags)), np.nan)
    for k, lag in enumerate(lags):
        _, early, late = np.intersect1d(steps + lag, steps, return_indices=True)
        if early.size:
            lagged[:, k] = correlation(y[:, early], y[:, late])
    decay = -np.diff(lagged, prepend=1.0)
    speed = np.abs(decay).round(12)  # a straight line has no decay, whatever its rounding
    flattest = (speed[:, 1:-1] < speed[:, :-2]) & (speed[:, 1:-1] <= speed[:, 2:])
    extent = np.where(flattest.any(axis=1), lags[1:-1][flattest.argmax(axis=1)], np.nan)
    return {"extent": extent, "correlation": lagged, "decay": decay}


def _estimate(y: Field, max_lag: int | None) -> xr.Dataset:
    steps = steps_of(y)
    most = int(steps[-1]) - 2
    if most < _LEAST_LAGS:
        raise InputError(
            f"{y.name!r} has {len(steps)} times, but its memory needs {_LEAST_LAGS + 3}; "
            "use a longer record"
        )
    max_lag = min(_USUAL_LAGS, most) if max_lag is None else max_lag
    lags = np.arange(1, check_count("max_lag", max_lag, _LEAST_LAGS, most) + 1)
    by_lag = Output({"lag": len(lags)})
    outputs = {"extent": Output(), "correlation": by_lag, "decay": by_lag}
    result = map_cells(partial(_estimate_block, steps, lags), [y.data], outputs, y.cells)
    return result.assign_coords(lag=axis("lag", lags, "lag in steps"))


def typical_extent(y: Field) -> int:
    """Return the median extent of the cells."""
    extents = _estimate(y, None)["extent"].values
    if np.isnan(extents).all():
        raise InputError(
            f"the lagged correlation of {y.name!r} never levels off, so its memory cannot be "
            "estimated; give memory= in steps"
        )
    return round(float(np.nanmedian(extents)))


def memory_extent(
    data: Data, max_lag: int | None = None, *, target: Name = None, dim: Name = None
) -> xr.Dataset:
    """Estimate how many steps of memory every cell has. The estimate is exploratory.

    With r(j) the correlation of the series with itself j steps earlier, the decay is
    ``r(j - 1) - r(j)``. The extent is the first lag after 1 at which the decay is flatter than at
    both its neighbours. That finds the memory of the report's example, which starts from nothing.
    With noise it scatters widely, so look at the curve, and prefer what is known of the system.

    Parameters
    ----------
    data : Dataset or DataArray
        The target, with its trend but without a seasonal cycle.
    max_lag : int, optional
        The longest lag in steps: by default 19, if the record allows.
    target, dim : str, optional
        The target, where `data` has several, and the time dimension, where it is not found.

    Returns
    -------
    Dataset
        ``extent(cells)`` in steps, NaN where the decay never levels off, and
        ``correlation(lag, cells)`` and ``decay(lag, cells)``.

    References
    ----------
    Jonas, M., Zebrowski, P. and Jarnicka, J. (2018). Towards handling uncertainty in prognostic
    scenarios. doi:10.1553/ESS-PrognosticUncertainty. Part II chapter 3.

    Examples
    --------
    >>> x = np.arange(1, 36)
    >>> remembered = np.convolve(1 - 0.025 * x + 0.0025 * x**2, 0.05 ** (np.arange(7) / 6))
    >>> float(xr.DataArray(remembered[:35], {"time": x}).qr.memory_extent()["extent"])
    7.0
    """
    result = _estimate(watched_for_cycle(as_field(data, target, dim)), max_lag)
    texts = {
        "extent": "extent of memory in steps (exploratory)",
        "correlation": "correlation with earlier values",
        "decay": "fall of the correlation since the lag before",
    }
    result = result.assign(
        {name: described(result[name], text).variable for name, text in texts.items()}
    )
    result["extent"].attrs["comment"] = "exploratory: noise moves this estimate by several steps"
    return make_result(result, "memory_extent", data)
