"""The command line on the formats that users have."""

import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xqr
from tests.io.samples import CPT_GRID


def test_info_names_the_format_and_the_season(run, folder):
    (folder / "rain.txt").write_text(CPT_GRID)
    text = run("info rain.txt").output
    assert "format     CPT" in text and "such as DJF 1982/83" in text


def test_info_lists_groups_and_an_option_picks_one(run, refusal):
    rain = xr.load_dataset("rain.nc")
    xr.DataTree.from_dict({"a": rain, "b/c": rain}).to_netcdf("tree.nc")
    assert "groups     a, b/c" in run("info tree.nc").output
    assert "--group" in refusal("trend tree.nc -o out.nc")
    run("trend tree.nc --group b/c -o out.nc")


def test_nothing_from_a_file_steers_the_terminal(run, refusal):
    escape = "\x1b]0;title\x07\x9b31m\u202e"
    rain = xr.load_dataarray("rain.nc").assign_attrs(long_name=escape, units=escape)
    rain.to_netcdf("odd.nc")
    rain.assign_attrs(units="m").to_netcdf("other.nc")
    shown = run("info odd.nc").output + refusal("trend odd.nc other.nc -o out.nc")
    assert shown.replace("\n", "").isprintable() and "\\x1b]0;title" in shown


def test_a_result_is_written_for_cpt(run):
    run("fit rain.nc index.nc --cv loo -o model.nc")
    for ending in ("nc", "tsv"):
        run(f"probabilities model.nc index.nc -o chances.{ending}")
        run(f"trend rain.nc -q 0.1,0.9 -o trend.{ending}")
    assert_allclose(*(xqr.open_dataset(f"chances.{end}")["probability"] for end in ("tsv", "nc")))
    slope = xr.load_dataset("trend.nc")["slope"].sel(quantile=0.9)
    assert_allclose(xqr.open_dataset("trend.tsv")["slope_quantile_0.9"], slope)


def test_the_advice_for_a_column_of_each_station_works(run, refusal, folder):
    rows = "".join(f"{year},{year / 10},{year / 5}\n" for year in range(1981, 2011))
    (folder / "wide.csv").write_text("year,Hill,Vale\n" + rows)
    assert "--stations" in refusal("trend wide.csv -o out.nc")
    run("trend wide.csv --stations -q 0.5 -o out.nc")
    assert_allclose(xr.load_dataset("out.nc")["slope"], [[1, 2]])


@pytest.mark.parametrize(
    "damage",
    [
        lambda model: model.assign_attrs(xqr_settings="{"),
        lambda model: model.drop_vars("coef"),
        lambda model: model.drop_vars("quantile"),
    ],
)
def test_a_damaged_model_is_named(run, refusal, damage):
    run("fit rain.nc index.nc -o model.nc")
    damage(xr.load_dataset("model.nc")).to_netcdf("bad.nc")
    assert "bad.nc" in refusal("predict bad.nc index.nc -o out.nc")
