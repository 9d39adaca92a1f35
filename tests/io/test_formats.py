"""The formats of weather services and climate centres, on small synthetic files."""

import sys
import warnings
from datetime import datetime

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import xqr
from tests.io import samples
from tests.io.samples import grib_message, workbook
from xqr.core.reading.field import as_field
from xqr.core.reading.forecasts import at_valid_time

SAMPLES = samples.all_samples()


def days(coord):
    return coord.values.astype("datetime64[D]").astype(str).tolist()


@pytest.mark.parametrize("name", samples.TEXTS)
def test_a_format_is_known_however_it_is_named_and_saved(name, opened, tmp_path):
    text = samples.TEXTS[name]
    plain = opened(text)
    for ending, content in {
        ".nc": text.replace("\n", "\r\n").encode("utf-8-sig"),
        ".xlsx": text.replace("\n", "\r\r\n").rstrip().encode(),
        ".csv": (text + "\n\n").encode("utf-16"),
    }.items():
        xr.testing.assert_equal(opened(content, f"sample{ending}"), plain)
    plain.to_netcdf(tmp_path / "again.nc")
    xr.testing.assert_equal(xqr.open_dataset(tmp_path / "again.nc"), plain)


def test_ecad_in_whole_units_without_suspect_values(opened):
    data = opened(samples.ECAD)
    assert_array_equal(data["RR"], [10.2, nan, nan, 0])
    assert days(data["time"]) == ["2000-02-28", "2000-02-29", "2000-03-01", "2000-03-02"]
    assert (data["RR"].units, data["station"], data["name"]) == ("mm", 42, "TESTVILLE, NOWHERE")
    assert list(data) == ["RR"]


def test_ecad_follows_the_scale_in_its_heading_and_may_lack_the_station(opened):
    text = samples.ECAD.replace("0.1 mm", "1 cm").replace("RR", "SD")
    data = opened(text.replace("STAID, ", "").replace("    42, ", ""))
    assert (data["SD"][0], data["SD"].units, data["station"]) == (102, "cm", 42)


def test_ghcn_days_with_a_quality_flag_or_without_a_line_are_gaps(opened):
    data = opened(samples.DLY)
    assert_array_equal(data["TMAX"][:3], [10.1, nan, 10.3])
    assert data["TMAX"].sel(time=["2000-02-29", "2000-04-01"]).values.tolist() == [12.9, -5.5]
    assert (data.sizes["time"], data["TMAX"].count()) == (29 + 31 + 30, 29)
    assert (data["SNOW"][0], data["SNOW"].units, data["station"]) == (30, "mm", "ZZ000000001")


@pytest.mark.parametrize(
    "header", ["", "ID,DATE,ELEMENT,DATA_VALUE,M_FLAG,Q_FLAG,S_FLAG,OBS_TIME\n"]
)
@pytest.mark.parametrize("separator", ",;")
def test_ghcn_with_a_row_for_each_element(opened, header, separator):
    data = opened((header + samples.GHCN_ROWS).replace(",", separator))
    assert_array_equal(data["TMAX"], [[-1.5, nan], [nan, 2]])
    assert_array_equal(data["PRCP"], [[25.4, nan], [nan, nan]])
    assert data["station"].values.tolist() == ["ZZ000000001", "ZZ000000002"]


def test_ghcn_in_other_arrangements(opened, warns_once):
    rows = "id,date,element,value,mflag,sflag,qflag\nZZ000000001,20000101,TMAX,15,,S,\n"
    assert opened(rows)["TMAX"] == 1.5
    warns_once("tenths", opened, "id,date,element,value\nZZ000000001,20000101,TMAX,15")
    wide = 'STATION,DATE,TMAX,TMAX_ATTRIBUTES\nA,2000-01-01,15,"H,,S"\nA,2000-01-02,999,",X,S"'
    assert_array_equal(opened(wide)["TMAX"], [15, nan])


def test_met_office_marks_and_remarks(opened):
    data = opened(samples.MET_OFFICE)
    expected = [[8.4, nan, 7.7, 9], [-2.7, 1.8, 0.6, 1], [4, 19, 20, 3], [62.8, 29.3, 25.9, 40]]
    assert_array_equal(data.to_array(), [*expected, [nan, 55, 60.1, 70]])
    assert days(data["time"])[1:3] == ["1999-12-01", "2000-01-01"]
    assert (data["station"], data["lat"], data["elevation"]) == ("Testville", 50.6, 18)


def test_psl_masks_the_mark_that_its_footer_declares(opened):
    series = opened(samples.PSL, "index.data")["index"]
    assert_allclose(series, [*np.arange(12) / 10, -1.5, -12.25, *[nan] * 10])
    assert days(series["time"])[13] == "2001-02-01"


