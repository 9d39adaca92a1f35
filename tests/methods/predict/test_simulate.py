"""`simulate`: its distribution, its weather, and what its members depend on."""

from functools import cache

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import interp1d
from scipy.special import logit

import xqr
from tests.nulls.noise import red_noise
from tests.synthetic import dates, index_and_rain
from tests.test_every_method import no_computing
from xqr.core.reading.field import times_field
from xqr.regression.donors import Calendar, time_keys

LEVELS = np.array([0.01, *np.arange(1, 20) / 20, 0.99])


def weather(years=12, seed=0, calendar="standard", first=1981):
    """Return a persistent predictor, and three stations whose errors persist and are shared."""
    time = xr.date_range(f"{first}-01-01", f"{first + years - 1}-12-30", calendar=calendar)
    rng = np.random.default_rng(seed)
    x = xr.DataArray(red_noise(rng, 0.6, len(time), 1)[:, 0], {"time": time}, name="x")
    noise = red_noise(rng, 0.7, len(time), 4)
    errors = xr.DataArray(noise[:, :1] + noise[:, 1:], dims=("time", "station"))
    y = 2 * x + (1 + 0.15 * x.clip(-3, 3)) * errors
    return x, y.rename("tas").assign_attrs(units="degC").assign_coords(station=list("abc"))


@cache
def fitted():
    x, y = weather()
    return x, y, y.qr.fit(x, LEVELS)


def lag_one(series):
    return float(xr.corr(series, series.shift(time=1), "time").mean())


def between(series):
    return float(xr.corr(series.sel(station="a"), series.sel(station="b"), "time").mean())


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_members_have_the_fitted_quantiles_and_the_weather_of_new_data(calendar):
    model = fitted()[2]
    x, y = weather(seed=1, calendar=calendar, first=2081)
    found = model.qr.simulate(x, members=4)
    assert found.dims == ("member", "time", "station")
    below = (found <= model.qr.predict(x)).mean(["member", "time", "station"])
    assert_allclose(below, LEVELS, atol=0.015)
    assert lag_one(found) == pytest.approx(lag_one(y), abs=0.03)
    assert between(found) == pytest.approx(between(y), abs=0.03)
    assert float(found.std()) == pytest.approx(float(y.std()), rel=0.05)


def test_a_value_is_the_quantile_function_at_the_rank_of_a_training_year():
    index, rain = index_and_rain(shape=(1, 1))
    levels = np.arange(1, 11) / 11
    model = rain.qr.fit(index, levels)
    found = np.sort(model.qr.simulate(index[:1], members=4000).values.ravel())
    function = interp1d(logit(levels), model.qr.predict(index[:1]).values.ravel())
    wanted = np.linspace(0.1, 0.9, 17)
    assert_allclose(np.quantile(found, wanted), function(logit(wanted)), atol=0.03)
    # In an exponential tail, each halving of the chance adds as much.
    steps = np.diff(np.quantile(found, [0.96, 0.98, 0.99]))
    assert steps[1] == pytest.approx(steps[0], rel=0.3)


def test_persistence_that_the_predictors_leave_out_is_restored():
    x, y = weather()
    y = (y + 0.4 * x.shift(time=1, fill_value=0)).rename("tas")
    found = y.qr.fit(x, LEVELS).qr.simulate(x, members=2)
    residual = y - y.qr.least_squares(x).qr.predict(x)
    assert lag_one(y - residual + residual.roll(time=365)) < lag_one(y) - 0.05
    assert lag_one(found) == pytest.approx(lag_one(y), abs=0.02)


@pytest.mark.filterwarnings("ignore:.*so extreme a quantile")  # of the few surely wet days
@pytest.mark.parametrize("options", [{"censor": 0}, {}], ids=["censored", "plain"])
def test_rain_has_its_dry_days_its_mean_and_no_negative_amount(options):
    x, y = weather()
    rain = ((y - 1).clip(min=0) ** 1.5).rename("rain").assign_attrs(units="mm")
    found = rain.qr.fit(x, LEVELS, **options).qr.simulate(x, members=4)
    assert found.min() == 0
    for statistic in (lambda v: v > 0, lambda v: v >= 1, lambda v: v, lambda v: v.std()):
        assert float(statistic(found).mean()) == pytest.approx(float(statistic(rain).mean()), 0.07)


@pytest.mark.filterwarnings("ignore:the predicted quartiles cross")
def test_the_floor_is_found_stated_or_lifted():
    x, y = weather(years=2)
    speed = np.exp(y / 3).rename("speed").drop_attrs()
    model, calm = speed.qr.fit(x, LEVELS), (x - 9).rename("x")
    assert speed.assign_attrs(long_name="wind speed").qr.fit(x, LEVELS).qr.simulate(calm).min() == 0
    with pytest.warns(xqr.FitWarning, match="pass floor=0"):
        assert model.qr.simulate(calm).min() == 0
    assert model.qr.simulate(calm, floor=0.5).min() == 0.5
    assert model.qr.simulate(calm, floor=None).min() < 0
    assert speed.assign_attrs(units="degC").qr.fit(x, LEVELS).qr.simulate(calm).min() < 0


