"""Finds the forecast that belongs to each of a model's hindcasts."""

import re
from collections.abc import Sequence

import numpy as np

from xqr.core.arguments import Floats
from xqr.core.errors import InputError, listed, warn
from xqr.core.reading.field import Field
from xqr.core.reading.origins import DESCRIPTIONS, IDENTITIES
from xqr.core.units import require_same_units
from xqr.methods.mos.sources import GIVEN, Run, Source, are_distinct, model_name

_UNNAMED = "predictor"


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
    for key in (GIVEN, *IDENTITIES, *DESCRIPTIONS, "file"):
        wanted = [_label(origin, key) for origin in known]
        found = [_label(run.origin, key) for run in runs]
        if are_distinct(wanted) and set(wanted) == set(found):
            return [found.index(label) for label in wanted]
    names = [GIVEN, *IDENTITIES, "file"]
    for keys in (names, [*names, *DESCRIPTIONS], [*names, "folder"]):
        words = [_words(origin, keys) for origin in known]
        common = set.intersection(*words)
        shared = np.array([[len(_words(r.origin, keys) & w - common) for r in runs] for w in words])
        best = (shared == shared.max(axis=0)) & (shared == shared.max(axis=1, keepdims=True))
        best &= shared > 0
        if (best.sum(axis=0) == 1).all() and (best.sum(axis=1) == 1).all():
            return list(best.argmax(axis=1))
    return None


def _by_given_name(runs: Sequence[Run], sources: Sequence[Source]) -> dict[int, Run]:
    """Find the forecasts of a mapping for a model that was fitted on one."""
    known = [source["origin"][GIVEN] for source in sources]
    matched = {}
    for index, (source, wanted) in enumerate(zip(sources, known, strict=True)):
        own = [run for run in runs if run.name == wanted]
        own = own or [run for run in runs if run.name.lower() == wanted.lower()]
        if len(own) > 1 or known.count(wanted) > 1:
            own = [run for run in own if run.field.name == source["name"]]
        own = own or [run for run in runs if run.name == model_name(source) not in known]
        if len(own) == 1:
            matched[index] = own[0]
    spare = [run for run in runs if not any(run is used for used in matched.values())]
    in_use = {run.name for run in matched.values()}
    for index, (source, wanted) in enumerate(zip(sources, known, strict=True)):
        # A spare forecast may be the missing one, with its model or its variable misspelt.
        suspects = [r for r in spare if r.name not in in_use or r.name.lower() == wanted.lower()]
        if index not in matched and suspects:
            given = dict.fromkeys(run.name for run in runs)
            raise InputError(
                f"there is no forecast of {source['name']!r} from the model {wanted!r} among "
                f"{listed(given)}; pass forecasts of {listed(map(model_name, sources))}, or of "
                "some of them, and nothing else"
            )
    return matched


def _variable(name: str) -> str:
    """Undo the numbering of unnamed arrays in format 1, since a number tells only the position."""
    return _UNNAMED if re.fullmatch(rf"{_UNNAMED}_\d+", name) else name


def _by_variable(runs: Sequence[Run], sources: Sequence[Source]) -> tuple[list[Run], bool]:
    """Match by variable and then by origin. Also return whether position had to decide."""
    wanted = [_variable(source["name"]) for source in sources]
    given = [_variable(run.field.name) for run in runs]
    if len(wanted) == len(given) == 1 and (given == [_UNNAMED] or GIVEN in runs[0].origin):
        return list(runs), False
    if any(given.count(name) != wanted.count(name) for name in wanted):
        order = _by_origin(runs, sources) if 1 < len(runs) == len(sources) else None
        if order is not None and len(set(wanted)) == 1 and GIVEN in runs[0].origin:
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


