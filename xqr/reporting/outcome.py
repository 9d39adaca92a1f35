"""The section on what happened, which only forecasts for times outside training may enter."""

from contextlib import suppress

import numpy as np
import xarray as xr

from xqr.core.axes import find_time
from xqr.core.errors import InputError, warn
from xqr.core.model import read_model
from xqr.core.reading.field import Field, as_field, common_times
from xqr.core.subject import heading, timeline_of
from xqr.core.time.pairing import pair_times
from xqr.core.time.periods import count_seen
from xqr.core.time.timeline import Timeline
from xqr.methods.scoring.reading import read_field
from xqr.methods.scoring.verify import verify
from xqr.plot.figure import plot
from xqr.plot.maps import map_dims
from xqr.reporting.evidence import add_scores, region_scores
from xqr.reporting.page import Page
from xqr.reporting.request import Request


def in_training(model: xr.Dataset, line: Timeline) -> np.ndarray:
    """Return which times the model has seen the outcome of."""
    settings = read_model(model)[1]
    time = settings["time"]
    seen = np.zeros(len(line), np.bool_)
    if settings["span"] is not None:  # which no selection of the model's times has cut
        seen[:] = [count_seen(settings["span"], line.take(np.array([k]))) for k in range(len(line))]
    if "observed" in model and time in model["observed"].dims:
        known = as_field(model["observed"].dropna(time, how="all"), dim=time)
        with suppress(InputError):  # no time is common to both
            seen[pair_times(line, known.timeline, ("", ""), quiet=True).left] = True
    return seen


def _observed_rows(forecast: Field, truth: Field) -> np.ndarray:
    own, theirs = common_times([forecast, truth])[0]
    has_values = truth.take(theirs).data.notnull().any(truth.cells.dims).values
    if not has_values.any():
        raise InputError(f"{truth.name!r} is NaN at the times that are forecast")
    return own[has_values]


def add_outcome(page: Page, model: xr.Dataset, chances: xr.DataArray, request: Request) -> None:
    """Verify those of the forecasts that have been observed, and that training did not see."""
    time = find_time(chances)
    assert time is not None and request.observed is not None
    new = chances.isel({time: ~in_training(model, timeline_of(chances, time))})
    truth = read_field(request.observed, request.dim, request.target)
    if not new.size:
        warn("every forecast is for a time that the model was trained on, so none is verified")
        return
    try:
        new = new.isel({time: _observed_rows(as_field(new, dim=time), truth)})
    except InputError as error:  # the season may not be over, and the outlook is wanted still
        warn(f"{heading(new)} is not verified: {error}")
        return
    page.section(f"What happened: {heading(new)}")
    page.text(
        "These forecasts are for times that training did not see. One or two seasons say little "
        "about a forecast system, since neighbouring cells are right or wrong together."
    )
    if map_dims(new):
        last = new.isel({time: [-1]})
        figures = [
            plot(last, **request.maps),
            plot(last, "observed", observed=truth.data, **request.maps),
        ]
        page.figures(figures, "The latest of these forecasts, and the tercile that was observed.")
    add_scores(page, verify(new, truth.data, pool=True))
    if request.regions is not None:
        page.table(region_scores(verify(new, truth.data, regions=request.regions)))
