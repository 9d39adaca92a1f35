"""Scores and forecasts by region, and the tables that they make."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from shapely import box
from xarray.testing import assert_allclose

import xqr
from tests.methods.scoring.test_skill import ideal, with_leads
from tests.seasonal import another_model, monthly_rain_and_hindcast, rain_and_hindcast
from tests.synthetic import index_and_rain
from xqr.io.districts import _percentages, outlook_table
from xqr.io.write import write

HALVES = {"west": box(15, -15, 32.5, 15), "east": box(32.5, -15, 55, 15)}
ZONES = {"north": box(-10, -5, 6, 0), "south": box(-10, -12, 5, -5)}


def weights_of(data, name):
    west = xr.DataArray([1, 0.75, 0, 0], {"lon": data["lon"]})
    return np.cos(np.radians(data["lat"])) * (west if name == "west" else 1 - west)


@pytest.mark.parametrize("chunks", [None, {"lon": 2}])
@pytest.mark.parametrize(
    "score",
    [xqr.verify, lambda *pair, **more: xqr.skill(*pair, confidence=0.9, samples=200, **more)],
    ids=["verify", "skill"],
)
def test_a_region_is_pooled_by_area_and_share(score, chunks):
    forecast, observed = ideal()
    observed[:5, 0, 1] = np.nan
    found = score(forecast.chunk(chunks) if chunks else forecast, observed, regions=HALVES)
    for name in HALVES:
        expected = score(forecast, observed, weights=weights_of(observed, name))
        assert_allclose(found.sel(region=name, drop=True).reset_coords(drop=True), expected)


def test_regions_go_with_leads_and_with_categories():
    forecast, observed = ideal()
    found = with_leads(forecast).qr.verify(observed, regions=HALVES)
    assert found["rpss"].dims == ("lead", "region")
    chances = forecast.qr.probabilities(observed=observed)
    expected = chances.qr.verify(observed, weights=weights_of(observed, "east"))
    assert chances.qr.verify(observed, regions=HALVES)["groc"][1] == approx(float(expected["groc"]))


def test_a_region_without_cells_or_data_has_no_scores(warns_once):
    forecast, observed = ideal()
    regions = HALVES | {"away": box(100, 0, 110, 5)}
    found = warns_once("region 'away'", forecast.qr.verify, observed, regions=regions)
    away = found.sel(region="away")
    assert away["n_obs"] == 0
    assert all(array.isnull().all() for array in away.drop_vars("n_obs").values())
    land = observed.where(observed["lon"] > 35)
    found = warns_once("'west' has data", forecast.qr.skill, land, regions=HALVES, confidence=0.9)
    assert found["skill"].isnull().all("quantile").values.tolist() == [True, False]


@pytest.fixture(scope="module")
def season():
    rain, hindcast = rain_and_hindcast(years=31)
    models = {"a": hindcast, "b": another_model(hindcast, 1, 1)}
    return rain[:-1], models, rain[:-1].qr.mos(models)


def last(models, *names):
    return {name: models[name][-1:] for name in names}


def test_a_regions_chances_are_those_of_its_own_mean(season):
    rain, models, model = season
    found = model.qr.probabilities(last(models, "a", "b"), regions=ZONES)
    means = rain.qr.area_mean(regions=ZONES)
    direct = means.qr.mos(models)
    assert_allclose(found, direct.qr.probabilities(last(models, "a", "b")))
    terciles = means.quantile([1 / 3, 2 / 3], "time", method="inverted_cdf")
    np.testing.assert_allclose(found["upper_threshold"][:2].squeeze(), terciles)
    np.testing.assert_allclose(found["hindcast_rpss"], direct.qr.verify()["rpss"])


def test_the_skill_in_the_table_is_that_of_the_models_that_came(season, warns_once):
    rain, models, model = season
    found = warns_once(
        "no forecast from a", model.qr.probabilities, last(models, "b"), regions=ZONES
    )
    alone = rain.qr.area_mean(regions=ZONES).qr.mos(models["b"])
    np.testing.assert_allclose(found["hindcast_groc"], alone.qr.verify()["groc"])
    assert outlook_table(found)["note"].tolist() == ["without a"] * 2


def test_each_lead_and_month_has_its_own_row_and_skill():
    rain, hindcast = monthly_rain_and_hindcast()
    model = rain.qr.mos(hindcast)
    table = outlook_table(model.qr.probabilities(hindcast.isel(S=[-1]), regions=ZONES))
    months = ["November 2014", "December 2014", "January 2015"]
    assert table["period"].tolist()[::2] == [f"{month}, from November" for month in months]
    scores = rain.qr.area_mean(regions=ZONES).qr.mos(hindcast).qr.verify(by="month")["rpss"]
    expected = [scores.isel(lead=k).sel(month=month) for k, month in enumerate([11, 12, 1])]
    assert table["RPSS"].astype(float).values == approx(np.ravel(expected), abs=0.005)


def test_other_models_are_told_how_to_get_the_table():
    index, rain = index_and_rain()
    model = rain.qr.fit(index, cv="loo")
    for forecast, x in ((model, index), (model.qr.predict(index), None)):
        with pytest.raises(xqr.InputError, match="area_mean"):
            forecast.qr.probabilities(x, regions=HALVES)
    advised = rain.qr.area_mean(regions=HALVES).qr.fit(index, cv="loo")
    assert len(outlook_table(advised.qr.probabilities(index[-1:]))["RPSS"]) == 2


def written(result, path):
    write(result.to_dataset() if isinstance(result, xr.DataArray) else result, path)
    return pd.read_csv(path, dtype=str, keep_default_na=False)


@pytest.mark.parametrize(
    ("scale", "offset", "pattern"),
    [
        (1, 0, r"\d\.\d\d"),
        (300, 0, r"\d{3,4}"),
        (1e-5, 0, r"0\.0000\d{3}"),
        (0.3, 300, r"30\d\.\d\d"),
    ],
)
def test_the_table_has_a_row_a_region_and_sensible_digits(season, tmp_path, scale, offset, pattern):
    rain, models, _ = season
    model = (
        (rain * scale + offset)
        .assign_attrs(units="u")
        .qr.mos(models["a"], dry=offset + 0.01 * scale)
    )
    regions = {"=Ségou": ZONES["north"], "away": box(90, 0, 99, 9)}
    with pytest.warns(xqr.FitWarning, match="region 'away'"):
        found = model.qr.probabilities(models["a"][-1:], regions=regions)
    table = written(found, tmp_path / "table.csv")
    assert table["region"].tolist() == ["'=Ségou", "away"]
    assert (tmp_path / "table.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert table["lower tercile (u)"].str.fullmatch(pattern).tolist() == [True, False]
    chances = table.loc[0, ["below (%)", "normal (%)", "above (%)"]].astype(int)
    assert chances.values == approx(100 * found.values[:, 0, 0], abs=1)
    assert table.loc[1, ["below (%)", "RPSS", "note"]].tolist() == ["", "", "no data"]


@given(st.lists(st.floats(1e-6, 1), min_size=2, max_size=7))
def test_rounded_chances_add_up_to_100(parts):
    shares = np.array([parts]) / sum(parts)
    assert _percentages(shares).sum() == 100
    assert np.abs(_percentages(shares) - 100 * shares).max() < 1


def test_thresholds_and_exceedances_make_tables_too(season):
    _, models, model = season
    x = last(models, "a", "b")
    above = model.qr.probabilities(x, thresholds=5, regions=ZONES)
    assert outlook_table(above)["above threshold 5 (%)"].astype(int).values == approx(
        100 * above[0].values, abs=0.5
    )
    between = outlook_table(model.qr.probabilities(x, thresholds=[4, 6], regions=ZONES))
    assert between["upper limit (mm/day)"].tolist() == ["6.00"] * 2


def test_scores_by_region_have_a_row_each(tmp_path):
    forecast, observed = ideal()
    scores = forecast.qr.verify(observed, regions=HALVES)
    table = written(scores, tmp_path / "scores.csv")
    assert table["region"].tolist() == ["west", "east"]
    assert table["roc_area_above"].astype(float).values == approx(
        scores["roc_area"][2].values, abs=5e-4
    )
    assert table["skill_0.9"].str.fullmatch(r"-?0\.\d{3}").all()


def test_a_desert_keeps_its_digits_and_its_odds_are_told(season):
    rain, models, _ = season
    south = rain["lat"] < -5
    regions = ZONES | {"east": box(6, 0, 22, 12)}
    x = models["a"][-1:]
    arid = rain.where(south, 200 * rain).qr.mos(models["a"]).qr.probabilities(x, regions=regions)
    limits = outlook_table(arid)["lower tercile (mm/day)"].astype(float)
    assert limits.values == approx(arid["upper_threshold"][0].values.ravel(), rel=0.005)
    rainless = rain.where(~south, 0).qr.mos(models["a"]).qr.probabilities(x, regions=regions)
    assert outlook_table(rainless)["note"].tolist() == ["", "by climatology 100/0/0%", ""]


def test_a_forecast_for_regions_is_verified_on_their_means(season):
    rain, _, model = season
    chances = model.qr.probabilities(regions=ZONES)
    with pytest.raises(xqr.InputError, match="the same regions="):
        chances.qr.verify(rain)
    expected = chances.qr.verify(rain.qr.area_mean(regions=ZONES))
    assert_allclose(chances.qr.verify(rain, regions=ZONES), expected)
