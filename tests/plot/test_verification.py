import numpy as np
import pytest
import xarray as xr

import xqr
from tests.methods.scoring.test_skill import ideal, with_leads
from tests.plot.test_modes import painted, titled
from tests.synthetic import dates


@pytest.fixture(scope="module")
def terciles():
    forecast, observed = ideal()
    return forecast.qr.probabilities(observed=observed)


def test_the_most_likely_tercile_of_the_last_forecast(terciles):
    chance = terciles.copy()
    odds = [[0.75, 0.2, 0.05], [0.3, 0.45, 0.25], [0.32, 0.33, 0.35], [np.nan] * 3]
    chance[:, -1, 0] = np.transpose(odds)
    figure = chance.qr.plot()
    np.testing.assert_array_equal(painted(figure.axes[0])[:4], [4, 6, 10, np.nan])
    assert figure.get_suptitle() == "Theirs, 2020-07"
    figure.canvas.draw()


def test_a_cell_has_a_column_for_each_time(terciles):
    bars = terciles.qr.plot(cell={"lat": 0, "lon": 20}).axes[0].patches
    np.testing.assert_allclose(
        [b.get_height() for b in bars], 100 * terciles[..., 1, 0].values.ravel()
    )
    assert len(terciles.isel(time=0, lat=0, lon=0).qr.plot().axes[0].patches) == 3


def test_a_long_series_is_drawn_as_bands():
    forecast = ideal(dates(periods=5000, freq="D"), shape=(1, 1))[0]
    panel = forecast.qr.probabilities(thresholds=[9, 11]).qr.plot().axes[0]
    assert (len(panel.patches), len(panel.collections)) == (0, 3)


def test_other_categories_get_a_map_each():
    forecast, observed = ideal(dates(calendar="360_day"))
    tails = forecast.qr.probabilities(categories=[0.15, 0.85], observed=observed)
    np.testing.assert_allclose(
        painted(titled(tails.qr.plot())["above"]), tails[2, -1].values.ravel()
    )
    above = forecast.qr.probabilities(thresholds=11)
    np.testing.assert_allclose(painted(above.qr.plot().axes[0]), above[-1].values.ravel())
    with pytest.raises(xqr.InputError, match="all the categories"):
        above.qr.plot("most_likely")


def test_each_lead_shows_its_own_last_forecast():
    forecast, observed = ideal()
    chance = with_leads(forecast).qr.probabilities(observed=observed)
    panels = titled(chance.qr.plot())
    assert list(panels) == ["2020-07, from July 2019", "2020-07, from July 2018"]
    assert all(np.isfinite(painted(panel)).all() for panel in panels.values())


def test_the_reliability_diagram_of_cells_is_that_of_equal_pooling():
    forecast, observed = ideal()
    pooled = forecast.qr.verify(observed, weights=False)
    dots = forecast.qr.verify(observed).qr.plot("reliability_diagram").axes[0].collections[2]
    expected = pooled.sel(category="above")[["forecast_probability", "observed_frequency"]]
    np.testing.assert_allclose(dots.get_offsets().filled(np.nan).T, expected.to_dataarray())
    assert len(pooled.qr.plot().axes) == 3


def test_a_grid_is_mapped_and_a_series_gets_what_it_has(terciles, tmp_path):
    forecast, observed = ideal()
    forecast.qr.verify(observed).to_netcdf(tmp_path / "found.nc")
    found = xr.load_dataset(tmp_path / "found.nc")
    np.testing.assert_allclose(
        painted(titled(found.qr.plot())["RPSS"]), found["rpss"].values.ravel()
    )
    assert "quantile 0.9" in titled(found.qr.plot("resolution"))
    assert len(terciles.qr.verify(observed, pool=True).qr.plot().axes) == 1
    assert len(forecast.sel(quantile=0.5).qr.verify(observed, pool=True).qr.plot().axes) == 2
    assert len(with_leads(forecast).qr.verify(observed, pool=True).qr.plot("diagrams").axes) == 6


def test_significant_skill_is_dotted():
    forecast, observed = ideal(levels=[0.5])
    found = forecast.qr.skill(observed, confidence=0.9, samples=200)
    dots = found.qr.plot().axes[0].collections[1].get_offsets()
    assert len(dots) == found["significant"].sum() > 0
