"""Scores of extremes: their maps, and the tails of the observed and predicted values."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from xqr.core.arguments import check_choice
from xqr.core.model import require_variables
from xqr.plot.canvas import COLOURS, label_of, plain
from xqr.plot.charts import show
from xqr.plot.facets import add_legend, facets
from xqr.plot.maps import map_dims
from xqr.plot.panels import styled
from xqr.plot.places import at_cell

_ESTIMATORS = {
    "least_squares": "least squares",
    "quantile_regression": "quantile regression",
    "lsqr": "LSQR",
    "lssqr": "LSSQR",
}


def estimator_name(label: object) -> str:
    """Write a method of the comparison as a reader would."""
    return plain(_ESTIMATORS.get(str(label), label))


@styled
def tails(result: xr.Dataset, **options: Any) -> Figure:
    """Draw the value that is passed on a given share of times: as observed, and by each method."""
    names = ["observed_tail", "predicted_tail", "threshold"]
    require_variables(result, names, "keep them when selecting variables")
    figure, panels = facets(result[names], ["rarity", "estimator"], **options)
    for panel, part in panels:
        percent, predicted = 100 * part["rarity"].values, part["predicted_tail"]
        if "estimator" not in predicted.dims:
            predicted = predicted.expand_dims(
                "estimator" if "estimator" in part else {"estimator": ["predicted"]}
            )
        for line, colour in zip(predicted.transpose("estimator", ...), COLOURS, strict=False):
            panel.plot(percent, line, color=colour, label=estimator_name(line["estimator"].item()))
        panel.plot(percent, part["observed_tail"], "ko-", markersize=3.5, label="observed")
        panel.axhline(float(part["threshold"]), color="0.4", linestyle=":", label="threshold")
        name = part["observed_tail"].attrs.get("long_name", "").removeprefix("observed ")
        panel.set(xscale="log", xlabel="% of times beyond the value")
        panel.set_ylabel(label_of(part["observed_tail"].assign_attrs(long_name=name)))
        panel.set_xticks([0.1, 0.3, 1, 3, 10, 30], ["0.1", "0.3", "1", "3", "10", "30"])
        panel.minorticks_off()
        panel.invert_xaxis()
    add_legend(figure, panels[0][0], options.get("ax") is None)
    return figure


def draw(result: xr.Dataset, kind: str | None, **options: Any) -> Figure:
    """Map `rmse` or another score, or draw the "tails", as for a single place by default."""
    check_choice("kind", kind, (None, "tails", *result.data_vars))
    result = at_cell(result, options.pop("cell", None))
    if kind == "tails" or (kind is None and "observed_tail" in result and not map_dims(result)):
        return tails(result, **options)
    return show(result[kind or next(iter(result.data_vars))], **options)
