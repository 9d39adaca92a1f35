"""Synthetic records in which there is nothing to find."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter

KINDS = ("normal", "skewed", "rounded", "dry", "gappy", "cycle", "spatial")
DRY_SHARE = 0.6


def red_noise(rng, phi, *shape):
    """Return a stationary Gaussian AR(1) of unit variance along the first axis."""
    shocks = rng.normal(size=shape)
    shocks[0] /= np.sqrt(1 - phi**2)
    return lfilter([np.sqrt(1 - phi**2)], [1, -phi], shocks, axis=0)


@dataclass(frozen=True)
class Noise:
    """Records of 1 value a year, 3 or 12 months, 90 days of summer, or 365 days.

    `phi` is the lag-one correlation of the Gaussian series beneath every kind:

    skewed   lognormal, with skewness 1.75
    rounded  whole units, at a standard deviation of 2
    dry      zero 60% of the time, and skewed otherwise
    gappy    a fifth missing at random, and up to a quarter more at the start
    cycle    plus a seasonal cycle of amplitude 5
    spatial  neighbouring cells correlate at 0.9
    yearly   half of the variance belongs to whole years, and `phi` is from one to the next
    """

    kind: str = "normal"
    years: int = 40
    phi: float = 0.0
    per_year: int = 1

    def __str__(self):
        return f"{self.kind}-{self.years}x{self.per_year}-{self.phi}"

    @property
    def time(self):
        if self.per_year == 1:
            return pd.date_range("1850-07-01", periods=self.years, freq="12MS")
        frequency = "MS" if self.per_year <= 12 else "D"
        time = pd.date_range("1850-01-01", f"{1849 + self.years}-12-31", freq=frequency)
        return time[time.month.isin([6, 7, 8])] if self.per_year in (3, 90) else time

    def _gaussian(self, rng, cells):
        if self.kind == "yearly":
            years = red_noise(rng, self.phi, self.years, cells)[self.time.year - 1850]
            return (years + rng.normal(size=years.shape)) / np.sqrt(2)
        if self.per_year not in (3, 90):
            return red_noise(rng, self.phi, len(self.time), cells)
        summers = red_noise(rng, self.phi, len(self.time) // self.years, self.years, cells)
        return summers.swapaxes(0, 1).reshape(-1, cells)

    def field(self, cells, seed=0, signal=0.0):
        """Return the target as (time, cell). A `signal` is added to the Gaussian series."""
        rng = np.random.default_rng([seed, 0])
        values = self._gaussian(rng, cells)
        if self.kind == "spatial":
            values[:, 0] /= np.sqrt(1 - 0.9**2)
            values = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], values, axis=1)
        values = values + signal
        if self.kind == "skewed":
            values = np.exp(values / 2)
        elif self.kind == "rounded":
            values = np.round(20 + 2 * values + rng.uniform(size=cells))
        elif self.kind == "dry":
            values = 5 * (values - 0.2533).clip(min=0) ** 1.5
        elif self.kind == "gappy":
            late = np.arange(len(values))[:, None] < rng.uniform(0, len(values) / 4, cells)
            values[late | (rng.uniform(size=values.shape) < 0.2)] = np.nan
        elif self.kind == "cycle":
            values -= 5 * np.cos(2 * np.pi * (self.time.day_of_year.values[:, None] - 20) / 365.25)
        return xr.DataArray(values, {"time": self.time}, ("time", "cell"), "y")

    def predictor(self, cells=None, seed=0):
        """Return an unrelated series that is as persistent: one for each cell, or one for all."""
        values = self._gaussian(np.random.default_rng([seed, 1]), cells or 1)
        local = xr.DataArray(values, {"time": self.time}, ("time", "cell"), "x")
        return local if cells else local.squeeze("cell")
