"""Maps are checked by reading the colour that lands on a given place of the picture."""

import socket

import cartopy.crs as ccrs
import iris_sample_data
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import LogNorm

import xqr
from tests.cases import all_cases
from tests.synthetic import dates, index_and_rain
from xqr.plot.maps import map_panels
from xqr.plot.places import at_cell

GREY = {"cmap": "gray", "vmin": -1, "vmax": 1}


def pattern(lat, lon):
    return np.cos(np.radians(lat)) * np.sin(np.radians(2 * lon))


def regular(lat, lon):
    grid = xr.Dataset(coords={"lat": lat, "lon": lon})
    return pattern(grid["lat"], grid["lon"]).rename("wave")


def irregular(lat, lon, dims):
    return xr.DataArray(pattern(lat, lon), {"lat": (dims, lat), "lon": (dims, lon)}, dims, "wave")


def shades(figure, lat, lon):
    """Return the value that the grey scale shows around each place."""
    figure.canvas.draw()
    picture, ax = np.asarray(figure.canvas.buffer_rgba())[::-1, :, 0], figure.axes[0]
    xy = ax.projection.transform_points(ccrs.PlateCarree(), np.array(lon), np.array(lat))[:, :2]
    pixels = ax.transData.transform(xy).astype(int)
    return (
        np.array([np.median(picture[y - 2 : y + 3, x - 2 : x + 3]) for x, y in pixels]) / 127.5 - 1
    )


def grids():
    rng = np.random.default_rng(0)
    lat, pacific = np.arange(-88.0, 89, 2), np.r_[-179:-120:2, 131:180:2].astype(float)
    rows, columns = np.meshgrid(lat, np.arange(80.0, 440, 2), indexing="ij")
    twisted = (columns + 0.2 * rows + 180) % 360 - 180
    points = np.degrees(np.arcsin(rng.uniform(-1, 1, 30000))), rng.uniform(0, 360, 30000)
    world = [0.0, -20, 10, -40], [-178.0, 178, -30, 80]
    return {
        "0 to 360": (regular(lat[::-1], np.arange(0.0, 360, 2)), *world),
        "repeated meridian": (regular(lat, np.arange(-180.0, 181, 2)), *world),
        "date line": (regular(lat[30:60], pacific), [0.0, 5, 10], [179.0, -170, 150]),
        "polar": (regular(lat[65:], np.arange(0.0, 360, 2)), [55.0, 50, 65], [180.0, -40, 0]),
        "curvilinear": (irregular(rows, twisted, ("j", "i")), *world),
        "unstructured": (irregular(*points, "column"), *world),
    }


@pytest.mark.parametrize("name", grids())
def test_values_land_where_they_belong(name, monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("a download was tried"))
    field, lat, lon = grids()[name]
    shown = shades(field.qr.plot(**GREY), lat, lon)
    np.testing.assert_allclose(shown, pattern(np.array(lat), np.array(lon)), atol=0.12)


@pytest.mark.parametrize(
    ("lat", "lon", "projection"),
    [
        ((-80, 80), (0, 355), ccrs.Robinson),
        ((-85, -40), (0, 355), ccrs.SouthPolarStereo),
        ((45, 55), (5, 15), ccrs.LambertAzimuthalEqualArea),
        ((-10, 10), (150, 210), ccrs.PlateCarree),
    ],
)
def test_the_projection_suits_the_domain(lat, lon, projection):
    figure = regular(np.linspace(*lat, 9), np.linspace(*lon, 30)).qr.plot()
    assert isinstance(figure.axes[0].projection, projection)


def test_a_rotated_pole_is_placed_by_its_grid_mapping():
    from xqr.core.grids import positions

    data = xqr.open_dataset(f"{iris_sample_data.path}/rotated_pole.nc")
    pole = data["rotated_latitude_longitude"].attrs
    rotated = ccrs.RotatedPole(pole["grid_north_pole_longitude"], pole["grid_north_pole_latitude"])
    corner = float(data["grid_longitude"][0]), float(data["grid_latitude"][0])
    lat, lon = positions(data)
    expected = ccrs.PlateCarree().transform_point(*corner, rotated)
    np.testing.assert_allclose([lon[0, 0], lat[0, 0]], expected, atol=1e-3)
    assert isinstance(data.qr.plot().axes[0].projection, ccrs.RotatedPole)


