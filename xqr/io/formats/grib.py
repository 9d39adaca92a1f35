"""GRIB, editions 1 and 2, through cfgrib."""

import re
import tempfile
import threading
import warnings
from pathlib import Path
from typing import Any

import xarray as xr

from xqr.core import scratch
from xqr.core.errors import InputError
from xqr.io import grib_messages
from xqr.io.source import Contents, Source
from xqr.io.stored import Watch, is_small, watched

NAME = "GRIB"

# A message may follow the heading of a bulletin. Its eighth byte is the edition.
_MESSAGE = re.compile(rb"^GRIB(?![ _a-z12])|GRIB....(?<=[\x01\x02])", re.DOTALL)
_REANALYSES = ("ea", "e5", "l5", "ei", "e4", "ep", "er", "rr", "ur")  # ECMWF's classes
_opening = threading.Lock()


def recognises(source: Source) -> bool:
    """Return whether a message starts within the first bytes."""
    return bool(_MESSAGE.search(source.start[:512]))


def _cubes(path: Path, folder: str, **keys: Any) -> list[xr.Dataset]:
    import cfgrib

    # Left to itself, cfgrib puts an index beside the file, and passes over damaged messages.
    keys |= {"indexpath": f"{folder}/{{short_hash}}.idx", "errors": "raise"}
    options: dict[str, Any] = {"backend_kwargs": keys, "cache": False, "decode_timedelta": True}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        try:
            return [xr.open_dataset(path, engine="cfgrib", **options)]
        except cfgrib.DatasetBuildError:  # sorting the fields takes another pass through the file
            return cfgrib.open_datasets(str(path), **options)


def _read_cubes(source: Source, path: Path) -> list[xr.Dataset]:
    parent = scratch.folder_for(0, "indexing a GRIB file")
    with _opening, tempfile.TemporaryDirectory(prefix="xqr-", dir=parent) as folder:
        messages = grib_messages.scan(source)
        first = messages[0]
        keys: dict[str, Any] = {}
        if {message["dataType"] for message in messages} == {"cf", "pf"}:  # one ensemble
            keys["ignore_keys"] = ["dataType", "totalNumber"]
        # A reanalysis has its rain from short forecasts, whose starts mean nothing to a user.
        if first["marsClass"] in _REANALYSES and grib_messages.are_one_series(source, messages):
            cubes = _cubes(path, folder, time_dims=("valid_time",))
            return [cube.rename(valid_time="time") for cube in cubes]
        grib_messages.require_distinct(source, messages)
        if first["indexingDate"] and first["forecastMonth"] is not None:
            # The members of a lagged ensemble start on different days, and share a nominal start.
            keys["time_dims"] = ("indexing_time", "forecastMonth")
        return _cubes(path, folder, **keys)


def _name(cube: xr.Dataset, taken: Contents) -> str:
    level = next(iter(cube.data_vars.values())).attrs.get("GRIB_typeOfLevel", "fields")
    names = (level, *(f"{level}_{number}" for number in range(2, len(taken) + 2)))
    return next(name for name in names if name not in taken)


def read(source: Source) -> Contents:
    """Return each set of fields that share their axes, named after its kind of level."""
    source.require("cfgrib", "grib")
    try:
        import cfgrib  # noqa: F401
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"reading {source} needs the ecCodes library ({error}); install xarray-qr[grib]"
        ) from error
    watch = Watch(source)
    contents: Contents = {}
    with watch.reading("although it is GRIB"):
        for cube in _read_cubes(source, watch.path):
            fields = {name: watched(watch, name, array.variable) for name, array in cube.items()}
            data = cube.assign(fields)
            data.attrs.pop("history", None)  # it has the time of opening, and the index's place
            data.encoding = {"source": str(watch.path)}
            contents[_name(cube, contents)] = data.load() if is_small(source, fields) else data
    return contents
