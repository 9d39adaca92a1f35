"""Names the models whose hindcasts are combined, and finds each one's forecast again."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats, Name
from xqr.core.errors import InputError, listed, warn
from xqr.core.reading.field import NO_CELLS, Field
from xqr.core.reading.origins import DESCRIPTIONS, IDENTITIES, origin_of
from xqr.core.units import require_same_units
from xqr.regression.design import GIVEN_NAME, Predictors, as_list, predictor_arrays, predictor_field

Source: TypeAlias = dict[str, Any]  # what a model remembers of one variable of one hindcast

_GIVEN = "given"
_UNNAMED = "predictor"


@dataclass(frozen=True)
class Run:
    """One variable of a hindcast or forecast, with all that tells which model it is from."""

    field: Field
    origin: dict[str, str]

    def called(self, name: str) -> Field:
        """Return the field under another name."""
        return replace(self.field, data=self.field.data.rename(name))


def read_runs(hindcast: Predictors, dim: Name, home: Any = None) -> list[Run]:
    """Return each variable at its valid times, with its ensemble averaged."""
    runs = []
    for item in as_list(hindcast):
        given = {}
        if isinstance(item, xr.Dataset | xr.DataArray) and GIVEN_NAME in item.attrs:
            item = item.copy(deep=False)
            given[_GIVEN] = item.attrs.pop(GIVEN_NAME)
        for array in predictor_arrays([item], home, dim):
            origin = {} if isinstance(item, str) else origin_of(array, item)
            runs.append(Run(predictor_field(array, NO_CELLS, dim), given | origin))
    if not runs:
        raise InputError("the list of hindcasts is empty; pass at least one")
    return runs


def _are_distinct(labels: Sequence[str | None]) -> bool:
    return None not in labels and len(set(labels)) == len(labels)


def _model_names(runs: Sequence[Run]) -> list[str]:
    """Return a distinct name for each run, from the first thing that tells them all apart."""
    variables = [run.field.name for run in runs]
    if _GIVEN not in runs[0].origin and _are_distinct(variables):
        return variables
    for key in (_GIVEN, *IDENTITIES, "file", *DESCRIPTIONS, "folder"):
        labels = [run.origin.get(key) for run in runs]
        if _are_distinct(labels):
            return [str(label) for label in labels]
        pairs = [label and f"{label}_{name}" for label, name in zip(labels, variables, strict=True)]
        if _are_distinct(pairs):
            return [str(pair) for pair in pairs]
    return [f"{name}_{number}" for number, name in enumerate(variables, 1)]


def named_hindcasts(runs: Sequence[Run]) -> tuple[list[Field], list[Source]]:
    """Return the fields under their models' names, and what a forecast of each must match."""
    fields, sources = [], []
    files_differ = _are_distinct([run.origin.get("file") for run in runs])
    for run, name in zip(runs, _model_names(runs), strict=True):
        origin = dict(run.origin)
        if len(runs) == 1:
            origin = {key: origin[key] for key in (_GIVEN, *IDENTITIES) if key in origin}
        elif files_differ:
            del origin["folder"]
        fields.append(run.called(name))
        sources.append({"name": run.field.name, "model": name, "origin": origin})
    return fields, sources


def model_name(source: Source) -> str:
    """Return the name of a source's model. Those of format 1 have only their variable's."""
    return str(source.get("model", source["name"]))


def _words(origin: dict[str, str], keys: Sequence[str]) -> set[str]:
    """Return the words in some entries, without bare numbers, which count years or files."""
    text = " ".join(origin.get(key, "") for key in keys).lower()
    return {word for word in re.findall(r"[^\W_]+", text) if not word.isdecimal()}


def _label(origin: dict[str, str], key: str) -> str | None:
    """Return an entry; of a file's name only the words, since "data (1)" names no model."""
    return " ".join(sorted(_words(origin, [key]))) or None if key == "file" else origin.get(key)


def _by_origin(runs: Sequence[Run], sources: Sequence[Source]) -> list[int] | None:
    """Return the run of each source, if equal labels or shared words leave no doubt."""
    known = [source.get("origin", {}) for source in sources]
    for key in (_GIVEN, *IDENTITIES, *DESCRIPTIONS, "file"):
        wanted = [_label(origin, key) for origin in known]
        found = [_label(run.origin, key) for run in runs]
        if _are_distinct(wanted) and set(wanted) == set(found):
            return [found.index(label) for label in wanted]
    names = [_GIVEN, *IDENTITIES, "file"]
    for keys in (names, [*names, *DESCRIPTIONS], [*names, "folder"]):
        words = [_words(origin, keys) for origin in known]
        common = set.intersection(*words)
        shared = np.array([[len(_words(r.origin, keys) & w - common) for r in runs] for w in words])
        best = (shared == shared.max(axis=0)) & (shared == shared.max(axis=1, keepdims=True))
        best &= shared > 0
        if (best.sum(axis=0) == 1).all() and (best.sum(axis=1) == 1).all():
            return list(best.argmax(axis=1))
    return None


