"""`fit` on one thread against R's quantreg, statsmodels and scikit-learn, on the same data."""

import time
import warnings
from dataclasses import dataclass

import numba
import numpy as np
import xarray as xr
from sklearn.linear_model import QuantileRegressor
from statsmodels.regression.quantile_regression import QuantReg

import xqr
from tests.benchmarks.timing import REAL_DATA, best_time, print_table, run_r
from tests.oracles import check_loss

FIVE = (0.1, 0.25, 0.5, 0.75, 0.9)


@dataclass(frozen=True)
class Work:
    name: str
    rows: int
    terms: int
    quantiles: tuple
    cells: int  # for xqr
    r_cells: int
    required: float | None = None
    aim: float | None = None
    cv: str | None = None


WORK = [
    Work("Annual trend", 70, 2, FIVE, 100_000, 2000, 5, 15),
    Work("Forty years of days", 14_610, 2, tuple(np.arange(1, 10) / 10), 1000, 5, 30, 80),
    Work("Daily regression", 3650, 10, FIVE, 1000, 8, 21, 40),
    Work("Leave one out", 100, 5, FIVE, 4000, 20, 40, 150, "loo"),
    Work("Many predictors", 540, 27, (0.95,), 2000, 60, 3.7, 10),
]

# Each routine returns coefficients as (cell, term, quantile). Only the fastest is timed thrice.
R_CODE = """
per_cell <- function(one) function(X, Y) aperm(array(apply(Y, 2, function(y) one(X, y)),
    c(ncol(X), length(taus), ncol(Y))), c(3, 1, 2))
routines <- list(
  rqs.fit = function(X, Y) array(sapply(taus, function(t) rqs.fit(X, Y, t)),
      c(ncol(Y), ncol(X), length(taus))),
  rq.fit.br = per_cell(function(X, y) sapply(taus, function(t) rq.fit.br(X, y, t)$coef)),
  rq.fit.qfnb = per_cell(function(X, y) rq.fit.qfnb(X, y, taus)$coef))
if (nrow(X) > 1000) routines$rq.fit.pfnb <- per_cell(function(X, y) rq.fit.pfnb(X, y, taus)$coef)
seconds <- function(f, Y) {
  start <- Sys.time()
  if (loo) for (i in seq_len(nrow(X))) f(X[-i, ], Y[-i, , drop = FALSE]) else f(X, Y)
  as.numeric(Sys.time() - start, units = "secs") / ncol(Y)
}
set.seed(1)
few <- Y[, seq_len(max(2, ncol(Y) %/% 5))]
best <- names(which.min(sapply(routines, function(f) min(seconds(f, few), seconds(f, few)))))
f <- routines[[best]]
loss <- function(b, y, t) { u <- y - X %*% b; sum(u * (t - (u < 0))) }
if (loo) {
  held <- sapply(seq_len(nrow(X)), function(i) sort(X[i, ] %*% f(X[-i, ], Y[-i, 1:2])[1, , ]))
  total <- sum(sapply(seq_along(taus), function(q) {
    u <- Y[, 1] - held[q, ]; sum(u * (taus[q] - (u < 0))) }))
} else {
  b <- f(X, Y[, 1:2])
  total <- sum(sapply(seq_along(taus), function(q) loss(b[1, , q], Y[, 1], taus[q])))
}
cat(best, min(replicate(3, seconds(f, Y))), total)
"""


def make_data(work, variant="clean", cells=None, rows=None):
    """Return synthetic predictors and a time-first target with gamma-distributed noise."""
    rng, rows, cells = np.random.default_rng(0), rows or work.rows, cells or work.cells
    local = variant == "per-cell predictors"
    x = rng.normal(size=(rows, work.terms - 1, cells if local else 1))
    if work.terms == 2 and not local:
        x[:, 0, 0] = np.linspace(-1.7, 1.7, rows)
    y = 0.3 * x.sum(axis=1) + rng.gamma(2, size=(rows, cells))
    if variant == "gaps":
        y[rng.random(y.shape) < 0.05] = np.nan
    if variant == "dry":
        y = np.maximum(y - np.quantile(y[:, :50], 0.7), 0).round(1)
    daily = xr.date_range("1980-01-01", periods=rows, freq="D", unit="s")
    coords = {"time": daily if rows > 500 else 1900 + np.arange(rows)}
    x = xr.DataArray(x, coords, ("time", "mode", "cell"), "x")
    return x if local else x.squeeze("cell"), xr.DataArray(y, coords, ("time", "cell"), "y")


