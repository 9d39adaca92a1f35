"""Issued forecasts are verified on their own thresholds and climatology."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xqr
from tests.seasonal import monthly_rain_and_hindcast
from tests.synthetic import dates, index_and_rain

INDEX, RAIN = index_and_rain()
PAST, NEW = RAIN[:38], RAIN[38:]
TERCILES = np.quantile(PAST, [1 / 3, 2 / 3], axis=0, method="inverted_cdf")
MODELS = {
    "mos": lambda y: y.qr.mos(INDEX, cv=None),
    "fit": lambda y: y.qr.fit(INDEX, cv="loo"),
    "lazy": lambda y: y.chunk(lat=2).qr.fit(INDEX, cv="loo"),
}


def plain_scores(chances, observed, cuts, climate):
    """Return the RPS and its skill in each cell."""
    happened = observed.values <= cuts[:, None]
    rps = ((chances.values.cumsum(axis=0)[:-1] - happened) ** 2).sum(axis=0).mean(axis=0)
    return rps, 1 - rps / ((climate[:, None] - happened) ** 2).sum(axis=0).mean(axis=0)


def assert_scores(chances, observed, cuts=TERCILES, climate=None, issued=None):
    climate = np.array([1 / 3, 2 / 3])[:, None, None] if climate is None else climate
    found = (chances if issued is None else issued).qr.verify(observed)
    assert_allclose([found["rps"], found["rpss"]], plain_scores(chances, observed, cuts, climate))


@pytest.mark.parametrize("name", MODELS)
def test_two_seasons_or_one_selected_joined_or_saved(name, tmp_path):
    model = MODELS[name](PAST)
    chances = model.qr.probabilities(INDEX[38:])
    assert_scores(chances, NEW)
    assert_scores(chances[:, 1:], NEW[1:], issued=chances.isel(time=1))
    each = [model.qr.probabilities(INDEX[[row]]) for row in (38, 39)]
    assert_scores(chances, NEW, issued=xr.concat(each, "time", coords="different", compat="equals"))
    chances.to_netcdf(tmp_path / "issued.nc")
    with xqr.open_dataset(tmp_path / "issued.nc") as issued:
        assert_scores(chances, NEW, issued=issued)
    assert_allclose(chances.qr.verify(RAIN)["rpss"], chances.qr.verify(NEW)["rpss"])


@pytest.mark.parametrize("name", ["mos", "fit"])
def test_a_mostly_dry_cell_has_a_climatology_of_its_own(name):
    dry = (RAIN - 11).clip(min=0)
    cuts = np.quantile(dry[:38], [1 / 3, 2 / 3], axis=0, method="inverted_cdf")
    chances = MODELS[name](dry[:38]).qr.probabilities(INDEX[38:])
    assert_allclose(chances["upper_threshold"][:2], cuts)
    assert_allclose(chances["climatological_probability"][0], (dry[:38] == 0).mean("time"))
    assert_allclose(chances["climatological_probability"].sum("category"), 1)


def test_given_thresholds_and_another_record_are_carried_too(warns_once):
    model = MODELS["fit"](PAST)
    cuts = np.array([9.0, 11.0])[:, None, None]
    chances = model.qr.probabilities(INDEX[38:], thresholds=[11, 9])
    assert_scores(chances, NEW, cuts, (PAST.values <= cuts[:, None]).mean(axis=1))
    assert chances.qr.verify(NEW, thresholds=[9, 11]).equals(chances.qr.verify(NEW))
    for other in ({"categories": 3}, {"thresholds": [8, 12]}):
        warns_once("scored on other categories", chances.qr.verify, RAIN, **other)
    assert_scores(model.qr.predict(INDEX[38:]).qr.probabilities(observed=PAST), NEW)


def test_hindcasts_keep_the_terciles_of_their_folds():
    model = MODELS["fit"](RAIN)
    chances = model.qr.probabilities()
    assert_allclose(chances.qr.verify(RAIN)["rpss"], model.qr.verify()["rpss"])
    parts = [chances[:, rows].qr.verify(RAIN[rows])["rps"] for rows in (slice(38), slice(38, 40))]
    assert_allclose((38 * parts[0] + 2 * parts[1]) / 40, model.qr.verify()["rps"])


def test_each_lead_and_month_has_its_own_thresholds():
    rain, hindcast = monthly_rain_and_hindcast(20)
    model = rain.qr.mos(hindcast[:, :-2], cv=None)
    chances = model.qr.probabilities(hindcast[:, -2:])
    whole = chances.qr.verify(rain.sel(time=slice("2010", None)))
    one = model.qr.probabilities(hindcast[:, -2:].sel(L=[1.5])).qr.verify(rain[-24:])
    assert_allclose(whole["rpss"].sel(lead=1.5), one["rpss"])
    cuts = chances["upper_threshold"].sel(lead=1.5, time="2010-04").squeeze()[:2]
    assert_allclose(cuts, np.quantile(rain[3:228:12], [1 / 3, 2 / 3], 0, method="inverted_cdf"))


def test_overlapping_seasons_are_verified_on_their_own_terciles():
    index, rain = index_and_rain(dates("1981-01-01", 360, "MS"))
    model = (
        (rain := rain + rain["time"].dt.month)
        .rename("rain")
        .qr.fit(index, by=["MJJ", "JAS"], cv="loo")
    )
    assert_allclose(model.qr.probabilities().qr.verify(rain)["rps"], model.qr.verify()["rps"])


def test_no_terciles_come_from_a_handful_of_years(warns_once):
    model = MODELS["fit"](PAST)
    quantiles = model.qr.predict(INDEX[-5:])
    strangers = model.qr.probabilities(INDEX[-5:]).reset_coords(drop=True).drop_attrs(deep=False)
    for call in (strangers.qr.verify, lambda y: quantiles.qr.probabilities(observed=y)):
        with pytest.raises(xqr.InputError, match="only 5 values"):
            call(RAIN[-5:])
    assert warns_once("only 5 values", quantiles.qr.verify, RAIN[-5:])["rpss"].isnull().all()
    warns_once("only 5 values", quantiles.qr.skill, RAIN[-5:])
    short = RAIN[:7].qr.mos(INDEX, [0.3, 0.7], cv=None)
    warns_once("only 7 values", short.qr.probabilities, INDEX[:7])
    fixed = quantiles.qr.probabilities(thresholds=[9, 11])
    found = warns_once("'rpss' is NaN", fixed.qr.verify, RAIN[-5:])
    assert found["rps"].notnull().all()


def test_thresholds_of_anomalies_are_not_applied_to_totals(warns_once):
    totals = MODELS["fit"](RAIN).qr.verify()["rpss"]
    chances = MODELS["fit"](RAIN.qr.deseasonalize()).qr.probabilities()
    assert_allclose(chances.qr.verify(RAIN)["rpss"], totals)
    with pytest.raises(xqr.InputError, match="thresholds are anomalies"):
        chances.qr.verify(NEW)
    warns_once("their own few years", chances.qr.verify, NEW.qr.deseasonalize())
    warns_once(
        "treat both alike",
        MODELS["fit"](RAIN.qr.deseasonalize()).qr.probabilities,
        INDEX,
        observed=RAIN,
    )
    unmarked = MODELS["fit"](RAIN - RAIN.mean("time")).qr.probabilities()
    warns_once("to one side", unmarked.qr.verify, RAIN)
    assert_allclose(unmarked.qr.verify(RAIN, categories=3)["rpss"], totals)


def test_the_climatology_of_a_season_is_not_that_of_a_month():
    index, rain = index_and_rain(dates("1981-01-01", 360, "MS"))
    x = index.qr.seasonal("OND")
    with pytest.raises(xqr.InputError, match="covering 3 months"):
        rain.qr.seasonal("OND", "sum").qr.fit(x).qr.probabilities(x, observed=rain)


def test_a_lazy_model_that_was_cut_in_time_is_noticed(warns_once):
    warns_once(
        "only some of the model's times", MODELS["lazy"](RAIN).isel(time=slice(20)).qr.verify
    )
