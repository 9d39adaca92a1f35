"""What the observations say where a forecast's quantiles are silent: on a tie, and beyond it."""

from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from xqr.core.arguments import Bools, Floats
from xqr.core.model import require_variables
from xqr.core.time.folds import Folds
from xqr.methods.scoring.climate import FEWEST_VALUES, Record
from xqr.regression.crossval import held_out
from xqr.regression.dry import SHAPE_POWER, Amounts, is_dry

_BETWEEN_TERCILES = 0.861  # standard deviations of a normal distribution
_WEIBULL_TERCILES = 0.997  # the logarithm of their ratio, times the shape
_SKEWED = 0.6  # the spread of amounts over their mean, from which normal tails misplace a tercile


class Summary(NamedTuple):
    """A climatology in six numbers, each (cell, 1, row) or broadcast to that; NaN if unknown."""

    size: Floats
    least: Floats
    greatest: Floats
    least_share: Floats
    mean: Floats
    spread: Floats

    @classmethod
    def read(cls, block: Floats) -> Self:
        """Split an array of (cell, number, row)."""
        return cls(*np.split(block, len(cls._fields), axis=1))

    @property
    def unseen(self) -> Floats:
        """The chance of what the record never showed: half a case in one more (Jeffreys)."""
        return 0.5 / (self.size + 1)

    def as_amounts(self) -> "Summary":
        """Keep the cells that are dry or nearly so, and make all others NaN.

        The first pile up on their least value, as rainless seasons do, and yet vary. The others
        crowd just above zero, which is taken for a pile that the record has not shown.
        """
        piled = is_dry(self.least_share, self.size)
        crowded = (self.least >= 0) & (self.spread > _SKEWED * self.mean)
        crowded &= self.size >= FEWEST_VALUES
        zeros = np.where(self.least == 0, np.fmax(self.least_share, self.unseen), self.unseen)
        least = np.select([piled, crowded], [self.least, 0.0], np.nan)
        share = np.select([piled, crowded], [self.least_share, zeros], np.nan)
        return self._replace(least=least, least_share=share)

    @property
    def amounts(self) -> Amounts:
        """The distribution of a dry cell's excess over its least value."""
        excess = self.mean - self.least
        return Amounts.with_moments(1 - self.least_share, excess, self.spread**2 + excess**2)


def _summarise(y: Floats, floor: float) -> Floats:
    """Return (cell, number, 1) for observations (cell, row) with gaps."""
    y = np.maximum(y, floor)
    present = np.isfinite(y)
    size = present.sum(axis=1, keepdims=True)
    size = np.where(size > 0, size, np.nan)
    least = np.fmin.reduce(y, axis=1, keepdims=True, initial=np.nan)
    greatest = np.fmax.reduce(y, axis=1, keepdims=True, initial=np.nan)
    # Measured from the least value, a constant cell has a spread of exactly zero.
    excess = np.where(present, y - least, 0)
    least_share = (y == least).sum(axis=1, keepdims=True) / size
    mean = excess.sum(axis=1, keepdims=True) / size
    square = np.einsum("cr,cr->c", excess, excess)[:, None] / size
    spread = np.sqrt(np.maximum(square - mean**2, 0))
    return np.stack(Summary(size, least, greatest, least_share, least + mean, spread), axis=1)


def _of_folds(y: Floats, *, folds: Folds, floor: float) -> dict[str, Floats]:
    def predict(train: Bools, test: Bools) -> Floats:
        return np.repeat(_summarise(y[:, train], floor), test.sum(), axis=2)

    return {"found": held_out(folds, predict)}


def _of_groups(y: Floats, *, train: Bools, floor: float) -> dict[str, Floats]:
    return {"found": np.concatenate([_summarise(y[:, rows], floor) for rows in train], axis=2)}


def held_out_summary(record: Record, floor: float) -> xr.DataArray:
    """Return (number, row, *cells): at each row, the summary of the years its fold trains on."""
    return record.of_folds(partial(_of_folds, floor=floor), len(Summary._fields))


def whole_summary(record: Record, floor: float) -> xr.DataArray:
    """Return the summary of the whole record, for each season or month if it has those."""
    return record.of_groups(partial(_of_groups, floor=floor), len(Summary._fields))


def stored_summary(model: xr.Dataset, floor: float) -> xr.DataArray:
    """Return as much of the summary as a model holds without its observations."""
    known: dict[str, Any] = {}
    if {"n_obs", "calibration_sst"} <= set(model):
        size = model["n_obs"].where(model["n_obs"] > 0)
        known = {"size": size, "spread": np.sqrt(model["calibration_sst"] / size)}
    elif {"n_obs", "observed_mean", "climatology"} <= set(model) and "tercile" in model.dims:
        known = _from_terciles(model, floor)
    numbers = [xr.DataArray(known.get(name, np.nan)) for name in Summary._fields]
    return xr.concat(xr.broadcast(*numbers), "quantile", coords="minimal", compat="override")


def _from_terciles(model: xr.Dataset, floor: float) -> dict[str, xr.DataArray]:
    """Read a `mos` model, which shows a dry cell by a lower tercile on the floor."""
    require_variables(model, ["climatology"], "keep it when selecting variables")
    lower, upper = (model["climatology"].isel(tercile=end, drop=True) for end in (0, -1))
    shares = model.get("climatology_share", np.nan * model["climatology"])  # not in format 1
    dry_share = shares.isel(tercile=0, drop=True).where(lower <= floor)
    # The variance is not kept, so wet years are taken as exponential, and other cells as normal.
    excess = model["observed_mean"] - floor
    dry_spread = excess * np.sqrt((1 + dry_share) / (1 - dry_share.where(dry_share < 1)))
    wet_spread = ((upper - lower) / _BETWEEN_TERCILES).where(upper > lower)
    # Above a floor of zero, the terciles' ratio shows skewed amounts, as it does a Weibull's shape.
    ratio = upper / lower.where((lower > 0) & (floor == 0))
    variation: Any = (np.log(ratio) / _WEIBULL_TERCILES) ** (1 / SHAPE_POWER)
    skewed_spread = excess * variation.where(variation > _SKEWED)
    wet_spread = skewed_spread.fillna(wet_spread)
    return {
        "size": model["n_obs"],
        "least": floor + 0 * dry_share.fillna(skewed_spread),
        "greatest": lower.where(dry_share == 1),
        "least_share": dry_share,
        "mean": model["observed_mean"],
        "spread": dry_spread.fillna(wet_spread).fillna(abs(model["observed_mean"] - lower)),
    }
