"""Chooses the figure for a result: each kind is drawn by the module of its name in `results`."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from xqr.core.arguments import Data
from xqr.core.errors import InputError
from xqr.core.model import is_model, kind_of, read_model

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(result: Data, kind: str | None = None, **options: Any) -> "Figure":
    """Draw the natural figure for a model, a result or plain data.

    Anything with latitudes and longitudes is mapped, with a panel for each quantile or season, in
    a projection that suits the domain. A plain field with more than twelve times is mapped as its
    mean. Nothing is downloaded: the coastline comes with the package.

    Parameters
    ----------
    result : Dataset or DataArray
        What a method returned, a selection from it, or any field or series.
    kind : str, optional
        Another figure of the same result, as listed with each method. For a plain Dataset, the
        variable to draw.
    **options
        ``ax`` (your own axes, one per panel), ``title``, ``label``, ``figsize``, and ``cell`` (one
        place, such as ``{"lat": -6, "lon": 35}``). Maps also take ``projection`` (from cartopy),
        ``levels`` (steps of colour: their edges, or about how many) and ``colorbar`` (its keywords,
        or False). The rest goes to matplotlib: ``cmap``, ``vmin``, ``vmax`` or ``norm`` for a map,
        ``linewidth`` or ``alpha`` for a chart, and so on.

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
    name = str(kind_of(result))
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
