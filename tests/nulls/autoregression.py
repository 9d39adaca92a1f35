"""Null experiments of `fit(ar=)` and `reconstruct`, and of the checks of their innovations."""

from functools import cache, partial

import numpy as np
import xarray as xr

from tests.nulls.experiment import Experiment
from tests.nulls.noise import Noise

QUANTILES = [0.01, 0.1, 0.5, 0.9, 0.99]
SAMPLES = 30

SHORT = Noise(years=20, phi=0.5)
RED = Noise(years=30, phi=0.5)
LONG = Noise(years=150, phi=0.5)
WHITE = Noise(years=30)
GAPPY = Noise("gappy", 50, 0.5)
SKEWED = Noise("skewed", 40, 0.5)
ROUNDED = Noise("rounded", 40, 0.5)
DRY = Noise("dry", 40, 0.5)
SPATIAL = Noise("spatial", 30, 0.5)
CYCLE = Noise("cycle", 25, 0.5, 12)
# Only in these are the errors truly an AR(1) with the noise's phi, and normal too.
GAUSSIAN = [WHITE, SHORT, RED, LONG, GAPPY]
OTHERS = [SKEWED, ROUNDED, DRY, SPATIAL, CYCLE]
UNEVEN = [Noise(kind) for kind in ("skewed", "rounded", "dry")]  # and white, so phi is 0
INDEPENDENT = [Noise(years=20), WHITE, *UNEVEN]


@cache  # several experiments read the same fits
def _fit(ar, noise, cells, seed):
    y, x = noise.field(cells, seed), noise.predictor(cells, seed)
    return y.qr.fit(x, QUANTILES, ar=ar, confidence=0.95, samples=SAMPLES, seed=seed)


def slope(ar, noise, cells, seed):
    found = _fit(ar, noise, cells, seed).isel(term=1)
    found = found.rename(coef_lower="lower", coef_upper="upper")
    return found[["pvalue", "lower", "upper", "significant"]]


def _interval_about(truth, lower, upper, answered):
    """An interval has no p-value, so a miss stands in as 0 and anything else as 1."""
    missed = (lower > truth) | (upper < truth)
    pvalue = xr.where(missed, 0.0, 1.0).where(answered)
    return xr.Dataset({"pvalue": pvalue, "lower": lower - truth, "upper": upper - truth})


def phi(ar, noise, cells, seed):
    """A cell in which "auto" takes no lag has no interval, and so claims nothing false."""
    found = _fit(ar, noise, cells, seed).sel(lag=1)
    tested = found["pvalue"].isel(term=1, drop=True).notnull()
    answered = found["ar_coef_lower"].notnull() | (tested & (found["ar_order"] == 0))
    return _interval_about(noise.phi, found["ar_coef_lower"], found["ar_coef_upper"], answered)


def intercept(ar, noise, cells, seed):
    found = _fit(ar, noise, cells, seed).isel(term=0).sel(quantile=[0.5])  # where it is zero
    return found.rename(coef_lower="lower", coef_upper="upper")[["pvalue", "lower", "upper"]]


def check(name, ar, noise, cells, seed):
    model = noise.field(cells, seed).qr.fit(noise.predictor(cells, seed), [0.01, 0.5], ar=ar)
    tested = slice(1 if ar == 1 else 0, None)  # a fitted lag has no test
    return model[name].isel(acf_lag=tested, missing_dims="ignore").to_dataset(name="pvalue")


def _proxies(noise, seed, count=8):
    """Unrelated series that are as persistent as the target, and share half of their variance."""
    series = noise.predictor(count + 1, seed).rename(cell="site")
    return (series[:, 1:] + series[:, 0]).rename("proxy")


def _reconstruct(automatic, noise, cells, seed):
    options = {} if automatic else {"modes": 3, "ar": 1}
    y, proxies = noise.field(cells, seed), _proxies(noise, seed, 30 if automatic else 8)
    return y.qr.reconstruct(proxies, [0.5, 0.9], samples=SAMPLES, seed=seed, **options)


