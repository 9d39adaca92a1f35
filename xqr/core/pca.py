"""Principal components and canonical correlation of plain (row, column) arrays."""

from typing import Any, NamedTuple

import numpy as np

from xqr.core.arguments import Floats
from xqr.core.eigen import leading_eigenvectors


class Components(NamedTuple):
    """The leading modes of a matrix A, such that ``scores = A @ patterns.T``."""

    scores: Floats  # (row, mode), orthogonal
    patterns: Floats  # (mode, column), orthonormal
    singular_values: Floats  # the lengths of the scores, descending


def signs(patterns: Floats) -> Floats:
    """Return the factor, 1 or -1, that makes each row's entry of largest magnitude positive.

    This is the one sign rule. Of entries that tie but for rounding, the first decides.
    """
    size = np.abs(patterns)
    first = np.argmax(size >= (1 - 1e-7) * size.max(axis=1, keepdims=True), axis=1)
    return np.where(patterns[np.arange(len(patterns)), first] < 0, -1.0, 1.0)


def principal_components(matrix: Any, count: int, enough: float = np.inf) -> Components:
    """Return up to `count` modes of a centred NumPy or dask matrix without gaps.

    There are fewer if the rank is lower, or once their squared singular values add up to `enough`.
    """
    found = leading_eigenvectors(matrix, count, enough)
    lengths = np.sqrt(found.values)
    if found.axis == 1:
        scores, patterns = np.asarray(matrix @ found.vectors), found.vectors.T
    else:
        scores, patterns = found.images / lengths, np.asarray((found.vectors / lengths).T @ matrix)
    flip = signs(patterns)
    return Components(scores * flip, patterns * flip[:, None], lengths)


def canonical_rotations(x_scores: Floats, y_scores: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the canonical correlations of two sets of centred scores, and their rotations.

    ``scores @ rotation`` are the canonical variates, with a sample variance of one.
    """
    (x_basis, x_factor), (y_basis, y_factor) = np.linalg.qr(x_scores), np.linalg.qr(y_scores)
    left, correlation, right = np.linalg.svd(x_basis.T @ y_basis, full_matrices=False)
    unit = np.sqrt(len(x_scores) - 1)
    x_rotation, y_rotation = np.linalg.solve(x_factor, left), np.linalg.solve(y_factor, right.T)
    return correlation.clip(max=1), unit * x_rotation, unit * y_rotation
