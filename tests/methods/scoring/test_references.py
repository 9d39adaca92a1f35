"""What skill is measured against: a smooth climatology, a group's own, and no weightless time."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import xqr
from tests.benchmarks.timing import REAL_DATA
from tests.nulls.noise import Noise
from tests.oracles import check_loss
from xqr.core.status import Status

LEVELS = [0.1, 0.5, 0.9]
YEARS = Noise("normal", 30)


def test_a_hindcast_of_noise_has_skill_only_over_the_sample_quantiles():
    model = YEARS.field(225).qr.mos(YEARS.predictor(225))
    pooled = model.qr.skill(pool=True, confidence=0.95)
    assert pooled["skill"].mean() > 0.01 > abs(pooled["smooth_skill"]).max()
    assert (pooled["pvalue"] > 0.05).all()
    assert not model.qr.skill(confidence=0.95)["significant"].any()
    plain = model.qr.skill()
    losses = [
        check_loss((model["observed"] - model[name][1])[:, 0].values, 0.5)
        for name in ("prediction", "smooth_reference")
    ]
    np.testing.assert_allclose(plain["smooth_skill"][1, 0], 1 - losses[0] / losses[1])


@pytest.mark.parametrize("phi", [0, 0.5])
@pytest.mark.parametrize("cv", ["loo", xqr.Forward(20)], ids=str)
def test_real_skill_is_found(phi, cv):
    noise = Noise("normal", 60, phi)
    x = noise.predictor(200)
    model = noise.field(200, signal=1.5 * x.values).qr.fit(x, cv=cv)
    assert model.qr.skill(confidence=0.95)["significant"][1].mean() > 0.8
    assert (model.qr.skill(confidence=0.95, pool=True)["pvalue"] < 0.01).all()


@pytest.mark.parametrize("cv", ["loo", xqr.Blocks(5)], ids=str)
def test_a_strong_trend_is_not_taken_for_an_echo_of_the_neighbouring_years(cv):
    y = Noise().field(50, signal=np.linspace(0, 20, 40)[:, None])
    assert y.qr.trend(cv=cv).qr.skill(confidence=0.95)["significant"].all()


def test_a_nearly_perfect_forecast_of_twenty_years_is_found_in_the_tails():
    x = Noise(years=20).predictor(200)
    model = Noise(years=20).field(200, signal=20 * x.values).qr.fit(x, cv="loo")
    assert model.qr.skill(confidence=0.95)["significant"].mean("cell").min() > 0.9


def test_a_forecast_from_last_year_has_real_skill():
    y = Noise("normal", 150, 0.7).field(100)
    found = y.qr.fit(y.shift(time=1).rename("last"), 0.5, cv="loo").qr.skill(confidence=0.95)
    assert found["significant"].mean() > 0.9


def test_the_smooth_reference_of_least_squares_and_the_gaussian_mos_is_students():
    y, x = YEARS.field(3) + 280, YEARS.predictor(3)
    others = y.values[1:]
    spread = others.std(axis=0, ddof=1) * np.sqrt(1 + 1 / 29)
    expected = others.mean(axis=0) + np.outer(stats.t.ppf(LEVELS, 28), spread)
    for model in (y.qr.least_squares(x, cv="loo"), y.qr.mos(x, method="gaussian")):
        np.testing.assert_allclose(model["smooth_reference"][:, 0], expected)


@pytest.mark.filterwarnings("ignore:.*collinear")
def test_that_of_a_regularised_fit_is_its_fit_on_a_constant():
    y, x = Noise("skewed", 30).field(3), YEARS.predictor()
    model = y.qr.fit(x, regularize=True, cv="loo")
    blind = y.qr.fit(0 * x, regularize=True, cv="loo")["prediction"]
    np.testing.assert_allclose(model["smooth_reference"], blind, atol=1e-6)
    # Anyone's forecast is given the same.
    anyones = model["prediction"].qr.skill(y, confidence=0.9)
    np.testing.assert_allclose(anyones["smooth_skill"], model.qr.skill()["smooth_skill"])
    assert "smooth_skill" not in model.qr.skill(reference=blind, confidence=0.9)


def test_a_far_tail_has_no_test(warns_once):
    model = YEARS.field(20).qr.fit(YEARS.predictor(), [0.5, 0.96], cv="loo")
    for pool in (False, True):
        found = warns_once("beyond", lambda pool=pool: model.qr.skill(confidence=0.9, pool=pool))
        assert (found["status"] == Status.THIN_TAIL).all() and found["skill"].notnull().all()
        assert found["pvalue"][0].notnull().all() and found["pvalue"][1].isnull().all()


@pytest.fixture(scope="module")
def seasonal():
    noise = Noise("cycle", 30, 0, 12)
    y, x = noise.field(20), noise.field(20, seed=1).rename("x")
    with pytest.warns(xqr.FitWarning, match="seasonal cycle"):
        return y, x, y.qr.fit(x, cv="loo")


@pytest.mark.parametrize(
    ("by", "label", "months"),
    [("month", 4, [4]), ("season", "JJA", [6, 7, 8]), (["JJA", "JAS"], "JAS", [7, 8, 9])],
)
def test_a_group_is_scored_on_its_own_climatology(seasonal, by, label, months):
    y, _, model = seasonal
    rows = y["time"].dt.month.isin(months)
    alone = model["prediction"][:, rows].qr.verify(y[rows])[["skill", "crpss", "rpss"]]
    at = {"month" if by == "month" else "season": label}
    for found in (model.qr.verify(by=by), model.qr.verify(y, by=by)):
        xr.testing.assert_allclose(found.sel(at, drop=True)[[*alone]], alone)
    np.testing.assert_allclose(model.qr.skill(by=by)["skill"].sel(at), alone["skill"])


def test_knowing_the_month_is_no_skill(seasonal):
    y, x, model = seasonal
    assert not model.qr.skill(by="month", confidence=0.95)["significant"].any()
    chances = model.qr.probabilities()
    assert chances.qr.verify(y, pool=True)["rpss"] > 0.5
    assert (chances.qr.verify(y, by="month", pool=True)["rpss"] < 0).all()
    assert chances.qr.verify(y, by="season")["rpss"].notnull().all()
    assert y.qr.fit(x, by="season", cv="loo").qr.skill(by="month")["skill"].mean() < 0
    # A finer climatology stays.
    monthly = y.qr.fit(x, by="month", cv="loo")
    by_season = monthly.qr.skill(by="season")["reference_score"].mean("season")
    np.testing.assert_allclose(by_season, monthly.qr.skill()["reference_score"])


def test_a_test_of_skill_warns_of_a_cycle_in_its_reference(seasonal, warns_once):
    y, _, model = seasonal
    warns_once("by='month'", lambda: model["prediction"].qr.skill(y, confidence=0.95))
    for pool in (False, True):
        lazy = model.chunk(cell=7).qr.skill(confidence=0.95, pool=pool)
        assert (lazy["status"] == Status.SEASONAL_CYCLE).all()
    warns_once("by='month'", lambda: model.qr.skill(by=["MAM"], confidence=0.95))


@pytest.mark.parametrize("options", [{}, {"censor": -1}, {"regularize": True}, {"ar": 1}])
@pytest.mark.parametrize("lazy", [False, True])
def test_times_without_weight_are_as_good_as_dropped(options, lazy):
    noise = Noise("normal", 60)
    y, x, good = noise.field(4), noise.predictor(), np.arange(60) >= 10
    y[~good] += 8
    options = {"quantiles": [0.4, 0.6, 0.8], "cv": "loo"} | options
    weighted = (y.chunk(cell=2) if lazy else y).qr.fit(x, weights=1.0 * good, **options)
    dropped = y[good].qr.fit(x[good], **options)
    expected = dropped.qr.verify()[["skill", "rpss", "n_obs"]]
    xr.testing.assert_allclose(weighted.qr.verify()[[*expected]], expected, atol=1e-6)
    xr.testing.assert_allclose(weighted.qr.probabilities(x), dropped.qr.probabilities(x), atol=1e-6)
    np.testing.assert_allclose(weighted.qr.validate()["re"], dropped.qr.validate()["re"], atol=1e-6)
    assert weighted["prediction"].notnull().all()


def test_small_weights_on_bad_years_are_not_the_predictors_skill():
    noise = Noise("normal", 60)
    y, good = noise.field(100), np.arange(60) >= 10
    y[~good] += 8
    model = y.qr.fit(noise.predictor(100), 0.5, weights=good + 0.01, cv="loo")
    assert model.qr.skill(pool=True)["smooth_skill"] < 0


@pytest.mark.skipif(not REAL_DATA.is_dir(), reason="needs the real data")
def test_tanzanias_skill_is_significant():
    rain, flor = (xqr.open_dataset(REAL_DATA / f"tanzania/{k}.nc") for k in ("chirps", "flor_b01"))
    model = rain.qr.mos(flor)
    pooled = model.qr.skill(pool=True, confidence=0.95)
    assert (pooled["smooth_skill"] > 0.13).all() and pooled["significant"].all()
    assert model.qr.skill(confidence=0.95)["significant"].sum() > 300
