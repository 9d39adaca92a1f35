"""Chooses the figure for a result: each kind is drawn by the module of its name in `results`."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import xarray as xr

from xqr.core.arguments import Data
from xqr.core.axes import attribute
from xqr.core.errors import InputError, warn
from xqr.core.grids import positions
from xqr.core.model import is_model, kind_of, read_model
from xqr.plot.year import at_days

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAPPED_AXES = ("projection_x_coordinate", "grid_longitude")


def _warn_if_unplaced(result: Data) -> None:
    """Say why a projected or rotated grid is not drawn as a map."""
    if not isinstance(result, xr.Dataset | xr.DataArray):
        return
    axes = [c for c in result.coords.values() if attribute(c, "standard_name") in _MAPPED_AXES]
    if not any(axis.size > 1 for axis in axes):
        return
    variables = result.variables if isinstance(result, xr.Dataset) else {}
    mapped = any("grid_mapping_name" in variable.attrs for variable in variables.values())
    if not mapped and positions(result) is None:
        warn(
            f"{axes[0].name!r} cannot be placed on a map without its grid mapping; pass the whole "
            "Dataset, or open the file with xqr.open_dataset"
        )


def plot(result: Data, kind: str | None = None, **options: Any) -> "Figure":
    """Draw the natural figure for a model, a result or plain data.

    Anything with latitudes and longitudes is mapped, with a panel for each quantile or season, in
    a projection that suits the domain. A plain field with more than twelve times is mapped as its
    mean. Forecasts and their scores are headed by the variable, the period and the start. No
    figure exceeds 16 by 16 inches. Nothing is downloaded: coasts, lakes and borders come with the
    package.

    Parameters
    ----------
    result : Dataset or DataArray
        What a method returned, a selection from it, or any field or series.
    kind : str, optional
        Another figure of the same result, as listed with each method. For a plain Dataset, the
        variable to draw. Probabilities have "observed", which maps the category that occurred in
        ``observed=``, and "exceedance", the curves at a ``cell``; the climate's curve needs
        categories, such as ``categories=20``, and not ``exceedance=True``. Scores have "leads",
        and those of `verify` also "roc" and "tendency". A `mos` of several hindcasts has "models".
        A trend with harmonics has "days": its slope by day of the year and quantile, for many
        cells their median; its "map" and "quantiles" need ``dayofyear=``. A model with splines has
        "response": the fit against each such predictor, with all other terms at their training
        means. Both are the default, and the "coefficients" stay available. `bands` have "series"
        (along time, the level or the year) and "map". A simulation has "series", of three members
        at a few cells and by default over its last times, and "map", of their mean.
    **options
        ``ax`` (your own axes, one per panel), ``title`` ("" for none), ``label``, ``figsize``,
        ``cell`` (one place, such as ``{"lat": -6, "lon": 35}``), and for a forecast ``time`` (a
        year or a date; by default the latest). ``dayofyear`` picks one or a few days, and a
        series takes ``observed``. Maps also take ``borders`` (True for Natural Earth's, or your
        own: a shapefile, GeoJSON or shapely geometries), ``mask`` (true in the cells to veil; or a
        result of `skill` or `verify`, to veil those without skill), ``mask_label``, ``projection``
        (from cartopy), ``levels`` (steps of colour: their edges, or about how many) and
        ``colorbar`` (its keywords, or False). The rest goes to matplotlib: ``cmap``, ``vmin``,
        ``vmax`` or ``norm`` for a map, ``linewidth`` or ``alpha`` for a chart, and so on.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = rain.qr.fit(index, cv="loo").qr.skill().qr.plot(vmax=0.5)
    >>> figure.axes[0].get_title()
    'quantile 0.1'
    """
    if is_model(result):
        read_model(result)
    _warn_if_unplaced(result)
    name = str(kind_of(result))
    if isinstance(result, xr.Dataset | xr.DataArray):
        result = at_days(result, options.pop("dayofyear", None))
    known = name.isidentifier() and find_spec(f"xqr.plot.results.{name}") is not None
    module = import_module(f"xqr.plot.results.{name if known else 'field'}")
    try:
        return module.draw(result, kind, **options)
    except (AttributeError, TypeError) as error:  # matplotlib's ways to refuse a keyword
        if not options:
            raise
        unknown = [name for name in options if name == getattr(error, "name", None)]
        problem = f"has no option {unknown[0]!r}" if unknown else f"refuses an option ({error})"
        raise InputError(f"this figure {problem}; see help(xqr.plot) for those it takes") from error
