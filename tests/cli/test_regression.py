import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xqr
from tests.synthetic import index_and_rain

INDEX, RAIN = index_and_rain()


def assert_saved(path, expected):
    xr.testing.assert_allclose(xr.load_dataset(path), expected)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("--cv halves -q 0.2", {"cv": xqr.SplitHalves(), "quantiles": 0.2}),
        ("--ridge 3", {"ridge": 3}),
        ("--ridge auto", {"ridge": "auto"}),
        ("--select forward", {"select": "forward"}),
    ],
)
def test_least_squares(text, options, run):
    run(f"least-squares rain.nc index.nc {text} -o model.nc")
    assert_saved("model.nc", RAIN.qr.least_squares(INDEX, **options))


def test_censoring(run):
    run("fit rain.nc index.nc -q 0.8 --censor 9 -o model.nc")
    assert_saved("model.nc", RAIN.qr.fit(INDEX, 0.8, censor=9))


def test_intervals_and_the_difference_of_slopes(run, refusal):
    run("trend rain.nc --confidence 0.9 --samples 20 --seed 3 -o trend.nc")
    model = RAIN.qr.trend(confidence=0.9, samples=20, seed=3)
    assert_saved("trend.nc", model)
    printed = run("slope-difference trend.nc -q 0.9 --versus 0.1 -o out.nc").stdout
    assert_saved("out.nc", model.qr.slope_difference(0.9, 0.1))
    assert "of 12 differences are significant" in printed
    assert "including 0.99" in refusal("slope-difference trend.nc -q 0.99")


def test_validation_by_folds_and_by_a_withheld_period(run, refusal):
    run("least-squares rain.nc index.nc --period :2010 --cv halves -o model.nc")
    model = RAIN[:30].qr.least_squares(INDEX, cv=xqr.SplitHalves())
    assert f"{model.qr.validate()['re'].mean():.3f}" in run("validate model.nc").stdout
    second = model.qr.validate(by_fold=True)["ce"].sel(fold=1).mean()
    assert f"{second:.3f}" in run("validate model.nc --by-fold").stdout.splitlines()[-1]
    run("validate model.nc index.nc --observed rain.nc --period 2011: --lat 0 10 -o out.nc")
    assert_saved("out.nc", model.qr.validate(INDEX, RAIN[30:]).sel(lat=[0, 10]))
    assert "--observed" in refusal("validate model.nc index.nc")


def test_extrapolation(run, folder):
    run("fit rain.nc index.nc --period :2000 -o model.nc")
    printed = run("extrapolation model.nc index.nc -o flags.nc").stdout
    flags = RAIN[:20].qr.fit(INDEX).qr.extrapolation(INDEX)
    assert_saved("flags.nc", flags.to_dataset())
    assert printed.startswith(f"{int(flags.sum())} of 480 ")
    run("plot flags.nc -o flags.png")
    assert (folder / "flags.png").read_bytes().startswith(b"\x89PNG")


def test_trend_takes_folds_weights_and_censoring(run, refusal):
    data = xr.Dataset({"rain": RAIN, "w": np.exp(INDEX)})
    data.to_netcdf("both.nc")
    run("trend both.nc --cv halves --weights w --censor 8 -q 0.8 -o model.nc --plot model.png")
    assert_saved("model.nc", data.qr.trend(0.8, cv=xqr.SplitHalves(), weights="w", censor=8))
    run("trend both.nc --deseasonalize --weights w -o anomalies.nc")
    assert_saved("anomalies.nc", RAIN.qr.deseasonalize().qr.trend(weights=data["w"]))
    assert "use --by" in refusal("trend rain.nc --deseasonalize --censor 0 -o other.nc")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("--observed none", {"observed": False}),
        ("--observed rain.nc --no-widen", {"observed": RAIN, "widen": False}),
        ("--direction backward", {"direction": "backward"}),
    ],
)
def test_predict_with_autoregressive_errors(text, options, run):
    model = RAIN[:30].qr.fit(INDEX, 0.8, ar=1)
    model.to_netcdf("model.nc")
    run(f"predict model.nc index.nc {text} -o out.nc")
    expected = model.qr.predict(INDEX, **options)
    assert not np.allclose(expected, model.qr.predict(INDEX))
    assert_saved("out.nc", expected.to_dataset())


def test_a_baseline_may_be_a_historical_run(run):
    model = RAIN.qr.downscale(INDEX, 0.8, penalty=0, by=None)
    model.to_netcdf("model.nc")
    (2 * INDEX).to_netcdf("historical.nc")
    run("predict model.nc index.nc --baseline historical.nc -o out.nc")
    assert_saved("out.nc", model.qr.predict(INDEX, baseline=2 * INDEX).to_dataset())


@pytest.mark.parametrize(
    ("line", "column", "expected"),
    [
        ("trend rain.nc --confidence 0.9", "slope", lambda: RAIN.qr.trend()["slope"]),
        ("fit rain.nc index.nc --cv loo", "coef_index", lambda: RAIN.qr.fit(INDEX)["coef"][:, 1]),
        ("fit rain.nc index.nc --ar 1", "ar_coef_1", lambda: RAIN.qr.fit(INDEX, ar=1)["ar_coef"]),
        ("mos rain.nc index.nc", "coef_intercept", lambda: RAIN.qr.mos(INDEX)["coef"][:, 0]),
    ],
)
def test_a_csv_has_one_row_for_each_cell_and_quantile(line, column, expected, run):
    run(f"{line} -o model.csv")
    table = pd.read_csv("model.csv").set_index(["quantile", "lat", "lon"]).sort_index()
    np.testing.assert_allclose(table[column], expected().values.ravel())
    assert not [name for name in table if "calibration" in name or "leverage" in name]


@pytest.mark.parametrize(("word", "dither"), [("no", False), ("0.5", 0.5), ("yes", True)])
def test_dither_and_block(word, dither, run):
    RAIN.round().to_netcdf("whole.nc")
    run(f"trend whole.nc --dither {word} --confidence 0.9 --interval rank --block 0 -o model.nc")
    assert_saved("model.nc", RAIN.round().qr.trend(dither=dither, confidence=0.9, block=0))
