import numpy as np
import pytest
import xarray as xr
from scipy import stats
from xarray.testing import assert_allclose, assert_identical

import xqr
from tests.synthetic import dates, index_and_rain

LEVELS = [0.1, 0.25, 0.5, 0.75, 0.9]


def ideal(time=None, levels=LEVELS, shape=(3, 4), seed=0):
    """Synthetic observations with standard normal errors, and their true quantiles."""
    index, like = index_and_rain(time, shape, seed)
    signal = xr.zeros_like(like) + 10 + index.variable
    observed = signal + np.random.default_rng(seed + 1).normal(size=like.shape)
    z = xr.DataArray(stats.norm.ppf(levels), {"quantile": levels})
    return (z + signal).rename("theirs").assign_attrs(like.attrs), like.copy(data=observed.values)


def with_leads(array):
    """The same forecast from one and two years earlier, under start times."""
    parts = [array.assign_coords(time=array.indexes["time"].shift(-k, "YS-JUL")) for k in (1, 2)]
    lead = xr.DataArray([1, 2], dims="lead", name="lead", attrs={"units": "years"})
    return xr.concat(parts, lead, join="outer").rename(time="init")


def test_agrees_with_the_scores_package():
    from scores.continuous import quantile_score

    forecast, observed = ideal()
    observed[3, 0, 0] = np.nan
    found = forecast.qr.skill(observed)
    weights = np.cos(np.radians(observed["lat"]))
    pooled = forecast.qr.skill(observed, pool=True)
    for tau in LEVELS:
        one = forecast.sel(quantile=tau, drop=True)
        expected = quantile_score(one, observed, tau, reduce_dims=["time"])
        np.testing.assert_allclose(found["score"].sel(quantile=tau), expected)
        expected = quantile_score(one, observed, tau, weights=weights)
        np.testing.assert_allclose(pooled["score"].sel(quantile=tau), expected)
    assert (found["n_obs"][0, 0], pooled["n_obs"]) == (39, 479)
    assert_allclose(found["coverage"][:, 1:], (forecast >= observed).mean("time")[:, 1:])


def test_the_default_reference_is_the_other_years_of_the_whole_record():
    forecast, observed = ideal(shape=(1, 1))
    y = observed.values.ravel()
    reference = [np.quantile(np.delete(y, i), LEVELS, method="inverted_cdf") for i in range(10, 40)]
    error = y[10:, None] - np.array(reference)
    expected = (error * (np.array(LEVELS) - (error < 0))).mean(axis=0)
    found = forecast[:, 10:].qr.skill(observed).squeeze()
    np.testing.assert_allclose(found["reference_score"], expected)
    np.testing.assert_allclose(found["skill"], 1 - found["score"] / expected)


def test_a_model_scores_as_its_parts_do():
    index, rain = index_and_rain()
    model = rain.qr.fit(index, cv=xqr.Blocks(4))
    expected = model["prediction"].qr.skill(rain, reference=model["reference"])
    assert_allclose(model.qr.skill(), expected)
    one = model.sel(quantile=0.9).isel(lat=0).qr.skill()
    assert_allclose(one, expected.sel(quantile=[0.9]).isel(lat=0))
    assert (rain.qr.least_squares(index, cv="loo").qr.skill()["skill"].mean() > 0).all()


def test_observations_may_be_spelled_differently():
    forecast, observed = ideal()
    other = (
        observed[::-1, ::-1]
        .rename(lat="latitude", time="T")
        .T.assign_coords(lon=observed["lon"] + 360)
    )
    assert_allclose(forecast[::-1].qr.skill(other), forecast.qr.skill(observed))


def test_the_seasonal_cycle_earns_no_skill():
    forecast, observed = ideal(dates(periods=240, freq="MS"))
    cycle = 30 * np.cos(observed["time"].dt.month / 2)
    july = observed["time"].dt.month == 7
    expected = forecast[:, july].qr.skill(observed[july])
    forecast, observed = forecast + cycle, observed + cycle
    assert_allclose(forecast[:, july].qr.skill(observed), expected)
    assert_allclose(forecast.qr.skill(observed, by="month").sel(month=7, drop=True), expected)
    monthly = observed.groupby("time.month").quantile(LEVELS)
    fixed = forecast[:, july].qr.skill(observed, reference=monthly.sel(month=7, drop=True))
    assert_allclose(forecast[:, july].qr.skill(observed, reference=monthly), fixed)


def test_leads_are_scored_at_their_valid_times():
    forecast, observed = ideal()
    found = with_leads(forecast).qr.skill(observed, pool=True)
    for lead in (1, 2):
        assert_allclose(found.sel(lead=lead, drop=True), forecast.qr.skill(observed, pool=True))
    index, rain = index_and_rain()
    model, plain = (rain.qr.fit(x, cv="loo") for x in (with_leads(index), index))
    assert_allclose(model.sel(lead=[2]).qr.skill().squeeze("lead", drop=True), plain.qr.skill())
    assert_allclose(model["prediction"].qr.skill(rain).sel(lead=2, drop=True), plain.qr.skill())


