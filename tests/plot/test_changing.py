"""Figures of slopes through the year, responses of splines, bands and simulations."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xqr

LEVELS = [0.05, 0.1, 0.5, 0.9]
CELL = {"station": 2}


def lines(panel):
    return {line.get_label(): line for line in panel.lines}


def titles(figure):
    return [panel.get_title() for panel in figure.axes if panel.get_title()]


@pytest.fixture(scope="module")
def daily():
    """Eight years of 360 days at seven stations, whose summers warm, and a warming level."""
    time = xr.date_range("2000-01-01", periods=8 * 360, calendar="360_day", use_cftime=True)
    years, station = np.arange(len(time)) / 360, np.arange(7)
    summer = np.sin(np.pi * years) ** 2
    noise = np.random.default_rng(0).normal(size=(len(time), 7))
    places = {"lat": ("station", 50.0 + station), "lon": ("station", 10.0 + station % 3)}
    coords = {"time": time, "station": station, **places}
    y = xr.DataArray((years * summer)[:, None] + noise, coords, ("time", "station"), "tas")
    return y.assign_attrs(units="K"), xr.DataArray(years / 4, {"time": time}, name="warming")


@pytest.fixture(scope="module")
def trend(daily):
    return daily[0].qr.trend(LEVELS, harmonics=1, confidence=0.9, block=0)


@pytest.fixture(scope="module")
def on_warming(daily):
    return daily[0].qr.trend([0.1, 0.9], on=daily[1], harmonics=1, confidence=0.9, block=0)


def test_the_days_of_one_cell_and_the_median_of_many(trend):
    panel = trend.qr.plot(cell=CELL).axes[0]
    mesh, dots = panel.collections
    assert_allclose(mesh.get_array(), trend["slope"].sel(CELL))
    assert mesh.norm.vmin == -mesh.norm.vmax
    assert_array_equal(panel.get_xticks(), np.arange(13) * 30 + 0.5)
    assert [text.get_text() for text in panel.get_yticklabels()] == [*map(str, LEVELS)]
    day, row = dots.get_offsets().T.astype(int)
    assert trend["significant"].sel(CELL).values[row, day - 1].all()
    assert 183 in day

    figure = trend.qr.plot()
    assert_allclose(figure.axes[0].collections[0].get_array(), trend["slope"].median("station"))
    assert figure.get_suptitle() == "median over 7 cells"
    assert "most cells are significant" in figure.axes[1].get_xlabel()
    pvalues = trend.qr.plot("pvalue", cell=CELL).axes[0].collections[0].get_array()
    assert_allclose(pvalues, trend["pvalue"].sel(CELL))


def test_a_difference_is_a_curve_and_chosen_days_are_named(trend):
    difference = trend.qr.slope_difference(0.9)
    curve = difference.qr.plot(cell=CELL).axes[0].lines[0]
    assert_allclose(curve.get_ydata(), difference["difference"].sel(CELL))
    assert titles(trend.sel(dayofyear=196, quantile=0.5).qr.plot()) == ["16 July, quantile 0.5"]
    figure = trend.qr.plot("quantiles", dayofyear=[15, 360], cell=CELL)
    assert titles(figure) == ["15 January", "30 December"]
    assert_allclose(figure.axes[1].lines[0].get_ydata(), trend["slope"].sel(CELL)[:, -1])
    with pytest.raises(xqr.InputError, match="dayofyear="):
        trend.qr.plot("map")


def test_the_report_of_a_trend_on_a_series_shows_four_days(on_warming, tmp_path):
    on_warming.sel(CELL).qr.report(tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text()
    assert page.count("<tr>") == 1 + 2 * 4
    slope = on_warming["slope"].sel(CELL).sel(quantile=0.9, dayofyear=195).item()
    assert f'15 July</td><td class="number">{slope:.2f}<' in page
    assert "changes, in K, when warming rises by one unit" in page
    assert "on='warming', harmonics=1" in page


@pytest.mark.parametrize("method", ["fit", "least_squares"])
def test_a_response_is_the_prediction_with_the_others_at_their_means(method):
    rng = np.random.default_rng(1)
    a, b, noise = rng.normal(size=(3, 300))
    data = xr.Dataset({"a": ("time", a), "b": ("time", b + 3)}, {"time": np.arange(1700, 2000)})
    y = (data["a"] ** 2 + data["b"] - 3.5 + noise).clip(min=0).rename("y")
    own = {"quantiles": [0.5, 0.9], "censor": 0} if method == "fit" else {}
    model = getattr(y.qr, method)(data, splines={"a": 3}, **own)
    figure = model.qr.plot()
    drawn = figure.axes[0].lines
    x = drawn[0].get_xdata()
    new = data.isel(time=slice(len(x))).assign(a=("time", x), b=lambda d: 0 * d.b + b.mean() + 3)
    expected = np.atleast_2d(model.qr.predict(new))
    assert_allclose([line.get_ydata() for line in drawn], expected, atol=1e-9)
    knots = [segment[0, 0] for segment in figure.axes[0].collections[0].get_segments()]
    assert_allclose(knots, np.quantile(a, [0, 1 / 3, 2 / 3, 1]))
    assert figure.get_suptitle() == "other terms at their training means"
    assert model.qr.plot("coefficients").axes[0].get_xlabel() != "a"


def test_bands_and_predictions_along_the_year_and_the_level(on_warming):
    bands = on_warming.qr.bands([1.0, 2.0], 0.8)
    here = bands.sel(CELL).sel(quantile=0.9)
    figure = bands.qr.plot(cell=CELL)
    assert titles(figure) == ["warming 1", "warming 2"]
    assert_allclose(lines(figure.axes[1])["quantile 0.9"].get_ydata(), here["prediction"][1])
    assert figure.legends[0].get_texts()[-1].get_text() == "80% confidence band"

    panel = here.qr.plot(dayofyear=180).axes[0]
    assert panel.get_xlabel() == "warming"
    heights = panel.collections[0].get_paths()[0].vertices[:, 1]
    day = here.sel(dayofyear=180)
    assert_allclose([heights.min(), heights.max()], [day["lower"][0], day["upper"][1]])

    maps = bands.sel(quantile=0.9, warming=2).qr.plot(dayofyear=180)
    reach = ((bands["upper"] - bands["lower"]) / 2).sel(quantile=0.9, warming=2, dayofyear=180)
    drawn = [c.get_array() for p in maps.axes for c in p.collections if c.get_array() is not None]
    assert any(values.shape == (7,) and np.allclose(values, reach) for values in drawn)
    assert maps.get_suptitle() == "Tas, warming 2"

    figure = on_warming.sel(quantile=0.9).qr.predict([1.0, 2.0]).qr.plot()
    median = bands["prediction"].sel(quantile=0.9, warming=2).median("station")
    assert_allclose(figure.axes[1].lines[0].get_ydata(), median)
    assert "median over 7 cells" in figure.get_suptitle()


def test_a_simulation_shows_members_and_not_their_mean(daily):
    y = daily[0]
    model = y.qr.trend(np.arange(1, 11) / 11, harmonics=1)
    series = model.qr.simulate(y, members=4)
    drawn = lines(series.qr.plot(cell=CELL, time=2003, observed=y).axes[0])
    assert list(drawn) == ["member 1", "member 2", "member 3", "observed"]
    assert_allclose(drawn["member 2"].get_ydata(), series.sel(CELL).sel(member=2, time="2003"))
    assert_allclose(drawn["observed"].get_ydata(), y.sel(CELL).sel(time="2003"))
    figure = series.qr.plot()
    assert "3 of 4 members, 3 of 7 places" in " ".join(figure.get_suptitle().split())
    assert_allclose(figure.axes[2].lines[0].get_ydata(), series[0, -366:, 6])
