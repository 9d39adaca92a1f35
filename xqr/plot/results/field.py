"""The figure for plain data: a map of a field, or a line for a series."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from xqr.core.arguments import Data
from xqr.core.axes import find, find_time
from xqr.core.model import described
from xqr.core.reading.fills import mask_fills
from xqr.core.reading.variables import pick, tidy
from xqr.core.subject import heading
from xqr.core.time.cycle import DAY_OF_YEAR
from xqr.core.time.groups import LAYERS
from xqr.core.units import ANOMALY
from xqr.plot.canvas import label_of, value_text
from xqr.plot.charts import show
from xqr.plot.days import through_the_year
from xqr.plot.maps import map_dims
from xqr.plot.places import at_cell
from xqr.plot.scores import NEUTRAL
from xqr.plot.times import at_time
from xqr.plot.year import has_many_days

_MOST_TIMES = 12
_CENTRES = NEUTRAL | {"slope": 0.0}


def _is_by_day(array: xr.DataArray) -> bool:
    """Return whether an array runs through the year, and otherwise only by quantile and place."""
    places = map_dims(array)
    others = set(array.dims) - {DAY_OF_YEAR, "quantile", *LAYERS, *places}
    is_known = "quantile" in array.coords or bool(places)
    return has_many_days(array) and is_known and not others


def draw(data: Data, kind: str | None, **options: Any) -> Figure:
    """Draw the variable named by `kind` or `target`. A long record is mapped as its mean."""
    target, dim = options.pop("target", kind), options.pop("dim", None)
    array = pick(tidy(data), None if isinstance(data, xr.DataArray) else target, dim)
    time = options.pop("time", None)
    if time is not None:
        array = at_time(array, find_time(array, dim), time)
    cell = options.pop("cell", None)
    array = mask_fills(at_cell(array, cell))
    defaults: dict[str, Any] = {}
    if array.name in _CENTRES:
        defaults |= {"scale": "diverging", "centre": _CENTRES[str(array.name)]}
    if _is_by_day(array):
        if array.dtype == bool and map_dims(array):  # a median would pass for a test of its own
            text = f"cells that are {array.attrs.get('long_name', array.name)}"
            array = described(100 * array.mean(map_dims(array)), text, "%")
        estimates = array.astype(float).to_dataset(name="estimate")
        estimates["estimate"].attrs.setdefault("long_name", array.name)
        return through_the_year(estimates, cell, **{"scale": "auto"} | defaults | options)
    if DAY_OF_YEAR in array.coords and array[DAY_OF_YEAR].size == 1 and not map_dims(array):
        defaults["title"] = value_text(array[DAY_OF_YEAR].squeeze())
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
