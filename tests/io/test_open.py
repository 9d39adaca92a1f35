"""Opening one file or many, and refusing those that are damaged or do not belong together."""

import pickle
import subprocess
import sys

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xqr
from tests.synthetic import dates, index_and_rain
from tests.test_every_method import no_computing


@pytest.fixture
def rain():
    return index_and_rain(dates("2001-01-01", 36, "MS"))[1]


@pytest.fixture
def write(tmp_path):
    def write(*parts, **options):
        paths = [tmp_path / f"part_{k}.nc" for k in range(len(parts))]
        for part, path in zip(parts, paths, strict=True):
            part.to_netcdf(path, **options)
        return paths

    return write


def packed(part):
    part = part.copy()
    scale, offset = np.ptp(part.values) / 60000, float(part.min() + part.max()) / 2
    part.encoding = {
        "dtype": "i2",
        "scale_factor": scale,
        "add_offset": offset,
        "_FillValue": -32767,
    }
    return part


def test_many_files_are_lazy_in_order_and_each_unpacked(rain, write, tmp_path):
    rain[24:] += 500
    write(*map(packed, (rain[24:], rain[:12], rain[12:24])))
    with no_computing():
        data = xqr.open_dataset(tmp_path / "part_*.nc")
    assert data["rain"].chunks == ((12, 12, 12), (3,), (4,))
    data.to_netcdf(tmp_path / "whole.nc")
    for found in (xr.load_dataset(tmp_path / "whole.nc"), pickle.loads(pickle.dumps(data))):
        xr.testing.assert_allclose(found["rain"], rain, atol=1e-3)
    data.close()


def test_compressed_steps_are_not_chunks_unless_asked(rain, write):
    paths = write(rain[:12], rain[12:], encoding={"rain": {"zlib": True, "chunksizes": (1, 3, 4)}})
    assert xqr.open_dataset(paths).chunks["time"] == (12, 24)
    assert xqr.open_dataset(paths[0])["rain"].chunks is None
    assert xqr.open_dataset(paths[0], chunks={"lat": 2}).chunks["lat"] == (2, 1)
    with pytest.raises(xqr.InputError, match="chunks names 'level'"):
        xqr.open_dataset(paths, chunks={"level": 1})


def test_a_file_for_each_step_and_variable(rain, write):
    wind = (2 * rain).rename("wind")
    height = rain[0].drop_vars("time").rename("height")
    paths = write(rain[1], rain[0], rain[2], wind[:2], wind[2:3], height)
    expected = xr.merge([rain[:3], wind[:3], height])
    xr.testing.assert_equal(xqr.open_dataset(paths), expected)


def test_the_grid_and_time_may_be_respelled_between_files(rain, write):
    later = rain[12:, ::-1].rename(time="valid_time").transpose("lon", ...)
    later = later.assign_coords(lat=later["lat"].astype("f4"), number=0)
    xr.testing.assert_equal(xqr.open_dataset(write(rain[:12], later))["rain"], rain)


def test_a_run_that_passes_the_year_2262(write):
    rain = index_and_rain(dates("2255-07-01", 12))[1]
    found = xqr.open_dataset(write(rain[:4], rain[4:]))
    assert found["time"].dt.year.values.tolist() == list(range(2255, 2267))


def test_forecasts_join_along_their_starts(write):
    steps = np.array([1, 2], "timedelta64[D]").astype("timedelta64[ns]")
    starts = dates("2001-01-01", 3, "D").values
    parts = [
        xr.DataArray([k, k + 0.5], {"step": steps, "init": start}, "step", "x").assign_coords(
            valid_time=("step", start + steps)
        )
        for k, start in enumerate(starts)
    ]
    found = xqr.open_dataset(write(*parts))
    step = xr.decode_cf(found, decode_timedelta=True)["step"].variable  # a number in older xarray
    assert (found["valid_time"] == found["init"] + step).all()
    assert_allclose(found["x"].transpose("init", "step"), [[0, 0.5], [1, 1.5], [2, 2.5]])


def test_identical_overlaps_are_dropped_despite_their_packing(rain, write):
    found = xqr.open_dataset(write(packed(rain[:20]), packed(rain[15:])))
    xr.testing.assert_allclose(found["rain"], rain, atol=1e-3)


