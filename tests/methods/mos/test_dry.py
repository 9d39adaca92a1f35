"""Cells that are rainless in many years."""

import numpy as np
import pytest
from scipy import stats

import xqr
from tests.seasonal import rain_and_hindcast

FIVE = [0.1, 0.25, 0.5, 0.75, 0.9]


def dry_world(dry, predictable, shape=1.0, years=30):
    """200 years of gamma totals with a `dry` share of zeros, and a hindcast of their signal.

    The noise is independent between cells, and the signal is balanced within the first `years` and
    within the rest, so that chance moves a mean over cells by under a point.
    """
    rng = np.random.default_rng(0)
    rain, hindcast = rain_and_hindcast(200, shape=(16, 20))
    modes = rng.normal(size=(200, 2))
    for part in (modes[:years], modes[years:]):
        part[:] = stats.zscore(part)
    angle = np.linspace(0, 2 * np.pi, 320).reshape(16, 20)
    signal = np.tensordot(modes, [np.cos(angle), np.sin(angle)], 1)
    noise, errors = rng.normal(size=(2, *signal.shape))
    level = stats.norm.cdf(np.sqrt(predictable) * signal + np.sqrt(1 - predictable) * noise)
    totals = stats.gamma.ppf((level - dry).clip(min=0) / (1 - dry), shape)
    return rain.copy(data=totals), hindcast.copy(data=6 + signal + errors / 2)


def tercile_errors(chances, rain):
    """Each category's mean probability less its frequency."""
    lower, upper = (chances["upper_threshold"].isel(category=k, drop=True) for k in (0, 1))
    happened = [rain <= lower, (rain > lower) & (rain <= upper), rain > upper]
    return np.array([float((chances[k] - happened[k]).mean()) for k in range(3)])


@pytest.mark.parametrize("dry", [0.3, 0.5, 0.7, 0.9])
@pytest.mark.parametrize("predictable", [0, 0.4])
@pytest.mark.parametrize(("years", "quantiles"), [(20, FIVE), (60, FIVE[::2])])
def test_terciles_are_forecast_as_often_as_they_occur(dry, predictable, years, quantiles):
    rain, hindcast = dry_world(dry, predictable, years=years)
    model = rain.qr.mos(hindcast, quantiles, cv=xqr.Withhold(1000 + years))
    chances = model.qr.probabilities()[:, years:]
    assert np.abs(tercile_errors(chances, rain[years:])).max() < 0.04


@pytest.mark.parametrize("options", [{}, {"cv": None}, {"predictor": "modes"}], ids=str)
@pytest.mark.parametrize("dry", [0.4, 0.8])
def test_so_are_those_of_new_forecasts_among_wet_cells(dry, options):
    rain, hindcast = dry_world(dry, 0.3)
    rain[:, 8:] = 5 + dry_world(0, 0.3, 8)[0][:, 8:]
    model = rain[:30].qr.mos(hindcast[:30], **({"cv": xqr.Blocks(2)} | options))
    chances = model.qr.probabilities(hindcast[30:]).isel(lat=slice(8))
    assert np.abs(tercile_errors(chances, rain[30:, :8])).max() < 0.04


@pytest.mark.parametrize("dry", [0.4, 0.6, 0.8])
def test_so_are_those_of_anomalies_which_have_no_floor(dry):
    rain, hindcast = dry_world(dry, 0.1)
    anomalies = rain - rain.mean("time")
    chances = anomalies.qr.mos(hindcast, cv=xqr.Withhold(1030)).qr.probabilities()
    assert np.abs(tercile_errors(chances[:, 30:], anomalies[30:])).max() < 0.04


@pytest.mark.parametrize("cv", [None, xqr.Blocks(2)], ids=str)
@pytest.mark.parametrize("shape", [0.4, 1, 2])
def test_so_are_those_of_skewed_cells_that_are_never_quite_dry(shape, cv):
    rain, hindcast = dry_world(0, 0.3, shape)
    chances = rain[:30].qr.mos(hindcast[:30], cv=cv).qr.probabilities(hindcast[30:])
    assert abs(tercile_errors(chances, rain[30:])[2]) < 0.04


def test_a_skilful_median_is_zero_in_about_the_right_share_of_years():
    rain, hindcast = dry_world(0.4, 0.7)
    median = rain.qr.mos(hindcast, cv=xqr.Withhold(1030))["prediction"].sel(quantile=0.5)
    right = stats.norm.cdf(stats.norm.ppf(0.4) / np.sqrt(0.7))
    assert float((median[30:] == 0).mean()) == pytest.approx(right, abs=0.06)


def test_verify_scores_the_same_probabilities_and_no_year_sees_itself():
    rain, hindcast = (array[:25, :2, :3] for array in dry_world(0.6, 0.4))
    model = rain.qr.mos(hindcast)
    for options in ({}, {"thresholds": [-1, 0, 2]}):
        expected = model.qr.probabilities(**options).qr.verify(rain)["rps"]
        np.testing.assert_allclose(model.qr.verify(**options)["rps"], expected)
    changed = rain.copy()
    changed[7] = 9.0 * (rain[7] == 0)
    found = changed.qr.mos(hindcast).qr.probabilities()
    np.testing.assert_allclose(found[:, 7], model.qr.probabilities()[:, 7], atol=1e-9)


def test_the_driest_cells_of_india(real_data):
    rain, hindcast = (xqr.open_dataset(real_data / "india" / f) for f in ("chirps.nc", "ccsm4.nc"))
    model = rain.isel(X=slice(None, None, 3), Y=slice(None, None, 3)).qr.mos(hindcast).squeeze()
    observed = model["observed"]
    dry_share = (observed == 0).mean("T")
    for low, high in ((0.3, 0.6), (0.6, 1)):
        chances = model.qr.probabilities().where((dry_share > low) & (dry_share <= high))
        assert np.abs(tercile_errors(chances, observed)).max() < 0.04
