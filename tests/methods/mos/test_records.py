"""Gaps, dry cells, short records, anomalies and bad requests."""

import numpy as np
import pytest
import xarray as xr

import xqr
from tests.benchmarks.study_mos import summary, with_desert
from tests.seasonal import rain_and_hindcast
from xqr.core.status import Status

HALVES = xqr.SplitHalves()
KINDS = [{}, {"reduce": "local"}, {"regularize": False}, {"method": "gaussian"}]


@pytest.mark.parametrize("options", KINDS, ids=str)
@pytest.mark.parametrize("factor", [1e-8, 1e5])
def test_units_only_rescale_the_forecast(options, factor):
    rain, hindcast = rain_and_hindcast()
    expected = rain.qr.mos(hindcast, cv=HALVES, **options)["prediction"]
    found = (factor * rain).qr.mos((hindcast + 280) / factor, cv=HALVES, **options)["prediction"]
    np.testing.assert_allclose(found / factor, expected, atol=1e-6)


def test_totals_stop_at_zero_and_anomalies_do_not():
    rain, hindcast = rain_and_hindcast(skew=0.55)
    totals = rain.qr.mos(hindcast, cv=None).qr.predict(hindcast)
    anomalies = rain.qr.deseasonalize().qr.mos(hindcast, cv=None).qr.predict(hindcast)
    restored = anomalies + rain.mean("time")
    assert restored.min() < 0 == totals.min()
    seldom_dry = (rain == 0).mean("time") < 0.1  # the others have a fit that needs the floor
    seldom_dry &= rain.std("time") < 0.85 * rain.mean("time")
    assert totals.where(seldom_dry).min() == 0
    expected = restored.clip(min=0).where(seldom_dry)
    np.testing.assert_allclose(totals.where(seldom_dry), expected, atol=1e-8)


def test_temperatures_above_freezing_may_be_forecast_below_it():
    rain, hindcast = rain_and_hindcast(skew=0.8)
    model = rain.rename("t2m").assign_attrs(units="degC").qr.mos(hindcast, cv=None)
    assert model.qr.predict(hindcast).min() < 0


@pytest.mark.parametrize("options", KINDS, ids=str)
def test_masked_constant_and_short_cells_never_stop_the_others(options):
    rain, hindcast = rain_and_hindcast()
    rain[:, 0, 0], rain[:, 0, 1], rain[2:, 0, 2] = np.nan, 0.0, np.nan
    hindcast[:, 5, 5] = 1.0
    with pytest.warns(UserWarning, match="too few rows") as caught:
        model = rain.qr.mos(hindcast, **options)
    assert len(caught) == 1
    assert list(model["status"].values[0, :4]) == [Status.NO_DATA, 0, Status.TOO_FEW_ROWS, 0]
    row = model["prediction"].isel(lat=0)
    assert row.isel(lon=[0, 2]).isnull().all()
    assert (row.isel(lon=1) == 0).all()
    assert model["prediction"].isel(lat=slice(1, None)).notnull().all()


def test_a_third_of_the_observations_missing_costs_little():
    rain, hindcast = rain_and_hindcast(260, predictable=0.7)
    gaps = np.random.default_rng(0).random(rain.shape) < 0.33
    gaps[60:] = False
    cv = xqr.Withhold(1060)
    (whole, _), (skill, inside) = (
        summary(y.qr.mos(hindcast, cv=cv)) for y in (rain, rain.where(~gaps))
    )
    assert skill > whole - 0.03
    assert 0.76 < inside < 0.84


def test_a_year_missing_from_the_hindcast_is_left_out():
    rain, hindcast = rain_and_hindcast()
    hindcast[4] = np.nan
    model, expected = rain.qr.mos(hindcast), rain.qr.mos(hindcast.drop_isel(time=4))
    assert model["prediction"].isel(time=4).isnull().all()
    for name in ("prediction", "reference"):
        np.testing.assert_allclose(model[name].drop_isel(time=4), expected[name])
    assert (model["n_obs"] == 29).all()


