"""Synthetic records whose true quantiles are known, to count how often bands hold them."""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.special import ndtri

import xqr
from tests.nulls.noise import red_noise

LEVELS = np.array([0.1, 0.5, 0.95])
_FREQUENCIES = {1: "YS-JUL", 12: "MS", 90: "D", 365: "D"}


def _skewed(normal):
    return np.expm1(0.4 * normal) / 0.4


@dataclass(frozen=True)
class Record:
    """Skewed AR(1) noise whose centre and spread follow the terms of a `form` of model."""

    name: str
    form: str  # "trend", "harmonics", "on", "fit", "splines" or "censored"
    years: int
    a_year: int
    phi: float

    @property
    def time(self):
        end = f"{1960 + self.years}-12-31"
        time = xr.date_range("1961-01-01", end, freq=_FREQUENCIES[self.a_year], unit="s")
        return time[(time.month >= 6) & (time.month <= 8)] if self.a_year == 90 else time

    def predictor(self, seed):
        time = self.time
        rng = np.random.default_rng([seed, 1])
        values = (
            1000 + red_noise(rng, self.phi, len(time), 1)[:, 0]
        )  # far from zero, as pressure is
        if self.form in ("trend", "harmonics", "on"):
            values = 1000 + 3 * (time.year - 1961).values / self.years - 1.5
            values += 0.3 * np.sin(time.year.values) * (self.form == "on")
        return xr.DataArray(values, {"time": time}, name="x")

    def value(self, x, normal):
        """Return the target for some normal scores; it rises with them, so it gives quantiles."""
        wave = np.cos(2 * np.pi * x["time"].dt.dayofyear / 365.25) * (self.form == "harmonics")
        signal = 0 if self.form in ("trend", "harmonics") else x - 1000
        value = 5 * wave + signal + (1 + 0.3 * wave + 0.1 * signal) * _skewed(normal)
        return value.clip(min=0) if self.form == "censored" else value

    def model(self, cells, seed, **options):
        x = self.predictor(seed)
        noise = red_noise(np.random.default_rng(seed), self.phi, len(x), cells)
        y = self.value(x, xr.DataArray(noise, x.coords, ("time", "cell"))).rename("y")
        options |= {"confidence": 0.95, "seed": seed}
        if self.form in ("fit", "splines", "censored"):
            own = {"splines": {"splines": 4}, "censored": {"censor": 0}}.get(self.form, {})
            return xqr.fit(y, x, LEVELS, **own, **options)
        own = {"harmonics": {"harmonics": 2}, "on": {"on": x}}.get(self.form, {})
        return xqr.trend(y, LEVELS, **own, **options)

    def points(self):
        """Return new predictors from one end of training to the other; for a trend, also beyond."""
        time = self.time[np.linspace(0, len(self.time) - 1, 7).astype(int)]
        if self.form in ("trend", "harmonics"):
            time = time.append(xr.date_range(f"{1990 + self.years}-07-01", periods=1, unit="s"))
        ends = {"on": (-1.5, 5), "censored": (1.5, 2.5)}.get(self.form, (-2, 2))
        return xr.DataArray(1000 + np.linspace(*ends, len(time)), {"time": time}, name="x")


RECORDS = [
    Record("Trend, 40 annual values", "trend", 40, 1, 0.3),
    Record("Trend, 70 annual values", "trend", 70, 1, 0.0),
    Record("Trend, 150 annual values", "trend", 150, 1, 0.5),
    Record("Trend, 30 summers of days", "trend", 30, 90, 0.7),
    Record("On a slow series, 30 summers of days", "on", 30, 90, 0.7),
    Record("Two harmonics, 40 years of months", "harmonics", 40, 12, 0.3),
    Record("Two harmonics, 15 years of days", "harmonics", 15, 365, 0.7),
    Record("Two harmonics, 30 years of days", "harmonics", 30, 365, 0.7),
    Record("One predictor, 40 annual values", "fit", 40, 1, 0.0),
    Record("One predictor, 40 years of months", "fit", 40, 12, 0.5),
    Record("A spline of four degrees, 30 summers of days", "splines", 30, 90, 0.7),
    Record("Censored, 30 summers of days", "censored", 30, 90, 0.5),
]


def coverage(record, cells, seeds=4, **options):
    """Return (quantile, point): the share of bands that hold the true quantile."""
    x = record.points()
    truth = record.value(x, xr.DataArray(ndtri(LEVELS), {"quantile": LEVELS}))
    held = []
    for seed in range(seeds):
        found = record.model(cells // seeds, seed, **options).qr.bands(x)
        inside = (found["lower"] <= truth) & (truth <= found["upper"])
        held.append(inside.where(found["lower"].notnull()))
    return xr.concat(held, "cell").mean("cell").transpose("quantile", "time").values


def slope_coverage(record, cells, **options):
    """Return, by quantile, the share of the daily intervals that hold the true slope of zero."""
    model = record.model(cells, 0, **options)
    inside = (model["slope_lower"] <= 0) & (model["slope_upper"] >= 0)
    return inside.where(model["pvalue"].notnull()).mean(["cell", "dayofyear"]).values
