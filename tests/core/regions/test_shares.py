"""Means over regions, against counts of fine points and areas in closed form."""

import numpy as np
import pytest
import shapely
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from shapely import Point, Polygon, box

import xqr
from tests.synthetic import index_and_rain


def field(lat, lon, seed=0):
    values = np.random.default_rng(seed).normal(size=(len(lat), len(lon)))
    return xr.DataArray(values, {"lat": 1.0 * np.array(lat), "lon": 1.0 * np.array(lon)}, name="y")


def mean_in(data, outline, **options):
    return data.qr.area_mean(regions={"a": outline}, **options).item()


def by_fine_points(data, outline):
    west, south, east, north = outline.bounds
    steps = (np.arange(700) + 0.5) / 700
    lon, lat = np.meshgrid(west + (east - west) * steps, south + (north - south) * steps)
    inside = shapely.contains_xy(outline, lon, lat)
    points = {"lat": xr.DataArray(lat[inside]), "lon": xr.DataArray(lon[inside])}
    values = data.sel(points, method="nearest").values
    return np.average(values, weights=np.cos(np.radians(lat[inside])))


@settings(max_examples=12)
@given(st.integers(0, 999), st.floats(-60, 60), st.floats(1, 9))
def test_cells_count_by_the_share_that_is_inside(seed, middle, size):
    rng = np.random.default_rng(seed)
    outline = shapely.multipoints(rng.uniform(-size, size, (6, 2)) + np.r_[20, middle]).convex_hull
    outline = outline.difference(outline.centroid.buffer(size / 5, quad_segs=64))
    data = field(np.arange(-80, 81, 2.5), np.arange(0, 41, 2), seed)
    assert mean_in(data, outline) == approx(by_fine_points(data, outline), abs=0.01)


def test_a_share_is_one_of_area_on_the_sphere():
    data = field([50, 70], [10, 20])
    data[:] = [[0, 0], [1, 1]]
    bands = np.diff(np.sin(np.radians([40, 60, 70])))
    assert mean_in(data, box(5, 40, 25, 70)) == approx(bands[1] / bands.sum())


def test_a_region_within_one_cell_has_its_value():
    data = field([0, 1, 2], [10, 11, 12])
    assert mean_in(data, box(11.2, 0.2, 11.201, 0.201)) == approx(data.values[0, 1])


@pytest.mark.parametrize(
    "outline", [box(-15, -7, 12, 9), box(172, -7, 193, 9), box(-190, 0, -170, 5)]
)
def test_the_spelling_of_the_grid_does_not_matter(outline):
    data = field(np.arange(-20, 21, 5), np.arange(0, 360, 5))
    turned = data.assign_coords(lon=(data["lon"] + 180) % 360 - 180)
    wide = xr.concat([data.assign_coords(lon=data["lon"] - 360), data], "lon")
    found = mean_in(data, outline)
    assert found == approx(by_fine_points(wide, outline), abs=0.005)
    others = [turned, turned.sortby("lon"), data[::-1].T.rename(lat="Y", lon="X")]
    for other in [*others, data.stack(cell=["lat", "lon"])]:
        assert mean_in(other, outline) == approx(found)


def test_a_curvilinear_grid_is_cut_as_a_regular_one_is():
    data = field(np.arange(30, 40, 0.5), np.arange(175, 185, 0.5))
    lat, lon = (angle.values for angle in xr.broadcast(data["lat"], data["lon"]))
    coords = {"lat": (("j", "i"), lat), "lon": (("j", "i"), (lon + 180) % 360 - 180)}
    curved = xr.DataArray(data.values, coords, ("j", "i"), name="y")
    outline = Point(180, 35).buffer(1.3)
    assert mean_in(curved, outline) == approx(mean_in(data, outline), abs=0.002)


def test_rows_that_were_dropped_do_not_widen_their_neighbours():
    data = field([0, 1, 2, 6, 7], [0, 1])
    assert mean_in(data, box(-1, 1.5, 2, 5.5)) == approx(data.values[2].mean())


def test_stations_are_inside_or_not(warns_once):
    coords = {"lat": ("station", [1, 2, 8, np.nan]), "lon": ("station", [359, 3, 1, 1.0])}
    data = xr.DataArray([1.0, 2, 30, 400], coords, "station", name="y")
    assert mean_in(data[:3], box(-2, 0, 4, 5)) == 1.5
    assert warns_once("1 of 4 places have no latitude", mean_in, data, box(-2, 0, 4, 5)) == 1.5


def test_a_region_without_cells_or_data_is_nan_with_a_warning(warns_once):
    rain = index_and_rain()[1]
    regions = {
        "home": box(15, -15, 35, 15),
        "away": box(100, 0, 110, 5),
        "beside": box(55, 0, 60, 5),
    }
    found = warns_once("no cell .* region 'away', 'beside'", rain.qr.area_mean, regions=regions)
    assert found.isnull().all("time").values.tolist() == [False, True, True]
    assert found["grid_cover"].values.tolist() == [1, 0, 0]
    land = rain.where(rain["lon"] > 35)
    at_sea = {"home": regions["home"]}
    assert warns_once("'home' has data", land.qr.area_mean, regions=at_sea).isnull().all()