@pytest.mark.parametrize("day", [0, 15])
def test_other_overlaps_need_a_choice(rain, write, day):
    later = (rain[15:] + 1).assign_coords(time=rain["time"][15:] + np.timedelta64(day, "D"))
    paths = write(rain[:20], later)
    with pytest.raises(xqr.InputError, match=r"part_0.nc and .*part_1.nc overlap.*2002-04.*keep="):
        xqr.open_dataset(paths)
    for keep, change in (("first", 20), ("last", 15)):
        found = xqr.open_dataset(paths, keep=keep)["rain"].values
        assert_allclose(found[:, 0, 0] - rain.values[:, 0, 0], np.arange(36) >= change, atol=1e-9)


def test_repeats_within_one_file_can_be_chosen_too(rain, write):
    (path,) = write(xr.concat([rain, rain[:1] + 1], "time"))
    assert_allclose(xqr.open_dataset(path, keep="last")["rain"][0], rain[0] + 1)


def test_final_era5_files_replace_preliminary_ones(rain, write):
    def version(part, label):
        return part.assign_coords(expver=("time", [label] * len(part)))

    paths = write(version(rain[30:] + 1, "0005"), version(rain[:33], "0001"))
    found = xqr.open_dataset(paths)["rain"].values
    assert_allclose(found[:, 0, 0] - rain.values[:, 0, 0], np.arange(36) >= 33, atol=1e-9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x.assign_attrs(units="m"), "units of 'rain'"),
        (lambda x: x.convert_calendar("noleap"), "calendars"),
        (lambda x: x.assign_coords(lat=x["lat"] + 1), "'lat' differs"),
        (lambda x: x[:, :2], "3 and 2 values along 'lat'"),
        (lambda x: x.assign_coords(level=850), "'level' differs"),
        (lambda x: x.mean("lat"), "dimensions"),
        (lambda x: x.assign_coords(time=dates("2010-01-01", 24, "D")), "monthly and daily"),
        (lambda x: x.rename("wind"), "other variables at other times"),
        (lambda x: x.qr.trend(0.5), "is a model"),
    ],
)
def test_files_that_do_not_belong_together(rain, write, change, message):
    rain = rain.assign_coords(level=500)
    with pytest.raises(xqr.InputError, match=message) as caught:
        xqr.open_dataset(write(rain[:12], change(rain[12:])))
    assert "part_1.nc" in str(caught.value)


@pytest.mark.parametrize("unlimited", [[], ["time"]])
@pytest.mark.parametrize("kind", ["NETCDF3_CLASSIC", "NETCDF3_64BIT", "NETCDF4"])
def test_a_file_cut_anywhere_is_refused(rain, write, kind, unlimited):
    (path,) = write(rain, format=kind, unlimited_dims=unlimited, engine="netcdf4")
    whole = path.read_bytes()
    with xqr.open_dataset(path) as data:
        xr.testing.assert_equal(data["rain"], rain)
    for size in (5, 60, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:size])
        with pytest.raises(xqr.InputError, match=r"part_0\.nc.*truncated"):
            xqr.open_dataset(path)


@pytest.mark.parametrize("count", [1, 2])
def test_odd_sized_records_of_the_widest_classic_format(tmp_path, count):
    path = tmp_path / "short.nc"
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_DATA") as file:
        file.createDimension("record", None)
        for k in range(count):
            file.createVariable(f"v{k}", "i2", ["record"])[:] = np.arange(7)
    with xqr.open_dataset(path) as data:
        assert data["v0"].sum() == 21
    path.write_bytes(path.read_bytes()[:-3])
    with pytest.raises(xqr.InputError, match="truncated"):
        xqr.open_dataset(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "does not exist"),
        (b"", "is empty"),
        (b"<html>Not found</html>", "cannot be read as NetCDF"),
        (b"GRIB....", "is GRIB"),
        (b"PK\x03\x04....", "zip"),
    ],
)
def test_what_is_no_netcdf_is_named(tmp_path, content, message):
    if content is not None:
        (tmp_path / "rain.nc").write_bytes(content)
    with pytest.raises(xqr.InputError, match=rf"rain\.nc .*{message}"):
        xqr.open_dataset(tmp_path / "rain.nc")


