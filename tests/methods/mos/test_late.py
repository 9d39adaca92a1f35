"""When a model's forecast is late, the others give that of a fit without it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import xqr
from tests.saved import FOLDER
from tests.seasonal import another_model, monthly_rain_and_hindcast, rain_and_hindcast

RAIN, FIRST = rain_and_hindcast(years=20, shape=(3, 4))
RUNS = {"a": FIRST, "b": another_model(FIRST, 1, 1) + 3, "c": another_model(FIRST, 2, 2) + 7}
MODEL = RAIN.qr.mos(RUNS, cv=None)


def some(names, runs=RUNS):
    return {name: runs[name] for name in names}


def fresh(names, runs=RUNS, rain=RAIN, **options):
    return rain.qr.mos(some(names, runs), cv=None, **options).qr.predict(some(names, runs))


@pytest.mark.parametrize("options", [{}, {"reduce": "local"}, {"method": "gaussian"}], ids=str)
def test_a_missing_model_is_left_out_and_named(options, warns_once):
    model = RAIN.qr.mos(RUNS, cv=None, **options)
    found = warns_once(r"from b;.*\(a, c\)", model.qr.predict, some("ca"))
    xr.testing.assert_allclose(found, fresh("ac", **options))
    assert found.attrs["missing_models"] == "b"
    assert "missing_models" not in model.qr.predict(RUNS).attrs
    expected = RAIN.qr.mos(some("ac"), cv=None, **options).qr.probabilities(some("ac"))
    assert_allclose(warns_once("from b", model.qr.probabilities, some("ac")), expected, atol=1e-9)


@settings(max_examples=12, derandomize=True)
@given(st.lists(st.sets(st.sampled_from("abc")), min_size=4, max_size=4), st.booleans())
@pytest.mark.filterwarnings("ignore:there is no forecast from")
def test_each_time_gets_the_fit_of_the_models_that_it_has(teams, as_gaps):
    teams[1] = teams[1] or {"b"}
    forecasts = {}
    for name, run in RUNS.items():
        has = xr.DataArray([name in team for team in teams], dims="time")
        if as_gaps or has.any():
            forecasts[name] = run[:4].where(has) if as_gaps else run[:4][has]
    found = MODEL.qr.predict(forecasts).reindex(time=RAIN["time"][:4])
    for row, team in enumerate(teams):
        expected = fresh(sorted(team))[:, row] if team else np.nan
        assert_allclose(found[:, row], expected)


def test_the_times_are_named_and_an_empty_one_is_quiet(warns_once):
    found = warns_once(r"a \(2000-07\);.*\(b, c\)", MODEL.qr.predict, RUNS | {"a": FIRST[:-1]})
    assert found.attrs["missing_models"] == "a (2000-07)"
    gappy = {name: run.where(run["time"] < run["time"][-1]) for name, run in RUNS.items()}
    assert MODEL.qr.predict(gappy)[:, -1].isnull().all()


@pytest.mark.parametrize("lag", [None, 0])
def test_a_stale_forecast_in_another_calendar(lag, warns_once):
    rain, first = monthly_rain_and_hindcast(12, leads=[0.5])
    second = monthly_rain_and_hindcast(12, leads=[0.5], seed=1)[1]
    runs = {"a": first.convert_calendar("noleap", "S"), "b": second}
    model = rain.qr.mos(runs, cv=None, lag=lag)
    new = {"a": runs["a"].isel(S=[-3]), "b": second.isel(S=[-2, -1])}
    found = warns_once(
        r"a \(March 2002, November 2002\), b \(November 2001\)", model.qr.predict, new
    )
    assert_allclose(found[:, 0], fresh("a", runs, rain)[:, -3])
    assert_allclose(found[:, 1:], fresh("b", runs, rain)[:, -2:])


def test_a_model_that_is_late_at_one_lead(warns_once):
    rain, first = monthly_rain_and_hindcast(12, leads=[0.5, 1.5])
    runs = {"a": first, "b": monthly_rain_and_hindcast(12, leads=[0.5, 1.5], seed=1)[1]}
    model = rain.qr.mos(runs, cv=None)
    assert_allclose(warns_once("from b", model.qr.predict, some("a", runs)), fresh("a", runs, rain))
    found = warns_once("from b", model.qr.predict, runs | {"b": runs["b"].where(first["L"] < 1)})
    assert found.attrs["missing_models"] == "b at lead 1.5"
    assert_allclose(found.sel(lead=0.5), model.qr.predict(runs).sel(lead=0.5))
    autumn = {"a": first.isel(S=-1)}
    found = warns_once("from b", model.where(model["month"] > 4).qr.predict, autumn)
    assert_allclose(found, rain.qr.mos(first, cv=None).qr.predict(autumn))


@pytest.mark.parametrize("reduce", ["cca", "local"])
@pytest.mark.parametrize(
    "select",
    [
        lambda data: data.where(data["lat"] > data["lon"]),
        lambda data: data.isel(lat=1, lon=[2, 0], quantile=[2]),
        lambda data: data.isel(lat=xr.Variable("site", [0, 2]), lon=xr.Variable("site", [3, 1])),
    ],
    ids=["masked", "cut", "points"],
)
def test_a_selection_from_the_model_gives_that_of_the_whole(select, reduce, warns_once):
    model = select(RAIN.qr.mos(RUNS, reduce=reduce, cv=None))
    found = warns_once("from c", model.qr.predict, some("ab"))
    xr.testing.assert_allclose(found, select(fresh("ab", reduce=reduce)))


def test_joined_models_use_their_own_records(warns_once):
    parts = [RAIN[:18].qr.mos(RUNS, cv=None, x_modes=3), RAIN[1:].qr.mos(RUNS, cv=None, x_modes=3)]
    eras = pd.Index(["early", "late"], name="era")
    joined = xr.concat(parts, eras, coords="different", compat="equals", join="outer")
    found = warns_once("from c", joined.qr.predict, some("ab"))
    assert_allclose(found.sel(era="late"), fresh("ab", rain=RAIN[1:], x_modes=3))
    first_only = xr.concat(parts, eras, coords="minimal", compat="override", join="outer")
    with pytest.raises(xqr.InputError, match="joined"), pytest.warns(xqr.FitWarning):
        first_only.qr.predict(some("ab"))


def test_fewer_forecasts_never_go_by_position(warns_once):
    with pytest.raises(xqr.InputError, match="from the model 'b'"):
        MODEL.qr.predict({"a": RUNS["a"], "bb": RUNS["b"]})
    with pytest.raises(xqr.InputError, match="name each forecast"):
        MODEL.qr.predict([RUNS["a"], RUNS["b"]])
    titles = ["flor a06", "flor b01", "cansips"]
    runs = [run.assign_attrs(source=t) for run, t in zip(RUNS.values(), titles, strict=True)]
    model = RAIN.qr.mos(runs, cv=None)
    new = RUNS["b"].assign_attrs(source="FLOR-B01 forecast")
    assert_allclose(warns_once("from flor a06, cansips", model.qr.predict, new), fresh("b"))
    for source in ("flor", "flor c02", "flor b01 and cansips"):
        with pytest.raises(xqr.InputError, match="name each forecast"):
            model.qr.predict(new.assign_attrs(source=source))


def test_models_along_a_dimension(warns_once):
    stacked = xr.Dataset(RUNS).to_dataarray("model", "forecast")
    model = RAIN.qr.mos(stacked, cv=None)
    xr.testing.assert_allclose(model["model_weight"], MODEL["model_weight"])
    assert_allclose(warns_once("from b", model.qr.predict, stacked[::2]), fresh("ac"))
    assert_allclose(warns_once("from a, c", model.qr.predict, stacked[1]), fresh("b"))
    with pytest.raises(xqr.InputError, match="'typo'"):
        model.qr.predict(stacked.assign_coords(model=["a", "b", "typo"]))


def test_each_variable_of_a_model_may_be_late(warns_once):
    both = xr.Dataset({"tp": RUNS["a"], "sst": RUNS["b"]})
    model = RAIN.qr.mos({"x": both, "y": RUNS["c"]}, cv=None)
    assert_allclose(warns_once("from y_forecast", model.qr.predict, {"x": both}), fresh("ab"))
    found = warns_once("from x_sst", model.qr.predict, {"x": both[["tp"]], "y": RUNS["c"]})
    assert_allclose(found, fresh("ac"))
    with pytest.raises(xqr.InputError, match="'sst'"):
        model.qr.predict({"x": both.rename(sst="ssst"), "y": RUNS["c"]})


def test_a_model_saved_without_its_record(warns_once):
    path = FOLDER / "format2/mos_named.nc"
    model = xr.load_dataset(path)
    index = xr.load_dataset(path, group="inputs")["index"]
    with pytest.raises(xqr.InputError, match="fit it again with mos, on the hindcasts of 'a'"):
        model.qr.predict({"a": index})
    gappy = {"a": index, "b": (index**2).where(index < index.max())}
    assert warns_once("fit it again", model.qr.predict, gappy).isnull().any()


def test_tanzania_without_cansips(real_data, warns_once):
    def opened(*names):
        return [xqr.open_dataset(real_data / f"tanzania/{name}.nc") for name in names]

    rain, *hindcasts = opened("chirps", "cansipsv2", "flor_b01", "flor_a06")
    forecasts = opened("flor_a06_2019_2020", "flor_b01_2019_2020")
    model = rain.qr.mos(hindcasts, cv=None)
    expected = rain.qr.mos(hindcasts[1:], cv=None).qr.predict(forecasts)
    assert_allclose(warns_once("from CanSIPSv2;", model.qr.predict, forecasts), expected)
    stale = [hindcasts[0].isel(S=[-1]), *forecasts]
    found = warns_once(r"CanSIPSv2 \(OND 2019, OND 2020\)", model.qr.predict, stale)
    assert_allclose(found[:, 1:], expected)


def test_a_model_with_one_of_the_leads_is_not_used_at_the_others():
    rain, a = monthly_rain_and_hindcast(leads=(0.5, 1.5))
    b = a + np.random.default_rng(1).normal(size=a.shape)
    model = rain.qr.mos({"a": a, "b": b}, cv=None)
    a, b = (runs.isel(S=[-1]) for runs in (a, b))
    with pytest.raises(xqr.InputError, match=r"different leads.*reindex"):
        model.qr.predict({"a": a, "b": b.isel(L=[1])})
    with pytest.warns(xqr.FitWarning, match="no forecast from b"):
        found = model.qr.predict({"a": a, "b": b.isel(L=[1]).reindex(L=a["L"])})
    xr.testing.assert_allclose(found.isel(lead=1), model.qr.predict({"a": a, "b": b}).isel(lead=1))
