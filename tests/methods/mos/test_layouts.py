"""Starts, leads, members, grids and models, as forecast centres lay them out."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xqr
from tests.seasonal import another_model, monthly_rain_and_hindcast, rain_and_hindcast

HALVES = xqr.SplitHalves()


def skill(model):
    return float(model.qr.skill()["skill"].mean())


@pytest.fixture(scope="module")
def monthly():
    rain, hindcast = monthly_rain_and_hindcast()
    return rain, hindcast, rain.qr.mos(hindcast, cv=HALVES)


def test_each_start_and_lead_is_its_own_fit(monthly):
    rain, hindcast, model = monthly
    november = hindcast.sel(L=2.5, S=hindcast["S.month"] == 11).mean("M")
    january = november.assign_coords(S=november.indexes["S"] + pd.Timedelta(days=75))
    alone = rain.qr.mos(january.drop_vars("L").rename(S="time"), cv=HALVES)["prediction"]
    np.testing.assert_allclose(model["prediction"].sel(lead=2.5, time=alone["time"]), alone)
    by_lead = model.qr.skill()["skill"].mean(["quantile", "lat", "lon"])
    assert by_lead.isel(lead=0).mean() > 0.4
    assert 0 < by_lead.isel(lead=-1).mean() < 0.3  # the seasonal cycle earns nothing


def test_a_new_start_is_predicted_at_all_its_leads(monthly, tmp_path):
    rain, hindcast, model = monthly
    model.to_netcdf(tmp_path / "model.nc")
    forecast = hindcast.isel(S=-1, M=[0, 1])
    found = xr.load_dataset(tmp_path / "model.nc").qr.predict(forecast)
    assert list(found["time.month"].values) == [11, 12, 1]
    single = rain.qr.mos(hindcast.isel(S=slice(1, None, 2), L=1), cv=None)
    expected = single.qr.predict(forecast.isel(L=1))
    np.testing.assert_allclose(found.sel(lead=1.5).dropna("time"), expected)
    np.testing.assert_allclose(model.sel(lead=1.5).qr.predict(forecast.isel(L=1)), expected)


def test_a_start_that_was_never_fitted_is_not_predicted_silently(monthly):
    rain, hindcast, model = monthly
    forecast = hindcast.isel(S=[-1], L=0).assign_coords(S=pd.to_datetime(["2020-12-01"]))
    with pytest.raises(xqr.InputError, match="month"):
        model.qr.predict(forecast)
    with pytest.warns(UserWarning, match="valid in month 11"):
        rain.qr.mos(hindcast.isel(S=slice(1, None, 2), L=0), cv=None).qr.predict(forecast)


def copernicus(hindcast):
    names = {"S": "forecast_reference_time", "L": "forecastMonth", "M": "number"}
    moved = hindcast.assign_coords(L=[1, 2, 3]).rename(names | {"lat": "latitude"})
    return moved.isel(latitude=slice(None, None, -1)).transpose(..., "number")


def climpred(hindcast):
    moved = hindcast.assign_coords(L=("L", [0, 1, 2], {"units": "months"}))
    return moved.rename(S="init", L="lead", M="member").transpose("lead", "lon", ...)


def data_library(hindcast):
    months = 12.0 * (hindcast["S.year"] - 1960) + hindcast["S.month"] - 1
    attrs = {"units": "months since 1960-01-01", "calendar": "360"}
    return hindcast.assign_coords(S=("S", months.values, attrs), lon=hindcast["lon"] % 360)


def grib(hindcast):
    steps = pd.to_timedelta([15, 45, 75], "D")
    return hindcast.assign_coords(L=steps).rename(S="time", L="step", M="number")


@pytest.mark.parametrize("layout", [copernicus, climpred, data_library, grib])
def test_layouts_give_the_same_forecasts(monthly, layout):
    rain, hindcast, expected = monthly
    model = rain.qr.mos(layout(hindcast), cv=HALVES)
    np.testing.assert_allclose(model["prediction"], expected["prediction"], atol=1e-8)
    new = hindcast.isel(S=[-1])
    np.testing.assert_allclose(model.qr.predict(layout(new)), expected.qr.predict(new), atol=1e-8)


def test_starts_of_a_season_meet_seasonal_means():
    rain, hindcast = monthly_rain_and_hindcast(starts=[12])
    model = rain.qr.seasonal("DJF").qr.mos(hindcast.qr.seasonal("DJF"))
    assert model.sizes["time"] == 24
    assert skill(model) > 0.15


def test_several_starts_for_one_month_are_fitted_lead_by_lead():
    rain, hindcast = monthly_rain_and_hindcast(starts=[9, 10, 11])
    november = rain.sel(time=rain["time.month"] == 11)
    model = november.qr.mos(hindcast, cv=HALVES)
    expected = rain.qr.mos(hindcast, cv=HALVES)["prediction"].sel(time=model["time"])
    np.testing.assert_allclose(model["prediction"], expected)
    forecast = hindcast.isel(S=-2, L=1)  # October's, for November
    assert model.qr.predict(forecast).notnull().all()


def test_members_that_are_missing_in_early_years():
    rain, hindcast = monthly_rain_and_hindcast(starts=[3], leads=[0.5])
    hindcast[2, :10] = np.nan
    found, expected = (rain.qr.mos(x, cv=None)["coef"] for x in (hindcast, hindcast.mean("M")))
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("reduce", ["cca", "pca", "local"])
def test_stations_inside_a_coarser_grid(reduce):
    rain, hindcast = rain_and_hindcast(predictable=0.6, misplaced=0.0)
    at = {"lat": ("station", [1, 2, 4, 3]), "lon": ("station", [1, 5, 2, 3])}
    stations = rain.isel({dim: xr.Variable(*index) for dim, index in at.items()})
    stations = stations.assign_coords(station=list("abcd"))
    coarse = hindcast.coarsen(lat=2, lon=2).mean()
    model = stations.qr.mos(coarse, reduce=reduce)
    assert skill(model) > 0.05
    whole, one = (part.qr.predict(coarse) for part in (model, model.sel(station="c")))
    np.testing.assert_allclose(one, whole.sel(station="c"))


@pytest.mark.parametrize("options", [{}, {"regularize": False}, {"method": "gaussian"}], ids=str)
def test_an_area_mean_as_target(options):
    rain, hindcast = monthly_rain_and_hindcast(starts=[3], leads=[0.5])
    model = rain.qr.area_mean().qr.mos(hindcast, **options)
    assert model["prediction"].dims == ("quantile", "time")
    assert skill(model) > 0.5


def two_models():
    """Each model knows one half of the signal, and has its own grid and units."""
    (a, first), (b, second) = (rain_and_hindcast(40, 0.7, seed=seed) for seed in (1, 2))
    return (a + b).assign_attrs(a.attrs), first, (90 * second[:, ::2]).assign_attrs(units="mm")


def test_two_models_beat_either():
    rain, first, second = two_models()
    both, *alone = (skill(rain.qr.mos(x)) for x in ([first, second], first, second))
    assert both > max(alone) + 0.02


def test_a_useless_model_costs_little():
    rain, good = rain_and_hindcast(230, predictable=0.6)
    models = [good, another_model(good, 20, seed=1)]
    both, alone = (skill(rain.qr.mos(x, cv=xqr.Withhold(1030))) for x in (models, good))
    assert both > alone - 0.015


def test_models_as_a_list_as_variables_or_along_a_dimension():
    rain, first, second = two_models()
    second = rain_and_hindcast(40, 0.7, seed=2)[1]
    named = xr.Dataset({"a": first, "b": second})
    with pytest.warns(xqr.FitWarning, match="by position"):
        expected = rain.qr.mos([first, second], cv=None).qr.predict([first, second])
    np.testing.assert_allclose(rain.qr.mos(named, cv=None).qr.predict(named[["b", "a"]]), expected)
    stacked = named.to_dataarray("model", "forecast")
    model = rain.qr.mos(stacked, cv=None)
    np.testing.assert_allclose(model.qr.predict(stacked[::-1]), expected)
    with pytest.warns(xqr.FitWarning, match="no forecast from b"):
        alone = model.qr.predict(stacked[:1])
    np.testing.assert_allclose(alone, rain.qr.mos(first, cv=None).qr.predict(first))


def test_models_joined_over_different_years_use_those_that_they_share():
    rain, first = rain_and_hindcast()
    second = another_model(first, 1, seed=0)[10:]
    padded = xr.merge([first.rename("a"), second.rename("b")], join="outer")
    found, expected = (rain.qr.mos(x, cv=None)["coef"] for x in (padded, [first, second]))
    np.testing.assert_allclose(found, expected)


def test_a_forecast_on_a_respelled_larger_or_smaller_grid():
    rain, hindcast = rain_and_hindcast()
    region = hindcast[:, 1:5, 1:7]
    model = rain.qr.mos(region, cv=None)
    respelled = hindcast.assign_coords(lon=hindcast["lon"] % 360).sortby("lon")[:, ::-1]
    np.testing.assert_allclose(model.qr.predict(respelled), model.qr.predict(region))
    with pytest.raises(xqr.InputError, match="covers only part"):
        model.qr.predict(region[:, :2])
    with pytest.raises(xqr.InputError, match="'mm'"):
        model.qr.predict(region.assign_attrs(units="mm"))


@pytest.mark.parametrize("reduce", ["cca", "local"])
@pytest.mark.parametrize(
    "select",
    [
        lambda data: data.where(data["lat"] > data["lon"]),
        lambda data: data.where(data["lat"] > -8, drop=True),
        lambda data: data.isel(lat=xr.Variable("site", [0, 2]), lon=xr.Variable("site", [3, 1])),
    ],
    ids=["masked", "dropped", "points"],
)
def test_a_masked_model_or_points_from_it_predict_as_the_whole(select, reduce):
    rain, hindcast = monthly_rain_and_hindcast(12, leads=[0.5])
    model, forecast = rain.qr.mos(hindcast, reduce=reduce, cv=None), hindcast.isel(S=-1)
    for call in (xqr.predict, xqr.probabilities):
        found, whole = call(select(model), forecast), call(model, forecast)
        carried = ["upper_threshold", "climatological_probability"]  # `where` spares coordinates
        found, whole = (each.drop_vars(carried, errors="ignore") for each in (found, whole))
        xr.testing.assert_allclose(found, select(whole))


@pytest.mark.parametrize("dim", ["mode", "term", "hindcast_cell"])
def test_a_model_without_some_of_its_parts_is_refused(dim):
    rain, hindcast = rain_and_hindcast()
    with pytest.raises(xqr.InputError, match=f"all of the model's '{dim}'"):
        rain.qr.mos(hindcast, cv=None).isel({dim: [1]}).qr.predict(hindcast)


def test_stacked_cells_give_the_forecast_of_their_grid():
    rain, hindcast = rain_and_hindcast()
    found = rain.stack(cell=["lat", "lon"]).qr.mos(hindcast, cv=None)["coef"].unstack()
    np.testing.assert_allclose(found, rain.qr.mos(hindcast, cv=None)["coef"], atol=0.05)
