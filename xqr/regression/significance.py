"""Student's t for many cells at once, and what is significant in a map of p-values."""

from collections.abc import Hashable, Sequence
from statistics import NormalDist

import numpy as np
import xarray as xr

from xqr.core.arguments import Bools, Floats, Ints
from xqr.core.model import described

FEWEST_BEYOND = 1.5  # rows that any test needs beyond its quantile
_STEPS = 16  # per degree of freedom, which a test rounds down so that it can use tables


def t_quantile(dof: Floats, levels: Floats | float) -> Floats:
    """Return (*dof, *levels). The inverse is slow, so each distinct `dof` is looked up once."""
    from scipy.special import stdtrit

    distinct, which = np.unique(dof, return_inverse=True)
    table = stdtrit(distinct.reshape(-1, *[1] * np.ndim(levels)), levels)
    return table[which.reshape(np.shape(dof))]


def t_test(estimate: Floats, error: Floats, dof: Floats, confidence: float) -> dict[str, Floats]:
    """Return the interval, the two-sided p-value of a truth of zero, and the `dof` used."""
    from scipy.special import beta, stdtrit

    from xqr.kernels.student import two_sided_tails

    estimate, error, dof = np.broadcast_arrays(estimate, error, dof)
    step = np.where(dof > 0, np.maximum(dof * _STEPS, 1), 0).astype(np.int64).ravel()
    present = np.flatnonzero(np.bincount(step)[1:]) + 1
    tables = np.full((3, step.max(initial=0) + 1), np.nan)
    levels = present / _STEPS
    tables[:, present] = levels, beta(levels / 2, 0.5), stdtrit(levels, 0.5 + confidence / 2)
    rounded, complete, multiple = (table.take(step) for table in tables)
    with np.errstate(divide="ignore", invalid="ignore"):
        t = np.where((estimate == 0) & (error == 0), 0, estimate / error).ravel()
    pvalue, half = np.empty(estimate.shape), multiple.reshape(error.shape) * error
    two_sided_tails(t, rounded, complete, pvalue.reshape(-1))
    ends = {"lower": estimate - half, "upper": estimate + half}
    return ends | {"pvalue": pvalue, "dof": rounded.reshape(pvalue.shape)}


def normal_quantiles(quantiles: Floats) -> Floats:
    """Return the quantiles of the standard normal distribution."""
    return np.array([NormalDist().inv_cdf(level) for level in quantiles])


def thin_tail(n_obs: Ints | Floats, quantiles: Floats, fewest: float) -> Bools:
    """Return (cell, quantile): where fewer rows than a test needs are expected beyond the fit."""
    beyond = n_obs[:, None] * np.minimum(quantiles, 1 - quantiles)
    return beyond < fewest - 1e-9


def _benjamini_hochberg(pvalue: Floats, rate: float, n_dims: int) -> Bools:
    found = np.zeros(pvalue.shape, np.bool_)
    for index in np.ndindex(pvalue.shape[: pvalue.ndim - n_dims]):
        values = np.asarray(pvalue[index])
        ordered, tests = np.sort(values[values <= rate]), np.count_nonzero(~np.isnan(values))
        passes = ordered * tests <= rate * np.arange(1, len(ordered) + 1)
        found[index] = values <= ordered[passes].max(initial=-1)
    return found


def false_discovery(pvalue: xr.DataArray, cells: Sequence[Hashable], rate: float) -> xr.DataArray:
    """Flag discoveries among the cells that have a p-value, at this false discovery rate."""
    dims = [dim for dim in cells if dim in pvalue.dims]
    found = xr.apply_ufunc(
        _benjamini_hochberg,
        pvalue if pvalue.chunks is None else pvalue.chunk(dict.fromkeys(dims, -1)),
        input_core_dims=[dims],
        output_core_dims=[dims],
        kwargs={"rate": rate, "n_dims": len(dims)},
        dask="parallelized",
        output_dtypes=[bool],
    ).transpose(*pvalue.dims)
    found = found if pvalue.chunks is None else found.chunk(pvalue.chunksizes)
    return described(found, f"significant at a false discovery rate of {rate:.3g}")
