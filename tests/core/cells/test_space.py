"""Grids: the same one however it is spelled, and others only when asked."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xqr
from tests.synthetic import dates
from xqr.core.areas import area_weights
from xqr.core.cells.regrid import onto_cells
from xqr.core.reading.field import Cells


def field(lat=(-10.1, 0.1, 10.1), lon=(-20.1, -10.1, 0.1, 10.1)):
    values = np.random.default_rng(0).normal(size=(30, len(lat), len(lon)))
    return xr.DataArray(
        values, {"time": dates(periods=30), "lat": list(lat), "lon": list(lon)}, name="x"
    )


def curvilinear(x):
    lat, lon = (angle.values for angle in xr.broadcast(x["lat"], x["lon"]))
    places = {"nav_lat": (("j", "i"), lat + lon / 10), "nav_lon": (("j", "i"), lon)}
    return xr.DataArray(x.values, {"time": x["time"], **places}, ("time", "j", "i"), "x")


def stations(x):
    return x.stack(station=["lat", "lon"]).reset_index("station")


def single(x):
    return x.assign_coords({k: c.astype("f4") for k, c in x.coords.items() if k != "time"})


def assert_local(x, respelled, **options):
    y = (1 + 2 * x).rename("y")
    model = y.qr.fit(respelled, 0.5, **options)
    assert_allclose(model["coef"].sel(term="x"), 2)
    assert model["coef"].dims[2:] == y.dims[1:]
    assert all(model[name].equals(y[name]) for name in y.coords if name != "time")


@pytest.mark.parametrize(
    "respell",
    [
        single,
        lambda x: x.transpose("lon", "lat", "time"),
        lambda x: x.isel(lat=slice(None, None, -1)),
        lambda x: x.assign_coords(lon=x["lon"] % 360).sortby("lon"),
        lambda x: single(x.assign_coords(lon=x["lon"] % 360)).rename(
            lat="latitude", lon="longitude"
        ),
        lambda x: x.expand_dims(height=[2.0], M=["only"]),
    ],
)
def test_one_regular_grid_in_any_spelling(respell):
    assert_local(field(), respell(field()))


@pytest.mark.parametrize(
    ("layout", "respell"),
    [
        (curvilinear, single),
        (curvilinear, lambda x: single(x).rename(j="y", i="x_", nav_lat="lat", nav_lon="lon")),
        (curvilinear, lambda x: x.isel(j=slice(None, None, -1))),
        (stations, lambda x: single(x).rename(station="site")),
        (stations, lambda x: x.isel(station=slice(None, None, -1))),
    ],
)
def test_other_layouts_in_any_spelling(layout, respell):
    assert_local(layout(field()), respell(layout(field())))


def test_stations_go_by_their_names_and_can_be_picked_from_a_grid():
    named = stations(field()).assign_coords(station=list("abcdefghijkl"))
    assert_local(named, named.drop_vars(["lat", "lon"]).isel(station=slice(None, None, -1)))
    assert_local(named, field())
    with pytest.raises(xqr.InputError, match="lacks the target's station 'a'"):
        named.rename("y").qr.fit(named[:, 1:])


@pytest.mark.parametrize("layout", [lambda x: x, curvilinear])
@pytest.mark.parametrize("other", [field()[:, :2], field(lon=(-19, -9, 1, 11))])
def test_a_smaller_or_shifted_grid_is_never_intersected(layout, other):
    with pytest.raises(xqr.InputError, match="regrid="):
        layout(field()).rename("y").qr.fit(layout(other))


@pytest.mark.parametrize("method", ["nearest", "linear"])
def test_regridding_equals_interpolation(method):
    x, y = field(), field((-7, 3, 9), (-17, -2, 8))
    found = onto_cells(x.assign_coords(lon=x["lon"] % 360), Cells.of(y, "time"), method)
    assert_allclose(found.transpose(*y.dims), x.interp(lat=y["lat"], lon=y["lon"], method=method))


def test_a_global_grid_is_interpolated_across_its_seam():
    x = field(lon=(0, 90, 180, 270))
    found = onto_cells(x, Cells.of(field(lon=(-45,)), "time"), "linear")
    assert_allclose(found.squeeze(), x.sel(lon=[0, 270]).mean("lon"))


def test_cells_outside_the_predictor_are_missing_with_a_status():
    y = field(lon=(-10, 0, 60)).rename("y")
    with pytest.warns(xqr.FitWarning, match="predictor has no data"):
        model = y.qr.fit(field(), 0.5, regrid="nearest")
    assert model["coef"].sel(lon=60).isnull().all()
    assert ((model["status"] != 0) == (model["lon"] == 60)).all()


def test_weights_follow_the_areas_of_any_grid():
    x = field(np.arange(0.0, 70, 2), np.arange(0.0, 8, 2))
    cosine = np.cos(np.radians(x["lat"].values))
    assert_allclose(area_weights(x), cosine)
    curved = area_weights(
        curvilinear(x).assign_coords(nav_lat=lambda d: d.nav_lat - d.nav_lon / 10)
    )
    assert_allclose(curved[:, 1] / curved[0, 1], cosine, rtol=1e-3)
    rotated = x.rename(lat="rlat", lon="rlon")
    rotated["rlat"].attrs["standard_name"] = "grid_latitude"
    assert_allclose(area_weights(rotated), cosine)
    assert area_weights(stations(x)) == 1


def test_a_variable_of_cell_areas_weights_the_mean():
    x = stations(field())
    data = xr.Dataset({"x": x, "area": ("station", np.arange(12.0))})
    assert_allclose(data.qr.area_mean()["x"], np.average(x, axis=1, weights=np.arange(12)))


def test_bounds_and_grid_mappings_are_never_data():
    x = field().assign_attrs(grid_mapping="crs")
    data = x.to_dataset().assign(
        crs=xr.DataArray(0, attrs={"grid_mapping_name": "latitude_longitude"}),
        lat_bnds=x["lat"] + xr.DataArray([-5, 5], dims="nv"),
        time_bounds=(("time", "nv"), np.zeros((30, 2))),
    )
    assert_allclose(data.qr.trend()["slope"], x.qr.trend()["slope"])
    assert list(x.rename("y").qr.fit(data)["term"].values) == ["intercept", "x"]


def test_final_era5_data_comes_before_preliminary():
    x = field()
    versions = xr.concat([x + 1, x], xr.DataArray([5, 1], dims="expver", name="expver"))
    versions[1, -3:] = np.nan
    expected = x.copy()
    expected[-3:] += 1
    assert_allclose(versions.qr.trend()["slope"], expected.qr.trend()["slope"])
