"""Which dynamical model some data comes from, as far as it says."""

import re
from collections.abc import Iterable
from pathlib import PurePath

import xarray as xr

from xqr.core.arguments import Data

IDENTITIES = ("source_id", "model_id", "model")  # these name a model, and nothing else
DESCRIPTIONS = ("source", "GRIB_centre", "GRIB_system", "institution", "title")
_IRI_HISTORY = re.compile(r"Models (?:NMME|SubX) (\S+(?: (?!MONTHLY|HINDCAST|FORECAST)[A-Z]\S+)?)")


def origin_of(array: xr.DataArray, holder: Data) -> dict[str, str]:
    """Return what a variable, or the Dataset that holds it, says of its model, and its file."""
    attrs = {**holder.attrs, **array.attrs}
    for name, coord in array.coords.variables.items():
        if name in IDENTITIES and coord.size == 1:
            attrs[name] = coord.values.item()
    if library := _IRI_HISTORY.search(str(array.attrs.get("history", ""))):
        attrs.setdefault("model", library[1])
    origin = {key: str(attrs[key])[:200] for key in (*IDENTITIES, *DESCRIPTIONS) if key in attrs}
    if path := array.encoding.get("source", holder.encoding.get("source")):
        file = PurePath(str(path))
        origin |= {"file": file.stem, "folder": file.parent.name}
    return origin


def file_names(items: Iterable[object]) -> list[str]:
    """Return the files that some data was opened from, as far as it says, without their folders."""
    opened = [item for item in items if isinstance(item, xr.Dataset | xr.DataArray)]
    names = [PurePath(str(item.encoding.get("source", ""))).name for item in opened]
    return list(dict.fromkeys(filter(None, names)))
