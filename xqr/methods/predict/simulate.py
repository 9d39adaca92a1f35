"""Series drawn from a model's fitted distribution."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Floats, Ints, Name, check_count
from xqr.core.cells.blocks import Output, few_cells, map_cells
from xqr.core.cells.regrid import Regrid
from xqr.core.errors import InputError, warn, warning_once
from xqr.core.model import counting, make_array
from xqr.core.reading.baseline import Baseline
from xqr.core.reading.field import Field, as_field
from xqr.core.settings import Settings
from xqr.core.time.cycle import as_trained
from xqr.core.time.groups import GROUP_DIMS, months_of
from xqr.methods.predict.doubts import Doubts
from xqr.methods.predict.loans import require_levels, with_record
from xqr.methods.predict.request import of_the_target, read_request
from xqr.regression.apply import by_quantile, each_fit, each_season, map_terms
from xqr.regression.design import INTERCEPT
from xqr.regression.donors import Calendar, key_months, time_keys
from xqr.regression.floor import FloorOption, stated_floor
from xqr.regression.levels import CODE_OFFSET, KEY, scale_of
from xqr.regression.record import of_cells
from xqr.regression.runs import Run, model_cells, warn_of_ensemble

if TYPE_CHECKING:
    from xqr.kernels.levels import Donors, Scale

_NEEDS_TIMES = (
    "simulate needs a time for every value of its series; pass {step} dates, such as "
    "xarray.date_range gives, and for a trend with on= the series at those dates, such as "
    "xarray.DataArray(2.0, [('time', dates)])"
)


@dataclass(frozen=True)
class _Draw:
    """The block functions of one season."""

    scale: "Scale"
    donors: "Donors"
    doubts: Doubts

    def from_lines(self, lines: Floats, *record: Floats) -> dict[str, Floats]:
        """Draw from predicted quantiles."""
        return self.from_terms(lines, None, *record)

    def from_terms(self, x: Floats, coef: Floats | None, *record: Floats) -> dict[str, Floats]:
        """Draw from ``coef @ x``, which is never made for more than a few cells at once."""
        from xqr.kernels.levels import CODES, draw_members, sort_lines

        out = np.empty((len(record[0]), *self.donors.jitter.shape))
        for run in few_cells(len(out), len(self.scale.logits) * x.shape[2]):
            stored, margins, bend, floor, is_guess = (of_cells(part, run) for part in record)
            codes, terms = stored + CODE_OFFSET, of_cells(x, run)
            lines = terms.copy() if coef is None else coef[run] @ terms
            self.doubts.of_lines(lines, self.scale.logits, floor, (codes == CODES - 1).any(axis=1))
            sort_lines(lines)
            draw_members(lines, codes, margins, bend, floor, self.scale, self.donors, out[run])
            self.doubts.of_series(out[run], margins, is_guess)
        return {"simulation": out}


@dataclass(frozen=True)
class _Simulation:
    """One call, for one fit."""

    model: xr.Dataset
    settings: Settings
    times: Field
    members: int
    seed: int
    floor: float | None
    doubts: Doubts = field(default_factory=Doubts)

    @property
    def outputs(self) -> dict[str, Output]:
        return {"simulation": Output({"member": self.members})}

    def joined(self, season: Callable[[xr.Dataset, Ints, Any], xr.Dataset]) -> xr.DataArray:
        """Join the seasons, and say what makes their series doubtful."""
        found = each_season(self.model, self.settings, self.times, season)["simulation"]
        self.doubts.warn()
        return found

    def _floor(self, part: xr.Dataset) -> list[xr.DataArray]:
        """Return the floor, and whether it is a guess."""
        if self.floor is None:
            return [part["simulation_floor"].fillna(-np.inf), part["floor_is_guess"]]
        censor = self.settings["censor"]  # below which the model says nothing
        stated = self.floor if censor is None else max(self.floor, censor)
        return [xr.DataArray(stated), xr.DataArray(False)]

    def season(self, part: xr.Dataset, rows: Ints, label: Any) -> tuple[_Draw, list[xr.DataArray]]:
        """Return how to draw some rows from one season's part of the model, and its operands."""
        keys = self.model[KEY].values
        own = np.flatnonzero(np.isin(key_months(keys), months_of(label)))
        line = self.times.timeline.take(rows)
        new = time_keys(line, self.settings["frequency"])
        donors = Calendar.of(keys).take(own).donors(new, self.members, self.seed)
        unseen = np.unique(line.month[donors.slot[0] < 0])
        if unseen.size and np.isin(unseen, months_of(label)).any():
            warn(
                f"training had no such days of month {', '.join(map(str, unseen))} to borrow "
                "from, so those times are NaN; fit the model on them too",
                "months",
            )
        record = part["training_level"].transpose(KEY, ...)
        record = record if len(own) == len(keys) else record.isel({KEY: own})
        margins = part["margins"].transpose("margin", "margin_knot", ...)
        draw = _Draw(scale_of(self.model["quantile"].values), donors, self.doubts)
        return draw, [record, margins, part["tail_bend"], *self._floor(part)]


