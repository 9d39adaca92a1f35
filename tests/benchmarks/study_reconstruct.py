"""The tables of docs/reconstruct.md. Name some of the studies, such as paper, to run fewer."""

import sys
import warnings

import numpy as np
import xarray as xr

import xqr
from tests.autoregressive import innovation_loss, paleo, pseudoproxies, regression
from tests.benchmarks.timing import REAL_DATA, print_table
from xqr.core.status import Status

FIRST_OBSERVED = 1856


def mean_width(model, prefix="", years=slice(None, FIRST_OBSERVED - 1)):
    return (model[f"{prefix}upper"] - model[f"{prefix}lower"]).sel(year=years).mean("year")


def _paper_row(model):
    model = model.squeeze("quantile") if "quantile" in model.dims else model
    order = int(model["ar_order"])
    error = (model["held_out"] - model["observed"]) ** 2
    return [
        int(model["modes"]),
        ", ".join(f"{phi:.2f}" for phi in model["ar_coef"].values[:order]) or "none",
        f"{model['innovation_std']:.3f}",
        f"{model['innovation_spread']:.3f}",
        f"{mean_width(model):.2f}",
        ", ".join(str(int((model["pvalue"] < level).sum())) for level in (0.1, 0.05, 0.01, 0.001)),
        f"{model['normality']:.2f}",
        f"{error.mean() ** 0.5:.3f}",
    ]


def paper():
    """The median and the mean from the 79 proxies that reach back to 998."""
    proxies, temperature = paleo(REAL_DATA)
    fixed, mean = {"modes": 9, "ar": 1}, {"least_squares": True}
    fits = {
        "median, 9 modes, AR(1)": fixed,
        "the same, empirical": fixed | {"bootstrap": "empirical"},
        "the same, alternating": fixed | {"ar_steps": "alternating"},
        "least squares, 9 modes, AR(1)": fixed | mean,
        "least squares, 3 modes, AR(2)": {"modes": 3, "ar": 2} | mean,
        "median, automatic": {},
        "least squares, automatic": mean,
    }
    header = ["modes", "phi", "fitted spread", "held-out spread", "width", "significant proxies"]
    for source in ("all", "calibration"):
        shared = {"period": (998, 1998), "modes_from": source}
        rows = [
            [name, *_paper_row(temperature.qr.reconstruct(proxies, **shared, **options))]
            for name, options in fits.items()
        ]
        print_table([f"modes from {source}", *header, "normality", "held-out RMSE"], rows)


def rings():
    """Five quantiles given the tree rings."""
    proxies, temperature = paleo(REAL_DATA)
    trees = proxies.isel(proxy=proxies["type_code"].values == 9000)
    for source in ("all", "calibration"):
        model = temperature.qr.reconstruct(
            trees, [0.1, 0.25, 0.5, 0.75, 0.9], period=(1761, 1998), modes_from=source
        )
        observed = model["observed"].dropna("year")
        rows = {
            "modes": model["modes"],
            "order": model["ar_order"],
            "first lag": model["ar_coef"].sel(lag=1),
            "width before 1856": mean_width(model, "quantile_"),
            "width from 1856": mean_width(model, "quantile_", slice(FIRST_OBSERVED, None)),
            "share below": (observed <= model["prediction"]).mean("year"),
        }
        print_table(
            [f"{model.attrs['proxies']}, modes from {source}", *model["quantile"].values],
            [[name, *values.values.round(2)] for name, values in rows.items()],
        )


def benchmark(surrogates=199):
    """The RE of the 79 proxies that reach back to 998, beside that of red noise."""
    proxies, temperature = paleo(REAL_DATA)
    fixed = {"modes": 9, "ar": 1}
    fits = {
        "median, 9 modes, AR(1)": fixed,
        "the same, split halves": fixed | {"cv": xqr.SplitHalves()},
        "median, automatic": {},
    }
    rows = []
    for name, options in fits.items():
        model = temperature.qr.reconstruct(
            proxies, period=(998, 1998), samples=0, surrogates=surrogates, **options
        )
        checks = model.qr.validate()
        rows.append(
            [name, *(f"{checks[k].item():.3f}" for k in ("re", "re_threshold", "re_pvalue"))]
        )
    print_table(["fit", "RE", "threshold", "p-value"], rows)


def _grid_search(x, y, tau):
    """Return the least loss among exact fits at phi = -0.2, -0.19, ..., 0.95."""
    phi = xr.DataArray(np.arange(-20, 96) / 100, dims="candidate")
    left_x, left_y = ((v - phi * v.shift(year=1)).rename(v.name)[1:] for v in (x, y))
    residual = left_y - left_y.qr.fit(left_x, tau).qr.predict(left_x)
    return float((residual * (tau - (residual < 0))).sum("year").min())


def recovery(records=100):
    """Estimates of phi = 0.6 from 149 steps and 9 predictors."""
    rows = []
    for tau in (0.5, 0.9):
        found = {"joint": [], "alternating": []}
        for seed in range(records):
            x, y = regression(terms=9, seed=seed)
            least = _grid_search(x, y, tau)
            for steps, results in found.items():
                model = y.qr.fit(x, tau, ar=1, ar_steps=steps)
                coef, phi = model["coef"].values[0], model["ar_coef"].values[0]
                excess = innovation_loss(x.values, y.values, coef, phi, tau) / least - 1
                results.append([phi[0], excess, bool(model["status"] & Status.NOT_CONVERGED)])
        for steps, results in found.items():
            phi, excess, unsettled = np.transpose(results)
            shares = f"{excess.mean():.3%}", f"{excess.max():.2%}", f"{unsettled.mean():.0%}"
            rows.append([tau, steps, f"{phi.mean():.2f}", f"{phi.std():.2f}", *shares])
    header = ["mean phi", "its spread", "mean excess loss", "largest", "not converged"]
    print_table(["quantile", "steps", *header], rows)


def _covered(seed, data, options, observed=149):
    proxies, truth = pseudoproxies(cells=(5,), seed=seed, **data)
    model = truth[-observed:].qr.reconstruct(proxies, samples=200, seed=seed, **options)
    inside = (model["lower"] <= truth) & (truth <= model["upper"])
    return float(inside.isel(year=slice(-observed)).mean())


def coverage(networks=12):
    """The share of unobserved years inside the 95% prediction interval."""
    fixed = {"modes": 3, "ar": 1}
    settings = {
        "phi 0.5, all automatic": ({}, {}),
        "phi 0.5": ({}, fixed),
        "phi 0": ({"phi": 0}, fixed),
        "phi 0.8": ({"phi": 0.8}, fixed),
        "phi 0.5, least squares": ({}, fixed | {"least_squares": True}),
        "phi 0.5, from the 0.9 quantile": ({}, fixed | {"quantiles": 0.9}),
        "phi 0.5, t(3) innovations": ({"freedom": 3}, fixed),
        "the same, empirical": ({"freedom": 3}, fixed | {"bootstrap": "empirical"}),
        "phi 0.5, 50 years observed": ({}, fixed, 50),
    }
    rows = []
    for name, setting in settings.items():
        shares = [_covered(seed, *setting) for seed in range(networks)]
        error = np.std(shares, ddof=1) / networks**0.5
        rows.append([name, f"{np.mean(shares):.1%}", f"{error:.1%}"])
    print_table(["synthetic record", "covered", "standard error"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", xqr.FitWarning)  # the tables count what did not converge
    studies = {study.__name__: study for study in (paper, rings, benchmark, recovery, coverage)}
    for chosen in sys.argv[1:] or studies:
        studies[chosen]()
