"""Null experiments of the checks that `outreach` makes of its residuals."""

from functools import partial

import xarray as xr

from tests.nulls.experiment import Experiment
from tests.nulls.noise import Noise

# memory= takes older values to be noisier, so neither null is true of it on this noise.
TRENDS = {
    "line": {"window": 10},
    "parabola": {"window": 15, "order": 2},
    "local line": {"window": 15, "trend": "local_linear"},
    "local mean": {"window": 15, "trend": "nadaraya_watson", "kernel": "tricube"},
}
NORMAL = [Noise(years=20), Noise(), Noise(years=150), Noise("gappy", 60), Noise("spatial")]
INDEPENDENT = [*NORMAL, Noise("skewed"), Noise("rounded"), Noise("dry")]


def check(name, noise, cells, seed):
    """The last window of each kind of trend."""
    y = noise.field(cells, seed)
    found = [y.qr.outreach(diagnostics=True, **options)[name] for options in TRENDS.values()]
    last = [pvalue.isel(time=-1, drop=True) for pvalue in found]
    return xr.concat(last, "trend").to_dataset(name="pvalue")


EXPERIMENTS = [
    Experiment(f"outreach {name}", partial(check, name), noises, [Noise()], 400, 5, 3)
    for name, noises in (("independence_pvalue", INDEPENDENT), ("normality_pvalue", NORMAL))
]
