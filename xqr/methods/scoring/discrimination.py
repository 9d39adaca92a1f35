"""Whether forecasts tell apart cases with different outcomes: ROC areas, and the 2AFC score.

Both are the weighted share of pairs of cases that the forecasts put in the right order, where a tie
counts half (Mason and Weigel 2009, Monthly Weather Review 137, 331-349).
"""

import numpy as np

from xqr.core.arguments import Floats

_DIGITS = 12  # probabilities that agree so far differ only by rounding
# Forecasts of four or more categories have no order, so their pairs are compared one by one.
_MOST_CASES = 4000
_BATCH = 500  # among more, a case meets so many others


def _tied_runs(ordered: Floats) -> tuple[np.ndarray, np.ndarray]:
    """Return where each sorted value's run of equals starts, and one past where it ends."""
    count = ordered.shape[-1]
    places = np.arange(count)
    is_first = np.ones(ordered.shape, np.bool_)
    is_first[..., 1:] = ordered[..., 1:] != ordered[..., :-1]
    starts = np.maximum.accumulate(np.where(is_first, places, 0), axis=-1)
    is_last = np.roll(is_first, -1, axis=-1)
    backwards = np.where(is_last, places + 1, count)[..., ::-1]
    return starts, np.minimum.accumulate(backwards, axis=-1)[..., ::-1]


def weight_below(values: Floats, weights: Floats) -> Floats:
    """Return, for each value, the weight of all lesser ones and half that of its equals.

    `values` is (series, case), and `weights` is (..., series, case).
    """
    order = np.argsort(values, axis=-1)
    starts, ends = _tied_runs(np.take_along_axis(values, order, axis=-1))

    def at(array: Floats, places: np.ndarray) -> Floats:
        return np.take_along_axis(array, np.broadcast_to(places, weights.shape), axis=-1)

    running = np.zeros((*weights.shape[:-1], weights.shape[-1] + 1))
    np.cumsum(at(weights, order), axis=-1, out=running[..., 1:])
    found = np.empty(weights.shape)
    middle = (at(running, starts) + at(running, ends)) / 2
    np.put_along_axis(found, np.broadcast_to(order, weights.shape), middle, axis=-1)
    return found


def _share(right: Floats, pairs: Floats) -> Floats:
    return right / np.where(pairs > 0, pairs, np.nan)


def _ordered_pairs(key: Floats, lower: Floats, higher: Floats) -> Floats:
    """Return the share of pairs, one case from each set of weights, that `key` puts in order."""
    below = weight_below(key.round(_DIGITS), lower)
    right = (below * higher).sum(axis=-1)
    pairs = lower.sum(axis=-1) * higher.sum(axis=-1)
    sets = tuple(range(right.ndim - 1))
    return _share(right.sum(axis=sets), pairs.sum(axis=sets))


def roc_areas(chance: Floats, outcome: Floats) -> Floats:
    """Return (series, category), from arrays of (series, category, case).

    `outcome` has each case's weight in the category that occurred, and is zero elsewhere.
    """
    weights = outcome.sum(axis=1)
    areas = [
        _ordered_pairs(chance[:, k], weights - outcome[:, k], outcome[:, k])
        for k in range(chance.shape[1])
    ]
    return np.stack(areas, axis=1)


def _pairs_one_by_one(chance: Floats, outcome: Floats) -> float:
    """Return the score of one series, from (category, case)."""
    categories = np.arange(len(chance))
    direction = np.sign(categories - categories[:, None])  # from the row's category to the column's
    cases = np.flatnonzero(outcome.any(axis=0))
    batches = [cases]
    if len(cases) > _MOST_CASES:
        shuffled = np.random.default_rng(0).permutation(cases)
        batches = np.array_split(shuffled, len(cases) // _BATCH)
    right = pairs = 0.0
    for batch in batches:
        observed = outcome[:, batch].argmax(axis=0)
        weights = outcome[:, batch].sum(axis=0)
        for category in categories[:-1]:
            low, high = observed == category, observed > category
            # The chance that a draw from one forecast exceeds one from the other, less the reverse.
            lean = chance[:, batch[low]].T @ direction @ chance[:, batch[high]]
            right += weights[low] @ (1 + np.sign(lean.round(_DIGITS))) @ weights[high] / 2
            pairs += weights[low].sum() * weights[high].sum()
    return right / pairs if pairs else np.nan


def generalized_roc(chance: Floats, outcome: Floats) -> Floats:
    """Return (series), from the arrays of `roc_areas`."""
    if chance.shape[1] > 3:
        return np.array([_pairs_one_by_one(*one) for one in zip(chance, outcome, strict=True)])
    # With up to three categories, the forecast that leans higher has the larger of this ratio.
    not_lowest = chance[:, 1:].sum(axis=1)
    not_highest = chance[:, :-1].sum(axis=1)
    key = not_lowest / np.maximum(not_lowest + not_highest, 1e-300)
    by_category = np.moveaxis(outcome, 1, 0)
    return _ordered_pairs(key, by_category.cumsum(axis=0)[:-1], by_category[1:])
