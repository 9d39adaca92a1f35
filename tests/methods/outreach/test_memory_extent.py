import numpy as np
import pytest
import xarray as xr

import xqr
from tests.outreach_oracle import annual, bending, remembered_parabola


def test_the_noise_free_example():
    series = remembered_parabola().squeeze()
    x, y = series["time"].values, series.values
    quadratic = np.polyfit(x, y, 2)
    np.testing.assert_allclose(quadratic, [0.0044, 0.0016, 1.8079], atol=1e-4)
    assert 1 - np.var(y - np.polyval(quadratic, x)) / np.var(y) == pytest.approx(0.9857, abs=1e-4)
    extent = series.qr.memory_extent()["extent"]
    assert extent == 7
    assert "exploratory" in extent.attrs["long_name"]
    xr.testing.assert_identical(series.qr.outreach(memory="auto"), series.qr.outreach(memory=7))


def test_correlations_follow_the_dates_across_gaps():
    series = annual(bending(gaps=0.2))
    result = series.dropna("year").qr.memory_extent(10)
    expected = [series.to_series().autocorr(lag) for lag in range(1, 11)]
    np.testing.assert_allclose(result["correlation"], expected)
    np.testing.assert_allclose(1 - result["decay"].cumsum(), expected)


@pytest.mark.parametrize("values", [np.full(40, 0.1), 0.1 * np.arange(40)])
def test_a_line_has_no_extent(values):
    assert annual(values).qr.memory_extent()["extent"].isnull()
    with pytest.raises(xqr.InputError, match="give memory= in steps"):
        annual(values).qr.outreach(memory="auto")


@pytest.mark.parametrize(("count", "lag", "message"), [(30, 40, "4 to 27"), (5, None, "longer")])
def test_lags_must_fit_the_record(count, lag, message):
    with pytest.raises(xqr.InputError, match=message):
        annual(bending(count)).qr.memory_extent(lag)
