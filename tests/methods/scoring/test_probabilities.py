import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from xarray.testing import assert_allclose

import xqr
from tests.methods.scoring.test_skill import LEVELS, ideal, with_leads
from tests.synthetic import dates, index_and_rain
from xqr.methods.scoring.distribution import probability_below


def terciles(observed):
    return observed.quantile([1 / 3, 2 / 3], "time", method="inverted_cdf")


def test_a_normal_forecast_is_exact_also_in_the_tails():
    forecast, _ = ideal(levels=[0.1, 0.5, 0.9])
    found = forecast.qr.probabilities(thresholds=[5, 10, 14], exceedance=True)
    expected = stats.norm.sf(found["threshold"] - forecast.sel(quantile=0.5))
    np.testing.assert_allclose(found, expected, atol=1e-12)
    assert_allclose(forecast.qr.probabilities(thresholds=10), found.sel(threshold=10))
    assert found["threshold"].attrs["units"] == "mm/day"
    between = forecast.qr.probabilities(thresholds=[14, 5, 10])
    assert between["category"].values.tolist() == ["up to 5", "5 to 10", "10 to 14", "above 14"]
    np.testing.assert_allclose(between[1], found[0] - found[1], atol=1e-12)


@given(st.lists(st.integers(0, 6), min_size=2, max_size=5))
def test_the_distribution_rises_and_passes_through_the_quantiles(values):
    values, levels = np.sort(values) * 1.0, np.array(LEVELS[: len(values)])
    limits = np.arange(-40, 60) / 2
    found = probability_below(values[None, :, None], levels, limits[None, :, None]).ravel()
    assert (np.diff(found, prepend=0, append=1) >= -1e-15).all()
    for value in values[values < values[-1]]:
        last, tied = np.flatnonzero(values == value)[-1], value == values[0] == values[1]
        assert levels[last] - 1e-12 <= found[limits == value] <= levels[last + int(tied)] + 1e-12


@pytest.mark.parametrize("mean", [-0.1, -0.3, -0.6])
def test_the_chance_of_no_rain_is_exact_for_a_censored_normal(mean):
    levels, limits = np.array([0.1, 0.5, 0.75, 0.9]), np.array([0, 0.05, 1])
    values = stats.norm.ppf(levels, mean).clip(min=0)
    found = probability_below(values[None, :, None], levels, limits[None, :, None])
    np.testing.assert_allclose(found.ravel(), stats.norm.cdf(limits, mean))


def test_dry_quantiles_leave_nothing_below_the_floor():
    values, limits = np.array([0, 0, 0, 0, 9.0]), np.array([-0.1, 0, np.nan])
    found = probability_below(values[None, :, None], np.array(LEVELS), limits[None, :, None], 0)
    halfway = stats.norm.cdf(stats.norm.ppf([0.75, 0.9]).mean())
    np.testing.assert_allclose(found.ravel(), [0, halfway, np.nan])


@pytest.mark.parametrize(
    ("cv", "held_out"),
    [
        ("loo", [12]),
        (xqr.LeaveOut(5), range(10, 15)),
        (xqr.Forward(10), range(12, 40)),
        (xqr.Withhold(1990), range(9, 40)),
    ],
)
def test_hindcast_terciles_come_from_the_folds_training_years(cv, held_out):
    index, rain = index_and_rain()
    model = rain.qr.fit(index, [0.25, 0.5, 0.75], cv=cv)
    limits = terciles(rain.drop_isel(time=list(held_out)))
    expected = model["prediction"].qr.probabilities(thresholds=limits)
    found = model.qr.probabilities()
    np.testing.assert_allclose(found[:, 12], expected[:, 12])
    np.testing.assert_allclose(found.dropna("time").sum("category"), 1)


@pytest.mark.parametrize("method", ["fit", "mos"])
@pytest.mark.parametrize("by", [None, "season", ["JJA", "JAS"]])
def test_new_forecasts_use_the_whole_records_terciles(method, by, tmp_path):
    index, rain = index_and_rain(dates(periods=180, freq="MS"))
    getattr(rain.qr, method)(index, by=by, cv=xqr.Blocks(3)).to_netcdf(tmp_path / "model.nc")
    model = xr.load_dataset(tmp_path / "model.nc")
    own = rain if by is None else rain[rain["time"].dt.season == "JJA"]
    july = index[[24]]
    for fitted in (model, model.sel(season="JJA") if by else model):
        expected = fitted.qr.predict(july).qr.probabilities(thresholds=terciles(own))
        found = fitted.qr.probabilities(july)
        found, expected = (
            a.sel(season="JJA") if "season" in a.dims else a for a in (found, expected)
        )
        np.testing.assert_allclose(found, expected)
    cell = {"lat": 1, "lon": 2}
    for x in (july, None):
        assert_allclose(model.isel(cell).qr.probabilities(x), model.qr.probabilities(x).isel(cell))


