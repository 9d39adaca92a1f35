"""All kinds of scoring pair a forecast with its observations in the same way."""

import numpy as np
import pytest
import xarray as xr

import xqr
from tests.synthetic import dates, index_and_rain

LEVELS = [0.1, 0.5, 0.9]
MONTHS = dates("1991-01-01", 100, "MS")
OBSERVED = xr.DataArray(np.random.default_rng(0).normal(size=100), {"time": MONTHS}, name="rain")
SCORES = {
    "skill": lambda forecast, y: forecast.qr.skill(y)["skill"],
    "verify": lambda forecast, y: forecast.qr.verify(y)["rpss"],
    "extremes": lambda forecast, y: forecast.qr.extremes(y, level=0.8)["rmse"],
    "categories": lambda forecast, y: forecast.qr.probabilities(observed=y).qr.verify(y)["rps"],
}


def forecast_at(lead):
    """Nearly perfect quantiles, labelled by their valid times."""
    spread = xr.DataArray([-0.3, 0, 0.4], {"quantile": LEVELS})
    return spread + OBSERVED[lead : lead + 96] + 0.2 * np.sin(np.arange(96))


def issued(lead):
    return forecast_at(lead).assign_coords(time=MONTHS[:96], lead=((), lead, {"units": "months"}))


@pytest.mark.parametrize("name", ["rain", "rain_prediction", "prediction", "x_probability"])
@pytest.mark.parametrize("score", SCORES.values(), ids=SCORES)
def test_a_lead_is_added_whatever_the_forecast_is_called(score, name):
    expected = [score(forecast_at(lead), OBSERVED) for lead in (1, 2)]
    np.testing.assert_allclose(score(issued(2).rename(name), OBSERVED), expected[1])
    both = xr.concat([issued(1), issued(2)], "lead").rename(name)
    np.testing.assert_allclose(score(both, OBSERVED).transpose("lead", ...), expected)


@pytest.mark.parametrize("score", SCORES.values(), ids=SCORES)
def test_a_lead_is_never_added_twice(score, tmp_path):
    x = issued(2).sel(quantile=0.5, drop=True).rename("x")
    model = OBSERVED.qr.fit(x, cv=xqr.Blocks(3))
    for prediction in (model.qr.predict(x), model["prediction"]):
        (1.0 * prediction).assign_coords(lead=x["lead"]).rename("rain").to_netcdf(tmp_path / "a.nc")
        found = score(xr.load_dataarray(tmp_path / "a.nc"), OBSERVED)
        np.testing.assert_allclose(found, score(prediction, OBSERVED))


def test_leads_of_unknown_length_get_one_warning_whose_remedies_work():
    both = xr.concat([issued(1), issued(2)], "lead").assign_coords(lead=[1, 2])
    with pytest.warns(xqr.FitWarning, match="taken as the valid times") as caught:
        as_valid = both.qr.skill(OBSERVED)["skill"]
    assert len(caught) == 1
    declared = both.assign_coords(time=both["time"].assign_attrs(standard_name="time"))
    np.testing.assert_allclose(
        declared.qr.skill(OBSERVED)["skill"].transpose(*as_valid.dims), as_valid
    )
    starts = both.rename(time="init").assign_coords(lead=("lead", [1, 2], {"units": "months"}))
    assert as_valid.max() < 0.3 < starts.qr.skill(OBSERVED)["skill"].min()


def test_a_trend_of_forecasts_is_scored_on_the_times_it_was_fitted_on():
    with_lead = OBSERVED.assign_coords(lead=((), 2, {"units": "months"}))
    plain, led = (y.qr.trend(cv=xqr.Blocks(3)) for y in (OBSERVED, with_lead))
    np.testing.assert_allclose(led.qr.skill()["skill"], plain.qr.skill()["skill"])
    np.testing.assert_allclose(led.qr.skill(with_lead)["skill"], plain.qr.skill(OBSERVED)["skill"])
    expected = plain.qr.validate(OBSERVED, OBSERVED)["re"]
    np.testing.assert_allclose(led.qr.validate(with_lead, with_lead)["re"], expected)


