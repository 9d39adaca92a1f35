"""``fit(regularize=True)``."""

import numpy as np
import pytest
import xarray as xr

import xqr
from tests.synthetic import index_and_rain
from xqr.core.status import Status


def linear_world(rows, terms=3, cells=60, growth=0.0):
    """Skewed noise, whose spread may grow with the first predictor."""
    rng = np.random.default_rng(0)
    x = rng.uniform(-1.7, 1.7, (rows, terms))
    y = 0.4 * x[:, :1] + (1 + growth * x[:, :1]) * rng.gamma(4, 0.5, (rows, cells))
    time = {"year": 1000 + np.arange(rows)}
    return xr.DataArray(x, time, ("year", "k"), "x"), xr.DataArray(y, time, ("year", "cell"), "y")


def held_out_score(x, y, rows, **options):
    return float(y.qr.fit(x, cv=xqr.Withhold(1000 + rows), **options).qr.skill()["score"].mean())


@pytest.mark.parametrize(("rows", "ratio"), [(30, 0.96), (2000, 1.001)])
def test_it_beats_the_exact_fit_on_short_records_and_matches_it_on_long_ones(rows, ratio):
    x, y = linear_world(rows + 1000, growth=0.3)
    assert held_out_score(x, y, rows, regularize=True) < ratio * held_out_score(x, y, rows)


def test_intervals_from_thirty_rows_hold_their_share():
    x, y = linear_world(530, cells=300)
    model = y.qr.fit(x, [0.1, 0.9], cv=xqr.Withhold(1030), regularize=True)
    coverage = model.qr.skill()["coverage"].mean("cell")
    assert coverage.diff("quantile").item() == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize("rows", [30, 5000])
def test_quantiles_within_the_rainless_share_are_zero(rows):
    x, y = linear_world(rows, terms=1, cells=10)
    rain = (y - float(y.quantile(0.8))).clip(min=0)
    model = rain.qr.fit(x, [0.1, 0.9], regularize=True)
    assert (model["status"] == 0).all()
    prediction = model.qr.predict(x)
    assert abs(prediction.sel(quantile=0.1)).mean() < 1e-3
    assert prediction.sel(quantile=0.9).mean() > 0.3


@pytest.mark.parametrize("factor", [1e-8, 1e5])
def test_units_only_rescale_the_fit(factor):
    index, rain = index_and_rain()
    expected = rain.qr.fit(index, regularize=True).qr.predict(index)
    moved = index / factor + 3 / factor
    found = (rain * factor).qr.fit(moved, regularize=True).qr.predict(moved)
    np.testing.assert_allclose(found / factor, expected, rtol=1e-8)


def test_a_fold_is_a_fit_without_its_year():
    index, rain = index_and_rain()
    held_out = rain.qr.fit(index, cv="loo", regularize=True)["prediction"].isel(time=[7])
    without = rain.drop_isel(time=7).qr.fit(index, regularize=True)
    np.testing.assert_allclose(held_out, without.qr.predict(index.isel(time=[7])))


def test_gaps_and_rows_of_no_weight_count_as_absent():
    index, rain = index_and_rain()
    kept = xr.DataArray(np.arange(40) % 5 > 0, index.coords)
    expected = rain.isel(time=kept).qr.fit(index, regularize=True)["coef"]
    np.testing.assert_allclose(rain.where(kept).qr.fit(index, regularize=True)["coef"], expected)
    weighted = rain.qr.fit(index, weights=7.0 * kept, regularize=True)
    np.testing.assert_allclose(weighted["coef"], expected)


def test_constant_empty_and_short_cells():
    index, rain = index_and_rain()
    rain[:, 0, 0], rain[:, 0, 1], rain[2:, 0, 2] = 3.0, np.nan, np.nan
    with pytest.warns(UserWarning, match="too few rows"):
        model = rain.qr.fit(index, regularize=True).isel(lat=0)
    assert list(model["status"].values) == [0, Status.NO_DATA, Status.TOO_FEW_ROWS, 0]
    prediction = model.qr.predict(index)
    np.testing.assert_allclose(prediction.isel(lon=0), 3)
    assert prediction.isel(lon=[1, 2]).isnull().all()
