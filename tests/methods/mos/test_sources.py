"""Several models are found again by name, and the floor by what the target declares."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import xqr
from tests.seasonal import another_model, rain_and_hindcast

RAIN, FIRST = rain_and_hindcast(years=20, shape=(3, 4))
RUNS = [FIRST, another_model(FIRST, 1, 1) + 3, another_model(FIRST, 2, 2) + 7]
NAMES = ["cfsv2", "flor-a06", "flor-b01"]
NAMED = dict(zip(NAMES, RUNS, strict=True))
MODEL = RAIN.qr.mos(NAMED, cv=None)
EXPECTED = MODEL.qr.predict(NAMED)


@settings(max_examples=6)
@given(st.permutations(NAMES), st.permutations(NAMES), st.sampled_from(["tp", "temperature"]))
def test_neither_order_nor_the_names_of_variables_matter(fitted, predicted, variable):
    model = RAIN.rename(variable).qr.mos({name: NAMED[name] for name in fitted}, cv=None)
    forecasts = {name: NAMED[name].rename("precip").to_dataset() for name in predicted}
    assert_allclose(model.qr.predict(forecasts), EXPECTED)
    assert_allclose(model.qr.probabilities(forecasts), MODEL.qr.probabilities(NAMED), atol=1e-9)
    assert model.attrs["hindcasts"] == ", ".join(fitted)


@pytest.mark.parametrize(
    "label",
    [
        lambda run, name, kind: run.assign_attrs(source=f"{name} {kind}"),
        lambda run, name, _: run.to_dataset().assign_attrs(source_id=name),
        lambda run, name, _: run.assign_coords(model=name),
        lambda run, name, kind: run.assign_attrs(history=f"[ Models NMME {name} {kind} prec ]"),
    ],
)
def test_attributes_name_the_models(label):
    model = RAIN.qr.mos([label(run, name, "HINDCAST") for name, run in NAMED.items()], cv=None)
    forecasts = [label(run, name, "FORECAST") for name, run in NAMED.items()]
    assert_allclose(model.qr.predict(forecasts[::-1]), EXPECTED)
    assert_allclose(model.qr.predict(dict(reversed(NAMED.items()))), EXPECTED)
    assert_allclose(MODEL.qr.predict(forecasts[::-1]), EXPECTED)


@pytest.mark.parametrize("pattern", ["{name}_{years}.nc", "{name}/{years}.nc"])
def test_files_name_the_models(tmp_path, pattern):
    def opened(years):
        for name, run in NAMED.items():
            path = tmp_path / pattern.format(name=name, years=years)
            path.parent.mkdir(exist_ok=True)
            run.to_netcdf(path)
            yield xqr.open_dataset(path).load()

    RAIN.qr.mos(list(opened("1981_2000")), cv=None).to_netcdf(tmp_path / "model.nc")
    saved = xr.load_dataset(tmp_path / "model.nc")
    assert_allclose(saved.qr.predict(list(opened("2021"))[::-1]), EXPECTED)
    assert str(tmp_path) not in str(saved.attrs)


@pytest.mark.parametrize("reduce", ["cca", "local"])
@pytest.mark.parametrize("name", ["forecast", None])
def test_position_is_announced_and_checked_against_the_climatologies(name, reduce, warns_once):
    runs = [run.rename(name) for run in RUNS]
    model = RAIN.qr.mos(runs, reduce=reduce, cv=None)
    found = warns_once("by position.*No other order", model.qr.predict, runs)
    assert_allclose(found, RAIN.qr.mos(NAMED, reduce=reduce, cv=None).qr.predict(NAMED))
    with pytest.warns(xqr.FitWarning) as caught:
        model.qr.predict([run[-1:] for run in runs[::-1]])
    assert "number 3, 2, 1" in str(caught[0].message)


def test_a_counter_in_the_names_of_files_names_no_model(tmp_path, warns_once):
    for number, run in enumerate(RUNS):
        run.to_netcdf(tmp_path / f"data_{number}.nc")
    files = [xr.load_dataset(tmp_path / f"data_{number}.nc") for number in range(3)]
    warns_once("by position", RAIN.qr.mos(files, cv=None).qr.predict, files)


def test_keys_and_the_names_of_variables_stand_in_for_each_other():
    assert_allclose(MODEL.qr.predict(xr.Dataset(NAMED)[NAMES[::-1]]), EXPECTED)
    backwards = dict(reversed(NAMED.items()))
    assert_allclose(RAIN.qr.mos(xr.Dataset(NAMED), cv=None).qr.predict(backwards), EXPECTED)
    numbered = {f"forecast_{k}": RUNS[k - 1] for k in (3, 1, 2)}
    assert_allclose(RAIN.qr.mos(RUNS, cv=None).qr.predict(numbered), EXPECTED)


def test_a_missing_or_another_model_is_named(warns_once):
    with pytest.raises(xqr.InputError, match="from the model 'flor-b01'"):
        MODEL.qr.predict({"cfsv2": RUNS[0], "flor-a06": RUNS[1], "nasa": RUNS[2]})
    model = RAIN.qr.mos(FIRST.assign_attrs(source_id="CFSv2"), cv=None)
    warns_once("from 'GEOS'", model.qr.predict, FIRST.assign_attrs(source_id="GEOS"))


def test_a_mapping_names_the_terms_of_other_regressions():
    model = RAIN.qr.fit({"a": RUNS[0], "b": RUNS[1]})
    assert model["term"].values.tolist() == ["intercept", "a", "b"]
    expected = model.qr.predict(xr.Dataset({"a": RUNS[0], "b": RUNS[1]}))
    assert_allclose(model.qr.predict({"b": RUNS[1], "a": RUNS[0]}), expected)


def test_the_models_of_tanzania_in_any_order(real_data):
    def opened(ending):
        names = ("flor_b01", "flor_a06")
        return [xqr.open_dataset(real_data / f"tanzania/{name}{ending}.nc") for name in names]

    model = xqr.open_dataset(real_data / "tanzania/chirps.nc").qr.mos(opened(""), cv=None)
    forecasts = opened("_2019_2020")
    assert_array_equal(model.qr.predict(forecasts), model.qr.predict(forecasts[::-1]))


DRY = (RAIN - 4).clip(min=0)


def lowest(rain, **options):
    return float(rain.qr.mos(FIRST, cv=None, method="gaussian", **options).qr.predict(FIRST).min())


def with_one(value, rain=DRY):
    rain = rain.copy()
    rain[3, 0, 0] = value
    return rain


def test_the_floor_can_be_stated():
    assert (lowest(DRY), lowest(DRY, floor=-0.5), lowest(DRY, floor=1)) == (0, -0.5, 1)
    assert lowest(DRY, floor=None) < -0.5
    with pytest.raises(xqr.InputError, match="floor must be"):
        lowest(DRY, floor="zero")


def test_a_stray_negative_value_leaves_the_floor(warns_once):
    for rain in (DRY, DRY.drop_attrs(), (DRY + 0.01).drop_attrs()):
        assert warns_once("floor=0", lowest, with_one(-0.1, rain)) == 0
    assert lowest(with_one(-0.1), floor=0) == lowest(with_one(-1e-9)) == 0


@pytest.mark.parametrize(
    "signed",
    [
        DRY - 1,
        DRY.assign_attrs(units="deg C"),
        DRY.assign_attrs(standard_name="air_temperature"),
        (RAIN - RAIN.quantile(0.03, ...).item()).drop_attrs(),
    ],
)
def test_signed_targets_have_no_floor(signed):
    assert np.isnan(signed.qr.mos(FIRST, cv=None)["floor"])
