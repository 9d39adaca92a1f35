"""Tables as services export them: bad cells, no header, many stations, and large sizes."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy import nan
from numpy.testing import assert_allclose, assert_array_equal

import xqr
from tests.io import samples
from xqr.io.text import grid, moments

YEARS = np.arange(1981, 2011)


def rising(slope, header="year,t"):
    return f"{header}\n" + "".join(f"{year},{slope * (year - 1980) / 10:.6f}\n" for year in YEARS)


@pytest.mark.parametrize("bad", ["<31", "nil", "T", "12.5*"])
def test_a_bad_cell_matters_once_its_column_is_used(opened, bad):
    rows = (f"{year},{year / 10},{bad if year % 3 else year + 0.5}\n" for year in YEARS)
    data = opened("year,t,gust\n" + "".join(rows))
    assert data.qr.trend(0.5, target="t")["slope"] == pytest.approx(1)
    assert data["gust"][0] == bad
    for use in (
        lambda: data.qr.trend(target="gust"),
        lambda: data["gust"].qr.trend(),
        lambda: data["t"].qr.fit(data[["gust"]]),
        lambda: data["t"].qr.fit(data.rename(t="other")),
    ):
        with pytest.raises(xqr.InputError, match=r"line 2: .* in the column 'gust'"):
            use()
    with pytest.raises(xqr.InputError, match="several variables"):
        data.qr.trend()


def test_a_bad_cell_in_one_of_several_files(save):
    paths = [save("year,a,b\n2000,1,2\n2001,1,2", "1"), save("year,a,b\n2002,1,2\n2003,1,x", "2")]
    with pytest.raises(xqr.InputError, match=r"2, line 3: 'x'"):
        xqr.open_dataset(paths).qr.trend(target="b")


def test_remarks_errors_empty_rows_and_serial_dates(opened):
    data = opened("date,t\n36526,1.5\n36527,#DIV/0!\n,\n36528,2.5,checked twice\n,\n,\n")
    assert_array_equal(data["t"], [1.5, nan, 2.5])
    assert_array_equal(data["date"], pd.date_range("2000-01-01", periods=3))


def test_serial_dates_under_a_vaguer_name_are_a_guess(opened, warns_once):
    warns_once("Excel's days.*2000-01-01", opened, "time,t\n36526,1\n36527,2")


@pytest.mark.parametrize(
    "text",
    [
        "year,t,flag\n2000,1.5,ok\n2001,1,5,ok\n2002,2,ok",
        "year site t\n2000 Bonn 1\n2001 New York 2",
    ],
)
def test_a_row_that_has_slipped_is_no_remark(opened, text):
    with pytest.raises(xqr.InputError, match="line 3: there are 4 values but 3 names"):
        opened(text)


@pytest.mark.parametrize(
    ("step", "spelling"),
    [("MS", "%Y %m"), ("D", "%Y %m %d"), ("6h", "%Y %m %d %H"), ("D", "%Y %j"), ("MS", "%Y.%m")],
)
def test_the_parts_of_a_date_need_no_header(opened, step, spelling):
    times = pd.date_range("2000-01-01", periods=400, freq=step)
    data = opened("".join(f"{time:{spelling}} 0.5\n" for time in times))
    assert_array_equal(data["time"], times)
    assert len(data) == 1


def test_no_message_advises_keeping_one_of_many_rows(save):
    path = save("year,week,t\n" + "".join(f"{y},{k},{k}.5\n" for y in YEARS for k in range(52)))
    for use in (
        xqr.open_dataset(path)["t"].qr.trend,
        lambda: xqr.open_dataset([path, save(rising(1), "b")]),
    ):
        with pytest.raises(xqr.InputError, match="tell them apart") as caught:
            use()
        assert "keep" not in str(caught.value).replace(str(path), "")


def test_a_repeated_header_is_a_new_page_or_a_new_table(opened, warns_once):
    lines = rising(1).splitlines(True)
    assert opened("".join([*lines[:9], lines[0], *lines[9:]])).sizes == {"year": 30}
    data = opened(rising(1) + "\nSecond\n" + rising(2, "year,rain"))
    assert data["rain"][9] == 2 * data["t"][9] == 2
    two = warns_once("taken for a station", opened, f"Here\n{rising(1)}There\n{rising(2)}")
    assert two["t"].sel(year=1990).to_series().to_dict() == {"here": 1, "there": 2}


def columns(*names):
    rows = (f"{year},{year / 10},{year / 5}\n" for year in YEARS)
    return ",".join(["year", *names]) + "\n" + "".join(rows)


def test_columns_headed_by_ids_are_fitted_in_one_call(opened):
    data = opened(columns("004410", "X200012"))
    assert list(data) == ["004410", "X200012"]
    slopes = data.qr.deseasonalize().qr.trend(0.5)["slope"].squeeze()
    assert slopes.to_series().to_dict() == pytest.approx({"004410": 1, "X200012": 2})


def test_columns_headed_by_names_are_stations_if_the_user_or_their_positions_say_so(opened):
    text = columns("Hill", "Vale")
    with pytest.raises(xqr.InputError, match="stations=True"):
        opened(text).qr.trend()
    assert_allclose(opened(text, stations=True).qr.trend(0.5)["slope"], [[1, 2]])
    model = opened(text.replace("Vale\n", "Vale\nLON,30,31\nLAT,5,6\n")).qr.trend(0.5)
    assert model["lat"].to_series().to_dict() == {"Hill": 5, "Vale": 6}


def test_plain_files_at_the_same_times_are_stations(save, warns_once):
    paths = [save(rising(1), "hill.csv"), save(rising(2), "007.csv")]
    data = warns_once("stations=True", xqr.open_dataset, paths)
    xr.testing.assert_identical(data, xqr.open_dataset(paths, stations=True))
    slopes = data.qr.trend(0.5)["slope"].squeeze().to_series().to_dict()
    assert slopes == pytest.approx({"hill": 1, "007": 2})
    assert xqr.open_dataset(paths, keep="last")["t"][9] == 2


def test_a_revised_record_is_no_second_station(save):
    paths = [save(rising(1), "old"), save(rising(1).replace("3.000000", "3.5"), "new")]
    with pytest.raises(xqr.InputError, match=r"overlap.*keep="):
        xqr.open_dataset(paths)


def test_files_that_name_their_station_lie_side_by_side(save):
    other = samples.dly_line(200003, "TMAX", [77], station="ZZ000000002")
    later = samples.dly_line(200005, "TMAX", [88]) + samples.dly_line(200005, "SNOW", [0])
    data = xqr.open_dataset([save(samples.DLY, "a"), save(other, "b"), save(later, "c")])
    firsts = data["TMAX"].sel(time=["2000-02-01", "2000-03-01", "2000-05-01"])
    assert_array_equal(firsts, [[10.1, nan], [nan, 7.7], [8.8, nan]])
    assert data["SNOW"].units == "mm"


def test_positions_go_with_their_files(save):
    other = samples.MET_OFFICE.replace("Testville", "Otherton").replace("50.6", "55.0")
    data = xqr.open_dataset([save(samples.MET_OFFICE, "a"), save(other, "b")])
    assert data["lat"].to_series().to_dict() == {"Testville": 50.6, "Otherton": 55}


def test_months_across_for_several_stations(opened):
    header = "station,year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec\n"
    data = opened(header + "A,2000" + ",1" * 12 + "\nB,2000" + ",2" * 12)
    assert_array_equal(data["sample"], [[1, 2]] * 12)


@pytest.mark.parametrize("large", [0, 10**9])
def test_blank_cells_between_spaces_are_found_by_their_places(opened, monkeypatch, large):
    monkeypatch.setattr(grid, "LARGE_BYTES", large)
    data = opened(
        "# year  tmax  tmin rain\n2000    10.5   3.4  1.0\n2001           3.5  0.0\n2002     9.0"
    )
    assert_array_equal(data.to_array(), [[10.5, nan, 9], [3.4, 3.5, nan], [1, 0, nan]])
    assert list(data) == ["tmax", "tmin", "rain"]


@pytest.mark.parametrize("large", [0, 10**9])
@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["X1  1990  10.5   2.5", "X1  1991         3.5  estimated"], [[10.5, nan], [2.5, 3.5]]),
        (["X1  1990  10.5", "X1  1991        22.5"], [[10.5, nan], [nan, 22.5]]),
        (["X1  1990         1.5", "X1  1991         2.5"], [[nan, nan], [1.5, 2.5]]),
    ],
)
def test_blanks_that_the_count_of_cells_hides(opened, monkeypatch, large, rows, expected):
    monkeypatch.setattr(grid, "LARGE_BYTES", large)
    assert_array_equal(opened("\n".join(["id  year   old   new", *rows])).to_array(), expected)


def test_a_station_that_is_named_only_once_is_refused(opened):
    with pytest.raises(xqr.InputError, match="station in every row"):
        opened("station,year,t\nA,1990,1\n,1991,2\n,1992,2\nB,1993,3\n,1994,4\n,1995,5")


def test_yearly_files_with_other_stations(save):
    later = samples.GHCN_ROWS.replace("2000", "2001").replace("ZZ000000001", "ZZ0lower003")
    data = xqr.open_dataset([save(samples.GHCN_ROWS, "2000"), save(later, "2001")])
    assert_array_equal(data["TMAX"][::2], [[-1.5, nan, nan], [nan, nan, -1.5]])
    assert data["TMAX"].units == "degC"


def test_a_short_row_that_is_not_lined_up_is_a_guess(opened, warns_once):
    warns_once("line 3: this row lacks", opened, "year a b\n2000 10.5 3\n2001 4.25555\n2002 1 2")


def test_tables_under_other_titles_are_not_silently_one_record(opened, warns_once):
    text = "Hill\nyear,t\n2000,1\n2001,2\nVale\nyear,t\n2002,5\n2003,6"
    warns_once("parts of one record", opened, text)
    assert opened(text, stations=True)["t"].count("year").values.tolist() == [2, 2]
    assert opened(text.replace("Hill", "Page 1").replace("Vale", "Page 2")).sizes == {"year": 4}


@pytest.mark.parametrize(("before", "after"), [("", ""), ("", "YEAR"), ("Year", "Year")])
def test_months_across_with_totals_or_without_a_name_for_the_years(opened, before, after):
    header = f"{before} Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec {after}\n"
    rows = (f"{year}{' 1.5' * 12} {after and 18.5}\n" for year in (2000, 2001))
    assert opened(header + "".join(rows))["sample"].values.tolist() == [1.5] * 24


@pytest.mark.parametrize(
    "header", ["STATIONS_ID;MESS_DATUM_BEGINN;t", "# STN;YYYYMMDD;t", "wmo_id;date;t"]
)
def test_a_station_number_is_no_year(opened, header):
    data = opened(f"{header}\n1048;20000101;1\n1048;20000201;2")
    assert data[data["t"].dims[0]].dt.month.values.tolist() == [1, 2]


@pytest.mark.parametrize(
    "text",
    [
        "time,rain\n1981-06/09,18\n1982-06/09,20",
        "year,rain\n2000-01,1\n2001-02,2\n2002-03,3",
        "station,1981,1982\n1001,1.5,2.5\n1002,3.5,4.5",
    ],
)
def test_seasons_and_ids_are_not_taken_for_dates(opened, text):
    with pytest.raises(xqr.InputError, match="write"):
        opened(text)


def test_a_years_rain_and_a_closing_mean(opened):
    assert opened("year,mm\n1991,181\n1992,200\n1991-1992,190")["mm"].values.tolist() == [181, 200]


LATE = {
    "ids that turn into numbers": ("A1,2000-01-01,1.5,2\n", "004410,2000-01-02,2.5,3\n"),
    "a late word": ("A,2000-01-01,1.5,2\n", "B,2000-01-02,<31,3\n"),
    "late gaps": ("A,2000-01-01,1.5,2\n", "NA,2000-01-02,#DIV/0!,--\n"),
    "a late remark": ("A,2000-01-01,1.5,2\n", "B,2000-01-02,1,3,checked,twice\n"),
    "late thousands": ("A,2000-01-01,1.5,2\n", 'B,2000-01-02,"1,234",3\n'),
    "a footer": ("A,2000-01-01 06:00,1.5,2\n", 'B,2.1.2000,1,3\n\n# a "note\nSource: none\n'),
    "an accent": ("A,20000101,1.5,2\n", "Zürich,20000102,1e3,3\n"),
    "a late date that is none": ("A,2000-01-01,1.5,2\n", "B,2000-02-30,1,3\nA,2000-01-01,1.5,2\n"),
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252"])
@pytest.mark.parametrize("case", [*LATE, *samples.TEXTS])
def test_the_quick_way_for_large_files_gives_the_same(case, encoding, opened, monkeypatch):
    def outcome():
        try:
            return opened(text.replace("\n", "\r\n").encode(encoding))
        except xqr.InputError as error:
            return xr.Dataset(attrs={"error": str(error)})

    text = samples.TEXTS.get(case) or "station,date,a,b\n" + 4000 * LATE[case][0] + LATE[case][1]
    careful = outcome()
    monkeypatch.setattr(grid, "LARGE_BYTES", 0)
    monkeypatch.setattr(moments, "_MANY", 0)
    xr.testing.assert_identical(outcome(), careful)
