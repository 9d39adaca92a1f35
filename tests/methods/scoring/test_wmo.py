"""The scores of WMO's guidance, each against another package or its definition, pair by pair."""

from itertools import product

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import xqr
from tests.seasonal import rain_and_hindcast
from tests.synthetic import dates, index_and_rain
from xqr.methods.scoring import discrimination


def issued(count=3, years=30, seed=0, skill=1.0, step=0.05):
    """Probabilities in steps, as centres issue them, and observations that name the category."""
    rng = np.random.default_rng(seed)
    shape = (years, 2, 3)
    draws = rng.multinomial(round(1 / step), rng.dirichlet(np.ones(count) * 2, shape))
    chances = draws * step
    true = skill * chances + (1 - skill) / count
    observed = (rng.random((*shape, 1)) > true.cumsum(axis=-1)[..., :-1]).sum(axis=-1) * 1.0
    coords = {"time": dates("1901-07-01", years), "lat": [0.0, 60.0], "lon": [1.0, 2.0, 3.0]}
    forecast = xr.DataArray(chances, coords | {"category": np.arange(count)}, name="chance")
    return forecast, xr.DataArray(observed, coords, name="rain")


def verified(forecast, observed, **options):
    limits = np.arange(forecast.sizes["category"] - 1) + 0.5
    return forecast.qr.verify(observed, thresholds=limits, **options)


def cases(forecast, observed):
    """Return (case, category), each case's category, and its weight."""
    weights = np.cos(np.radians(observed["lat"])).broadcast_like(observed)
    chances = forecast.values.reshape(observed.size, -1)
    known = observed.notnull().values.ravel()
    return chances[known], observed.values.ravel()[known].astype(int), weights.values.ravel()[known]


def two_afc(chances, observed, weights):
    """Mason and Weigel's (2009) equations for probabilities of ordered categories."""
    right = total = 0.0
    for i, j in product(range(len(observed)), repeat=2):
        if observed[i] < observed[j]:
            joint = np.outer(chances[i], chances[j])
            differ = 1 - np.trace(joint)
            higher = np.triu(joint, 1).sum() / differ if differ > 1e-12 else 0.5
            score = 0.5 if abs(higher - 0.5) < 1e-9 else float(higher > 0.5)
            right += score * weights[i] * weights[j]
            total += weights[i] * weights[j]
    return right / total if total else np.nan


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("whole", [1, 100])
def test_roc_areas_and_curves_are_those_of_the_scores_package(dtype, whole):
    from scores.probability import roc_curve_data

    forecast, observed = issued()
    observed[:4, 0, 0] = np.nan
    found = verified((whole * forecast).round(9).astype(dtype), observed, pool=True)
    weights = np.cos(np.radians(observed["lat"]))
    for category in range(3):
        happened = (observed == category).where(observed.notnull())
        chance = forecast.sel(category=category, drop=True).round(9)
        steps = [*np.arange(21) / 20, 2]
        curve = roc_curve_data(chance, happened, steps, weights=weights, check_args=False)
        own = found.isel(category=category)
        assert own["roc_area"] == approx(float(curve["AUC"]))
        for name, theirs in (("hit_rate", "POD"), ("false_alarm_rate", "POFD")):
            assert own[name].values == approx(curve[theirs].sel(threshold=steps[:-1]).values)


def test_a_cells_roc_area_is_the_statistic_of_mann_and_whitney():
    forecast, observed = (array.isel(lat=1, lon=2) for array in issued(step=0.1))
    found = verified(*issued(step=0.1))["roc_area"].isel(lat=1, lon=2)
    for category in range(3):
        chance, event = forecast.values[:, category], observed.values == category
        statistic = stats.mannwhitneyu(chance[event], chance[~event]).statistic
        assert found[category] == approx(statistic / event.sum() / (~event).sum())


@settings(max_examples=15)
@given(st.integers(2, 5), st.sampled_from([0.01, 0.1, 0.5, 1]), st.integers(0, 999))
def test_the_generalised_roc_is_the_share_of_pairs_in_order(count, step, seed):
    forecast, observed = issued(count, 12, seed, step=step)
    observed[0, 0] = np.nan
    assert verified(forecast, observed, pool=True)["groc"] == approx(
        two_afc(*cases(forecast, observed))
    )
    cell = [array.isel(lat=0, lon=0) for array in (forecast, observed)]
    found = verified(forecast, observed)["groc"][0, 0]
    assert found == approx(two_afc(*cases(*cell)), nan_ok=True)