def _pointed_at(origin: dict[str, str], known: Sequence[dict[str, str]]) -> set[int]:
    """Return those of the `known` origins that anything in another one singles out."""
    keys = (GIVEN, *IDENTITIES, *DESCRIPTIONS, "file", "folder")
    for key in IDENTITIES:  # these are exact, and may differ in a mere number
        labels = [other.get(key, "").lower() for other in known]
        if key in origin and labels.count(origin[key].lower()) == 1:
            return {labels.index(origin[key].lower())}
    words = _words(origin, keys)
    found = set()
    for key in keys:
        if key not in (GIVEN, *IDENTITIES) and not all(key in other for other in known):
            continue  # a model that says nothing may well be from the same institution
        own = [_words(other, [key]) for other in known]
        common = set.intersection(*own) if len(known) > 1 else set()
        # Every word must be there: "flor_a06" shares one with "flor_b01".
        fitting = [i for i, each in enumerate(own) if each - common and each - common <= words]
        longest = [i for i in fitting if not any(own[i] < own[other] for other in fitting)]
        if len(longest) == 1 or len({frozenset(own[i]) for i in longest}) > 1:
            found.update(longest)
    return found


def _contradicts(origin: dict[str, str], other: dict[str, str]) -> bool:
    shared = [key for key in IDENTITIES if key in origin and key in other]
    return any(origin[key].lower() != other[key].lower() for key in shared)


def source_of(variable: str, origin: dict[str, str], sources: Sequence[Source]) -> int | None:
    """Return the hindcast that a forecast belongs to, if it alone leaves no doubt of that."""
    names = [model_name(source) for source in sources]
    alike = [i for i, source in enumerate(sources) if _variable(source["name"]) == variable]
    if GIVEN in origin:
        called = [i for i, name in enumerate(names) if name.lower() == origin[GIVEN].lower()]
        if len(called) == 1:
            return called[0]
    elif len(alike) == 1 and variable != _UNNAMED:
        return alike[0]
    elif not alike and names.count(variable) == 1:
        return names.index(variable)
    if not alike:
        return None
    known = [sources[index].get("origin", {}) for index in alike]
    found = _pointed_at(origin, known)
    if len(found) != 1 or _contradicts(origin, known[min(found)]):
        return None
    return alike[min(found)]


def _some_of_them(runs: Sequence[Run], sources: Sequence[Source]) -> dict[int, Run]:
    """Match fewer forecasts than there are hindcasts. Position cannot tell which are missing."""
    names = [model_name(source) for source in sources]
    matched: dict[int, Run] = {}
    for run in runs:
        index = source_of(run.field.name, run.origin, sources)
        if index is None and run.label in names:
            index = names.index(run.label)
        if index is None or index in matched:
            raise InputError(
                f"the model was fitted on the hindcasts {listed(names)}, and nothing shows which "
                f"of them the forecast {run.name!r} belongs to; name each forecast, with a mapping "
                f"such as {{{names[0]!r}: forecast}}, or NAME=FILE"
            )
        matched[index] = run
    return dict(sorted(matched.items()))


def _matched(runs: Sequence[Run], sources: Sequence[Source]) -> tuple[dict[int, Run], bool]:
    labels = [run.name for run in runs]
    names = [model_name(source) for source in sources]
    if are_distinct(names) and all(labels.count(name) == 1 for name in names):
        return {index: runs[labels.index(name)] for index, name in enumerate(names)}, False
    all_named = all(GIVEN in run.origin for run in runs)
    if all_named and all(GIVEN in source.get("origin", {}) for source in sources):
        return _by_given_name(runs, sources), False
    if len(runs) < len(sources):
        return _some_of_them(runs, sources), False
    ordered, by_position = _by_variable(runs, sources)
    if by_position and any(run.label for run in runs):  # labels that are not the model's
        return _some_of_them(runs, sources), False
    return dict(enumerate(ordered)), by_position


def match_forecasts(
    runs: Sequence[Run], sources: Sequence[Source]
) -> tuple[dict[int, Field], bool]:
    """Return the forecasts by the number of their hindcast, and under its name; some may lack one.

    Also return whether position had to decide.
    """
    matched, by_position = _matched(runs, sources)
    for index, run in matched.items():
        source = sources[index]
        require_same_units(run.field.units, source["units"], run.field.name)
        for key in IDENTITIES:
            found, trained = run.origin.get(key), source.get("origin", {}).get(key)
            if found and trained and found.lower() != trained.lower() and not by_position:
                warn(
                    f"the forecast is from {found!r}, but its hindcast from {trained!r}; pass a "
                    f"forecast of the same model or, if it is one, give it the same {key!r}",
                    "models",
                )
    fields = {index: run.called(model_name(sources[index])) for index, run in matched.items()}
    return fields, by_position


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
