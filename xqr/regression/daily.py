"""The slope of a trend on each day of the year, where harmonics make it vary."""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np
import xarray as xr

from xqr.core.arguments import Bools, Floats
from xqr.core.cells.blocks import Output, map_cells
from xqr.core.reading.field import Cells
from xqr.core.terms import calendar_rows
from xqr.core.time.cycle import DAY_OF_YEAR, Year, waves
from xqr.regression.learned import SUPPORT, is_supported
from xqr.regression.problem import Regression


def _support_block(calendar: Floats, months: Floats, leverage: Floats) -> dict[str, Bools]:
    return {"is_fitted": is_supported(months, leverage, calendar)}


@dataclass(frozen=True)
class DailySlopes:
    """Each day's slope, as a combination of the coefficients."""

    year: Year
    weights: Floats  # (day, term)
    n_waves: int

    @classmethod
    def of(cls, regression: Regression) -> Self | None:
        """Return those of a trend with harmonics; None for any other regression."""
        expansion = regression.design.expansion
        if not (regression.of_trend and expansion.harmonics):
            return None
        year = Year.of(regression.y.timeline.calendar)
        by_day = waves(year.fraction, expansion.harmonics).T
        of_slope = [0, 1]  # each wave multiplies the intercept, and then the trend's term
        weights = np.kron(by_day, of_slope).astype(np.float64)
        return cls(year, weights, by_day.shape[1])

    def where_fitted(self, model: xr.Dataset) -> xr.Dataset:
        """Label the days, and blank those that the fit cannot speak of."""
        calendar = calendar_rows(self.n_waves // 2, self.year.fraction, self.year.month)
        outputs = {"is_fitted": Output({DAY_OF_YEAR: len(self.year)}, np.bool_)}
        support = [model[name] for name in SUPPORT]
        found = map_cells(partial(_support_block, calendar), support, outputs, Cells.of(support[0]))
        is_fitted = found["is_fitted"].variable
        daily = {
            name: array.variable.where(is_fitted).transpose(*array.dims)
            for name, array in model.data_vars.items()
            if DAY_OF_YEAR in array.dims
        }
        return model.assign(daily).assign_coords({DAY_OF_YEAR: self.year.coord})

    def slope(self, model: xr.Dataset) -> xr.DataArray:
        """Return the slopes of a model, with the days in place of the terms."""
        coef = model["coef"]
        weights = xr.DataArray(self.weights, dims=(DAY_OF_YEAR, "term"))
        dims = [DAY_OF_YEAR if dim == "term" else dim for dim in coef.dims]
        slope = xr.dot(coef, weights, dim="term", optimize=True).transpose(*dims)
        return self.where_fitted(model[list(SUPPORT)].assign(slope=slope.variable))["slope"]
