"""Sample quantiles of many series at once."""

import numpy as np

from xqr.core.arguments import Floats


def sample_quantiles(values: Floats, levels: Floats) -> Floats:
    """Return `np.nanquantile` along the last axis, without its loop over cells or its warnings."""
    ordered = np.sort(values)
    last = np.isfinite(values).sum(axis=-1, keepdims=True) - 1
    place = levels * last.clip(min=0)
    low = np.take_along_axis(ordered, np.floor(place).astype(np.int64), -1)
    high = np.take_along_axis(ordered, np.ceil(place).astype(np.int64), -1)
    return low + (high - low) * (place % 1)
