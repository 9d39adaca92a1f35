"""Learns a reduction from training rows: by patterns of whole fields, or cell by cell."""

from dataclasses import dataclass

import numpy as np

from xqr.core.arguments import Floats
from xqr.core.errors import InputError
from xqr.methods.mos.recipe import Recipe
from xqr.methods.mos.reduction import LEAST_PRESENT, Anomalies, Reduction
from xqr.methods.mos.shrinkage import mode_weights, pooled_correlations, trusted_pattern
from xqr.methods.mos.surroundings import Surroundings

_PUBLISHED_COMPONENTS, _PUBLISHED_MODES = 3, 2
_SHRUNK_COMPONENTS = 12
_REFILLS = 2


@dataclass(frozen=True)
class Geometry:
    """What is known of the two grids without looking at any value."""

    x_areas: Floats
    x_layers: list[slice]  # the features of each model or variable
    y_areas: Floats
    surroundings: Surroundings | None


def _principal_series(field: Floats) -> tuple[Floats, Floats]:
    """Return the principal components of (row, column) at unit length, with their variances.

    They come from the smaller of the two cross products, which for hindcasts is years by years.
    """
    wide = field.shape[0] <= field.shape[1]
    variances, vectors = np.linalg.eigh(field @ field.T if wide else field.T @ field)
    kept = np.flatnonzero(variances > 1e-11 * variances.max(initial=0))[::-1]
    variances, vectors = variances[kept], vectors[:, kept]
    return (vectors if wide else field @ vectors / np.sqrt(variances)), variances


def _count(
    name: str, asked: int | None, default: int, most: int, limit: str, recipe: Recipe
) -> int:
    if asked is not None and asked > most and not recipe.at_most:
        raise InputError(
            f"{name}={asked} is more than {limit}; choose from 1 to {max(most, 1)}, or omit it"
        )
    return min(asked or default, most)


