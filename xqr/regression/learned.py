"""What a fit learns of its terms themselves: moments, knots, and the times of year it knows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from xqr.core.arguments import Bools, Floats
from xqr.core.cells.blocks import BlockFunction, Output
from xqr.core.reading.baseline import moments
from xqr.core.status import Status
from xqr.core.terms import KNOTS, Expansion
from xqr.regression.design import usable_rows

MOMENTS = ("predictor_mean", "predictor_std")
# Which times of year a fit with harmonics knows: a bit for each month that had data, January first,
# and the matrix R by which the leverage at the waves w is |Rw|^2 times its mean in training.
SUPPORT = ("training_months", "wave_leverage")

_MOST_LEVERAGE = 4  # for each wave; at the very edge of a single season it is one


def unpacked(packed: Floats, n_terms: int) -> Floats:
    """Return a lower triangle, such as a leverage factor, as (cell, term, term)."""
    factor = np.zeros((len(packed), n_terms, n_terms))
    factor[:, *np.tril_indices(n_terms)] = packed
    return factor


def inverse_of(factor: Floats) -> Floats:
    """Invert (cell, term, term). A term that was dropped, or never fitted, is left as it is."""
    factor = np.nan_to_num(factor)
    is_dropped = np.diagonal(factor, axis1=1, axis2=2) == 0
    return np.linalg.inv(factor + np.eye(factor.shape[1]) * is_dropped[:, None])


def _waves_of(calendar: Floats) -> Floats:
    """Return the constant and the waves of some `calendar_rows`."""
    return np.vstack([np.ones(calendar.shape[1]), calendar[:-1]])


def _month_bits(month: Floats, usable: Bools) -> np.ndarray:
    bits = (1 << (month.astype(np.int16) - 1)) * usable
    return np.bitwise_or.reduce(bits, axis=1)


def _wave_leverage(packed_factor: Floats, n_waves: int, n_steady: int) -> Floats:
    """Return R as (cell, wave * wave), with the leverage averaged over the steady terms' values."""
    n_terms = n_waves * n_steady
    factor = np.nan_to_num(unpacked(packed_factor, n_terms))
    # Of a triangular factor, the first rows are the factor of the first terms.
    root = inverse_of(factor[:, :n_steady, :n_steady])
    by_wave = factor.reshape(-1, n_terms, n_waves, n_steady) @ root[:, None]
    triangle = np.asarray(np.linalg.qr(by_wave.mT.reshape(len(factor), -1, n_waves), mode="r"))
    return triangle.reshape(len(factor), -1) / np.sqrt(n_terms)


def is_supported(months: Floats, leverage: Floats, calendar: Floats) -> Bools:
    """Return (cell, row): the `calendar_rows` that a fit with this `SUPPORT` can speak of.

    Elsewhere the waves run wild: in a month without data, and where a few values must carry them.
    """
    waves = _waves_of(calendar)
    whitened = leverage.reshape(-1, len(waves), len(waves)) @ waves
    ratio = np.einsum("cwr,cwr->cr", whitened, whitened)
    bits = np.nan_to_num(months).astype(np.int16)[:, None]
    has_month = (bits >> (calendar[-1].astype(np.int16) - 1)) & 1 == 1
    return has_month & (ratio <= _MOST_LEVERAGE * len(waves))


def learned_outputs(expansion: Expansion) -> dict[str, Output]:
    """Return the variables that an expansion adds to a model."""
    outputs = {}
    if expansion.splines:
        outputs[KNOTS] = Output(expansion.knot_sizes)
        outputs["term_mean"] = Output({"term": len(expansion.terms)})
    if expansion.harmonics:
        outputs[SUPPORT[0]] = Output(dtype=np.int16)
        outputs[SUPPORT[1]] = Output({"wave_pair": (1 + 2 * expansion.harmonics) ** 2})
    return outputs


@dataclass(frozen=True)
class Learning:
    """The block function of a fit, run on the expanded terms, with `learned_outputs` added."""

    block: BlockFunction
    expansion: Expansion
    with_moments: bool
    of_trend: bool

    def _support(
        self, found: dict[str, np.ndarray], calendar: Floats, usable: Bools
    ) -> dict[str, np.ndarray]:
        """Return `SUPPORT`, and a status that flags the cells with data on days that it lacks."""
        from xqr.kernels.projection import calibrate

        waves = _waves_of(calendar)[None]
        n_waves = waves.shape[1]
        if self.of_trend:  # every time of year must have seen the years pass
            leverage = _wave_leverage(found["leverage_factor"], n_waves, 2)
        else:  # a predictor may follow the seasons, and need not have July's values in January
            y, no_coef = np.where(usable, 0.0, np.nan), np.zeros((len(usable), 0, n_waves))
            factor = calibrate(waves, y, waves[:, 0], no_coef)["leverage_factor"]
            leverage = _wave_leverage(factor, n_waves, 1)
        months = _month_bits(calendar[-1], usable)
        is_thin = (usable & ~is_supported(months, leverage, calendar)).any(axis=1)
        status = found["status"] | is_thin * Status.THIN_SEASON.value
        return {SUPPORT[0]: months, SUPPORT[1]: leverage, "status": status}

    def _moments(self, x: Floats) -> dict[str, Floats]:
        """Describe the predictors at all times, as a baseline does, whatever the target lacks."""
        expansion = self.expansion
        if not expansion:
            return dict(zip(MOMENTS, moments(x), strict=True))
        found = np.full((2, len(x), len(expansion.terms)), np.nan)
        found[:, :, expansion.plain_places] = moments(x[:, : len(expansion.plain)])
        return dict(zip(MOMENTS, found, strict=True))

    def __call__(self, x: Floats, y: Floats, w: Floats, *more: Floats) -> Mapping[str, np.ndarray]:
        """Compute a block."""
        expansion = self.expansion
        found = self._moments(x) if self.with_moments else {}
        if not expansion:
            return {**self.block(x, y, w, *more), **found}
        usable = usable_rows(x, y, w)
        found[KNOTS] = expansion.knots(x, usable)
        terms = expansion.expand(x, found[KNOTS])
        found = {**self.block(terms, y, w, *more), **found}
        if expansion.splines:
            sums = (np.nan_to_num(terms) @ usable[:, :, None].astype(np.float64))[..., 0]
            found["term_mean"] = sums / np.where(sums[:, :1] > 0, sums[:, :1], np.nan)
        if expansion.harmonics:
            found |= self._support(found, x[0, len(expansion.plain) :], usable)
        return found
