"""Gathers the proxies that span a period, and reduces them to principal components."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from xqr.core.arguments import Bools, Data, Floats, Ints, Name
from xqr.core.errors import InputError, warn, warning_once
from xqr.core.pca import principal_components
from xqr.core.reading.field import NO_CELLS, Field
from xqr.core.reading.lags import Lag, for_target, require_known_names
from xqr.core.reading.traits import Traits, traits_of
from xqr.core.time.pairing import pair_times
from xqr.core.time.periods import Period, Span, years_of
from xqr.core.time.timeline import Timeline
from xqr.regression.design import Predictors, make_design, predictor_arrays, predictor_field
from xqr.regression.problem import target_settings

_FEW = 3


@dataclass(frozen=True)
class Proxies:
    """Complete series on common times."""

    values: Floats  # (proxy, row)
    terms: list[str]
    coords: xr.Dataset  # along `proxy`
    units: dict[str, str]  # by variable
    traits: dict[str, Traits]
    times: Field
    report: str


@dataclass(frozen=True)
class Basis:
    """The scaling of the proxies and their leading patterns, as (mode, proxy)."""

    mean: Floats
    std: Floats
    patterns: Floats

    @classmethod
    def of(cls, values: Floats, most: int) -> Self:
        """Standardise (proxy, row) and keep up to `most` modes."""
        mean, std = values.mean(axis=1), values.std(axis=1)
        std = np.where(np.ptp(values, axis=1) > 0, std, 1.0)
        return cls(mean, std, principal_components((values.T - mean) / std, most).patterns)

    def design(self, values: Floats) -> Floats:
        """Return an intercept and the scores, as (term, row)."""
        scores = self.patterns @ ((values.T - self.mean) / self.std).T
        return np.vstack([np.ones(values.shape[1]), scores])


def _in_period(line: Timeline, period: Period, target: Timeline, needed: int) -> tuple[Bools, bool]:
    """Return the rows of the period, and whether it has an end.

    A period with too few times of the target is extended over the rest of them.
    """
    span = Span.read(period, "period")
    if not span.holds(line).any():
        raise InputError(f"the period {period!r} lies outside the proxies, which run {line.span}")
    if span.holds(target).sum() < needed:
        ends_early = not Span(last=span.last).holds(target).all()
        first = min(span.first, (years_of(target).min(),))
        span = Span(first) if ends_early else Span(first, span.last)
    return span.holds(line), span.last[0] < np.inf


def _spanning(values: Floats, line: Timeline, inside: Bools, closed: bool) -> tuple[Ints, Ints]:
    """Return the proxies that are complete and vary over the period, and its rows."""
    present = ~np.isnan(values)
    rows = np.flatnonzero(inside & present.any(axis=0))
    if not rows.size:
        raise InputError(f"the proxies have no values from {line.take(inside).span}; check them")
    if not closed:  # a few late years must not cost most of the proxies
        reach = present[present[:, rows[0]]][:, rows].mean(axis=0)
        rows = rows[: np.flatnonzero(reach > 0.5)[-1] + 1]
    used = np.flatnonzero(np.ptp(values[:, rows], axis=1) > 0)
    if not used.size:
        raise InputError(
            f"none of the {len(values)} proxies is complete and varies over "
            f"{line.take(rows).span}; give a shorter period=, or fill their gaps"
        )
    return used, rows


def _coords(fields: list[Field], terms: list[str]) -> xr.Dataset:
    """Label the proxies as the user did if they lie along one dimension, else by their terms."""
    own, labels = fields[0].cells, np.array(terms, object)
    found = {}
    if len(fields) == len(own.dims) == 1:
        labels = fields[0].data[own.dims[0]].values
        for name, coord in own.coords.coords.items():
            if coord.ndim and name != own.dims[0]:  # renamed, so as not to pass for the target's
                text = f"{coord.attrs.get('long_name', name)} of the proxy"
                found[f"proxy_{name}"] = "proxy", coord.values, {"long_name": text}
    return xr.Dataset(coords={"proxy": ("proxy", labels, {"long_name": "proxy"}), **found})


@warning_once
def gather(
    predictors: Predictors,
    home: Data,
    dim: Name,
    period: Period,
    target: Field,
    needed: int,
    lag: Lag,
) -> Proxies:
    """Read all proxies onto the longest of their time axes, and keep those that span `period`.

    A fit needs `needed` times of the `target`.
    """
    arrays = predictor_arrays(predictors, home, dim)
    fields = [predictor_field(array, NO_CELLS, dim) for array in arrays]
    if not fields:
        raise InputError("there are no proxies; pass a DataArray, a Dataset or names of variables")
    traits = {field.name: traits_of(field) for field in fields}
    if lag is not None:
        require_known_names(lag, fields)
        settings = target_settings(target) | {"lag": lag, "traits": traits}
        fields = [for_target(field, settings) for field in fields]
    times = max(fields, key=lambda field: len(field.timeline))
    terms: list[str] = []
    blocks, owners = [], []
    for field in fields:
        design = make_design([field], len(field.timeline), NO_CELLS)
        pairing = pair_times(times.timeline, field.timeline, (repr(times.name), repr(field.name)))
        own = np.concatenate([part.values for part in design.parts])[1:]
        blocks.append(np.full((len(own), len(times.timeline)), np.nan))
        blocks[-1][:, pairing.left] = own[:, pairing.right]
        terms += design.terms[1:]
        owners += [field] * len(own)
    if len(set(terms)) < len(terms):
        raise InputError("several proxies have the same name; rename them")
    values = np.concatenate(blocks)
    inside, closed = _in_period(times.timeline, period, target.timeline, needed)
    used, rows = _spanning(values, times.timeline, inside, closed)
    report = f"{len(used)} of {len(values)} proxies span {times.timeline.take(rows).span}"
    a_little_later = np.count_nonzero(np.ptp(values[:, rows[len(rows) // 10 :]], axis=1) > 0)
    if period is None and len(used) < max(min(_FEW, len(values) / 2), a_little_later / 2):
        warn(f"only {report}; a later start, given as period=, would bring in more")
    return Proxies(
        np.ascontiguousarray(values[used][:, rows]),
        [terms[k] for k in used],
        _coords(fields, terms).isel(proxy=used),
        {owners[k].name: owners[k].units for k in used},
        {owners[k].name: traits[owners[k].name] for k in used},
        times.take(rows),
        report,
    )