def time_fit(work, x, y):
    """Return the seconds per cell, and the model."""
    seconds, model = best_time(lambda: y.qr.fit(x, work.quantiles, cv=work.cv))
    return seconds / y[0].size, model


@numba.njit(fastmath=True)
def sum_of_residuals(design, values, passes):
    """The intercept is a number, and the last term is never stored."""
    partly, total = np.empty(values.shape[1]), 0.0
    for row in values:
        for turn in range(passes):
            rest = row
            for k in range(1, len(design) - 1):
                for i in range(len(row)):
                    partly[i] = (partly[i] if k > 1 else row[i]) - turn * design[k, i]
                rest = partly
            for i in range(len(row)):
                total += abs(rest[i] - turn * design[-1, i] - turn)
    return total


def time_floor(work, design, y):
    """Return the seconds per cell of one pass for each quantile: just to check a given fit."""
    terms, values = design.T.copy(), y.values.T.copy()
    return best_time(lambda: sum_of_residuals(terms, values, len(work.quantiles)))[0] / len(values)


def python_peers(work, design, y):
    """Return the seconds per cell of statsmodels and scikit-learn; their folds are all alike."""
    peers = (
        lambda tau: QuantReg(y, design).fit(tau),
        lambda tau: QuantileRegressor(quantile=tau, alpha=0, fit_intercept=False).fit(design, y),
    )
    for peer in peers:
        peer(0.5) if work.rows < 1000 else None
        start = time.perf_counter()
        for tau in work.quantiles:
            peer(tau)
        yield (time.perf_counter() - start) * (work.rows if work.cv else 1)


def against_peers(work, x, y):
    seconds, model = time_fit(work, x, y)
    design, values = np.column_stack([np.ones(len(x)), x]), y.values[:, : work.r_cells]
    printed = run_r(R_CODE, X=design, Y=values, taus=work.quantiles, loo=bool(work.cv))
    routine, r_seconds, r_loss = printed.split()[-3:]
    fitted = model["prediction"][..., 0] if work.cv else model["coef"][..., 0].values @ design.T
    loss = check_loss(values[:, 0] - np.asarray(fitted), np.array(work.quantiles)[:, None])
    # R's interior-point routines stop a little short of the optimum.
    assert float(r_loss) * (1 - 1e-6) <= loss <= float(r_loss) * (1 + 1e-9), (loss, r_loss)
    peers = [float(r_seconds), *python_peers(work, design, values[:, 0])]
    shape = f"{work.rows:,} x {work.terms}, {len(work.quantiles)}"
    ratios = [f"{peer / seconds:,.{int(peer < 30 * seconds)}f}x" for peer in peers]
    goal = f"{work.required}x, {work.aim}x" if work.required else ""
    times = [f"{1e6 * each:,.2f}" for each in (seconds, time_floor(work, design, y))]
    return [work.name, shape, *times, f"`{routine}`", *ratios, goal]


def real_field():
    """Return the work, the years and the maximum temperature at the stations without gaps."""
    stations = xqr.open_dataset(REAL_DATA / "germany" / "stations.nc")
    y = stations["tmax"].load().dropna("station").transpose("time", ...).astype(float)
    x = y["time"].copy(data=np.arange(len(y)) / 3652.5).rename("decade").drop_attrs()
    return Work(f"{y.shape[1]} German stations", len(y), 2, FIVE, y.shape[1], 5), x, y


def main():
    warnings.simplefilter("ignore")
    rows = [against_peers(work, *make_data(work)) for work in WORK]
    if REAL_DATA.is_dir():
        rows.append(against_peers(*real_field()))
    header = ["Work", "Rows x terms, quantiles", "µs per cell", "Floor", "Fastest in quantreg"]
    print_table([*header, "Against it", "statsmodels", "scikit-learn", "Required, aim"], rows)

    variants, rows = ("per-cell predictors", "gaps", "dry"), []
    for work in WORK:
        clean, *others = (
            time_fit(work, *make_data(work, variant, work.cells // 2))[0]
            for variant in ("clean", *variants)
        )
        rows.append([work.name, *(f"{seconds / clean:.2f}" for seconds in others)])
    print_table(["Time over the clean case", *variants], rows)
