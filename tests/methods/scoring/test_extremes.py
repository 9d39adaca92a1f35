import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import xqr
from tests.downscaling import weather
from tests.synthetic import dates

SCORES = ["rmse", "precision", "recall", "f_measure", "frequency_ratio"]


def series(values, dtype=float):
    return xr.DataArray(np.array(values, dtype), {"time": dates(periods=len(values))}, name="y")


@pytest.fixture(scope="module")
def pair():
    observed = weather()[1]
    forecast = observed + np.random.default_rng(1).normal(size=observed.shape)
    return forecast[730:], observed


def test_a_case_worked_by_hand():
    observed, forecast = series([1, 5, 6, 7, 4, 9, np.nan]), series([5, 2, 6, 8, 6, np.nan, 9])
    expected = [np.sqrt(10 / 3), 2 / 4, 2 / 3, 4 / 7, 4 / 3]
    high = forecast.qr.extremes(observed, threshold=4)
    low = (-forecast).qr.extremes(-observed, threshold=-4, level=0.05)
    for result in (high, low):
        np.testing.assert_allclose([result[name] for name in SCORES], expected)
        assert (result["n_extremes"], result["n_obs"]) == (3, 5)


def test_without_alarms_or_events_scores_are_zero_or_undefined():
    silent = series([0, 0, 0]).qr.extremes(series([0, 0, 9]), 5)
    np.testing.assert_array_equal([silent[name] for name in SCORES], [9, np.nan, 0, 0, 0])
    calm = series([0, 0, 9]).qr.extremes(series([0, 0, 0]), 5)
    np.testing.assert_array_equal([calm[name] for name in SCORES], [np.nan, 0, np.nan, 0, np.nan])


@given(
    st.lists(st.integers(-5, 5) | st.just(np.nan), min_size=2, max_size=30), st.floats(0.5, 0.99)
)
def test_the_threshold_is_numpys_quantile(values, level):
    y = series([*values, 0])
    assert y.qr.extremes(y, level=level)["threshold"] == pytest.approx(np.nanquantile(y, level))


@pytest.mark.parametrize(("threshold", "days"), [("record", None), ("training", 730)])
def test_both_of_the_papers_thresholds_in_both_tails(pair, threshold, days):
    forecast, observed = pair
    forecast = forecast.expand_dims(quantile=[0.05, 0.95])
    result = forecast.qr.extremes(observed, threshold, by="season")
    limits = observed[:days].groupby("time.season").quantile([0.05, 0.95])
    assert abs(result["threshold"] - limits).max() < 1e-12
    xr.testing.assert_allclose(forecast.qr.extremes(observed, result["threshold"]), result)
    winter = observed[730:].where(observed["time"].dt.season == "DJF")
    cold = winter < limits.sel(season="DJF", quantile=0.05, drop=True)
    rmse = np.sqrt(((forecast[0] - winter) ** 2).where(cold).mean("time"))
    np.testing.assert_allclose(result["rmse"].sel(season="DJF", quantile=0.05), rmse)


def test_tails_are_quantiles_as_far_as_the_record_reaches(pair):
    forecast, observed = pair
    result = forecast[:300].qr.extremes(observed)
    expected = forecast[:300].quantile(0.99, "time")
    np.testing.assert_allclose(result["predicted_tail"].sel(rarity=0.01), expected)
    assert result["observed_tail"].sel(rarity=0.002).isnull().all()


def test_cells_are_matched_by_label(pair):
    forecast, observed = pair
    limits = observed.quantile(0.9, "time")
    expected = forecast.qr.extremes(observed, level=0.9)["rmse"]
    found = forecast.qr.extremes(observed.to_dataset().isel(station=[2, 0, 1]), limits[::-1])
    np.testing.assert_allclose(found["rmse"], expected)


def test_a_single_precision_value_does_not_exceed_its_own_spelling():
    y = series([30.1, 30.1, 31], np.float32)
    assert y.qr.extremes(y, 30.1)["n_extremes"] == 1


def test_a_level_passed_as_a_threshold_is_questioned(pair):
    with pytest.warns(xqr.FitWarning, match="value in the units"):
        pair[0].qr.extremes(pair[1], 0.95)


def test_refusals_name_the_cause(pair):
    forecast, observed = pair
    kelvin = observed.assign_attrs(units="K")
    for message, call in {
        "threshold must be": lambda: forecast.qr.extremes(observed, "paper"),
        "outside the forecast's times": lambda: forecast.qr.extremes(observed[730:], "training"),
        "pass the observations": lambda: forecast.qr.extremes(),
        "by month": lambda: forecast.qr.extremes(
            observed, observed.groupby("time.month").max(), by="season"
        ),
        "level": lambda: forecast.qr.extremes(observed, level=95),
        "'K'": lambda: observed.qr.extremes(observed, kelvin.mean("time", keep_attrs=True)),
    }.items():
        with pytest.raises(xqr.InputError, match=message):
            call()


def test_a_threshold_labelled_with_a_low_quantile_bounds_the_low_tail(pair):
    forecast, observed = pair
    expected = forecast.qr.extremes(observed, level=0.05)
    xr.testing.assert_allclose(forecast.qr.extremes(observed, expected), expected)
    xr.testing.assert_allclose(
        forecast.qr.extremes(observed, observed.quantile(0.05, "time")), expected
    )


def test_several_forecasts_are_scored_against_one_series(pair):
    forecast, observed = (series.isel(station=0) for series in pair)
    both = xr.concat([forecast + 1, forecast], "model").qr.extremes(observed, by="season")
    xr.testing.assert_allclose(both.isel(model=1), forecast.qr.extremes(observed, by="season"))
