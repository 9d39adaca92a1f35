"""What a model keeps for `simulate`: the level at which each training value fell.

Borrowed by other dates, those levels lose whatever they had in common with their own predictors.
So a long record is simulated once in training, to learn how to restore its margins and persistence.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
import xarray as xr

from xqr.core.arguments import Bools, Floats
from xqr.core.cells.blocks import BlockFunction, Output, few_cells
from xqr.core.model import Labels, labelled
from xqr.core.reading.field import Field
from xqr.core.time.groups import Groups
from xqr.regression.design import usable_rows
from xqr.regression.donors import Calendar, time_keys
from xqr.regression.floor import Floor
from xqr.regression.record import of_cells

if TYPE_CHECKING:
    from xqr.kernels.levels import Donors, Scale

KEY = "training_key"  # the record's own dimension: along time, it would change how models join
RECORD = ("training_level", "margins", "simulation_floor")
FEWEST_LEVELS = 10
OUTERMOST = 0.1  # the levels must reach at least this far into both tails

_LABELS: Labels = {
    "training_level": ("order of the level at which {} fell, 0 for a gap", 0),
    "margins": ("quantiles of {} as simulated in training, and as observed", 1),
    "simulation_floor": ("least simulated value of {}", 1),
    KEY: ("number of the training time", 0),
}
_TAIL_REACH = np.log(10)  # a tail takes its slope from where values are ten times as common
_CODES_PER_LOGIT = 20
_LONG_RECORD = 500  # rows, below which a correction would be mostly noise
_TRIAL_VALUES = 8000  # simulated in training, at the least
_MARGIN_KNOTS = 32
_BEYOND_MARGINS = 10  # values beyond the outermost knots
_FEWEST_ABOVE_FLOOR = 20
_ROUGHER = 1.03  # than the observations, from step to step, before levels are smoothed
_SMOOTHINGS = (0.0, 0.15, 0.5)  # weights of a level's two neighbours


def has_enough(quantiles: Floats) -> bool:
    """Return whether some ascending levels describe a whole distribution."""
    reach = max(quantiles[0], 1 - quantiles[-1])
    return len(quantiles) >= FEWEST_LEVELS and reach <= OUTERMOST + 1e-9


def scale_of(quantiles: Floats) -> "Scale":
    """Return some ascending levels as the kernels take them."""
    from xqr.kernels.levels import Scale

    logits = np.log(quantiles / (1 - quantiles))
    lower = 1 + np.abs(logits[1:] - logits[0] - _TAIL_REACH).argmin()
    upper = np.abs(logits[-1] - logits[:-1] - _TAIL_REACH).argmin()
    return Scale(logits, np.array([lower, upper], np.int64))


def _codes(logits: Floats) -> Floats:
    """Round logits to the numbers 1 to 255, and gaps to 0."""
    return np.nan_to_num(np.rint(_CODES_PER_LOGIT * logits).clip(-127, 127) + 128)


def _smoothed(logits: Floats, follows: Bools, weight: Floats) -> Floats:
    """Mix each logit with its neighbours in time; it stands in for any that it lacks."""
    logits = logits.clip(-127 / _CODES_PER_LOGIT, 127 / _CODES_PER_LOGIT)
    change = np.nan_to_num(np.diff(logits, axis=1)) * follows
    pull = np.diff(change, axis=1, prepend=0.0, append=0.0)
    return logits + (weight / (1 + 2 * weight))[:, None] * pull


def _roughness(series: Floats, pairs: Bools) -> Floats:
    """Return the mean change from step to step, of (cell, member, row) at `pairs` (cell, step)."""
    change = np.abs(np.diff(series, axis=2))
    counted = pairs[:, None] & ~np.isnan(change)
    return change.sum(axis=(1, 2), where=counted) / counted.sum(axis=(1, 2)).clip(min=1)


def _at_levels(ordered: Floats, levels: Floats) -> Floats:
    """Return quantiles (cell, level) of sorted values that end in their gaps."""
    count = np.count_nonzero(~np.isnan(ordered), axis=1, keepdims=True)
    return np.take_along_axis(ordered, (levels * count).astype(np.int64), axis=1)


def _margins(drawn: Floats, y: Floats, floor: Floats) -> Floats:
    """Return (cell, drawn or observed, knot): the same quantiles of both, above the floor."""
    count = np.count_nonzero(~np.isnan(y), axis=1, keepdims=True)
    above = np.count_nonzero(y > floor[:, None], axis=1, keepdims=True)
    tail = _BEYOND_MARGINS / above.clip(4 * _BEYOND_MARGINS, 1000 * _BEYOND_MARGINS)
    shares = 1 / (1 + (1 / tail - 1) ** np.linspace(1, -1, _MARGIN_KNOTS))
    has_pile = (above < count)[:, 0]
    shares[has_pile, 0] = 0.0  # one knot parts the dry days from the wet ones
    levels = 1 - (1 - shares) * above.clip(min=1) / count.clip(min=1)
    samples = drawn.reshape(len(y), -1), y
    margins = np.stack([_at_levels(np.sort(sample), levels) for sample in samples], axis=1)
    margins[has_pile, 1, 0] = floor[has_pile]
    is_known = (count >= _LONG_RECORD) & (above >= _FEWEST_ABOVE_FLOOR)
    return np.where(is_known[:, None], margins, np.nan)


@dataclass(frozen=True)
class Recorder:
    """Computes `RECORD` for blocks of the cells of one fit."""

    quantiles: Floats
    floor: Floor
    seed: int
    follows: Bools  # whether each row but the first comes right after the one before
    trial: "Donors | None"  # for the training times, of a long record

    @classmethod
    def of(
        cls, y: Field, quantiles: Floats, floor: float | Literal["auto"], seed: int = 0
    ) -> Self | None:
        """Return the recorder, if there are enough levels."""
        if not has_enough(quantiles):
            return None
        line, trial = y.timeline, None
        if len(line) >= _LONG_RECORD:
            keys = time_keys(line, line.frequency)
            trial = Calendar.of(keys).donors(keys, -(-_TRIAL_VALUES // len(line)), None)
        rule = Floor.read(floor, y) if floor == "auto" else Floor(float(floor))
        return cls(quantiles, rule, seed, np.diff(line.steps) == 1, trial)

    def outputs(self, y: Field) -> dict[str, Output]:
        """Return the variables that a block gets."""
        return {
            "training_level": Output({y.time: len(y.timeline)}, np.uint8),
            "margins": Output({"margin": 2, "margin_knot": _MARGIN_KNOTS}),
            "simulation_floor": Output(),
        }

    def _drawn(self, lines: Floats, logits: Floats, margins: Floats, floor: Floats) -> Floats:
        from xqr.kernels.levels import draw_members

        assert self.trial is not None
        out = np.empty((len(lines), len(self.trial.first), lines.shape[2]))
        scale = scale_of(self.quantiles)
        draw_members(lines, _codes(logits), margins, floor, scale, self.trial, out)
        return out

    def _persistent(
        self, lines: Floats, y: Floats, logits: Floats, margins: Floats, floor: Floats
    ) -> Floats:
        """Smooth the logits until a simulation changes from step to step as little as `y` does."""
        pairs = self.follows & ~np.isnan(np.diff(y, axis=1))
        wanted = _roughness(y[:, None], pairs)
        unsmoothed = _roughness(self._drawn(lines, logits, margins, floor), pairs)
        has_pairs = 2 * pairs.sum(axis=1) >= _LONG_RECORD
        rough = np.flatnonzero(has_pairs & (unsmoothed > _ROUGHER * wanted))
        if not rough.size:
            return logits
        curves = [unsmoothed[rough]]
        for weight in _SMOOTHINGS[1:]:
            tried = _smoothed(logits[rough], self.follows, np.array([weight]))
            drawn = self._drawn(lines[rough], tried, margins[rough], floor[rough])
            curves.append(np.minimum(_roughness(drawn, pairs[rough]), curves[-1]))
        each = zip(wanted[rough], np.transpose(curves), strict=True)
        weights = np.array([np.interp(-goal, -curve, _SMOOTHINGS) for goal, curve in each])
        logits[rough] = _smoothed(logits[rough], self.follows, weights)
        return logits

    def __call__(self, lines: Floats, y: Floats) -> dict[str, Floats]:
        """Record `y` (cell, row) among its quantiles (cell, quantile, row), which get sorted."""
        from xqr.kernels.levels import find_logits, sort_lines

        floor = self.floor.of_cells(y)
        y = np.maximum(y, floor[:, None])
        sort_lines(lines)
        logits = np.empty(y.shape)
        find_logits(lines, y, floor, scale_of(self.quantiles), self.seed, logits)
        margins = np.full((len(y), 2, _MARGIN_KNOTS), np.nan)
        if self.trial is not None:
            is_gap = np.isnan(logits)
            y = np.where(is_gap, np.nan, y)
            # Left below the floor, the values still tell which dry days came nearest to rain.
            drawn = self._drawn(lines, logits, margins, np.full(1, -np.inf))
            margins = _margins(np.where(is_gap[:, None], np.nan, drawn), y, floor)
            logits = self._persistent(lines, y, logits, margins, floor)
        floor = np.where(np.isfinite(floor), floor, np.nan)
        return {"training_level": _codes(logits), "margins": margins, "simulation_floor": floor}

    def of_fit(self, x: Floats, y: Floats, w: Floats, coef: Floats) -> dict[str, Floats]:
        """Record a regression, a few cells at a time, since its quantiles are so many."""
        y = np.where(usable_rows(x, y, w), y, np.nan)
        runs = few_cells(len(y), coef.shape[1] * y.shape[1])
        parts = [self(coef[run] @ of_cells(x, run), y[run]) for run in runs]
        return {name: np.concatenate([part[name] for part in parts]) for name in RECORD}

    def _around(
        self, block: BlockFunction, x: Floats, y: Floats, w: Floats
    ) -> Mapping[str, np.ndarray]:
        found = block(x, y, w)
        return {**found, **self.of_fit(x, y, w, found.get("far_coef", found["coef"]))}

    def around(self, block: BlockFunction) -> BlockFunction:
        """Return a block function of a fit that also gives `outputs`."""
        return partial(self._around, block)


def with_keys(model: xr.Dataset, y: Field, groups: Groups | None) -> xr.Dataset:
    """Move a model's record from the times of `y` to a dimension of its own, and describe it."""
    if "training_level" not in model:
        return model
    line = y.timeline if groups is None else y.timeline.take(groups.covered)
    levels = model["training_level"].variable
    dims = [KEY if dim == y.time else dim for dim in levels.dims]
    model = model.assign(training_level=(dims, levels.data))
    if not any(y.time in array.dims for array in model.data_vars.values()):
        model = model.drop_dims([y.time], errors="ignore")
    model = model.assign_coords({KEY: time_keys(line, line.frequency)})
    return labelled(model, _LABELS, y.name, y.units)
