"""The tests and intervals of `trend`, `fit` and `slope_difference`, on noise."""

from functools import partial

import numpy as np
import xarray as xr

from tests.nulls.experiment import Experiment
from tests.nulls.noise import Noise

LEVELS = [0.01, 0.05, 0.1, 0.5, 0.9, 0.95, 0.99]
WET_LEVELS = [0.5, 0.65, 0.75, 0.9, 0.99]
KINDS = ("normal", "skewed", "rounded", "dry", "gappy", "spatial")
TESTED = ["pvalue", "significant", "lower", "upper"]

ANNUAL = [Noise(k, years, phi) for k in KINDS for years in (20, 40, 150) for phi in (0, 0.5)]
FEW = [Noise(kind, years, 0.5) for kind in KINDS for years in (20, 70)]
SEASONS = [Noise(k, n, 0.5, 3) for k in ("yearly", "skewed", "dry", "cycle") for n in (20, 70)]
MONTHLY = [Noise(k, years, 0.5, 12) for k in KINDS for years in (20, 70)]
DAILY = [Noise(kind, 20, 0.5, 90) for kind in (*KINDS, "cycle")]
YEARLY = [Noise("yearly", years, 0.5, n) for years in (20, 70) for n in (12, 90)]
CYCLES = [Noise("cycle", 20, 0.5, 12), Noise("cycle", 70, 0, 12), Noise("cycle", 20, 0.5, 365)]
RAIN = [Noise("dry", years, 0.5, n) for years, n in ((30, 1), (150, 1), (30, 12), (20, 90))]


def _of_trend(y, seed, levels=LEVELS, **options):
    model = y.qr.trend(levels, confidence=0.95, seed=seed, **options)
    return model.rename(slope_lower="lower", slope_upper="upper")[TESTED]


def trend(noise, cells, seed, **options):
    return _of_trend(noise.field(cells, seed), seed, **options)


def of_anomalies(noise, cells, seed):
    """Rain has a wet and a dry season, so that its dry days have many different anomalies."""
    wet = 0.6 * np.cos(2 * np.pi * noise.time.day_of_year.values[:, None] / 365.25)
    y = noise.field(cells, seed, wet * (noise.kind == "dry"))
    return _of_trend(y.qr.deseasonalize(), seed, [0.1, 0.5, 0.75, 0.8, 0.9, 0.99])


def fit(noise, cells, seed, shape=lambda x: x):
    x = shape(noise.predictor(cells, seed))
    model = noise.field(cells, seed).qr.fit(x, LEVELS, confidence=0.95, dither="auto")
    return model.sel(term="x").rename(coef_lower="lower", coef_upper="upper")[TESTED]


def difference(noise, cells, seed, **options):
    model = noise.field(cells, seed).qr.trend(LEVELS, confidence=0.95, **options)
    tests = [model.qr.slope_difference(level) for level in LEVELS if level != 0.5]
    found = xr.concat(tests, "quantile")
    return found.rename(difference_lower="lower", difference_upper="upper")[TESTED]


def by_day(noise, cells, seed):
    """Every day of every cell is one test of the map; a day a month stands for them."""
    found = trend(noise, cells, seed, harmonics=2)
    whole = found["significant"].any("dayofyear")
    found = found.isel(dayofyear=slice(15, None, 30)).assign(significant=whole)
    return found.rename(cell="place").stack(cell=["place", "dayofyear"], create_index=False)


def _experiment(name, run, noises, quick, cells=200, maps=20):
    return Experiment(name, run, noises, quick, cells, maps, quick_maps=6)


EXPERIMENTS = [
    _experiment("trend, annual", trend, ANNUAL, FEW, cells=400),
    _experiment("trend, three months a year", trend, SEASONS, SEASONS[:3]),
    _experiment("trend, monthly", trend, MONTHLY, MONTHLY[2:8:2]),
    _experiment("trend, daily", trend, DAILY, DAILY[2:3], cells=100),
    _experiment("trend, years that persist", trend, YEARLY, YEARLY[2:3], cells=100),
    _experiment("trend of anomalies", of_anomalies, CYCLES + RAIN[2:], CYCLES[:1] + RAIN[2:3], 100),
    _experiment(
        "trend, censored", partial(trend, levels=WET_LEVELS, censor=0), RAIN, RAIN[:1], 100
    ),
    _experiment("trend, annual, sandwich", partial(trend, interval="sandwich"), FEW, FEW[3:4]),
    _experiment("trend, bootstrap", partial(trend, samples=50), FEW + MONTHLY[2:8:2], FEW[2:3], 50),
    _experiment(
        "trend, monthly, rank", partial(trend, interval="rank"), MONTHLY, MONTHLY[2:3], 100
    ),
    _experiment("trend, blocks of 3 years", partial(trend, block=3), FEW, FEW[1:2]),
    _experiment("trend, by day of the year", by_day, CYCLES + MONTHLY[:10], CYCLES[:1], 50),
    _experiment("fit, annual", fit, ANNUAL, FEW[2:8:2], cells=100),
    _experiment("fit, skewed predictor", partial(fit, shape=np.exp), FEW, FEW[:2], cells=100),
    _experiment(
        "fit, yes or no", partial(fit, shape=lambda x: 1.0 * (x > 0.8)), FEW, FEW[1:2], 100
    ),
    _experiment("fit, monthly and daily", fit, MONTHLY + DAILY[:4], MONTHLY[2:3], cells=100),
    _experiment("slope_difference", difference, FEW + ANNUAL[23:24] + MONTHLY, FEW[6:8]),
    _experiment("slope_difference, sandwich", partial(difference, interval="sandwich"), FEW, []),
]
