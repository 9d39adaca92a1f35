"""The terms that `splines=` and `harmonics=` make of the plain ones, on arrays (cell, term, row).

The plain terms are the intercept and the predictors. With harmonics, `calendar_rows` follow them.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, Self, TypeAlias

import numpy as np
import xarray as xr

from xqr.core.arguments import Bools, Floats, check_count
from xqr.core.errors import InputError, listed
from xqr.core.ordered import sample_quantiles
from xqr.core.settings import Settings
from xqr.core.time.cycle import waves

Splines: TypeAlias = int | Mapping[str, int] | None

KNOTS = "knots"  # (spline, knot, cells); a spline with fewer knots than another ends in NaN
_MOST_DOF = 30


def check_harmonics(harmonics: Any) -> int:
    """Return the number of harmonics; 0 for none."""
    return 0 if harmonics is None else check_count("harmonics", harmonics, 0)


def _spline_terms(splines: Any, plain: Sequence[str]) -> dict[str, int]:
    """Interpret `splines=`, in which the name of a predictor stands for all of its terms."""
    predictors = plain[1:]
    if splines is None:
        return {}
    if isinstance(splines, Integral):
        splines = dict.fromkeys(predictors, splines)
    if not isinstance(splines, Mapping):
        raise InputError(
            "splines must map names of predictors to degrees of freedom, as in {'humidity': 4}, "
            f"or be one number for all, not {splines!r:.60}"
        )
    chosen: dict[str, int] = {}
    for name, dof in splines.items():
        terms = [term for term in predictors if term == name or term.startswith(f"{name}[")]
        if not terms:
            raise InputError(f"splines names {name!r}, but the terms are {listed(predictors, 40)}")
        dof = check_count(f"the degrees of freedom of the spline in {name!r}", dof, 1, _MOST_DOF)
        chosen |= dict.fromkeys(terms, dof)
    return {term: chosen[term] for term in predictors if chosen.get(term, 1) > 1}


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """Divide by a distance between knots; where they tie, the piece between them is empty."""
    return top / np.where(bottom > 0, bottom, np.inf)


def bends(x: Floats, knots: Floats) -> Floats:
    """Return (cell, inner knot, row), from one predictor (cell, row) and its knots (cell, knot).

    Each is zero up to the knot before its own, and has a slope of one from the knot after it. In
    between, its second derivative is a triangle. With 1 and x, they span the natural cubic splines.
    """
    x = x[:, None]
    before, own, after = knots[:, :-2, None], knots[:, 1:-1, None], knots[:, 2:, None]
    width = 3 * (after - before)
    past = np.maximum(x - before, 0)
    short = np.maximum(after - x, 0)
    rising = _ratio(past * past * past, (own - before) * width)
    line = x - (before + own + after) / 3
    straightening = line + _ratio(short * short * short, (after - own) * width)
    return np.where(x <= own, rising, straightening)


def one_if_alike(values: Floats) -> Floats:
    """Return a single cell if all are equal, but for those that are NaN and so have no fit."""
    flat = values.reshape(len(values), -1)
    fitted = np.flatnonzero(~np.isnan(flat).all(axis=1))
    if not fitted.size:
        return values[:1]
    first = np.broadcast_to(flat[fitted[0]], (len(fitted), flat.shape[1]))
    return values[fitted[:1]] if np.array_equal(flat[fitted], first, equal_nan=True) else values


def calendar_rows(harmonics: int, year_fraction: Floats, month: np.ndarray) -> Floats:
    """Return what harmonics need to know of each row: the waves, and last the month."""
    return np.vstack([waves(year_fraction, harmonics)[1:], month])


@dataclass(frozen=True)
class Expansion:
    """How the `plain` terms become those of the fit.

    The plain terms come first, each followed by its bends. Then each wave multiplies them all.
    """

    plain: tuple[str, ...] = ()
    splines: Mapping[str, int] = field(default_factory=dict)  # degrees of freedom, by plain term
    harmonics: int = 0

    @classmethod
    def read(cls, plain: Sequence[str], splines: Splines, harmonics: int) -> Self:
        """Interpret the keywords."""
        return cls(tuple(plain), _spline_terms(splines, plain), harmonics)

    @classmethod
    def of(cls, settings: Settings) -> Self:
        """Return that of a model."""
        plain = settings["plain_terms"] or settings["terms"]
        return cls(tuple(plain), settings["splines"] or {}, settings["harmonics"] or 0)

    def __bool__(self) -> bool:
        """Return whether there are any terms besides the plain ones."""
        return bool(self.splines or self.harmonics)

    def settings(self) -> Settings:
        """Return what `of` reads."""
        if not self:
            return {}
        found = {"plain_terms": list(self.plain), "splines": dict(self.splines) or None}
        return found | {"harmonics": self.harmonics or None}

    @property
    def steady(self) -> tuple[str, ...]:
        """The terms that no wave multiplies."""
        names = []
        for term in self.plain:
            inner_knots = range(1, self.splines.get(term, 1))
            names += [term, *(f"{term}[knot={knot}]" for knot in inner_knots)]
        return tuple(names)

    @property
    def terms(self) -> tuple[str, ...]:
        """The names of all terms."""
        steady = self.steady
        names = list(steady)
        for number in range(1, self.harmonics + 1):
            for wave in (f"cos{number}", f"sin{number}"):
                names += [wave, *(f"{term}*{wave}" for term in steady[1:])]
        return tuple(names)

    @property
    def plain_places(self) -> list[int]:
        """Where the plain terms lie among all."""
        steady = self.steady
        return [steady.index(term) for term in self.plain]

    @property
    def knot_sizes(self) -> dict[Any, int]:
        """The dimensions of `KNOTS` in one cell."""
        return {"spline": len(self.splines), "knot": max(self.splines.values(), default=0) + 1}

    @property
    def knot_coords(self) -> dict[str, xr.Variable]:
        """Their labels."""
        names = np.array(list(self.splines), object)
        numbers = np.arange(self.knot_sizes["knot"], dtype=np.int32)
        return {
            "spline": xr.Variable("spline", names, {"long_name": "term with a spline"}),
            "knot": xr.Variable("knot", numbers, {"long_name": "number of the knot", "units": "1"}),
        }

    def knots(self, x: Floats, usable: Bools) -> Floats:
        """Return (cell, spline, knot): even quantiles of the plain terms at the `usable` rows."""
        knots = np.full((len(usable), *self.knot_sizes.values()), np.nan)
        if len(x) == 1 and self.splines and (usable == usable[0]).all():
            usable = usable[:1]
        for number, (term, dof) in enumerate(self.splines.items()):
            values = np.where(usable, x[:, self.plain.index(term)], np.nan)
            knots[:, number, : dof + 1] = sample_quantiles(values, np.linspace(0, 1, dof + 1))
        return knots

    def expand(self, x: Floats, knots: Floats) -> Floats:
        """Return all terms. They stay shared if the plain ones are, and all knots are alike."""
        knots = one_if_alike(knots) if self.splines else knots[:1]
        n_plain, n_rows = len(self.plain), x.shape[2]
        shape = max(len(x), len(knots)), 1 + 2 * self.harmonics, len(self.steady), n_rows
        terms = np.empty(shape)
        places = self.plain_places
        terms[:, 0, places] = x[:, :n_plain]
        for number, (term, dof) in enumerate(self.splines.items()):
            own = self.plain.index(term)
            after = slice(places[own] + 1, places[own] + dof)
            terms[:, 0, after] = bends(x[:, own], knots[:, number, : dof + 1])
        each_wave = x[:, n_plain : n_plain + 2 * self.harmonics, None]
        np.multiply(terms[:, :1], each_wave, out=terms[:, 1:])
        return terms.reshape(len(terms), -1, n_rows)

    def with_knots_of(self, terms: Floats, usable: Bools) -> Floats:
        """Expand `terms` anew, with knots from some of the rows, such as those of a fold."""
        n_steady = len(self.steady)
        wave_places = range(n_steady, terms.shape[1], n_steady)
        x = terms[:, [*self.plain_places, *wave_places]]
        return self.expand(x, self.knots(x, usable))


PLAIN = Expansion()  # no splines, and no harmonics
