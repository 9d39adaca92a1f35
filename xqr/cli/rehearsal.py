"""Tiny calls that between them reach every kernel. They show `xqr compile` the types to build."""

import warnings

import numpy as np
import xarray as xr

from xqr.core.options import set_options

_YEARS = 30
_LEVELS = np.arange(1, 11) / 11  # enough for a fit to keep what `simulate` needs


def sample_data() -> tuple[xr.DataArray, xr.DataArray]:
    """Return a yearly index, and the rain that follows it at two stations."""
    rng = np.random.default_rng(0)
    time = xr.date_range("1981-01-01", periods=_YEARS, freq="YS")
    index = xr.DataArray(rng.normal(size=_YEARS), {"time": time}, name="index")
    noise = xr.DataArray(rng.gamma(2, size=(_YEARS, 2)), {"time": time, "station": [0, 1]})
    return index, (8 + index + noise).rename("rain")


def rehearse(index: xr.DataArray, rain: xr.DataArray) -> list[xr.Dataset | xr.DataArray]:
    """Return the results of the calls. A new kernel that none of them reaches needs one more."""
    # More threads would share out the cells, in blocks too small for the vector lanes.
    with set_options(threads=1), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they would be about this data, and not the user's
        outreach = rain.qr.outreach(10, diagnostics=True)
        return [
            rain.qr.trend(0.5, confidence=0.9, interval="rank", dither=True),
            rain.qr.trend(0.5, confidence=0.9, samples=10),
            rain[:10].expand_dims(member=16).qr.trend([0.3, 0.7]),
            rain.qr.fit(index, [0.3, 0.7], cv="loo").qr.verify(),
            rain.qr.fit(index, 0.5, regularize=True),
            rain.qr.fit(index, _LEVELS).qr.simulate(index, members=2),
            rain.qr.downscale(index, 0.8, penalty=0.03, by=None),
            rain.qr.least_squares(index),
            rain.qr.least_squares(index, ar=1).qr.predict(index, observed=rain, quantiles=0.9),
            rain.qr.fit(index, 0.5, ar=1),
            outreach,
            outreach.qr.wedge(horizon=4),
            rain.qr.outreach(10, trend="local_linear"),
            rain.isel(station=0).qr.outreach(10),
        ]
