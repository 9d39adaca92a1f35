"""Titles, the observed category, and the curves of exceedance."""

import numpy as np
import pytest

import xqr
from tests.plot.test_masks import legend
from tests.plot.test_modes import painted, titled
from tests.seasonal import another_model, rain_and_hindcast

CELL = {"lat": -6, "lon": 0}
MONTHS = ["November 2014", "December 2014", "January 2015"]


def curves(figure):
    return {line.get_label(): line.get_xydata().T for line in figure.axes[0].lines}


def ticks(panel):
    return [label.get_text() for label in panel.get_xticklabels()]


def test_the_start_is_on_top_and_each_lead_names_its_period(monthly, outlook):
    figure = outlook.qr.plot()
    assert (figure.get_suptitle(), list(titled(figure))) == ("Rain, from November", MONTHS)
    assert outlook.isel(lead=2).qr.plot().get_suptitle() == "Rain, January 2015, from November"
    panels = titled(monthly[2].sel(quantile=[0.5]).qr.plot())
    assert list(panels) == [f"{month}, quantile 0.5" for month in MONTHS]
    assert all(np.isfinite(painted(panel)).all() for panel in panels.values())


def test_a_title_can_be_replaced_or_dropped_and_wraps(outlook):
    one = outlook.isel(lead=0)
    assert one.qr.plot(title="").get_suptitle() == ""
    figure = one.qr.plot(title="a very long title " * 8)
    figure.draw_without_rendering()
    assert figure.texts[0].get_window_extent().width < figure.bbox.width


def test_a_place_is_named_and_its_leads_share_one_axis(monthly, outlook):
    figure = outlook.qr.plot(cell=CELL)
    assert figure.get_suptitle() == "Rain, from November, lat -6, lon 0"
    assert ticks(figure.axes[0]) == MONTHS
    _, hindcast, model = monthly
    forecast = model.qr.predict(hindcast.isel(S=[-1]))
    figure = forecast.qr.plot(cell=CELL)
    median = forecast.sel(CELL).sel(quantile=0.5).max("time")
    np.testing.assert_allclose(curves(figure)["quantile 0.5"][1], median)
    assert ticks(figure.axes[0]) == MONTHS


def test_plain_months_are_named(monthly):
    assert list(titled(monthly[0][:2].qr.plot())) == ["January 1991", "February 1991"]


def test_the_observed_category(monthly, outlook):
    rain = monthly[0].copy()
    one = outlook.isel(lead=1).dropna("time")
    low, high = one["upper_threshold"].squeeze().values[:2]
    rain.loc["2014-12-01"][0] = [low[0, 0], low[0, 1] + 1e-6, high[0, 2], np.nan]
    values = rain.loc["2014-12-01"].values
    expected = np.where(np.isnan(values), np.nan, 1 * (values > low) + (values > high))
    figure = one.qr.plot("observed", observed=rain[:, ::-1].rename(lat="latitude"))
    np.testing.assert_array_equal(painted(figure.axes[0]), expected.ravel())
    np.testing.assert_array_equal(expected[0], [0, 1, 1, np.nan])
    assert figure.get_suptitle() == "Rain, December 2014, observed"
    panels = titled(outlook.qr.plot(observed=rain))
    np.testing.assert_array_equal(painted(panels[MONTHS[1]]), expected.ravel())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rain: rain.assign_attrs(units="mm"), "convert that"),
        (lambda rain: rain.qr.deseasonalize(), "anomalies"),
        (lambda rain: rain.loc[:"2014-12"], "no observations .* 'January 2015'"),
        (lambda rain: rain.loc[:"2013"], "no observations .* 'November 2014'"),
        (lambda rain: rain.where(rain["time.month"] != 12), "no observations .* 'December 2014'"),
        (lambda rain: rain[:, 1:], "not on the map's grid"),
        (lambda rain: None, "observed="),
    ],
)
def test_observations_that_do_not_fit_are_refused(monthly, outlook, change, message):
    with pytest.raises(xqr.InputError, match=message):
        outlook.qr.plot("observed", observed=change(monthly[0]))