def test_oni_seasons_belong_to_the_year_of_their_middle_month(opened):
    data = opened(samples.ONI)
    line = as_field(data, "ANOM").timeline
    assert [*map(line.label, range(3))] == ["OND 1999", "NDJ 1999/00", "DJF 1999/00"]
    assert (line.frequency, line.month.tolist()) == ("monthly", [11, 12, 1])
    assert data["ANOM"].values.tolist() == [-1.5, -1, -0.5]


def test_two_tables_with_values_run_together_are_kept_apart(opened):
    data = opened(samples.SOI)
    assert_array_equal(data["anomaly"], [*[2.5] * 12, -10.5, -100.5, *[nan] * 10])
    assert data["standardized_data"][0] == 1.5
    assert list(opened(samples.SOI, group="anomaly")) == ["anomaly"]


def test_each_nino_region_has_its_own_anomaly(opened):
    data = opened("YR MON NINO3 ANOM NINO3.4 ANOM\n1982 1 25.8 0.2 26.6 0.1\n1982 2 26 0 27 -1\n")
    assert data["NINO3.4_ANOM"].values.tolist() == [0.1, -1]


def test_rclimdex_is_daily_and_named_after_its_file(opened):
    data = opened(samples.RCLIMDEX, "testville.txt")
    assert days(data["time"]) == ["2001-02-27", "2001-02-28", "2001-03-01"]
    assert_array_equal(data.to_array(), [[0.3, nan, 0], [23.7, 24, 25], [18.7, nan, 19]])
    assert (list(data), data["station"]) == (["prcp", "tmax", "tmin"], "testville")


@pytest.mark.parametrize("values", ["1013 3 80", "29.2 16.9 3.8"])
def test_six_other_columns_get_no_names(opened, values):
    data = opened("".join(f"2001 1 {day} {values}\n" for day in range(1, 32)))
    assert (list(data), data.sizes["time"]) == (["column_4", "column_5", "column_6"], 31)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (samples.ECAD.replace("20000229", "20000230"), "line 12: there is no such date"),
        (samples.ECAD[:-9], "line 14: '' is not a number"),
        (samples.DLY[:-30], "line 3: a line of GHCN-Daily has 269"),
        (samples.DLY.replace("  103", "  1O3"), "line 1: a value is not a whole number"),
        (samples.GHCN_ROWS + "ZZ000000002,20000102,TMAX,21,,,S,", "duplicate times.*2000-01-02"),
        (samples.MET_OFFICE.replace("29.3", "2g.3"), "line 7: expected 5 numbers"),
        (samples.MET_OFFICE.replace("29.3", "    "), "line 7: expected 5 numbers"),
        (samples.PSL.split("  -9.90")[0], "line 3: expected the next year"),
        (samples.PSL.split("\n2001 ")[0], "ends before 2001"),
        (samples.RCLIMDEX.replace(" 27 ", ' "7 ') + "\n\n", "quote"),
        (samples.CPT_GRID.replace("T=1982-12/1983-02", "T=1982-12/1-83-02"), "no date or season"),
        (samples.ONI.replace("NDJ", "NOV"), "line 3: expected a season"),
        (samples.RCLIMDEX.replace("29 -99.9", "29 1"), "line 3: there is no such date"),
    ],
    ids=lambda value: value[:20],
)
def test_a_damaged_file_is_refused_by_line(opened, text, message):
    with pytest.raises(xqr.InputError, match=message):
        opened(text)


@pytest.mark.parametrize(
    "content", ["DSET ^rain.bin\nUNDEF -999\n", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"]
)
def test_an_unknown_format_shows_its_first_line_and_the_known_ones(opened, content):
    with pytest.raises(xqr.InputError, match=r"first line is .*(DSET \^rain|PNG).*GRIB.*ECA&D"):
        opened(content)


@pytest.mark.parametrize("url", ["https://example.org/a.nc?b=1", "s3://bucket/a.zarr"])
def test_a_url_is_named_as_one(url):
    with pytest.raises(xqr.InputError, match=r"is a URL.*xarray\.open_dataset"):
        xqr.open_dataset(url)


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=30)
@given(seed=st.integers(0, 2**32))
def test_any_damage_gives_data_or_an_input_error(name, opened, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xqr.FitWarning)
        try:
            data = opened(samples.damaged(SAMPLES[name], np.random.default_rng(seed)))
        except xqr.InputError as error:
            assert "sample" in str(error)
        else:
            assert data.load().data_vars


MONTH_NAMES = [f"{datetime(2000, month, 1):%B}" for month in range(1, 13)]
BOOK = {
    "north": [[], [None, None, *MONTH_NAMES], [None, 2000, *np.arange(12) + 0.125]],
    "south": [["Year", *MONTH_NAMES], [2000, *["1,5"] * 11, "#DIV/0!"]],
    "notes": [["A synthetic workbook"], ["Made in", 2020]],
}


