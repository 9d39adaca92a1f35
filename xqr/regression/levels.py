"""What a model keeps for `simulate`: the level at which each training value fell.

Borrowed by other dates, those levels lose whatever they had in common with their own predictors.
So a long record is simulated once in training, to learn how to restore its margins and persistence.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Literal, NamedTuple, Self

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
RECORD = ("training_level", "margins", "tail_bend", "simulation_floor", "floor_is_guess")
CODE_OFFSET = 128  # so that a code is stored as a signed byte, which classic NetCDF can hold
FEWEST_LEVELS = 10
OUTERMOST = 0.1  # the levels must reach at least this far into both tails

_LABELS: Labels = {
    "training_level": ("order of the level at which {} fell, -128 for a gap", 0),
    "margins": ("quantiles of {} as simulated in training, and as observed", 1),
    "simulation_floor": ("least simulated value of {}", 1),
    "floor_is_guess": ("whether only the lack of negative values shows that floor", 0),
    "tail_bend": ("rate at which the slope of the lower and the upper tail falls", 0),
    "line_shift": ("what makes the terms alone give the quantile of {}", 1),
    "in_record": ("1 at the training times of this fit, among those of joined ones", 0),
    KEY: ("number of the training time", 0),
}
_TAIL_REACH = np.log(10)  # a tail takes its slope from where values are ten times as common
_MOST_BEND = 0.2  # a normal tail has 0.1 to 0.15
_CODES_PER_LOGIT = 20
_LONG_RECORD = 500  # rows, below which a correction would be mostly noise
_EVEN_WEIGHTS = 0.99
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
    """Round logits to the numbers 2 to 255, and gaps to 0; 1 would be stored as NetCDF's fill."""
    return np.nan_to_num(np.rint(_CODES_PER_LOGIT * logits).clip(-126, 127) + CODE_OFFSET)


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


def _tail_bends(lines: Floats, y: Floats, floor: Floats, scale: "Scale") -> Floats:
    """Return (cell, tail): how fast the slope of the mean quantiles falls towards each end.

    An exponential tail is far too heavy for temperature, whose slope keeps falling.
    """
    known = ~np.isnan(y)[:, None]
    total = np.maximum(lines, floor[:, None, None]).sum(axis=2, where=known)
    logits, bends = scale.logits, []
    for outer, inner in ((0, scale.inner[0]), (len(logits) - 1, scale.inner[1])):
        middle = np.abs(logits - (logits[outer] + logits[inner]) / 2).argmin()
        places = [inner, middle, outer]
        with np.errstate(divide="ignore", invalid="ignore"):
            slopes = np.diff(total[:, places], axis=1) / np.diff(logits[places])
            fall = np.log(slopes[:, 0] / slopes[:, 1])
        bends.append(2 * fall / abs(logits[outer] - logits[inner]))
    found = np.nan_to_num(np.stack(bends, axis=1), posinf=0).clip(0, _MOST_BEND)
    return found * (known.sum(axis=2) >= _LONG_RECORD)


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


class _Shape(NamedTuple):
    """The distribution of some cells, as `draw_members` takes it."""

    lines: Floats
    margins: Floats
    bend: Floats
    floor: Floats


