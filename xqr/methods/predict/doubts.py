"""What can make a simulated series untrustworthy, noticed block by block and said once."""

from dataclasses import dataclass, field

import numpy as np

from xqr.core.arguments import Bools, Floats
from xqr.core.errors import warn

_QUARTILES = np.log([1 / 3, 3])  # as logits
_MOST_CROSSED = 0.05  # of a cell's times
_MOST_ON_A_GUESS = 0.01
_PILE_KNOTS = 6  # of the margins, which tie only where many values do
_TEXTS = {
    "crossing": (
        "the predicted quartiles cross at over 5% of a cell's times, so its series has no "
        "trustworthy spread; the predictors lie too far outside training (see extrapolation), so "
        "stay nearer to it or fit fewer terms"
    ),
    "rare": (
        "a cell leaves its floor too seldom for the highest quantile to show, so its series never "
        "does; fit higher levels too, such as 0.99 and 0.999"
    ),
    "floor": (
        "over 1% of a cell's values stop at zero, which is taken for its floor only because "
        "training was never negative; pass floor=0 to confirm that, or floor=None"
    ),
    "bound": (
        "a cell's training values pile up at their least or greatest, and its series passes that; "
        "if it is a bound, clip the series there"
    ),
}


@dataclass(frozen=True)
class Doubts:
    """Gathers the doubts about blocks that are computed at once; lazy ones come too late."""

    found: set[str] = field(default_factory=set)

    def _note(self, topic: str, cells: np.ndarray) -> None:
        if cells.any():
            self.found.add(topic)

    def of_lines(self, lines: Floats, logits: Floats, floor: Floats, is_above: Bools) -> None:
        """Judge unsorted quantiles; `is_above` are the cells whose training values passed all."""
        places = np.abs(logits[:, None] - _QUARTILES).argmin(axis=0)
        lower, upper = (lines[:, place] for place in places)
        crossed = (lower > upper) & (upper > floor[:, None])  # on dry days they often do
        self._note("crossing", crossed.mean(axis=1) > _MOST_CROSSED)
        self._note("rare", is_above & (lines[:, -1] == floor[:, None]).all(axis=1))

    def of_series(self, series: Floats, margins: Floats, is_guess: Floats) -> None:
        """Judge the members (cell, member, row)."""
        guessed = np.flatnonzero(np.broadcast_to(is_guess > 0, len(series)))
        self._note("floor", (series[guessed] == 0).mean(axis=(1, 2)) > _MOST_ON_A_GUESS)
        observed = margins[:, 1]
        for end, inner, sign in ((0, _PILE_KNOTS - 1, -1), (-1, -_PILE_KNOTS, 1)):
            piled = np.flatnonzero(observed[:, end] == observed[:, inner])
            beyond = series[piled] - observed[piled, end, None, None]
            self._note("bound", sign * beyond > 0)

    def warn(self) -> None:
        """Say what was found."""
        for topic, text in _TEXTS.items():
            if topic in self.found:
                warn(text, topic)
