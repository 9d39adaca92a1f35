"""Reads hindcasts and forecasts, and names the models that they are from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import xarray as xr

from xqr.core.arguments import Name
from xqr.core.errors import InputError
from xqr.core.reading.field import NO_CELLS, Field
from xqr.core.reading.origins import DESCRIPTIONS, IDENTITIES, origin_of
from xqr.regression.design import GIVEN_NAME, Predictors, as_list, predictor_arrays, predictor_field

Source: TypeAlias = dict[str, Any]  # what a model remembers of one variable of one hindcast

GIVEN = "given"  # in an origin: the key in a mapping


@dataclass(frozen=True)
class Run:
    """One variable of a hindcast or forecast, with all that tells which model it is from."""

    field: Field
    origin: dict[str, str]
    label: str | None = None  # along a `model` dimension

    @property
    def name(self) -> str:
        """What the caller has called it."""
        return self.origin.get(GIVEN, self.label or self.field.name)

    def called(self, name: str) -> Field:
        """Return the field under another name."""
        return replace(self.field, data=self.field.data.rename(name))


def _each_model(run: Run) -> list[Run]:
    """Part a run along its `model` dimension, if that has several names."""
    data = run.field.data
    if "model" not in data.indexes or data.sizes.get("model", 1) == 1:
        return [run]
    labels = data["model"].values.astype(str).tolist()
    if not are_distinct(labels):
        return [run]
    runs = []
    for index, label in enumerate(labels):
        origin = run.origin | {"model": label}
        if GIVEN in origin:
            origin[GIVEN] += f"_{label}"
        field = replace(run.field, data=data.isel(model=index, drop=True))
        runs.append(Run(field, origin, label))
    return runs


def read_runs(
    hindcast: Predictors, dim: Name, home: Any = None, by_model: bool = False
) -> list[Run]:
    """Return each variable at its valid times, with its ensemble averaged.

    With `by_model`, each entry of a `model` dimension is a run of its own.
    """
    runs = []
    for item in as_list(hindcast):
        given = {}
        if isinstance(item, xr.Dataset | xr.DataArray) and GIVEN_NAME in item.attrs:
            item = item.copy(deep=False)
            given[GIVEN] = item.attrs.pop(GIVEN_NAME)
        for array in predictor_arrays([item], home, dim):
            origin = {} if isinstance(item, str) else origin_of(array, item)
            run = Run(predictor_field(array, NO_CELLS, dim), given | origin)
            runs += _each_model(run) if by_model else [run]
    if not runs:
        raise InputError("the list of hindcasts is empty; pass at least one")
    return runs


def are_distinct(labels: Sequence[str | None]) -> bool:
    """Return whether there is a label for each, and no two are equal."""
    return None not in labels and len(set(labels)) == len(labels)


def _model_names(runs: Sequence[Run]) -> list[str]:
    """Return a distinct name for each run, from the first thing that tells them all apart."""
    variables = [run.field.name for run in runs]
    if GIVEN not in runs[0].origin and are_distinct(variables):
        return variables
    called = [run.name for run in runs]
    if any(run.label for run in runs) and are_distinct(called):
        return called
    for key in (GIVEN, *IDENTITIES, "file", *DESCRIPTIONS, "folder"):
        labels = [run.origin.get(key) for run in runs]
        if are_distinct(labels):
            return [str(label) for label in labels]
        pairs = [label and f"{label}_{name}" for label, name in zip(labels, variables, strict=True)]
        if are_distinct(pairs):
            return [str(pair) for pair in pairs]
    return [f"{name}_{number}" for number, name in enumerate(variables, 1)]


def named_hindcasts(runs: Sequence[Run]) -> tuple[list[Field], list[Source]]:
    """Return the fields under their models' names, and what a forecast of each must match."""
    fields, sources = [], []
    files_differ = are_distinct([run.origin.get("file") for run in runs])
    for run, name in zip(runs, _model_names(runs), strict=True):
        origin = dict(run.origin)
        if len(runs) == 1:
            origin = {key: origin[key] for key in (GIVEN, *IDENTITIES) if key in origin}
        elif files_differ:
            del origin["folder"]
        fields.append(run.called(name))
        sources.append({"name": run.field.name, "model": name, "origin": origin})
    return fields, sources


def model_name(source: Source) -> str:
    """Return the name of a source's model. Those of format 1 have only their variable's."""
    return str(source.get("model", source["name"]))
