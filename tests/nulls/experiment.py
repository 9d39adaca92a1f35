"""Runs a test of significance on maps of noise, and counts how often it cries wolf."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

import xqr
from tests.nulls.noise import Noise

LEVEL = 0.05
MOST_FALSE = 0.08
MOST_MAPS = 0.1


@dataclass(frozen=True)
class Rates:
    """The first two are shares of the cells that were answered, at the worst quantile."""

    false: float  # p-values under 5%
    missed: float  # 95% intervals without the truth, which is zero
    maps: float  # those with any discovery, among the maps of all quantiles that were answered


@dataclass(frozen=True)
class Experiment:
    """One thing that xqr reports, and the noise that it is tried on.

    `run(noise, cells, seed)` returns one map: a Dataset with ``pvalue`` along ``cell``, and perhaps
    ``significant``, and ``lower`` and ``upper`` of something that is truly zero. Every other
    dimension, such as ``quantile``, holds another map. CI tries the `quick` noise on a few maps.
    """

    name: str
    run: Callable[[Noise, int, int], xr.Dataset]
    noises: Sequence[Noise]
    quick: Sequence[Noise]
    cells: int = 400
    maps: int = 20
    quick_maps: int = 3

    def results(self, noise, maps):
        """Return all maps along ``map``."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xqr.FitWarning)  # of the cells that are withheld
            return xr.concat([self.run(noise, self.cells, seed) for seed in range(maps)], "map")

    def rates(self, noise, maps=None):
        """Try one kind of noise."""
        found = self.results(noise, maps or self.maps)
        cells = [dim for dim in ("map", "cell") if dim in found.dims]
        answered = found["pvalue"].notnull().sum(cells)
        total = found["pvalue"].isnull().sum(cells) + answered
        # A share of a few cells would be mere chance.
        enough = answered.where(answered >= total / 10)
        false = (found["pvalue"] < LEVEL).sum(cells) / enough
        missed = discovered = xr.DataArray(np.nan)
        if "lower" in found:
            missed = ((found["lower"] > 0) | (found["upper"] < 0)).sum(cells) / enough
        if "significant" in found:
            discovered = found["significant"].any(cells[1:]).where(enough.notnull()).mean()
        worst = [false, missed, discovered]
        return Rates(*(float(np.fmax.reduce(np.ravel(shares))) for shares in worst))
