"""What `mos` computes: against plain versions, published values and simulated truth."""

import numpy as np
import pytest

import xqr
from tests.benchmarks.study_mos import QUANTILES, summary
from tests.methods.mos.plain import canonical, gaussian_loo
from tests.oracles import highs_coef
from tests.seasonal import another_model, rain_and_hindcast
from xqr.methods.mos.spread import _pooled_quantiles

RECIPES = [
    {},
    {"reduce": "pca"},
    {"reduce": "local"},
    {"predictor": "modes", "modes": 2},
    {"regularize": False},
    {"regularize": False, "reduce": "pca", "predictor": "modes"},
    {"regularize": False, "reduce": "local"},
    {"method": "gaussian"},
]


def tables(hindcast, rain):
    weights = np.sqrt(np.cos(np.radians(rain["lat"].values))).repeat(rain.sizes["lon"])
    return *(field.values.reshape(len(field), -1) for field in (hindcast, rain)), weights, weights


def test_the_baseline_equals_a_plain_loop():
    rain, hindcast = rain_and_hindcast()
    found = rain.qr.mos(hindcast, QUANTILES, method="gaussian")["prediction"].values
    expected = gaussian_loo(*tables(hindcast, rain), QUANTILES)
    np.testing.assert_allclose(found.reshape(expected.shape), expected, atol=1e-8)


@pytest.mark.parametrize("predictor", ["forecast", "modes"])
def test_the_published_method_equals_a_plain_version(predictor):
    rain, hindcast = rain_and_hindcast(years=31)
    x, y, *weights = tables(hindcast, rain)
    variates, forecast = canonical(x, y, *weights, slice(None))
    model = rain.qr.mos(hindcast, 0.7, predictor=predictor, regularize=False, cv=None)
    found = model.qr.predict(hindcast).values.reshape(y.shape)
    for cell in (0, 20, 47):
        design = np.c_[np.ones(31), variates if predictor == "modes" else forecast[:, cell]]
        expected = design @ highs_coef(design, y[:, cell], 0.7)
        np.testing.assert_allclose(found[:, cell], expected.clip(min=0), atol=1e-7)


@pytest.mark.parametrize("recipe", [*RECIPES, {"dry": 2.0}], ids=str)
@pytest.mark.filterwarnings("ignore:.*taken for strays")
def test_a_year_never_sees_its_own_observations(recipe):
    rain, hindcast = rain_and_hindcast(years=16, shape=(3, 4))
    changed = rain.copy()
    changed[5, 1:] = -40 * rain[5, 1:]  # also moves the floor at zero and the dry mask
    before, after = (y.qr.mos(hindcast, **recipe) for y in (rain, changed))
    for name in ("prediction", "reference"):
        np.testing.assert_array_equal(before[name][:, 5], after[name][:, 5])
        assert not np.allclose(before[name][:, 6], after[name][:, 6], equal_nan=True)


@pytest.mark.parametrize(
    "cv",
    [
        "loo",
        xqr.LeaveOut(5),
        xqr.Blocks(4),
        xqr.SplitHalves(),
        xqr.Withhold(1990, 1993),
        xqr.Forward(8, 3),
    ],
    ids=str,
)
def test_no_scheme_lets_a_year_shape_the_weights_of_models_or_the_filling_of_gaps(cv):
    rain, hindcast = rain_and_hindcast(years=16, shape=(3, 4))
    rain[::3, 0], models = np.nan, [hindcast, another_model(hindcast, 1, seed=0)]
    changed = rain.copy()
    changed[10] *= 9
    before, after = (y.qr.mos(models, 0.5, cv=cv).isel(time=10) for y in (rain, changed))
    for name in ("prediction", "reference"):
        assert before[name].notnull().all()
        np.testing.assert_array_equal(before[name], after[name])


