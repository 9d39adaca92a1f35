import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xqr
from tests.autoregressive import pseudoproxies, yearly
from tests.nulls.noise import red_noise
from xqr.methods.reconstruct.surrogates import RedNoise

QUICK = {"modes": 3, "ar": 1, "samples": 0}
BENCHMARK = ["re", "re_threshold", "re_pvalue"]


@pytest.fixture(scope="module")
def data():
    proxies, truth = pseudoproxies(n=150, count=8, cells=(3,))
    observed = truth[-60:].copy()
    observed[:, 1] = np.random.default_rng(0).normal(size=60)
    observed[[5, 30], 2] = np.nan
    return proxies, observed


@pytest.mark.parametrize(
    "options",
    [
        {"quantiles": [0.45, 0.5]},
        {"least_squares": True, "modes": 2, "ar": 1},
        {"cv": xqr.SplitHalves(), "modes_from": "all"},
    ],
)
def test_it_is_validate_on_reconstructions_from_noise(data, options):
    proxies, observed = data
    options = options | {"samples": 0, "direction": "forward", "confidence": 0.8}
    found = observed.qr.reconstruct(proxies, surrogates=9, seed=3, **options)
    noise = RedNoise.like(proxies.values.T, np.arange(150)).draws(9, 3)
    models = [observed.qr.reconstruct(proxies.copy(data=each.T), **options) for each in noise]
    scores = xr.concat([model.qr.validate()["re"] for model in models], "draw")
    checks = found.qr.validate()
    assert_allclose(found["re"], checks["re"])
    assert_allclose(checks["re_threshold"], np.sort(scores, axis=0)[-2])
    assert_allclose(checks["re_pvalue"], (1 + (scores >= checks["re"]).sum("draw")) / 10)
    assert ((checks["re"] > checks["re_threshold"]) == (checks["re_pvalue"] <= 0.2)).all()


@pytest.mark.parametrize("steps", [np.arange(40), np.r_[:20, 25:45]])
def test_the_noise_persists_as_the_proxies_do_even_in_a_short_record(steps):
    proxies = red_noise(np.random.default_rng(0), 0.6, 45, 2000)[steps].T
    assert RedNoise.like(proxies, steps).phi.mean() == pytest.approx(0.6, abs=0.02)


def test_the_noise_keeps_each_proxys_memory_and_their_correlation():
    rng = np.random.default_rng(0)
    red, white = red_noise(rng, 0.7, 3000, 2).T, rng.normal(size=3000)
    proxies = np.array([red[0], 5 * (red[0] + red[1]), white])
    (noise,) = RedNoise.like(proxies, np.arange(3000)).draws(1, 0)
    lagged = [np.corrcoef(series[1:], series[:-1])[0, 1] for series in noise]
    assert_allclose(lagged, [0.7, 0.7, 0], atol=0.06)
    assert_allclose(np.corrcoef(noise), np.corrcoef(proxies), atol=0.06)


def test_unrelated_proxies_score_on_a_trend_but_not_beyond_the_benchmark():
    found = []
    for seed in range(20):
        rng = np.random.default_rng(seed)
        proxies = yearly(red_noise(rng, 0.9, 200, 12), "width", "site")
        trend = yearly(np.linspace(0, 4, 80) + rng.normal(0, 0.5, 80), "t", first=1970)
        found.append(trend.qr.reconstruct(proxies, modes=6, ar=0, samples=0, surrogates=19))
    found = xr.concat([model[BENCHMARK] for model in found], "run")
    assert found["re"].mean() > 0.2
    assert (found["re"] > found["re_threshold"]).sum() <= 3


def test_real_proxies_beat_the_benchmark(data):
    found = data[1].qr.reconstruct(data[0], surrogates=39, **QUICK).squeeze()
    assert (found["re_pvalue"] < 0.05).values.tolist() == [True, False, True]


def test_it_depends_on_the_seed_alone_and_changes_nothing_else(data):
    proxies, observed = data
    options = QUICK | {"samples": 10}
    found = observed.qr.reconstruct(proxies, surrogates=19, **options)
    xr.testing.assert_equal(found.drop_vars(BENCHMARK), observed.qr.reconstruct(proxies, **options))
    lazy = observed.chunk(cell=1).qr.reconstruct(proxies, surrogates=19, **options)
    xr.testing.assert_allclose(lazy.qr.validate().compute(), found.qr.validate())
    other = observed.qr.reconstruct(proxies, surrogates=19, seed=1, **options)
    assert (other["re_threshold"] != found["re_threshold"]).all()


def test_the_benchmark_is_shown_only_beside_the_score_that_it_is_for(data, warns_once):
    proxies, observed = data
    model = observed[:50].qr.reconstruct(proxies, surrogates=19, cv=xqr.Blocks(3), **QUICK)
    assert model.isel(cell=0).qr.validate()["re_pvalue"].notnull().all()
    assert "re_pvalue" not in model.qr.validate(by_fold=True)
    assert "re_pvalue" not in model.qr.validate(proxies[-10:], observed[-10:])
    cut = warns_once("validate the whole model", model.sel(year=slice(1960, None)).qr.validate)
    assert cut["re_pvalue"].isnull().all()


def test_a_cell_without_a_score_has_no_benchmark(data):
    observed = data[1].copy()
    observed[:, 0], observed[:, 1] = np.nan, 0.1
    found = observed.qr.reconstruct(data[0], surrogates=19, **QUICK)
    assert found[BENCHMARK].to_dataarray().isnull().all("variable").values.tolist() == [
        [True, True, False]
    ]


@pytest.mark.parametrize("surrogates", [18, -1, 50.5, True])
def test_too_few_surrogates_for_a_threshold_are_refused(data, surrogates):
    with pytest.raises(xqr.InputError, match=r"surrogates.*at least 19"):
        data[1].qr.reconstruct(data[0], surrogates=surrogates)
