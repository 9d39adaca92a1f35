"""Rounded values and dry days."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import xqr
from tests.nulls.noise import Noise
from xqr.core.reading.field import as_field
from xqr.core.status import Status
from xqr.regression.ties import Ties

SUMMERS = Noise("normal", 40, 0.7, 90)
DECADES = xr.DataArray(
    (SUMMERS.time.year + SUMMERS.time.day_of_year / 365.25 - 1870) / 10, {"time": SUMMERS.time}
)
CYCLE = 2 * np.cos(2 * np.pi * (DECADES["time"].dt.dayofyear - 200) / 365)


def warming(cells=150):
    """Summer days with a standard deviation of 3, which warm by 0.2 a decade."""
    return (25 + 3 * SUMMERS.field(cells) + 0.2 * DECADES + np.linspace(0, 1, cells)).rename("t")


def fahrenheit(celsius):
    return ((1.8 * celsius + 32).round() - 32) / 1.8


ROUNDINGS = {
    "whole": (lambda t: t.round(), 1),
    "kelvin in single precision": (lambda t: (t.round() + 273.15).astype("f4"), 1),
    "fahrenheit": (fahrenheit, 5 / 9),
    "fahrenheit stored in tenths": (lambda t: fahrenheit(t).round(1), 5 / 9),
    "whole, then tenths": (lambda t: t.round().where(DECADES < 0, t.round(1)), 1),
    "anomalies": (lambda t: (t + CYCLE).round().qr.deseasonalize(), 1),
    "gaps": (lambda t: t.round().where(np.random.default_rng(0).random(t.shape) > 0.3), 1),
}


@pytest.mark.parametrize(("rounded", "step"), ROUNDINGS.values(), ids=ROUNDINGS)
def test_rounded_values_give_the_slopes_of_the_true_ones(rounded, step):
    true = warming()
    model = rounded(true).qr.trend(confidence=0.95)
    np.testing.assert_allclose(model["dither_step"], step, rtol=0.01)
    expected = true.qr.trend()["slope"].mean("cell")
    np.testing.assert_allclose(model["slope"].mean("cell"), expected, atol=0.02)
    assert 0.92 < ((model["slope_lower"] < 0.2) & (model["slope_upper"] > 0.2)).mean() < 0.98
    assert not model["status"].any()


def test_without_dither_the_fit_is_exact_and_biased():
    y = warming().round()
    exact = y.qr.trend(dither=False)
    assert exact["slope"].mean() < 0.15 and "dither_step" not in exact
    np.testing.assert_allclose(
        exact["slope"], y.qr.fit(DECADES, dither=False)["coef"][:, 1], atol=2e-3
    )


@pytest.mark.parametrize("years", [30, 100])
def test_annual_whole_degrees(years):
    noise, decades = Noise("normal", years), np.arange(years)[:, None] / 10
    y = (1.5 * noise.field(3000) + 0.2 * decades + np.linspace(0, 1, 3000)).round()
    model = y.qr.trend(0.5, confidence=0.95)
    assert (model["dither_step"] == 1).mean() > 0.99
    np.testing.assert_allclose(model["slope"].mean(), 0.2, atol=0.02)
    assert 0.92 < ((model["slope_lower"] < 0.2) & (model["slope_upper"] > 0.2)).mean() < 0.98


@pytest.mark.parametrize("noise", [SUMMERS, Noise(years=150), Noise(per_year=12)], ids=str)
@pytest.mark.parametrize("spread", [1, 3])
def test_tenths_with_ordinary_spread_stay_exact(noise, spread):
    y = (spread * noise.field(30)).round(1)
    model = y.qr.trend()
    assert not model["dither_step"].any()
    assert model["coef"].equals(y.qr.trend(dither=False)["coef"])
    assert not y.qr.fit(noise.predictor())["status"].any()
    np.testing.assert_allclose(y.qr.trend(dither=True)["dither_step"], 0.1)


def test_whole_degrees_matter_in_a_long_record_of_wide_spread():
    noise = Noise("normal", 50, 0, 365)
    decades = np.arange(len(noise.time))[:, None] / 3652.5
    y = (10 * noise.field(100) + 0.2 * decades + np.linspace(0, 1, 100)).round()
    np.testing.assert_allclose(y.qr.trend(0.5)["slope"].mean(), 0.2, atol=0.02)


def test_a_finer_instrument_is_no_change_of_spread():
    y = 25 + Noise("normal", 40, 0, 365).field(100) + np.linspace(0, 1, 100)
    y = y.round().where(y["time"].dt.year < 1870, y.round(1))
    np.testing.assert_allclose(y.qr.trend()["slope"].mean("cell"), 0, atol=0.004)


@pytest.mark.parametrize("least", [0, 0.05])
def test_totals_are_not_taken_for_anomalies(least):
    """In a leap year's few like days, the lowest values may be wet ones that tie."""
    rain = Noise("dry", 16, 0.3, 365).field(60, signal=0.4).round(1).clip(min=least)
    assert not rain.qr.trend()["status"].any()


