"""New predictors as a model's terms: matched by name, on its cells, and freed of their biases."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from xqr.core.arguments import Ints, Name
from xqr.core.cells.regrid import Regrid
from xqr.core.errors import InputError, listed, warn
from xqr.core.joined import cell_dims
from xqr.core.model import require_variables
from xqr.core.reading.baseline import (
    Baseline,
    baseline_of,
    is_given,
    warn_of_members,
    warn_of_other_step,
)
from xqr.core.reading.field import Cells, Field
from xqr.core.reading.lags import together
from xqr.core.reading.traits import check_traits
from xqr.core.settings import Settings, without_traits
from xqr.core.terms import Expansion
from xqr.core.time.cycle import DAY_OF_YEAR, as_trained
from xqr.core.time.groups import GROUP_DIMS, Groups, months_of, rows_in
from xqr.core.time.timeline import Timeline
from xqr.core.units import require_same_units
from xqr.regression.design import Design, Predictors, make_design, predictor_arrays, predictor_field


@dataclass(frozen=True)
class Run:
    """A model's terms at other times, and the plain ones in the `baseline` of those times."""

    design: Design
    times: Field
    baseline: "Run | None" = None
    # Where the rows are not the times but a grid, for all seasons at once: its dimensions.
    grid: dict[Hashable, xr.DataArray] | None = None

    def take(self, rows: Ints) -> Self:
        """Return some of the times."""
        return replace(self, design=self.design.take(rows), times=self.times.take(rows))

    def within(self, label: str | int | None) -> Self:
        """Return the times of one season or month, or all of them if there are no groups."""
        return self.take(rows_in(label, self.times.timeline))

    def baseline_within(self, label: str | int | None) -> "Run | None":
        """Return one group of the baseline, which must hold enough times to give a spread."""
        if self.baseline is None:
            return None
        own = self.baseline.within(label)
        if (count := len(own.times.timeline)) < 2:
            group = "season" if isinstance(label, str) else "month"
            where = "" if label is None else f" in the {group} {label!r}"
            raise InputError(
                f"the baseline ({self.baseline.times.timeline.span}) has {count} times{where}, "
                "too few to standardise by; choose a longer period"
            )
        return own

    def of_group(self, rows: Ints, label: str | int | None) -> Self:
        """Return the `rows` of one season or month, with that group's own baseline."""
        return replace(self.take(rows), baseline=self.baseline_within(label))


def model_cells(model: xr.Dataset, settings: Settings, name: str = "coef") -> Cells:
    """Return the cells that are left in a model, of which the user may have selected some."""
    array = model[name]
    cells = cell_dims(model, settings)
    own = [dim for dim in array.dims if dim not in cells]
    if settings.get("harmonics"):  # a day selected from the slopes is no label of the cells
        own.append(DAY_OF_YEAR)
    return Cells.of(array, *own, "quantile", "term")


def model_groups(model: xr.Dataset, settings: Settings, line: Timeline) -> Groups:
    """Return the rows of new times in each season or month of a model fitted with `by=`."""
    dim = "month" if settings["by"] == "month" else "season"
    require_variables(model, [dim], "select from it without drop=True")
    return Groups.labelled(dim, np.atleast_1d(model[dim].values).tolist(), line)


def plain_terms(model: xr.Dataset, settings: Settings) -> list[str]:
    """Return the model's terms in its own order or, if they were expanded, the plain ones."""
    terms = [str(term) for term in model.variables["term"].values]
    expansion = Expansion.of(settings)
    if expansion and tuple(terms) != expansion.terms:
        raise InputError("splines and harmonics need all of the model's terms, in their order")
    return list(expansion.plain) if expansion else terms


def select_terms(design: Design, terms: list[str]) -> Design:
    """Return the design with exactly these terms, in this order."""
    if missing := [term for term in terms if term not in design.terms]:
        raise InputError(
            f"the predictors lack {listed(missing)}, and have {listed(design.terms[1:])}; "
            "pass everything that the model was fitted on, under the same names"
        )
    if list(design.terms) == terms:
        return design
    columns = [(part, k) for part in design.parts for k in range(len(part))]
    found = dict(zip(design.terms, columns, strict=True))
    parts = tuple(part[k : k + 1] for part, k in (found[term] for term in terms))
    return replace(design, parts=parts, terms=tuple(terms))


def _check_local(design: Design, settings: Settings, cells: Cells) -> None:
    """Warn of a field in place of a series that all cells shared, and of the reverse."""
    if settings["local"] is None or max(cells.shape, default=1) == 1:
        return
    for name in design.units:
        if (name in design.local) != (name in settings["local"]):
            forms = ["one series for all cells", "a field, with a series for each cell"]
            now, then = forms[::-1] if name in design.local else forms
            warn(
                f"{name!r} is {now}, but in training it was {then}; prepare it in the same way",
                "local",
            )


