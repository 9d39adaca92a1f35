"""Packed files are staged packed, and give exactly the values that xarray decodes."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import xqr
from xqr.core.chunked import lazy, staging

pytestmark = [
    pytest.mark.usefixtures("tiny_chunks"),
    pytest.mark.filterwarnings("ignore::xarray.SerializationWarning"),
]

SIZES = {"time": 40, "lat": 30, "lon": 24}
SINGLE = np.float32


def write(folder, packings, dims=tuple(SIZES), format="NETCDF4"):
    """Write a file for each (type, attributes); return what xarray decodes of them, joined."""
    rng = np.random.default_rng(0)
    decoded = []
    for k, (dtype, attrs) in enumerate(packings):
        codes = rng.integers(-100, 100, [SIZES[dim] for dim in dims]).astype(dtype)
        with netCDF4.Dataset(folder / f"t_{k}.nc", "w", format=format) as file:
            for dim, size in SIZES.items():
                file.createDimension(dim, size)
            time = file.createVariable("time", "f8", "time")
            time.units = "days since 2001-01-01"
            time[:] = SIZES["time"] * k + np.arange(SIZES["time"])
            variable = file.createVariable("t", dtype, dims, fill_value=attrs.get("_FillValue"))
            variable[:] = codes
            variable.setncatts({key: attrs[key] for key in attrs.keys() - {"_FillValue"}})
        decoded.append(xr.load_dataset(folder / f"t_{k}.nc")["t"])
    return xr.concat(decoded, "time")


@pytest.fixture
def staged_types(monkeypatch):
    def stage(array, chunks):
        types.append(array.dtype)
        return staging.stage(array, chunks)

    types = []
    monkeypatch.setattr(lazy, "stage", stage)
    return types


def check(folder, expected, select=lambda t: t, chunks=None):
    with xqr.open_dataset(folder / "t_*.nc", chunks=chunks) as data:
        found = lazy.by_cells(select(data["t"]), "time")
        assert_array_equal(found.values, select(expected).values, strict=True)


def own_packings(number=float, **attrs):
    return [
        ("i2", {"scale_factor": number(0.0013 * k), "add_offset": number(270.1 + k), **attrs})
        for k in range(1, 5)
    ]


PACKED = {
    "each its own": own_packings(_FillValue=7),
    "single precision": own_packings(SINGLE, _FillValue=7),
    "two marks": own_packings(_FillValue=7, missing_value=np.int16(-9)),
    "unsigned": own_packings(_FillValue=-1, _Unsigned="true"),
    "other marks": [("i2", {"scale_factor": 0.1, "_FillValue": k}) for k in range(4)],
    "some without offset": [*own_packings(), ("i2", {"scale_factor": 0.1})],
    "only masked": [("i2", {"_FillValue": 7})] * 5,
    "bytes": [("i1", {"scale_factor": 0.1, "add_offset": 3.0})] * 4,
}
UNLIKE = {
    "floats among them": [*own_packings(), ("f8", {})],
    "two precisions": [*own_packings(), *own_packings(SINGLE)],
    "two signs": [*own_packings(), *own_packings(_Unsigned="true")],
    "many marks": own_packings(missing_value=np.arange(5, dtype="i2")),
}


@pytest.mark.parametrize("name", [*PACKED, *UNLIKE])
def test_every_packing_gives_the_plain_values(name, tmp_path, staged_types):
    check(tmp_path, write(tmp_path, (PACKED | UNLIKE)[name]))
    assert [dtype.kind in "iu" for dtype in staged_types] == [name in PACKED]


@pytest.mark.parametrize("dims", [("time", "lat", "lon"), ("lat", "lon", "time")])
@pytest.mark.parametrize(
    ("select", "stays_packed"),
    [
        (lambda t: t.isel(time=slice(13, 150), lat=slice(2, None)), True),
        (lambda t: t.isel(lat=slice(None, None, -1)).isel(time=slice(None, 3, -2)), True),
        (lambda t: xr.concat([t.isel(lon=slice(9, None)), t.isel(lon=slice(5))], "lon"), True),
        (lambda t: t.isel(lat=np.arange(30) * 7 % 30), False),
        (lambda t: t - 273.15, False),
    ],
)
def test_a_selection_stays_packed_and_a_calculation_is_kept(
    select, stays_packed, dims, tmp_path, staged_types
):
    expected = write(tmp_path, PACKED["each its own"], dims, "NETCDF3_CLASSIC")
    check(tmp_path, expected, select, {"time": 7, "lat": -1})
    assert [dtype.kind == "i" for dtype in staged_types] == [stays_packed]


def test_packings_that_differ_between_cells_are_unpacked_first(tmp_path, staged_types):
    def side_by_side(t):
        halves = t.drop_vars("time")[:120], t.drop_vars("time")[40:]
        return xr.concat(halves, "lon")

    check(tmp_path, write(tmp_path, PACKED["each its own"]), side_by_side)
    assert staged_types == [np.float64]


def test_a_trend_of_packed_files_equals_that_in_memory(tmp_path, staged_types):
    expected = write(tmp_path, PACKED["each its own"]).qr.trend(0.5)
    with xqr.open_dataset(tmp_path / "t_*.nc") as data:
        model = data.qr.trend(0.5).compute()
    assert staged_types == [np.int16]
    assert_array_equal(model["slope"], expected["slope"])


def test_small_chunks_are_joined_across_packings(tmp_path, staged_types, monkeypatch):
    monkeypatch.setattr(lazy, "has_short_pieces", lambda *_: True)
    check(tmp_path, write(tmp_path, PACKED["each its own"]), chunks={"time": 3})
    assert staged_types == [np.int16]
