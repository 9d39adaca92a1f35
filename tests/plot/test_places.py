"""The place that `cell=` means, and the period in a title."""

import numpy as np
import pytest

import xqr
from tests.seasonal import rain_and_hindcast
from tests.synthetic import dates, index_and_rain

RAIN, HINDCAST = rain_and_hindcast(years=15)
MODEL = RAIN.where(RAIN["lon"] < 20).qr.mos(HINDCAST)


def test_a_place_at_sea_gets_the_nearest_land(warns_once):
    figure = warns_once("lat 2, lon 16", MODEL.qr.plot, "fan", cell={"lat": 2, "lon": 19})
    assert "lon 16" in figure.get_suptitle() + figure.axes[0].get_title()
    median = MODEL["prediction"].sel(lat=2, lon=16, quantile=0.5)
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), median)


@pytest.mark.parametrize("stations", [False, True])
def test_a_place_outside_is_refused(stations):
    data = RAIN.stack(station=["lat", "lon"]).reset_index("station") if stations else RAIN
    assert data.qr.plot(cell={"lat": 11, "lon": 351}).axes[0].lines
    with pytest.raises(xqr.InputError, match="outside the data"):
        data.qr.plot(cell={"lat": 60, "lon": -120})


def test_a_level_outside_is_refused():
    with pytest.raises(xqr.InputError, match="runs from -10 to 10"):
        RAIN.qr.plot(cell={"lat": 60})


def test_a_map_is_titled_by_the_season_that_is_forecast():
    index, rain = index_and_rain(dates("1991-01-01", 360, "MS"))
    sst = index.qr.seasonal("SON")
    model = rain.qr.seasonal("DJF").qr.mos(sst, lag=3)
    for result in (model.qr.predict(sst[-1:]), model.qr.probabilities(sst)):
        figure = result.qr.plot()
        assert "DJF 2020/21" in figure.get_suptitle() + figure.axes[0].get_title()