def test_many_cases_of_many_categories_are_compared_in_batches(monkeypatch):
    pair = issued(5, 200)
    exact = float(verified(*pair, pool=True)["groc"])
    monkeypatch.setattr(discrimination, "_MOST_CASES", 1000)
    batched = float(verified(*pair, pool=True)["groc"])
    assert batched != exact
    assert batched == approx(exact, abs=0.003)


def test_hits_ignorance_and_tendency_follow_their_definitions():
    forecast, observed = issued(step=0.1)
    forecast = 0.9 * forecast + 0.1 / 3
    chances, category, weights = cases(forecast, observed)
    hits = [
        np.isclose(p[k], p.max()) / np.isclose(p, p.max()).sum()
        for p, k in zip(chances, category, strict=True)
    ]
    bits = stats.entropy(np.eye(3)[category], chances, base=2, axis=1)
    found = verified(forecast, observed, pool=True)
    assert 0.5 in hits
    assert found["hit_score"] == approx(np.average(hits, weights=weights))
    assert found["ignorance"] == approx(np.average(bits, weights=weights))
    assert found["mean_probability"].values == approx(np.average(chances, 0, weights))
    assert found["observed_share"].values == approx(np.bincount(category, weights) / weights.sum())


def test_even_odds_score_as_chance_does():
    forecast, observed = issued()
    found = verified(0 * forecast + 33, observed, pool=True)
    assert found["roc_area"].values == approx([0.5] * 3)
    scores = [float(found[name]) for name in ("groc", "hit_score", "ignorance")]
    assert scores == approx([0.5, 1 / 3, np.log2(3)])


def test_noise_does_not_discriminate_and_a_real_forecast_does():
    noise, real = (verified(*issued(years=300, skill=skill), pool=True) for skill in (0, 1))
    assert noise["groc"] == approx(0.5, abs=0.025)
    assert real["groc"] > 0.65


def test_the_baseline_shows_what_a_hindcast_of_noise_gets():
    rain, hindcast = rain_and_hindcast(shape=(14, 14))
    rng = np.random.default_rng(0)
    noise = [array.copy(data=rng.gamma(6, size=array.shape)) for array in (rain, hindcast)]
    useless = noise[0].qr.mos(noise[1]).qr.verify(pool=True)
    assert (useless["roc_area"] > 0.53).all()  # the reason for a baseline
    for name in ("roc_area", "groc", "hit_score", "ignorance", "rpss"):
        assert useless[name].values == approx(useless[f"baseline_{name}"].values, abs=0.02)
    real = rain.qr.mos(hindcast).qr.verify(pool=True)
    assert real["groc"] > real["baseline_groc"] + 0.05


def test_an_outcome_that_was_ruled_out_has_infinite_ignorance_where_it_counts():
    forecast, observed = issued()
    forecast = 0.9 * forecast + 0.1 / 3
    forecast[0, 0, 0], observed[0, 0, 0] = [1, 0, 0], 2
    assert np.isinf(verified(forecast, observed)["ignorance"]).sum() == 1
    assert verified(forecast, observed, pool=True)["ignorance"] == np.inf
    assert np.isfinite(verified(forecast, observed, weights=observed["lat"] > 0)["ignorance"])


def test_quantiles_score_as_their_probabilities_do():
    index, rain = index_and_rain()
    model = rain.qr.fit(index, cv="loo")
    own, of_chances = (
        model.qr.verify(pool=True),
        model.qr.probabilities().qr.verify(rain, pool=True),
    )
    xr.testing.assert_allclose(own[list(of_chances)], of_chances)


def test_too_many_cases_to_rank_leave_the_other_scores(monkeypatch, warns_once):
    pair = [array.chunk(lon=1) for array in issued()]
    expected = verified(*pair, pool=True).compute()
    monkeypatch.setattr("xqr.core.memory.memory_limit", lambda: 20_000)
    found = warns_once("'roc_area' and 'groc' are NaN", verified, *pair, pool=True).compute()
    assert np.isnan(found["groc"]) and np.isnan(found["roc_area"]).all()
    assert found["rpss"] == expected["rpss"]


