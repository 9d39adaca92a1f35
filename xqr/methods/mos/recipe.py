"""The choices that a call of `mos` makes before it sees any data."""

import math
from dataclasses import dataclass
from numbers import Real

from xqr.core.arguments import Floats, check_choice, check_count
from xqr.core.errors import InputError


@dataclass(frozen=True)
class Recipe:
    """What is done in every fold. A count of modes that is None is chosen there."""

    quantiles: Floats
    reduce: str
    x_modes: int | None
    y_modes: int | None
    modes: int | None
    predictor: str
    method: str
    regularize: bool
    dry: float | None
    at_most: bool = False  # the counts were chosen for more data, and may be beyond its rank

    def __post_init__(self) -> None:
        """Refuse values that no data could make valid."""
        check_choice("reduce", self.reduce, ("cca", "pca", "local"))
        check_choice("predictor", self.predictor, ("forecast", "modes"))
        check_choice("method", self.method, ("quantile", "gaussian"))
        check_choice("regularize", self.regularize, (True, False))
        for name in ("x_modes", "y_modes", "modes"):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name))
        amount = isinstance(self.dry, Real) and not isinstance(self.dry, bool)
        if self.dry is not None and not (amount and math.isfinite(self.dry)):
            raise InputError(f"dry must be an amount in the target's units, not {self.dry!r:.60}")

    @property
    def shrinks(self) -> bool:
        """Whether the fit is regularised; the Gaussian baseline never is."""
        return self.regularize and self.method == "quantile"
