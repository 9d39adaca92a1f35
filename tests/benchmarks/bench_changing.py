"""A trend with harmonics against quantreg, and what `simulate` costs, on synthetic days."""

import tracemalloc
from functools import partial

import numpy as np
import xarray as xr

from tests.benchmarks.bench_solver import R_CODE
from tests.benchmarks.study_simulate import LEVELS
from tests.benchmarks.timing import best_time, best_times, print_table, run_r
from tests.oracles import check_loss

# With levels further apart, quantreg 5.94's rq.fit.pfnb crashes R on this design.
DECILES = np.arange(1, 10) / 10
SHAPES = {"A grid": (10, 500), "A few stations": (40, 10)}  # years and cells
PREDICTORS = 5


def synthetic_days(years, cells):
    """Return predictors, and a target that warms and whose mean and spread follow the seasons."""
    rng, time = np.random.default_rng(0), xr.date_range("1980", f"{1979 + years}-12-31", unit="s")
    year = np.arange(len(time))[:, None] / 365.25
    winter = np.cos(2 * np.pi * year)
    x = rng.normal(size=(len(time), PREDICTORS))
    weather = 0.3 * x.sum(axis=1, keepdims=True) + rng.gamma(2, size=(len(time), cells))
    y = 10 - 8 * winter + 0.03 * year + (2 + 0.7 * winter) * weather
    x = xr.DataArray(x, {"time": time}, ("time", "mode"), "x")
    return x, xr.DataArray(y, {"time": time}, ("time", "cell"), "y")


def design_of(model, y):
    """Return the model's terms as (time, term), each predicted by a coefficient of one."""
    line, columns = model.isel(quantile=[0], cell=[0]), []
    for unit in np.eye(model.sizes["term"]):
        coef = line["coef"].copy(data=unit.reshape(line["coef"].shape))
        columns.append(line.assign(coef=coef).qr.predict(y["time"]).values.ravel())
    return np.column_stack(columns)


def against_quantreg(years=40, cells=200, r_cells=5):
    y = synthetic_days(years, cells)[1]
    seconds, model = best_time(lambda: y.qr.trend(DECILES, harmonics=2))
    design, values = design_of(model, y), y.values[:, :r_cells]
    printed = run_r(R_CODE, X=design, Y=values, taus=DECILES, loo=False)
    routine, r_seconds, r_loss = printed.split()[-3:]
    fitted = model["coef"].values[..., 0] @ design.T
    loss = check_loss(values[:, 0] - fitted, DECILES[:, None])
    # R's interior-point routines stop a little short of the optimum.
    assert float(r_loss) * (1 - 1e-6) <= loss <= float(r_loss) * (1 + 1e-9), (loss, r_loss)
    shape = f"{len(y):,} x {design.shape[1]}, {len(DECILES)}"
    ratio = float(r_seconds) * cells / seconds
    return [shape, f"{1e6 * seconds / cells:,.0f}", f"`{routine}`", f"{ratio:.1f}x"]


def member_cost(x, y):
    """Return the time of `predict`, and that of a member over it, alone and as one of 20."""
    model = y.qr.fit(x, LEVELS, harmonics=1)
    draws = [partial(model.qr.simulate, x, members=count) for count in (1, 20)]
    predict, one, twenty = best_times(partial(model.qr.predict, x), *draws)
    return [f"{1e3 * predict:.0f}", f"{one / predict:.2f}", f"{twenty / 20 / predict:.2f}"]


def record_cost(x, y):
    """Return the time of a fit with `keep_levels` over one without, and both models' sizes."""
    fits = [partial(y.qr.fit, x, LEVELS, harmonics=1, keep_levels=keep) for keep in (True, False)]
    sizes = [f"{fit().nbytes / 1e6:.2f}" for fit in fits]
    kept, bare = best_times(*fits, repeats=2)
    return [f"{kept / bare:.2f}", *sizes]


def peak_over_output(x, y, members=10):
    model = y.qr.fit(x, LEVELS, harmonics=1)
    tracemalloc.start()
    series = model.qr.simulate(x, members=members)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return [f"{series.nbytes / 1e6:.0f}", f"{peak / series.nbytes:.2f}"]


def main():
    header = ["Rows x terms, quantiles", "µs per cell", "Fastest in quantreg"]
    print_table([*header, "Against it (at least 15)"], [against_quantreg()])

    data = {
        f"{name}, {years} years x {cells}": synthetic_days(years, cells)
        for name, (years, cells) in SHAPES.items()
    }
    header = ["ms to predict", "One member over that (at most 2)", "Each of 20"]
    print_table(["", *header], [[name, *member_cost(*pair)] for name, pair in data.items()])
    header = ["Time to fit with `keep_levels`, over without", "MB with", "MB without"]
    print_table(["", *header], [[name, *record_cost(*pair)] for name, pair in data.items()])

    rows = [[cells, *peak_over_output(*synthetic_days(10, cells))] for cells in (100, 400)]
    print_table(["Cells", "MB of ten members", "Peak memory over that"], rows)
