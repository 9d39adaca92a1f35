"""Undeclared fill values become gaps, and measurements that resemble them never do in silence."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xqr
from tests.synthetic import dates, index_and_rain
from xqr.core.reading.field import as_field

DAYS = dates("2000-01-01", 400, "D")
NOISE = np.random.default_rng(0).normal(size=400)


def read(values, lazy=False):
    series = xr.DataArray(values, {"time": DAYS[: len(values)]}, name="y")
    return as_field(series.chunk(time=70) if lazy else series).data.values


@pytest.mark.parametrize("mark", [-99, -99.9, 9999, 32767, 99999, -999, -8888, -1e10])
@pytest.mark.parametrize("lazy", [False, True])
def test_marks_far_from_their_series_are_gaps_with_a_warning(mark, lazy):
    rain = 20 * index_and_rain(DAYS[:40], (2, 12))[1].astype("f4")
    rain[3, 0, 1] = rain[:, 1, 1] = np.nan
    marked = rain.fillna(mark).chunk(time=7, lon=5) if lazy else rain.fillna(mark)
    with pytest.warns(xqr.FitWarning, match="'rain' holds .*mask_fills=False"):
        assert_array_equal(as_field(marked).data, rain)
    with pytest.warns(xqr.FitWarning, match="undeclared"):
        assert_allclose(marked.qr.area_mean(), rain.qr.area_mean())


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("others", "value"),
    [
        pytest.param(np.round(1012 + NOISE, 1), 999.9, id="a cyclone's pressure in hPa"),
        pytest.param(np.round(101300 + 90 * NOISE), 99999, id="the same in Pa"),
        pytest.param(np.round(900 * NOISE), -999, id="anomalies in Pa"),
        pytest.param(np.round(900 * NOISE).astype("i2"), -999, id="integers"),
        pytest.param(np.round(30 * NOISE, 1), -99.9, id="anomalies of rain"),
        pytest.param(np.round(np.exp(6 + NOISE)), 9999, id="discharge"),
        pytest.param(np.arange(32400, 32800).astype("u2"), 32767, id="counts"),
        pytest.param(1e19 * np.round(10 + NOISE, 1), 1e20, id="joules"),
        pytest.param(1e29 * (8 + NOISE), 1.1e30, id="ergs"),
        pytest.param(1e33 * (8 + NOISE), 0, id="molecules"),
        pytest.param(1e200 * (8 + NOISE), 1e200, id="beyond single precision"),
    ],
)
def test_measurements_that_resemble_marks_are_data(others, value, lazy):
    values = others.copy()
    values[7] = value
    assert_array_equal(read(values, lazy), values)


@pytest.mark.parametrize(("scale", "flood"), [(10, 9999), (1e17, 1e20), (1e20, 2e30)])
def test_a_lone_extreme_is_never_dropped_in_silence_and_can_be_kept(scale, flood):
    values = np.r_[flood, np.inf, scale * np.exp(NOISE[2:])]
    with pytest.warns(xqr.FitWarning, match="undeclared"):
        assert np.isnan(read(values)[0])
    with xqr.set_options(mask_fills=False):
        assert_array_equal(read(values), np.r_[flood, np.nan, values[2:]])


@pytest.mark.parametrize("marks", [(-99, -99.9), (9999, 99999), (-9999, 999.9), (1e20, -99)])
def test_one_mark_does_not_hide_another(marks):
    with pytest.warns(xqr.FitWarning):
        assert_array_equal(read(np.r_[marks, NOISE[2:]]), np.r_[np.nan, np.nan, NOISE[2:]])


def test_a_frequent_mark_is_found_inside_the_range_of_its_series():
    values = np.where(np.arange(400) % 4, 900 * NOISE, -999.9)
    with pytest.warns(xqr.FitWarning, match="-999.9"):
        assert_array_equal(np.isnan(read(values)), values == -999.9)


def test_a_short_series_loses_only_the_usual_marks():
    assert_array_equal(read(np.array([999.9, 1e20, 3])), [999.9, np.nan, 3])


def test_clean_data_is_not_copied():
    pressure = 1e3 * (index_and_rain(DAYS, (40, 50))[1] - 10)
    tracemalloc.start()
    field = as_field(pressure)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.shares_memory(field.data.values, pressure.values)
    assert peak < 0.5 * pressure.nbytes


def test_a_table_follows_the_same_rules(tmp_path):
    rows = [f"{1990 + k},{1010 + k % 3},{k}" for k in range(12)]
    (tmp_path / "a.csv").write_text("\n".join(["year,pressure,rain", "1989,999.9,999.9", *rows]))
    with pytest.warns(xqr.FitWarning, match="'rain' holds 999.9"):
        first = xqr.open_dataset(tmp_path / "a.csv").isel(year=0)
    assert_array_equal(first.to_dataarray(), [999.9, np.nan])
