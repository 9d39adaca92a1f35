"""Synthetic districts, written as the files that users have."""

import json

import shapefile
from shapely.geometry import mapping


def write_geojson(path, shapes, rows, **more):
    features = [
        {"type": "Feature", "geometry": shape and mapping(shape), "properties": row}
        for shape, row in zip(shapes, rows, strict=True)
    ]
    content = {"type": "FeatureCollection", "features": features} | more
    path.write_text(json.dumps(content, ensure_ascii=False), "utf-8")
    return path


def write_named(path, regions):
    return write_geojson(path, regions.values(), [{"name": name} for name in regions])


def write_shapefile(path, shapes, rows, encoding="utf-8"):
    with shapefile.Writer(str(path), encoding=encoding) as writer:
        for name, value in rows[0].items():
            writer.field(name, "C" if isinstance(value, str) else "N")
        for shape, row in zip(shapes, rows, strict=True):
            writer.shape(mapping(shape))
            writer.record(**row)
    return path
