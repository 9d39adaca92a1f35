"""What `fit` and `trend` look for in a target while they have it at hand, so in the same read."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import xarray as xr

from xqr.core.arguments import Bools, Floats, check_count
from xqr.core.cells.blocks import BlockFunction, Output
from xqr.core.settings import Settings
from xqr.core.status import Status
from xqr.core.time.folds import Folds
from xqr.regression.crossval import references
from xqr.regression.cycle import CycleCheck
from xqr.regression.design import usable_rows
from xqr.regression.levels import Recorder
from xqr.regression.problem import Regression
from xqr.regression.ties import Dither, Ties, among_dry_anomalies, spread_over_steps

_MONTHS_OF_A_SEASON = 6  # up to these, a cycle only widens the spread, as that of spring does
_CHECKED_HARMONICS = 2
_OF_A_QUANTILE = (
    *("coef", "coef_lower", "coef_upper", "standard_error", "pvalue", "dof"),
    *("covariance", "covariance_dof"),
)


@dataclass(frozen=True)
class Screen:
    """Dithers rounded values, and flags a seasonal cycle, rounding and dry days in anomalies."""

    dither: Dither
    seed: int
    censor: float | None
    of_trend: bool
    on_series: bool  # the trend's term is a series, which may have a cycle of its own
    quantiles: Floats
    folds: Folds | None
    ties: Ties
    cycle: CycleCheck | None
    recorder: Recorder | None  # of the levels that the values fell at, once they are dithered

    @classmethod
    def of(
        cls,
        regression: Regression,
        quantiles: Floats,
        folds: Folds | None,
        options: Settings,
    ) -> Self:
        """Interpret the keywords of a fit."""
        dither = options["dither"]
        if dither is None and options["regularize"]:  # its smoothed loss is not misled
            dither = False
        seed = check_count("seed", options["seed"], 0)
        y, censor = regression.y, options["censor"]
        has_waves = regression.design.expansion.harmonics >= _CHECKED_HARMONICS
        cycle = None if has_waves else CycleCheck.of(y.timeline)
        recorder = None
        if options["keep_levels"]:
            recorder = Recorder.of(y, quantiles, "auto" if censor is None else censor, seed)
        if recorder is not None and options["ar"]:
            recorder = replace(recorder, shifts_lines=True)
        ties = Ties.of(y.timeline)
        on_series = options.get("on") is not None
        return cls(
            dither,
            seed,
            censor,
            regression.of_trend,
            on_series,
            quantiles,
            folds,
            ties,
            cycle,
            recorder,
        )

    def map(
        self,
        regression: Regression,
        block: BlockFunction,
        outputs: Mapping[str, Output],
        cost: float,
    ) -> xr.Dataset:
        """Do `regression.map`, with the screen around the block function."""
        if self.recorder is not None:
            block = self.recorder.around(block)
            outputs = {**outputs, **self.recorder.outputs(regression.y)}
        step = {"dither_step": Output()} if self.dither else {}
        return regression.map(partial(self._around, block), {**outputs, **step}, cost)

    def _steps(self, y: Floats) -> Floats:
        if self.dither is False or isinstance(self.dither, float):
            return np.full(y.shape, float(self.dither))
        return self.ties.steps(y, any_size=self.dither is True)

    def _distorted(self, x: Floats, y: Floats, w: Floats) -> Bools:
        """Return the cells whose answer a seasonal cycle distorts."""
        if self.cycle is None:
            return np.zeros(len(y), np.bool_)
        found = self.cycle(x, y, w, self.quantiles if self.of_trend else None)
        obvious = found.obvious & (self.cycle.months > _MONTHS_OF_A_SEASON)
        if self.on_series:  # that would explain the target's, and pass for an effect
            ones = np.ones((1, x.shape[2]))
            obvious = obvious | self.cycle(ones[None], x[:, 1], ones).large
        if self.of_trend:  # only gaps that favour a season can make time resemble a harmonic
            return obvious | found.misleading | found.parting
        return obvious & (found.large | found.misleading)

    def _around(
        self, block: BlockFunction, x: Floats, y: Floats, w: Floats
    ) -> dict[str, np.ndarray]:
        step = np.zeros(len(y))
        undefined = np.zeros((len(y), len(self.quantiles)), np.bool_)
        fitted = y
        cells = np.arange(len(y))
        if self.dither is False and not self.of_trend:
            cells = cells[:0]
        elif self.dither in (None, False, "auto"):
            cells = cells[self.ties.present(y)]
        if cells.size:
            tied = np.where(usable_rows(x, y, w)[cells], y[cells], np.nan)
            dry = self.ties.dry(tied)
            if self.of_trend:
                some = dry.any(axis=1)
                undefined[cells[some]] = among_dry_anomalies(tied[some], dry[some], self.quantiles)
            movable = ~dry & (tied > (-np.inf if self.censor is None else self.censor))
            steps = self._steps(tied) * movable
            step[cells] = steps.max(axis=1)
            if self.dither and step.any():
                fitted = y.copy()
                fitted[cells] += spread_over_steps(tied, steps, movable, self.seed)

        found = dict(block(x, fitted, w))
        if fitted is not y and self.folds is not None:  # a forecast is scored on what was observed
            true = references(y, usable_rows(x, y, w), self.quantiles, self.folds)
            for name, values in true.items():
                found[name][step > 0] = values[step > 0]
        if undefined.any():
            _withdraw(found, undefined)
        flags = {
            Status.SEASONAL_CYCLE: self._distorted(x, y, w),
            Status.ROUNDED: (step > 0) & (self.dither is None),
            Status.DRY_ANOMALIES: undefined.any(axis=1),
        }
        status = found["status"] | sum(flag.value * where for flag, where in flags.items())
        return found | {"status": status, "dither_step": step}


def _withdraw(found: dict[str, np.ndarray], undefined: Bools) -> None:
    """Put NaN in place of the results at some (cell, quantile)."""
    for name in found.keys() & {*_OF_A_QUANTILE, "prediction", "calibration_sse"}:
        found[name][undefined] = np.nan
    if "difference_error" in found:
        found["difference_error"][undefined[:, :, None] | undefined[:, None]] = np.nan
