"""Forecasts in the layouts that centres use. Each is perfect, so only a wrong match loses skill."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import xqr
from tests.seasonal import monthly_rain_and_hindcast


def noise(time):
    return xr.DataArray(np.random.default_rng(0).normal(size=len(time)), {"time": time}, name="obs")


DAYS = noise(pd.date_range("2000-01-01", "2020-12-31"))
MONTHS = noise(pd.date_range("1990-01-01", "2020-12-01", freq="MS"))
WEEKLY = pd.date_range("2000-01-06", "2012-10-01", freq="7D")


def by_lead(starts=WEEKLY, days=(14, 28), dims=("time", "horizon")):
    leads = pd.to_timedelta(days, "D")
    values = np.stack([DAYS.sel(time=starts + lead).values for lead in leads], axis=1)
    return xr.DataArray(values, {dims[0]: starts, dims[1]: leads}, dims, "forecast")


def assert_perfect(y, x, **options):
    model = y.qr.fit(x, 0.5, **options)
    assert_allclose(model["coef"].isel(term=1), 1)
    assert_allclose(model.qr.predict(x).qr.skill(y)["skill"], 1)
    return model


@pytest.mark.parametrize("in_hours", [False, True])
@pytest.mark.parametrize("name", ["prediction_timedelta", "tau"])
def test_any_dimension_of_durations_is_a_lead(name, in_hours):
    x = by_lead(dims=("time", name))
    if in_hours:
        x = x.assign_coords({name: (name, [336, 672], {"units": "hours"})})
    assert assert_perfect(DAYS, x).sizes["lead"] == 2
    for forecast in (x, x.isel({name: 1})):
        assert_allclose(forecast.expand_dims(quantile=[0.5]).qr.skill(DAYS)["skill"], 1)


@pytest.mark.parametrize(
    "axis",
    [
        xr.Variable("back", pd.to_timedelta([-2, -1], "D")),
        xr.Variable("hour", [0, 12], {"units": "hours"}),
        xr.Variable("return_period", [10, 100], {"units": "years"}),
    ],
)
def test_other_lengths_of_time_stay_terms(axis):
    x = xr.DataArray(by_lead().values, {"time": WEEKLY, axis.dims[0]: axis}, name="x")
    assert DAYS.qr.fit(x).sizes["term"] == 3


@pytest.mark.parametrize("name", ["week", "hour"])
def test_a_lead_may_be_called_like_a_part_of_a_date(name):
    x = by_lead(dims=("init", name))
    assert_perfect(DAYS, x)
    assert_perfect(DAYS, x.assign_coords({name: (name, [1209600, 2419200], {"units": "s"})}))


def test_copernicus_numbers_pick_their_own_lead():
    rain, hindcast = monthly_rain_and_hindcast()
    expected = rain.qr.fit(hindcast).qr.predict(hindcast.isel(L=[1, 2]))
    lead = "forecastMonth", [1, 2, 3], {"units": "months"}
    x = hindcast.rename(L="forecastMonth").assign_coords(forecastMonth=lead)
    assert_allclose(rain.qr.fit(x).qr.predict(x.sel(forecastMonth=[2, 3])), expected)


def test_a_season_remembers_its_start_and_is_no_month(warns_once):
    rain, hindcast = monthly_rain_and_hindcast(starts=(8, 9), leads=np.arange(5) + 0.5)
    august, september = (hindcast[:, k::2].qr.seasonal("OND") for k in (0, 1))
    observed = rain.qr.seasonal("OND")
    model = observed.qr.fit(september)
    model.qr.predict(september[-1:])
    warns_once("starts in month 8", model.qr.predict, august)
    october = hindcast[:, 1::2].sel(L=1.5).mean("M").expand_dims(quantile=[0.5])
    warns_once("names a month", october.qr.skill, observed)


@pytest.mark.parametrize("every", [2, 4, 28])
def test_starts_of_any_frequency_meet_six_hourly_observations(every):
    obs = noise(pd.date_range("2001-01-01", "2013-01-01", freq="6h"))
    starts, leads = obs.indexes["time"][:-8:every], pd.to_timedelta([6, 24], "h")
    values = np.stack([obs.sel(time=starts + lead) for lead in leads], axis=1)
    assert_perfect(obs, xr.DataArray(values, {"time": starts, "step": leads}, name="x"))


def test_observations_by_start_and_lead_are_paired_lead_by_lead(warns_once):
    x = by_lead(dims=("forecast_time", "lead_time"))
    obs = by_lead(days=(28, 7, 14), dims=("init", "step")).rename("obs")
    model = assert_perfect(obs, x, cv=xqr.Blocks(2))
    assert_allclose(model.qr.skill()["skill"], 1)
    assert_allclose(model.qr.validate(x, obs)["re"], 1)
    quantiles = x.expand_dims(quantile=[0.5])
    assert_allclose(quantiles.qr.skill(obs)["skill"], 1)
    assert_allclose(x.qr.extremes(obs)["f_measure"], 1)
    assert_allclose((quantiles + 1).qr.skill(obs, reference=quantiles + 2)["skill"], 0.5)
    assert_allclose(x.qr.cca(obs)["correlation"], 1)
    assert obs.qr.mos(x, cv=None).qr.predict(x).qr.skill(obs)["skill"].min() > 0.9
    with pytest.raises(xqr.InputError, match="leads that both have"):
        obs.isel(step=[0, 1]).qr.fit(x)
    warns_once("paired by its start", obs.qr.fit, DAYS.rename("index"))


@pytest.mark.parametrize("freq", ["YS-MAR", "MS"])
def test_rare_starts_with_daily_leads_are_paired_by_day(freq):
    starts = pd.date_range("2000-01-01", "2019-12-01", freq=freq) + pd.Timedelta(days=4)
    model = assert_perfect(DAYS, by_lead(starts, dims=("init", "lead")), cv="loo")
    assert_allclose(model["prediction"].isel(lead=0).dropna("time").qr.skill(DAYS)["skill"], 1)


def lagged(days, lead_name, seed=0):
    """September and October from starts in August, whose members only together are perfect."""
    rng, rows = np.random.default_rng(seed), []
    sizes = np.arange(1, len(days) + 1)
    for year in range(1993, 2017):
        for month in (9, 10):
            errors = rng.normal(size=sizes.sum())
            members = iter(enumerate(errors - errors.mean()))
            for (start_month, day), size in zip(days, sizes, strict=True):
                start = pd.Timestamp(year, start_month, day)
                step = pd.Timestamp(year, month + 1, 1) - start
                lead = step if lead_name == "step" else month - 8
                truth = MONTHS.sel(time=f"{year}-{month}").item()
                for _ in range(size):
                    number, error = next(members)
                    rows.append((number, start, lead, truth + error))
    table = pd.DataFrame(rows, columns=["number", "time", lead_name, "forecast"])
    forecast = table.set_index(["number", "time", lead_name]).to_xarray()["forecast"]
    return forecast.assign_attrs(GRIB_dataType="fcmean")


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize("lead_name", ["step", "forecastMonth"])
@pytest.mark.parametrize("days", [[(8, 25)], [(8, 9), (8, 17), (8, 25), (9, 1)]])
def test_lagged_starts_are_one_ensemble_in_the_right_month(days, lead_name, chunked):
    x = lagged(days, lead_name)
    model = assert_perfect(MONTHS, x.chunk(time=20) if chunked else x)
    assert model["n_obs"].values.tolist() == [24, 24]
    issued = model.qr.predict(x.sel(time="2016")).dropna("time", how="all")
    assert_allclose(issued.sum("lead").squeeze(), MONTHS.sel(time=["2016-09-01", "2016-10-01"]))


@settings(max_examples=5)
@given(st.randoms(use_true_random=False))
def test_the_order_of_members_starts_and_dimensions_changes_nothing(random):
    x = lagged([(8, 17), (8, 25), (9, 1)], "forecastMonth")
    order = {dim: random.sample(range(size), size) for dim, size in x.sizes.items()}
    assert_perfect(MONTHS, x.isel(order).transpose(*random.sample(x.dims, x.ndim)))


def test_starts_in_one_month_count_their_leads_from_it():
    starts = pd.DatetimeIndex([f"{y}-09-{d:02}" for y in range(1993, 2017) for d in (3, 18)])
    truth = MONTHS.sel(time=[f"{year}-10-01" for year in range(1993, 2017)]).values
    errors = np.random.default_rng(1).normal(size=(24, 1)) * [1, -1]
    coords = {"S": starts, "L": ("L", [1.5], {"units": "months"})}
    assert_perfect(MONTHS, xr.DataArray((truth[:, None] + errors).reshape(-1, 1), coords, name="x"))


def test_steps_that_may_end_a_month_are_questioned(warns_once):
    x = lagged([(9, 1)], "step").drop_attrs()
    warns_once("GRIB_dataType", MONTHS.qr.fit, x)


@pytest.mark.parametrize("dim", [None, "hdate"])
@pytest.mark.parametrize("spelling", ["months", "years", "digits"])
def test_hdate_repeats_each_start_in_earlier_years(spelling, dim):
    issued, years = pd.DatetimeIndex(["2020-03-05", "2020-03-12"]), np.arange(2000, 2020)
    starts = pd.DatetimeIndex([start.replace(year=year) for start in issued for year in years])
    values = by_lead(starts).values.reshape(2, 20, 2)
    hdate = {
        "months": ("hdate", 12.0 * (years - 1960) + 6, {"units": "months since 1960-01-01"}),
        "years": years,
        "digits": 10000 * years + 305,
    }[spelling]
    coords = {"S": issued, "hdate": hdate, "L": ("L", [14.0, 28], {"units": "days"})}
    x = xr.DataArray(values, coords, name="x")
    assert assert_perfect(DAYS, x, dim=dim)["n_obs"].min() == 40
    assert assert_perfect(DAYS, x.isel(S=0), dim=dim)["n_obs"].min() == 20


@pytest.mark.parametrize("method", [xqr.fit, xqr.mos, xqr.least_squares])
def test_a_forecast_of_another_start_or_lead_is_noticed(method, warns_once):
    rain, hindcast = monthly_rain_and_hindcast(starts=(2, 3))
    hindcast = hindcast - hindcast["L"].values[:, None, None].astype(int)  # without its drift
    february, march = hindcast[:, 0::2], hindcast[:, 1::2]
    model = method(rain, march.sel(L=[0.5]))
    model.qr.predict(march.sel(L=[0.5]).isel(S=-1))
    warns_once("starts in month 2", model.qr.predict, february.sel(L=[1.5]))
    warns_once("lead", model.qr.predict, march.sel(L=[1.5]))
    warns_once("month", method(rain, march).qr.predict, february)


def test_undated_empty_rows_are_dropped_but_not_those_with_values():
    time = DAYS["time"].values.copy()
    time[[5, 9]] = np.datetime64("NaT")
    padded = DAYS.assign_coords(time=time)
    assert padded.where(padded["time"].notnull()).qr.trend()["n_obs"] == len(DAYS) - 2
    with pytest.raises(xqr.InputError, match="missing values"):
        padded.qr.trend()


def test_subx_hindcasts_of_the_mjo_meet_the_observed_day(real_data):
    observed = xqr.open_dataset(real_data / "formats/rmm1_observed.nc")["rmm1"]
    hindcast = xqr.open_dataset(real_data / "formats/subx_geos_rmm1.nc")["RMM1"].sel(L=[0.5, 9.5])
    found = observed.qr.least_squares(hindcast)["coef"].isel(term=1)
    for index, days in enumerate((0, 9)):
        truth = observed.sel(time=hindcast.indexes["S"] + pd.Timedelta(days=days))
        expected = np.polyfit(hindcast.isel(L=index).mean("M", dtype=float), truth, 1)[0]
        assert found[index] == pytest.approx(expected)


def test_subx_weeks_in_pycpts_layout_are_fitted_and_mapped(real_data):
    rain, hindcast = (
        xqr.open_dataset(real_data / f"formats/subx_{name}_wk1.nc") for name in ("chirps", "gefs")
    )
    model = rain.qr.mos(hindcast, reduce="local", cv=xqr.Blocks(4))
    assert model.attrs["pairing"].startswith("248 of 248 times paired by period")
    assert hasattr(model.qr.skill().qr.plot().axes[0], "coastlines")