@pytest.mark.parametrize("recipe", RECIPES, ids=str)
def test_a_fold_is_a_saved_model_that_never_saw_the_window(recipe, tmp_path):
    rain, hindcast = rain_and_hindcast(years=20, shape=(3, 4))
    held_out = rain.qr.mos(hindcast, cv=xqr.LeaveOut(5), **recipe)["prediction"].isel(time=[9])
    rain.drop_isel(time=range(7, 12)).qr.mos(hindcast, cv=None, **recipe).to_netcdf(
        tmp_path / "m.nc"
    )
    with xqr.open_dataset(tmp_path / "m.nc") as model:
        np.testing.assert_allclose(model.qr.predict(hindcast.isel(time=9)), held_out, atol=1e-9)


@pytest.mark.parametrize("size", [1, 2, 29, 5000])
def test_the_pooled_shape_equals_numpys_quantiles(size):
    rng, levels = np.random.default_rng(size), np.array([0.001, 0.1, 0.5, 0.9, 0.999])
    values = rng.standard_t(1, size) * (rng.random(size) > 0.3)
    np.testing.assert_allclose(_pooled_quantiles(values, levels), np.quantile(values, levels))


def test_retroactive_forecasts_ignore_later_years():
    rain, hindcast = rain_and_hindcast(years=24)
    whole, early = (y.qr.mos(hindcast, cv=xqr.Forward(15))["prediction"] for y in (rain, rain[:20]))
    np.testing.assert_allclose(whole[:, :20], early)
    assert whole[:, :15].isnull().all()
    assert whole[:, 15:].notnull().all()


def simulated(years, recipes, worlds=4, **world):
    """Return (recipe, skill and coverage) on 200 years after those that are fitted."""
    pairs = [rain_and_hindcast(years + 200, seed=100 + seed, **world) for seed in range(worlds)]
    cv = xqr.Withhold(1000 + years)
    return np.mean(
        [[summary(y.qr.mos(x, QUANTILES, cv=cv, **how)) for how in recipes] for y, x in pairs], 0
    )


@pytest.mark.parametrize("predictable", [0.0, 0.4])
def test_on_thirty_years_the_default_beats_the_baseline_and_is_calibrated(predictable):
    (skill, inside), (baseline, _) = simulated(
        30, [{}, {"method": "gaussian"}], predictable=predictable
    )
    assert skill > max(baseline, -0.005)
    assert 0.77 < inside < 0.83


@pytest.mark.parametrize("reduce", ["cca", "pca", "local"])
def test_on_long_records_the_default_is_no_worse_than_the_exact_fit(reduce):
    recipes = [{"reduce": reduce}, {"reduce": reduce, "regularize": False}]
    (skill, _), (exact, _) = simulated(600, recipes, worlds=2)
    assert skill > exact - 0.001


@pytest.mark.parametrize(
    ("options", "skill", "inside"),
    [
        ({"predictor": "forecast"}, [0.076, 0.111, 0.126, 0.123, 0.091], 0.74),
        ({"predictor": "modes"}, [0.045, 0.109, 0.123, 0.103, 0.094], 0.73),
        ({"method": "gaussian"}, [0.100, 0.112, 0.133, 0.146, 0.140], 0.80),
    ],
)
def test_reference_values_for_tanzania(real_data, options, skill, inside):
    rain, hindcast = (
        xqr.open_dataset(real_data / f"tanzania/{n}.nc") for n in ("chirps", "flor_b01")
    )
    model = rain.qr.mos(hindcast, QUANTILES, regularize=False, **options)
    found = model.qr.skill()["skill"]
    assert found.isel(quantile=0).count() == 1301
    np.testing.assert_allclose(found.mean(["Y", "X"]), skill, atol=0.002)
    assert summary(model)[1] == pytest.approx(inside, abs=0.006)


@pytest.mark.parametrize(("name", "baseline"), [("flor_b01", 0.126), ("cansipsv2", 0.019)])
def test_the_default_beats_the_baseline_in_tanzania(real_data, name, baseline):
    rain, hindcast = (xqr.open_dataset(real_data / f"tanzania/{n}.nc") for n in ("chirps", name))
    skill, inside = summary(rain.qr.mos(hindcast, QUANTILES))
    assert skill > baseline + 0.012
    assert 0.77 < inside < 0.83
