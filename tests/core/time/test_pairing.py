"""Which times go together. The target is a line in the predictor, so any slip spoils the fit."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xqr
from tests.synthetic import dates


def noise(time, name="x"):
    values = np.random.default_rng(0).normal(size=len(time))
    return xr.DataArray(values, {"time": time}, "time", name)


def target(time):
    return 1 + 2 * noise(time, "y")


def assert_paired(y, x, count):
    model = y.qr.fit(x, 0.5)
    assert_allclose(model["coef"].squeeze(), [1, 2], atol=1e-9)
    assert model["n_obs"].item() == count
    return model


def months(day):
    return dates("1990-01-01", 48, "MS") + np.timedelta64(day - 1, "D")


@pytest.mark.parametrize(
    ("left", "right"),
    [
        (months(1), months(16)),
        (months(15), dates("1990-01-01", 48, "ME")),
        (months(1), dates("1990-01-01", 48, "ME", "360_day")),
        (dates("1990-01-01", 48, "D"), dates("1990-01-01T12", 48, "D")),
        (dates("1990-01-01", 48, "6h"), dates("1990-01-01", 48, "6h", "noleap")),
        (dates("1990-11-01", 48, "YS-NOV"), dates("1990-09-01", 48, "YS-SEP")),
        (dates("1990-11-01", 48, "YS-NOV"), dates("1990-01-01", 48, "YS")),
        (dates("1990-07-01", 48, "YS-JUL"), dates("1990-12-31", 48, "YE")),
        (dates("1990-12-31", 48, "YE"), dates("1990-01-01", 48, "YS")),
        (dates("1990-11-01", 48, "YS-NOV"), np.arange(1990, 2038)),
        (np.arange(1990.5, 2038), np.arange(1990, 2038)),
    ],
)
def test_stamps_may_differ(left, right):
    assert "48 of 48 times paired" in assert_paired(target(left), noise(right), 48).pairing


def test_noleap_days_pair_with_real_days_by_date():
    real = dates("1999-06-01", 800, "D")
    x = noise(real).convert_calendar("noleap")
    assert_paired(target(real), x, 799)


def test_one_month_a_year_is_picked_from_a_monthly_predictor():
    monthly = dates("1990-01-01", 240, "MS")
    assert_paired(target(monthly)[6::12], noise(monthly), 20)


def test_seasons_pair_with_seasons_but_not_with_one_of_their_months():
    monthly = dates("1990-01-01", 240, "MS")
    winters = target(monthly).qr.seasonal("DJF")
    assert_paired(winters, noise(monthly).qr.seasonal("DJF"), 19)
    with pytest.raises(xqr.InputError, match=r"covering 3 months.*qr\.seasonal"):
        winters.qr.fit(noise(monthly))


def test_the_overlap_is_used_and_counted_in_any_order():
    time = dates("1990-01-01", 900, "D")
    winter = np.flatnonzero(time.month.isin([12, 1, 2]))
    model = assert_paired(target(time)[winter[::-1]], noise(time)[31:], len(winter) - 31)
    assert model.pairing.startswith(f"{len(winter) - 31} of {len(winter)} times")


@pytest.mark.parametrize(
    ("right", "message"),
    [
        (dates("1990-01-01", 99, "D", "360_day"), "360_day"),
        (dates("1990-01-01", 99, "3h"), "daily but 'x' is 3-hourly"),
        (dates("1990-01-01", 99, "MS"), "daily but 'x' is monthly"),
        (dates("2000-01-01", 9, "D"), "1990-01-01 to 1990-04-09.*2000-01-01 to 2000-01-09"),
    ],
)
def test_what_cannot_be_paired_is_named(right, message):
    with pytest.raises(xqr.InputError, match=message):
        target(dates("1990-01-01", 99, "D")).qr.fit(noise(right))


def forecast(truth, starts, leads, offsets):
    """A perfect ensemble mean: each lead holds the truth so many rows after its start."""
    rows = np.add.outer(starts, offsets)
    values = truth.values[rows][..., None] + [-1, 1]
    coords = {"init": truth["time"].values[starts], leads.dims[0]: leads}
    return xr.DataArray(values, coords, ("init", leads.dims[0], "member"), "x")


@pytest.mark.parametrize(
    ("freq", "leads"),
    [
        ("MS", xr.Variable("L", [0.5, 1.5, 4.5], {"units": "months"})),
        ("MS", xr.Variable("lead", [0, 1, 4], {"units": "months"})),
        ("MS", xr.Variable("forecastMonth", [1, 2, 5])),
        ("D", xr.Variable("step", np.array([0, 1, 4], "timedelta64[D]"))),
        ("D", xr.Variable("lead_time", [0, 24, 96], {"units": "hours"})),
        ("YS", xr.Variable("lead", [0, 1, 4], {"units": "years"})),
    ],
)
def test_leads_are_fitted_one_by_one_at_their_valid_times(freq, leads):
    time = dates("1800-01-01", 250, freq)
    x = forecast(noise(time), np.arange(9, 240, 12), leads, [0, 1, 4])
    model = target(time).qr.fit(x, 0.5)
    assert_allclose(model["coef"].squeeze().transpose("lead", "term"), [[1, 2]] * 3, atol=1e-9)
    prediction = model.qr.predict(x.isel({"init": -1, leads.dims[0]: 2}))
    assert prediction.item() == pytest.approx(target(time)[237 + 4].item())


def test_a_lead_is_recognised_in_other_units_and_refused_without_any():
    time = dates("1990-01-01", 250, "D")
    hours = xr.Variable("lead", [24, 48], {"units": "hours"})
    x = forecast(noise(time), np.arange(200), hours, [1, 2])
    model = target(time).qr.fit(x, 0.5)
    in_days = x.assign_coords(lead=("lead", [1, 2], {"units": "days"}))
    assert_allclose(model.qr.predict(in_days), model.qr.predict(x))
    with pytest.raises(xqr.InputError, match="valid time is unknown"):
        target(time).qr.fit(x.assign_coords(lead=[1, 2]))
