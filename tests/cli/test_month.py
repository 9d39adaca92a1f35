"""The forecaster's month from the command line alone, as the manual has it."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from shapely import box

import xqr
from tests.regions import write_named, write_shapefile

MANUAL = Path(__file__).parents[2] / "docs" / "outlook.md"


def commands(heading):
    section = MANUAL.read_text(encoding="utf-8").split(f"## {heading}\n")[1].split("\n## ")[0]
    block = re.search(r"```sh\n(.*?)```", section, re.DOTALL)[1].replace("\\\n", " ")
    return [line.removeprefix("xqr ") for line in block.splitlines()]


def quarters(folder, west, south, middle, east, north):
    x, y = middle
    zones = {"NW": (west, y, x, north), "NE": (x, y, east, north)}
    zones |= {"SW": (west, south, x, y), "SE": (x, south, east, y)}
    return write_named(folder / "zones.geojson", {k: box(*ends) for k, ends in zones.items()})


def check_products(folder, observed, period, start):
    table = pd.read_csv("districts.csv").set_index("region")
    assert table["period"].tolist() == [period] * 4
    assert (table.filter(regex="^(below|normal|above)").sum(axis=1) == 100).all()
    means = observed.qr.area_mean(regions=folder / "zones.geojson")
    terciles = np.quantile(means.transpose(..., "region"), 1 / 3, axis=0, method="inverted_cdf")
    np.testing.assert_allclose(table.filter(like="lower tercile").squeeze(), terciles, rtol=0.005)
    assert period in Path("outlook.html").read_text(encoding="utf-8")
    assert f"cpt:S={start}" in Path("outlook.tsv").read_text(encoding="utf-8")
    issued = xr.load_dataarray("outlook.nc")
    as_cpt = xqr.open_dataset("outlook.tsv")["probability"].squeeze().transpose("category", ...)
    np.testing.assert_allclose(as_cpt, issued.isel(T=-1), atol=1e-12)
    return issued


@pytest.mark.filterwarnings("always::xqr.FitWarning")
def test_tanzania(real_data, folder, run):
    for path in (real_data / "tanzania").iterdir():
        shutil.copyfile(path, path.name)
    quarters(folder, 29, -12, (35, -6), 41, -1)
    lines = commands("Five commands")
    results = [run(line) for line in lines]
    assert len(lines) == 5
    assert "no forecast from cansips" in results[1].stderr
    rain = xqr.open_dataset("chirps.nc")["aprod"]
    issued = check_products(folder, rain, "OND 2020, from September", "2020-09-01")
    page = Path("outlook.html").read_text(encoding="utf-8")
    assert all(name in page for name in ("chirps.nc", "cansipsv2.nc", "flor_a06_2019_2020.nc"))
    assert issued.attrs["missing_models"] == "cansips"
    later = xqr.open_dataset("chirps_2019_2020.nc")
    shares = issued.isel(T=[-1]).qr.verify(later, weights=False)["observed_share"]
    assert shares[0] == pytest.approx(0.23, abs=0.005)  # the season was a bust
    assert f"{float(issued.qr.verify(later, pool=True)['rpss']):.3f}" in results[4].stdout


def test_cpts_own_files(real_data, folder, run):
    for name in ("obs", "hindcast"):
        shutil.copyfile(real_data / "text" / f"cpt_grid_{name}.tsv", f"{name}.tsv")
    quarters(folder, 69, 8, (80, 22), 92, 30)
    results = [run(line) for line in commands("From CPT's files")]
    assert not any(result.stderr for result in results)
    rain = xqr.open_dataset("obs.tsv")["prate"].sel(T=slice("1980", "2018"))
    issued = check_products(folder, rain, "JJAS 2020, from May", "2020-05-01")
    assert issued.sizes["T"] == 2


def test_regions_come_from_a_shapefile_or_from_masks(folder, run, refusal):
    rain = xr.load_dataarray("rain.nc")
    rows = [{"code": "w", "name": "West"}, {"code": "e", "name": "East"}]
    write_shapefile(folder / "zones.shp", [box(15, -15, 35, 15), box(35, -15, 55, 15)], rows)
    west = (rain["lon"] < 35).broadcast_like(rain[0]).drop_attrs(deep=False)
    xr.concat([west, ~west], "region").assign_coords(region=["w", "e"]).to_netcdf("masks.nc")
    run("mos rain.nc index.nc -o model.nc")
    run("area-mean rain.nc --regions zones.shp -o means.csv")
    assert set(pd.read_csv("means.csv")["region"]) == {"West", "East"}
    for command in (
        "skill model.nc",
        "verify model.nc",
        "probabilities model.nc index.nc --period 2020",
    ):
        run(f"{command} --regions zones.shp --region-field code -o a.csv --overwrite")
        run(f"{command} --regions masks.nc -o b.csv --overwrite")
        assert pd.read_csv("a.csv")["region"].tolist() == ["w", "e"]
        assert Path("a.csv").read_text() == Path("b.csv").read_text()
    assert "also an input" in refusal("verify model.nc --regions masks.nc -o masks.nc --overwrite")
    assert "--region-field" in refusal("verify model.nc --region-field code")


def test_a_report_replaces_nothing_unasked(folder, run, refusal):
    run("trend rain.nc -o trend.nc")
    Path("page.html").write_text("mine")
    assert "--overwrite" in refusal("report trend.nc -o page.html")
    run("report trend.nc -o page.html --overwrite --borders")
    assert "trend.nc" in Path("page.html").read_text(encoding="utf-8")
