import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import xqr
from tests.synthetic import index_and_rain
from xqr.core.time.folds import Folds
from xqr.regression.crossval import held_out, uncrossed

VALUES = st.floats(-3, 3).map(round).map(float) | st.just(np.nan)


def sorted_around_gaps(values):
    known = iter(sorted(value for value in values if not np.isnan(value)))
    return [value if np.isnan(value) else next(known) for value in values]


@given(arrays(float, array_shapes(max_side=5), elements=VALUES), st.data())
def test_quantiles_are_sorted_around_their_gaps(values, data):
    axis = data.draw(st.integers(0, values.ndim - 1))
    values.flags.writeable = False
    expected = np.apply_along_axis(sorted_around_gaps, axis, values)
    np.testing.assert_array_equal(uncrossed(values, axis), expected)


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array], ids=["numpy", "dask"])
@given(st.lists(st.integers(-1, 3), min_size=1, max_size=12))
def test_each_row_gets_the_prediction_of_its_own_fold(wrap, numbers):
    test = np.array(numbers) == np.arange(4)[:, None]
    rows = np.arange(len(numbers))

    def predict(train, test):
        return wrap(np.stack([rows[test], np.full(test.sum(), rows[train].sum())], axis=1) * 1.0)

    expected = [
        [np.nan] * 2 if fold < 0 else [row, rows[~test[fold]].sum()]
        for row, fold in enumerate(numbers)
    ]
    found = held_out(Folds(~test, test), predict, axis=0)
    assert isinstance(found, type(wrap(rows)))
    np.testing.assert_array_equal(found, expected)


def test_downscale_sorts_held_out_quantiles_that_cross():
    index, rain = index_and_rain()
    levels = [0.8, 0.85, 0.9]
    model = rain.qr.downscale(index, levels, cv=xqr.Withhold(2001), penalty=0, by=None)
    early = rain[:20].qr.fit(index, levels)
    lines = np.stack([early.sel(quantile=[q]).qr.predict(index[20:])[0] for q in levels])
    assert (np.diff(lines, axis=0) < -0.01).any()
    np.testing.assert_allclose(model["prediction"][:, 20:], np.sort(lines, axis=0), atol=1e-6)
