"""Tables for people to read: a row for each region, with no more digits than mean something."""

from collections.abc import Hashable, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from xqr.core.arguments import Bools, Data, Floats, Ints
from xqr.core.axes import find_time
from xqr.core.model import kind_of
from xqr.core.reading.leads import noted_lead
from xqr.core.reading.thresholds import CLIMATE, UPPER
from xqr.core.regions.regions import COVER, HINDCAST_SCORES, REGION, is_by_region
from xqr.core.status import DRY_MASK
from xqr.core.subject import MISSING_MODELS, joined, period_text, start_text, timeline_of
from xqr.core.units import are_known

_OF_DIAGRAMS = {"bin", "probability"}
_MOST_EXTRA_DECIMALS = 4
_UNEQUAL = 0.05  # a category's climatological probability, less an equal share
_WELL_COVERED = 0.95
_SCORE_COLUMNS = {"rpss": ("RPSS", 2), "groc": ("GROC", 2), "n_obs": ("cases verified", 0)}


def with_decimals(values: Floats, decimals: int | Ints) -> list[str]:
    """Write numbers with nothing for a gap, and no sign on a zero."""
    pairs = np.broadcast(np.ravel(values), decimals)
    return ["" if np.isnan(value) else f"{value:z.{places}f}" for value, places in pairs]


def decimals_for(values: Floats, digits: int) -> int:
    """Return the decimals that give the typical value so many significant digits."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    return max(digits - 1 - int(np.floor(np.log10(np.median(sizes)))), 0) if sizes.size else 0


def _decimals_by_row(values: Floats, digits: int) -> Ints:
    """Return those of all rows, or more in a row of small values, as a desert's among wet ones."""
    own = np.array([decimals_for(row, digits) for row in values], np.int64)
    usual = decimals_for(values, digits)
    return own.clip(usual, usual + _MOST_EXTRA_DECIMALS)


def _percentages(shares: Floats) -> Floats:
    """Round (row, category) to whole numbers that add up to 100, by the largest remainders."""
    exact = 100 * shares
    whole = np.floor(exact + 1e-9)
    places = np.argsort(np.argsort(whole - exact, axis=1, kind="stable"), axis=1)
    return whole + (places < np.rint(exact.sum(axis=1) - whole.sum(axis=1))[:, None])


def _with_units(name: str, array: xr.DataArray) -> str:
    units = str(array.attrs.get("units", ""))
    return f"{name} ({units})" if are_known(units) and units != "1" else name