def test_a_reconstruction_is_scored_out_of_sample():
    rng, years = np.random.default_rng(0), {"year": np.arange(1900, 1980)}
    climate = xr.DataArray(rng.normal(size=80), years, name="t")
    noise = xr.DataArray(rng.normal(size=(80, 20)), years, ("year", "site"))
    observed = climate[40:]
    rings = (0.3 * climate + noise).rename("rings")
    model = observed.qr.reconstruct(rings, [0.3, 0.7], modes=12, ar=0, samples=0, cv=xqr.Blocks(4))
    extreme = observed > np.quantile(observed, 0.8)
    expected = ((model["held_out"] - observed).where(extreme) ** 2).mean("year") ** 0.5
    np.testing.assert_allclose(model.qr.extremes(level=0.8)["rmse"], expected)
    np.testing.assert_allclose(model.qr.extremes(observed, level=0.8)["rmse"], expected)
    chances = model.qr.probabilities()
    assert chances.notnull().all()
    np.testing.assert_allclose(
        chances[:, :40], model["prediction"][:, :40].qr.probabilities(observed=observed)
    )


def test_one_series_against_a_field_is_never_silent():
    index, rain = index_and_rain()
    model, series = rain.qr.fit(index, cv="loo"), rain.isel(lat=0, lon=0, drop=True)
    with pytest.raises(xqr.InputError, match="single series"):
        model.qr.skill(series)
    with pytest.warns(xqr.FitWarning, match="single series"):
        model.qr.extremes(series)
    with pytest.warns(xqr.FitWarning, match="single series"):
        model.qr.validate(index, series)


def test_mos_is_validated_lead_by_lead():
    x = xr.concat([issued(1), issued(2)], "lead").sel(quantile=0.5, drop=True).rename("x")
    found = OBSERVED.qr.mos(x, 0.5, by=None, cv=xqr.Withhold(1996))
    for lead in (1, 2):
        valid = OBSERVED[lead : lead + 96]
        early, late = valid.sel(time=slice(None, "1995-11")), valid.sel(time=slice("1995-12", None))
        errors = found["prediction"].sel(lead=lead) - late
        expected = 1 - (errors**2).sum() / ((late - early.mean()) ** 2).sum()
        np.testing.assert_allclose(found.qr.validate()["re"].sel(lead=lead), expected)


def test_withheld_data_of_one_lead_is_validated_by_that_lead_alone():
    x = xr.concat([issued(1), issued(2)], "lead").sel(quantile=0.5, drop=True).rename("x")
    found = OBSERVED.qr.fit(x[:, :60]).qr.validate(x[1, 60:], OBSERVED)
    xr.testing.assert_allclose(found, OBSERVED.qr.fit(x[1, :60]).qr.validate(x[1, 60:], OBSERVED))


@pytest.mark.parametrize("by", ["season", ["DJF", "JJA"], ["JJA", "JAS"]], ids=str)
@pytest.mark.parametrize("score", [xqr.skill, xqr.verify, xqr.extremes, xqr.validate])
def test_a_selected_season_is_scored_on_its_own_times(score, by):
    index, rain = index_and_rain(dates("1981-01-01", 360, "MS"), shape=(1, 2))
    summer = rain.qr.fit(index, by=by, cv="loo").sel(season="JJA")
    alone = rain[rain["time"].dt.season == "JJA"].qr.fit(index, cv="loo")
    xr.testing.assert_allclose(score(summer).drop_vars("season"), score(alone))
    hindcasts = [model.qr.probabilities().qr.verify(rain)["rpss"] for model in (summer, alone)]
    np.testing.assert_allclose(*hindcasts)


def test_a_trend_of_several_leads_predicts_each():
    runs = xr.concat([issued(1), issued(2)], "lead").sel(quantile=0.5, drop=True)
    found = runs.qr.trend().qr.predict(runs)
    np.testing.assert_allclose(
        found.sel(lead=2), runs[1].drop_vars("lead").qr.trend().qr.predict(MONTHS[:96])
    )
