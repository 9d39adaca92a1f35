"""New data of another kind than a model was fitted on."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.synthetic import dates, index_and_rain

INDEX, RAIN = index_and_rain(dates("1981-01-01", 360, "MS"))
METHODS = {
    "fit": lambda y, x: y.qr.fit(x),
    "least_squares": lambda y, x: y.qr.least_squares(x),
    "downscale": lambda y, x: y.qr.downscale(x, 0.8, penalty=0, by=None),
    "cca": lambda y, x: x.qr.cca(y),
    "mos": lambda y, x: y.qr.mos(x, by=None, cv=None, regularize=False),
    "reconstruct": lambda y, x: y.qr.reconstruct(x, modes=1, ar=0, samples=0),
}


@pytest.mark.parametrize("method", METHODS)
def test_raw_predictors_for_a_model_of_anomalies_and_the_reverse(method, warns_once):
    anomalies = INDEX.qr.deseasonalize()
    model = METHODS[method](RAIN, anomalies)
    warns_once("not marked as anomalies", model.qr.predict, INDEX)
    warns_once("are anomalies", METHODS[method](RAIN, INDEX).qr.predict, anomalies)
    marked = anomalies.drop_attrs().assign_attrs(xqr_anomaly="plain")
    assert_allclose(model.qr.predict(marked), model.qr.predict(anomalies))


@pytest.mark.parametrize("method", METHODS)
def test_another_season_or_length_of_one(method, warns_once):
    model = METHODS[method](RAIN.qr.seasonal("OND"), INDEX.qr.seasonal("OND"))
    for other in (INDEX.qr.seasonal("JJA"), INDEX.qr.seasonal("SONDJ"), INDEX):
        warns_once("month", model.qr.predict, other)


def test_another_level_frequency_or_layout(warns_once):
    model = RAIN.qr.fit(INDEX.assign_coords(plev=850))
    warns_once("level 500, not 850", model.qr.predict, INDEX.assign_coords(plev=500))
    daily = index_and_rain(dates("1981-01-01", 50, "D"))[0]
    warns_once("is daily but", model.qr.predict, daily)
    warns_once("is a field", model.qr.predict, (INDEX + 0 * RAIN).rename("index").drop_attrs())


def test_scores_of_another_pca(warns_once):
    modes, other = RAIN[:200].qr.pca(2), RAIN[200:].qr.pca(2)
    model = INDEX.qr.fit(modes)
    same = model.qr.predict(RAIN[:200, ::-1].qr.pca(4))
    assert_allclose(same, model.qr.predict(modes.qr.transform(RAIN[:200])))
    warns_once("scores of other modes", model.qr.predict, other)
    warns_once("scores of other modes", model.qr.predict, other.qr.transform(RAIN))
    warns_once("scores of other modes", modes.qr.inverse_transform, other["scores"])


def test_variables_in_different_units_need_standardising(warns_once):
    pressure = (100 * RAIN[::-1].values + 0 * RAIN).assign_attrs(units="Pa")
    warns_once("standardize=", xr.Dataset({"rain": RAIN, "slp": pressure}).qr.pca)


def test_the_cycle_goes_back_only_once(warns_once):
    normal = RAIN.qr.climatology()
    back = RAIN.qr.deseasonalize().qr.reseasonalize(normal)
    warns_once("put back already", back.qr.reseasonalize, normal)
    assert_allclose(back.qr.deseasonalize().qr.reseasonalize(normal), RAIN)


def test_anomalies_are_not_scored_against_totals(warns_once):
    anomalies = RAIN.qr.deseasonalize()
    prediction = anomalies.qr.fit(INDEX).qr.predict(INDEX)
    warns_once("treat both alike", prediction.qr.skill, RAIN)
    assert_allclose(*(prediction.qr.skill(y)["skill"] for y in (anomalies, anomalies.drop_attrs())))
    assert prediction.qr.reseasonalize(RAIN.qr.climatology()).qr.skill(RAIN)["skill"].min() > 0


def test_withheld_data_that_reaches_into_training(warns_once):
    model = RAIN[:300].qr.least_squares(INDEX)
    warns_once("300 of the 360 times", model.qr.validate, INDEX, RAIN)
    masked = RAIN.where(RAIN["time"] < pd.Timestamp("2006")).qr.least_squares(INDEX)
    assert_allclose(*(m.qr.validate(INDEX[300:], RAIN)["re"] for m in (model, masked)))


def test_error_bars_need_quantiles(warns_once):
    warns_once("pass quantiles=", RAIN.qr.least_squares(INDEX).qr.predict, INDEX, error="estimate")


def test_proxies_lost_to_one_early_year_are_mentioned(warns_once):
    values = np.random.default_rng(0).normal(size=(200, 20))
    proxies = xr.DataArray(values, {"year": np.arange(1800, 2000)}, ("year", "site"), "rings")
    observed = proxies[-80:].mean("site").rename("t")
    proxies[0, 3:] = np.nan
    warns_once("only 3 of 20", observed.qr.reconstruct, proxies, modes=2, ar=0, samples=0)
