import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import xqr
from tests.synthetic import dates, index_and_rain
from xqr.core.time.periods import Span, period_rows
from xqr.core.time.timeline import read_timeline

DAYS = xr.DataArray(np.arange(1461), {"time": dates("1999-01-01", 1461, "D")})
LINE = read_timeline(DAYS["time"])
LIMITS = st.none() | st.builds(
    lambda date, length: str(date.date())[:length],
    st.sampled_from(list(DAYS.indexes["time"])),
    st.sampled_from([4, 7, 10]),
)


@given(LIMITS, LIMITS)
def test_a_period_selects_what_xarray_selects(first, last):
    expected = DAYS.sel(time=slice(first, last)).values
    if expected.size:
        np.testing.assert_array_equal(period_rows((first, last), LINE, "base"), expected)
    else:
        with pytest.raises(xqr.InputError, match="ends before it starts"):
            period_rows((first, last), LINE, "base")


def test_a_fraction_of_a_year_is_not_rounded():
    rows = np.flatnonzero(Span.read((2001.5, None), "base").holds(LINE))
    assert str(DAYS["time"].values[rows[0]]).startswith("2001-07-0")


@pytest.mark.parametrize("period", [(1986, "2010"), slice("1986-01", "2010-12-31"), [1986.0, 2010]])
def test_every_keyword_reads_a_period_alike(period):
    index, rain = index_and_rain(shape=(1, 1))
    model = rain.qr.downscale(index, 0.8, penalty=0, by=None)
    uses = [
        lambda period: rain.qr.deseasonalize(base=period),
        lambda period: model.qr.predict(index, baseline=period),
        lambda period: rain.qr.reconstruct(index, ar=0, samples=0, period=period),
        lambda period: rain.qr.compare_downscaling(index, 0.8, train=period, penalty=0, by=None),
    ]
    for use in uses:
        xr.testing.assert_equal(use(period), use((1986, 2010)))


def test_a_refusal_names_the_keyword_that_was_given():
    index, rain = index_and_rain(shape=(1, 1))
    with pytest.raises(xqr.InputError, match="the baseline period"):
        rain.qr.downscale(index, 0.8, penalty=0, by=None).qr.predict(index, baseline=(1900, 1910))
    with pytest.raises(xqr.InputError, match="test has the limit 'late'"):
        rain.qr.compare_downscaling(index, test=("late", 2020))
