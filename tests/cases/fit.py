import xqr
from tests.cases import Case


def predict(model, index, rain):
    return model.qr.predict(index)


def regularized(index, rain):
    return rain.qr.fit(index, regularize=True, cv=xqr.Blocks(4))


CASES = [
    Case("fit", lambda index, rain: rain.qr.fit(index, cv="loo"), predict),
    Case("fit_by", lambda index, rain: rain.qr.fit(index, by="season"), predict, monthly=True),
    Case("fit_lag", lambda index, rain: rain.qr.fit(index, lag=12), predict),
    Case("regularized", regularized, predict),
    Case("trend", lambda index, rain: rain.qr.trend(), predict),
    Case("skill", lambda index, rain: rain.qr.fit(index, cv="loo").qr.skill()),
    Case("area_mean", lambda index, rain: rain.qr.area_mean(), per_cell=False),
]
