"""``xqr wedge``."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click
import xarray as xr

from xqr.cli.commands.outreach import typical, without_record
from xqr.cli.inputs import INPUT, read_model_file
from xqr.cli.job import job
from xqr.cli.selection import Selection, selection
from xqr.core.arguments import Data
from xqr.core.axes import find_time
from xqr.core.errors import InputError
from xqr.core.model import read_model
from xqr.core.reading.variables import pick
from xqr.core.settings import Settings
from xqr.core.units import require_same_units

_SIDES = {1: "above", -1: "below", 0: "inside"}


def _read_scenario(name: str, when: Selection, settings: Settings) -> xr.DataArray:
    data = when(name)
    target = when.target or (settings["target"] if settings["target"] in data else None)
    array = pick(data, target, when.dim).reset_coords(drop=True)
    require_same_units(str(array.attrs.get("units", "")), settings["units"], name)
    return array


def _read_scenarios(files: Sequence[str], when: Selection, settings: Settings) -> Data:
    """Return the variables of one file, or one from each of several under the file's name."""
    if len(files) == 1 and when.target is None:
        return when(files)
    arrays = [_read_scenario(name, when, settings) for name in files]
    try:  # the periods may differ, but nothing else
        xr.align(*arrays, join="exact", exclude={find_time(arrays[0], when.dim)}, copy=False)
        joined = xr.concat(arrays, "scenario", join="outer")
    except (TypeError, ValueError):
        raise InputError(
            "the scenarios have different cells or calendars; check one file at a time"
        ) from None
    names = [Path(name).stem for name in files]
    return joined.assign_coords(scenario=names if len(set(names)) == len(names) else list(files))


def _summary(wedge: xr.Dataset) -> str:
    """Tabulate one series' bounds or exits, or how many cells leave on each side."""
    cells = wedge["expected_length"]
    head = f"expected length in steps: {typical(cells)}"
    if "side" not in wedge and cells.size > 1:
        return head
    if "side" not in wedge:
        table = wedge[["lower", "trend", "upper"]].squeeze(cells.dims)
    elif cells.size == 1:
        table = wedge[["exit_time", "exit_step", "side", "leaves_early"]].squeeze(cells.dims)
    else:
        side = wedge["side"]
        counts = {f"cells {name}": (side == sign).sum(cells.dims) for sign, name in _SIDES.items()}
        table = xr.Dataset(counts | {"early": (wedge["leaves_early"] == 1).sum(cells.dims)})
    table = table.reset_coords(drop=True)
    frame = (table if table.dims else table.expand_dims(scenario=[""])).to_dataframe()
    frame = frame.replace({"side": _SIDES, "leaves_early": {1: "yes", 0: "no"}})
    return f"{head}\n{frame.reset_index().to_string(index=False, float_format='{:g}'.format)}"


@job(summary=_summary, table=without_record)
@click.argument("model", type=INPUT)
@click.argument("files", metavar="[SCENARIOS]...", type=INPUT, nargs=-1)
@click.option("--horizon", type=int, help="Give the band for this many steps.")
@selection
def wedge(
    model: str, files: Sequence[str], select: Selection, target: str | None = None, **keywords: Any
) -> xr.Dataset:
    """Extend the band of a saved outreach MODEL, and check scenarios against it.

    Each file is a scenario, or holds one in each variable or column. Quote a pattern that names
    the parts of one. --var and --period select from the scenarios; --lat and --lon from the model.

    Example: xqr wedge model.nc low.nc high.nc --plot scenarios.png
    """
    fitted = select.region(read_model_file(model))
    when = Selection(target, select.dim, select.period)
    settings = read_model(fitted, ["outreach"], "wedge")[1]
    scenarios = _read_scenarios(files, when, settings) if files else None
    return fitted.qr.wedge(scenarios, **keywords)
