"""The figure for plain data: a map of a field, or a line for a series."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from xqr.core.arguments import Data
from xqr.core.axes import find, find_time
from xqr.core.reading.fills import mask_fills
from xqr.core.reading.variables import pick, tidy
from xqr.core.subject import heading
from xqr.core.units import ANOMALY
from xqr.plot.canvas import label_of
from xqr.plot.charts import show
from xqr.plot.maps import map_dims
from xqr.plot.places import at_cell
from xqr.plot.scores import NEUTRAL
from xqr.plot.times import at_time

_MOST_TIMES = 12
_CENTRES = NEUTRAL | {"slope": 0.0}


def draw(data: Data, kind: str | None, **options: Any) -> Figure:
    """Draw the variable named by `kind` or `target`. A long record is mapped as its mean."""
    target, dim = options.pop("target", kind), options.pop("dim", None)
    array = pick(tidy(data), None if isinstance(data, xr.DataArray) else target, dim)
    time = options.pop("time", None)
    if time is not None:
        array = at_time(array, find_time(array, dim), time)
    array = mask_fills(at_cell(array, options.pop("cell", None)))
    defaults: dict[str, Any] = {}
    if array.name in _CENTRES:
        defaults |= {"scale": "diverging", "centre": _CENTRES[str(array.name)]}
    if time is not None:
        defaults["title"] = heading(array, find_time(array, dim))
    records = {"members": (find(array, "member"), 1), "time": (find_time(array, dim), _MOST_TIMES)}
    averaged = {
        word: name for word, (name, most) in records.items() if array.sizes.get(name, 0) > most
    }
    if averaged and map_dims(array):
        # The mean of anomalies is zero by construction, so their size is shown instead.
        spread = ANOMALY in array.attrs
        what = f"{'standard deviation' if spread else 'mean'} over {' and '.join(averaged)}"
        defaults["label"] = f"{label_of(array)}, {what}".replace(r"\$", "$")
        array = (array.std if spread else array.mean)(list(averaged.values()))
    return show(array, **defaults | options)