def test_the_medians_scores_are_scipys():
    index, rain = index_and_rain()
    rain = rain.round()
    rain[:3, 0, 1] = np.nan
    model = rain.qr.fit(index, cv="loo", dither=False)
    found = model.qr.verify().isel(lat=0, lon=1)
    x, y = model["prediction"].values[1, 3:, 0, 1], rain.values[3:, 0, 1]
    others = (y.sum() - y) / (len(y) - 1)
    assert found["pearson"] == approx(stats.pearsonr(x, y).statistic)
    assert found["spearman"] == approx(stats.spearmanr(x.round(9), y).statistic)
    assert found["msss"] == approx(1 - ((x - y) ** 2).sum() / ((others - y) ** 2).sum())


def test_the_median_is_found_between_two_levels_and_not_beyond_them():
    index, rain = index_and_rain()
    levels = [0.1, 0.4, 0.5, 0.8]
    probits = xr.DataArray(stats.norm.ppf(levels), {"quantile": levels})
    forecast = (probits * np.exp(index) + 10 + index + 0 * rain).assign_attrs(rain.attrs)
    whole, between = (f.qr.verify(rain) for f in (forecast, forecast.drop_sel(quantile=0.5)))
    xr.testing.assert_allclose(between["msss"], whole["msss"])
    assert "pearson" not in forecast.sel(quantile=[0.1, 0.4]).qr.verify(rain)


def test_knowing_the_wet_cells_or_the_wet_season_is_no_correlation():
    index, rain = index_and_rain(dates("1981-01-01", 360, "MS"))
    noise = index[::-1].assign_coords(time=index["time"])
    rain = rain + 5 * rain["lon"] + 40 * (rain["time"].dt.season == "JJA")
    found = rain.rename("rain").qr.fit(noise, by="season", cv="loo").qr.verify(pool=True)
    assert abs(found["pearson"]) < 0.25 and abs(found["spearman"]) < 0.25
    assert found["msss"] < 0.02


def test_two_years_or_a_constant_forecast_have_no_correlation():
    index, rain = index_and_rain()
    forecast = rain.qr.fit(index).qr.predict(index)
    assert forecast[:, :2].qr.verify(rain)["pearson"].isnull().all()
    constant = (0 * forecast + 10.1).qr.verify(rain)
    assert constant["pearson"].isnull().all() and constant["spearman"].isnull().all()


def test_tanzanias_scores_against_plain_versions(real_data):
    names = ("chirps.nc", "flor_b01.nc")
    rain, hindcast = (xqr.open_dataset(real_data / "tanzania" / name) for name in names)
    model = rain.qr.mos(hindcast)
    found = model.qr.verify(weights=False)
    chances = model.qr.probabilities()
    land = model["observed"].notnull().values
    dry = (model["observed"] <= chances["upper_threshold"][0]).values[land]
    chance = chances.values[0][land]
    statistic = stats.mannwhitneyu(chance[dry], chance[~dry]).statistic
    assert found["roc_area"][0] == approx(statistic / dry.sum() / (~dry).sum())
    assert 0.65 < found["groc"] < 0.8


@pytest.mark.parametrize(
    "labels", ["below above normal", "A B N", "high low mid", "warm normal cold"]
)
def test_categories_out_of_order_are_refused(labels):
    forecast, observed = issued()
    for shuffled in (labels.split(), [3, 2, 1]):
        with pytest.raises(xqr.InputError, match="from the lowest"):
            verified(forecast.assign_coords(category=shuffled), observed)
    assert verified(forecast.assign_coords(category=["A", "B", "C"]), observed)["n_obs"].all()


def test_what_does_not_add_up_is_noticed(warns_once):
    forecast, observed = issued()
    for partial in (forecast.isel(category=[0, 2]), forecast.cumsum("category")):
        warns_once("not to 1 or 100", verified, partial, observed)
    with pytest.warns(xqr.FitWarning, match="not to 1 or 100"):
        verified(forecast.chunk().cumsum("category"), observed).compute()
    with pytest.raises(xqr.InputError, match="negative"):
        verified(forecast - 1 / 3, observed)
    members = verified((20 * forecast).round(), observed)
    xr.testing.assert_allclose(members, verified(forecast, observed))
