"""Models that xarray has joined or cut predict as their parts do."""

import pandas as pd
import pytest
import xarray as xr

import xqr
from tests.synthetic import dates, index_and_rain

INDEX, RAIN = index_and_rain(dates("1980-12-01", 372, "MS"), shape=(4, 2))
NEW = INDEX[-12:]
JOINING = {"data_vars": "all", "coords": "different", "compat": "equals", "join": "outer"}
METHODS = {
    "fit": lambda y: y.qr.fit(INDEX),
    "censored": lambda y: y.qr.fit(INDEX, censor=float(y.quantile(0.15))),
    "trend": lambda y: y.qr.trend(),
    "least_squares": lambda y: y.qr.least_squares(INDEX),
    "mos": lambda y: y.qr.mos(INDEX, by=None, cv=None),
    "downscale": lambda y: y.qr.downscale(INDEX, by=None, penalty=0),
}
WITH_SERIES = {
    "ar": lambda y: y.qr.fit(INDEX, ar=1),
    "cca": lambda y: INDEX.qr.cca(y),
    "reconstruct": lambda y: y.qr.reconstruct(INDEX, modes=1, ar=0, samples=0),
}

pytestmark = pytest.mark.filterwarnings("ignore:of .* fits")


def assert_same(found, model):
    expected = model.qr.predict(NEW)
    xr.testing.assert_allclose(found.drop_vars(["era", "season"], errors="ignore"), expected)


@pytest.mark.parametrize("name", METHODS | WITH_SERIES)
def test_joined_along_a_new_dimension_or_along_cells(name):
    method = (METHODS | WITH_SERIES)[name]
    early, late = method(RAIN[:200]), method(RAIN[200:])
    eras = xr.concat([early, late], pd.Index(["early", "late"], name="era"), **JOINING)
    assert_same(eras.qr.predict(NEW).sel(era="late"), late)
    assert_same(eras.sel(era="late").qr.predict(NEW), late)
    south, north = method(RAIN[:200, :2]), method(RAIN[100:, 2:])
    assert_same(xr.concat([south, north], "lat", **JOINING).qr.predict(NEW).isel(lat=[2, 3]), north)


@pytest.mark.parametrize("name", METHODS)
def test_joined_by_groupby(name):
    joined = RAIN.to_dataset().groupby("time.season").map(lambda group: METHODS[name](group.rain))
    summer = METHODS[name](RAIN[RAIN["time"].dt.season == "JJA"])
    assert_same(joined.qr.predict(NEW).sel(season="JJA"), summer)
    assert_same(joined.sel(season="JJA").qr.predict(NEW), summer)


def test_each_joined_model_keeps_its_own_lag():
    models = [RAIN.qr.fit(INDEX, lag=lag) for lag in (1, 3)]
    joined = xr.concat(models, pd.Index([1, 3], name="era"), **JOINING)
    assert_same(joined.sel(era=3).qr.predict(NEW), models[1])
    flags = joined.qr.extrapolation(NEW + 9)
    assert flags.sel(era=3).any()


def test_groups_joined_along_time_are_refused():
    joined = RAIN.to_dataset().groupby("time.season").map(lambda g: g.qr.fit(INDEX, cv="loo"))
    with pytest.raises(xqr.InputError, match="with by="):
        joined.qr.predict(NEW)


def test_a_term_cannot_be_cut_out_but_terms_may_be_reordered():
    x = xr.Dataset({"a": INDEX, "b": INDEX**2})
    model = RAIN.qr.fit(x)
    xr.testing.assert_allclose(model.isel(term=[2, 0, 1]).qr.predict(x), model.qr.predict(x))
    for term in ("b", "intercept"):
        with pytest.raises(xqr.InputError, match=f"'{term}' was cut out"):
            model.drop_sel(term=term).qr.predict(x)


@pytest.mark.parametrize("dim", ["lat", "quantile"])
def test_trends_keep_their_origins_however_they_are_joined(dim):
    early, late = RAIN[:200].qr.trend().isel({dim: [0]}), RAIN[200:].qr.trend().isel({dim: [2]})
    joined = xr.concat([early, late], dim, data_vars="minimal", coords="minimal", compat="override")
    assert_same(joined.sortby("term").qr.predict(NEW).isel({dim: [1]}), late)
