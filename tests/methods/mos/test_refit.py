"""A model fitted again from its own record equals a fresh one."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xqr
from tests.seasonal import another_model, monthly_rain_and_hindcast, rain_and_hindcast
from xqr.core.model import INTERNAL
from xqr.methods.kinds import KINDS

refit = KINDS["mos"].refit
HALVES = xqr.SplitHalves()
RAIN, FIRST = rain_and_hindcast(years=20, shape=(3, 4))
RAIN[:, 0, 0] = np.nan
RAIN[[2, 9], 1, 1] = np.nan
RUNS = {"a": FIRST, "b": another_model(FIRST, 1, 1)[:, ::-1], "c": another_model(FIRST, 2, 2)}
TWO = {name: RUNS[name] for name in "bc"}
RECIPES = [
    {},
    {"reduce": "local"},
    {"reduce": "pca", "predictor": "modes", "cv": xqr.Forward(12)},
    {"regularize": False, "quantiles": [0.3, 0.6]},
    {"method": "gaussian", "dry": float(RAIN.mean("time").quantile(0.2)), "floor": 3},
]


def halves(data):
    parts = [data.qr.area_mean(lon=box) for box in ((-9, -3), (-1, 5))]
    return xr.concat(parts, pd.Index(["west", "east"], name="region"))


def assert_same_model(found, expected):
    found, expected = (model.drop_vars(INTERNAL, errors="ignore") for model in (found, expected))
    xr.testing.assert_allclose(found, expected, atol=1e-7)


@pytest.mark.parametrize("options", RECIPES, ids=str)
def test_fewer_models(options, warns_once):
    options = {"cv": HALVES} | options
    found = warns_once("from a;.*b, c", refit, RAIN.qr.mos(RUNS, **options), TWO)
    expected = RAIN.qr.mos(TWO, **options)
    assert_same_model(found, expected)
    assert (found.attrs["hindcasts"], found.attrs["missing_models"]) == ("b, c", "a")
    for call in (xqr.predict, xqr.probabilities):
        xr.testing.assert_allclose(call(found, TWO), call(expected, TWO), atol=1e-7)
    xr.testing.assert_allclose(found.qr.skill(), expected.qr.skill())


@pytest.mark.parametrize("options", [RECIPES[0], *RECIPES[2:]], ids=str)
def test_regional_means(options, warns_once):
    options = {"cv": HALVES} | options
    rain = RAIN.interpolate_na("time")
    model = rain.qr.mos(RUNS, **options)
    assert_same_model(refit(model, average=halves), halves(rain).qr.mos(RUNS, **options))
    found = warns_once("from a", refit, model, TWO, average=halves)
    expected = halves(rain).qr.mos(TWO, **options)
    xr.testing.assert_allclose(found.qr.predict(TWO), expected.qr.predict(TWO))


def test_an_empty_region_and_more_modes_than_regions():
    def average(data):
        return halves(data).reindex(region=["west", "sea"])

    rain = RAIN.interpolate_na("time")
    found = refit(rain.qr.mos(FIRST, y_modes=4, modes=3, cv=None), average=average)
    assert found.qr.predict(FIRST).notnull().all(["time", "quantile"]).values.tolist() == [1, 0]


def test_regional_means_of_a_local_fit():
    rain = RAIN.interpolate_na("time")
    found = refit(rain.qr.mos(FIRST, reduce="local"), average=halves)
    expected = halves(rain).qr.mos(halves(FIRST.where(rain.notnull())), reduce="local")
    assert_allclose(found["prediction"], expected["prediction"])
    with pytest.raises(xqr.InputError, match="reduce='cca'"):
        found.qr.predict(FIRST)
    index = FIRST.mean(["lat", "lon"])
    found = refit(rain.qr.mos(index, reduce="local", cv=None), average=halves)
    expected = halves(rain).qr.mos(index, reduce="local", cv=None)
    assert_allclose(found.qr.predict(index), expected.qr.predict(index))


def test_the_latest_time_decides_and_the_same_forecasts_are_accepted(warns_once):
    runs = [run.assign_attrs(source_id=name) for name, run in RUNS.items()]
    model = RAIN.qr.mos(runs, cv=None)
    assert refit(model) is refit(model, [runs[0][1:], *runs[1:]]) is model
    late = [runs[0][:-1], *runs[1:]]
    found = warns_once("from a;", refit, model, late).qr.predict(late)
    assert_allclose(found, RAIN.qr.mos(TWO, cv=None).qr.predict(TWO))
    assert found.attrs["missing_models"] == "a"


@pytest.mark.parametrize("reduce", ["cca", "local"])
@pytest.mark.parametrize(
    "chosen", [{}, {"lead": 1.5}, {"month": [4, 12]}, {"quantile": 0.5, "lat": -6}], ids=str
)
def test_leads_and_months(reduce, chosen, warns_once):
    rain, first = monthly_rain_and_hindcast(12, leads=[0.5, 1.5])
    second = monthly_rain_and_hindcast(12, leads=[0.5, 1.5], seed=1)[1]
    model = rain.qr.mos({"a": first, "b": second}, reduce=reduce, cv=HALVES).sel(chosen)
    found = warns_once("from a", refit, model, {"b": second.isel(S=-1, L=1)})
    expected = rain.qr.mos(second, reduce=reduce, cv=HALVES).sel(chosen)
    xr.testing.assert_allclose(found["coef"], expected["coef"].dropna("month", how="all"))
    held_out = expected["prediction"].sel(time=found["time"])
    xr.testing.assert_allclose(found["prediction"], held_out)


@pytest.mark.parametrize(
    "times",
    [
        xr.date_range("1981-11-16", periods=20, freq="360D", calendar="360_day"),
        np.arange(1981, 2001),
        np.arange(20),
        [f"case {letter}" for letter in "abcdefghijklmnopqrst"],
        None,
    ],
    ids=["360_day", "years", "numbers", "text", "none"],
)
@pytest.mark.parametrize("store", ["model.nc", "model.zarr"])
def test_the_record_survives_saving_and_a_selection_of_times(times, store, tmp_path, warns_once):
    def timed(data):
        return data.drop_vars("time") if times is None else data.assign_coords(time=times)

    rain = timed(RAIN).astype(np.float32)
    runs = {name: timed(run) for name, run in RUNS.items()}
    model = rain.qr.mos(runs, cv=HALVES).isel(time=[3])
    path = tmp_path / store
    model.to_netcdf(path) if store.endswith("nc") else model.to_zarr(path, zarr_format=2)
    with xqr.open_dataset(path) as saved:
        found = warns_once("from a, c", refit, saved, {"b": runs["b"]})
    assert_same_model(found, rain.qr.mos(runs["b"], cv=HALVES))
    assert_array_equal(found["observed"], rain)


def test_masking_does_not_copy_the_record_to_every_cell():
    model = RAIN.qr.mos(RUNS, cv=None)
    assert model.where(model["lat"] > -8)["training_hindcast"].ndim == 2


def test_a_model_without_its_record_is_refused():
    model = RAIN.qr.mos(RUNS, cv=None).drop_vars(INTERNAL, errors="ignore")
    assert refit(model, RUNS) is model
    with pytest.raises(xqr.InputError, match="fit it again with mos, on the hindcasts of 'b', 'c'"):
        refit(model, TWO)
