"""Chunks that are inflated outside HDF5 equal what netCDF4 reads, or are left to it."""

import os
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import netCDF4
import numpy as np
import pyfive
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import xqr
from xqr.core.upstream.of_xarray import NETCDF_LOCK
from xqr.io import handles, inflate, stored

VALUES = np.random.default_rng(0).integers(0, 999, (12, 9, 10)).astype("f4")


@pytest.fixture(autouse=True)
def library_reads(monkeypatch):
    """Make the smallest file count as large, and list each time that HDF5 is asked for values."""
    monkeypatch.setattr(stored, "SMALL_BYTES", -1)
    for limit in "_SMALLEST_CHUNK", "_SMALLEST_READ", "_READ_PER_ENTRY":
        monkeypatch.setattr(inflate, limit, 0)
    monkeypatch.setattr(handles.Handle, "hold", lambda _: None)
    monkeypatch.setattr(netCDF4, "get_chunk_cache", lambda: (0,))
    reads = []
    kept = handles.Handle.kept
    monkeypatch.setattr(handles.Handle, "kept", lambda self: reads.append(self) or kept(self))
    return reads


def write(path, values=VALUES, name="v", group=None, rows=slice(None), unlimited=False, **options):
    options = {"compression": "zlib", "chunksizes": (5, 4, 10), **options}
    with netCDF4.Dataset(path, "w") as file:
        dims = "abcd"[: values.ndim]
        for dim, size in zip(dims, values.shape, strict=True):
            file.createDimension(dim, None if unlimited and dim == "a" else size)
        file.createVariable("a", "i4", "a")[:] = np.arange(len(values))
        home = file.createGroup(group) if group else file
        endian = {">": "big", "<": "little"}.get(values.dtype.byteorder, "native")
        variable = home.createVariable(name, values.dtype, tuple(dims), endian=endian, **options)
        variable[rows] = values[rows]
    return path


def by_netcdf4(path, name="v"):
    with netCDF4.Dataset(path) as file:
        file.set_auto_mask(False)
        return file[name][:]


@st.composite
def layouts(draw):
    shape = draw(st.lists(st.integers(3, 9), min_size=2, max_size=4))
    compressions = ["zlib", "zstd"] if netCDF4.__has_zstandard_support__ else ["zlib"]
    options = {
        "chunksizes": [draw(st.integers(1, size)) for size in shape],
        "compression": draw(st.sampled_from(compressions)),
        "shuffle": draw(st.booleans()),
        "fletcher32": draw(st.booleans()),
        "unlimited": draw(st.booleans()),
        "group": draw(st.sampled_from([None, "inner/most"])),
    }
    dtype = draw(st.sampled_from(["f4", "f8", ">f4", ">f8", "i1", "u2", ">i2", "i4", "u8"]))
    values = np.random.default_rng(0).uniform(0, 127, shape).astype(dtype)

    def parts(size):
        one = st.integers(-size, size - 1)
        steps = st.sampled_from([1, 2, 5, -1, -3]).map(lambda step: slice(None, None, step))
        run = st.builds(slice, st.integers(0, 1), st.integers(2, size))
        return one | steps | run | st.lists(one, min_size=1, max_size=5)

    return values, options, tuple(draw(parts(size)) for size in shape)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(layouts())
def test_any_selection_of_any_layout_is_read_without_hdf5(tmp_path_factory, library_reads, case):
    values, options, key = case
    path = write(tmp_path_factory.mktemp("layout") / "a.nc", values, **options)
    expected = by_netcdf4(path, f"{options['group'] or ''}/v")
    for axis, part in reversed(list(enumerate(key))):
        expected = expected[(*[slice(None)] * axis, part)]
    with xqr.open_dataset(path, group=options["group"]) as data:
        found = data["v"].variable[key].values
    assert_array_equal(found, expected.astype(values.dtype.newbyteorder("=")), strict=True)
    assert not library_reads


def test_a_block_of_the_users_may_come_first(tmp_path):
    content = write(tmp_path / "a.nc").read_bytes()
    (tmp_path / "b.nc").write_bytes(bytes(512) + content)
    assert_array_equal(xqr.open_dataset(tmp_path / "b.nc")["v"], VALUES)


