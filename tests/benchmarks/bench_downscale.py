"""Smoothed quantile regression against the paper's way: dense weights and BFGS."""

import numpy as np
import xarray as xr
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

import xqr
from tests.benchmarks.timing import best_time, print_table, run_python
from tests.downscaling import objective
from xqr.kernels.penalized import penalized_path
from xqr.kernels.roughness import diagonalize
from xqr.methods.downscale.downscale import CANDIDATES

TAU, PENALTY, TERMS, STATIONS = 0.95, 0.03, 26, 50


def problem(n_unlabeled=1080):
    """Synthetic predictors, as strongly correlated as a reanalysis's, and 540 labelled rows."""
    rng = np.random.default_rng(0)
    mixing = rng.normal(size=(TERMS, TERMS)) * 0.85 ** np.arange(TERMS)[:, None]
    x = rng.normal(size=(540 + n_unlabeled, TERMS)) @ mixing
    y = 20 + x[:540] @ rng.normal(size=TERMS) / 2 + 2 * rng.normal(size=540)
    return x[:540], y, x[540:]


def labelled(x, y, unlabeled):
    def series(values):
        time = xr.date_range("1961-01-01", periods=len(values))
        return xr.DataArray(values, {"time": time}, ("time", "predictor")[: values.ndim], "x")

    return series(x), series(y).rename("y"), series(unlabeled)


def dense_bfgs(x, y, unlabeled):
    """BFGS gets the exact gradient, and the weights come from one matrix product."""
    z = (np.vstack([x, unlabeled]) - x.mean(axis=0)) / x.std(axis=0)
    square = (z**2).sum(axis=1)
    w = np.exp(-(square[:, None] + square - 2 * z @ z.T) / (2 * TERMS))
    z = np.column_stack([np.ones(len(z)), z])
    matrix = 2 * PENALTY / y.std() * ((z.T * w.sum(axis=1)) @ z - z.T @ w @ z) / w.sum()
    z = z[: len(y)]

    def value_and_gradient(b):
        residual = y - z @ b
        slope = (TAU - (residual < 0)) / len(y)
        return residual @ slope + b @ matrix @ b, 2 * matrix @ b - slope @ z

    b = minimize(value_and_gradient, np.linalg.lstsq(z, y)[0], jac=True, method="BFGS").x
    slopes = b[1:] / x.std(axis=0)
    return np.r_[b[0] - slopes @ x.mean(axis=0), slopes]


def along_path(design, y, penalties):
    path = penalized_path(design.x, y / y.std(), TAU, design.stiffness, np.array(penalties))
    return y.std() * path @ design.back


def one_fit(x, y, unlabeled):
    return along_path(diagonalize(x, unlabeled, None), y, [PENALTY])[0]


def public_fit(x, y, unlabeled):
    return xqr.downscale(y, x, unlabeled=unlabeled, penalty=PENALTY, by=None)["coef"].values[0]


def as_stations(series):
    """Each station gets predictors of its own, so that no two share a penalty matrix."""
    shift = xr.DataArray(np.arange(STATIONS), dims="station")
    return [(each + shift).rename(each.name) for each in series]


def main():
    x, y, unlabeled = arrays = problem()
    series, design = labelled(*arrays), diagonalize(x, unlabeled, None)
    with threadpool_limits(1), xqr.set_options(threads=1):
        timed = {
            "dense weights and BFGS": best_time(lambda: dense_bfgs(*arrays), 7),
            "xqr on the same arrays (target: 5 times)": best_time(lambda: one_fit(*arrays), 7),
            "xqr.downscale, labels included": best_time(lambda: public_fit(*series), 7),
        }
        network = as_stations(series)
        seconds, coef = best_time(lambda: public_fit(*network))
        timed[f"the same, per station of {STATIONS}"] = seconds / STATIONS, coef[:, 0]
        warm = best_time(lambda: along_path(design, y, CANDIDATES))[0]
        cold = best_time(lambda: [along_path(design, y, [each]) for each in CANDIDATES])[0]
    peer = timed["dense weights and BFGS"][0]
    print_table(
        ["540 + 1,080 rows, 26 predictors, one thread", "ms", "times faster", "objective"],
        [
            [
                name,
                f"{1e3 * seconds:.1f}",
                f"{peer / seconds:.1f}",
                f"{objective(coef, x, y, TAU, PENALTY, unlabeled):.10f}",
            ]
            for name, (seconds, coef) in timed.items()
        ],
    )
    print_table(
        [f"{len(CANDIDATES)} penalties", "ms"],
        [["each from the last", f"{1e3 * warm:.1f}"], ["each from the start", f"{1e3 * cold:.1f}"]],
    )
    seconds, peak = run_python(
        "from tests.benchmarks.bench_downscale import *\npublic_fit(*labelled(*problem(50_000)))"
    )
    print_table(
        ["unlabelled rows, exact matrix", "s, whole process", "peak MB", "target"],
        [["50,000", f"{seconds:.1f}", f"{1e3 * peak:.0f}", "under 500"]],
    )


if __name__ == "__main__":
    main()
