"""Scores against the lead and by region, their diagrams, and the limit on every figure's size."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import xqr
from tests.methods.scoring.test_skill import ideal
from tests.plot.test_forecasts import curves
from tests.plot.test_modes import titled
from tests.synthetic import index_and_rain
from xqr.plot.canvas import LARGEST


def repeated(data, dim, count):
    """Return one cell of a result, or its map for leads, as if there were many along `dim`."""
    data = data.isel(lead=0, drop=True) if "lead" in data.dims else data
    labels = [f"District {k}" for k in range(count)] if dim == "region" else np.arange(count) + 1
    return data.expand_dims({dim: labels})


def one_cell(data):
    return data.isel(lat=0, lon=0, drop=True)


def by_region(data):
    """Call the cells of the first row regions; the last has no data."""
    data = data.isel(lat=0, drop=True).rename(lon="region")
    data = data.assign_coords(region=["Arusha", "Dodoma", "Mara", "Sea"])
    return data.where(data["region"] != "Sea")


@pytest.fixture(scope="module")
def verified():
    forecast, observed = ideal()
    observed[:15, 0] = np.nan  # so that the cells have unequal numbers of cases
    return forecast.qr.verify(observed), forecast.qr.verify(observed, weights=False)


def test_skill_against_lead(monthly, scores):
    lines = curves(one_cell(scores).qr.plot())
    np.testing.assert_allclose(lines["RPSS"], [scores["lead"], one_cell(scores)["rpss"]])
    figure = scores.qr.plot("leads")
    mean = scores["crpss"].weighted(np.cos(np.radians(scores["lat"]))).mean(["lat", "lon"])
    np.testing.assert_allclose(curves(figure)["CRPSS"][1], mean)
    assert "area-weighted mean over cells" in figure.axes[0].get_ylabel()
    assert figure.get_suptitle().startswith("Rain, November 1991 to January 2015")
    with pytest.raises(xqr.InputError, match="several leads"):
        scores.isel(lead=0).qr.plot("leads")


def test_intervals_are_drawn_but_never_averaged(monthly):
    skill = monthly[2].qr.skill(confidence=0.9, samples=100)
    band = one_cell(skill).qr.plot().axes[0].collections[1].get_paths()[0].vertices[:, 1]
    median = one_cell(skill).sel(quantile=0.5)
    ends = [median["skill_lower"].min(), median["skill_upper"].max()]
    np.testing.assert_allclose([band.min(), band.max()], ends)
    assert not skill.qr.plot("leads").axes[0].collections


def test_own_axes_for_the_diagrams_of_each_lead_still_get_them(scores):
    axes = plt.subplots(3, 3)[1]
    one_cell(scores).qr.plot(ax=axes)
    assert axes[2, 0].get_xlabel() == "forecast probability"


def test_the_roc_and_the_tendency_of_cells_are_those_of_pooling(verified):
    cells, pooled = verified
    above = pooled.sel(category="above")
    name, curve = list(curves(cells.qr.plot("roc")).items())[2]
    assert name == f"above, mean area {float(cells['roc_area'].sel(category='above').mean()):.2f}"
    np.testing.assert_allclose(curve, [[*above["false_alarm_rate"], 0], [*above["hit_rate"], 0]])
    assert f"above, area {float(above['roc_area']):.2f}" in curves(pooled.qr.plot("roc"))
    heights = [bar.get_height() for bar in cells.qr.plot("tendency").axes[0].patches]
    expected = [*pooled["mean_probability"], *pooled["observed_share"]]
    np.testing.assert_allclose(heights, 100 * np.array(expected))


@pytest.mark.parametrize(("name", "centre"), [("roc_area", 0.5), ("groc", 0.5), ("pearson", 0)])
def test_a_score_diverges_around_that_of_no_skill(verified, name, centre):
    for figure in (verified[0].qr.plot(name), verified[0][name].qr.plot()):
        assert np.mean(figure.axes[0].collections[0].get_clim()) == pytest.approx(centre)


def test_each_region_has_a_row_of_scores_and_its_own_diagram(verified):
    regions = by_region(verified[0])
    figure = regions.qr.plot()
    np.testing.assert_allclose(curves(figure)["RPSS"][0], regions["rpss"])
    assert [text.get_text() for text in figure.axes[0].get_yticklabels()] == [*regions["region"]]
    assert [(t.get_text(), t.get_position()[1]) for t in figure.axes[0].texts] == [("no data", 3)]
    assert [name.split(",")[0] for name in titled(regions.qr.plot("roc"))] == [*regions["region"]]
    for one in (regions.qr.plot(cell={"region": "Mara"}), regions.isel(region=[2]).qr.plot()):
        assert len(one.axes) == 3
        assert one.get_suptitle().endswith("Mara")


def test_each_region_has_a_divided_bar(outlook):
    chance = by_region(outlook)
    panel = titled(chance.qr.plot())["December 2014"]
    expected = 100 * chance.isel(lead=1, region=slice(3)).max("time").transpose("category", ...)
    np.testing.assert_allclose([bar.get_width() for bar in panel.patches], expected.values.ravel())
    figure = chance.isel(lead=1).qr.plot("exceedance", cell={"region": "Mara"})
    assert figure.get_suptitle() == "Rain, December 2014, from November, Mara"


def test_the_series_of_many_regions_are_all_named():
    series = repeated(index_and_rain()[0], "region", 60)
    names = [text.get_text() for ax in series.qr.plot().axes[:2] for text in ax.get_yticklabels()]
    assert names == [*series["region"].values]


def _large(scores, outlook):
    index, rain = index_and_rain()
    cell = one_cell(scores)
    terms = xr.Dataset({f"x{k}": np.sin(k * index) for k in range(1, 15)})
    fitted = one_cell(rain).qr.fit(index, cv="loo")
    return {
        "45 leads": lambda: repeated(cell, "lead", 45).qr.plot(),
        "45 leads of maps": lambda: repeated(scores, "lead", 45).qr.plot(),
        "18 leads of maps": lambda: repeated(scores, "lead", 18).qr.plot(),
        "12 months": lambda: repeated(cell, "month", 12).qr.plot(),
        "12 months of curves": lambda: repeated(cell, "month", 12).qr.plot("roc"),
        "400 regions": lambda: repeated(cell, "region", 400).qr.plot(),
        "regions and leads": lambda: cell.expand_dims(region=[*"abcdefghijklmnopqrst"]).qr.plot(),
        "45 leads of columns": lambda: repeated(one_cell(outlook), "lead", 45).qr.plot(),
        "45 leads validated": lambda: repeated(fitted.qr.validate(), "lead", 45).qr.plot(),
        "9 modes": lambda: rain.qr.pca(9).qr.plot(modes=9),
        "refused diagrams": lambda: repeated(cell, "lead", 45).qr.plot("diagrams"),
        "refused regions": lambda: repeated(cell, "region", 2000).qr.plot(),
        "refused pooling": lambda: repeated(cell, "region", 40).qr.plot("roc"),
        "refused terms": lambda: rain.qr.fit(terms, 0.5).qr.plot("map"),
        "refused modes": lambda: rain.qr.pca(12).qr.plot(modes=12),
    }


def test_no_figure_grows_without_bound(scores, outlook):
    for name, draw in _large(scores, outlook).items():
        if name.startswith("refused"):
            with pytest.raises(xqr.InputError, match=r"select|fewer"):
                draw()
        else:
            assert draw().get_size_inches().max() <= LARGEST, name


def test_a_size_that_the_user_sets_is_kept(scores):
    figure = one_cell(scores).qr.plot("diagrams", figsize=(12, 30))
    assert figure.get_size_inches().tolist() == [12, 30]
