"""Solves a small symmetric system without allocating."""

from xqr.kernels.jit import Floats, inlined


@inlined
def solve_symmetric(matrix: Floats, right: Floats, out: Floats) -> None:
    """Set out = matrix^-1 right, by LDL' in the lower triangle; a zero pivot gives zeros."""
    p, width = right.shape
    for j in range(p):
        for m in range(width):
            out[j, m] = right[j, m]
    for j in range(p):
        inverse = 1.0 / matrix[j, j] if matrix[j, j] > 0 else 0.0
        for k in range(p - 1, j, -1):
            share = matrix[k, j] * inverse
            for m in range(j + 1, k + 1):
                matrix[k, m] -= share * matrix[m, j]
            for m in range(width):
                out[k, m] -= share * out[j, m]
            matrix[k, j] = share
        for m in range(width):
            out[j, m] *= inverse
    for j in range(p - 1, -1, -1):
        for k in range(j + 1, p):
            for m in range(width):
                out[j, m] -= matrix[k, j] * out[k, m]