def test_a_model_maps_the_tercile_of_one_of_its_years(monthly):
    rain, _, model = monthly
    model = model.isel(lead=0)
    limits = model.qr.probabilities()["upper_threshold"].sel(time="2000-11-01").squeeze()
    expected = (rain.loc["2000-11-01"].variable > limits.variable).sum("category")
    figure = model.qr.plot("observed", time=2000)
    np.testing.assert_array_equal(painted(figure.axes[0]), expected.values.ravel())
    assert "mean over time" in model.qr.plot("observed").axes[-1].get_xlabel()


def test_the_curves_of_exceedance(monthly):
    _, hindcast, model = monthly
    new = hindcast.isel(S=[-2, -1], L=[0])
    amounts = [9.0, 11, 13]
    above = model.qr.probabilities(new, thresholds=amounts, exceedance=True)
    expected = [amounts, 100 * above.sel(CELL).isel(time=-1).squeeze()]
    alone = curves(above.qr.plot("exceedance", cell=CELL))
    assert list(alone) == ["forecast"]
    np.testing.assert_allclose(alone["forecast"], expected)
    figure = model.qr.probabilities(new, thresholds=amounts).qr.plot("exceedance", cell=CELL)
    np.testing.assert_allclose(curves(figure)["forecast"], expected)
    record = model["observed"].isel(lead=0).sel(CELL).dropna("time").values
    shares = [100 * (record > amount).mean() for amount in amounts]
    np.testing.assert_allclose(curves(figure)["climate"][1], shares, atol=3)
    assert figure.get_suptitle() == "Rain, November 2014, from November, lat -6, lon 0"
    with pytest.raises(xqr.InputError, match="do not hold the amounts"):
        model.qr.probabilities(new, exceedance=True).qr.plot("exceedance", cell=CELL)


def test_the_curves_need_one_place_and_every_category(outlook):
    with pytest.raises(xqr.InputError, match="cell="):
        outlook.qr.plot("exceedance")
    for categories in ([0, 2], [0, 1], [1, 0, 2], 0):
        with pytest.raises(xqr.InputError, match="all the categories"):
            outlook.isel(category=categories).qr.plot("exceedance", cell=CELL)


def test_the_weights_and_the_skill_of_several_models():
    rain, hindcast = rain_and_hindcast(years=15, shape=(3, 4))
    hindcasts = {"good": hindcast, "poor": another_model(hindcast, 2, 0)}
    model = rain.qr.mos(hindcasts, cv=xqr.SplitHalves())
    weights, skills = model.qr.plot("models").axes
    np.testing.assert_allclose(
        [b.get_width() for b in weights.patches], 100 * model["model_weight"]
    )
    area = np.cos(np.radians(rain["lat"]))
    each = [*model["model_skill"], model.qr.skill()["skill"]]
    expected = [skill.weighted(area).mean() for skill in each]
    np.testing.assert_allclose([bar.get_width() for bar in skills.patches], expected, rtol=1e-5)
    assert [text.get_text() for text in skills.get_yticklabels()] == ["good", "poor", "combination"]
    assert len(model.drop_vars("model_skill").qr.plot("models").axes) == 1
    with pytest.raises(xqr.InputError, match="several hindcasts"):
        model.drop_vars("model_weight").qr.plot("models")


def test_a_real_outlook(real_data):
    names = ("chirps", "flor_b01", "flor_b01_2019_2020", "chirps_2019_2020")
    rain, hindcast, new, later = (xqr.open_dataset(real_data / f"tanzania/{k}.nc") for k in names)
    chance = rain.qr.mos(hindcast, dry=1.6, cv=None).qr.probabilities(new)
    figure = chance.qr.plot()
    assert figure.get_suptitle() == "Precipitation, OND 2020, from September"
    assert legend(figure) == ["dry: no forecast"]
    wet_year = painted(chance.qr.plot(observed=later, time=2019).axes[0])
    assert np.nanmean(wet_year) > 1.8
