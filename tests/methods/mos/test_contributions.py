"""Each model's weight and own skill, and the other labels that a model carries."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xqr
from tests.seasonal import another_model, monthly_rain_and_hindcast, rain_and_hindcast
from xqr.core.reading.leads import noted_lead
from xqr.core.status import DRY_MASK
from xqr.core.subject import heading

HALVES = xqr.SplitHalves()
RAIN, FIRST = rain_and_hindcast(years=20, shape=(3, 4))
RUNS = {"good": FIRST, "poor": another_model(FIRST, 2, 1)}
RECIPES = [
    {},
    {"reduce": "pca"},
    {"reduce": "local"},
    {"regularize": False},
    {"method": "gaussian"},
]


@pytest.mark.parametrize("options", RECIPES, ids=str)
def test_own_skill_is_that_of_a_fit_alone_on_the_same_years(options):
    rain = RAIN.where(lambda rain: rain < rain.quantile(0.98).item())
    model = rain.qr.mos(RUNS | {"poor": RUNS["poor"][2:]}, cv=xqr.Blocks(3), **options)
    for name, run in RUNS.items():
        alone = rain[2:].qr.mos(run, cv=xqr.Blocks(3), **options)
        own = model["model_skill"].sel(model=name, drop=True)
        xr.testing.assert_allclose(own, alone.qr.skill()["skill"])
        assert "model" not in alone.dims


def test_weights_and_skills_by_lead_and_month():
    rain, first = monthly_rain_and_hindcast(12, leads=[0.5, 1.5])
    noise = monthly_rain_and_hindcast(12, leads=[0.5, 1.5], seed=1)[1]
    model = rain.qr.mos({"real": first, "noise": noise}, cv=HALVES)
    assert_allclose(model["model_weight"].sel(lead=1.5, month=[4, 12]).sum("model"), 1)
    expected = rain.qr.mos(first, cv=HALVES).qr.skill(by="month")["skill"]
    own = model["model_skill"].sel(model="real", drop=True)
    xr.testing.assert_allclose(own.transpose(*expected.dims), expected)


@pytest.mark.parametrize("options", RECIPES, ids=str)
def test_noise_gets_little_weight(options):
    weights = []
    for seed in range(10):
        rain, good = rain_and_hindcast(predictable=0.5, seed=seed)
        noise = rain_and_hindcast(seed=100 + seed)[1]
        weights.append(rain.qr.mos({"n": noise, "g": good}, cv=None, **options)["model_weight"])
    assert np.min(weights) >= 0
    assert_allclose(np.sum(weights, axis=1), 1)
    assert np.mean(weights, axis=0)[0] < 0.25


def test_weights_of_indices_are_pratts_shares_of_least_squares():
    indices = {name: run.mean(["lat", "lon"]) for name, run in RUNS.items()}
    indices["poor"] = RAIN[:, 0, 0].drop_vars(["lat", "lon"])
    series = RAIN.mean(["lat", "lon"])
    model = series.qr.mos(indices, reduce="local", method="gaussian", cv=None)
    x = np.stack([index - index.mean() for index in indices.values()], axis=1)
    shares = np.linalg.lstsq(x, series.values, rcond=None)[0] * (x.T @ series.values)
    assert_allclose(model["model_weight"], shares / shares.sum())


def test_more_modes_than_one_model_has():
    indices = {name: run.mean(["lat", "lon"]) for name, run in RUNS.items()}
    assert RAIN.qr.mos(indices, x_modes=2, cv=HALVES)["model_skill"].notnull().all()


def test_selecting_a_model_does_not_pass_for_its_forecast(warns_once):
    model = RAIN.qr.mos(RUNS, cv=HALVES)
    found = warns_once("still combines", model.sel(model="poor").qr.predict, RUNS)
    xr.testing.assert_equal(found, model.qr.predict(RUNS))
    results = [model.qr.skill(), model.qr.verify(), model.qr.validate(), model.qr.probabilities()]
    assert not any("model" in result.coords for result in results)


def test_a_target_with_models_of_its_own(warns_once):
    rain = xr.Dataset({"x": RAIN, "y": RAIN**2}).to_dataarray("model", "rain")
    model = rain.qr.mos(RUNS, cv=HALVES)
    assert model["model_skill"].dims == ("hindcast_model", "quantile", "model", "lat", "lon")
    found = warns_once("from poor", model.sel(model="y").qr.predict, {"good": FIRST})
    xr.testing.assert_allclose(found, rain.qr.mos(FIRST).qr.predict(FIRST).sel(model="y"))


def test_the_dry_mask_travels(tmp_path):
    rain, hindcast = monthly_rain_and_hindcast(12, leads=[0.5, 1.5])
    rain[rain["time.month"] == 12, 0, 1] = 0
    assert DRY_MASK not in rain.qr.mos(hindcast, cv=None).coords
    rain.qr.mos(hindcast, cv=HALVES, dry=1).to_netcdf(tmp_path / "model.nc")
    model = xqr.open_dataset(tmp_path / "model.nc").load()
    forecast = hindcast.isel(S=-1)
    results = [model, model.qr.predict(forecast), model.qr.probabilities(forecast)]
    for result in [*results, model.qr.probabilities(), model.qr.skill(), model.qr.verify()]:
        mask = result.coords[DRY_MASK]
        assert mask.dtype == bool
        assert np.argwhere(mask.values).tolist() == [[0, 1]]


def test_times_are_marked_with_the_latest_start(warns_once):
    rain, early = monthly_rain_and_hindcast(12, starts=[9], leads=[2.5])
    late = monthly_rain_and_hindcast(12, starts=[10], leads=[1.5])[1]
    runs = {"early": early, "late": late}
    model = rain.qr.mos(runs, cv=HALVES)
    assert heading(model).endswith("from October")
    assert noted_lead(model.qr.predict(runs), "time") == 1
    assert noted_lead(warns_once("late", model.qr.predict, {"early": early}), "time") == 2
    lagged = rain.qr.mos(early, lag=1, cv=HALVES)
    assert noted_lead(lagged, "time") == noted_lead(lagged.qr.predict(early), "time") == 3
    assert noted_lead(RAIN.qr.mos(FIRST, cv=HALVES), "time") is None


def test_the_heading_of_tanzania(real_data):
    rain, run = (xqr.open_dataset(real_data / f"tanzania/{n}.nc") for n in ("chirps", "flor_b01"))
    assert heading(rain.qr.mos(run, cv=HALVES)) == "Precipitation, OND 1982 to 2018, from September"
