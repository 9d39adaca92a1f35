"""Applies a fitted model to a new forecast."""

from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats, Ints, Name
from xqr.core.cells.regrid import Regrid
from xqr.core.errors import InputError, warn
from xqr.core.model import require_variables
from xqr.core.reading.field import Cells, Field
from xqr.core.reading.lags import together
from xqr.core.reading.traits import check_traits
from xqr.core.settings import Settings
from xqr.core.time.groups import GROUP_DIMS, Groups
from xqr.methods.mos.calibration import Calibration
from xqr.methods.mos.hindcasts import FEATURE, LAYER, forecast_features, forecast_layers
from xqr.methods.mos.reduction import LEAST_PRESENT, Reduction
from xqr.methods.mos.sources import Source, match_forecasts, read_runs, warn_of_position
from xqr.regression.apply import each_season, model_groups
from xqr.regression.design import Predictors

_OF_CELLS = ("coef", "n_obs", "observed_mean", "loadings")
_OF_HINDCAST = ("hindcast_mean", "hindcast_limit", "projection")


def _cells_left(model: xr.Dataset, settings: Settings) -> Cells:
    """Return the cells that a selection has left in a model, and refuse one of anything else."""
    shared = ["floor", *(["hindcast_lat", "hindcast_lon"] if FEATURE in settings["sizes"] else [])]
    require_variables(model, [*_OF_CELLS, *_OF_HINDCAST, *shared], "keep all its variables")
    for dim, size in settings["sizes"].items():
        if model.sizes.get(dim, 1) != size:
            raise InputError(
                f"a forecast needs all of the model's {dim!r}; select only among its quantiles, "
                "leads, seasons and cells"
            )
    groups = [] if settings["by"] is None else [d for d in GROUP_DIMS if d not in settings["cells"]]
    return Cells.of(model["coef"], "quantile", "term", *groups)


def _calibration(model: xr.Dataset, cells: Cells) -> Calibration:
    """Read one season's fit back from a model, on the cells that are left in it."""

    def read(name: str, *dims: str) -> Any:
        array = model[name]
        array = array.expand_dims([dim for dim in dims if dim not in array.dims])
        if FEATURE in dims:
            return array.transpose(*dims).values
        values = array.transpose(*dims, *cells.dims).values
        return values.reshape(*values.shape[: len(dims)], int(np.prod(cells.shape)))

    inputs = FEATURE if FEATURE in model.dims else LAYER
    # Seasons and leads may differ in their number of modes; the rest is padding.
    projection, loadings = read("projection", "mode", inputs), read("loadings", "mode")
    centre, limit = read("hindcast_mean", inputs), read("hindcast_limit", inputs)
    limit = np.where(np.isnan(limit), np.inf, limit)
    reduction = Reduction(centre, limit, np.nan_to_num(projection), np.nan_to_num(loadings))
    coef = read("coef", "quantile", "term")
    coef = np.where(np.isnan(coef).all(axis=1, keepdims=True), np.nan, np.nan_to_num(coef))
    n_obs, floor = read("n_obs"), float(model["floor"].fillna(-np.inf))
    terms = [str(term) for term in np.atleast_1d(model["term"].values)]
    return Calibration(reduction, read("observed_mean"), n_obs, terms, coef, floor, 0 * n_obs)


def _months(numbers: Ints) -> str:
    return f"month {', '.join(map(str, np.unique(numbers)))}"


def _check_season(model: xr.Dataset, times: Field) -> None:
    """Warn of a forecast for another time of year than the hindcast's."""
    line = times.timeline
    if "valid_month" not in model or line.labels or line.frequency == "index":
        return
    fitted = int(model["valid_month"].fillna(0))
    if fitted and (others := line.month[line.month != fitted]).size:
        warn(
            f"the hindcast was valid in month {fitted}, but the forecast is valid in "
            f"{_months(others)}; select the start month and lead that the model was fitted for",
            "timing",
        )