def test_the_skill_map_has_a_panel_per_quantile_on_one_centred_scale():
    index, rain = index_and_rain()
    *panels, bar = rain.qr.fit(index, cv="loo").qr.skill().qr.plot().axes
    assert [ax.get_title() for ax in panels] == ["quantile 0.1", "quantile 0.5", "quantile 0.9"]
    ((low, high),) = {ax.collections[0].get_clim() for ax in panels}
    assert low == -high
    assert bar.get_xlabel() == "quantile skill score"


def test_stations_are_dots_and_only_marked_ones_are_stippled():
    field = irregular(np.array([48.0, 50, 53]), np.array([8.0, 12, 10]), "station")
    _, dots, stipple, *_ = map_panels(field, stipple=field["lat"] > 49).axes[0].collections
    np.testing.assert_array_equal(dots.get_array(), field)
    np.testing.assert_array_equal(stipple.get_offsets(), dots.get_offsets()[1:])


def test_own_axes_projection_and_keywords():
    field = index_and_rain()[1][:2]
    figure, axes = plt.subplots(1, 2, subplot_kw={"projection": ccrs.Mercator()})
    assert field.qr.plot(ax=axes, cmap="magma", vmin=0, vmax=20) is figure
    assert axes[1].collections[0].get_clim() == (0, 20)
    figure, ax = plt.subplots()
    assert field[0].qr.plot(ax=ax, projection=ccrs.Mollweide()) is figure
    assert isinstance(figure.axes[0].projection, ccrs.Mollweide)
    with pytest.raises(xqr.InputError, match="2 panels"):
        field.qr.plot(ax=plt.subplots()[1])


@pytest.mark.parametrize("cells", [{}, {"lat": 0, "lon": 0}])
def test_text_from_files_is_never_parsed_as_math(cells):
    broken = r"$\frac{$ m_s^ $x$ $"
    field = index_and_rain()[1].isel(cells).assign_attrs(units=broken, long_name=broken)
    figure = field.expand_dims(model=[broken + "1", broken + "2"]).qr.plot(title=broken)
    figure.canvas.draw()  # which would raise on the unfinished fraction
    assert any("frac" in ax.get_xlabel() + ax.get_ylabel() for ax in figure.axes)


def test_too_many_panels_get_a_message():
    with pytest.raises(xqr.InputError, match="40 maps"):
        index_and_rain()[1].rename(time="case").drop_vars("case").qr.plot()


@pytest.mark.parametrize("cells", [{}, {"lat": 0, "lon": 0}], ids=["grid", "series"])
@pytest.mark.parametrize("case", all_cases(), ids=lambda case: case.name)
def test_every_result_has_a_figure_that_takes_the_common_options(case, cells):
    index, rain = index_and_rain(
        dates("1981-01-01", 360, "MS", "360_day") if case.monthly else None
    )
    if cells and not case.per_cell:
        pytest.skip("the method needs a field")
    broken = r"$\frac{$"  # as mathematics, it would fail to draw
    result = case.run(index, rain.isel(cells).assign_attrs(units=broken))
    of_maps = {"borders": True, "mask": rain[0] > np.inf, "mask_label": broken}
    figure = result.qr.plot(title=broken, label=broken, cmap="magma", alpha=0.9, **of_maps)
    figure.canvas.draw()
    assert any(ax.has_data() for ax in figure.axes)


def test_coarse_cells_curve_with_the_globe_and_leave_no_gap_at_its_edge():
    field = regular(np.arange(-60.0, 61, 60), np.arange(0.0, 360, 60)) * 0 - 1
    lat, lon = np.meshgrid([-45.0, 15, 45], [-172.0, -150, 150, 172])
    figure = field.qr.plot(projection=ccrs.Robinson(), **GREY)
    np.testing.assert_allclose(shades(figure, lat.ravel(), lon.ravel()), -1, atol=0.12)


