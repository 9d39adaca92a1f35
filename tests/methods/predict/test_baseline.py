"""`baseline=`: a run with any bias predicts as the training data does, and keeps its change."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xqr
from tests.saved import FOLDER
from tests.synthetic import dates, index_and_rain

INDEX, RAIN = index_and_rain(dates("1980-12-01", 240, "MS"), shape=(2, 2))
MODELS = {
    "fit": lambda: RAIN.qr.fit(INDEX),
    "by season": lambda: RAIN.qr.fit(INDEX, by="season"),
    "splines and harmonics": lambda: RAIN.qr.fit(INDEX, splines=3, harmonics=1),
    "censored": lambda: RAIN.qr.fit(INDEX, 0.7, censor=8),
    "regularized": lambda: RAIN.qr.fit(INDEX, regularize=True),
    "autoregression": lambda: RAIN.qr.fit(INDEX, ar=1, by="season"),
    "ridge": lambda: RAIN.qr.least_squares(INDEX, ridge=50),
    "stepwise spline": lambda: RAIN.qr.least_squares(INDEX, select=True, splines=3),
    "trend": lambda: RAIN.qr.trend(on=INDEX),
    "cca": lambda: INDEX.qr.cca(RAIN, y_modes=2),
    "reconstruction": lambda: RAIN.qr.reconstruct(INDEX, modes=1, ar=0, samples=0),
}


def biased(data):
    return (2.5 * data + 40).assign_attrs(units="degF")


@pytest.mark.parametrize("name", MODELS)
def test_a_bias_of_mean_and_spread_is_undone_and_a_change_is_kept(name):
    model = MODELS[name]()
    warmer = (INDEX + 1).assign_attrs(INDEX.attrs)
    assert_allclose(model.qr.predict(biased(INDEX), baseline=True), model.qr.predict(INDEX))
    found = model.qr.predict(biased(warmer), baseline=biased(INDEX))
    assert_allclose(found, model.qr.predict(warmer))


def test_error_bars_bands_leverage_and_simulations_take_it_too():
    model = RAIN.qr.fit(INDEX, np.arange(1, 11) / 11, confidence=0.95)
    calls = [
        lambda x, **own: RAIN.qr.least_squares(INDEX).qr.predict(x, quantiles=0.9, **own),
        lambda x, **own: model.qr.bands(x, **own)["upper"],
        lambda x, **own: model.qr.extrapolation(x, **own)["leverage"],
        model.qr.simulate,
    ]
    for call in calls:
        assert_allclose(call(biased(INDEX), baseline=(1980, 2000)), call(INDEX))


def test_gaps_in_the_target_are_no_bias_of_the_predictor_also_lazily():
    rain, x = RAIN.copy(), INDEX + np.linspace(0, 5, len(INDEX))
    rain[:100, 0, 0] = np.nan
    model = rain.qr.fit(x, 0.5)
    found = model.chunk(lat=1).qr.predict(x, baseline=True)
    assert found.chunks
    assert_allclose(found, model.qr.predict(x))


def test_one_month_a_year_takes_that_month_and_annual_means_no_finer_baseline(warns_once):
    is_july = INDEX["time"].dt.month == 7
    x = INDEX.where(is_july, INDEX + 20)
    july = RAIN[is_july].qr.fit(x)
    assert_allclose(july.qr.predict(x[is_july], baseline=x), july.qr.predict(x[is_july]))
    rain, means = (data.resample(time="YS").mean() for data in (RAIN, INDEX))
    warns_once("baseline= is monthly", rain.qr.fit(means).qr.predict, means, baseline=INDEX)


def test_a_warming_level_is_not_rescaled_by_other_years_in_silence(warns_once):
    model = RAIN.qr.trend(on=INDEX)
    warns_once("from 1980 to 2000", model.qr.predict, INDEX, baseline=(1981, 1990))


def test_a_wide_model_finds_its_moments_from_the_design_that_it_keeps():
    values = np.random.default_rng(0).normal(size=(len(INDEX), 9))
    x = xr.DataArray(values, INDEX.coords, ("time", "mode"), "scores")
    model = RAIN.qr.fit(x, 0.5, by="season")
    assert "term_mean" not in model
    assert_allclose(model.qr.predict(biased(x), baseline=True), model.qr.predict(x))


def test_a_baseline_keeps_to_the_months_of_training_and_says_if_it_lacks_some(warns_once):
    is_winter = INDEX["time"].dt.season == "DJF"
    x = INDEX.where(is_winter, INDEX + 20)
    winter = RAIN[is_winter].qr.fit(x)
    assert_allclose(winter.qr.predict(x[is_winter], baseline=x), winter.qr.predict(x[is_winter]))
    warns_once("no times in month 3, 4", RAIN.qr.fit(INDEX).qr.predict, x[is_winter], baseline=True)


def test_months_of_gaps_and_years_that_the_run_lacks_are_loud(warns_once):
    model = RAIN.qr.fit(INDEX)
    no_winter = INDEX.where(INDEX["time"].dt.season != "DJF")
    warns_once("no times in month 1, 2, 12", model.qr.predict, INDEX, baseline=no_winter)
    warns_once("only 3 of the baseline's 30", model.qr.predict, INDEX, baseline=(1953, 1982))
    with pytest.raises(xqr.InputError, match="too few to standardise"):
        model.qr.predict(INDEX, baseline=INDEX.where(INDEX > 99))


def test_transform_standardises_each_cell():
    model = RAIN.qr.pca(2)
    stretch = xr.DataArray([[1, 2], [3, 4]], dims=("lat", "lon"))
    historical, future = (biased(stretch * data).rename("rain") for data in (RAIN, RAIN + 1))
    assert_allclose(model.qr.transform(historical, baseline=True), model["scores"], atol=1e-10)
    found = model.qr.transform(future.chunk(time=50), baseline=historical.chunk(time=50))
    assert_allclose(found, model.qr.transform(RAIN.copy(data=RAIN.values + 1)), atol=1e-10)
    with pytest.raises(xqr.InputError, match="the baseline of rain"):
        model.qr.transform(future, baseline=RAIN)


def test_models_that_cannot_take_it_say_why():
    with pytest.raises(xqr.InputError, match="series of predictors"):
        RAIN.qr.trend().qr.predict([2030], baseline=True)
    index, rain = index_and_rain(shape=(2, 3))
    with pytest.raises(xqr.InputError, match="fit it again"):
        xr.load_dataset(FOLDER / "format1" / "fit.nc").qr.predict(index, baseline=True)
    with pytest.raises(xqr.InputError, match="fit it again"):
        rain.qr.pca(2).drop_vars("cell_std").qr.transform(rain, baseline=True)
