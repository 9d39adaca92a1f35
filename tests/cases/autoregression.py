import xqr
from tests.cases import Case
from xqr.core.reading.field import as_field


def predict(model, index, rain):
    return model.qr.predict(index)


def predict_backwards(model, index, rain):
    return model.qr.predict(index, observed=rain, direction="backward")


def predict_gaussian(model, index, rain):
    return model.qr.predict(index, quantiles=[0.1, 0.9])


def fit(index, rain):
    return rain.qr.fit(index, [0.25, 0.75], ar=1, cv=xqr.Blocks(3), confidence=0.9, samples=10)


def reconstruct(index, rain):
    field = as_field(rain, sort=False)
    recent = rain.isel({field.time: field.timeline.year >= 1984})
    return recent.qr.reconstruct(index, [0.3, 0.7], ar=1, samples=10)


CASES = [
    Case("autoregression", fit, predict_backwards),
    Case(
        "autoregression_by_season",
        lambda index, rain: rain.qr.fit(index, 0.5, ar="auto", by=["DJF", "JJA"]),
        predict,
        monthly=True,
    ),
    Case(
        "autoregression_of_the_mean",
        lambda index, rain: rain.qr.least_squares(index, ar=2, cv=xqr.Blocks(3)),
        predict_gaussian,
    ),
    Case("reconstruct", reconstruct, predict),
]
