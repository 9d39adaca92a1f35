"""Files of outlines: their formats, projections, encodings and names."""

import zipfile
from types import SimpleNamespace

import numpy as np
import pytest
import shapely
from pyproj import CRS, Transformer
from shapely import box

import xqr
from tests.regions import write_geojson, write_shapefile
from tests.synthetic import index_and_rain

RAIN = index_and_rain()[1]
SHAPES = [box(28, -9, 33, 2).difference(box(29, -8, 31, -6)), box(33, -9, 38, 7)]
ROWS = [
    {"GID_2": "X.1.1", "NAME_1": "Centre", "NAME_2": "Ségou", "AREA": 12},
    {"GID_2": "X.1.2", "NAME_1": "Centre", "NAME_2": "Kayes", "AREA": 15},
]
EXPECTED = RAIN.qr.area_mean(regions={"Ségou": SHAPES[0], "Kayes": SHAPES[1]})


def assert_read(source, tolerance=1e-9):
    found = RAIN.qr.area_mean(regions=source)
    assert found["region"].values.tolist() == ["Ségou", "Kayes"]
    np.testing.assert_allclose(found, EXPECTED, atol=tolerance)


def names(source, **options):
    return RAIN.qr.area_mean(regions=source, **options)["region"].values.tolist()


def projected(shapes, crs):
    to_metres = Transformer.from_crs(4326, crs, always_xy=True).transform
    return shapely.transform(shapely.segmentize(shapes, 0.1), lambda p: np.c_[to_metres(*p.T)])


@pytest.mark.parametrize(("encoding", "cpg"), [("utf-8", ""), ("cp1252", ""), ("cp850", "OEM 850")])
def test_a_shapefile_is_read_alone_in_its_folder_or_zipped(tmp_path, encoding, cpg):
    path = write_shapefile(tmp_path / "adm.2.shp", SHAPES, ROWS, encoding)
    if cpg:
        path.with_suffix(".cpg").write_text(cpg)
    parts = list(tmp_path.iterdir())
    with zipfile.ZipFile(tmp_path / "adm.zip", "w") as archive:
        for part in parts:
            archive.write(part, f"inner/{part.stem}{part.suffix.upper()}")
    for source in (path, str(path), tmp_path, tmp_path / "adm.zip"):
        assert_read(source)


def test_a_projection_is_undone_and_its_absence_refused(tmp_path):
    shapes = projected(SHAPES, 32736)
    path = write_shapefile(tmp_path / "utm.shp", shapes, ROWS)
    with pytest.raises(xqr.InputError, match=r"not longitude and latitude.*\.prj"):
        names(path)
    path.with_suffix(".prj").write_text(CRS(32736).to_wkt("WKT1_ESRI"))
    assert_read(path, 1e-4)
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32736"}}
    assert_read(write_geojson(tmp_path / "utm.json", shapes, ROWS, crs=crs), 1e-4)


def test_a_projected_shape_may_cross_the_date_line():
    rain = RAIN.assign_coords(lon=RAIN["lon"] + 145)
    outline = box(172, -8, 188, -1)
    frame = SimpleNamespace(__geo_interface__=projected(outline, 3832).__geo_interface__, crs=3832)
    found, expected = (rain.qr.area_mean(regions=source) for source in (frame, outline))
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_geojson_is_read_with_a_byte_order_mark_and_heights(tmp_path):
    path = write_geojson(tmp_path / "a.geojson", shapely.force_3d(SHAPES), ROWS)
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes())
    assert_read(path)


def test_a_deleted_row_does_not_shift_the_names(tmp_path):
    path = write_shapefile(tmp_path / "a.shp", [box(45, 0, 50, 5), *SHAPES], [ROWS[1], *ROWS])
    table = bytearray(path.with_suffix(".dbf").read_bytes())
    table[int.from_bytes(table[8:10], "little")] = ord("*")
    path.with_suffix(".dbf").write_bytes(table)
    assert_read(path)


def test_a_field_names_and_joins_the_shapes(tmp_path):
    path = write_geojson(tmp_path / "a.json", SHAPES, ROWS)
    joined = RAIN.qr.area_mean(regions=path, region_field="NAME_1")
    np.testing.assert_allclose(joined, RAIN.qr.area_mean(regions=SHAPES[0] | SHAPES[1]))
    assert names(path, region_field="AREA") == ["12", "15"]
    with pytest.raises(xqr.InputError, match=r"no attribute 'x'.*'NAME_2'"):
        names(path, region_field="x")


def test_namesakes_stay_apart_where_anything_parts_them(tmp_path, warns_once):
    shapes = [*SHAPES, box(40, 0, 45, 5)]
    rows = [{"district": d, "province": p} for d, p in (("A", "N"), ("A", "S"), ("B", "S"))]
    assert names(write_geojson(tmp_path / "a.json", shapes, rows)) == ["A (N)", "A (S)", "B"]
    path = write_geojson(tmp_path / "b.json", shapes, [{"name": name} for name in "AAB"])
    assert warns_once("count as one region.*region_field='name'", names, path) == ["A", "B"]
    assert names(path, region_field="name") == ["A", "B"]
    assert names(write_geojson(tmp_path / "c.json", SHAPES, [None, {}])) == ["shape 1", "shape 2"]
    rows = [{"AREA": 7, "ZONE": 5}, {"AREA": 9, "ZONE": 1}]
    assert names(write_shapefile(tmp_path / "d.shp", SHAPES, rows)) == ["5", "1"]


def test_a_feature_without_a_shape_is_an_empty_region(tmp_path, warns_once):
    path = write_geojson(tmp_path / "a.json", [SHAPES[0], None], ROWS)
    assert warns_once("region 'Kayes'", names, path) == ["Ségou", "Kayes"]


@pytest.mark.parametrize("ending", [".shp", ".dbf"])
def test_a_cut_shapefile_is_refused(tmp_path, ending):
    path = write_shapefile(tmp_path / "a.shp", SHAPES, ROWS)
    part = path.with_suffix(ending)
    part.write_bytes(part.read_bytes()[:-60])
    with pytest.raises(xqr.InputError, match="damaged"):
        names(path)


@pytest.mark.parametrize("text", ["<kml/>", "[1]", '{"type": "Topology"}', '{"type": "Polygon"}'])
def test_other_files_are_refused(tmp_path, text):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(xqr.InputError, match="shapefile or GeoJSON"):
        names(tmp_path / "a.json")


def test_natural_earths_lakes_are_regions(real_data):
    path = real_data / "coast/shapefiles/natural_earth/physical/ne_110m_lakes.shp"
    rain = xqr.open_dataset(real_data / "tanzania/flor_b01.nc")
    with pytest.warns(xqr.FitWarning):
        found = rain.qr.area_mean(regions=path, region_field="name")
    assert 0.7 < found["grid_cover"].sel(region="Lake Victoria") < 1
