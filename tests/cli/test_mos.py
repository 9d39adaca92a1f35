import numpy as np
import pytest
import xarray as xr

import xqr
from tests.seasonal import rain_and_hindcast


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
