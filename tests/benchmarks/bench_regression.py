"""What intervals and the validation sums add to a fit, and least squares against statsmodels."""

import tracemalloc
from functools import partial

import numpy as np
import statsmodels.api as sm
import xarray as xr

import xqr
from tests.benchmarks.study_intervals import noise
from tests.benchmarks.timing import best_time, best_times, print_table
from xqr.regression.exact import exact_block
from xqr.regression.problem import prepare
from xqr.regression.record import fit_outputs

FIVE = [0.1, 0.25, 0.5, 0.75, 0.9]
DRAWS = 20


def _problem(years, per_year, terms, cells, local=False):
    y = noise(years, per_year, 0.5, cells)
    dims, shape = ("time", "k", "run")[: 2 + local], (len(y), terms - 1, cells)[: 2 + local]
    x = xr.DataArray(np.random.default_rng(1).normal(size=shape), {"time": y["time"]}, dims, "x")
    return y, x


def _bare_fit(y, x, quantiles):
    """Fit without keeping anything for `validate` and `extrapolation`."""
    regression, levels = prepare(y, x), np.array(quantiles)
    block = partial(exact_block, quantiles=levels, folds=None)
    return regression.map(block, fit_outputs(regression, levels, None), len(levels))


def _costs(name, y, x, quantiles):
    few = [data.isel(run=slice(y.sizes["run"] // 10), missing_dims="ignore") for data in (y, x)]
    bare, fit, sandwich, short, long, cold = best_times(
        partial(_bare_fit, y, x, quantiles),
        partial(xqr.fit, y, x, quantiles),
        partial(xqr.fit, y, x, quantiles, confidence=0.95, interval="sandwich"),
        *(partial(xqr.fit, *few, quantiles, confidence=0.95, samples=n) for n in (10, 10 + DRAWS)),
        lambda: [_bare_fit(y, x, [level]) for level in quantiles],
    )
    draw = 10 * (long - short) / DRAWS
    return [name, f"{fit / bare - 1:+.0%}", f"{sandwich / fit - 1:+.0%}", f"{draw / cold:.2f}"]


def _rank_cost(name, y, x=None):
    """The time of a fit with the rank interval, over that of the fit alone."""
    fit = partial(xqr.trend, y, FIVE) if x is None else partial(xqr.fit, y, x, FIVE)
    alone, ranks = best_times(fit, partial(fit, confidence=0.95, interval="rank"))
    return [name, f"{ranks / alone:.1f}"]


def _dither_cost(name, y):
    """The time of the default trend, over that of one that does not dither."""
    times = []
    for values in (y, y.round(2), (3 * y).round()):
        exact, default = best_times(partial(xqr.trend, values, dither=False), values.qr.trend)
        times.append(f"{default / exact:.2f}")
    return [name, *times]


def _peak(y, samples):
    tracemalloc.start()
    xqr.trend(y, confidence=0.95, samples=samples)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{peak / 1e6:.2f} MB"


def main():
    with xqr.set_options(threads=1):
        rows = [
            _costs("70 years x 2 terms x 5 quantiles", *_problem(70, 1, 2, 20000), FIVE),
            _costs("2700 days x 2 x 3", *_problem(30, 90, 2, 1500), FIVE[::2]),
            _costs("540 days x 27 shared x 1", *_problem(6, 90, 27, 600), [0.95]),
            _costs("540 days x 27 local x 1", *_problem(6, 90, 27, 400, True), [0.95]),
        ]
        header = ["validation sums", "sandwich (target +50%)", "draw / cold fit (target < 1)"]
        print_table(["problem", *header], rows)

        rows = [_rank_cost(f"trend of {n} years", noise(n, 1, 0.5, 20000)) for n in (30, 70, 150)]
        rows.append(_rank_cost("trend of 2700 days", noise(30, 90, 0.5, 500)))
        rows.append(_rank_cost("fit of 70 years x 2 terms", *_problem(70, 1, 2, 20000)))
        print_table(["rank interval, 5 quantiles", "times the fit (target 5)"], rows)
        rows = [_dither_cost("70 years", noise(70, 1, 0.5, 20000))]
        rows.append(_dither_cost("2700 days", noise(30, 90, 0.5, 1000)))
        print_table(["dither='auto'", "unrounded", "finely rounded", "whole units"], rows)

        y = noise(30, 90, 0.5, 2)
        print_table(["draws", "peak memory"], [[n, _peak(y, n)] for n in (100, 1000)])

        y, x = _problem(70, 1, 6, 20000)
        design = sm.add_constant(x.values)
        ours = best_time(lambda: xqr.least_squares(y, x))[0] / 20000
        theirs = best_time(lambda: [sm.OLS(v, design).fit() for v in y.values.T[:200]])[0] / 200
        row = ["70 years x 6 terms", f"{1e6 * ours:.1f} us", f"{theirs / ours:.0f}"]
        print_table(["least squares", "per cell", "times faster than statsmodels"], [row])


if __name__ == "__main__":
    main()
