"""The test of skill, for forecasts whose predictors are noise."""

from functools import partial

import numpy as np

from tests.nulls.experiment import Experiment
from tests.nulls.noise import Noise

LEVELS = [0.01, 0.1, 0.5, 0.9, 0.99]
KINDS = ("normal", "skewed", "rounded", "dry", "gappy", "spatial")
ANNUAL = [Noise(kind, years, phi) for kind in KINDS for years, phi in ((20, 0.5), (40, 0))]
LONG = [Noise("skewed", 150, 0.5)]
CYCLE = [Noise("cycle", 20, 0.5, 12)]

MODELS = {
    "fit": lambda y, x: y.qr.fit(x, LEVELS, cv="loo"),
    "regularised fit": lambda y, x: y.qr.fit(x, LEVELS, cv="loo", regularize=True),
    "trend": lambda y, _: y.qr.trend(LEVELS, cv="loo"),
    "least_squares": lambda y, x: y.qr.least_squares(x, quantiles=LEVELS, cv="loo"),
    "mos": lambda y, x: y.qr.mos(x, LEVELS),
    "Gaussian mos": lambda y, x: y.qr.mos(x, LEVELS, method="gaussian"),
}


def _tested(found):
    """A useless predictor may truly lose skill, so an interval errs only above zero."""
    lower = np.maximum(found["skill_lower"], found["smooth_skill_lower"])
    return found[["pvalue", "significant"]].assign(lower=lower, upper=1 + 0 * lower)


def skill(name, noise, cells, seed, **options):
    model = MODELS[name](noise.field(cells, seed), noise.predictor(cells, seed))
    found = model.qr.skill(confidence=0.95, samples=500, seed=seed, **options)
    return _tested(found)


def without_model(noise, cells, seed):
    """The hindcasts of `mos` as anyone's forecast, which brings no smooth climatology."""
    y = noise.field(cells, seed)
    forecast = MODELS["mos"](y, noise.predictor(cells, seed))["prediction"]
    return _tested(forecast.qr.skill(y, confidence=0.95, samples=500, seed=seed))


def mean_scores(name, noise, cells=400):
    """Return the scores that have no test, pooled over a map of noise."""
    model = MODELS[name](noise.field(cells), noise.predictor(cells)).sel(quantile=LEVELS[1:-1])
    skills = model.qr.skill(pool=True, confidence=0.95).mean("quantile")
    scores = model.qr.verify(pool=True)
    return np.array([skills["skill"], skills["smooth_skill"], scores["crpss"], scores["rpss"]])


def _experiment(name, run, noises, quick, cells=100, maps=10):
    return Experiment(f"skill of {name}", run, noises, quick, cells, maps)


EXPERIMENTS = [
    *(_experiment(name, partial(skill, name), ANNUAL, ANNUAL[2:3]) for name in MODELS),
    _experiment("fit, 150 years", partial(skill, "fit"), LONG, []),
    _experiment("fit, by season", partial(skill, "fit", by="season"), CYCLE, CYCLE, cells=50),
    _experiment("a forecast without its model", without_model, ANNUAL, ANNUAL[3:4]),
    _experiment("mos, pooled", partial(skill, "mos", pool=True), ANNUAL[::2], ANNUAL[:1], 40, 40),
]
