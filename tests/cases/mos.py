from tests.cases import Case


def predict(model, index, rain):
    return model.qr.predict(index)


CASES = [
    Case("mos", lambda index, rain: rain.qr.mos(index), predict, per_cell=False),
    Case(
        "mos_named",
        lambda index, rain: rain.qr.mos({"a": index, "b": index**2}, floor=1.0, cv=None),
        lambda model, index, rain: model.qr.predict({"b": index**2, "a": index}),
        per_cell=False,
    ),
    Case(
        "mos_published",
        lambda index, rain: rain.qr.mos(index, regularize=False, predictor="modes"),
        predict,
        per_cell=False,
    ),
    Case(
        "mos_gaussian",
        lambda index, rain: rain.qr.mos(index, method="gaussian", reduce="local"),
        predict,
        per_cell=False,
    ),
]
