"""Writes a result in the format that the ending of its name asks for."""

import math
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import xarray as xr

from xqr.core.errors import InputError
from xqr.core.memory import require_memory
from xqr.io.drafts import replacing
from xqr.io.text.spellings import as_spreadsheet_text
from xqr.io.to_cpt import write_cpt

_NETCDF = (".nc", ".nc4", ".netcdf", ".cdf")
TEXT_ENDINGS = (".csv", ".tsv")


def check_format(path: Path) -> None:
    """Refuse a name whose ending says nothing about how to write it."""
    suffix = path.suffix.lower()
    if suffix not in (*_NETCDF, ".zarr", *TEXT_ENDINGS):
        raise InputError(
            f"the format of {path} is unknown; end its name in .nc, .zarr or .csv, or for CPT .tsv"
        )
    if suffix == ".zarr" and find_spec("zarr") is None:
        raise InputError(f"writing {path} needs the package zarr; install it, or write to .nc")


def _as_text(value: Any) -> Any:
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return as_spreadsheet_text(value) if isinstance(value, str) else value


def _write_csv(result: xr.Dataset, path: Path) -> None:
    rows, remedy = math.prod(result.sizes.values()), "write it to .nc or .zarr"
    require_memory(32 * rows * len(result.variables), f"a table of {rows} rows", remedy)
    table = (result if result.dims else result.expand_dims("row")).to_dataframe().reset_index()
    for name in table.select_dtypes(exclude=["number", "bool", "datetime", "timedelta"]):
        table[name] = table[name].map(_as_text)
    table.rename(columns=_as_text).to_csv(path, index=False)


def _write_zarr(result: xr.Dataset, path: Path) -> None:
    result = result.copy()
    for name, variable in list(result.variables.items()):
        for stale in ("chunks", "preferred_chunks"):
            variable.encoding.pop(stale, None)
        if variable.chunks is not None:  # Zarr needs chunks of one size
            result[name] = variable.chunk({d: max(c) for d, c in variable.chunksizes.items()})
    result.to_zarr(path, mode="w-", zarr_format=2, consolidated=True)


def write(result: xr.Dataset, path: Path, overwrite: bool = False) -> None:
    """Write NetCDF, Zarr, CSV or CPT, by the ending. On failure, existing files stay whole."""
    check_format(path)
    with replacing(path, overwrite) as draft:
        if path.suffix.lower() == ".zarr":
            _write_zarr(result, draft)
        elif path.suffix.lower() == ".csv":
            _write_csv(result, draft)
        elif path.suffix.lower() == ".tsv":
            write_cpt(result, draft)
        else:
            result.to_netcdf(draft, engine="netcdf4")
