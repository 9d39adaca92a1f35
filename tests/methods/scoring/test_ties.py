"""No probability is 0 or 1 merely because the quantiles ran out."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import xqr
from xqr.methods.scoring.distribution import category_chances, probability_below
from xqr.methods.scoring.summary import _summarise

DAYS = {"time": xr.date_range("2001", periods=3000)}
RNG = np.random.default_rng(0)
X = xr.DataArray(RNG.normal(size=3000), DAYS, name="x")
LATENT = (X + RNG.normal(size=3000)).rename("y")
RAIN = (LATENT - 1).clip(min=0)


def one_forecast(values, levels=(0.1, 0.5, 0.9)):
    coords = {"quantile": list(levels), "time": DAYS["time"][:1]}
    return xr.DataArray(np.array(values, float)[:, None], coords, name="y")


def above(forecast, thresholds, *x, **options):
    return forecast.qr.probabilities(*x, thresholds=thresholds, exceedance=True, **options)


@pytest.mark.parametrize("cv", [None, xqr.Blocks(3)])
def test_a_dry_forecast_leaves_the_chance_of_rain_that_there_is(cv):
    model = RAIN.qr.fit(X, censor=0, cv=cv)
    is_dry = (model.qr.predict(X).max("quantile") == 0).values
    found = above(model, [-0.1, 0, 0.5, 3], X)
    chances = found[:, is_dry].mean("time").values
    true = [stats.norm.sf(limit + 1 - X[is_dry]).mean() for limit in (0, 0.5)]
    np.testing.assert_allclose(chances[1:3], true, atol=0.025)
    assert 1 == chances[0] > chances[1] > chances[2] > chances[3] > 0
    day = [is_dry.argmax()]
    np.testing.assert_allclose(above(model, [-0.1, 0, 0.5, 3], X[day]), found[:, day])
    metres = (RAIN / 1000).qr.fit(X, censor=0, cv=cv)
    np.testing.assert_allclose(above(metres, [-1e-4, 0, 5e-4, 3e-3], X), found, rtol=1e-6)


def test_rounded_values_may_fall_on_either_side_of_a_tie():
    rounded = (LATENT / 3).round()
    model = rounded.qr.fit(
        0 * X + RNG.normal(size=3000), [0.25, 0.75], cv=xqr.Blocks(3), dither=False
    )
    found = model.qr.probabilities(thresholds=[-0.01, 0]).mean("time")
    np.testing.assert_allclose(found, [(rounded == k).mean() for k in (-1, 0, 1)], atol=0.05)


def test_a_tie_on_the_records_own_bound_is_seldom_passed():
    cloud = (95 + 20 * LATENT).clip(max=100)
    forecast = one_forecast([70, 100, 100])
    assert above(forecast, 100).item() == pytest.approx(0.05)
    januaries = int((cloud["time"].dt.month == 1).sum())
    assert above(forecast, 100, observed=cloud).item() == pytest.approx(0.5 / (januaries + 1))


def test_a_cell_that_was_always_dry_may_yet_have_rain():
    model = (0 * RAIN).qr.fit(X, censor=0, cv=xqr.Blocks(3))
    np.testing.assert_allclose(above(model, [-1, 0], X[:1])[:, 0], [1, 0.5 / 3001])


def test_quantiles_that_nearly_cross_keep_a_tail():
    nearly = above(one_forecast([5, 10, 10 + 1e-9]), 10.5).item()
    spread = 5 / (2 * stats.norm.ppf(0.9)) / 4
    assert nearly == pytest.approx(stats.norm.sf(stats.norm.ppf(0.9) + 0.5 / spread))
    far = one_forecast([1, 1 + 1e-9], (0.4, 0.6)).qr.probabilities(thresholds=[-9, -8, 8, 9])
    assert ((far > 0) & (far < 1)).all()


def test_the_last_digit_does_not_undo_a_tie():
    exact, blurred = ([0.3, 0.3, 1], [0.3, 0.1 + 0.2, 1])
    xr.testing.assert_allclose(above(one_forecast(blurred), 0.3), above(one_forecast(exact), 0.3))


@pytest.mark.parametrize("lazy", [False, True])
def test_equal_quantiles_without_a_record_say_that_they_have_no_scale(lazy):
    forecast = one_forecast([0, 0, 0]).chunk() if lazy else one_forecast([0, 0, 0])
    assert above(forecast, 0).values == pytest.approx(0.05)
    with pytest.warns(xqr.FitWarning, match="pass observed="):
        assert above(forecast, 5).values == pytest.approx(0.05)
    found = above(forecast, [0, 1], observed=RAIN.chunk() if lazy else RAIN).values.ravel()
    assert found[0] > found[1] > 0


@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    st.lists(st.sampled_from([-2, 0, 0, 1e-9, 1, 3, 3 + 1e-9, 8]), min_size=2, max_size=5),
    st.none() | st.lists(st.sampled_from([0, 0, 1, 3, 8]), min_size=3, max_size=12),
    st.sampled_from([-np.inf, 0.0]),
    st.sampled_from([2.0**-30, 2.0**20]),
)
def test_chances_rise_stay_open_and_ignore_the_units(values, record, floor, factor):
    levels = np.linspace(0.1, 0.9, len(values))
    limits = np.r_[-1e6, np.arange(-8, 20) / 2, 1e6][None, :, None]

    def below(factor):
        summary = record and _summarise(factor * np.array([record], float), floor)
        quantiles = factor * np.array(values, float)[None, :, None]
        return probability_below(quantiles, levels, factor * limits, floor, summary)

    found = below(1.0)
    assert (np.diff(found, axis=1) >= 0).all()
    assert ((found > 0) == (limits >= floor)).all()
    assert (1 - found > 0).all()
    np.testing.assert_allclose(below(factor), found, atol=1e-9)
    chances = category_chances(found, limits)
    assert chances.sum() == pytest.approx(1, abs=1e-12)
    assert (chances[:, :-1][limits >= floor] > 0).all()


def test_dry_days_at_novi_sad(real_data):
    data = xqr.open_dataset(real_data / "novisad" / "novisad.nc").sel(time=slice("1998", None))
    rain = data["prcp_obs"]
    model = rain.qr.fit(data.drop_vars(["prcp_obs", "tmax"]), censor=0, cv=xqr.Blocks(3))
    is_dry = (model["prediction"].max("quantile") == 0).values
    found = above(model, [0, 1, 5])[:, is_dry].mean("time")
    np.testing.assert_allclose(found, [(rain[is_dry] > k).mean() for k in (0, 1, 5)], atol=0.025)