def _read(
    model: xr.Dataset, settings: Settings, x: Predictors, dim: Name = None, regrid: Regrid = None
) -> Run:
    """Return the model's plain terms on new predictors, and one of those for its times."""
    needed = settings["predictors"]
    given = predictor_arrays(x, dim=dim)
    names = [str(array.name) for array in given]
    if repeated := [name for name in needed if names.count(name) > 1]:
        raise InputError(
            f"several of the predictors are called {listed(repeated)}; pass each once, and join "
            "parts of one run with xarray.concat"
        )
    arrays = dict(zip(names, given, strict=True))
    # A lone DataArray, such as the result of arithmetic, need not carry the name.
    if len(needed) == 1 and list(arrays) == ["predictor"]:
        arrays = {name: arrays["predictor"].rename(name) for name in needed}
    if missing := [name for name in needed if name not in arrays]:
        raise InputError(
            f"the predictors lack {listed(missing, 40)}, and have {listed(arrays)}; "
            "pass everything that the model was fitted on, under the same names"
        )
    if not arrays:
        raise InputError(
            "there are no predictors to take the times from; pass data with a time axis"
        )
    cells = model_cells(model, settings)
    fields = [predictor_field(arrays[name], cells, dim) for name in needed or list(arrays)[:1]]
    for field in fields:
        require_same_units(field.units, needed.get(field.name, ""), field.name)
        check_traits(field, settings)
    fields = together(fields, settings)
    regrid, local = regrid or settings["regrid"], tuple(settings["cells"])
    design = make_design(fields[: len(needed)], len(fields[0].timeline), cells, regrid, local)
    _check_local(design, settings, cells)
    return Run(select_terms(design, plain_terms(model, settings)), fields[0])


def warn_of_ensemble(x: Predictors, settings: Settings, dim: Name) -> None:
    """Notice the members of a free run among the predictors that a model uses."""
    if settings["predictors"]:
        arrays = predictor_arrays(x, dim=dim)
        used = [array for array in arrays if array.name in settings["predictors"]]
        warn_of_members(used, settings["cells"])


def step_of(settings: Settings, run: Run) -> str | None:
    """Return the frequency that a run should have."""
    target = settings["frequency"]
    if target != "annual" or run.times.timeline.frequency == "annual":
        return target
    # An annual target may well be one month a year of a monthly predictor.
    return settings["traits"].get(run.times.name, {}).get("frequency", "monthly")


def _months_in_use(model: xr.Dataset, settings: Settings, run: Run) -> list[int] | None:
    """Return the months of training, in those of the model's seasons that a run has times in."""
    months = settings["training_months"]
    if months is None or settings["by"] is None or not {*GROUP_DIMS} & {*model.coords}:
        return months
    groups = model_groups(model, settings, run.times.timeline)
    in_use = {m for label, rows in groups.rows.items() if rows.size for m in months_of(label)}
    return sorted(in_use & set(months)) or months


def read_plain(
    model: xr.Dataset,
    settings: Settings,
    x: Predictors,
    dim: Name = None,
    regrid: Regrid = None,
    baseline: Baseline = None,
) -> Run:
    """Return the model's plain terms in a run and, if one is asked for, in the run's baseline."""
    if not is_given(baseline):
        return _read(model, settings, x, dim, regrid)
    warn_of_ensemble(x, settings, dim)
    # Standardising makes the training units irrelevant; the baseline must have the run's own.
    units = {str(a.name): str(a.attrs.get("units", "")) for a in predictor_arrays(x, dim=dim)}
    settings = settings | {"predictors": {k: units.get(k, "") for k in settings["predictors"]}}
    settings = without_traits(settings, "anomaly")
    run = _read(model, settings, x, dim, regrid)

    def read(historical: Any) -> Run:
        unchecked = without_traits(settings, "frequency", "period", "labels")
        found = _read(model, unchecked, historical, dim, regrid)
        step = step_of(settings, found) or run.times.timeline.frequency
        warn_of_other_step(step, found.times.timeline, "baseline=")
        return found

    months = _months_in_use(model, settings, run)
    source, rows = baseline_of(baseline, run, read, lambda own: own.times, months)
    return replace(run, baseline=source.take(rows))


def expanded(run: Run, settings: Settings) -> Run:
    """Give the plain terms of a run the splines and harmonics of a model."""
    expansion = Expansion.of(settings)
    if not expansion:
        return run
    line = run.times.timeline
    if expansion.harmonics:
        line = as_trained(line, settings["frequency"])
        unseen = sorted(set(line.month.tolist()) - set(settings["training_months"] or line.month))
        if unseen:
            warn(
                f"training had no times in month {', '.join(map(str, unseen))}, where harmonics "
                "would run wild, so those times are NaN; fit the model on them too",
                "months",
            )
    return replace(run, design=run.design.expanded(expansion, line.year_fraction, line.month))


def read_run(
    model: xr.Dataset,
    settings: Settings,
    x: Predictors,
    dim: Name = None,
    regrid: Regrid = None,
    baseline: Baseline = None,
) -> Run:
    """Return all of a model's terms on new predictors."""
    return expanded(read_plain(model, settings, x, dim, regrid, baseline), settings)
