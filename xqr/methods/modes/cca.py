"""Canonical correlation analysis of two fields, on their leading principal components."""

import xarray as xr

from xqr.core.arguments import Data, Floats, Name, check_count
from xqr.core.cells.regrid import Regrid
from xqr.core.cells.weights import CellWeights
from xqr.core.errors import InputError, listed, warn
from xqr.core.model import counting, described, make_model, require_variables
from xqr.core.pca import Components, canonical_rotations, signs
from xqr.core.reading.baseline import Baseline
from xqr.core.reading.lags import Lag, check_lag, with_predictors
from xqr.core.reading.traits import BASIS, traits_of
from xqr.core.settings import Settings
from xqr.methods.modes.maps import Side, basis_mark, label_maps, label_scores, side_settings
from xqr.methods.modes.stacking import Stack, Standardize, decompose, make_stacks, read_fields
from xqr.regression.design import Predictors
from xqr.regression.problem import over_leads, paired_target, target_settings


def _loadings(components: Components, rotation: Floats) -> Floats:
    """Return the weighted field's regression on each variate, as (mode, column)."""
    variances = components.singular_values**2 / (len(components.scores) - 1)
    return (rotation.T * variances) @ components.patterns


def _solve(
    x: Stack, y: Stack, modes: int | None, x_modes: float | None, y_modes: float | None
) -> xr.Dataset:
    n_rows, times = len(x.rows), y.parts[0].field
    default = max(min(10, n_rows // 8), 1 if modes is None else check_count("modes", modes))
    reduced = decompose(x, x_modes, default, "x_modes"), decompose(y, y_modes, default, "y_modes")
    sizes = [len(components.singular_values) for components in reduced]
    name = f"with {sizes[0]} modes of x and {sizes[1]} of y, modes"
    count = min(sizes) if modes is None else check_count(name, modes, 1, min(sizes))
    if sum(sizes) >= n_rows:
        warn(
            f"{sizes[0]} and {sizes[1]} modes on {n_rows} times give correlations of 1 whatever "
            "the data; lower x_modes and y_modes"
        )
    correlation, *rotations = canonical_rotations(*(components.scores for components in reduced))
    flip = signs(_loadings(reduced[0], rotations[0][:, :count]))
    model = xr.Dataset(coords={"mode": counting("mode", count, "mode")})
    model["correlation"] = described(
        xr.DataArray(correlation[:count], dims="mode"), "canonical correlation"
    )
    for side, stack, components, rotation in zip("xy", (x, y), reduced, rotations, strict=True):
        rotation = rotation[:, :count] * flip
        loadings = _loadings(components, rotation)
        scores = label_scores(components.scores @ rotation, stack, times)
        share = xr.DataArray((loadings**2).sum(axis=1) * (n_rows - 1) / stack.squares, dims="mode")
        model[f"{side}_scores"] = described(scores, f"canonical variate of {side}")
        model[f"{side}_scores"].attrs[BASIS] = basis_mark(correlation[0], loadings[0])
        model[f"{side}_explained_variance_ratio"] = described(share, f"share of {side}'s variance")
        model.update(label_maps(stack, f"{side}_", loadings, rotation.T @ components.patterns, "1"))
    return model


def cca(
    x: Data,
    y: Data,
    modes: int | None = None,
    *,
    x_modes: float | None = None,
    y_modes: float | None = None,
    standardize: Standardize = False,
    x_weights: CellWeights = None,
    y_weights: CellWeights = None,
    x_mask: xr.DataArray | None = None,
    y_mask: xr.DataArray | None = None,
    max_missing: float = 0.2,
    lag: Lag = None,
    target: Name = None,
    dim: Name = None,
) -> xr.Dataset:
    """Find the pairs of patterns in two fields whose series correlate best.

    Both fields are reduced as by `pca`, at the times that they share. With their whitened scores
    X and Y, the singular value decomposition ``X'Y = U R V'`` gives the correlations R and the
    canonical variates ``X U`` and ``Y V``. `predict` returns the mean of y plus
    ``sum r_k alpha_k q_k``, for the variates alpha of new x and the loadings q of y. A forecast
    with several leads is fitted lead by lead.

    Parameters
    ----------
    x, y : Dataset or DataArray
        The predictor and the target. Each may have several variables, and a grid of its own.
    modes : int, optional
        The number of pairs; by default all that there are.
    x_modes, y_modes : int or float, optional
        The principal components kept of each field, as a count or a share of the variance. The
        default is one for every eight times, up to 10, and no fewer than `modes`.
    standardize, max_missing
        As in `pca`, for both fields.
    x_weights, y_weights, x_mask, y_mask : DataArray, optional
        As `weights` and `mask` in `pca`, for each field.
    lag : int or mapping, optional
        As in `fit`.
    target, dim : str, optional
        The only variable of `y` to use, and the time dimension, where it is not found.

    Returns
    -------
    Dataset
        A model with ``correlation(mode)`` and, with the prefixes ``x_`` and ``y_``, ``scores`` of
        unit variance, ``patterns``, ``loadings`` and ``explained_variance_ratio``. The cell
        dimensions of x have the prefix too, as in ``x_lat``.

    References
    ----------
    Barnett, T. P. and Preisendorfer, R. (1987). Origins and levels of monthly and seasonal
    forecast skill for United States surface air temperatures determined by canonical correlation
    analysis. Monthly Weather Review 115, 1825-1850.

    Examples
    --------
    >>> west, east = rain.sel(lon=[20, 30]), rain.sel(lon=[40, 50])
    >>> model = west.qr.cca(east, modes=1, x_modes=2, y_modes=2)
    >>> model.qr.predict(west).dims
    ('time', 'lat', 'lon')
    """
    if not isinstance(y, xr.Dataset | xr.DataArray):
        raise InputError(f"y must be a Dataset or DataArray, not {y!r:.60}")
    settings: Settings = {"modes": modes, "x_modes": x_modes, "y_modes": y_modes}
    settings |= {"standardize": standardize, "max_missing": max_missing, "score_units": "1"}
    settings["lag"] = lag = check_lag(lag)
    y_dim = None if dim in x.dims and dim not in y.dims else dim
    observed = read_fields(y, target, y_dim)

    def estimate(part: Predictors) -> xr.Dataset:
        x_dim = dim if dim in x.dims else None
        targets = [paired_target(field, part, dim, lag) for field in observed]
        fields, pairing = with_predictors(targets, read_fields(part, dim=x_dim), lag)
        sides = fields[len(targets) :], fields[: len(targets)]
        stacks = make_stacks(
            sides, (x_mask, y_mask), (x_weights, y_weights), standardize, max_missing
        )
        settings.update(target_settings(fields[0], "mean"))
        settings.update(x_variables=side_settings(stacks[0]), y_variables=side_settings(stacks[1]))
        settings["traits"] = {field.name: traits_of(field) for field in sides[0]}
        return _solve(stacks[0], stacks[1], modes, x_modes, y_modes).assign_attrs(pairing=pairing)

    model = over_leads(estimate, x, dim)
    if len(observed) > 1:
        settings["target"] = ", ".join(field.name for field in observed)
        settings["units"] = observed[0].units if len({f.units for f in observed}) == 1 else ""
    return make_model(model, "cca", settings, x)


def predict_cca(
    model: xr.Dataset,
    settings: Settings,
    x: Predictors,
    *,
    baseline: Baseline = None,
    regrid: Regrid = None,
    dim: Name = None,
) -> xr.DataArray:
    """Return the expected y; several variables lie along `variable`."""
    require_variables(model, ["correlation"], "keep it when selecting variables")
    if "mode" in model.dims:  # of several leads, some may have fewer modes
        model = model.dropna("mode", how="all", subset=["correlation"])
    scores = Side(model, settings, "x_").scores(x, dim, regrid, baseline)
    fields = Side(model, settings, "y_").fields(scores * model["correlation"].variable)
    if len(fields) == 1:
        return next(iter(fields.values()))
    if len({frozenset(field.dims) for field in fields.values()}) > 1:
        raise InputError(
            f"{listed(fields)} lie on different cells, so they make no single array; use "
            "inverse_transform(transform(x) * correlation, field='y')"
        )
    return fields.to_dataarray("variable")