def _check_fitted(model: xr.Dataset, groups: Groups, times: Field) -> None:
    """Refuse a forecast whose seasons have no fit at its lead; warn if only some have none."""
    known = model["hindcast_mean"].notnull()
    fitted = [rows for label, rows in groups.rows.items() if groups.part(known, label).any()]
    left = np.setdiff1d(np.arange(len(times.timeline)), np.concatenate([[], *fitted]))
    if not left.size:
        return
    months = _months(times.timeline.month[left])
    text = f"the forecast is valid in {months}, for which the model has no fit at that lead"
    if len(left) == len(times.timeline):
        raise InputError(f"{text}; fit it on hindcasts of the same start month")
    warn(f"{text}; those times are NaN")


def _check_gaps(fit: Calibration, x: Floats) -> None:
    if x.ndim == 2:
        gaps = np.isnan(x[:, fit.reduction.projection.any(axis=0)])
        if count := gaps[~gaps.all(axis=1)].any(axis=0).sum():
            warn(
                f"the forecast has gaps in {count} of the {gaps.shape[1]} cells that the model "
                "uses; they count as average, and a time that lacks over a fifth of them is NaN",
                "gaps",
            )


def _check_range(reduction: Reduction, x: Floats) -> None:
    used = reduction.projection.any(axis=0)
    beyond = (np.abs(x - reduction.centre) > reduction.limit)[:, used]
    if count := np.count_nonzero(beyond.sum(axis=1) > (1 - LEAST_PRESENT) * used.sum()):
        warn(
            f"at {count} of {len(x)} times, much of the forecast lies far outside the hindcast's "
            "range, and was limited; check that both are in the same units, and both totals or "
            "both anomalies",
            "range",
        )


def _features(
    model: xr.Dataset, settings: Settings, fields: list[Field], cells: Cells, regrid: Regrid
) -> Floats:
    sources = settings["hindcasts"]
    if settings["reduce"] == "local":
        regrid = regrid or settings["regrid"]
        return forecast_layers(fields, sources, cells, regrid, tuple(settings["cells"]))
    positions = np.stack([model["hindcast_lat"].values, model["hindcast_lon"].values])
    return forecast_features(fields, sources, positions, regrid)


def _by_source(
    sources: list[Source], x: Floats, centre: Floats
) -> tuple[list[Floats], list[Floats]]:
    """Split a forecast's features, and the hindcasts' means, into those of each source."""
    sizes = [len(source["layers"]) * source.get("cells", 1) for source in sources]
    ends = np.cumsum(sizes)[:-1]
    return np.split(x, ends, axis=1), np.split(centre, ends)


def predict_mos(
    model: xr.Dataset, settings: Settings, x: Predictors, *, regrid: Regrid = None, dim: Name = None
) -> xr.DataArray:
    """Return the quantiles at the forecast's valid times, each by its own season's fit."""
    cells, sources = _cells_left(model, settings), settings["hindcasts"]
    given, by_position = match_forecasts(read_runs(x, dim), sources)
    fields = together(given, settings)
    times = fields[0]
    values = _features(model, settings, fields, cells, regrid)
    levels = model["quantile"]
    coords = {"quantile": ("quantile", np.atleast_1d(levels), levels.attrs), **cells.coords.coords}
    if settings["by"] is None:
        _check_season(model, times)
    else:
        _check_fitted(model, model_groups(model, settings, times.timeline), times)
    for field in given:
        check_traits(field, settings)

    def predict(part: xr.Dataset, rows: Ints, _: Any) -> xr.Dataset:
        fit = _calibration(part, cells)
        if by_position:
            warn_of_position(sources, *_by_source(sources, values[rows], fit.reduction.centre))
        _check_gaps(fit, values[rows])
        _check_range(fit.reduction, values[rows])
        found = fit.quantiles(values[rows]).reshape(levels.size, len(rows), *cells.shape)
        return xr.Dataset({"prediction": (("quantile", settings["time"], *cells.dims), found)})

    prediction = each_season(model, settings, times, predict, padded=True)["prediction"]
    return prediction.assign_coords(coords)
