"""Small forecasts that several files draw."""

import pytest

import xqr
from tests.seasonal import monthly_rain_and_hindcast


@pytest.fixture(scope="session")
def monthly():
    """Monthly rain, hindcasts from November at three leads, and their model."""
    rain, hindcast = monthly_rain_and_hindcast(starts=[11])
    return rain, hindcast, rain.qr.mos(hindcast, cv=xqr.SplitHalves())


@pytest.fixture(scope="session")
def outlook(monthly):
    """The terciles of the three leads from November 2014."""
    _, hindcast, model = monthly
    return model.qr.probabilities(hindcast.isel(S=[-1]))


@pytest.fixture(scope="session")
def scores(monthly):
    return monthly[2].qr.verify()
