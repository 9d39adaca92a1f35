import numpy as np
import pytest
import xarray as xr

import xqr
from tests.outreach_oracle import annual, bending, polynomial_band
from tests.synthetic import dates, index_and_rain
from xqr.core.status import Status


@pytest.fixture(scope="module")
def model():
    return annual(bending()).qr.outreach(20)


def scenarios_around(model):
    band = model.qr.wedge(horizon=30).isel(year=slice(1, None))
    ahead, trend = band["ahead"], band["trend"]
    paths = {
        "inside": trend,
        "above": trend.where(ahead < 2, band["upper"] + 0.01),
        "below_later": trend.where(ahead < 29, band["lower"] - 0.01),
        "unknown": trend * np.nan,
    }
    return xr.Dataset(paths).drop_vars("ahead")


def test_the_wedge_is_statsmodels_interval_out_to_the_expected_length(model):
    wedge, steps = model.qr.wedge(), round(float(model["expected_length"]))
    assert steps > 1
    assert wedge["year"].values.tolist() == list(range(2010, 2011 + steps))
    expected = polynomial_band(np.arange(1991, 2011), bending()[-20:], wedge["year"].values, 2010)
    np.testing.assert_allclose(np.column_stack([wedge["lower"], wedge["upper"]]), expected)


def test_an_earlier_wedge_ends_with_its_width(model):
    wedge, stage = model.qr.wedge(start=1980), model.sel(year=1980)
    assert wedge["year"].values[[0, -1]].tolist() == [1980, 1980 + stage["length"]]
    assert float((wedge["upper"] - wedge["lower"])[-1]) == pytest.approx(float(stage["width"]))


def test_each_cell_has_its_own_length():
    field = xr.concat([annual(bending(seed=seed)) for seed in range(5)], "cell")
    model = field.qr.outreach(20)
    steps = model.qr.wedge()["upper"].count("year") - 1
    np.testing.assert_array_equal(steps, model["expected_length"].round())
    assert len(np.unique(steps)) > 1


def test_a_wedge_that_was_never_falsified_is_as_long_as_the_record():
    wedge = annual(np.arange(30.0)).qr.outreach().qr.wedge()
    np.testing.assert_allclose(wedge["upper"], np.arange(29, 60), atol=1e-8)


@pytest.mark.parametrize("calendar", ["standard", "360_day", "noleap"])
@pytest.mark.parametrize("freq", ["YS-JUL", "YE", "5YS", "MS", "ME", "QS", "D", "6h"])
def test_dates_go_on_in_the_records_calendar(tmp_path, freq, calendar):
    time = dates("1901-02-01", 45, freq, calendar)
    noise = np.random.default_rng(0).normal(size=45)
    xr.DataArray(noise, {"time": time})[:30].qr.outreach(10).to_netcdf(tmp_path / "model.nc")
    with xr.open_dataset(tmp_path / "model.nc") as model:
        assert (model.qr.wedge(horizon=15)["time"].values == time.values[29:]).all()
        jump = xr.DataArray(np.repeat([np.nan, 1e3], [33, 12]), {"time": time})
        wedge = model.qr.wedge(jump)
    assert (wedge["exit_step"], wedge["side"]) == (4, 1)
    if calendar == "standard":
        assert wedge["exit_time"].values == time.values[33]
    else:
        assert int(wedge["exit_time"]) == time[33].year


