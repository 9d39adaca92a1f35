"""The status bits that kernels set. `xqr.core.status` names them for users, with equal values."""

import numpy as np
from numpy.typing import ArrayLike

NO_DATA = 1
TOO_FEW_ROWS = 2
DROPPED_TERMS = 4
EXTREME_QUANTILE = 8
NOT_CONVERGED = 16

UNFITTED = NO_DATA | TOO_FEW_ROWS


def extreme_flag(n_obs: ArrayLike, quantiles: ArrayLike) -> np.ndarray:
    """Flag fits with less than one row expected beyond a quantile: the sample's mere envelope."""
    levels = np.asarray(quantiles)
    beyond = np.asarray(n_obs) * np.minimum(levels, 1 - levels).min()
    return EXTREME_QUANTILE * (beyond < 1 - 1e-9)
