"""The tables of docs/trend.md, on synthetic noise: coverage, and power beside other tests."""

import shutil
import sys

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

import xqr
from tests.benchmarks.timing import print_table, run_r
from tests.nulls.noise import red_noise

QUANTILES = [0.1, 0.5, 0.95]
# Years, values a year, lag-one correlation, and what else is special.
CASES = [
    (30, 90, 0.7, ""),
    (10, 90, 0.7, ""),
    (30, 90, 0.7, "spread doubles"),
    (30, 90, 0.7, "rounded to 0.1"),
    (30, 90, 0.7, "rounded to 0.5"),
    (40, 12, 0.7, ""),
    (150, 1, 0.5, ""),
    (70, 1, 0.5, ""),
    (70, 1, 0.3, "spread doubles"),
    (40, 1, 0.0, ""),
    (40, 1, 0.3, ""),
    (30, 1, 0.3, ""),
    (70, 1, 0.8, ""),
    (40, 12, 0.95, ""),
    (30, 90, 0.7, "years persist"),
]
TRENDS = [(30, 0.6), (40, 0.4), (70, 0.17)]  # years, and standard deviations a decade
_QUANTREG = """
t <- seq_len(nrow(y))
found <- apply(y, 2, function(v) prod(coef(rq(v ~ t, tau, ci = TRUE, alpha = 0.05))[2, 2:3]) > 0)
cat(mean(found))
"""


def noise(years, per_year, phi, runs, seed=0, persistent=0.0):
    """Lognormal noise (skewness 1.75) from a Gaussian AR(1): years, months, or days of summers."""
    rng = np.random.default_rng(seed)
    if per_year in (1, 12):
        time = pd.date_range("1850-07-01", periods=years * per_year, freq=f"{12 // per_year}MS")
        z = red_noise(rng, phi, len(time), runs)
    else:
        starts = pd.date_range("1950-06-01", periods=years, freq="12MS").values
        time = (starts[:, None] + np.arange(per_year).astype("timedelta64[D]")).ravel()
        days = red_noise(rng, phi, per_year, years, runs).swapaxes(0, 1)
        slow = red_noise(rng, 0.6, years, 1, runs)
        z = (np.sqrt(1 - persistent) * days + np.sqrt(persistent) * slow).reshape(-1, runs)
    return xr.DataArray(np.exp(z / 2), {"time": time}, ("time", "run"), "noise")


def coverage(field, truth=0.0, **options):
    model = xqr.trend(field, QUANTILES, confidence=0.95, **options)
    return ((model["slope_lower"] <= truth) & (truth <= model["slope_upper"])).mean("run").values


def _case(years, per_year, phi, special, runs, seed):
    field = noise(years, per_year, phi, runs, seed, 0.2 * (special == "years persist"))
    decades = (field["time"] - field["time"][0]) / np.timedelta64(1, "D") / 3652.425
    if special == "spread doubles":
        rate = 1 / float(decades[-1])
        return field * (1 + rate * decades), rate * np.exp(stats.norm.ppf(QUANTILES) / 2)[:, None]
    if special.startswith("rounded"):
        step = float(special.split()[-1])
        return ((field + 0.3 * decades) / step).round() * step, 0.3
    return field, 0.0


def _rejections(years, slope, phi, runs):
    """How often each test finds a trend at 5%, in normal noise."""
    values = red_noise(np.random.default_rng(years), phi, years, runs)
    values += slope * np.arange(years)[:, None] / 10
    y = xr.DataArray(values, {"year": 1901 + np.arange(years)}, ("year", "run"))
    ours = [
        (y.qr.trend([0.5, 0.9], confidence=0.95, **options)["pvalue"] < 0.05).mean("run").values
        for options in ({}, {"block": 0})
    ]
    quantreg = np.full(2, np.nan)
    if shutil.which("Rscript"):
        quantreg = [float(run_r(_QUANTREG, y=values, tau=tau)) for tau in (0.5, 0.9)]
    kendall = np.mean([stats.kendalltau(range(years), run).pvalue < 0.05 for run in values.T])
    pairs = [", ".join(f"{100 * share:.0f}" for share in pair) for pair in (*ours, quantreg)]
    return [years, slope, phi, *pairs, f"{100 * kendall:.0f}"]


def main(runs=2000):
    rows = []
    for case in CASES:
        field, truth = _case(*case, runs, seed=100)
        default = coverage(field, truth)
        # Cells share their draws, so the seed changes from batch to batch.
        batches = np.array_split(np.arange(runs // (4 if case[1] > 12 else 2)), 10)
        bootstrap = np.mean(
            [
                coverage(field[:, part], truth, samples=100, seed=k)
                for k, part in enumerate(batches)
            ],
            axis=0,
        )
        rows.append([*case, *(f"{100 * share:.0f}" for share in (*default, *bootstrap))])
    header = [f"{name} {level}" for name in ("default", "bootstrap") for level in QUANTILES]
    print_table(["years", "values a year", "correlation", "also", *header], rows)
    cases = [(*each, 0.0) for each in TRENDS] + [(40, 0.0, phi) for phi in (0.0, 0.3, 0.5)]
    header = ["years", "slope", "correlation", "default", "block=0", "quantreg", "Mann-Kendall"]
    print_table(header, [_rejections(*case, 2 * runs) for case in cases])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