def _by_given_name(runs: Sequence[Run], sources: Sequence[Source]) -> list[Run]:
    """Find the forecasts of a mapping for a model that was fitted on one."""
    matched = []
    for source in sources:
        wanted = source["origin"][_GIVEN]
        own = [run for run in runs if run.origin[_GIVEN] == wanted]
        own = own or [run for run in runs if run.origin[_GIVEN].lower() == wanted.lower()]
        alone = sum(other["origin"][_GIVEN] == wanted for other in sources) == 1
        if len(own) > 1 or not alone:
            own = [run for run in own if run.field.name == source["name"]]
        if len(own) != 1:
            given = dict.fromkeys(run.origin[_GIVEN] for run in runs)
            raise InputError(
                f"there is no forecast of {source['name']!r} from the model {wanted!r} among "
                f"{listed(given)}; pass one for each of {listed(map(model_name, sources))}"
            )
        matched.append(own[0])
    return matched


def _variable(name: str) -> str:
    """Undo the numbering of unnamed arrays in format 1, since a number tells only the position."""
    return _UNNAMED if re.fullmatch(rf"{_UNNAMED}_\d+", name) else name


def _by_variable(runs: Sequence[Run], sources: Sequence[Source]) -> tuple[list[Run], bool]:
    """Match by variable and then by origin. Also return whether position had to decide."""
    wanted = [_variable(source["name"]) for source in sources]
    given = [_variable(run.field.name) for run in runs]
    if len(wanted) == len(given) == 1 and (given == [_UNNAMED] or _GIVEN in runs[0].origin):
        return list(runs), False
    if any(given.count(name) != wanted.count(name) for name in wanted):
        order = _by_origin(runs, sources) if 1 < len(runs) == len(sources) else None
        if order is not None and len(set(wanted)) == 1 and _GIVEN in runs[0].origin:
            return [runs[index] for index in order], False
        raise InputError(
            f"the model was fitted on the hindcasts {listed(s['name'] for s in sources)}, but the "
            f"forecast has {listed(given)}; pass one forecast for each, under the same names"
        )
    matched: dict[int, Run] = {}
    by_position = False
    for name in dict.fromkeys(wanted):
        places = [index for index, other in enumerate(wanted) if other == name]
        alike = [run for run, other in zip(runs, given, strict=True) if other == name]
        order = _by_origin(alike, [sources[i] for i in places]) if len(places) > 1 else [0]
        by_position |= order is None
        for place, index in zip(places, order or range(len(places)), strict=True):
            matched[place] = alike[index]
    return [matched[index] for index in range(len(sources))], by_position


def match_forecasts(runs: Sequence[Run], sources: Sequence[Source]) -> tuple[list[Field], bool]:
    """Order and name forecasts as the hindcasts were. Also return if that went by position."""
    by_position = False
    labels = [run.origin.get(_GIVEN, run.field.name) for run in runs]
    names = [model_name(source) for source in sources]
    if _are_distinct(names) and all(labels.count(name) == 1 for name in names):
        matched = [runs[labels.index(name)] for name in names]
    elif _GIVEN in runs[0].origin and all(_GIVEN in source.get("origin", {}) for source in sources):
        matched = _by_given_name(runs, sources)
    else:
        matched, by_position = _by_variable(runs, sources)
    for run, source in zip(matched, sources, strict=True):
        require_same_units(run.field.units, source["units"], run.field.name)
        for key in IDENTITIES:
            found, trained = run.origin.get(key), source.get("origin", {}).get(key)
            if found and trained and found.lower() != trained.lower() and not by_position:
                warn(
                    f"the forecast is from {found!r}, but its hindcast from {trained!r}; pass a "
                    f"forecast of the same model or, if it is one, give it the same {key!r}",
                    "models",
                )
    pairs = zip(matched, sources, strict=True)
    return [run.called(model_name(source)) for run, source in pairs], by_position


def warn_of_position(
    sources: Sequence[Source], forecasts: Sequence[Floats], climates: Sequence[Floats]
) -> None:
    """Say that forecasts were matched by position, and if another order fits the climates better.

    Each forecast is (row, ...), and each hindcast's mean is shaped like one row.
    """
    from scipy.optimize import linear_sum_assignment

    distance = np.full((len(sources), len(sources)), np.inf)
    for row, (source, climate) in enumerate(zip(sources, climates, strict=True)):
        for column, (other, forecast) in enumerate(zip(sources, forecasts, strict=True)):
            alike = _variable(source["name"]) == _variable(other["name"])
            if alike and forecast.shape[1:] == climate.shape:
                squares = (forecast - climate) ** 2
                distance[row, column] = np.nansum(squares) / max(np.isfinite(squares).sum(), 1)
    _, order = linear_sum_assignment(distance)
    moved = np.flatnonzero(order != np.arange(len(order)))
    best, given = distance[moved, order[moved]].sum(), distance[moved, moved].sum()
    finding = "No other order fits the hindcasts' climatologies clearly better"
    if best < 0.8 * given:
        finding = (
            "They seem to be in another order: the hindcasts' climatologies fit the forecasts "
            f"number {', '.join(str(index + 1) for index in order)} better"
        )
    warn(
        f"nothing names the models of these forecasts, so they are matched by position with "
        f"{listed(map(model_name, sources))}. {finding}. To match by name, pass a mapping such as "
        "{'cfsv2': a, 'nasa': b}, or NAME=FILE, both to mos and here",
        "models",
    )