def test_scenarios_leave_when_and_where_they_should(model, tmp_path):
    wedge = model.qr.wedge(scenarios_around(model))
    assert wedge["scenario"].values.tolist() == ["inside", "above", "below_later", "unknown"]
    np.testing.assert_array_equal(wedge["exit_step"], [np.inf, 2, 29, np.nan])
    np.testing.assert_array_equal(wedge["exit_time"], [np.nan, 2012, 2039, np.nan])
    np.testing.assert_array_equal(wedge["side"], [0, 1, -1, np.nan])
    np.testing.assert_array_equal(wedge["leaves_early"], [0, 1, 0, np.nan])
    wedge.to_netcdf(tmp_path / "wedge.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "wedge.nc"), wedge)


def test_scenarios_are_paired_by_date_not_by_row(model):
    sparse = scenarios_around(model)["above"].sel(year=[2030, 2020, 2015])
    dated = xr.DataArray(
        sparse.values, {"time": [np.datetime64(f"{y}-07") for y in sparse.year.values]}
    )
    assert model.qr.wedge(dated)["exit_time"] == 2015


def test_gridded_scenarios_are_matched_to_the_cells():
    rain = index_and_rain()[1]
    model = rain.qr.outreach(20)
    future = model.qr.wedge(horizon=3)["trend"].copy()
    future[2, 0, 1] = -99
    wedge = model.qr.wedge(future.isel(lat=slice(None, None, -1)).chunk())
    assert np.argwhere(wedge["side"].transpose("lat", "lon").values).tolist() == [[0, 1]]
    assert model.isel(lat=0, lon=1).qr.wedge(future)["exit_step"] == 2


def test_predict_gives_the_band_at_any_times(model):
    band, wedge = model.qr.predict([2012, 2020]), model.qr.wedge(horizon=10).isel(year=[2, 10])
    np.testing.assert_allclose(band["quantile"], [0.025, 0.5, 0.975])
    np.testing.assert_allclose(band, wedge[["lower", "trend", "upper"]].to_dataarray())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scenarios": annual(np.ones(5), 1990)}, "no time after the record"),
        ({"scenarios": annual(np.ones(5), 2011).assign_attrs(units="ppm")}, "convert it"),
        ({"scenarios": xr.DataArray(np.ones(9), {"time": dates("2011", 9, "MS")})}, "monthly"),
        ({"scenarios": [1, 2, 3]}, "expected an xarray"),
        ({"horizon": -1}, "horizon must be"),
        ({"start": 1900}, "one time of the record"),
        ({"start": 1955}, "no window"),
    ],
)
def test_bad_input_is_explained(model, options, message):
    with pytest.raises(xqr.InputError, match=message):
        model.qr.wedge(**options)


def test_only_an_outreach_has_a_wedge():
    with pytest.raises(xqr.InputError, match="needs a fitted model"):
        annual(bending()).qr.wedge()


def test_a_station_that_starts_late_has_the_wedge_that_it_has_alone():
    series = annual(bending(80))
    late = series.where(series["year"] > 1970)
    among, alone = xr.concat([series, late], "cell").qr.outreach(20), late[20:].qr.outreach(20)
    xr.testing.assert_equal(among["length"][:, 1].dropna("year"), alone["length"])
    xr.testing.assert_allclose(among.isel(cell=1).qr.wedge()["upper"], alone.qr.wedge()["upper"])


@pytest.mark.parametrize("options", [{}, {"trend": "nadaraya_watson", "expanding": False}])
def test_a_cell_without_a_wedge_has_a_status(options):
    series = annual(bending())
    stopped = xr.concat([series.where(series["year"] <= last) for last in (1992, 1993)], "cell")
    with pytest.warns(xqr.FitWarning, match="too few rows"):
        model = stopped.qr.outreach(20, **options)
    assert model["status"].values.tolist() == [Status.TOO_FEW_ROWS, 0]
    for values in (model["expected_length"], model.qr.wedge(horizon=0)["upper"][0]):
        assert values.isnull().values.tolist() == [True, False]


def test_time_keeps_its_standard_name_and_a_year_names_a_start():
    marks = {"standard_name": "time", "axis": "T"}
    model = xr.DataArray(
        bending(), {"time": ("time", dates("1951", 60, "YS"), marks)}
    ).qr.outreach()
    assert model.qr.wedge()["time"].attrs == marks | {"long_name": "time"}
    assert model.qr.wedge(start=1980)["time"].dt.year[0] == 1980


def test_a_model_keeps_its_wedge_when_one_window_is_selected(model):
    xr.testing.assert_equal(model.sel(year=1990).qr.wedge(), model.qr.wedge())


def test_quantiles_can_be_the_cells(model):
    wedge = annual(bending()).expand_dims(quantile=[0.1, 0.9]).qr.outreach(20).qr.wedge()
    np.testing.assert_allclose(wedge["upper"].sel(quantile=0.9), model.qr.wedge()["upper"])


@pytest.mark.parametrize(("name", "attrs"), [("time", {"units": "years BP"}), ("years_BP", {})])
def test_years_before_present_count_down(model, name, attrs):
    series = xr.DataArray(bending(), {name: (name, np.arange(559, 499, -1), attrs)})
    found = series.qr.outreach(20, dim=name)
    wedge = found.qr.wedge(horizon=2)
    assert wedge[name].values.tolist() == [500, 499, 498]
    np.testing.assert_allclose(wedge["upper"], model.qr.wedge(horizon=2)["upper"])
    assert found.qr.wedge(wedge["upper"] + 1, dim=name)["exit_time"] == 499


def test_irregular_numbers_are_no_steps():
    times = np.random.default_rng(0).random(60).cumsum()
    with pytest.raises(xqr.InputError, match="irregular"):
        xr.DataArray(bending(), {"time": times}).qr.outreach(20)
