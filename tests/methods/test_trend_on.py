"""`trend(on=)`: a slow series takes the place of time."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xqr
from tests.oracles import highs_coef
from tests.synthetic import dates
from xqr.core.status import Status

YEARS = np.arange(1985, 2005)
RNG = np.random.default_rng(0)
WARMING = xr.DataArray(
    (YEARS - 1985) / 20 + RNG.normal(0, 0.1, 20),
    {"year": YEARS},
    name="warming",
    attrs={"units": "K"},
)
MONTHLY = xr.DataArray(
    np.repeat(WARMING.values, 12) + RNG.normal(0, 0.1, 240),
    {"time": dates("1985-01-01", 240, "MS")},
    name="warming",
)


def target(step="D", calendar="standard", first="1990-01-01"):
    time = xr.date_range(first, "1999-12-30", freq=step, calendar=calendar)
    noise = np.random.default_rng(1).normal(size=(len(time), 2))
    y = xr.DataArray(noise, {"time": time}, ("time", "cell"), "tas", {"units": "K"})
    return y.copy(data=noise + 2 * of_each_year(y)[:, None])


def of_each_year(y):
    return np.interp(y["time"].dt.year, YEARS, WARMING, np.nan, np.nan)


def assert_fits(model, y, values):
    design = np.column_stack([np.ones(len(y)), values])
    assert_allclose(model["coef"][0, :, 0], highs_coef(design, y.values[:, 0], 0.73), atol=1e-7)
    assert_allclose(model["slope"], model["coef"].sel(term="warming"))


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize("stamps", [None, "YS", "YE", "YS-JUL"])
def test_a_day_takes_the_value_of_its_year_however_that_is_stamped(stamps, calendar):
    y, on = target(calendar=calendar), WARMING
    if stamps:
        on = on.rename(year="time").assign_coords(time=dates("1985-01-01", 20, stamps))
    model = y.qr.trend(0.73, on=on)
    assert_fits(model, y, of_each_year(y))
    assert model["slope"].attrs["units"] == "K/K"


def test_a_day_takes_the_value_of_its_month_and_a_year_or_season_the_mean_of_its_own():
    y = target()
    months = 12 * (y["time"].dt.year - 1985) + y["time"].dt.month - 1
    assert_fits(y.qr.trend(0.73, on=MONTHLY), y, MONTHLY.values[months])
    yearly = y.resample(time="YS").mean()
    assert_fits(
        yearly.qr.trend(0.73, on=MONTHLY), yearly, MONTHLY.values.reshape(20, 12).mean(1)[5:15]
    )
    winters = y.qr.seasonal("DJF").dropna("time")
    means = [MONTHLY.values[12 * k - 1 : 12 * k + 2].mean() for k in range(6, 15)]
    assert_fits(winters.qr.trend(0.73, on=MONTHLY), winters, means)


def test_times_that_the_series_lacks_are_left_out_and_too_many_of_them_are_loud(warns_once):
    y = target()
    model = y.qr.trend(0.73, on=WARMING.sel(year=slice(1992, None)))
    assert model.attrs["pairing"].startswith("2921 of 3651 times")
    warns_once("interpolate", y.qr.trend, on=WARMING[::4])
    with pytest.raises(xqr.InputError, match="no times in common"):
        y.qr.trend(on=WARMING[:3])


def test_levels_give_every_season_or_every_day():
    y = target()
    model = y.qr.trend(0.5, on=WARMING, by="season")
    found = model.qr.predict([1.5, 2])
    expected = model["coef"].sel(term="intercept") + model["slope"] * found["warming"]
    assert found.dims == ("quantile", "warming", "season", "cell")
    assert_allclose(found, expected.transpose(*found.dims))
    assert_allclose(model.sel(season="JJA").qr.predict(2), found.sel(season="JJA", warming=[2]))
    by_year = model.qr.predict(WARMING)
    assert_allclose(by_year[:, 3], model.qr.predict(WARMING.values[3])[:, 0])

    smooth = y.qr.trend(0.5, on=WARMING, harmonics=1)
    days = xr.DataArray(2.0, [("time", dates("2090-01-01", 365, "D"))])
    assert_allclose(smooth.qr.predict([2.0])[:, 0], smooth.qr.predict(days))


def test_each_member_may_have_its_own_series():
    y = target().rename(cell="member").assign_coords(member=[1, 2])
    on = WARMING * xr.DataArray([1, 2], {"member": [1, 2]})
    slopes = y.qr.trend(0.5, on=on.rename("warming"))["slope"][0]
    assert_allclose(slopes * [1, 2], y.qr.trend(0.5, on=WARMING)["slope"][0])


@pytest.mark.parametrize(
    ("x", "message"),
    [([2050], "not years"), (["2050-01-01"], "list of numbers"), (target(), "lack")],
)
def test_times_are_not_taken_for_levels(x, message):
    with pytest.raises(xqr.InputError, match=message):
        target().qr.trend(on=WARMING).qr.predict(x)


def test_several_series_and_a_seasonal_cycle_are_loud():
    y = target()
    with pytest.raises(xqr.InputError, match="one series"):
        y.qr.trend(on=xr.Dataset({"a": WARMING, "b": WARMING}))
    cycle = (MONTHLY + 3 * np.sin(MONTHLY["time"].dt.month * np.pi / 6)).rename("warming")
    y += 3 * np.sin(y["time"].dt.month * np.pi / 6)  # which it would explain
    assert (y.qr.trend(on=cycle.chunk())["status"] == Status.SEASONAL_CYCLE).all()


@pytest.mark.parametrize("step", ["QS-DEC", "QE-NOV", "YS-OCT", "YE-JUN"])
@pytest.mark.filterwarnings("ignore:each value of")
def test_means_from_resample_are_paired_with_their_own_months(step):
    means = MONTHLY.resample(time=step).mean()[1:-1]
    y = (2 * means).rename("tas").drop_isel(time=7)
    for on in (MONTHLY, means):
        assert_allclose(y.qr.trend(0.5, on=on, dither=False)["slope"], 2)


def test_a_water_year_is_a_guess_and_says_so(warns_once):
    means = MONTHLY.resample(time="YS-OCT").mean()[1:-1]
    model = warns_once(
        "'warming' is taken for the twelve months from October", target().qr.trend, 0.73, on=means
    )
    y = target()
    own = means.sel(time=y["time"], method="ffill")
    assert_fits(model, y, own.values)


def test_december_takes_the_value_of_its_own_winter():
    winters = MONTHLY.qr.seasonal("DJF").dropna("time")
    y = target()
    y = y.sel(time=y["time"].dt.season == "DJF")
    winter = (y["time"].dt.year + (y["time"].dt.month == 12)).values
    own = winters.values[np.searchsorted(winters["time"].dt.year, winter)]
    assert_fits(y.qr.trend(0.73, on=winters), y, own)


def test_one_year_of_a_dated_series_and_one_day_of_a_model_still_mean_that():
    dated = WARMING.rename(year="time").assign_coords(time=dates("1985-01-01", 20, "YS"))
    model = target().qr.trend([0.3, 0.5], on=dated, harmonics=1)
    whole = model.qr.predict(dated)
    assert_allclose(model.qr.predict(dated[[4]]), whole[:, [4]])
    assert_allclose(model.sel(dayofyear=200).qr.predict(dated), whole.sel(dayofyear=[200]))
    with pytest.raises(xqr.InputError, match="probabilities needs times"):
        model.qr.probabilities([2.0], thresholds=4)
    days = xr.DataArray(2.0, [("time", dates("2090-07-01", 3, "D"))])
    median = model.qr.predict(days).sel(quantile=0.5, drop=True)
    assert_allclose(model.qr.probabilities(days, thresholds=median), 0.5)


def test_germany_warms_faster_than_the_globe(real_data):
    tmax = xqr.open_dataset(real_data / "germany" / "stations.nc")["tmax"].load()
    globe = xqr.open_dataset(real_data / "text" / "gistemp_GLB.csv").resample(time="YS").mean()
    model = tmax.qr.trend(0.95, on=globe, harmonics=2, confidence=0.95)
    assert 1 < model["slope"].mean() < 4
    found = model.qr.bands([0.5, 2.0])
    assert ((found["upper"] - found["lower"]).diff("gistemp_GLB") > 0).all()
