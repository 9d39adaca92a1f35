"""CSV series as people and spreadsheets save them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import xqr

CLEAN = "Year,Mean,Count\n1959,315.97,1200\n1960,-0.5,\n1961,1317.6,3\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
DAYS = pd.date_range("2001-01-11", periods=4)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "series.csv").write_bytes(text.encode(encoding))
        return xqr.open_dataset(tmp_path / "series.csv", **options)

    return read


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *[(CLEAN, name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32")],
        ("Température\n" + SEMICOLONS, "cp1252"),
        *[
            (text, "utf-8")
            for text in (
                "sep=;\r\n" + SEMICOLONS.replace("\n", "\r\n"),
                SEMICOLONS.replace("1317", "1.317").replace("1200", "1.200"),
                CLEAN.replace("1317.6", '"1,317.6"').replace("1200", '"1,200"'),
                CLEAN.replace(",", "\t").replace("\n", "\r"),
                CLEAN.replace(",\n", ",NA\n").replace(",", "   "),
                CLEAN.replace(",", " , ").replace("-", "\u2212"),
                'Report 2020, for "all"\n1959 to 1961,,\n\n'
                + CLEAN
                + ",,\nTotal,5,6\nSource: us\n",
                CLEAN.replace("Count\n", "Count\n,ppm,1\nSource: A, B and C\n"),
                "# 1958,1,1\n# " + CLEAN,
                CLEAN.replace("\n", ",\n"),
                ",Year,Mean,Count\n0,1959,315.97,1200\n1,1960,-0.5\n2,1961,1317.6,3",
                "Mean,Count,Year\n315.97,1200,1959\n-0.5,n/a,1960\n1317.6,3,1961",
            )
        ],
    ],
)
def test_resaved_files_equal_the_clean_one(read, text, encoding):
    values = {"Mean": ("Year", [315.97, -0.5, 1317.6]), "Count": ("Year", [1200, np.nan, 3])}
    xr.testing.assert_equal(read(text, encoding), xr.Dataset(values, {"Year": [1959, 1960, 1961]}))


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y"),
        *('"%B %d, %Y"', "%a %d %B %Y", "%Y-%m-%dT00:00:00Z", "%m/%d/%Y 12:00 AM"),
    ],
)
def test_spellings_of_dates(read, spelling):
    found = read("when,y\n" + "".join(f"{day:{spelling}},{day.day}\n" for day in DAYS))
    assert_array_equal(found["when"], DAYS)


@pytest.mark.parametrize("spelling", ["%Y-%m", "%Y%m", "%m/%Y", "%b %Y"])
def test_spellings_of_months(read, spelling):
    months = pd.date_range("2001-11", periods=4, freq="MS")
    found = read("date,y\n" + "".join(f"{month:{spelling}},1\n" for month in months))
    assert_array_equal(found["date"], months)


def test_dates_in_several_columns(read):
    found = read("Day,Month,Year,y\n" + "".join(f"{d.day},{d.month},{d.year},1\n" for d in DAYS))
    assert list(found) == ["y"]
    assert_array_equal(found["time"], DAYS)


def test_a_column_for_each_month(read):
    header = "Year Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec\n"
    rows = "2000 " + " ".join(map(str, range(12))) + "\n2001 12 13" + " -99.99" * 10
    with pytest.warns(xqr.FitWarning, match="-99.99"):
        found = read(header + rows)["series"]
    assert_allclose(found, [*range(14), *[np.nan] * 10])
    assert found["time"].dt.month.values.tolist() == [*range(1, 13)] * 2


def test_numbers_as_names_and_no_names_at_all(read, tmp_path):
    assert list(read("year,1001,1002\n2000,1,2\n2001,3,4")) == ["1001", "1002"]
    assert read("2000,1.5\n2001,2.5")["column_2"].values.tolist() == [1.5, 2.5]
    read("year,rain (mm/day),note\n2000,1,wet\n2001,2,dry").to_netcdf(tmp_path / "out.nc")
    assert list(xr.load_dataset(tmp_path / "out.nc")) == ["rain (mm per day)", "note"]


def test_options_settle_what_is_ambiguous(read):
    text = "date;y\n01/02/2000;1,234\n01/03/2000;2,345\n"
    with pytest.raises(xqr.InputError, match=r"line 2: day and month.*'01/02/2000'.*dayfirst"):
        read(text)
    with pytest.raises(xqr.InputError, match=r"line 2: the decimal mark in '1,234'.*decimal="):
        read(text, dayfirst=True)
    found = read(text, dayfirst=True, decimal=",")
    assert found["date"].dt.month.values.tolist() == [2, 3]
    assert found["y"].values.tolist() == [1.234, 2.345]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,Mean\n1959,1\n1960,about 3", "line 3: 'about 3' in the column 'Mean'"),
        (CLEAN.replace("315.97", "315,97"), "line 2: there are 4 values but 3 names"),
        (CLEAN.replace("1960", "196O"), "line 3: '196O' is not a year"),
        (CLEAN.replace("1960", ""), "line 3: '' is not a year"),
        (CLEAN.replace("Count", "Mean"), "two columns called 'Mean'"),
        (CLEAN.replace("1200", '"1200'), "quote"),
        ("date,y\n2001-02-28,1\n2001-02-30,2", "line 3: '2001-02-30' gives no date"),
        ("date,y\n13/01/2001,1\n01/14/2001,2", "line 3"),
        ("date,y\n13/01/01,1\n14/01/01,2", "four digits"),
        ("date,y\n368960,1\n368970,2", "'368960' is not a year or a date"),
        ("a,b\n1,2\n3,4", "no column of years or dates"),
    ],
)
def test_doubtful_files_are_refused_by_line(read, text, message):
    with pytest.raises(xqr.InputError, match=message):
        read(text)


@settings(max_examples=40)
@given(
    values=st.lists(st.floats(-5, 90, allow_subnormal=False), min_size=1, max_size=6),
    marks=st.sampled_from([",.", ";,", ";.", "\t,", ",,"]),
)
def test_what_pandas_writes_is_read_back(read, values, marks):
    values = [0.25, *values]
    table = pd.DataFrame({"year": range(1990, 1990 + len(values)), "y": values})
    assert read(table.to_csv(sep=marks[0], decimal=marks[1]))["y"].values.tolist() == values


@pytest.mark.parametrize(("name", "cells"), [("Time", ("00:00", "6:00:00")), ("hour", ("0", "6"))])
def test_the_time_of_day_in_a_column_of_its_own(read, name, cells):
    found = read(f"date,{name},a\n2000-01-31,{cells[0]},1\n2000-01-31,{cells[1]},2")
    assert found["date"].dt.hour.values.tolist() == [0, 6]
    assert list(found.data_vars) == ["a"]


@pytest.mark.parametrize(
    "options", [{"chunks": "big"}, {"chunks": {"year": -7}}, {"dayfirst": "no"}]
)
def test_bad_options_are_named(read, options):
    with pytest.raises(xqr.InputError, match=next(iter(options))):
        read("year,a\n2000,1\n2001,2", **options)


def opened_text(tmp_path, *lines):
    (tmp_path / "table.csv").write_text("\n".join(lines), encoding="utf-8")
    return xqr.open_dataset(tmp_path / "table.csv")


@pytest.mark.parametrize("ids", [["004410", "031250"], ["10382", "1E5", "A17"]])
def test_station_ids_are_kept_as_written(tmp_path, ids):
    rows = [f"{year},{name},{year % 7}" for name in ids for year in range(2000, 2010)]
    assert opened_text(tmp_path, "year,station,rain", *rows)["station"].values.tolist() == ids


def test_a_column_called_mm_is_rain_unless_it_repeats_the_month(tmp_path):
    def names(mm):
        rows = [f"2000-{month:02}-01,{mm(month)},{month}.5" for month in range(1, 13)]
        return list(opened_text(tmp_path, "date,mm,tmax", *rows))

    assert names(lambda month: 3 * month) == ["mm", "tmax"]
    assert names(lambda month: month) == ["tmax"]


def test_years_before_present_run_backwards(tmp_path):
    rows = [f"{age},{age / 10}" for age in range(1000, 1040)]
    slope = opened_text(tmp_path, "Year (BP),d18O", *rows).qr.trend(0.5)["slope"]
    assert slope.item() == pytest.approx(-1)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["year,month,day,hour,t", "2000,1,1,0900,1", "2000,1,2,0900,2"], "no hour"),
        (
            [
                "year,Oct,Nov,Dec,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep",
                "2000" + ",1" * 12,
                "2001" + ",2" * 12,
            ],
            "January to December",
        ),
    ],
)
def test_times_that_would_be_misplaced_are_refused(tmp_path, lines, message):
    with pytest.raises(xqr.InputError, match=message):
        opened_text(tmp_path, *lines)
