"""Lags, named models and the pairing of two files, from the command line."""

import numpy as np
import pytest
import xarray as xr

from tests.seasonal import another_model, monthly_rain_and_hindcast, rain_and_hindcast
from tests.synthetic import dates, index_and_rain


@pytest.fixture
def seasons(folder):
    index, rain = index_and_rain(dates("1991-01-01", 360, "MS"))
    index.qr.seasonal("JAS").to_netcdf("jas.nc")
    rain.qr.seasonal("OND").to_netcdf("ond.nc")


def test_info_shows_how_two_files_would_be_paired(run, seasons):
    guessed = run("info ond.nc jas.nc").stdout
    assert "from OND 1991 with JAS 1991" in guessed
    assert "do not overlap; state the pairing: --lag 3 pairs" in guessed
    stated = run("info ond.nc jas.nc --lag 15").stdout
    assert "29 of 30 times paired with lag=15" in stated
    assert "warning" not in stated


def test_info_pairs_each_end_of_the_leads_and_names_a_problem(run, folder):
    rain, hindcast = monthly_rain_and_hindcast(12)
    rain.to_netcdf("obs.nc")
    hindcast.to_netcdf("runs.nc")
    assert "from 1991-05 with 1991-05" in run("info obs.nc runs.nc").stdout.split("last lead")[1]
    index_and_rain(dates("1991-01-01", 40, "D"))[0].to_netcdf("days.nc")
    assert "problem    'rain' is monthly but" in run("info obs.nc days.nc").stdout


def test_info_still_joins_two_parts_of_an_archive(run, folder):
    rain = index_and_rain()[1]
    rain[:20].to_netcdf("a.nc")
    rain[20:].to_netcdf("b.nc")
    assert "40 steps" in run("info a.nc b.nc").stdout


def test_a_lag_is_saved_and_a_model_says_how_it_was_paired(run, seasons):
    result = run("mos ond.nc jas.nc --lag 3 --floor none -o model.nc")
    assert "pairing: 30 of 30 times paired with lag=3" in result.stdout
    assert not result.stderr
    assert "from OND 1991 with JAS 1991" in run("info model.nc").stdout
    assert np.isnan(xr.load_dataset("model.nc")["floor"])
    run("fit ond.nc jas.nc --lag index=3 -o fit.nc")
    run("predict fit.nc jas.nc -o out.nc")
    assert (xr.load_dataset("out.nc")["time"].dt.month == 11).all()


def test_models_by_name(run, refusal, folder):
    rain, first = rain_and_hindcast(years=20, shape=(3, 4))
    named = {"cfsv2": first, "nasa": another_model(first, 1, 1)}
    for path, data in zip(("obs.nc", "1.nc", "2.nc"), (rain, *named.values()), strict=True):
        data.to_netcdf(path)
    assert "hindcasts: cfsv2, nasa" in run("mos obs.nc cfsv2=1.nc nasa=2.nc -o model.nc").stdout
    model = rain.qr.mos(named)
    for command in ("predict", "probabilities"):
        run(f"{command} model.nc nasa=2.nc cfsv2=1.nc -o {command}.nc")
        np.testing.assert_allclose(
            xr.load_dataarray(f"{command}.nc"), getattr(model.qr, command)(named)
        )
    assert "'nasa'" in refusal("predict model.nc cfsv2=1.nc geos=2.nc -o out.nc")
    assert "NAME=2.nc" in refusal("mos obs.nc cfsv2=1.nc 2.nc -o out.nc")