def _components(
    name: str, asked: int | None, field: Floats, recipe: Recipe
) -> tuple[Floats, Floats]:
    """Return the leading principal components of a standardised field, and their variances."""
    series, variances = _principal_series(field)
    default = min(_SHRUNK_COMPONENTS, len(field) // 2) if recipe.shrinks else _PUBLISHED_COMPONENTS
    limit = f"the rank of the field in the training years, {len(variances)}"
    count = _count(name, asked, max(default, recipe.modes or 1), len(variances), limit, recipe)
    return series[:, :count], variances[:count]


def _canonical(cross: Floats, default: int, recipe: Recipe) -> Floats:
    """Return the rotation of the hindcast's components to the leading canonical variates."""
    limit = "the lesser of x_modes and y_modes"
    count = _count("modes", recipe.modes, default, min(cross.shape), limit, recipe)
    return np.linalg.svd(cross, full_matrices=False)[0][:, :count]


def _published_loadings(
    series: Floats, y: Anomalies, areas: Floats, recipe: Recipe
) -> tuple[Floats, Floats]:
    """Return the rotation of the components, and the least-squares response to the result."""
    rotation, response = np.eye(series.shape[1]), series.T
    if recipe.reduce == "cca":
        standard = y.values * (y.unit * np.sqrt(areas))
        targets = _components("y_modes", recipe.y_modes, standard, recipe)[0]
        rotation = _canonical(series.T @ targets, _PUBLISHED_MODES, recipe)
        response = rotation.T @ series.T @ targets @ targets.T
    # Gaps at the mean would otherwise dilute a cell's response.
    return rotation, response @ y.values * (len(series) / np.maximum(y.count, 1))


def _shrunk_loadings(
    series: Floats, pattern: Floats, y: Anomalies, areas: Floats, recipe: Recipe
) -> tuple[Floats, Floats, Floats]:
    """Return the same, with the response shrunk towards `pattern`, and the rows' leverage."""
    scale, canonical = y.unit * np.sqrt(areas), recipe.reduce == "cca"
    standard = y.values * scale
    targets, variances = _components(
        "y_modes", recipe.y_modes if canonical else None, standard, recipe
    )
    response, target_patterns = series.T @ y.values, targets.T @ y.values
    prior = trusted_pattern(pattern, response * y.unit, areas * (y.spread > 0)) * y.spread
    unexplained = targets - series @ ((prior * scale**2) @ target_patterns.T / variances)
    weights = mode_weights(series, unexplained)
    kept = weights @ (variances / variances.sum())
    rotation = np.eye(series.shape[1])
    if not canonical:
        loadings = prior + kept[:, None] * (response - prior)
    else:
        loadings = prior + (weights * (series.T @ unexplained)) @ target_patterns
        if recipe.modes is not None:
            cross = (loadings * scale**2) @ target_patterns.T / np.sqrt(variances)
            rotation = _canonical(cross, recipe.modes, recipe)
            loadings = rotation.T @ loadings
    return rotation, loadings, (series @ rotation) ** 2 @ (rotation.T**2 @ kept)[:, None]


def _weigh_layers(x: Anomalies, y: Anomalies, geometry: Geometry) -> Floats:
    """Return the features' weights, with more for a model that shares more with the target."""
    weights = geometry.x_areas.copy()
    if len(geometry.x_layers) > 1:
        standard = x.values * (x.unit * np.sqrt(weights))
        series, variances = _principal_series(y.values * (y.unit * np.sqrt(geometry.y_areas)))
        shared = variances @ (series.T @ standard) ** 2
        for layer in geometry.x_layers:
            size = (standard[:, layer] ** 2).sum()
            # Its total becomes the square of its cells' mean squared correlation with the target.
            weights[layer] *= (shared[layer].sum() / size) ** 2 / size if size else 0.0
    return weights


def _limit(hindcast: Anomalies, recipe: Recipe) -> Floats:
    return hindcast.limit if recipe.shrinks else np.full(len(hindcast.mean), np.inf)


def reduce_field(x: Floats, y: Anomalies, geometry: Geometry, recipe: Recipe) -> Reduction:
    """Learn the map by principal components and, unless it is skipped, canonical correlation."""
    hindcast = Anomalies.of(x)
    root_areas = np.sqrt(
        _weigh_layers(hindcast, y, geometry) if recipe.shrinks else geometry.x_areas
    )
    scale = hindcast.unit * root_areas * (hindcast.count >= LEAST_PRESENT * hindcast.count.max())
    standard = hindcast.values * scale
    asked = recipe.x_modes or (recipe.modes if recipe.reduce == "pca" else None)
    series, variances = _components("x_modes", asked, standard, recipe)
    patterns, leverage = series.T @ standard, np.zeros((len(x), 1))
    if not recipe.shrinks:
        rotation, loadings = _published_loadings(series, y, geometry.y_areas, recipe)
    else:
        nearby = geometry.surroundings
        own = nearby(patterns * root_areas) if nearby else np.zeros((len(patterns), len(y.mean)))
        rotation, loadings, leverage = _shrunk_loadings(series, own, y, geometry.y_areas, recipe)
        # Gaps at the mean dilute a cell's response, so they are filled with the forecast itself.
        for _ in range(0 if y.gaps is None else _REFILLS):
            filled = y.filled(series @ rotation @ loadings)
            rotation, loadings, leverage = _shrunk_loadings(
                series, own, filled, geometry.y_areas, recipe
            )
    projection = (rotation.T / variances) @ patterns * scale
    signs = np.where(loadings @ (y.unit * geometry.y_areas) < 0, -1.0, 1.0)[:, None]
    limit = _limit(hindcast, recipe)
    return Reduction(hindcast.mean, limit, signs * projection, signs * loadings, leverage)


def reduce_locally(x: Floats, y: Floats, recipe: Recipe) -> Reduction:
    """Regress each cell on its own hindcasts, (row, layer, cell), by Gram-Schmidt."""
    rows, layers, cells = x.shape
    present = np.isfinite(y) & np.isfinite(x).all(axis=1)
    hindcast = Anomalies.of(np.where(present[:, None], x, np.nan).reshape(rows, -1))
    scores = hindcast.values.reshape(x.shape).transpose(1, 0, 2).copy()
    projection = np.repeat(np.eye(layers)[:, :, None], cells, axis=2)
    for k in range(layers):
        before = np.linalg.norm(scores[k], axis=0)
        for j in range(k):
            overlap = np.einsum("rc,rc->c", scores[j], scores[k])
            scores[k] -= overlap * scores[j]
            projection[k] -= overlap * projection[j]
        length = np.linalg.norm(scores[k], axis=0)
        length[length <= 1e-8 * before] = np.inf
        scores[k] /= length
        projection[k] /= length
    target = Anomalies.of(np.where(present, y, np.nan))
    loadings, leverage = np.einsum("mrc,rc->mc", scores, target.values), np.zeros((rows, 1))
    if recipe.shrinks:
        size = target.spread * np.sqrt(target.count)
        correlations = loadings / np.where(size > 0, size, np.inf)
        informed = (size > 0) & scores.any(axis=(0, 1))
        correlations, kept = pooled_correlations(correlations, target.count * informed)
        loadings, leverage = correlations * size, np.einsum("mrc,mc->rc", scores**2, kept)
    centre, limit = np.reshape([hindcast.mean, _limit(hindcast, recipe)], (2, layers, cells))
    return Reduction(centre, limit, projection, loadings, leverage)
