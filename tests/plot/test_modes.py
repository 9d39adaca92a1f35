import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import xqr
from tests.methods.modes.test_pca import waves
from tests.methods.scoring.test_skill import with_leads
from tests.synthetic import index_and_rain


def titled(figure):
    return {ax.get_title(): ax for ax in figure.axes if ax.get_title()}


def painted(ax):
    return np.asarray(ax.collections[0].get_array()).ravel()


@pytest.mark.parametrize("kind", ["loadings", "patterns"])
def test_each_map_is_beside_its_scores(kind):
    model = index_and_rain()[1].qr.pca(4)
    panels = titled(model.qr.plot(kind, modes=2))
    second = model.sel(mode=2)
    assert len(panels) == 4
    np.testing.assert_allclose(painted(panels["mode 2, rain"]), second[kind].values.ravel())
    series = panels[f"{float(second['explained_variance_ratio']):.1%} of the variance"]
    np.testing.assert_allclose(series.lines[0].get_ydata(), second["scores"])


def test_a_cca_maps_both_grids():
    x, y = waves(), waves(shape=(5, 4), seed=1, name="rain")
    model = x.qr.cca(y, x_modes=3, y_modes=3)
    panels = titled(model.sel(mode=2).qr.plot())
    assert np.unique(painted(panels["mode 2, sst (x)"])).size == 63
    assert np.unique(painted(panels["mode 2, rain (y)"])).size == 20
    bars = model.qr.plot("correlation").axes[0].patches
    np.testing.assert_allclose([bar.get_height() for bar in bars], model["correlation"])


@pytest.mark.parametrize("kind", [None, "patterns"])
def test_several_variables_and_levels(kind):
    deep = xr.concat([waves(), waves(seed=2)], xr.Variable("level", [850, 500]))
    both = xr.merge([deep.assign_coords(level=[850, 500]), waves(seed=1, name="$a^")])
    figure = both.qr.pca(1).qr.plot(kind)
    assert "mode 1, sst, level 850" in titled(figure)
    figure.canvas.draw()


def test_series_without_places_and_leads():
    index, rain = index_and_rain()
    assert len(index.qr.pca().qr.plot().axes) == 1
    table = rain.isel(lat=0, drop=True).rename(lon="proxy").drop_vars("proxy")
    _, axes = plt.subplots(1, 2)
    assert table.qr.pca(1).qr.plot(ax=axes) is axes[0].figure
    assert len(axes[0].lines[0].get_ydata()) == 4
    assert with_leads(index).qr.cca(rain).qr.plot().get_suptitle() == "lead 1"


def test_an_unknown_kind_lists_the_choices():
    with pytest.raises(xqr.InputError, match="variance"):
        waves().qr.pca(2).qr.plot("scree")