def test_each_cell_and_each_era_has_its_own_step():
    y = warming(4)
    y[:, 0], y[:, 1] = y[:, 0].round(), (2 * y[:, 1]).round() / 2
    y[:, 2] = y[:, 2].round().where(DECADES < 0, (2 * y[:, 2]).round() / 2)
    np.testing.assert_allclose(y.qr.trend(dither=True)["dither_step"], [1, 0.5, 1, 0])
    steps = Ties.of(as_field(y).timeline).steps(y.values.T.copy(), any_size=False)
    assert (steps[2] == np.where(DECADES < 0, 1, 0.5)).mean() > 0.99


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(1e-6, 1e4), st.floats(-300, 300), st.integers(0, 99))
def test_the_result_depends_on_the_seed_and_on_no_unit(scale, offset, seed):
    y = Noise("rounded", 60).field(5, seed)
    model, other = y.qr.trend(seed=seed), ((y + offset) * scale).qr.trend(seed=seed)
    np.testing.assert_allclose(other["slope"] / scale, model["slope"], atol=1e-7)
    np.testing.assert_allclose(other["dither_step"] / scale, 1)
    assert not (y.qr.trend(seed=seed + 1)["slope"] == model["slope"]).any()


def test_chunks_threads_and_other_cells_do_not_matter():
    y = warming(6).round()
    model = y.qr.trend(confidence=0.9)
    xr.testing.assert_identical(y.chunk(cell=4, time=999).qr.trend(confidence=0.9).compute(), model)
    with xqr.set_options(threads=1):
        assert y[:, 3].qr.trend()["slope"].equals(model["slope"][:, 3])
    assert y.qr.trend(dither=1)["slope"].equals(model["slope"])


@pytest.mark.parametrize("options", [{}, {"ar": 1}, {"cv": xqr.Blocks(2)}])
def test_fit_stays_exact_and_warns(options, warns_once):
    noise = Noise("rounded", 200)
    y, x = noise.field(3), noise.predictor()
    model = warns_once("dither=True", lambda: y.qr.fit(x, **options))
    assert (model["status"] == Status.ROUNDED).all()
    assert model["coef"].equals(y.qr.fit(x, dither=False, **options)["coef"])
    assert y.chunk().qr.fit(x, **options)["status"].compute().equals(model["status"])
    assert (y.qr.fit(x, dither=True, **options)["coef"] != model["coef"]).all()


def test_what_is_scored_is_not_dithered():
    y = Noise("rounded").field(3)
    kept = ["observed", "reference", "training_mean"]
    assert y.qr.trend(cv="loo")[kept].equals(y.qr.trend(cv="loo", dither=False)[kept])


@pytest.mark.parametrize("dither", ["auto", True, 1.0])
def test_dry_days_are_not_dithered(dither):
    rain = Noise("dry", 30, 0.3, 90).field(5).round()
    model = rain.qr.trend([0.3, 0.9], dither=dither)
    assert (model["dither_step"] == 1).all()
    assert (model["coef"][0] == 0).all() and (model["slope"][1] != 0).all()


def test_a_straight_line_is_not_taken_for_rounded():
    line = xr.DataArray(np.arange(12.0), {"year": np.arange(2001, 2013)})
    np.testing.assert_allclose(line.qr.trend(0.5)["slope"], 10)


@pytest.mark.parametrize("dither", [-1, np.nan, "yes", [1]])
def test_a_bad_step_is_refused(dither):
    with pytest.raises(xqr.InputError, match="dither must be"):
        Noise().field(1).qr.trend(dither=dither)


@pytest.mark.parametrize(
    "anomalies",
    [
        xqr.deseasonalize,
        lambda rain: rain.qr.deseasonalize(standardize=True),
        lambda rain: rain.groupby("time.month") - rain.groupby("time.month").mean(),
        lambda rain: rain.groupby("time.dayofyear") - rain.groupby("time.dayofyear").mean(),
    ],
)
def test_dry_days_give_anomalies_no_trend(anomalies, warns_once):
    noise = Noise("dry", 20, 0.3, 365)
    wet = 0.4 * np.cos(2 * np.pi * noise.time.day_of_year.values[:, None] / 365.25)
    y = anomalies(noise.field(4, signal=wet).round(1))
    model = warns_once("dry days", lambda: y.qr.trend([0.1, 0.5, 0.95], confidence=0.95))
    assert (model["status"] == Status.DRY_ANOMALIES).all()
    for name in ("slope", "pvalue", "slope_lower"):
        assert model[name][:2].isnull().all() and model[name][2].notnull().all()
    assert not y.qr.trend(0.95)["status"].any()


@pytest.mark.parametrize("years", [3, 5, 30])
@pytest.mark.parametrize("spread", [0.3, 0.6, 3])
def test_whole_degrees_are_not_taken_for_dry_days(years, spread):
    noise = Noise("normal", years, 0.5, 365)
    cycle = 5 * np.cos(2 * np.pi * noise.time.day_of_year.values[:, None] / 365.25)
    y = (spread * noise.field(10) + cycle).round().qr.deseasonalize()
    assert y.qr.trend()["slope"].notnull().all()