@dataclass(frozen=True)
class Recorder:
    """Computes `RECORD` for blocks of the cells of one fit."""

    quantiles: Floats
    floor: Floor
    seed: int
    follows: Bools  # whether each row but the first comes right after the one before
    trial: "Donors | None"  # for the training times, of a long record
    shifts_lines: bool = False  # the terms alone are no quantiles, as with autoregressive errors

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
        outputs = {
            "training_level": Output({y.time: len(y.timeline)}, np.int8),
            "margins": Output({"margin": 2, "margin_knot": _MARGIN_KNOTS}),
            "tail_bend": Output({"margin": 2}),
            "simulation_floor": Output(),
            "floor_is_guess": Output(dtype=np.int8),
        }
        if self.shifts_lines:
            outputs["line_shift"] = Output({"quantile": len(self.quantiles)})
        return outputs

    def _drawn(self, fit: _Shape, logits: Floats) -> Floats:
        from xqr.kernels.levels import draw_members

        assert self.trial is not None
        out = np.empty((len(logits), len(self.trial.first), logits.shape[1]))
        scale = scale_of(self.quantiles)
        draw_members(
            fit.lines, _codes(logits), fit.margins, fit.bend, fit.floor, scale, self.trial, out
        )
        return out

    def _persistent(self, fit: _Shape, y: Floats, logits: Floats) -> Floats:
        """Smooth the logits until a simulation changes from step to step as little as `y` does."""
        pairs = self.follows & ~np.isnan(np.diff(y, axis=1))
        wanted = _roughness(y[:, None], pairs)
        unsmoothed = _roughness(self._drawn(fit, logits), pairs)
        has_pairs = 2 * pairs.sum(axis=1) >= _LONG_RECORD
        rough = np.flatnonzero(has_pairs & (unsmoothed > _ROUGHER * wanted))
        if not rough.size:
            return logits
        curves, own = [unsmoothed[rough]], _Shape(*(part[rough] for part in fit))
        for weight in _SMOOTHINGS[1:]:
            tried = _smoothed(logits[rough], self.follows, np.array([weight]))
            curves.append(np.minimum(_roughness(self._drawn(own, tried), pairs[rough]), curves[-1]))
        each = zip(wanted[rough], np.transpose(curves), strict=True)
        weights = np.array([np.interp(-goal, -curve, _SMOOTHINGS) for goal, curve in each])
        logits[rough] = _smoothed(logits[rough], self.follows, weights)
        return logits

    def __call__(self, lines: Floats, y: Floats, is_even: Bools | bool = True) -> dict[str, Floats]:
        """Record `y` (cell, row) among its quantiles (cell, quantile, row), which get sorted.

        Only cells whose weights are even get corrected: the others' fit is not meant to match `y`.
        """
        from xqr.kernels.levels import find_logits, sort_lines

        floor, scale = self.floor.of_cells(y), scale_of(self.quantiles)
        y = np.maximum(y, floor[:, None])
        sort_lines(lines)
        logits = np.empty(y.shape)
        find_logits(lines, y, floor, scale, self.seed, logits)
        y = np.where(np.isnan(logits), np.nan, y)
        is_declared = self.floor.stated is not None or self.floor.is_amount
        is_guess = np.isfinite(floor) & ~(y == floor[:, None]).any(axis=1) & (not is_declared)
        bend = _tail_bends(lines, y, floor, scale)
        margins = np.full((len(y), 2, _MARGIN_KNOTS), np.nan)
        if self.trial is not None:
            # Left below the floor, the values still tell which dry days came nearest to rain.
            drawn = self._drawn(_Shape(lines, margins, bend, np.full(len(y), -np.inf)), logits)
            to_match = np.where(np.reshape(is_even, (-1, 1)), y, np.nan)
            margins = _margins(np.where(np.isnan(y)[:, None], np.nan, drawn), to_match, floor)
            logits = self._persistent(_Shape(lines, margins, bend, floor), to_match, logits)
        found = {"training_level": _codes(logits) - CODE_OFFSET, "margins": margins}
        found |= {"simulation_floor": np.where(np.isfinite(floor), floor, np.nan)}
        return found | {"tail_bend": bend, "floor_is_guess": is_guess}

    def _of_cells(self, x: Floats, y: Floats, is_even: Bools, coef: Floats) -> dict[str, Floats]:
        lines = coef @ x
        if not self.shifts_lines:
            return self(lines, y, is_even)
        residual = np.sort(y[:, None] - lines).reshape(-1, y.shape[1])
        levels = np.tile(self.quantiles, len(y))[:, None]
        shift = _at_levels(residual, levels).reshape(coef.shape[:2])
        return self(lines + shift[:, :, None], y, is_even) | {"line_shift": shift}

    def of_fit(self, x: Floats, y: Floats, w: Floats, coef: Floats) -> dict[str, Floats]:
        """Record a regression, a few cells at a time, since its quantiles are so many."""
        y = np.where(usable_rows(x, y, w), y, np.nan)
        # Weights that differ little leave Kish's effective size near the count.
        total, squares = np.nansum(w, axis=1), np.nansum(w * w, axis=1)
        is_even = total**2 >= _EVEN_WEIGHTS * squares * (w > 0).sum(axis=1)
        parts = [
            self._of_cells(of_cells(x, run), y[run], of_cells(is_even, run), coef[run])
            for run in few_cells(len(y), coef.shape[1] * y.shape[1])
        ]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def _around(
        self, block: BlockFunction, x: Floats, y: Floats, w: Floats
    ) -> Mapping[str, np.ndarray]:
        found = block(x, y, w)
        return {**found, **self.of_fit(x, y, w, found["coef"])}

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
    model["in_record"] = KEY, np.ones(len(line), np.int8)
    model = model.assign_coords({KEY: time_keys(line, line.frequency)})
    return labelled(model, _LABELS, y.name, y.units)
