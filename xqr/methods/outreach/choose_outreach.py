"""Compares windows and orders of outreach by the report's rules of thumb."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Data, Floats, Name, check_count
from xqr.core.cells.blocks import Output, map_cells
from xqr.core.errors import InputError
from xqr.core.model import axis, described, make_result
from xqr.core.reading.field import Field, as_field
from xqr.methods.outreach.bands import Bands
from xqr.methods.outreach.checks import check_residuals, watched_for_cycle
from xqr.methods.outreach.options import (
    longest_window,
    make_bands,
    recommended_window,
    steps_of,
    window_ends,
)

_LEAST_FINITE = 5  # fewer finite lengths say nothing of their stability or predictability
_MOST_WINDOWS = 9
_MEASURES = {
    "score": "median score",
    "variation": "mean change between successive finite lengths, over their mean",
    "correlation": "correlation of actual with predicted lengths",
    "length": "median finite length in steps",
    "expected_length": "steps of outreach expected from the end of the record",
    "falsified": "share of windows with a finite length",
    "autocorrelated": "share of windows whose residuals fail the test of independence",
    "non_normal": "share of windows whose residuals fail the test of normality",
}
_CHOICES = {"best_window": "chosen window in steps", "best_order": "chosen order"}


def _mean(values: np.ndarray, where: np.ndarray) -> Floats:
    count = np.count_nonzero(where, axis=1)
    return np.where(where, values, 0).sum(axis=1) / np.where(count, count, np.nan)


def _median(values: Floats, where: np.ndarray) -> Floats:
    """Return each row's median; unlike `np.nanmedian`, silently NaN for a row of none."""
    count = np.count_nonzero(where, axis=1)[:, None]
    ordered = np.sort(np.where(where, values, np.nan), axis=1)
    return np.take_along_axis(ordered, np.hstack([(count - 1) // 2, count // 2]), 1).mean(axis=1)


def _measure(bands: Bands, steps: Floats, y: Floats) -> dict[str, Floats]:
    ends = steps[window_ends(steps, bands.window)]
    found = bands.lengths(steps, ends, y) | check_residuals(bands, steps, ends, y)
    length, finite = found["length"], np.isfinite(found["length"])
    changes = np.abs(np.diff(np.where(finite, length, np.nan)))
    independence, normality = found["independence_pvalue"], found["normality_pvalue"]
    return {
        "score": _median(found["score"], finite),
        "variation": _mean(changes, ~np.isnan(changes)) / _mean(length, finite),
        "correlation": found["correlation"],
        "length": _median(length, finite),
        "expected_length": found["expected_length"],
        "falsified": _mean(finite, ~np.isnan(length)),
        "autocorrelated": _mean(independence < bands.alpha, ~np.isnan(independence)),
        "non_normal": _mean(normality < bands.alpha, ~np.isnan(normality)),
        "finite": np.count_nonzero(finite, axis=1).astype(np.float64),
    }


def _choose(table: dict[str, Floats], long_enough: np.ndarray) -> tuple[Floats, Any, Any]:
    """Return the mean ranks of a (cell, order, window) table, and each cell's order and window."""
    from scipy.stats import rankdata

    tested = ~np.isnan(table["falsified"])
    allowed = tested & long_enough
    allowed |= tested & ~allowed.any(axis=(1, 2), keepdims=True)  # a short record has no better
    judged = allowed & (table["finite"] >= _LEAST_FINITE)
    faults = np.stack([-table["score"], table["variation"], -table["correlation"]])
    faults = np.where(judged & ~np.isnan(faults), faults, np.inf)
    rank = np.where(judged, rankdata(faults, axis=-1).mean(axis=0), np.nan)

    # Ties go to the longer window, also where none was falsified often enough to be judged.
    places = np.where(judged, rank, np.where(allowed, rank.shape[-1] + 1, np.inf))
    window = rank.shape[-1] - 1 - places[..., ::-1].argmin(axis=-1)
    best = np.take_along_axis(faults, window[None, ..., None], -1)[..., 0]
    cells, order = np.arange(len(rank)), allowed.any(axis=-1).argmax(axis=-1)
    for higher in range(1, rank.shape[1]):
        current = best[:, cells, order]
        wins = (best[..., higher] < current).all(axis=0) & judged[cells, order].any(axis=-1)
        order = np.where(wins, higher, order)
    return rank, order, window[cells, order]


def _compare_block(
    candidates: dict[tuple[int, int], Bands],
    orders: list[int],
    windows: list[int],
    long_enough: np.ndarray,
    steps: Floats,
    y: Floats,
) -> dict[str, Floats]:
    shape = (len(y), len(orders), len(windows))
    table = {name: np.full(shape, np.nan) for name in (*_MEASURES, "finite")}
    for at, bands in candidates.items():
        for name, values in _measure(bands, steps, y).items():
            table[name][:, *at] = values
    rank, order, window = _choose(table, long_enough)
    untested = np.isnan(table["falsified"]).all(axis=(1, 2))
    return table | {
        "rank": rank,
        "best_order": np.where(untested, np.nan, np.take(orders, order)),
        "best_window": np.where(untested, np.nan, np.take(windows, window)),
    }


def _whole_numbers(name: str, values: Any, least: int) -> list[int]:
    numbers = sorted({check_count(name, value, least) for value in np.ravel(values).tolist()})
    if not numbers:
        raise InputError(f"there is no {name} to compare; list at least one")
    return numbers


def _usual_windows(y: Field, order: int, alpha: float) -> list[int]:
    """Return windows from ten values per term to two thirds of the record, in steps of fives."""
    first, last = recommended_window(y, order), 2 * (longest_window(y) + 1) // 3
    if last < first:
        return [make_bands(y, None, order, alpha).window]
    return list(range(first, last + 1, 5 * ((last - first) // (5 * _MOST_WINDOWS) + 1)))


def _compare(y: Field, windows: Any, orders: Any, alpha: float, expanding: bool) -> xr.Dataset:
    orders = _whole_numbers("order", (1, 2) if orders is None else orders, 0)
    if windows is None:
        windows = _usual_windows(y, orders[0], alpha)
    windows = _whole_numbers("window", windows, orders[0] + 2)
    candidates = {
        (i, j): make_bands(y, window, order, alpha, expanding=expanding)
        for i, order in enumerate(orders)
        for j, window in enumerate(windows)
        if i == 0 or window >= order + 2
    }
    long_enough = np.array([np.array(windows) >= recommended_window(y, order) for order in orders])
    table = Output({"order": len(orders), "window": len(windows)})
    outputs = dict.fromkeys([*_MEASURES, "rank"], table) | dict.fromkeys(_CHOICES, Output())
    block = partial(_compare_block, candidates, orders, windows, long_enough, steps_of(y))
    result = map_cells(block, [y.data], outputs, y.cells, len(candidates))
    return result.assign_coords(
        order=axis("order", orders, "order of the polynomial"),
        window=axis("window", windows, "window in steps"),
    )


def most_chosen(
    y: Field, windows: Any, orders: Any, alpha: float, expanding: bool
) -> tuple[int, int]:
    """Return the window and order that the most cells choose."""
    result = _compare(y, windows, orders, alpha, expanding)[list(_CHOICES)].compute()
    pairs = zip(*(result[name].values.ravel() for name in _CHOICES), strict=True)
    votes = Counter((int(window), int(order)) for window, order in pairs if not np.isnan(window))
    if not votes:
        raise InputError(f"{y.name!r} has too few values to choose a window; check the selection")
    return max(votes, key=lambda pair: (votes[pair], -pair[1], pair[0]))


def choose_outreach(
    data: Data,
    windows: int | Sequence[int] | None = None,
    orders: int | Sequence[int] = (1, 2),
    alpha: float = 0.05,
    *,
    expanding: bool = False,
    target: Name = None,
    dim: Name = None,
) -> xr.Dataset:
    """Compare windows and polynomial orders for `outreach`, and choose one pair per cell.

    A window is judged if it has ten steps per term and five finite lengths. Within an order, the
    best has the lowest mean rank by three measures: a high median score, little variation between
    successive lengths, and a high correlation of actual with predicted lengths. Ties go to the
    longer window. A higher order is chosen only if its best window wins by all three.

    Parameters
    ----------
    data : Dataset or DataArray
        The target, without a seasonal cycle.
    windows : list of int, optional
        By default up to nine, from ten steps per term to two thirds of the record.
    orders : list of int
        The polynomials' orders.
    alpha : float
        The level of the bands and of every test.
    expanding : bool
        Compare the first windows of expanding ones.
    target, dim : str, optional
        The target, where `data` has several, and the time dimension, where it is not found.

    Returns
    -------
    Dataset
        ``best_window`` and ``best_order`` per cell. By order, window and cell: ``score``,
        ``variation``, ``correlation`` and their mean ``rank`` (NaN if not judged); the median
        finite ``length`` and ``expected_length``; and the shares of windows that were
        ``falsified``, or have ``autocorrelated`` or ``non_normal`` residuals.

    References
    ----------
    Jonas, M., Zebrowski, P. and Jarnicka, J. (2018). Towards handling uncertainty in prognostic
    scenarios. doi:10.1553/ESS-PrognosticUncertainty. Part I section 4.4.

    Examples
    --------
    >>> rain.qr.choose_outreach(windows=[20, 25])["score"].dims
    ('order', 'window', 'lat', 'lon')
    """
    y = watched_for_cycle(as_field(data, target, dim))
    result = _compare(y, windows, orders, alpha, expanding)
    ranked = {"rank": "mean rank by score, variation and correlation, 1 being best"}
    for name, text in (_MEASURES | ranked | _CHOICES).items():
        units = f"1/({y.units})" if name == "score" and y.units else "1"
        result[name] = described(result[name], text, units).variable
    return make_result(result, "choose_outreach", data)
