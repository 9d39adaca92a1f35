"""The options of `xqr plot` for figures that are to be issued."""

import json

import pytest
import shapely

from tests.plot.test_masks import legend, lines
from tests.synthetic import index_and_rain


@pytest.fixture(scope="module")
def results():
    index, rain = index_and_rain()
    model = rain.qr.fit(index, cv="loo")
    scores = model.qr.verify()
    scores["rpss"][0, 0] = -0.1
    return {"terciles": model.qr.probabilities(index), "scores": scores}


@pytest.fixture
def drawn(run, results, monkeypatch):
    """Run `xqr plot`, and return the figure that it would have saved."""
    for name, result in results.items():
        result.to_netcdf(f"{name}.nc")
    figures = []
    monkeypatch.setattr("xqr.cli.commands.plot.save_figure", lambda f, *_: figures.append(f))

    def drawn(words):
        run(f"plot {words} -o figure.png")
        return figures.pop()

    return drawn


def test_a_mask_from_scores_or_from_a_file_of_ones(drawn, results):
    assert legend(drawn("terciles.nc --mask scores.nc")) == ["no skill (RPSS not above 0)"]
    (results["scores"]["rpss"] < 0).astype(int).to_netcdf("low.nc")
    assert legend(drawn("terciles.nc --mask low.nc --mask-label poor")) == ["poor"]


def test_borders_alone_or_with_a_file(drawn, folder):
    assert not lines(drawn("terciles.nc"), "borders")
    assert len(lines(drawn("terciles.nc --borders"), "borders")) > 1
    (folder / "own.geojson").write_text(json.dumps(shapely.box(0, 0, 5, 5).__geo_interface__))
    assert len(lines(drawn("terciles.nc --borders own.geojson"), "borders")) == 1


def test_the_observed_category_of_a_year(drawn):
    for words in ("--time 1997", "--kind observed --time 1997-07 -v rain"):
        title = drawn(f"terciles.nc --observed rain.nc {words}").get_suptitle()
        assert "1997" in title
        assert title.endswith("observed")


def test_a_cell_by_position_or_by_name(drawn, results):
    figure = drawn("terciles.nc --kind exceedance --cell lat=-9.5,lon=20")
    assert figure.get_suptitle().endswith("lat -10, lon 20")
    regions = results["scores"].isel(lon=0, drop=True).rename(lat="region")
    regions.assign_coords(region=["007", "Dar, east", "Mara"]).to_netcdf("regions.nc")
    for name in ("007", "Dar, east"):
        assert drawn(f"regions.nc --cell 'region={name}'").get_suptitle().endswith(name)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--cell Dodoma", "region=Dodoma"),
        ("--time 1900", "not among the times"),
        ("--mask rain.nc", "true and false"),
        ("--borders absent.shp", "absent.shp"),
    ],
)
def test_refusals(drawn, refusal, words, message):
    assert message in refusal(f"plot terciles.nc {words} -o figure.png")
