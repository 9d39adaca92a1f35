"""How `fit` scales, and what it costs beside its kernel: threads, size, memory and start-up."""

import os
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.signal import lfilter

import xqr
from tests.benchmarks.bench_solver import WORK, make_data
from tests.benchmarks.timing import best_times, print_table, run_python
from xqr.kernels.cells import fit_cells
from xqr.kernels.holdout import fit_and_hold_out
from xqr.kernels.reference import held_out_reference

COMMAND = "from xqr.cli.main import cli; cli(%r, standalone_mode=False)"


def kernel_call(work, x, y):
    """Return the same work on arrays that need no labels or copies."""
    design = np.column_stack([np.ones(len(x)), x]).T[None].copy()
    values, quantiles = y.values.T.astype(float, order="C"), np.array(work.quantiles)

    def run():
        if not work.cv:
            fit_cells(design, values, quantiles)
        else:
            test = np.eye(work.rows, dtype=bool)
            fit_and_hold_out(design, values, quantiles, ~test, test)
            held_out_reference(values, quantiles, ~test, test)

    return run


def peak_over_data(work, x, y):
    """Return the peak memory, the input included, over the size of input and output."""
    tracemalloc.start()
    model = y.qr.fit(x, work.quantiles, cv=work.cv)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (y.nbytes + peak) / (y.nbytes + model.drop_vars("observed", errors="ignore").nbytes)


def scaling(work):
    x, y = make_data(work, cells=2 * work.cells)
    y = y.astype(np.float32)

    def fit(x, y, threads=1):
        with xqr.set_options(threads=threads):
            y.qr.fit(x, work.quantiles, cv=work.cv)

    long_x, long_y = make_data(work, cells=work.cells // 5, rows=10 * work.rows)
    one, two, tenth, longer, kernel = best_times(
        partial(fit, x, y),
        partial(fit, x, y, 2),
        partial(fit, x, y[:, : work.cells // 5].copy()),
        partial(fit, long_x, long_y.astype(np.float32)),
        kernel_call(work, x, y),
        repeats=4,
    )
    n_log_n = 10 * np.log(10 * work.rows) / np.log(work.rows)
    return [
        work.name,
        f"{one / two:.2f}",
        f"{one / tenth:.1f}",
        f"{10 * longer / one:.1f} ({n_log_n:.1f})",
        f"{max(1 - kernel / one, 0):.0%}",
        f"{peak_over_data(work, x, y):.2f}",
    ]


def start_up():
    xarray, ours = (
        min(run_python(f"import {name}")[0] for _ in range(7)) for name in ("xarray", "xqr")
    )
    rows = [["`import xqr` over `import xarray` (at most 1.3)", f"{ours / xarray:.2f}"]]
    with tempfile.TemporaryDirectory() as folder:
        return rows + first_calls(Path(folder))


def stations():
    rng = np.random.default_rng(0)
    years = xr.date_range("1951", periods=70, freq="YS")
    days = xr.date_range("1961", "2020-12-31")
    weather = xr.DataArray(3 * lfilter([1], [1, -0.7], rng.normal(size=len(days))), {"time": days})
    return {
        "70 years": xr.DataArray(rng.normal(size=len(years)), {"time": years}),
        "60 years of days": weather,
        "the same, rounded and with gaps": weather.round().where(rng.random(len(days)) > 0.05),
    }


def first_calls(folder):
    def seconds(words, cache):
        env = os.environ | {"NUMBA_CACHE_DIR": str(cache), "XQR_ALWAYS_COMPILE": "0"}
        return run_python(COMMAND % words, env)[0]

    full, source = folder / "full", folder / "station.nc"
    before = os.times().children_user
    wall = seconds(["compile"], full)
    busy = os.times().children_user - before
    rows = [["`xqr compile` on an empty cache", f"{wall:.0f} s, and {busy:.0f} s of CPU"]]
    trend = ["trend", str(source), "--confidence=0.95", f"--out={folder / 'out.nc'}", "--overwrite"]
    for name, station in stations().items():
        station.rename("anomaly").to_netcdf(source)
        turns = [
            (seconds(trend, tempfile.mkdtemp(dir=folder)), seconds(trend, full)) for _ in range(3)
        ]
        first, warm = np.min(turns, axis=0)
        title = f"First `trend` with intervals over a warm one (at most 3): {name}"
        rows.append([title, f"{first / warm:.2f} ({first:.1f} s)"])
    return rows


def main():
    header = [
        "Work (float32, time first)",
        "Two threads (at least 1.6)",
        "10x cells",
        "10x rows (n log n)",
        "Outside the kernel (under 20%)",
        "Peak memory (at most 2)",
    ]
    print_table(header, [scaling(work) for work in WORK])
    print_table(["Start-up", "Measured"], start_up())