def test_overlapping_seasons_keep_their_own_climatologies():
    index, rain = index_and_rain(dates(periods=180, freq="MS"))
    both, one = (rain.qr.fit(index, by=by, cv="loo") for by in (["JJA", "JAS"], ["JAS"]))
    found = both.qr.probabilities().sel(season="JAS", drop=True).dropna("time")
    assert_allclose(found, one.qr.probabilities())
    assert_allclose(both.qr.verify().sel(season="JAS", drop=True), one.qr.verify())


@pytest.mark.parametrize("thresholds", [None, 10.0])
def test_a_month_in_just_one_of_two_overlapping_seasons(thresholds):
    index, rain = index_and_rain(dates(periods=180, freq="MS"))
    rain = rain.clip(min=9)
    both, one = (rain.qr.fit(index, by=by, cv="loo") for by in (["JJA", "JAS"], ["JJA"]))
    june = index[index["time"].dt.month == 6][:1]
    np.testing.assert_allclose(*(m.qr.probabilities(june, thresholds) for m in (both, one)))


@pytest.mark.parametrize("method", ["fit", "mos"])
def test_leads(method):
    index, rain = index_and_rain()
    model, plain = (getattr(rain.qr, method)(x, cv="loo") for x in (with_leads(index), index))
    assert_allclose(model.qr.probabilities().sel(lead=2, drop=True), plain.qr.probabilities())
    expected = plain.qr.probabilities(index)
    found = model.qr.probabilities(with_leads(index)).sel(lead=2, drop=True).dropna("time")
    np.testing.assert_allclose(found, expected)
    single = model.qr.probabilities(with_leads(index).sel(lead=2)).dropna("time")
    np.testing.assert_allclose(single, expected)


def test_anyones_forecast_with_a_record():
    forecast, observed = ideal()
    expected = forecast.qr.probabilities(thresholds=terciles(observed))
    np.testing.assert_allclose(forecast.qr.probabilities(observed=observed), expected)
    found = with_leads(forecast).qr.probabilities(observed=observed).sel(lead=1).dropna("init")
    np.testing.assert_allclose(found, expected)
    fifths = forecast.chunk(lat=1).qr.probabilities(observed=observed, categories=5)
    assert fifths.chunks is not None
    assert fifths["category"].values[1] == "p20 to p40"
    np.testing.assert_allclose(fifths.mean(["time", "lat", "lon"]), 0.2, atol=0.04)


def test_a_trend_gives_the_chance_of_a_record():
    _, rain = index_and_rain()
    model, record = rain.qr.trend([0.5, 0.9]), rain.max("time")
    found = model.qr.probabilities([2030], thresholds=record)
    median, upper = model.qr.predict([2030]).values
    expected = stats.norm.sf(record, median, (upper - median) / stats.norm.ppf(0.9))
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_a_real_forecast(real_data):
    rain, hindcast = (
        xqr.open_dataset(real_data / "tanzania" / f) for f in ("chirps.nc", "flor_b01.nc")
    )
    rain = rain.isel(X=slice(None, None, 3), Y=slice(None, None, 3))
    model = rain.qr.mos(hindcast, LEVELS, method="gaussian")
    found = model.qr.probabilities(hindcast.isel(S=15))  # the floods of 1997
    assert found.sel(category="above").mean() > 0.6
    assert model.qr.verify(pool=True)["rpss"] > 0.05
    assert model.qr.probabilities(thresholds=-1).min() == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x, y: y.qr.fit(x).qr.probabilities(x), "observed= or thresholds="),
        (lambda x, y: y.qr.fit(x).qr.probabilities(), "new predictors"),
        (lambda x, y: y.qr.fit(x, 0.5).qr.probabilities(x, 3), "two quantiles"),
        (lambda x, y: y.qr.fit(x).qr.probabilities(x, "high"), "finite number"),
        (lambda x, y: y.qr.fit(x).qr.probabilities(x, y[0].assign_attrs(units="K")), "convert"),
        (lambda x, y: y.qr.fit(x).qr.probabilities(x, categories=[33, 67]), "between 0 and 1"),
        (lambda x, y: y.qr.probabilities(x), "fitted model"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(xqr.InputError, match=message):
        call(*index_and_rain())