def test_a_variable_may_have_the_name_of_a_dimension(tmp_path, library_reads):
    assert_array_equal(xqr.open_dataset(write(tmp_path / "a.nc", name="b"))["b"], VALUES)
    assert not library_reads


@pytest.mark.parametrize("unlimited", [False, True])
def test_what_was_never_written_is_left_to_the_library(tmp_path, library_reads, unlimited):
    path = write(tmp_path / "a.nc", rows=slice(0, 7), unlimited=unlimited)
    assert_array_equal(xqr.open_dataset(path)["v"], by_netcdf4(path))
    assert library_reads


def test_unsigned_codes_are_unpacked_as_such(tmp_path, library_reads):
    path = write(tmp_path / "a.nc", (VALUES - 500).astype("i2"))
    with netCDF4.Dataset(path, "a") as file:
        file["v"].setncatts({"_Unsigned": "true", "scale_factor": 0.5})
    assert_array_equal(xqr.open_dataset(path)["v"], (VALUES - 500) % 2**16 / 2)
    assert not library_reads


@pytest.mark.parametrize("fletcher32", [False, True])
@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_one_wrong_bit_is_named(tmp_path, fletcher32, share):
    path = write(tmp_path / "a.nc", fletcher32=fletcher32)
    with pyfive.File(str(path)) as file:
        chunk = file["v"].id.get_chunk_info(2)
    content = bytearray(path.read_bytes())
    content[chunk.byte_offset + int(share * (chunk.size - 1))] ^= 1
    path.write_bytes(content)
    with pytest.raises(xqr.InputError, match=r"a\.nc cannot be read at its variable 'v'.*corrupt"):
        xqr.open_dataset(path).load()


def test_a_file_that_is_cut_after_a_first_read_is_named(tmp_path):
    data = xqr.open_dataset(path := write(tmp_path / "a.nc"))
    data["v"][0].load()
    os.truncate(path, 100)
    with pytest.raises(xqr.InputError, match="has changed"):
        data.load()


def test_a_file_that_is_written_again_gets_a_new_index(tmp_path, library_reads):
    for values in VALUES, VALUES // 100:
        assert_array_equal(xqr.open_dataset(write(tmp_path / "a.nc", values))["v"], values)
    assert not library_reads


@pytest.mark.skipif(sys.platform == "win32", reason="needs flock")
def test_a_file_that_is_locked_after_opening_is_named(tmp_path, monkeypatch):
    import fcntl

    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    data = xqr.open_dataset(path := write(tmp_path / "a.nc"))
    with path.open("rb") as file, pytest.raises(xqr.InputError, match=r"a\.nc is locked"):
        fcntl.flock(file, fcntl.LOCK_EX)
        data.load()


def test_a_pickled_copy_reads_while_another_thread_is_in_hdf5(tmp_path):
    copy = pickle.loads(pickle.dumps(xqr.open_dataset(write(tmp_path / "a.nc"))["v"]))
    with ThreadPoolExecutor(1) as pool, NETCDF_LOCK:
        assert_array_equal(pool.submit(copy.load).result(60), VALUES)


def test_a_loop_over_parts_of_a_chunk_is_left_to_the_cache(tmp_path, library_reads, monkeypatch):
    monkeypatch.setattr(netCDF4, "get_chunk_cache", lambda: (2**26,))
    assert_array_equal(xqr.open_dataset(write(tmp_path / "a.nc"))["v"][3], VALUES[3])
    assert library_reads


@pytest.mark.parametrize("small_bytes", [-1, 2**20])
def test_big_endian_unsigned_values_keep_their_gaps(tmp_path, monkeypatch, small_bytes):
    monkeypatch.setattr(stored, "SMALL_BYTES", small_bytes)
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("time", 3)
        file.createDimension("x", 1)
        tas = file.createVariable(
            "tas", ">i2", ("time", "x"), zlib=True, endian="big", fill_value=-32767
        )
        tas.setncatts({"scale_factor": 0.5, "_Unsigned": "true"})
        tas.set_auto_maskandscale(False)
        tas[:] = np.array([[4], [-32767], [-2]], "i2")
    assert_array_equal(xqr.open_dataset(tmp_path / "a.nc")["tas"][:, 0], [2, np.nan, 32767])
