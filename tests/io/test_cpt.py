"""CPT's text format, read and written."""

import re

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import xqr
from tests.io.samples import CPT_GRID, CPT_PROBABILITIES, CPT_STATIONS
from tests.synthetic import dates, index_and_rain
from xqr.core.reading.field import as_field
from xqr.core.reading.forecasts import at_valid_time


@pytest.fixture
def written(tmp_path):
    """Write data; return the file's text, and what it opens as."""

    def written(data):
        data.qr.to_cpt(tmp_path / "out.tsv")
        return (tmp_path / "out.tsv").read_text(), xqr.open_dataset(tmp_path / "out.tsv")

    return written


def test_a_grid_whose_later_tags_state_only_what_differs(opened):
    data = opened(CPT_GRID)
    assert_array_equal(data["prcp"], [[[1, 2, 3], [4, nan, 6]], [[7, 8, 9], [10, 11, 12]]])
    assert (data["Y"].values.tolist(), data["prcp"].units) == ([5, 4], "mm")
    forecast = at_valid_time(as_field(data))
    assert (forecast.timeline.label(1), forecast.issue.months) == ("DJF 1982/83", (11,))


def test_stations_keep_their_ids_names_and_positions(opened):
    data = opened(CPT_STATIONS)
    assert_array_equal(data["rain"], [[1.5, nan], [2.5, 3.5]])
    second = data.isel(station=1)
    assert (second["Name"], second["X"], second["Y"]) == ("Lower Field", 31, -5.25)
    assert data["station"].values.tolist() == ["007", "B2"]


def test_tags_as_other_programs_spell_them(opened):
    text = CPT_STATIONS.replace(", cpt:missing", ";cpt:missing").replace("cpt:X", "Lon")
    xr.testing.assert_identical(opened(text.replace("\t1.5\t", " 1.5 ")), opened(CPT_STATIONS))


def test_percentages_become_probabilities_of_known_categories(opened):
    chances = opened(CPT_PROBABILITIES)["rain"]
    assert_array_equal(chances.squeeze(), [[0.1, nan], [0.5, nan], [0.4, nan]])
    assert_allclose(chances.attrs["category_levels"], [0.2, 0.8])


@pytest.mark.parametrize(
    ("text", "first", "end"),
    [
        ("1981-06/09", "1981-06-01", "1981-10-01"),
        ("1981-12/02", "1981-12-01", "1982-03-01"),
        ("1981-06", "1981-06-01", "1981-07-01"),
        ("1981-06-01/09-30", "1981-06-01", "1981-10-01"),
        ("1981-06-11/20", "1981-06-11", "1981-06-21"),
        ("1981-12-28/1982-01-03", "1981-12-28", "1982-01-04"),
        ("1981/1985", "1981-01-01", "1986-01-01"),
    ],
)
def test_a_period_becomes_bounds(opened, text, first, end):
    one_row = CPT_STATIONS.replace("nrow=2", "nrow=1").split("1982-06")[0]
    bounds = opened(one_row.replace("1981-06/09", text))["T_bnds"]
    assert_array_equal(bounds[0], np.array([first, end], "datetime64[ns]"))


def test_fields_of_one_name_or_on_other_grids_are_kept_apart(opened):
    blocks = CPT_GRID[CPT_GRID.index("cpt:field") :]
    data = opened(CPT_GRID + blocks.replace("\t7\t", "\t70\t") + blocks.replace("5.0\t", "6.0\t"))
    assert (data["prcp"][1, 0, 0], data["prcp_2"][1, 0, 0]) == (7, 70)
    assert (data["prcp_3"].dims, data["Y_2"][0]) == (("T", "Y_2", "X"), 6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CPT_GRID.rsplit("4.0", 1)[0], "line 8: the block ends before row 2"),
        (CPT_GRID.replace("\t8\t", "\t"), "line 10: expected a label and the 3 values"),
        (CPT_GRID.replace("\t8\t", "\t****\t"), "line 10: a value is not a number"),
        (CPT_STATIONS.replace("nrow=2", "nrow=1"), "line 9: .*cpt:nrow"),
        (CPT_STATIONS.replace("1982-06/09", "JJAS"), "'JJAS' is no date or season"),
    ],
    ids=lambda value: value[:20],
)
def test_a_damaged_file_is_refused(opened, text, message):
    with pytest.raises(xqr.InputError, match=message):
        opened(text)


def test_two_leads_are_not_mixed_where_one_lacks_a_year(opened):
    top, first, second = re.split(r"(?m)^(?=cpt:field|cpt:S)", CPT_GRID)
    earlier = [block.replace("-11-01", "-10-01") for block in (first, second)]
    data = opened(top + first + "".join(earlier))
    assert (data["S"].dt.month.values.tolist(), data["S_2"].dt.month.values.tolist()) == (
        [11],
        [10, 10],
    )