def test_members_depend_on_the_seed_alone():
    x, y, model = fitted()
    whole = model.qr.simulate(x, members=14, seed=5)
    with xqr.set_options(threads=1):
        assert_array_equal(model.qr.simulate(x, members=2, seed=5), whole[:2])
    assert_allclose(model.qr.simulate(x[900:1500], seed=5), whole[:1, 900:1500])
    assert_allclose(y[:, 1:].qr.fit(x, LEVELS).qr.simulate(x, seed=5), whole[:1, :, 1:])
    with no_computing():
        lazy = y.chunk(time=999, station=1).qr.fit(x, LEVELS).qr.simulate(x, members=2, seed=5)
    assert_allclose(lazy, whole[:2])
    assert abs(model.qr.simulate(x, seed=6)[0] - whole[0]).mean() > 0.5


@settings(max_examples=25)
@given(st.integers(2, 20), st.integers(0, 2**63 - 1), st.integers(-50, 3000))
def test_members_and_years_use_every_training_year_in_turn(count, seed, cycle):
    days = dates("1980-12-01", 12 * count, "MS")
    keys = time_keys(times_field(days).timeline, "monthly")
    years = (cycle * count + np.arange(count)) * 12 * 31 * 86400.0
    first = Calendar.of(keys).donors(years, count, seed).first
    assert (np.arange(count) == np.sort(first, axis=0).T).all()
    assert (np.sort(first, axis=1) == np.arange(count)).all()


def test_more_members_than_training_years_still_differ():
    x, _, model = fitted()
    members = model.qr.simulate(x[:300], members=60)[..., 0] - 2 * x[:300]
    assert np.triu(np.corrcoef(members), 1).max() < 0.7


def test_levels_come_from_the_same_time_of_year_and_of_day():
    time = xr.date_range("1991-01-01", "1994-12-31 18:00", freq="6h")
    rng = np.random.default_rng(0)
    x = xr.DataArray(rng.normal(size=len(time)), {"time": time}, name="x")
    cycles = 5.0 * (x["time.hour"] == 12) + 0.2 * x["time.day"] * (x["time.month"] == 3)
    y = (x + cycles + rng.normal(size=len(time))).rename("tas")
    found = y.qr.fit(x, LEVELS, by="season").qr.simulate(x)[0]
    assert xr.corr(found - x, cycles) > 0.85


