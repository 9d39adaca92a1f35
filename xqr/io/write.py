"""Writes a result in the format that the ending of its name asks for."""

import math
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from xqr.core.errors import InputError
from xqr.core.memory import require_memory
from xqr.io.districts import region_table
from xqr.io.drafts import replacing
from xqr.io.text.spellings import PLAIN_NUMBER, as_spreadsheet_text
from xqr.io.to_cpt import write_cpt

_NETCDF = (".nc", ".nc4", ".netcdf", ".cdf")
ARRAY_ENDINGS = (*_NETCDF, ".zarr")
TEXT_ENDINGS = (".csv", ".tsv")


def check_format(path: Path) -> None:
    """Refuse a name whose ending says nothing about how to write it."""
    suffix = path.suffix.lower()
    if suffix not in (*ARRAY_ENDINGS, *TEXT_ENDINGS):
        raise InputError(
            f"the format of {path} is unknown; end its name in .nc, .zarr or .csv, or for CPT .tsv"
        )
    if suffix == ".zarr" and find_spec("zarr") is None:
        raise InputError(f"writing {path} needs the package zarr; install it, or write to .nc")


def _as_text(value: Any) -> Any:
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return as_spreadsheet_text(value) if isinstance(value, str) else value


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write a table of text for a spreadsheet, which needs a mark to read any but ASCII."""

    def safe(text: str) -> str:
        return text if PLAIN_NUMBER.fullmatch(text) else as_spreadsheet_text(text)

    content = table.map(safe).rename(columns=safe).to_csv(index=False, lineterminator="\n")
    path.write_text(content, "utf-8" if content.isascii() else "utf-8-sig")


def _write_csv(result: xr.Dataset, path: Path) -> None:
    if (by_region := region_table(result)) is not None:
        write_table(by_region, path)
        return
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
