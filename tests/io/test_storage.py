"""Files that are shared, changed, damaged or locked give the right numbers or a message."""

import os
import pickle
import shutil
import sys

import cftime
import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xqr
from tests.archives.processes import output, python
from tests.synthetic import dates, index_and_rain
from xqr.core.upstream.of_xarray import NETCDF_LOCK
from xqr.io import stored

RAIN = index_and_rain(dates("2001-01-01", 72, "MS"), shape=(20, 30))[1]


@pytest.fixture
def archive(tmp_path):
    for year, part in RAIN.groupby("time.year"):
        part.to_netcdf(tmp_path / f"rain_{year}.nc", encoding={"rain": {"zlib": True}})
    return tmp_path


def corrupt(path):
    with path.open("r+b") as file:
        file.seek(path.stat().st_size // 2)
        file.write(bytes(200))


AGAIN = """
import gc, xarray, xqr
from xqr.io import handles, stored

beside = xarray.open_dataset("model.nc", engine="netcdf4")
for turn in range(60):
    stored.SMALL_BYTES = handles._COPIED_BYTES = 2**24 * (turn % 2)
    handles._TINY_BYTES = 2**24 * (turn % 7 < 3)
    model = xqr.open_dataset("model.nc", chunks={} if turn % 3 else None).load()
    model.close() if turn % 5 else gc.collect()
    assert model.equals(beside)
print("whole")
"""
THREADS = """
import xqr
from concurrent.futures import ThreadPoolExecutor

def total(turn):
    try:
        with xqr.open_dataset(f"rain_200[{1 + turn % 2 * 3}-{3 + turn % 2 * 3}].nc") as data:
            return f"{float(data['rain'].sum()):.3f}"
    except xqr.InputError as error:
        return str(error)[:27]

with ThreadPoolExecutor(6) as pool:
    print(*sorted(set(pool.map(total, range(80)))), sep="|")
"""


def test_a_model_opens_again_and_again_beside_another_handle(tmp_path):
    index, rain = index_and_rain()
    rain.qr.fit(index).to_netcdf(tmp_path / "model.nc")
    with python(AGAIN, cwd=tmp_path) as process:
        assert output(process) == "whole"


def test_threads_open_sound_and_corrupt_files_at_once(archive):
    corrupt(archive / "rain_2005.nc")
    with python(THREADS, cwd=archive) as process:
        assert output(process) == f"{float(RAIN[:36].sum()):.3f}|rain_2005.nc cannot be read"


ON_A_WORKER = """
import pickle, threading

with open("task", "rb") as file:
    lock, data = pickle.load(file)
reader = threading.Thread(target=lambda: data.compute(scheduler="sync"))
with lock:
    reader.start()
    reader.join(2)
    print("waits" if reader.is_alive() else "reads")
"""


def test_another_process_reads_under_the_lock_that_came_with_the_data(archive):
    task = NETCDF_LOCK, xqr.open_dataset(archive / "rain_*.nc")
    (archive / "task").write_bytes(pickle.dumps(task))
    with python(ON_A_WORKER, cwd=archive) as process:
        assert output(process) == "waits"


def cut(path):
    os.truncate(path, path.stat().st_size // 2)


def replaced(path):
    status = path.stat()
    (new := path.with_name("new")).write_bytes(path.read_bytes())
    os.utime(new, ns=(status.st_atime_ns, status.st_mtime_ns))
    new.replace(path)


@pytest.mark.parametrize("change", [cut, replaced, corrupt, os.remove])
def test_a_file_that_changes_during_a_run_is_named(archive, change):
    lazy = xqr.open_dataset(archive / "rain_*.nc").qr.deseasonalize().qr.trend(0.5)
    change(archive / "rain_2003.nc")
    with pytest.raises(xqr.InputError, match=r"rain_2003\.nc (has changed|was opened, but)"):
        lazy.compute()


def test_a_small_file_is_not_needed_once_it_is_open(archive):
    data = xqr.open_dataset(path := archive / "rain_2001.nc")
    (data + 1).to_netcdf(path)
    xr.testing.assert_equal(data["rain"], RAIN[:12])


@pytest.mark.parametrize("pattern", ["rain_2001.nc", "rain_*.nc"])
def test_what_has_yet_to_be_read_cannot_be_written_over(archive, monkeypatch, pattern):
    monkeypatch.setattr(stored, "SMALL_BYTES", 0)
    with xqr.open_dataset(archive / pattern) as data, pytest.raises(PermissionError):
        data.to_netcdf(archive / "rain_2001.nc")
    xr.testing.assert_equal(xr.load_dataarray(archive / "rain_2001.nc"), RAIN[:12])


def test_a_refused_archive_leaves_no_file_open(archive):
    (archive / "rain_2007.nc").touch()
    with pytest.raises(xqr.InputError, match="is empty") as caught:
        xqr.open_dataset(archive / "rain_*.nc")
    RAIN[:12].to_netcdf(archive / "rain_2001.nc")  # while the error still refers to what was opened
    assert "rain_2007.nc" in str(caught.value)


def test_a_file_that_was_copied_over_is_read_anew(archive, monkeypatch):
    monkeypatch.setattr(stored, "SMALL_BYTES", 0)
    earlier = xqr.open_dataset(path := archive / "rain_2001.nc")
    path.write_bytes((archive / "rain_2002.nc").read_bytes())
    xr.testing.assert_equal(xqr.open_dataset(path)["rain"], RAIN[12:24])
    with pytest.raises(xqr.InputError, match="has changed"):
        earlier.load()


def test_a_large_file_is_read_in_the_parts_that_are_asked_for(archive, monkeypatch):
    monkeypatch.setattr(stored, "SMALL_BYTES", 0)
    rain = xqr.open_dataset(archive / "rain_2001.nc")["rain"]
    for key in [(3,), ([5, 1, 1], slice(None, None, -2), 4), (slice(0, 0),)]:
        xr.testing.assert_equal(rain[key], RAIN[:12][key])


@pytest.mark.skipif(sys.platform == "win32", reason="needs flock")
def test_a_locked_file_is_named(archive, monkeypatch):
    import fcntl

    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    with (archive / "rain_2002.nc").open("rb") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        with pytest.raises(xqr.InputError, match=r"rain_2002\.nc is locked"):
            xqr.open_dataset(archive / "rain_*.nc")


@pytest.mark.parametrize("kind", ["i2", "u2", "i4", "i8", "unsigned i2"])
@pytest.mark.parametrize(
    "opener",
    [xqr.open_dataset, xr.load_dataset, lambda path: xr.load_dataset(path, decode_cf=False)],
)
def test_what_was_never_written_to_packed_data_is_a_gap(tmp_path, opener, kind):
    with netCDF4.Dataset(tmp_path / "packed.nc", "w") as file:
        file.createDimension("year", None)
        file.createVariable("year", "i4", ["year"])[:] = np.arange(1961, 2011)
        packed = file.createVariable("t", kind[-2:], ["year"])
        packed.setncatts({"_Unsigned": "true"} if "unsigned" in kind else {})
        packed.scale_factor, packed.add_offset = 0.01, 270.0
        packed[:40] = 280 + 0.03 * np.arange(40)
    model = opener(tmp_path / "packed.nc").qr.trend(0.5, dither=False)
    assert (model["n_obs"], model["slope"]) == (40, pytest.approx(0.3))


def with_time(path, numbers, **attrs):
    xr.Dataset(
        {"v": ("time", np.arange(len(numbers)))}, {"time": ("time", numbers, attrs)}
    ).to_netcdf(path)
    return path


@pytest.mark.filterwarnings("ignore::cftime.CFWarning")
@pytest.mark.parametrize("calendar", ["standard", "julian", "proleptic_gregorian", "noleap"])
def test_an_origin_before_the_year_one(tmp_path, calendar):
    units = "days since -4713-01-01 12:00"
    path = with_time(tmp_path / "a.nc", [2451545.0], units=units, calendar=calendar)
    expected = cftime.num2date(2451545.0, units, calendar)
    assert str(xqr.open_dataset(path)["time"].values[0])[:10] == str(expected)[:10]


def test_years_are_counted_across_the_missing_year_zero(tmp_path):
    path = with_time(tmp_path / "a.nc", [0, 1, 2], units="years since -2-01-01", calendar="julian")
    assert [date.year for date in xqr.open_dataset(path)["time"].values] == [-2, -1, 1]


def test_month_lengths_decide_the_calendar_or_are_refused(tmp_path):
    units = "days since 2001-01-01"
    path = with_time(tmp_path / "a.nc", [59, 60], units=units, month_lengths=[30] * 12)
    assert str(xqr.open_dataset(path)["time"].values[0])[:10] == "2001-02-30"
    with pytest.raises(xqr.InputError, match=r"month_lengths.*were ignored"):
        xr.load_dataset(path).qr.trend()
    with pytest.raises(xqr.InputError, match="calendar of its own"):
        xqr.open_dataset(with_time(path, [32], units=units, month_lengths=[34, 26, *[30] * 10]))


@pytest.mark.parametrize("version", [2, 3])
def test_absent_chunks_are_noticed_where_they_would_be_numbers(tmp_path, version, warns_once):
    def without_a_chunk(array, name):
        array.chunk(time=12).to_zarr(store := tmp_path / name, zarr_format=version)
        (store / "rain" / ("1.0.0" if version == 2 else "c/1/0/0")).unlink()
        return store

    whole = without_a_chunk((RAIN + 50).astype("i2"), "whole.zarr")
    warns_once("lacks 1 of the 6 chunks of 'rain'", xqr.open_dataset, whole)
    gaps = xqr.open_dataset(without_a_chunk(RAIN, "floats.zarr"))["rain"]
    assert_allclose(gaps.count("time"), 60)


def test_a_variable_that_leaves_its_store_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(stored, "SMALL_BYTES", 0)
    RAIN.to_zarr(tmp_path / "rain.zarr")
    data = xqr.open_dataset(tmp_path / "rain.zarr")
    shutil.rmtree(tmp_path / "rain.zarr" / "rain")
    with pytest.raises(xqr.InputError, match=r"rain\.zarr was opened, but"):
        data.load()


def test_a_corrupt_chunk_of_a_store_is_named(tmp_path):
    RAIN.to_zarr(tmp_path / "rain.zarr", zarr_format=2)
    cut(tmp_path / "rain.zarr" / "rain" / "0.0.0")
    with pytest.raises(xqr.InputError, match=r"rain\.zarr cannot be read.*0\.0\.0 ends after"):
        xqr.open_dataset(tmp_path / "rain.zarr").load()
