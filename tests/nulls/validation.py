"""The reduction of error of unrelated predictors. It has no p-value, so it is no `Experiment`."""

from dataclasses import dataclass

import numpy as np

import xqr
from tests.nulls.noise import Noise

# By name: the method, its options, and the number of predictors.
MODELS = {
    "least_squares": (xqr.least_squares, {}, 3),
    "least_squares cv": (xqr.least_squares, {"cv": xqr.Blocks(5)}, 3),
    "least_squares select": (xqr.least_squares, {"select": "forward"}, 25),
    "least_squares ridge": (xqr.least_squares, {"ridge": "auto"}, 25),
    "fit cv": (xqr.fit, {"quantiles": 0.5, "cv": xqr.Blocks(5)}, 3),
}
NOISES = [
    Noise(years=20),
    Noise(years=60),
    Noise(years=60, phi=0.5),
    *(Noise(kind, 40, 0.5) for kind in ("skewed", "rounded", "dry", "gappy")),
]


@dataclass(frozen=True)
class Scores:
    """Of all cells: the mean RE, and the share of them above zero."""

    mean: float
    positive: float


def reduction_of_error(name, noise, cells=20, maps=8, effect=0.0):
    """Validate one of `MODELS` on maps of noise, plus `effect` times the first predictor."""
    method, options, count = MODELS[name]
    found = []
    for seed in range(maps):
        x = noise.predictor(count, seed).rename(cell="column")
        y = noise.field(cells, seed, effect * x.values[:, :1])
        found.append(method(y, x, **options).qr.validate()["re"].values)
    return Scores(float(np.mean(found)), float(np.mean(np.greater(found, 0))))
