from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xqr
from tests.seasonal import another_model, rain_and_hindcast


@pytest.fixture
def pair(folder):
    rain, hindcast = rain_and_hindcast(years=20, shape=(3, 4))
    rain[:, 0, 0] *= 0.1
    rain.to_netcdf("obs.nc")
    hindcast.to_netcdf("a.nc")
    return rain, hindcast


@pytest.mark.parametrize(
    ("line", "options"),
    [
        ("--method gaussian --cv leave-out:5", {"method": "gaussian", "cv": xqr.LeaveOut(5)}),
        ("--no-regularize --x-modes 4 --modes 1", {"regularize": False, "x_modes": 4, "modes": 1}),
        ("--reduce local --dry 1 -q 0.2", {"reduce": "local", "dry": 1, "quantiles": 0.2}),
    ],
)
def test_options_reach_the_method_and_the_skill_is_printed(run, pair, line, options):
    printed = run(f"mos obs.nc a.nc {line} -o model.nc").output
    expected = pair[0].qr.mos(pair[1], **options)
    np.testing.assert_allclose(xr.load_dataset("model.nc")["prediction"], expected["prediction"])
    assert f"{expected.qr.skill()['skill'][0].mean().item():.3f}" in printed


def test_two_models_are_combined_and_predict(run, pair):
    rain, first = pair
    second = rain_and_hindcast(years=20, shape=(3, 4), seed=1)[1]
    second.to_netcdf("b.nc")
    run("mos obs.nc a.nc --also b.nc --cv none -o model.nc")
    run("predict model.nc a.nc b.nc -o quantiles.nc")
    named = {"a": first, "b": second}
    expected = rain.qr.mos(named, cv=None).qr.predict(named)
    np.testing.assert_allclose(xr.load_dataarray("quantiles.nc"), expected)


def test_too_many_modes_are_refused(refusal, pair):
    assert "x_modes=50" in refusal("mos obs.nc a.nc --x-modes 50 -o model.nc")


@pytest.fixture
def three(run, pair):
    rain, first = pair
    runs = {"flor_b01": first}
    runs |= {name: another_model(first, 1, k) for k, name in enumerate(["flor_a06", "cansips"])}
    for name, hindcast in runs.items():
        hindcast.to_netcdf(f"{name}.nc")
        hindcast[-2:].to_netcdf(f"{name}_1999_2000.nc")
        hindcast[-3:-2].to_netcdf(f"{name}_1998.nc")
    return rain, runs


def test_weights_and_own_skills_are_printed(run, three):
    rain, runs = three
    named = " ".join(f"{name}={name}.nc" for name in runs)
    printed = run(f"mos obs.nc {named} -o model.csv").output
    model = rain.qr.mos(runs).sel(model="cansips")
    numbers = [f"{model[name].mean().item():.3f}" for name in ("model_weight", "model_skill")]
    assert ["cansips", *numbers] in [line.split() for line in printed.splitlines()]
    assert "training" not in Path("model.csv").read_text().splitlines()[0]


@pytest.mark.parametrize(
    ("files", "years"),
    [
        ("flor_a06=flor_a06_1999_2000.nc flor_b01=flor_b01_1999_2000.nc", 2),
        ("flor_a06_1999_2000.nc flor_b01_1999_2000.nc", 2),
        ("flor_a06_1998.nc flor_b01_1998.nc flor_a06_1999_2000.nc flor_b01_1999_2000.nc", 3),
    ],
)
@pytest.mark.filterwarnings("default::xqr.FitWarning")
def test_a_late_model_is_left_out(run, three, files, years):
    rain, runs = three
    run("mos obs.nc flor_b01.nc --also flor_a06.nc --also cansips.nc --cv none -o model.nc")
    said = run(f"predict model.nc {files} -o quantiles.nc").stderr
    assert said.count("no forecast from cansips") == 1
    del runs["cansips"]
    model = rain.qr.mos(runs, cv=None)
    found = xr.load_dataarray("quantiles.nc")
    np.testing.assert_allclose(found, model.qr.predict(runs)[:, -years:], rtol=1e-6)
    assert found.attrs["missing_models"] == "cansips"
    assert "no forecast from cansips" in run(f"probabilities model.nc {files} -o p.nc").stderr


def test_fewer_files_that_name_no_model_are_refused(run, refusal, three):
    run("mos obs.nc flor_b01.nc --also flor_a06.nc --also cansips.nc --cv none -o model.nc")
    assert "NAME=FILE" in refusal("predict model.nc a.nc flor_a06_1998.nc -o quantiles.nc")