@pytest.mark.parametrize("norm", ["log", LogNorm()], ids=["name", "object"])
def test_a_norm_without_limits_spans_all_panels(norm):
    field = index_and_rain()[1][:2] * 0 + xr.DataArray([1, 100], dims="time")
    *panels, _ = field.qr.plot(norm=norm).axes
    assert {ax.collections[0].get_clim() for ax in panels} == {(1, 100)}


def test_levels_and_one_sided_limits():
    field = regular(np.arange(-20.0, 21, 5), np.arange(-50.0, 51, 5))
    stepped = field.qr.plot(levels=[-1, 0, 0.5, 1]).axes[0].collections[0]
    assert stepped.norm.boundaries.tolist() == [-1, 0, 0.5, 1]
    positive = field.qr.plot(vmin=0, vmax=None).axes[0].collections[0]
    assert (positive.cmap.name, positive.norm.vmin) == ("viridis", 0)


@pytest.mark.parametrize("name", ["0 to 360", "curvilinear", "unstructured"])
def test_a_cell_is_found_on_any_grid_in_either_convention(name):
    cell = at_cell(grids()[name][0], {"latitude": 10, "lon": -30})
    np.testing.assert_allclose([cell["lat"], cell["lon"] % 360], [10, 330], atol=2)


def test_the_habit_of_passing_a_transform_moves_no_station():
    field = irregular(np.array([48.0, 50, 53]), np.array([8.0, 12, 10]), "station")
    figure = field.qr.plot(transform=ccrs.PlateCarree(), s=400, **GREY)
    np.testing.assert_allclose(shades(figure, field["lat"], field["lon"]), field, atol=0.05)


def test_panels_and_lines_can_be_told_apart():
    rain = index_and_rain()[1]
    hours = rain[:2].assign_coords(time=xr.date_range("2000-01-01", periods=2, freq="6h"))
    assert hours.qr.plot().axes[1].get_title() == "2000-01-01 06:00"
    legend = rain.isel(lat=0, lon=0).expand_dims(model=["_a", "b"]).qr.plot().axes[0].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["_a", "b"]


def test_a_chart_of_many_parts_takes_keywords_and_spares_what_was_there():
    memory = index_and_rain()[0].qr.memory_extent()
    axes = plt.subplots(2)[1]
    (own,) = axes[0].plot([0, 1], linewidth=1)
    memory.qr.plot(ax=axes, linewidth=4, label="mine", cmap="magma")
    assert (own.get_linewidth(), axes[0].lines[1].get_linewidth()) == (1, 4)
    assert axes[0].get_ylabel() == "mine"


def test_an_unknown_option_is_named():
    with pytest.raises(xqr.InputError, match="no option 'colour'"):
        index_and_rain()[1].qr.plot(colour="red")


def test_the_extent_of_own_axes_is_kept():
    ax = plt.subplots(subplot_kw={"projection": ccrs.PlateCarree()})[1]
    ax.set_extent([-30, 50, 20, 70], ccrs.PlateCarree())
    grids()["0 to 360"][0].qr.plot(ax=ax)
    np.testing.assert_allclose(ax.get_extent(), [-30, 50, 20, 70])


def test_positions_that_are_all_missing_give_way_to_the_grid_mapping():
    data = xqr.open_dataset(f"{iris_sample_data.path}/space_weather.nc")
    assert isinstance(data.qr.plot("TEC").axes[0].projection, ccrs.RotatedPole)


def test_aliases_of_keywords_and_units_of_levels():
    series = index_and_rain()[0].expand_dims(depth=[5, 15])
    series["depth"].attrs["units"] = "m"
    ax = series.qr.plot(lw=3).axes[0]
    assert ax.lines[0].get_linewidth() == 3
    assert ax.get_legend().get_texts()[0].get_text() == "depth 5 m"