def _label(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _rows(array: xr.DataArray, sizes: dict[Hashable, int]) -> np.ndarray:
    """Return (row, the values along any other dimension)."""
    variable = array.variable.set_dims(sizes | dict(array.sizes))
    return variable.transpose(*sizes, ...).values.reshape(int(np.prod(list(sizes.values()))), -1)


def _row_labels(
    data: Data, sizes: dict[Hashable, int], others: Mapping[Hashable, xr.DataArray]
) -> dict[str, list[str]]:
    """Return the columns that tell the rows apart: each dimension's own labels, or `others`."""
    columns = {}
    for dim in dict.fromkeys([REGION, *sizes]):
        labels = others.get(dim, data[dim])
        columns[str(labels.name)] = [*map(_label, _rows(labels, sizes).ravel().tolist())]
    if COVER in data.coords and (data[COVER] < _WELL_COVERED).any():
        columns["area on the grid (%)"] = with_decimals(100 * _rows(data[COVER], sizes), 0)
    return columns


def _periods(chances: xr.DataArray, time: Hashable) -> xr.DataArray:
    """Return each time's period with its start: "OND 2020, from September"."""
    if "lead" in chances.dims:
        return xr.concat([_periods(part, time) for part in chances.transpose("lead", ...)], "lead")
    line = timeline_of(chances, time)
    lead = noted_lead(chances, time)
    texts = []
    for row in range(len(line)):
        start = start_text(line.take(slice(row, row + 1)), lead)
        texts.append(joined(period_text(line, row), start))
    return xr.DataArray(np.array(texts, object), dims=[time])


def _limit_columns(chances: xr.DataArray, sizes: dict[Hashable, int]) -> dict[str, list[str]]:
    upper = chances[UPPER]
    limits = _rows(upper, sizes)[:, :-1]
    # Temperatures in kelvin have many digits in common, so the gaps between limits decide too.
    decimals = np.maximum(_decimals_by_row(limits, 3), _decimals_by_row(np.diff(limits), 2))
    names = [f"limit {number + 1}" for number in range(limits.shape[1])]
    if len(names) == 2:
        levels = np.ravel(chances.attrs.get("category_levels", [0, 0]))
        word = "tercile" if np.allclose(levels, [1 / 3, 2 / 3]) else "limit"
        names = [f"lower {word}", f"upper {word}"]
    pairs = zip(names, limits.T, strict=True)
    return {_with_units(name, upper): with_decimals(values, decimals) for name, values in pairs}


def _chance_columns(chances: xr.DataArray, sizes: dict[Hashable, int]) -> dict[str, list[str]]:
    shares = _rows(chances, sizes)
    if "category" not in chances.coords:
        labels = np.ravel(chances["threshold"].values).tolist()
        pairs = zip(labels, 100 * shares.T, strict=True)
        return {f"above threshold {_label(k)} (%)": with_decimals(v, 0) for k, v in pairs}
    pairs = zip(np.ravel(chances["category"].values), _percentages(shares).T, strict=True)
    columns = {f"{name} (%)": with_decimals(values, 0) for name, values in pairs}
    has_limits = "category" in chances.dims and UPPER in chances.coords
    return _limit_columns(chances, sizes) | columns if has_limits else columns


def has_unequal_odds(chances: xr.DataArray) -> xr.DataArray:
    """Return where climatology does not make all categories alike, as where most years are dry."""
    if CLIMATE not in chances.coords or "category" not in chances.dims:
        return xr.DataArray(False)
    return (abs(chances[CLIMATE] - 1 / chances.sizes["category"]) > _UNEQUAL).any("category")


def _notes(chances: xr.DataArray, sizes: dict[Hashable, int], is_forecast: Bools) -> list[str]:
    """Return what a reader must know of each row, or why it is empty."""
    is_dry = _rows(chances.coords.get(DRY_MASK, xr.DataArray(False)), sizes).ravel()
    late = chances.attrs.get(MISSING_MODELS)
    notes = [[f"without {late}"] if late else [] for _ in is_forecast]
    unequal = np.flatnonzero(_rows(has_unequal_odds(chances), sizes))
    if unequal.size:
        for row, usual in zip(
            unequal, _percentages(_rows(chances[CLIMATE], sizes)[unequal]), strict=True
        ):
            notes[row].append(f"by climatology {'/'.join(with_decimals(usual, 0))}%")
    texts = ["; ".join(note) for note in notes]
    return np.select([is_forecast, is_dry], [texts, "dry"], "no data").tolist()


def outlook_table(chances: xr.DataArray) -> pd.DataFrame:
    """Return each region's limits, chances and skill as text, for each time that is forecast."""
    time = find_time(chances)
    chances = chances.expand_dims([dim for dim in (time, REGION) if dim not in chances.dims])
    others = [dim for dim in chances.dims if dim not in (time, REGION, "category", "threshold")]
    sizes = {dim: chances.sizes[dim] for dim in (*others, time, REGION)}
    columns = _row_labels(chances, sizes, {time: _periods(chances, time).rename("period")})
    columns |= _chance_columns(chances, sizes)
    for name, source in HINDCAST_SCORES.items():
        if name in chances.coords:
            title, decimals = _SCORE_COLUMNS[source]
            columns[title] = with_decimals(_rows(chances[name], sizes), decimals)
    is_forecast = ~np.isnan(_rows(chances, sizes)).all(axis=1)
    notes = _notes(chances, sizes, is_forecast)
    if any(notes):
        columns["note"] = notes
    # A lead reaches only some of the times, and the others are padding.
    is_issued = is_forecast.reshape(-1, sizes[REGION]).any(axis=1).repeat(sizes[REGION])
    return pd.DataFrame(columns)[is_issued | (not is_issued.any())]


def score_table(scores: xr.Dataset) -> pd.DataFrame:
    """Return a column for each score, and for each of its quantiles or categories."""
    scores = scores if REGION in scores.dims else scores.expand_dims(REGION)
    scores = scores.drop_dims(_OF_DIAGRAMS & set(scores.dims))
    sizes = {dim: size for dim, size in scores["n_obs"].sizes.items() if dim != REGION}
    sizes[REGION] = scores.sizes[REGION]
    columns = _row_labels(scores, sizes, {})
    for name, array in scores.items():
        values = _rows(array, sizes).astype(np.float64)
        decimals: int | Ints = {"pvalue": 4}.get(str(name), 3 if array.dtype.kind == "f" else 0)
        if array.attrs.get("units") != "1" and array.dtype.kind == "f":
            decimals = _decimals_by_row(values, 3)
        along = [dim for dim in array.dims if dim not in sizes]
        labels = (
            [f"_{_label(label)}" for label in array[along[0]].values.tolist()] if along else [""]
        )
        for label, column in zip(labels, values.T, strict=True):
            columns[_with_units(f"{name}{label}", array)] = with_decimals(column, decimals)
    return pd.DataFrame(columns)


def region_table(result: xr.Dataset) -> pd.DataFrame | None:
    """Return the table of probabilities or scores by region; None for any other result."""
    if not is_by_region(result):
        return None
    if kind_of(result) in ("skill", "verification"):
        return score_table(result)
    forecasts = [array for array in result.values() if kind_of(array) == "probabilities"]
    return outlook_table(forecasts[0]) if len(forecasts) == len(result) == 1 else None
