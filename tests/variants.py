"""Every kind of model with each of its variants, and what each must give, worked out plainly."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import xarray as xr

import xqr
from tests.synthetic import dates, index_and_rain

LEVELS = [0.3, 0.5, 0.7, 0.75]  # the last two are close, so that fits cross
HALVES = xqr.SplitHalves()


@dataclass(frozen=True)
class Variant:
    """A call of `method(rain, index, **options)`, and the traits that decide what it is good for.

    "predicts", "quantiles": it predicts from new data, and has quantiles or error bars to give.
    "mean": it predicts the mean. "folds": its method takes cv=. "leverage": it knows its design.
    """

    name: str
    method: Callable
    traits: str
    options: dict = field(default_factory=dict)
    fresh: dict = field(default_factory=dict)  # keywords that predict from the terms alone

    def has(self, trait):
        return trait in self.traits.split()

    def but(self, *without, **options):
        kept = {name: value for name, value in self.options.items() if name not in without}
        return replace(self, options=kept | options)

    @cached_property
    def data(self):
        monthly = self.options.get("by") or self.has("monthly")
        time = dates("1980-12-01", 480, "MS") if monthly else dates()
        index, rain = index_and_rain(time, shape=(2, 2))
        return index, rain.clip(min=self.options.get("censor", 0), keep_attrs=True)

    @property
    def index(self):
        return self.data[0]

    @property
    def rain(self):
        return self.data[1]

    @cached_property
    def model(self):
        return self.method(self.rain, self.index, **self.options)

    @cached_property
    def halves(self):
        """The rows of each half of the record, with the model that has seen only the other."""
        early, late = np.split(np.arange(len(self.index)), 2)
        options = self.but("cv").options
        return [
            (test, train, self.method(self.rain[train], self.index[train], **options))
            for test, train in ((early, late), (late, early))
        ]

    def held_out(self, **keywords):
        """Predict each half from a separate fit to the other."""
        keywords |= self.fresh
        parts = [model.qr.predict(self.index[test], **keywords) for test, _, model in self.halves]
        return xr.concat(parts, "time")

    def held_out_quantiles(self):
        return self.held_out(quantiles=LEVELS) if self.has("mean") else self.held_out()

    def by_season(self, data):
        """Group by the model's seasons; without any, all times form one group."""
        season = data["time"].dt.season
        return data.groupby(season if self.options.get("by") else xr.full_like(season, "all"))

    def climate(self, statistic):
        """Return, at each time, a statistic of its season in the other half."""
        parts = []
        for test, train, _ in self.halves:
            known = self.by_season(self.rain[train]).map(statistic)
            parts.append(self.by_season(0 * self.rain[test]) + known)
        return xr.concat(parts, "time").drop_vars("season")


def _fit(rain, index, levels=LEVELS, **options):
    return rain.qr.fit(index, levels, **options)


def _trend(rain, index, levels=LEVELS, **options):
    # On evenly spaced times, several lines can be equally good; weights make the best one unique.
    return rain.qr.trend(levels, weights=np.exp(index / 10), **options)


def _least_squares(rain, index, **options):
    return rain.qr.least_squares(index, quantiles=LEVELS, **options)


def _mos(rain, index, levels=LEVELS, **options):
    return rain.qr.mos(index, levels, **{"cv": None} | options)


def _downscale(rain, index, levels=LEVELS, unlabeled=False, **options):
    extra = index_and_rain(seed=1)[0] if unlabeled else None
    return rain.qr.downscale(index, levels, unlabeled=extra, **{"by": None} | options)


def _reconstruct(rain, index, levels=LEVELS, **options):
    levels = 0.5 if options.get("least_squares") else levels
    return rain.qr.reconstruct(index, levels, modes=1, ar=0, samples=0, **options)


_LINEAR = "predicts quantiles folds leverage"
_FAR = {"observed": False}

VARIANTS = [
    Variant("fit", _fit, _LINEAR),
    Variant("fit by season", _fit, _LINEAR, {"by": "season"}),
    Variant("fit with intervals", _fit, _LINEAR, {"confidence": 0.9}),
    Variant("fit with bootstrap", _fit, _LINEAR, {"confidence": 0.9, "samples": 10}),
    Variant("censored fit", _fit, _LINEAR, {"censor": 8.0}),
    Variant("regularized fit", _fit, _LINEAR, {"regularize": True}),
    Variant("autoregression", _fit, _LINEAR, {"ar": 1}, _FAR),
    Variant("autoregression by season", _fit, _LINEAR, {"ar": 1, "by": "season"}, _FAR),
    Variant("trend", _trend, _LINEAR),
    Variant("trend by season", _trend, _LINEAR, {"by": "season"}),
    Variant("trend with intervals", _trend, _LINEAR, {"confidence": 0.9}),
    Variant("censored trend", _trend, _LINEAR, {"censor": 8.0}),
    Variant("least squares", _least_squares, f"{_LINEAR} mean"),
    Variant("least squares by season", _least_squares, f"{_LINEAR} mean", {"by": "season"}),
    Variant("ridge", _least_squares, f"{_LINEAR} mean", {"ridge": [1e-9, 2e-9]}),
    Variant("stepwise", _least_squares, f"{_LINEAR} mean", {"select": "forward"}),
    Variant("autoregression of the mean", _least_squares, f"{_LINEAR} mean", {"ar": 1}, _FAR),
    Variant("mos", _mos, "predicts quantiles folds"),
    Variant("mos by season", _mos, "predicts quantiles folds", {"by": "season"}),
    Variant("published mos", _mos, "predicts quantiles folds", {"regularize": False}),
    Variant("gaussian mos", _mos, "predicts quantiles folds", {"method": "gaussian"}),
    Variant("local mos", _mos, "predicts quantiles folds", {"reduce": "local"}),
    Variant("downscale", _downscale, _LINEAR, {"penalty": 0}),
    Variant("downscale by season", _downscale, _LINEAR, {"penalty": [0.01, 0.1], "by": "season"}),
    Variant("downscale unlabeled", _downscale, _LINEAR, {"penalty": 0.03, "unlabeled": True}),
    Variant("reconstruction", _reconstruct, f"{_LINEAR} blocks", {}, _FAR),
    Variant(
        "reconstruction of the mean",
        _reconstruct,
        "predicts folds leverage mean blocks",
        {"least_squares": True},
        _FAR,
    ),
    Variant("cca", lambda rain, index: index.qr.cca(rain, y_modes=4), "predicts mean"),
    Variant("outreach", lambda rain, index: rain.qr.outreach(10), "predicts quantiles"),
    Variant("pca", lambda rain, index: rain.qr.pca(4), ""),
    Variant("climatology", lambda rain, index: rain.qr.climatology(), "monthly"),
]