def _require_steps(times: Field, settings: Settings, is_grid: bool) -> None:
    """Refuse whole years or months in place of the model's own steps."""
    line, step = times.timeline, settings["frequency"]
    is_finer = step in ("monthly", "daily", "sub-daily")
    if is_grid or (is_finer and (line.labels or as_trained(line, step).frequency != step)):
        raise InputError(_NEEDS_TIMES.format(step=step))


def _from_terms(job: _Simulation, run: Run) -> xr.DataArray:
    def season(part: xr.Dataset, rows: Ints, label: Any) -> xr.Dataset:
        draw, operands = job.season(part, rows, label)
        coef = part["coef"]
        if "line_shift" in part:
            coef = coef + part["line_shift"] * (coef["term"] == INTERCEPT)
        operands = [by_quantile(coef, "term"), *operands]
        own = run.of_group(rows, label)
        return map_terms(part, job.settings, own, draw.from_terms, operands, job.outputs)

    return job.joined(season)


def _from_prediction(job: _Simulation) -> xr.DataArray:
    time = job.settings["time"]

    def season(part: xr.Dataset, rows: Ints, label: Any) -> xr.Dataset:
        draw, operands = job.season(part, rows, label)
        lines = job.times.take(rows).by_row
        lines = lines.sel({dim: label for dim in GROUP_DIMS if dim in lines.dims and label})
        outputs = {"simulation": Output({"member": job.members, time: len(rows)})}
        cells = model_cells(part, job.settings)
        return map_cells(draw.from_lines, [by_quantile(lines, "_row"), *operands], outputs, cells)

    return job.joined(season)


@warning_once
def simulate(
    model: xr.Dataset,
    x: Any,
    *,
    members: int = 1,
    seed: int = 0,
    floor: FloorOption = "auto",
    baseline: Baseline = None,
    regrid: Regrid = None,
    dim: Name = None,
) -> xr.DataArray:
    """Draw series that have the fitted distribution, and the weather of the training years.

    A value is ``Q(u | x)``: the predicted quantiles, read at a level u whose logit is interpolated.
    The levels are those at which the training values fell. Each year borrows them from the same
    dates of a training year, the same at every cell, so that spells last and neighbours vary
    together. The tails are exponential. From 500 training times on, they are as much lighter as the
    quantiles show, and the series is corrected so that, for the training predictors, it has the
    observed margins and persistence.

    Parameters
    ----------
    model : Dataset
        A model of about 20 quantiles: at least 10, that reach 0.1 and 0.9. For extremes and for
        rare rain, include 0.01 and 0.99.
    x : Dataset or DataArray
        As for `predict`, at every time of the series.
    members : int
        The number of series.
    seed : int
        With a member's number and the date, it decides all that is random. So neither chunks, nor
        the choice of cells, years or how many members can matter.
    floor : float, None or "auto"
        The least value. "auto" is the model's own, or else zero in a cell that was never negative,
        unless the target is a temperature or an anomaly.
    baseline, regrid, dim
        As for `predict`.

    Returns
    -------
    DataArray
        ``(member, time, cells)`` in the target's units; lazy if the model or `x` is.

    References
    ----------
    Clark, M., Gangopadhyay, S., Hay, L., Rajagopalan, B. and Wilby, R. (2004). The Schaake shuffle:
    a method for reconstructing space-time variability in forecasted precipitation and temperature
    fields. Journal of Hydrometeorology 5, 243-262.

    Examples
    --------
    >>> model = rain.qr.fit(index, np.arange(1, 20) / 20)  # 40 years have no 0.01 or 0.99
    >>> model.qr.simulate(index, members=3).dims
    ('member', 'time', 'lat', 'lon')
    """
    count, seed = check_count("members", members), check_count("seed", seed, 0, 2**63 - 1)
    least = stated_floor(floor)
    options: dict[str, Any] = {"baseline": baseline, "regrid": regrid, "dim": dim}
    kind, settings = read_request(model, x, "simulate", options, "out_of_sample")
    require_levels(model, settings)
    model = model.sortby("quantile")

    def one_fit(fitted: xr.Dataset, own: Settings, new: Any) -> xr.DataArray:
        fitted = with_record(fitted, own, kind.out_of_sample)
        assert kind.predict is not None
        has_lines = "observed" not in kind.options or "line_shift" in fitted
        if kind.design is not None and has_lines:
            run = kind.design(fitted, own, new, dim, regrid, baseline)
            _require_steps(run.times, own, run.grid is not None)
            warn_of_ensemble(new, own, dim)
            return _from_terms(_Simulation(fitted, own, run.times, count, seed, least), run)
        given = {name: value for name, value in options.items() if value is not None}
        if "observed" in kind.options:  # the borrowed levels bring their own autocorrelation
            given |= {"observed": False, "widen": True}
        lines = kind.predict(fitted, own, new, **given)
        times = as_field(lines.rename("prediction"), dim=own["time"])
        _require_steps(times, own, False)
        return _from_prediction(_Simulation(fitted, own, times, count, seed, least))

    found = of_the_target(each_fit(model, x, dim, one_fit), settings, "simulated {}")
    numbers = counting("member", count, "number of the member")
    numbers.attrs["standard_name"] = "realization"
    found = found.assign_coords(member=numbers).rename(settings["target"])
    return make_array(found, "simulation", model)
