"""The climatology of a dry cell: a pile of values on the least of them, and amounts above it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from xqr.core.arguments import Bools, Floats

DRY_SHARE = 0.1
# A few wet years say little of their shape, so it stays within what rain is seen to have.
_WEIBULL_SHAPES = (0.5, 2.0)
SHAPE_POWER = 1.086  # the usual law between a Weibull's shape and its coefficient of variation


def is_dry(share: Floats, size: Floats) -> Bools:
    """Return where a `share` of so many values on their least is a pile, yet not all of them."""
    is_tied = share * size > 1.5
    return is_tied & (share >= DRY_SHARE) & (share < 1)


@dataclass(frozen=True)
class Amounts:
    """Amounts that are zero or else, in a `wet_share` of the cases, Weibull distributed."""

    wet_share: Floats
    shape: Floats
    scale: Floats

    @classmethod
    def with_moments(
        cls, wet_share: Floats, mean: Floats, mean_square: Floats, log_spread: Floats | None = None
    ) -> Self:
        """Match the moments of all the amounts, zeros included.

        Those say little of small amounts. Where the spread of the logarithms shows that there are
        few, as in a lognormal, it has an equal say in the shape.
        """
        from scipy.special import gamma

        wet_mean = mean / wet_share
        relative_variance = mean_square / wet_share / wet_mean**2 - 1
        shape = np.sqrt(np.maximum(relative_variance, 1e-6)) ** -SHAPE_POWER
        if log_spread is not None:
            of_logarithms = np.pi / np.sqrt(6) / log_spread
            shape = np.fmax(shape, np.sqrt(shape * of_logarithms))
        shape = shape.clip(*_WEIBULL_SHAPES)
        return cls(wet_share, shape, wet_mean / gamma(1 + 1 / shape))

    def normal_scores(self, amounts: Floats) -> Floats:
        """Return the probit of the chance of at most these amounts; below zero, that of zero."""
        from scipy.special import ndtri_exp

        # In logarithms, amounts far beyond the record still keep their order.
        decay = (np.maximum(amounts, 0) / self.scale) ** self.shape
        return -ndtri_exp(np.log(self.wet_share) - decay)

    def at(self, scores: Floats) -> Floats:
        """Return the amounts that have these normal scores."""
        from scipy.special import log_ndtr

        decay = np.maximum(np.log(self.wet_share) - log_ndtr(-scores), 0)
        return self.scale * decay ** (1 / self.shape)
