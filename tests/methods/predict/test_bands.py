"""`bands`: their coverage by simulation, and their agreement with the intervals of a slope."""

import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr
from numpy.testing import assert_allclose
from scipy.stats import t

import xqr
from tests.coverage import RECORDS, Record, coverage
from tests.saved import FOLDER
from tests.synthetic import dates, index_and_rain

QUICK = [RECORDS[1], RECORDS[4], RECORDS[9], Record("spline", "splines", 40, 12, 0.5)]


@pytest.mark.parametrize(
    ("record", "options"),
    [*((record, {}) for record in QUICK), (RECORDS[2], {"samples": 50})],
    ids=lambda value: getattr(value, "form", ""),
)
def test_bands_hold_the_true_quantile(record, options):
    assert 0.92 <= coverage(record, 240, **options).mean() <= 0.98


def test_for_independent_rows_they_are_near_those_of_statsmodels():
    index, rain = index_and_rain(dates("1981-01-01", 6000, "D"), shape=(1, 1))
    far = index + 1000  # so that the terms' covariance all but cancels
    found = rain.qr.fit(far, 0.5, confidence=0.9, block=0).qr.bands(far[:50]).squeeze()
    design = sm.add_constant(index.values)
    covariance = sm.QuantReg(rain.values.ravel(), design).fit(0.5).cov_params()
    error = np.sqrt(np.einsum("ni,ij,nj->n", design, covariance, design))[:50]
    assert_allclose(found["upper"] - found["prediction"], 1.96 * error, rtol=0.15)


@pytest.mark.parametrize("options", [{}, {"samples": 30}], ids=["sandwich", "bootstrap"])
def test_far_from_the_data_they_widen_by_the_error_of_the_slope(options):
    _, rain = index_and_rain(dates("1981-01-01", 480, "MS"))
    model = rain.qr.trend(0.5, confidence=0.95, **options)
    found = model.qr.bands([model["origin"].values.flat[0] + 10**4], confidence=0.8)
    error = (found["upper"] - found["prediction"])[:, 0] / t.ppf(0.9, model["covariance_dof"])
    assert_allclose(error / 1000, model["standard_error"], rtol=0.01)


def test_they_follow_predict_through_seasons_censoring_and_selections():
    index, rain = index_and_rain(dates("1980-12-01", 960, "MS"), shape=(2, 2))
    model = rain.clip(min=8).qr.fit(index, [0.7, 0.72], censor=8, by="season", confidence=0.95)
    found = model.qr.bands(index)
    assert_allclose(found["prediction"], model.qr.predict(index))
    assert ((found["lower"] <= found["prediction"]) & (found["prediction"] <= found["upper"])).all()
    assert found["lower"].min() == 8
    one = model.sel(quantile=0.7, season="JJA").isel(lat=0).qr.bands(index)
    assert one["upper"].count() == 2 * 240


def test_a_tail_without_an_interval_has_no_band():
    index, rain = index_and_rain()
    with pytest.warns(xqr.FitWarning, match="too few values beyond"):
        found = rain.qr.fit(index, [0.5, 0.97], confidence=0.95).qr.bands(index)
    assert found["lower"].notnull().any(["time", "lat", "lon"]).values.tolist() == [True, False]
    assert found["prediction"].notnull().all()


def test_a_model_saved_without_the_covariance_says_how_to_refit():
    with pytest.raises(xqr.InputError, match=r"fit it again with confidence=0\.95"):
        xr.load_dataset(FOLDER / "format1" / "sandwich.nc").qr.bands([2030])
