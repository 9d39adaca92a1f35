"""The outlines that a user supplies: as lines to draw, or as regions under their names."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely

from xqr.core.errors import InputError, listed, warn
from xqr.core.regions.features import Feature, is_geojson, read_features

_NAME = re.compile(r"name|nom|^adm\d_[a-z]{2}$|district|region|province|county|state|zone|label")
_CODE = re.compile(r"id$|code|num", re.IGNORECASE)
_FINE_ENOUGH = 0.6  # an attribute with a smaller share of the distinct values names the parents


def read_geometries(source: Any) -> list[Any]:
    """Return all the shapes in a source, or in a mapping of sources, in longitude and latitude."""
    if isinstance(source, Mapping) and not is_geojson(source):
        source = list(source.values())
    return [f.geometry for f in read_features(source) if not f.geometry.is_empty]


def _warn_of_date_line(name: object, area: Any) -> None:
    """Notice an edge from 170 to -170, which is a line around most of the globe."""
    rings = shapely.get_rings(shapely.get_parts(area))
    for lon in (shapely.get_coordinates(ring)[:, 0] for ring in rings):
        widths = np.abs(np.diff(lon))
        if ((widths > 240) & (widths < 359.5)).any():
            warn(
                f"the region {name!r} has an edge of over 240 degrees, which is taken to run the "
                "long way round. To cross the date line or Greenwich, write longitudes such as 170 "
                "to 190, or -20 to 20; if the long way is meant, put a point midway on that edge",
                "date line",
            )


def as_area(name: object, features: Sequence[Feature]) -> Any:
    """Return the valid polygon that some features cover together."""
    shapes = [feature.geometry for feature in features if not feature.geometry.is_empty]
    if any(shapely.get_dimensions(shape) < 2 for shape in shapes):
        raise InputError(f"the region {name!r} is made of lines or points; pass polygons")
    polygons = [p for p in shapely.get_parts(shapely.get_parts(shapes)) if p.geom_type == "Polygon"]
    for polygon in polygons:
        _warn_of_date_line(name, polygon)
    # Rings that cross themselves are common in boundary files. Mending them can leave lines.
    mended = shapely.get_parts(shapely.get_parts(shapely.make_valid(polygons)))
    return shapely.union_all([part for part in mended if part.geom_type == "Polygon"])


def _text(value: Any) -> str:
    is_whole = isinstance(value, float) and value.is_integer()
    return "" if value is None or value != value else str(int(value) if is_whole else value).strip()


def _column(features: Sequence[Feature], key: str) -> list[str]:
    return [_text(feature.properties.get(key)) for feature in features]


def _guessed_names(features: Sequence[Feature], keys: list[str]) -> list[str]:
    """Name features by the finest attribute that looks like a name."""
    texts = [key for key in keys if any(isinstance(f.properties.get(key), str) for f in features)]
    counts = {key: len(set(_column(features, key)) - {""}) for key in texts or keys}
    if not texts:  # most numbers are sizes, which name nothing
        counts = {k: n for k, n in counts.items() if _NAME.search(k.lower()) or _CODE.search(k)}
    fine = [key for key, count in counts.items() if count >= _FINE_ENOUGH * max(counts.values())]
    if not fine:
        return [""] * len(features)
    best = max(fine, key=lambda key: (bool(_NAME.search(key.lower())), counts[key]))
    names = _column(features, best)
    # Namesakes in different provinces are different districts.
    for parent in (key for key in texts if key != best and _NAME.search(key.lower())):
        pairs = list(zip(names, _column(features, parent), strict=True))
        shared = {
            name
            for name, other in set(pairs)
            if name and names.count(name) > pairs.count((name, other))
        }
        names = [f"{name} ({other})" if name in shared else name for name, other in pairs]
    if repeated := sorted({name for name in names if name and names.count(name) > 1}):
        warn(
            f"several shapes have the {best!r} {listed(repeated, 4)}, and count as one region; "
            f"confirm that with region_field={best!r}, or choose from {listed(keys, 12)}"
        )
    return names


def named_outlines(source: Any, field: str | None) -> dict[str, Any]:
    """Return the regions in a source. Those that share a value of the attribute `field` are one."""
    features = read_features(source)
    keys = list(dict.fromkeys(key for feature in features for key in feature.properties))
    if field is not None and field not in keys:
        raise InputError(f"the regions have no attribute {field!r}; choose from {listed(keys, 40)}")
    names = _guessed_names(features, keys) if field is None else _column(features, field)
    groups: dict[str, list[Feature]] = {}
    for number, (name, feature) in enumerate(zip(names, features, strict=True), 1):
        groups.setdefault(name or f"shape {number}", []).append(feature)
    return {name: as_area(name, parts) for name, parts in groups.items()}
