"""Synthetic files in the layouts of WRF, MPAS, Copernicus, CORDEX and station networks."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xqr
from tests.synthetic import dates, index_and_rain
from xqr.core.grids import locate
from xqr.core.reading.field import as_field

DAYS = dates("2000-01-01", 40, "D")
LAT, LON = np.meshgrid([40.0, 41, 42], [5.0, 6, 7, 8], indexing="ij")


@pytest.fixture
def reopened(tmp_path):
    def reopened(*parts):
        for number, part in enumerate(parts):
            part.to_netcdf(tmp_path / f"part_{number}.nc")
        return xqr.open_dataset(tmp_path / "part_*.nc")

    return reopened


@pytest.fixture
def rain():
    return index_and_rain(DAYS)[1]


def assert_same_trend(data, rain):
    assert_allclose(data.qr.trend(0.37)["slope"], rain.qr.trend(0.37)["slope"], rtol=1e-6)


@pytest.mark.parametrize("files", [1, 2])
@pytest.mark.parametrize("minutes", ["minutes since 2000-01-01", "minutes since simulation start"])
def test_wrf_has_its_times_as_text_and_its_grid_at_every_time(reopened, rain, files, minutes):
    dims = "Time", "south_north", "west_east"
    wrf = xr.Dataset(
        {
            "RAINC": (dims, rain.values),
            "Times": ("Time", np.array(DAYS.strftime("%Y-%m-%d_%H:%M:%S"), "S19")),
            "XTIME": ("Time", 1440.0 * np.arange(40), {"units": minutes}),
            "XLAT": (dims, np.broadcast_to(LAT, rain.shape), {"units": "degree_north"}),
            "XLONG": (dims, np.broadcast_to(LON, rain.shape), {"units": "degree_east"}),
        }
    )
    data = reopened(*(wrf.isel(Time=rows) for rows in np.split(np.arange(40), files)))
    assert_same_trend(data, rain)
    assert_array_equal(locate(data.qr.trend(0.5))[0], LAT)


def test_mpas_has_padded_times_and_radians(reopened, rain):
    text = np.array(DAYS.strftime("%Y-%m-%d_%H:%M:%S    "), "S64")
    mpas = xr.Dataset({"rain": (("Time", "nCells"), rain[:, 0].values), "xtime": ("Time", text)})
    for name, angle in (("latCell", LAT), ("lonCell", LON)):
        mpas[name] = "nCells", np.radians(angle[0]), {"units": "rad"}
    data = reopened(mpas)
    assert_same_trend(data, rain[:, 0])
    assert_allclose(locate(data)[1], LON[0])


@pytest.mark.parametrize(
    ("name", "values", "attrs"),
    [
        ("date", DAYS.strftime("%Y%m%d").astype(int), {"units": "1"}),
        ("time", np.array(DAYS.strftime("%Y-%m-%d"), "S10"), {}),
        ("TIME", np.arange(40), {"units": "days", "time_origin": "01-JAN-2000"}),
        *[
            ("time", np.arange(40), {"units": f"days {origin}"})
            for origin in (
                *("since 20000101", "since 1-Jan-2000 00:00", "after 2000-01-01"),
                *("since 2000-01-01, 00:00:00", "since 2000-01-01 00:00:00 0"),
            )
        ],
    ],
)
def test_other_spellings_of_time(reopened, rain, name, values, attrs):
    data = rain.drop_vars("time").rename(time=name).assign_coords({name: (name, values, attrs)})
    assert_array_equal(reopened(data)[name], DAYS)


def test_rotated_axes_in_degrees_north_are_not_the_position(reopened, rain):
    data = rain.rename(lat="rlat", lon="rlon").to_dataset()
    data = data.assign(lat=(("rlat", "rlon"), LAT), lon=(("rlat", "rlon"), LON))
    assert_array_equal(locate(reopened(data)["rain"])[0], LAT)


def test_positions_are_found_by_units_alone_but_a_series_of_latitudes_is_data(rain):
    data = rain.drop_vars(["lat", "lon"]).rename(lat="eta", lon="xi").to_dataset()
    data["lat_rho"] = ("eta", "xi"), LAT, {"units": "degree_north"}
    data["lon_rho"] = ("eta", "xi"), LON, {"units": "degree_east"}
    data["jet"] = rain[:, 0, 0].drop_vars(["lat", "lon"]).assign_attrs(units="degrees_north")
    assert_array_equal(locate(data.qr.trend(0.5, target="rain"))[0], LAT)
    assert set(data.qr.deseasonalize().data_vars) == {"rain", "jet"}


def test_flags_and_counters_are_not_the_target(rain):
    flags = xr.zeros_like(rain, "i1").assign_attrs(flag_meanings="good bad")
    assert_same_trend(rain.to_dataset().assign(quality=flags, ndcur=("time", range(40))), rain)


def test_numbered_stations_are_no_ensemble(rain):
    stations = rain[:, 0].rename(lon="number").assign_coords(number=range(4))
    stations = stations.assign_coords(lat=("number", LAT[0]), lon=("number", LON[0]))
    assert rain[:, 1, 1].qr.fit(stations, quantiles=0.5).sizes["term"] == 5


def test_variables_stamped_at_midnight_and_noon_share_their_days(reopened, rain):
    noon = rain.assign_coords(time=DAYS + pd.Timedelta(hours=12)).rename("noon")
    data = reopened(rain, noon[5:])
    assert_array_equal(data["time"], DAYS)
    assert_array_equal(data["noon"][5:], rain[5:])


def hindcast(start, lead, values, attrs, member="number"):
    """November starts that forecast December and January exactly, and those observations."""
    observed = index_and_rain(dates("1993-01-01", 12 * 26, "MS"))[0].rename("observed")
    exact = np.stack([observed[11::12][:24], observed[12::12][:24]], axis=1)
    members = exact + np.random.default_rng(0).normal(size=exact.shape) * [[[1]], [[-1]]]
    coords = {start: dates("1993-11-01", 24, "YS-NOV"), lead: (lead, values, attrs)}
    return xr.DataArray(members, coords, (member, start, lead), "forecast"), observed


def assert_perfect(observed, forecast):
    slope = observed.qr.fit(forecast, quantiles=0.5)["coef"].isel(term=1)
    assert_allclose(slope, 1)


@pytest.mark.parametrize(
    "layout",
    [
        ("forecast_reference_time", "forecastMonth", [2, 3], {"units": "1"}),
        ("indexing_time", "forecastMonth", [2, 3], {}),
        ("time", "leadtime_month", [2, 3], {}),
        ("time", "fcmonth", [2, 3], {}),
        ("time", "lead", [1, 2], {"units": "months"}),
        ("initial_time", "lead", [1, 2], {"units": "months"}, "ensmem"),
        ("S", "L", [1.5, 2.5], {"units": "months"}, "M"),
    ],
)
def test_leads_reach_the_right_month_also_once_selected(reopened, layout):
    forecast, observed = hindcast(*layout)
    assert_perfect(observed, reopened(forecast))
    assert_perfect(observed, forecast.isel({layout[1]: 1}))


def test_a_results_lead_is_not_added_twice():
    forecast, observed = hindcast("time", "lead", [1, 2], {"units": "months"})
    prediction = observed.qr.fit(forecast, quantiles=0.5, cv="loo")["prediction"]
    assert_perfect(observed, prediction.isel(lead=0, quantile=0).dropna("time"))


def test_monthly_means_from_grib_have_steps_to_the_end_of_their_month(reopened):
    forecast, observed = hindcast("time", "step", pd.to_timedelta([61, 92], "D"), {})
    odd = forecast["time"].dt.year % 2 == 1  # as leap years split one month over two steps
    later = forecast.isel(step=[1]).where(odd).assign_coords(step=pd.to_timedelta([93], "D"))
    forecast[{"step": 1}] = forecast.isel(step=1).where(~odd)
    forecast = xr.concat([forecast, later], "step").assign_attrs(GRIB_dataType="fcmean")
    forecast = forecast.assign_coords(valid_time=forecast["time"] + forecast["step"])
    data = reopened(forecast)
    assert data["step"].values.tolist() == [1, 2]
    assert_perfect(observed, data)
    assert_perfect(observed, forecast)


@pytest.mark.parametrize(
    ("attribute", "mark"),
    [("missing_value", -7.7), ("missing_value", "-7.7f"), ("FillValue", -7.7), ("global", -7.7)],
)
def test_gaps_declared_against_the_rules(tmp_path, attribute, mark):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("x", 2)
        file.createDimension("y", 1)
        variable = file.createVariable("rain", "f4", ("y", "x"))
        variable[:] = [[1, -7.7]]
        holder, key = (file, "missing_value") if attribute == "global" else (variable, attribute)
        holder.setncattr(key, mark)
    assert_array_equal(xqr.open_dataset(tmp_path / "a.nc")["rain"], [[1, np.nan]])


@pytest.fixture
def read(tmp_path):
    def read(header, rows):
        (tmp_path / "index.csv").write_text("\n".join([header, *rows]))
        return xqr.open_dataset(tmp_path / "index.csv")

    return read


def test_a_row_for_each_station_and_day(read):
    rows = [
        f'US{k},"A, B",{k}.5,2{k},33,{day:%Y-%m-%d},{k + day.day}'
        for k, days in ((2, DAYS[:9]), (1, DAYS[4:12]))
        for day in days
    ]
    header = "STATION,NAME,LATITUDE,LONGITUDE,ELEVATION,DATE,PRCP"
    data = read(header, rows)
    assert list(data.data_vars) == ["PRCP"]
    assert_array_equal(data["PRCP"].sel(STATION="US1"), [np.nan] * 4 + [*range(6, 14)])
    assert_array_equal(locate(data)[0], [1.5, 2.5])
    assert list(read(header, rows[:9]).data_vars) == ["PRCP"]
    with pytest.raises(xqr.InputError, match=r"index\.csv: .*duplicate times"):
        read(header, [*rows, rows[0] + "0"])


def test_numbered_stations_by_year(read):
    data = read("site,year,v", [f"{k},{1990 + n},{k + n}" for k in (7, 8) for n in range(3)])
    assert_array_equal(data["v"].sel(site=8, year=1992), 10)


def test_a_station_number_that_looks_like_a_year(read):
    data = read("STATIONS_ID;MESS_DATUM;TMK", [f"1048;{day:%Y%m%d};{day.day}" for day in DAYS])
    assert_array_equal(data["MESS_DATUM"], DAYS)


def test_years_and_days_of_the_year(read):
    assert_array_equal(read("YEAR,DOY,T", [f"2000,{k + 1},3" for k in range(40)])["time"], DAYS)
    with pytest.raises(xqr.InputError, match="line 3: '366' is no day of 2001"):
        read("YEAR,DOY,T", ["2000,366,1", "2001,366,1"])


def test_an_index_with_its_span_on_top_and_twelve_unnamed_months(read):
    rows = [f" {1950 + k} " + " ".join(str(12 * k + m) for m in range(12)) for k in range(3)]
    data = read(" 1950 1952", [*rows, " -99.99", " Nino 3.4"])
    assert_array_equal(data["index"], range(36))
    assert as_field(data).timeline.span == "1950-01 to 1952-12"


@pytest.mark.parametrize("days", [(1, 11, 21), (1, 6, 11, 16, 21, 26)])
def test_dekads_and_pentads_of_each_month_fill_a_year(days):
    time = dates("2001-01-01", 730, "D")
    ones = xr.DataArray(np.ones(730), {"time": time})[time.day.isin(days)]
    assert_array_equal(ones[:-1].qr.seasonal(range(1, 13), "sum"), [12 * len(days), np.nan])


def test_counts_of_days_are_numbers_even_as_durations(reopened, rain):
    assert_same_trend(reopened(rain.assign_attrs(units="days")), rain)
    durations = rain.copy(data=rain.values.astype("m8[D]"))
    slope = durations.qr.trend()["slope"]
    assert_array_equal(slope, np.trunc(rain).qr.trend()["slope"])
    assert slope.attrs["units"] == "days/(10 year)"
