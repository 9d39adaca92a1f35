"""Compressed files, archives and groups."""

import bz2
import gc
import gzip
import lzma

import pytest
import xarray as xr

import xqr
from tests.io import samples
from tests.io.samples import tarred, zipped
from tests.synthetic import dates, index_and_rain
from xqr.io import containers, stored

RAIN = index_and_rain(dates("2001-01-01", 24, "MS"))[1]


@pytest.fixture(autouse=True)
def temporary(tmp_path, monkeypatch):
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    return folder


@pytest.fixture
def netcdf(tmp_path):
    def netcdf(data):
        data.to_netcdf(path := tmp_path / "content.nc")
        content = path.read_bytes()
        path.unlink()
        return content

    return netcdf


@pytest.mark.parametrize("library", [gzip, bz2, lzma])
def test_a_compressed_file_equals_the_plain_one(library, opened, netcdf, temporary):
    xr.testing.assert_equal(opened(library.compress(netcdf(RAIN)))["rain"], RAIN)
    assert list(opened(library.compress(samples.PSL.encode()), "pdo.data.gz")) == ["pdo"]
    assert not list(temporary.iterdir())


@pytest.mark.parametrize("pack", [zipped, lambda members: gzip.compress(tarred(members))])
def test_an_archive_joins_its_files_and_writes_nowhere_else(pack, opened, netcdf, tmp_path):
    wind = RAIN.rename("wind")
    members = {"../../a.nc": RAIN[:12], f"{tmp_path}/b.nc": RAIN[12:], "c/wind.nc": wind}
    notes = {"provenance.json": b'{"made": 2020}', "__MACOSX/._a.nc": b"\0\5\26"}
    content = pack({name: netcdf(part) for name, part in members.items()} | notes)
    xr.testing.assert_equal(opened(content), xr.merge([RAIN, wind]))
    assert list(opened(content, group="c/wind.nc")) == ["wind"]
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["sample", "temporary"]


def test_a_large_member_is_kept_as_long_as_its_data(opened, netcdf, temporary, monkeypatch):
    monkeypatch.setattr(stored, "SMALL_BYTES", 0)
    with opened(gzip.compress(netcdf(RAIN)), chunks={}) as data:
        lazy = data["rain"] + 1
    xr.testing.assert_equal(lazy.compute(), RAIN + 1)
    del data, lazy
    gc.collect()
    assert not list(temporary.iterdir())


def test_the_zip_of_ecad_has_a_station_in_each_file(opened):
    listing = "ECA&D\n\nSTAID,STANAME,CN,LAT\n42,TESTVILLE,XX,+50:00:00\n"
    other = samples.ECAD.replace("42", "43").replace("102", "7")
    data = opened(zipped({"RR_1.txt": samples.ECAD, "RR_2.txt": other, "stations.txt": listing}))
    assert data["RR"].isel(time=0).to_series().to_dict() == {42: 10.2, 43: 0.7}


def test_a_member_that_should_be_data_is_not_silently_left_out(opened, netcdf, warns_once):
    warns_once("b.nc", opened, zipped({"a.nc": netcdf(RAIN), "b.nc": b"<html>busy</html>"}))
    with pytest.raises(xqr.InputError, match=r"sample/b\.nc .*truncated"):
        opened(zipped({"a.nc": netcdf(RAIN), "b.nc": netcdf(RAIN)[:-50]}))


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        lambda data: zipped({"a": data}),
        lambda data: zipped({f"{k}.gz": gzip.compress(data[: len(data) // 8]) for k in range(8)}),
        lambda data: zipped({"xl/workbook.xml": data}),
    ],
)
def test_what_inflates_past_the_limit_is_refused(pack, opened, temporary, monkeypatch):
    monkeypatch.setattr(containers, "_ALWAYS_ALLOWED", 10**6)
    with pytest.raises(xqr.InputError, match=r"inflates to more than 1\.0 MB"):
        opened(pack(bytes(5 * 10**6)))
    assert not list(temporary.iterdir())


@pytest.mark.parametrize("name", ["gzip", "zip", "tar"])
def test_a_truncated_archive_is_refused(name, opened):
    content = samples.all_samples()[name]
    with pytest.raises(xqr.InputError, match="cannot be unpacked"):
        opened(content[:1536] if name == "tar" else content[:-12])


@pytest.mark.parametrize("name", ["tree.nc", "tree.zarr"])
def test_groups_are_listed_and_chosen(name, tmp_path):
    tree = xr.DataTree.from_dict({"a/b": RAIN.to_dataset(), "c": (RAIN + 1).to_dataset()})
    tree.to_netcdf(tmp_path / name) if name.endswith("nc") else tree.to_zarr(tmp_path / name)
    xr.testing.assert_equal(xqr.open_dataset(tmp_path / name, group="/a/b")["rain"], RAIN)
    lazy = [xqr.open_dataset(tmp_path / name, group=k, chunks={})["rain"] for k in ("a/b", "c")]
    assert (lazy[1] - lazy[0]).mean().compute() == pytest.approx(1)
    for group in (None, "d"):
        with pytest.raises(xqr.InputError, match="'a/b', 'c' with group="):
            xqr.open_dataset(tmp_path / name, group=group)


@pytest.mark.parametrize("name", ["tree.nc", "tree.zarr"])
def test_a_group_has_the_axes_of_its_parent(name, tmp_path):
    tree = xr.DataTree.from_dict({"/": RAIN.coords.to_dataset(), "a": RAIN.to_dataset()})
    tree.to_netcdf(tmp_path / name) if name.endswith("nc") else tree.to_zarr(tmp_path / name)
    xr.testing.assert_equal(xqr.open_dataset(tmp_path / name, group="a")["rain"], RAIN)
    with pytest.raises(xqr.InputError, match="'a' with group="):
        xqr.open_dataset(tmp_path / name)
