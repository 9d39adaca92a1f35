"""Harmonics, splines, --on, bands and simulate give on the command line what they do in Python."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xqr


@pytest.fixture
def data(folder):
    time = xr.date_range("1991-01-01", periods=360, freq="MS")
    warming = np.linspace(0, 1, len(time))
    noise = np.random.default_rng(0).normal(size=len(time))
    data = xr.Dataset({"tas": ("time", 2 * warming + noise), "gmt": ("time", warming)})
    data = data.assign_coords(time=time)
    data.to_netcdf("both.nc")
    return data


def test_a_trend_on_a_series_through_to_its_bands_and_series(run, data):
    levels = np.arange(1, 10, 0.5) / 10
    model = data.qr.trend(levels, on="gmt", harmonics=1, confidence=0.9)
    options = "-q 0.1:0.95:0.05 --harmonics 1 --confidence 0.9"
    run(f"trend both.nc --on gmt {options} -o model.nc")
    run(f"trend both.nc -v tas --on both.nc --on-var gmt {options} -o slopes.csv")
    table = pd.read_csv("slopes.csv").set_index(["quantile", "dayofyear"])
    assert_allclose(table["slope"].to_xarray(), model["slope"])
    assert "on=gmt" in run("info model.nc").output

    run("bands model.nc --at 1.5,2 --confidence 0.8 -o bands.nc")
    assert_allclose(xqr.open_dataset("bands.nc")["upper"], model.qr.bands([1.5, 2], 0.8)["upper"])
    run("simulate model.nc --at 2 --period 2050-03:2051 --members 2 --seed 3 -o series.nc")
    dates = xr.date_range("2050-03", "2051-12", freq="MS")
    level = xr.DataArray(2.0, [("time", dates)], name="gmt")
    assert_allclose(
        xqr.open_dataset("series.nc")["tas"], model.qr.simulate(level, members=2, seed=3)
    )


def test_splines_and_their_knots_in_a_table(run, data):
    run("least-squares both.nc -v tas -p gmt --splines gmt=2 -o named.csv")
    run("least-squares both.nc -v tas -p gmt --splines 2 -o all.csv")
    table = pd.read_csv("named.csv")
    assert table.equals(pd.read_csv("all.csv"))
    assert_allclose(table[["knot_gmt_0", "knot_gmt_1", "knot_gmt_2"]], [[0, 0.5, 1]])


def test_a_baseline_may_lie_outside_the_period(run):
    rain = xqr.open_dataset("rain.nc")
    (3 * rain + 5).to_netcdf("run.nc")
    first, last = rain["time"].dt.year.values[[0, -1]]
    run("pca rain.nc --modes 2 -o modes.nc")
    run(f"transform modes.nc run.nc --baseline {first}:{last} --period {last} -o scores.nc")
    expected = xqr.open_dataset("modes.nc")["scores"][-1:]
    assert_allclose(xqr.open_dataset("scores.nc")["scores"], expected, rtol=1e-5)


def test_remedies_are_options(run, refusal, data):
    run("trend both.nc -v tas -o model.nc")
    assert "with --confidence 0.95, and without --ar" in refusal("bands model.nc --at 2030 -o a.nc")
    assert "-q 0.01,0.05:0.95:0.05,0.99" in refusal("simulate model.nc --period 2030 -o a.nc")
    assert "--at" in refusal("predict model.nc -o a.nc")
    assert "neither a file nor" in refusal("trend both.nc --on absent -o a.nc")
    assert "a name with each" in refusal("fit both.nc -p gmt --splines 3,gmt=2 -o a.nc")
