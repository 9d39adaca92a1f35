"""Headings name the variable, the period and the start, whichever way a forecast came."""

import pytest
import xarray as xr

from tests.seasonal import monthly_rain_and_hindcast
from xqr.core.subject import heading

RAIN, HINDCAST = monthly_rain_and_hindcast()


def test_each_lead_knows_its_start_also_from_a_file(tmp_path):
    forecast = RAIN.qr.mos(HINDCAST).qr.predict(HINDCAST.isel(S=[-1]))
    forecast.to_netcdf(tmp_path / "a.nc")
    for data in (forecast, xr.load_dataarray(tmp_path / "a.nc")):
        assert heading(data.isel(lead=2, time=2)) == "Rain, January 2015, from November"
        assert (
            heading(data.isel(lead=2, time=2, drop=False).drop_vars("lead")) == "Rain, January 2015"
        )


def test_a_start_does_not_spread_to_forecasts_that_are_joined(tmp_path):
    parts = []
    for lead in (0, 1):
        runs = HINDCAST.isel(L=[lead])
        parts.append(RAIN.qr.mos(runs).qr.probabilities(runs.isel(S=[-1])))
    both = xr.concat(parts, "time")
    assert heading(both.isel(time=0)) == "Rain, November 2014, from November"
    assert heading(both.isel(time=1)) == "Rain, December 2014"
    both.qr.to_cpt(tmp_path / "a.tsv")
    assert "cpt:S" not in (tmp_path / "a.tsv").read_text()


@pytest.mark.parametrize("starts", [slice(None), slice(1, None, 2)])
def test_januaries_are_not_taken_for_years(starts):
    model = RAIN.qr.mos(HINDCAST.isel(L=[2], S=starts))
    january = model.sel(month=1) if "month" in model.dims else model
    assert heading(january.qr.verify()) == "Rain, January 1992 to 2015, from November"


def test_a_season_is_named_once(tmp_path):
    runs = HINDCAST.isel(S=slice(1, None, 2)).qr.seasonal("NDJ")
    model = RAIN.qr.seasonal("NDJ").dropna("time").qr.mos(runs)
    chances = model.qr.probabilities(runs).isel(time=[-1])
    assert heading(chances) == "Rain (mean), NDJ 2014/15, from November"
    assert heading(model.qr.skill()) == "Rain (mean), NDJ 1991/92 to 2014/15, from November"
    chances.qr.to_cpt(tmp_path / "a.tsv")
    assert "cpt:S=2014-11-01T00:00, cpt:T=2014-11/2015-01" in (tmp_path / "a.tsv").read_text()


@pytest.mark.parametrize(
    ("name", "attrs", "expected"),
    [
        ("t2m", {}, "t2m"),
        (
            "pr",
            {"long_name": "pr", "standard_name": "lwe_precipitation_rate"},
            "Precipitation rate",
        ),
        ("tos", {"long_name": "mean SST"}, "mean SST"),
    ],
)
def test_the_variable_goes_by_its_most_readable_name(name, attrs, expected):
    assert heading(xr.DataArray(1.0, name=name, attrs=attrs)) == expected
