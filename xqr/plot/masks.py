"""Reads `mask=`: which cells of a map to veil, and what its legend calls them."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.cells.regrid import onto_cells
from xqr.core.errors import GridError, InputError, listed
from xqr.core.model import kind_of
from xqr.core.reading.field import Cells
from xqr.core.reading.variables import data_names
from xqr.core.time.groups import LAYERS

_EXAMPLE = 'mask=scores["rpss"] <= 0'
_LONGEST_LABEL = 60
_A_LACK = re.compile(r"(no|not|low|poor|too|without|masked)\b", re.IGNORECASE)


def without_skill(scores: xr.Dataset) -> xr.DataArray:
    """Return where the RPSS, or else the mean skill of the quantiles, is not above zero.

    `scores` is a result of `skill` or `verify`. A cell that could not be scored has no skill.
    """
    if "rpss" in scores:
        score = scores["rpss"]
        name = "RPSS"
    elif "skill" in scores:
        score = scores["skill"]
        score = score.mean("quantile") if "quantile" in score.dims else score
        name = "mean quantile skill"
    else:
        raise InputError(
            "the scores have neither 'rpss' nor 'skill' to take a mask from; pass the whole "
            "result of skill or verify"
        )
    mask = ~(score > 0)
    mask.attrs = {"long_name": f"no skill ({name} not above 0)"}
    return mask.rename("mask")


def read_mask(mask: Any) -> xr.DataArray:
    """Return the true and false that `mask=` stands for. Its gaps are false."""
    if isinstance(mask, xr.Dataset):
        if kind_of(mask) in ("skill", "verification"):
            return without_skill(mask)
        names = data_names(mask) or list(mask.data_vars)
        if len(names) != 1:
            raise InputError(
                f"the mask holds {listed(names)}; give a single variable, or a result of skill or "
                "verify"
            )
        mask = mask[names[0]]
    if not isinstance(mask, xr.DataArray):
        raise InputError(
            f"mask must be a DataArray that is true in the cells to veil, as in {_EXAMPLE}, or a "
            f"result of skill or verify, not {type(mask).__name__}"
        )
    values = mask.values
    if values.dtype.kind not in "biuf" or not np.isin(values[~np.isnan(values)], (0, 1)).all():
        raise InputError(
            "the mask has values other than true and false, or 1 and 0; compare it with a limit, "
            f"as in {_EXAMPLE}"
        )
    return mask.copy(data=values == 1)


def mask_name(mask: xr.DataArray) -> str:
    """Return the mask's long name if that describes the veiled cells, and else "masked"."""
    text = str(mask.attrs.get("long_name", "")).strip()
    units = mask.attrs.get("units")
    # A comparison keeps the attributes of its operand, which shows in the units. A long name
    # beside them would call the cells without skill "skill score", unless it was replaced.
    is_own = units is None or (units == "1" and _A_LACK.match(text))
    return text if is_own and 0 < len(text) <= _LONGEST_LABEL else "masked"


def on_figure(data: xr.DataArray, array: xr.DataArray, role: str) -> xr.DataArray:
    """Match `data` by its labels to the cells and panels of `array`. `role` names it in errors."""
    for dim in LAYERS:  # `onto_cells` takes two single labels for the same, as it does heights
        is_single = all(dim in each.coords and each[dim].size == 1 for each in (data, array))
        if is_single and not np.array_equal(np.ravel(data[dim]), np.ravel(array[dim])):
            raise InputError(
                f"the {role} is for the {dim} {listed(np.ravel(data[dim]))} and the figure for "
                f"{listed(np.ravel(array[dim]))}; select the same in both"
            )
    selected = tuple(name for name, coord in array.coords.items() if not coord.dims)
    try:
        return onto_cells(data.rename(data.name or role), Cells.of(array), local=selected)
    except GridError:
        raise GridError(
            f"the {role} is not on the map's grid, or covers only part of it; bring both to the "
            "same cells first, such as with sel or reindex_like(method='nearest')"
        ) from None


def within_figure(data: xr.DataArray, array: xr.DataArray, role: str) -> xr.DataArray:
    """Refuse matched `data` that varies along a dimension which `array` lacks."""
    extra = [dim for dim in data.dims if dim not in array.dims]
    for dim in extra:
        if data.sizes[dim] > 1:
            raise InputError(
                f"the {role} has a dimension {dim!r} that the figure lacks; select one {dim} from "
                "it with sel"
            )
    return data.squeeze(extra, drop=True)


def veiled_cells(
    mask: xr.DataArray, array: xr.DataArray, cells: tuple[Hashable, ...]
) -> xr.DataArray:
    """Return a mask from `read_mask` along the dimensions of `array`, whose map shows `cells`."""
    matched = within_figure(on_figure(mask, array, "mask"), array, "mask")
    if not set(cells) & set(matched.dims):
        raise InputError(
            f"the mask does not vary along the map's {listed(cells)}; give it a value for each "
            "cell, as scores have without pool="
        )
    return matched