def test_a_file_cut_between_blocks_is_noticed(opened, warns_once):
    warns_once("lists '1982-12/1983-02'", opened, CPT_GRID.split("cpt:S=1982")[0])


@pytest.mark.parametrize("text", [CPT_GRID, CPT_STATIONS, CPT_PROBABILITIES], ids=range(3))
def test_what_was_read_is_written_alike(opened, written, text):
    data = opened(text)
    xr.testing.assert_identical(written(data)[1], data)


@settings(max_examples=25)
@given(values=st.lists(st.floats(-900, 1e9) | st.just(nan), min_size=12, max_size=12))
def test_every_digit_comes_back(written, values):
    rain = index_and_rain(dates("2001-01-01", 2, "MS"), shape=(2, 3))[1]
    rain = rain.copy(data=np.reshape(values, rain.shape))
    with xqr.set_options(mask_fills=False):
        found = written(rain.transpose("lon", ...))[1]["rain"]
    assert_array_equal(found, rain)
    for own, theirs in zip(found.dims, rain.dims, strict=True):
        assert_array_equal(found[own], rain[theirs])


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_a_season_is_written_as_its_months(written, calendar):
    rain = index_and_rain(dates("2001-01-01", 36, "MS", calendar=calendar))[1]
    winters = rain.qr.seasonal("DJF").dropna("time")
    text, found = written(winters)
    assert "cpt:T=2001-12/2002-02," in text
    assert as_field(found).timeline.label(0) == "DJF 2001/02"
    assert_array_equal(found["rain"], winters)


def test_a_hindcast_is_written_at_its_valid_time_with_its_start(written):
    rain = index_and_rain(dates("2001-09-01", 3, "12MS"))[1].rename(time="S")
    lead = ("L", [2.5], {"units": "months", "pointwidth": 3})
    text, _ = written(rain.expand_dims("L").assign_coords(L=lead))
    assert "cpt:S=2002-09-01T00:00, cpt:T=2002-10/12," in text
    with pytest.raises(xqr.InputError, match="several leads"):
        written(rain.expand_dims(L=2).assign_coords(L=("L", [0.5, 1.5], {"units": "months"})))


def test_terciles_are_percentages_and_come_back(written):
    index, rain = index_and_rain()
    chances = rain.qr.fit(index, cv="loo").qr.probabilities(index)
    text, found = written(chances)
    assert "cpt:ncats=3" in text and "cpt:C=3, cpt:clim_prob=0.333333333333" in text
    assert float(text.split("\n")[5].split("\t")[1]) == pytest.approx(100 * chances[0, 0, 0, 0])
    assert_allclose(found["probability"], chances, rtol=1e-14)
    assert found["category"].values.tolist() == ["below", "normal", "above"]
    assert written(chances.isel(category=[2, 0, 1]))[0] == text
    with pytest.raises(xqr.InputError, match="thresholds"):
        written(rain.qr.fit(index).qr.probabilities(index, thresholds=[1, 2]))


def test_members_and_dekads_come_back(opened, written):
    rain = index_and_rain()[1]
    ensemble = xr.concat([rain, rain + 1], "member")
    assert_array_equal(written(ensemble)[1]["rain"], ensemble)
    dekads = CPT_STATIONS.replace("1981-06/09", "1981-07-11/20").replace(
        "1982-06/09", "1981-07-21/31"
    )
    assert "1981-07-21/1981-07-31" in written(opened(dekads))[0]


def test_quarters_of_unknown_length_are_mentioned(written, warns_once):
    warns_once("3 months apart", written, index_and_rain(dates("2001-01-01", 8, "QS"))[1])


def test_each_quantile_of_a_map_is_a_field(written):
    slope = index_and_rain()[1].qr.trend([0.1, 0.9])["slope"]
    assert_array_equal(written(slope)[1]["slope_quantile_0.9"], slope.sel(quantile=0.9))


def test_a_series_of_plain_years(written):
    series = xr.DataArray([1.5, nan, 3], {"year": [1990, 1991, 1992]}, name="index of rain")
    found = written(series)[1]["index of rain"].squeeze()
    assert_array_equal(found, series)
    assert found["T"].values.tolist() == [1990, 1991, 1992]


def test_a_failure_leaves_the_old_file(tmp_path):
    (path := tmp_path / "out.tsv").write_text("old")
    rain = index_and_rain(dates("2001-02-01", 40, "D", calendar="360_day"))[1]
    with pytest.raises(xqr.InputError, match="2001-02-29"):
        xqr.to_cpt(rain, path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
