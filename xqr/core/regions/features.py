"""Reads shapes and their attributes from shapefiles, GeoJSON and objects, into degrees."""

import codecs
import io
import json
import os
import re
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import shapely
from shapely.geometry import shape

from xqr.core.errors import InputError, listed

_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_STEPS = 200  # across a shape, so that edges which are straight in its projection stay in place
_ELSEWHERE = "give a shapefile or GeoJSON or, for another format, geopandas.read_file(path)"


@dataclass(frozen=True)
class Feature:
    """A shape in longitude and latitude, with its row of the table of attributes."""

    geometry: Any
    properties: Mapping[str, Any] = field(default_factory=dict)


def _unprojected(geometry: Any, to_degrees: Callable[..., Any]) -> Any:
    def moved(points: np.ndarray) -> np.ndarray:
        lon, lat = to_degrees(*points.T)
        lon = np.unwrap(lon, period=360)  # a shape may well lie across the date line
        if not np.isfinite(lon + lat).all() or np.ptp(lon) > 360.001:
            raise InputError(
                "a shape lies around a pole, or outside its own projection; save the shapes in "
                "longitude and latitude"
            )
        return np.stack([lon, lat], axis=1)

    if geometry.is_empty:
        return geometry
    west, south, east, north = geometry.bounds
    step = max(east - west, north - south) / _STEPS
    return shapely.transform(shapely.segmentize(geometry, step) if step else geometry, moved)


def _in_degrees(features: list[Feature], system: Any, source: str) -> list[Feature]:
    """Bring features from a coordinate `system` to degrees, which they must be in without one."""
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    try:
        crs = CRS.from_user_input(system or 4326)
        if not crs.equals(4326, ignore_axis_order=True):
            to_degrees = Transformer.from_crs(crs, 4326, always_xy=True).transform
            features = [replace(f, geometry=_unprojected(f.geometry, to_degrees)) for f in features]
    except ProjError as error:
        raise InputError(
            f"the coordinate system of {source} is not understood ({error!s:.80}); save the "
            "shapes in longitude and latitude"
        ) from error
    points = shapely.get_coordinates([feature.geometry for feature in features])
    if not (np.abs(points) <= [540, 90.001]).all():
        x, y = np.abs(points).max(axis=0)
        raise InputError(
            f"the coordinates of {source} reach x={x:g} and y={y:g}, so they are not longitude and "
            "latitude, in that order; convert them, or put a shapefile's .prj beside it"
        )
    return features


def _geometry(description: Any) -> Any:
    return shapely.Polygon() if description is None else shapely.force_2d(shape(description))


def _of_geojson(content: Any, source: str, system: Any = None) -> list[Feature]:
    features = []
    try:
        items = content["features"] if content["type"] == "FeatureCollection" else [content]
        for item in items:
            if item["type"] != "Feature":
                item = {"geometry": item}
            properties = dict(item.get("properties") or {})
            if item.get("id") is not None:
                properties.setdefault("id", item["id"])
            features.append(Feature(_geometry(item["geometry"]), properties))
        if content.get("crs"):  # as GeoJSON had it before 2016
            named = content["crs"]["properties"]
            system = named.get("name") or named["code"]
    except (
        AttributeError,
        LookupError,
        TypeError,
        ValueError,
        shapely.errors.ShapelyError,
    ) as error:
        raise InputError(f"{source} is not valid GeoJSON ({error!r:.80}); {_ELSEWHERE}") from error
    return _in_degrees(features, system, source)


def _encodings(declared: bytes) -> list[str]:
    """Return those to try: that of a .cpg, then UTF-8, then those of older programs."""
    name = declared.decode("ascii", "ignore").strip().lower()
    name = re.sub(r"^(?:ansi|oem)? *(\d{3,4})$", r"cp\1", name)
    name = f"iso8859-{name[4:].lstrip('-')}" if name.startswith("8859") else name
    usual = ["utf-8", "cp1252", "latin-1"]
    try:
        return [codecs.lookup(name).name, *usual]
    except LookupError:
        return usual