def test_no_files_at_all(tmp_path):
    for path, message in ((tmp_path / "*.nc", "no file"), ([], "empty"), (tmp_path, "a folder")):
        with pytest.raises(xqr.InputError, match=message):
            xqr.open_dataset(path)


def test_a_global_calendar_and_two_fill_values(tmp_path):
    with netCDF4.Dataset(tmp_path / "a[1].nc", "w") as file:
        file.calendar = "360_day"
        file.createDimension("time", 3)
        time = file.createVariable("time", "f8", ["time"])
        time[:], time.units = [59, 60, 61], "days since 2001-01-01"
        y = file.createVariable("y", "f4", ["time"], fill_value=-1)
        y[:], y.missing_value = [-1, -2, 3], np.float32(-2)
    xqr.open_dataset(tmp_path / "a[1].nc").to_netcdf(tmp_path / "again.nc")
    found = xr.load_dataset(tmp_path / "again.nc")
    assert_allclose(found["y"], [np.nan, np.nan, 3])
    assert str(found["time"].values[0]).startswith("2001-02-30")


@pytest.mark.parametrize("name", ["model.nc", "model.zarr"])
def test_models_come_back_whole(name, tmp_path):
    index, rain = index_and_rain(dates("2001-01-01", 90, "D"))
    steps = np.array([1, 2], "timedelta64[D]").astype("timedelta64[ns]")
    forecast = index.rename(time="init").expand_dims(step=steps)
    model, path = rain.qr.fit(forecast, cv=None), tmp_path / name
    model.to_netcdf(path) if path.suffix == ".nc" else model.to_zarr(path, zarr_format=2)
    found = xqr.open_dataset(path)
    xr.testing.assert_equal(found, model)
    xr.testing.assert_allclose(found.qr.predict(forecast), model.qr.predict(forecast))


def test_zarr_stores_are_data_too(rain, tmp_path):
    rain[:12].to_zarr(tmp_path / "a.zarr")
    rain[12:].to_zarr(tmp_path / "b.zarr")
    xr.testing.assert_equal(xqr.open_dataset(tmp_path / "*.zarr")["rain"], rain)


def ragged(layout):
    units = {"units": "days since 2001-01-01"}
    data = xr.Dataset({"lat": ("station", [1.0, 2.0])}, attrs={"featureType": "timeSeries"})
    if layout == "padded":
        time, y = [[0, 1, 2], [1, 3, np.nan]], [[1, 2, 3], [4, 5, np.nan]]
        return data.assign(time=(("station", "obs"), time, units), y=(("station", "obs"), y))
    data = data.assign(time=("obs", [0, 1, 2, 1, 3], units), y=("obs", [1, 2, 3, 4, 5]))
    if layout == "contiguous":
        return data.assign(size=("station", [3, 2], {"sample_dimension": "obs"}))
    owners = ("obs", [0, 0, 0, 1, 1], {"instance_dimension": "station"})
    return data.assign(owner=owners).isel(obs=[3, 0, 4, 2, 1])


@pytest.mark.parametrize("layout", ["contiguous", "indexed", "padded"])
def test_ragged_stations_share_one_time_axis(write, layout):
    found = xqr.open_dataset(write(ragged(layout)))
    assert list(found.data_vars) == ["y"]
    assert found["time"].dt.day.values.tolist() == [1, 2, 3, 4]
    assert_allclose(found["y"].T, [[1, 2, 3, np.nan], [np.nan, 4, np.nan, 5]])


def test_other_ragged_arrays_are_named(write):
    with pytest.raises(xqr.InputError, match="ragged array of the kind 'trajectory'"):
        xqr.open_dataset(write(ragged("contiguous").assign_attrs(featureType="trajectory")))


def test_a_saved_model_can_be_opened_again_and_again(tmp_path):
    """HDF5 may crash on a file of strings once one of two handles to it was closed."""
    index, rain = index_and_rain()
    rain.qr.fit(index).to_netcdf(tmp_path / "model.nc")
    code = "import sys, xqr; [m.load() for m in [xqr.open_dataset(sys.argv[1]) for _ in range(3)]]"
    assert subprocess.call([sys.executable, "-c", code, tmp_path / "model.nc"]) == 0
