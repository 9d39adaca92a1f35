"""Tables of results, for the terminal and for CSV files."""

from collections.abc import Sequence
from itertools import product

import xarray as xr

from xqr.core.model import INTERNAL
from xqr.core.terms import KNOTS
from xqr.core.time.cycle import DAY_OF_YEAR

_ROWS = ("lead", "season", "month", "fold", "region", "category", "quantile")


def is_one_series(result: xr.Dataset) -> bool:
    """Return whether `mean_table` has nothing to average over."""
    return all(size == 1 for dim, size in result.sizes.items() if dim not in _ROWS)


def mean_table(result: xr.Dataset, names: Sequence[str]) -> str:
    """Tabulate the plain mean over cells of some variables, per quantile, lead, season and fold."""
    rows = [dim for dim in _ROWS if dim in result.dims]
    chosen = result[[name for name in names if name in result]]
    means = chosen.mean([dim for dim in chosen.dims if dim not in rows]).reset_coords(drop=True)
    rows = [dim for dim in rows if dim in means.dims]
    table = (means if rows else means.expand_dims("row")).to_dataframe().reset_index(drop=not rows)
    # Whatever has units may be of any size, as rain is in kg m-2 s-1.
    pure = {name for name in chosen if chosen[name].attrs.get("units") == "1"}
    formats = {name: ("{:.3f}" if name in pure else "{:#.3g}").format for name in chosen}
    return table.to_string(index=False, formatters=formats, col_space=9)


def model_table(model: xr.Dataset) -> xr.Dataset:
    """Return one row per cell and quantile of a regression, with a column for each term or lag.

    Slopes that vary through the year get a row for each day, and splines a column for each knot.
    """
    rows = {*model["coef"].dims, DAY_OF_YEAR} - {"term"}
    columns = {}
    for name, array in model.drop_vars(INTERNAL, errors="ignore").items():
        beyond = [dim for dim in array.dims if dim not in rows]
        if not beyond:
            columns[name] = array
        elif beyond in (["term"], ["lag"]):
            for label in array[beyond[0]].values:
                columns[f"{name}_{label}"] = array.sel({beyond[0]: label}, drop=True)
        elif name == KNOTS:
            for spline, knot in product(array["spline"].values, array["knot"].values):
                columns[f"knot_{spline}_{knot}"] = array.sel(spline=spline, knot=knot, drop=True)
    return xr.Dataset(columns)