def test_how_much_of_a_region_is_on_the_grid_is_told():
    found = field([0, 1], [10, 11]).qr.area_mean(regions={"a": box(10.5, 0, 14.5, 1)})
    assert found["grid_cover"] == approx(0.25)


@pytest.mark.parametrize(("west", "east"), [(170, -170), (180, -90), (340, 20)])
def test_an_edge_the_long_way_round_is_noticed(warns_once, west, east):
    data = field([0, 5], np.arange(0, 360, 5))
    found = warns_once("long way round", mean_in, data, box(west, 0, east, 5))
    assert mean_in(data, box(west, 0, east, 5).segmentize(200)) == approx(found)


def test_a_meridian_that_is_repeated_counts_once():
    data = field([0, 5], np.arange(0, 360, 30))
    closed = xr.concat([data, data[:, :1].assign_coords(lon=[360.0])], "lon")
    assert mean_in(closed, box(-40, 0, 40, 5)) == approx(mean_in(data, box(-40, 0, 40, 5)))
    assert closed.qr.area_mean() == approx(data.qr.area_mean().item())


def test_the_cell_on_a_pole_is_a_cap():
    y, x = np.meshgrid(*[np.arange(-5.0, 6)] * 2)
    lat, lon = 90 - np.hypot(x, y), np.degrees(np.arctan2(y, x))
    coords = {"lat": (("j", "i"), lat), "lon": (("j", "i"), lon)}
    data = xr.DataArray(lat, coords, ("j", "i"), name="y")
    assert mean_in(data, box(-180, 89.7, 180, 90)) == approx(90)
    assert mean_in(data, box(-180, 87, 180, 90)) == approx(88, abs=0.1)


def test_codes_of_one_name_are_one_region_and_a_zonal_mean_is_in_none():
    rain = index_and_rain()[1]
    codes = xr.DataArray([1, 2, 2, 3], {"lon": rain["lon"]}).broadcast_like(rain[0])
    codes.attrs = {"flag_values": [1, 2, 3], "flag_meanings": "rim middle rim"}
    found = xr.Dataset({"rain": rain, "zonal": rain.mean("lon")}).qr.area_mean(regions=codes)
    assert list(found) == ["rain"]
    np.testing.assert_allclose(found["rain"][:, 0], rain[:, :, [0, 3]].qr.area_mean())


def test_a_ring_that_crosses_itself_is_mended():
    data = field(np.arange(5), np.arange(5))
    halves = Polygon([(0, 0), (2, 2), (0, 4)]) | Polygon([(4, 0), (2, 2), (4, 4)])
    assert mean_in(data, Polygon([(0, 0), (4, 4), (4, 0), (0, 4)])) == approx(mean_in(data, halves))


def test_masks_in_every_form_agree():
    rain = index_and_rain()[1]
    west = (rain["lon"] < 35).broadcast_like(rain[0])
    expected = rain.qr.area_mean(regions={"w": box(15, -15, 35, 15), "e": box(35, -15, 55, 15)})
    stack = xr.concat([west, ~west], "region").assign_coords(region=["w", "e"])
    codes = (2 - west).assign_attrs(flag_values=[1, 2], flag_meanings="w e")
    numbered = stack.assign_coords(region=[0, 1], names=("region", ["w", "e"]))
    respelled = stack.rename(region="district", lat="Y", lon="X")[:, ::-1] * 0.5
    for masks in (
        stack,
        codes,
        numbered,
        respelled,
        stack.to_dataset("region"),
        {"w": west, "e": ~west},
    ):
        found = rain.qr.area_mean(regions=masks)
        xr.testing.assert_allclose(found, expected.drop_vars("grid_cover"))
    assert rain.qr.area_mean(regions=2 - west)["region"].values.tolist() == [1, 2]


def test_regions_stay_lazy_and_combine_with_weights():
    rain = index_and_rain()[1]
    regions = {"w": box(15, -15, 32.5, 15)}
    lazy = rain.chunk(lon=2).qr.area_mean(regions=regions, weights=False)
    assert lazy.chunks
    expected = (rain[:, :, 0] + 0.75 * rain[:, :, 1]).mean("lat") / 1.75
    np.testing.assert_allclose(lazy[:, 0], expected)


@pytest.mark.parametrize(
    ("regions", "message"),
    [
        ({}, "holds no region"),
        ({"a": Point(20, 0)}, "lines or points"),
        ({"a": box(3e5, 9e6, 4e5, 9.1e6)}, "not longitude and latitude"),
        ({"a": 3}, "expected a shapefile"),
        ({"a": field([-10, 0, 10], [20, 30, 40, 50])}, "from 0 to 1"),
        ({"a": field([-9, 1, 11], [21, 31]) > 0}, "not on the data's grid"),
        ("absent.shp", "there is no file"),
    ],
)
def test_bad_regions_are_refused(regions, message):
    with pytest.raises(xqr.InputError, match=message):
        index_and_rain()[1].qr.area_mean(regions=regions)