def _shapes(parts: Mapping[str, bytes], encoding: str) -> list[Feature]:
    import shapefile

    # Given a name, pyshp would also fetch it from the network.
    files: Any = {end[1:]: io.BytesIO(parts[end]) for end in _PARTS[:3] if end in parts}
    features = []
    with shapefile.Reader(**files, encoding=encoding) as reader:
        shapes: list[Any] = list(reader.iterShapes())
        if len(shapes) != len(reader):
            raise ValueError(f"it has {len(shapes)} shapes for {len(reader)} rows")
        for number, outline in enumerate(shapes):
            record = reader.record(number)
            if record is not None:  # or else it was deleted
                geometry = _geometry(outline if outline.points else None)
                features.append(Feature(geometry, record.as_dict()))
    return features


def _of_shapefile(parts: Mapping[str, bytes], source: str) -> list[Feature]:
    if ".dbf" not in parts:
        raise InputError(f"{source} lacks its .dbf; keep all the files of a shapefile together")
    failure: Exception | None = None
    for encoding in _encodings(parts.get(".cpg", b"")):
        try:
            features = _shapes(parts, encoding)
        except Exception as error:  # pyshp has no one error for damage, or for a wrong encoding
            failure = error
        else:
            return _in_degrees(features, parts.get(".prj", b"").decode("latin-1").strip(), source)
    raise InputError(f"{source} is damaged ({failure!r:.80}); get a new copy") from failure


def _parts_of(main: Any, files: list[Any], read: Callable[[Any], bytes]) -> dict[str, bytes]:
    """Read the files that share the name of a shapefile, by their endings."""
    stem = PurePath(main).with_suffix("")
    own = [file for file in files if PurePath(file).with_suffix("") == stem]
    endings = {PurePath(file).suffix.lower(): file for file in own}
    return {ending: read(file) for ending, file in endings.items() if ending in _PARTS}


def _only_shapefile(files: list[Any], source: str) -> Any:
    mains = [file for file in files if PurePath(file).suffix.lower() == ".shp"]
    mains = [file for file in mains if not PurePath(file).name.startswith("._")]  # macOS's litter
    if len(mains) != 1:
        names = listed(PurePath(file).name for file in mains)
        raise InputError(f"the shapefiles in {source} are {names}; give the path of one .shp")
    return mains[0]


def _of_file(path: Path) -> list[Feature]:
    source = str(path)
    if not path.exists():
        raise InputError(f"there is no file {source}; {_ELSEWHERE}")
    if path.is_dir():
        path = _only_shapefile(list(path.iterdir()), source)
    if path.suffix.lower() in _PARTS:
        parts = _parts_of(path, list(path.parent.iterdir()), Path.read_bytes)
        return _of_shapefile(parts, source)
    try:
        if not zipfile.is_zipfile(path):
            return _of_geojson(json.loads(path.read_bytes()), source)
        with zipfile.ZipFile(path) as archive:
            files = archive.namelist()
            parts = _parts_of(_only_shapefile(files, source), files, archive.read)
    except (json.JSONDecodeError, UnicodeError, zipfile.BadZipFile) as error:
        raise InputError(f"{source} cannot be read ({error!s:.80}); {_ELSEWHERE}") from error
    return _of_shapefile(parts, source)


def is_geojson(source: Any) -> bool:
    """Tell a parsed GeoJSON from a mapping of names to shapes."""
    return isinstance(source, Mapping) and isinstance(source.get("type"), str)


def read_features(source: Any) -> list[Feature]:
    """Read a path, a parsed GeoJSON, a shapely geometry or a GeoDataFrame, or a list of these."""
    if isinstance(source, str | os.PathLike):
        return _of_file(Path(source).expanduser())
    if isinstance(source, shapely.Geometry):
        return _in_degrees([Feature(shapely.force_2d(source))], None, "a shape")
    if is_geojson(source):
        return _of_geojson(source, "the mapping")
    if hasattr(source, "__geo_interface__"):
        name = f"the {type(source).__name__}"
        return _of_geojson(source.__geo_interface__, name, getattr(source, "crs", None))
    if isinstance(source, list | tuple):
        return [feature for item in source for feature in read_features(item)]
    raise InputError(
        f"expected a shapefile, GeoJSON or shapely geometry, not {source!r:.60}; pass a path, or a "
        "mapping of names to polygons"
    )