@pytest.mark.parametrize("cv", [None, xqr.Blocks(3)])
def test_a_reconstruction_is_scored_out_of_sample(cv):
    index, rain = index_and_rain()
    truth = rain[:, 0, 0]
    model = truth[10:].qr.reconstruct(index, ar=0, samples=0, cv=cv)
    error = abs(model["held_out"][0] - truth)
    np.testing.assert_allclose(model.qr.skill()["score"], error.mean() / 2)
    assert model.qr.skill()["n_obs"] == model["held_out"].count()
    error[:10] = abs(model["prediction"][0] - truth)[:10]
    np.testing.assert_allclose(model.qr.skill(truth)["score"], error.mean() / 2)


def test_a_mask_as_weights_pools_a_region():
    forecast, observed = ideal()
    found = forecast.qr.skill(observed, weights=observed["lon"] < 35)
    assert_allclose(found, forecast.sel(lon=[20, 30]).qr.skill(observed, weights=False))


def test_pooling_leaves_no_dimension_of_length_one():
    forecast, observed = (array.expand_dims(source=["gauge"]) for array in ideal())
    assert forecast.qr.skill(observed, pool=True)["skill"].dims == ("quantile",)


def test_another_grid_is_refused_with_a_remedy_that_exists():
    with pytest.raises(xqr.InputError, match="interp_like"):
        ideal()[0].qr.skill(ideal(shape=(4, 5))[1])


def test_a_dry_or_empty_cell_has_no_skill():
    forecast, observed = ideal()
    observed[:, 0, 0], observed[:, 0, 1] = 0, np.nan
    found = forecast.qr.skill(observed, confidence=0.9, samples=100).isel(lat=0, lon=[0, 1])
    assert found["skill"].isnull().all()
    assert found["pvalue"].isnull().all()
    assert not found["significant"].any()


def test_the_test_holds_its_level_and_finds_real_skill():
    forecast, observed = ideal(shape=(20, 30), levels=[0.1, 0.5])
    noise = np.random.default_rng(5).normal(size=(2, *observed.shape))
    truth = forecast.sel(quantile=0.5, drop=True)
    options = {"confidence": 0.9, "samples": 500}
    equal = (forecast + noise[0]).qr.skill(observed, reference=forecast + noise[1], **options)
    assert 0.07 < (equal["pvalue"] < 0.1).mean() < 0.14
    assert equal["significant"].mean() < 0.02
    assert 0.84 < ((equal["skill_lower"] < 0) & (equal["skill_upper"] > 0)).mean() < 0.94
    assert forecast.qr.skill(truth + 0.5 * noise[0], **options)["significant"][1].mean() > 0.9


def test_resampling_is_seeded_lazy_and_by_whole_years():
    forecast, observed = ideal()
    options = {"confidence": 0.9, "samples": 200}
    found = forecast.qr.skill(observed, **options)
    assert_identical(found, forecast.qr.skill(observed, **options))
    assert not found.equals(forecast.qr.skill(observed, seed=1, **options))
    lazy = forecast.chunk(lat=1).qr.skill(observed.chunk(time=7), **options)
    assert lazy["significant"].chunks is not None
    assert_allclose(lazy, found)
    # A second month that repeats the first adds no evidence.
    later = {"time": dates("1981-08-01", freq="YS-AUG")}
    twice = [xr.concat([a, a.assign_coords(later)], "time") for a in (forecast, observed)]
    again = twice[0].qr.skill(twice[1], **options)
    assert_allclose(again[["skill_lower", "skill_upper"]], found[["skill_lower", "skill_upper"]])
    # It does change the smooth climatology a little.
    assert_allclose(again["pvalue"], found["pvalue"], atol=0.1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f, o: f.qr.skill(), "pass the observations"),
        (lambda f, o: o.qr.skill(o), "no 'quantile'"),
        (lambda f, o: f.qr.skill(o.values), "DataArray"),
        (
            lambda f, o: f.assign_coords(quantile=[10, 25, 50, 75, 90]).qr.skill(o),
            "between 0 and 1",
        ),
        (lambda f, o: f[[0, 0]].qr.skill(o), "repeats"),
        (lambda f, o: f.qr.skill(o.assign_attrs(units="K")), "convert"),
        (lambda f, o: f.qr.skill(o[:1]), "too short"),
        (lambda f, o: f[:, :9].qr.skill(o[20:]), "no times in common"),
        (lambda f, o: f.qr.skill(o, reference=f[:2]), "forecast's quantiles"),
        (lambda f, o: f.qr.skill(o, confidence=95), "between 0 and 1"),
        (lambda f, o: o.qr.trend().qr.skill(), "cv='loo'"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(xqr.InputError, match=message):
        call(*ideal())
