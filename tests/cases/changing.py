import numpy as np

import xqr
from tests.cases import Case

LEVELS = np.arange(1, 11) / 11


def predict(model, index, rain):
    return model.qr.predict(index)


def bands(model, index, rain):
    return model.qr.bands([1.5, 2.0])


def on_with_harmonics(index, rain):
    model = rain.qr.trend([0.3, 0.5], on=index, harmonics=1, confidence=0.9)
    slope = model["slope"].mean("dayofyear", keep_attrs=True)  # the days depend on the calendar
    return model.drop_dims("dayofyear").assign(slope=slope.variable)


CASES = [
    Case("splines", lambda index, rain: rain.qr.fit(index, splines=3, cv=xqr.Blocks(2)), predict),
    Case("trend_on_harmonics", on_with_harmonics, bands, monthly=True),
    Case("simulate", lambda index, rain: rain.qr.fit(index, LEVELS).qr.simulate(index, members=2)),
]
