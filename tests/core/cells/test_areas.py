"""Area means on every kind of grid, against the exact areas on a sphere."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xqr
from tests.synthetic import dates

EVEN = np.arange(-60, 61, 4.0)
UNEVEN = np.r_[np.arange(-60, -10, 2.0), np.linspace(-10, 10, 61), np.arange(12, 61, 2.0)]
WIDE = np.r_[np.arange(160, 180, 4.0), np.arange(180, 200.1, 1)]


def grid(south_north=EVEN, west_east=(0.0, 4, 8, 12, 16)):
    """Return a field between these edges, its exact mean, and the bounds."""
    edges = {"lat": np.asarray(south_north), "lon": np.asarray(west_east)}
    coords = {name: (edge[1:] + edge[:-1]) / 2 for name, edge in edges.items()}
    values = np.add.outer(28 * np.cos(np.radians(coords["lat"])) ** 2, coords["lon"] / 4)
    areas = np.outer(np.diff(np.sin(np.radians(edges["lat"]))), np.diff(edges["lon"]))
    bounds = {f"{k}_edges": ((k, "edge"), np.c_[edge[:-1], edge[1:]]) for k, edge in edges.items()}
    return xr.DataArray(values, coords, name="sst"), np.average(values, weights=areas), bounds


def mean(data):
    found = data.qr.area_mean()
    return float(found["sst"] if isinstance(found, xr.Dataset) else found)


def test_bounds_give_exact_areas_which_travel_into_results(tmp_path):
    field, exact, bounds = grid([-90.0, -80, -20, 0, 5, 90], [0.0, 10, 100, 360])
    data = field.to_dataset().assign(bounds)
    for name in ("lat", "lon"):
        data[name].attrs["bounds"] = f"{name}_edges"
    assert mean(data) == pytest.approx(exact)
    data.to_netcdf(tmp_path / "a.nc")
    assert mean(xqr.open_dataset(tmp_path / "a.nc")["sst"]) == pytest.approx(exact)
    decades = xr.DataArray(np.arange(12) / 10, {"time": dates(periods=12)})
    slope = data.assign(sst=field.variable * decades.variable).assign_coords(decades.coords)
    assert float(slope.qr.trend(0.5)["slope"].qr.area_mean().item()) == pytest.approx(exact)


@settings(max_examples=8)
@given(st.randoms(use_true_random=False), st.booleans())
def test_uneven_spacing_in_any_order_and_across_the_date_line(random, stacked):
    field, exact, _ = grid(UNEVEN, WIDE)
    field = field.assign_coords(lon=(field["lon"] + 180) % 360 - 180)
    field = field.isel({dim: random.sample(range(n), n) for dim, n in field.sizes.items()}).T
    field = field.stack(cell=["lat", "lon"]) if stacked else field
    assert mean(field) == pytest.approx(exact, abs=0.02)


def by_cosine(field):
    return float(field.weighted(np.cos(np.radians(field["lat"]))).mean())


@pytest.mark.parametrize(
    "rows",
    [
        np.r_[:6, 20:30],
        [0, 1, 12, 24],
        [0, 5, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 19],
        [2, 3, 5, 6, 9, 14, 15],
    ],
)
def test_rows_left_out_are_no_wide_cells(rows):
    field = grid()[0][rows]
    assert mean(field) == pytest.approx(by_cosine(field))


@pytest.mark.parametrize(
    "lat", [np.r_[-60:-10:2, -10:10:0.5, 10:61:2], [-60.0, -30, -10, 0, 10, 30, 60]]
)
def test_a_refined_axis_may_step_in_whole_multiples(lat):
    edges = np.r_[
        1.5 * lat[0] - lat[1] / 2,
        np.convolve(lat, [0.5, 0.5], "valid"),
        1.5 * lat[-1] - lat[-2] / 2,
    ]
    field, exact, _ = grid(edges)
    assert mean(field.assign_coords(lat=lat)) == pytest.approx(exact, rel=0.01)


def test_areas_from_bounds_do_not_outlive_their_grid(tmp_path):
    field, exact, bounds = grid([-90.0, -80, -20, 0, 5, 90])
    data = field.to_dataset().assign(lat_bnds=bounds["lat_edges"])
    data.to_netcdf(tmp_path / "a.nc")
    opened = xqr.open_dataset(tmp_path / "a.nc")
    assert mean(opened.mean("lon")) == pytest.approx(exact)
    assert mean(xr.concat([data], "time", data_vars="all").squeeze("time")) == pytest.approx(exact)
    regridded = opened.interp(lat=np.arange(-80, 41.0, 5))
    assert mean(regridded) == mean(regridded["sst"]) == pytest.approx(by_cosine(regridded["sst"]))


@pytest.mark.parametrize(
    "respell",
    [
        lambda field: field.rename(lat="Y", lon="X"),
        lambda field: field.rename(lat="y", lon="x").assign_coords(
            y=("y", field["lat"].values, {"units": "degrees"}),
            x=("x", field["lon"].values, {"units": "degrees"}),
        ),
        lambda field: field.stack(point=["lat", "lon"]),
        lambda field: field.stack(point=["lat", "lon"]).reset_index("point"),
    ],
)
def test_plain_and_stacked_axes(respell):
    field, exact, _ = grid()
    assert mean(respell(field)) == pytest.approx(exact)


def mesh(area, **attrs):
    variables = {
        "sst": ("nCells", [10.0, 10, 10, 30], attrs),
        "latCell": ("nCells", [0.1, 0.2, 0.3, 0.4], {"units": "rad"}),
        "lonCell": ("nCells", [0.1, 0.2, 0.3, 0.4], {"units": "rad"}),
    }
    return xr.Dataset(variables | ({area: ("nCells", [1e8, 1e8, 1e8, 9e8])} if area else {}))


def test_cell_measures_and_the_areas_of_mpas():
    assert mean(mesh("areaCell")) == mean(mesh("extent", cell_measures="area: extent")) == 25
    both = mesh("areacella", cell_measures="area: areacella")
    assert mean(xr.Dataset({"areacello": ("nCells", np.ones(4))}).merge(both)) == 25
    repeated = xr.concat([both], "time", data_vars=["sst", "areacella"]).assign(
        time=dates(periods=1)
    )
    assert repeated.qr.area_mean()["sst"].item() == 25


def test_the_corners_of_a_mesh():
    corners = {
        "lat_vertices": (("cell", "corner"), [[0.0, 0, 90], [0, 0, 90]]),
        "lon_vertices": (("cell", "corner"), [[0.0, 90, 0], [90, 120, 90]]),
    }
    coords = {
        "lat": ("cell", [30.0, 30], {"bounds": "lat_vertices"}),
        "lon": ("cell", [45.0, 105], {"bounds": "lon_vertices"}),
    }
    assert mean(xr.Dataset({"sst": ("cell", [0.0, 4]), **corners}, coords)) == pytest.approx(1)


def test_equal_weights_on_a_grid_are_announced(warns_once):
    assert warns_once("weights=", mean, mesh(None)) == 15
    values = np.random.default_rng(0).normal(size=(20, 3, 4))
    bare = xr.DataArray(values, {"time": dates(periods=20)}, ("time", "j", "i"), "sst")
    found = warns_once("no latitudes or areas", bare.qr.area_mean)
    xr.testing.assert_equal(found, bare.qr.area_mean(weights=False))
    warns_once("weights=", bare.qr.pca)
    warns_once("weights=", bare.qr.trend(cv="loo").qr.skill, pool=True)


def stations():
    values = np.random.default_rng(0).normal(size=(60, 5)) + np.array([90, 100, 100, 101, 102])
    return xr.DataArray(values, {"time": dates(periods=60)}, ("time", "station"), "t")


def test_a_station_that_closes_moves_the_mean(warns_once):
    data = stations()
    data[30:, 0] = np.nan
    warns_once("change with time", data.qr.area_mean)
    assert abs(data.qr.deseasonalize().qr.area_mean().qr.trend(0.5)["slope"]) < 0.1


def test_a_mark_for_gaps_among_a_few_stations(warns_once):
    data = stations()[:, 1:]
    gappy = data.where(np.arange(60)[:, None] != np.arange(4))
    found = warns_once("undeclared fill", gappy.fillna(-99.9).qr.area_mean)
    np.testing.assert_allclose(found, gappy.mean("station"))


def test_categories_are_not_places():
    chances = stations().qr.trend(cv="loo").qr.probabilities()
    np.testing.assert_allclose(chances.qr.area_mean(), chances.mean("station"))


def test_a_projection_beside_rotated_degrees_lies_over_britain(real_data, warns_once):
    from xqr.core.grids import positions

    path = real_data / "formats/ukcp18_pr_rcm.nc"
    lat, lon = positions(xqr.open_dataset(path))
    assert 48 < lat.min() < 50 < 60 < lat.max() < 62
    assert -15 < lon.min() < -9 < 2 < lon.max() < 6
    with xr.open_dataset(path) as plain:
        assert hasattr(plain.qr.plot().axes[0], "coastlines")
        warns_once("grid mapping", plain["pr"][0].qr.plot)