def proxy_coef(automatic, noise, cells, seed):
    """Every proxy of every cell counts as a cell."""
    model = _reconstruct(automatic, noise, cells, seed)
    names = {"pvalue": "pvalue", "lower": "proxy_coef_lower", "upper": "proxy_coef_upper"}
    levels = model.sizes["quantile"]
    rows = {short: model[name].values.reshape(levels, -1) for short, name in names.items()}
    return xr.Dataset({name: (("quantile", "cell"), values) for name, values in rows.items()})


def reconstruct_ljung_box(noise, cells, seed):
    y, proxies = noise.field(cells, seed), _proxies(noise, seed)
    model = y.qr.reconstruct(proxies, 0.9, modes=3, ar=1, samples=0)
    return model["ljung_box"].isel(acf_lag=[1, -1]).to_dataset(name="pvalue")


def re_pvalue(noise, cells, seed):
    """The target has a trend, which unrelated proxies may follow by chance."""
    y = noise.field(cells, seed, np.linspace(-1.5, 1.5, len(noise.time))[:, None])
    options = {"modes": 3, "ar": 1, "samples": 0, "surrogates": 20, "seed": seed}
    model = y.qr.reconstruct(_proxies(noise, seed), **options)
    return model["re_pvalue"].to_dataset(name="pvalue")


_FITS = {"cells": 50, "maps": 12, "quick_maps": 3}
_CHECKS = {"cells": 500, "maps": 6, "quick_maps": 2}
# The cells of a map share their proxies, so these take many small maps.
_PROXIES = {"cells": 10, "maps": 20, "quick_maps": 8}

EXPERIMENTS = [
    Experiment(
        "fit ar=1 slope", partial(slope, 1), [*GAUSSIAN, *OTHERS, *UNEVEN], [RED, DRY], **_FITS
    ),
    Experiment("fit ar=1 intercept", partial(intercept, 1), GAUSSIAN, [RED], **_FITS),
    Experiment("fit ar=1 ar_coef", partial(phi, 1), [*GAUSSIAN, *UNEVEN[:2]], [RED], **_FITS),
    Experiment(
        "fit ar=auto slope",
        partial(slope, "auto"),
        [WHITE, SHORT, RED, GAPPY, SKEWED, DRY],
        [RED],
        **_FITS,
    ),
    Experiment(
        "fit ar=auto intercept", partial(intercept, "auto"), [WHITE, SHORT, RED], [], **_FITS
    ),
    Experiment("fit ar=auto ar_coef", partial(phi, "auto"), [WHITE, SHORT, RED], [RED], **_FITS),
    Experiment(
        "fit ar=1 ljung_box",
        partial(check, "ljung_box", 1),
        [*GAUSSIAN, SKEWED, ROUNDED, Noise("dry")],
        [LONG],
        **_CHECKS,
    ),
    Experiment(
        "fit ar=auto ljung_box", partial(check, "ljung_box", "auto"), INDEPENDENT, [], **_CHECKS
    ),
    Experiment("fit ar=1 normality", partial(check, "normality", 1), GAUSSIAN, [LONG], **_CHECKS),
    Experiment(
        "reconstruct proxy_coef",
        partial(proxy_coef, False),
        [SHORT, RED, LONG, GAPPY, SKEWED, ROUNDED, DRY],
        [SKEWED],
        **_PROXIES,
    ),
    Experiment(
        "reconstruct automatic proxy_coef",
        partial(proxy_coef, True),
        [RED, GAPPY, SKEWED],
        [],
        **_PROXIES,
    ),
    Experiment("reconstruct ljung_box", reconstruct_ljung_box, [RED, LONG], [], 50, 20),
    Experiment("reconstruct re_pvalue", re_pvalue, [RED, SKEWED], [], 3, 170),
]