def test_each_sheet_of_months_is_a_variable(opened):
    data = opened(workbook(BOOK))
    assert_array_equal(data["north"], np.arange(12) + 0.125)
    assert_array_equal(data["south"], [*[1.5] * 11, nan])
    assert list(opened(workbook(BOOK), group="south")) == ["south"]
    with pytest.raises(xqr.InputError, match=r"no group 'west'.*'north', 'south'"):
        opened(workbook(BOOK), group="west")


def test_a_number_in_a_workbook_needs_no_decimal_mark(opened):
    rows = [["date", "a", "b"], [datetime(2000, 1, 1), 1.234, "1,5"], [datetime(2000, 1, 2), 2, 3]]
    data = opened(workbook({"days": rows}))
    assert_array_equal(data.to_array(), [[1.234, 2], [1.5, 3]])
    assert days(data["date"]) == ["2000-01-01", "2000-01-02"]


def test_an_old_workbook(tmp_path):
    import xlwt

    book = xlwt.Workbook()
    sheet = book.add_sheet("days")
    sheet.write(0, 0, "date"), sheet.write(0, 1, "t")
    for day in (1, 2):
        sheet.write(day, 0, datetime(2000, 3, day), xlwt.easyxf(num_format_str="D-MMM-YY"))
        sheet.write(day, 1, day / 8)
    book.save(tmp_path / "old")
    data = xqr.open_dataset(tmp_path / "old")
    assert (days(data["date"]), data["t"][0]) == (["2000-03-01", "2000-03-02"], 0.125)


def grib_days(edition=2, **keys):
    dated = (keys | {"dataDate": 20000100 + day, "dataTime": 0} for day in (1, 2, 3))
    return b"".join(grib_message(day, edition, **own) for day, own in enumerate(dated, 1))


@pytest.mark.parametrize("edition", [1, 2])
def test_grib_leaves_nothing_beside_its_file(opened, tmp_path, edition):
    data = opened(grib_days(edition, shortName="2t"))
    assert_array_equal(data["t2m"][:, 0, 0], [1, 2, 3])
    assert at_valid_time(as_field(data)).timeline.span == "2000-01-01 to 2000-01-03"
    assert [path.name for path in tmp_path.iterdir()] == ["sample"]


def test_grib_fields_on_different_levels_are_all_there(opened):
    content = grib_days(shortName="2t") + grib_days(shortName="10u") + grib_days(shortName="msl")
    assert set(opened(content)) == {"t2m", "u10", "msl"}
    assert list(opened(content, group="meanSea")) == ["msl"]


def test_the_short_forecasts_of_a_reanalysis_are_one_series(opened):
    keys = {"marsClass": "ea", "shortName": "tp", "dataDate": 20000101}
    runs = [(start, step) for start in (600, 1800) for step in (6, 12)]
    content = b"".join(grib_message(s, 1, **keys, dataTime=t, step=s) for t, s in runs)
    rain = opened(content)["tp"]
    assert rain["time"].dt.hour.values.tolist() == [12, 18, 0, 6]
    assert_array_equal(rain[:, 0, 0], [6, 12, 6, 12])


def test_a_level_that_differs_by_variable_labels_none(opened):
    data = opened(grib_days(shortName="2t") + grib_days(shortName="10u"))
    assert set(data) == {"t2m", "u10"} and "heightAboveGround" not in data.coords


def test_a_control_and_its_members_are_one_ensemble(opened):
    kinds = [{"marsType": "cf", "number": 0}, {"marsType": "pf", "number": 1}]
    content = b"".join(grib_days(1, shortName="2t", marsStream="enfo", **keys) for keys in kinds)
    assert opened(content)["t2m"].shape[:2] == (2, 3)


def test_grib_fields_that_would_replace_each_other_are_refused(opened, save):
    day = {"dataDate": 20000101, "dataTime": 0}
    assert opened(grib_days() + grib_days()).sizes["time"] == 3
    with pytest.raises(xqr.InputError, match=r"different fields .* for 20000101"):
        opened(grib_days() + grib_message(9, **day))
    with pytest.raises(xqr.InputError, match="on several grids"):
        opened(grib_days() + grib_message(9, latitudeOfFirstGridPointInDegrees=61))
    with pytest.raises(xqr.InputError, match="different leads"):
        xqr.open_dataset([save(grib_days(step=step), f"step {step}") for step in (6, 12)])


@pytest.mark.parametrize("rest", [bytes(5000), b"GRI"])
def test_grib_with_lost_messages_is_noticed(opened, warns_once, rest):
    warns_once("belong to no message", opened, grib_days() + rest)


def test_truncated_grib_is_refused(opened):
    with pytest.raises(xqr.InputError, match=r"sample .*GRIB.*truncated"):
        opened(grib_days()[:-20])


@pytest.mark.parametrize(("package", "extra"), [("cfgrib", "grib"), ("openpyxl", "excel")])
def test_a_missing_extra_is_named(opened, monkeypatch, package, extra):
    content = grib_days() if extra == "grib" else SAMPLES["xlsx"]
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(xqr.InputError, match=rf"xarray-qr\[{extra}\]"):
        opened(content)