def test_a_station_with_half_a_record_borrows_from_its_own_years():
    x, y = weather()
    y[: len(y) // 2, 0] = np.nan
    y[:, 2] = np.nan
    found = y.qr.fit(x, LEVELS).qr.simulate(x, members=3)
    assert found.notnull().mean(["member", "time"]).values.tolist() == [1, 1, 0]
    assert lag_one(found[..., 0]) == pytest.approx(lag_one(y[:, 0]), abs=0.04)


def test_seasons_that_training_lacks_are_loud(warns_once):
    x, y = weather()
    winter = y.sel(time=y["time.season"] == "DJF")
    summer = x.sel(time=x["time.month"].isin([1, 7]))
    found = warns_once("month 7", winter.qr.fit(x, LEVELS).qr.simulate, summer)
    assert (found.notnull() == (summer["time.month"] == 1)).all()


def test_a_trend_needs_days_and_keeps_its_warming():
    _, y = weather()
    warming = xr.DataArray(np.linspace(0, 1, 12), {"year": np.arange(1981, 1993)}, name="warming")
    y = (y + 3 * (y["time.year"] - 1981) / 11).rename("tas")
    model = y.qr.trend(LEVELS, on=warming, harmonics=1)
    with pytest.raises(xqr.InputError, match="daily dates"):
        model.qr.simulate([2.0])
    days = xr.DataArray(2.0, [("time", xr.date_range("2090", "2099-12-31"))])
    expected = float(model.qr.predict(days).sel(quantile=0.5).mean())
    assert float(model.qr.simulate(days).median()) == pytest.approx(expected, abs=0.3)
    with pytest.raises(xqr.InputError, match="daily dates"):
        y.qr.trend(LEVELS).qr.simulate([2050, 2051])


@pytest.mark.parametrize("levels", [0.5, [0.1, 0.5, 0.9], np.linspace(0.5, 0.95, 12)])
def test_too_few_levels_get_a_message_and_no_record(levels):
    index, rain = index_and_rain()
    model = rain.qr.fit(index, levels)
    assert "training_level" not in model
    with pytest.raises(xqr.InputError, match=r"at least 10 quantile levels.*fit about 20"):
        model.qr.simulate(index)


def test_the_record_can_be_left_out_and_does_not_change_how_models_join():
    index, rain = index_and_rain()
    levels = np.arange(1, 11) / 11
    with pytest.raises(xqr.InputError, match="keep_levels=True"):
        rain.qr.fit(index, levels, keep_levels=False).qr.simulate(index)
    parts = [rain[rows].qr.fit(index, levels) for rows in (slice(25), slice(10, None))]
    joined = xr.concat(parts, "period", data_vars="all", join="outer").qr.simulate(index)
    for number, part in enumerate(parts):
        assert_allclose(joined.isel(period=number), part.qr.simulate(index))
    lazy = xr.concat(parts, "period", data_vars="all", join="outer").chunk().qr.simulate(index)
    assert_allclose(lazy, joined)
    more = rain[:25].qr.fit(index, [0.05, 0.95])
    with pytest.raises(xqr.InputError, match="fit them all in one call"):
        xr.concat([parts[0], more], "quantile", data_vars="all").qr.simulate(index)


def test_a_model_with_its_record_fits_classic_netcdf(tmp_path):
    x, _, model = fitted()
    model.to_netcdf(tmp_path / "model.nc", format="NETCDF3_64BIT")
    assert_allclose(xqr.open_dataset(tmp_path / "model.nc").qr.simulate(x), model.qr.simulate(x))


def test_normal_tails_are_not_drawn_as_exponential_ones():
    x, y = weather(years=30)
    y = y.copy(data=np.random.default_rng(0).normal(size=y.shape))
    found = y.qr.fit(x, LEVELS[1:-1]).qr.simulate(x + 0.0, members=5)
    # An exponential tail from 0.95 would give 4.8, before any correction.
    assert_allclose(found.quantile([1e-4, 1 - 1e-4]), [-3.72, 3.72], atol=0.3)
    assert abs(found).max() < 5.2


def test_a_short_record_with_autoregressive_errors_keeps_its_spread():
    rng = np.random.default_rng(1)
    x = xr.DataArray(rng.normal(size=50), {"time": dates(periods=50)}, name="x")
    errors = xr.DataArray(red_noise(rng, 0.7, 50, 12), dims=("time", "station"))
    found = (x + errors).rename("y").qr.fit(x, LEVELS[1:-1], ar=1).qr.simulate(x, members=10)
    ratios = (found - x).std(["time", "member"]) / errors.std("time")
    assert ((ratios > 0.8) & (ratios < 1.5)).all()


def test_weights_decide_the_distribution_and_no_correction_undoes_them():
    x, y = weather()
    is_late = x["time"].dt.year > 1986
    model = (y + 5 * is_late).rename("tas").qr.fit(x, LEVELS, weights=0.01 + is_late)
    below = model.qr.simulate(x, members=3) <= model.qr.predict(x).sel(quantile=0.5)
    assert float(below.mean()) == pytest.approx(0.5, abs=0.02)


def test_rain_that_is_too_rare_and_a_bound_that_is_passed_are_loud(warns_once):
    x, y = weather()
    noise = y - 2 * x
    rare = (noise - noise.quantile(0.98).item()).clip(min=0).rename("rain")
    model = rare.qr.fit(x.copy(data=x.values[::-1]), LEVELS[1:-1], censor=0)
    warns_once("fit higher levels", model.qr.simulate, x)
    cloud = y.clip(max=3).rename("cloud")
    warns_once("clip the series", cloud.qr.fit(x, LEVELS, dither=False).qr.simulate, x)


def test_lines_that_are_extended_until_they_cross_are_loud(warns_once):
    x, _, model = fitted()  # whose spread vanishes at x = -6.7
    warns_once("quartiles cross", model.qr.simulate, (x - 9).rename("x"))


def test_mos_of_one_month_a_year_borrows_from_its_hindcasts():
    index, rain = index_and_rain(dates("1981-01-01", 480, "MS"), shape=(2, 2))
    july = index[6::12]
    model = rain.qr.mos(july, np.arange(1, 11) / 11)
    found = model.qr.simulate(july[-2:], members=200)
    below = (found <= model.qr.predict(july[-2:])).mean("member")
    assert abs(below - below["quantile"]).max() < 0.03


def test_an_ensemble_of_a_free_run_is_not_averaged_in_silence(warns_once):
    x, _, model = fitted()
    warns_once("averaged over 'member'", model.qr.simulate, x.expand_dims(member=2))


@pytest.mark.filterwarnings("ignore:.*coarsely rounded")
@pytest.mark.parametrize("name", ["tas", "pr"])
def test_iberian_winters_out_of_sample(real_data, name):
    fields = xqr.open_dataset(real_data / "iberia" / "ncep.nc").load()
    observed = xqr.open_dataset(real_data / "iberia" / "stations.nc")[name].load()
    parts = []
    for rows in np.array_split(np.arange(len(observed)), 5):
        modes = fields.drop_isel(time=rows).qr.pca(15, standardize=True)
        model = observed.qr.fit(modes, LEVELS, censor=0 if name == "pr" else None)
        parts.append(model.qr.simulate(modes.qr.transform(fields.isel(time=rows)), members=4))
    found = xr.concat(parts, "time")
    assert float((found.std("time") / observed.std("time")).mean()) == pytest.approx(1, abs=0.1)
    assert lag_one(found) == pytest.approx(lag_one(observed), abs=0.1)
    assert float((found >= 1).mean() / (observed >= 1).mean()) == pytest.approx(1, abs=0.1)
    pairs = (data.to_pandas().corr().values.mean() for data in (found[0], observed))
    assert np.subtract(*pairs) == pytest.approx(0, abs=0.05)