def test_gaps_in_a_forecast_are_reported():
    rain, hindcast = rain_and_hindcast()
    model, forecast = rain.qr.mos(hindcast, cv=None), hindcast[:2].copy()
    forecast[0, 0, 0], forecast[1, :3] = np.nan, np.nan
    with pytest.warns(UserWarning, match="gaps in 24 of the 48"):
        found = model.qr.predict(forecast)
    np.testing.assert_allclose(found[:, 0], model.qr.predict(hindcast)[:, 0], atol=0.3)
    assert found[:, 1].isnull().all()


def test_dry_cells_are_masked_and_shape_no_pattern():
    rain, hindcast = rain_and_hindcast()
    rain[:, :2] *= 0.01
    model = rain.qr.mos(hindcast, dry=1, cv=HALVES)
    assert (model["status"][:2] == Status.DRY).all()
    assert model.qr.predict(hindcast)[:, :, :2].isnull().all()
    expected = rain[:, 2:].qr.mos(hindcast, cv=HALVES)["prediction"]
    np.testing.assert_allclose(model["prediction"][:, :, 2:], expected)


@pytest.mark.parametrize("zeros", [0.4, 0.7, 0.9])
def test_mostly_rainless_cells_are_no_worse_than_climatology(zeros):
    rain, hindcast = rain_and_hindcast(230)
    rain = (rain - float(rain.quantile(zeros))).clip(min=0)
    scores = rain.qr.mos(hindcast, cv=xqr.Withhold(1030)).qr.skill()
    assert scores["skill"].mean(["lat", "lon"]).min() > -0.02


def test_the_chance_of_no_rain_beats_its_frequency():
    rain, hindcast = rain_and_hindcast(230, predictable=0.9)
    rain = (rain - float(rain.quantile(0.7))).clip(min=0)
    model = rain.qr.mos(hindcast, [0.1, 0.25, 0.5, 0.75, 0.9], cv=xqr.Withhold(1030))
    assert model.qr.verify(thresholds=0, pool=True)["rpss"] > 0


@pytest.mark.parametrize("reduce", ["cca", "local"])
def test_a_wet_year_in_the_models_desert_does_not_swamp_the_forecast(reduce):
    rain, hindcast = with_desert(*rain_and_hindcast(230))
    assert summary(rain.qr.mos(hindcast, reduce=reduce, cv=xqr.Withhold(1030)))[0] > 0


def test_totals_given_to_a_model_of_anomalies_are_reported():
    rain, hindcast = rain_and_hindcast()
    model = rain.qr.mos(hindcast - hindcast.mean("time"), cv=None)
    with pytest.warns(UserWarning, match="far outside the hindcast's range"):
        model.qr.predict(hindcast[-1])


@pytest.mark.parametrize("options", KINDS[:3], ids=str)
def test_eight_years_give_a_forecast_and_a_warning(options):
    rain, hindcast = rain_and_hindcast(years=8)
    with pytest.warns(UserWarning, match="extreme a quantile"):
        model = rain.qr.mos(hindcast, **options)
    assert model["prediction"].notnull().all()


def test_a_constant_hindcast_gives_the_climatology():
    rain, hindcast = rain_and_hindcast()
    found = rain.qr.mos(xr.ones_like(hindcast), 0.5, cv=None).qr.predict(xr.ones_like(hindcast))
    assert abs(found - rain.median("time")).mean() < 0.2 * rain.std("time").mean()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x_modes": 40}, "choose from 1 to"),
        ({"modes": 4, "x_modes": 3}, "lesser of x_modes and y_modes"),
        ({"modes": 0}, "modes"),
        ({"reduce": "svd"}, "'cca'"),
        ({"dry": "yes"}, "amount"),
        ({"dry": np.nan}, "amount"),
        ({"dry": True}, "amount"),
        ({"dry": 1e6}, "dry=1"),
        ({"quantiles": 95}, "between 0 and 1"),
    ],
)
def test_bad_requests_name_their_cause(options, message):
    rain, hindcast = rain_and_hindcast()
    with pytest.raises(xqr.InputError, match=message):
        rain.qr.mos(hindcast, **options)


def test_too_little_overlap_is_refused():
    rain, hindcast = rain_and_hindcast()
    with pytest.raises(xqr.InputError, match="only 2 times"):
        rain[:12].qr.mos(hindcast[10:])
