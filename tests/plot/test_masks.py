"""Dry cells, veiled cells, lakes and borders."""

import json

import cartopy.crs as ccrs
import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
import xarray as xr

import xqr
from tests.plot.test_maps import irregular, regular
from tests.synthetic import index_and_rain
from xqr.core.status import DRY_MASK
from xqr.plot.masks import without_skill

FIELD = regular(np.arange(-11.0, 0, 2), np.arange(29.0, 42, 2))
LAT, LON = (angle.values for angle in xr.broadcast(FIELD["lat"], FIELD["lon"]))
LAYOUTS = {
    "mesh": FIELD,
    "projected mesh": regular(np.arange(45.0, 56, 2), np.arange(-5.0, 8, 2)),
    "date line": regular(np.arange(-11.0, 0, 2), np.r_[-179:-172:2, 175:180:2].astype(float)),
    "raster": irregular(LAT + 0.05 * LON, LON, ("j", "i")),
    "stations": irregular(LAT.ravel(), LON.ravel(), "station"),
}


def covered(panel, name, field):
    """Return which cells lie under a pattern."""
    lat, lon = (angle.values.ravel() for angle in xr.broadcast(field["lat"], field["lon"]))
    points = panel.projection.transform_points(ccrs.PlateCarree(), lon, lat)[:, :2]
    found = np.zeros(len(points), int)
    for artist in panel.get_children():
        if artist.get_label() == f"_{name}" and hasattr(artist, "get_offsets"):
            found += np.isclose(points[:, None], artist.get_offsets()).all(axis=2).any(axis=1)
        elif artist.get_label() == f"_{name}":  # a ring within a ring is a hole
            for ring in artist.get_path().to_polygons():
                found += shapely.contains_xy(shapely.Polygon(ring), *points.T)
    return (found % 2 == 1).reshape(field.shape)


def legend(figure):
    return [text.get_text() for each in figure.legends for text in each.get_texts()]


def lines(figure, kind):
    drawn = [each for each in figure.axes[0].get_children() if each.get_label() == f"_{kind}"]
    return [geometry for each in drawn for geometry in each._feature.geometries()]


@pytest.mark.parametrize("name", LAYOUTS)
def test_dry_and_veiled_cells_are_marked_where_they_lie(name):
    field = LAYOUTS[name]
    draws = np.random.default_rng(0).random((3, *field.shape)) < 0.4
    blank, dry, mask = (field.copy(data=each) for each in draws)
    figure = field.where(~blank).assign_coords({DRY_MASK: dry}).qr.plot(mask=mask)
    np.testing.assert_array_equal(covered(figure.axes[0], "dry", field), dry & blank)
    np.testing.assert_array_equal(covered(figure.axes[0], "veil", field), mask & ~blank)
    assert legend(figure) == ["dry: no forecast", "masked"]
    figure.canvas.draw()


def test_a_legend_names_only_what_is_there():
    never = FIELD > 5
    assert legend(FIELD.assign_coords({DRY_MASK: ~never}).qr.plot(mask=never)) == []
    panel = FIELD.qr.plot(mask=~never, ax=plt.subplots()[1]).axes[0]
    assert panel.get_legend().get_texts()[0].get_text() == "masked"


def test_a_mask_is_matched_by_its_labels():
    mask = (FIELD["lat"] > -6) & (FIELD["lon"] > 36)
    other = mask.astype(float).T[::-1, ::-1].rename(lat="latitude", lon="longitude")
    other = other.assign_coords(longitude=other["longitude"] - 360)
    np.testing.assert_array_equal(covered(FIELD.qr.plot(mask=other).axes[0], "veil", FIELD), mask)


def test_each_lead_has_its_own_mask(outlook, scores):
    mask = (scores["rpss"] < scores["rpss"].median()).transpose("lead", "lat", "lon")
    figure = outlook.qr.plot(mask=mask[::-1])
    for panel, expected in zip(figure.axes, mask, strict=False):
        np.testing.assert_array_equal(covered(panel, "veil", expected), expected)
    panel = outlook.isel(lead=1).qr.plot(mask=mask).axes[0]
    np.testing.assert_array_equal(covered(panel, "veil", mask[1]), mask[1])
    with pytest.raises(xqr.InputError, match="select the same"):
        outlook.isel(lead=[1]).qr.plot(mask=mask[:1])


def test_scores_veil_the_cells_without_skill(scores):
    one = scores.isel(lead=0, drop=True).copy(deep=True)
    one["rpss"][0] = [0.0, -0.1, np.nan, 0.01]
    assert without_skill(one)[0].values.tolist() == [True, True, True, False]
    one["skill"][:, 0, 0] = [0.3, -0.2, -0.2]
    assert without_skill(one.drop_vars("rpss")).sum() == 1
    field = one["crps"]
    assert legend(field.qr.plot(mask=one)) == ["no skill (RPSS not above 0)"]
    low = one["rpss"] <= 0
    assert legend(field.qr.plot(mask=low)) == ["masked"]
    assert legend(field.qr.plot(mask=low.assign_attrs(long_name="no skill"))) == ["no skill"]
    assert legend(field.qr.plot(mask=low, mask_label="$ poor")) == [r"\$ poor"]


@pytest.mark.parametrize(
    ("mask", "message"),
    [
        (FIELD, "compare it with a limit"),
        ((FIELD > 0).values, "must be a DataArray"),
        ((FIELD > 0).expand_dims(season=["DJF", "JJA"]), "'season' that the figure lacks"),
        ((FIELD > 0)[1:], "not on the map's grid"),
        (xr.DataArray(True), "a value for each cell"),
        (xr.Dataset({"a": FIELD > 0, "b": FIELD > 0}), "single variable"),
    ],
)
def test_a_mask_that_cannot_be_used_is_refused(mask, message):
    with pytest.raises(xqr.InputError, match=message):
        FIELD.qr.plot(mask=mask)


def test_a_mask_goes_to_the_field_on_its_grid():
    rain = index_and_rain()[1]
    other = rain.assign_coords(lon=rain["lon"] + 101).rename("other") ** 2
    model = rain.qr.cca(other, x_modes=2, y_modes=2)
    figure = model.qr.plot(modes=1, mask=rain[0] > -99)
    maps = [panel for panel in figure.axes if hasattr(panel, "projection")]
    assert sorted(panel.get_legend() is None for panel in maps) == [False, True]
    assert model.qr.plot("correlation", mask=rain[0] > 0, borders=True).axes[0].patches


def test_lakes_are_drawn_and_borders_only_on_request():
    plain = FIELD.qr.plot()
    victoria = shapely.Point(33, -1.2)
    assert any(shapely.Polygon(x).contains(victoria) for x in lines(plain, "lakes") if x.is_ring)
    assert lines(plain, "borders") == []
    on_the_border = shapely.Point(36, -2.1)  # of Kenya and Tanzania
    assert (
        shapely.distance(lines(FIELD.qr.plot(borders=True), "borders"), on_the_border).min() < 0.1
    )


def test_own_borders_replace_the_bundled_ones(tmp_path):
    district = shapely.box(33, -7, 36, -4)
    path = tmp_path / "district.geojson"
    path.write_text(json.dumps(district.__geo_interface__))
    for source in (district, path, {"Dodoma": district}):
        (drawn,) = lines(FIELD.qr.plot(borders=source), "borders")
        assert drawn.bounds == district.bounds
