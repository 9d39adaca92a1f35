"""Files as their centres published them."""

from pathlib import Path

import iris_sample_data
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xqr
from xqr.core.reading.field import as_field
from xqr.core.reading.forecasts import at_valid_time

OND = "annual", "1982-11 to 2018-11"
MONSOON = "annual", "1991-07 to 2020-07"
FILES = [
    *[
        (f"tanzania/{name}.nc", None, *OND)
        for name in ("chirps", "flor_b01", "flor_a06", "cansipsv2")
    ],
    *[(f"india/{name}.nc", None, *MONSOON) for name in ("chirps", "cansips_ic3", "ccsm4")],
    *[(f"fields/{name}.nc", None, "monthly", "1979-01 to 2019-12") for name in ("sst", "prcp")],
    ("novisad/novisad.nc", "tmax", "daily", "1948-01-01 to 2017-12-31"),
    ("germany/stations.nc", "tmean", "daily", "1979-01-01 to 2008-12-31"),
    ("germany/era5_t2m.nc", None, "daily", "1979-01-01 to 2015-12-31"),
    ("paleo/mann2008_proxies.nc", None, "annual", "1 to 2003"),
    ("paleo/cru_means.nc", "TAveNhAn", "annual", "1856 to 2003"),
    ("paleo/cru_means.nc", "TAveNh", "monthly", "1856-01 to 2003-12"),
    ("co2/mauna_loa_annual.csv", "Mean", "annual", "1959 to 2014"),
    ("co2/cdiac_emissions.csv", "Carbon emissions from gas flaring", "annual", "1751 to 2011"),
    ("formats/era5_valid_time.nc", None, "monthly", "2005-01 to 2024-12"),
    ("formats/era5_expver_packed.nc", "t2m", "monthly", "1979-01 to 2022-04"),
    ("formats/era5_yearly/*.nc", "t2m", "monthly", "1991-01 to 1995-12"),
    ("formats/hadgem2_360day/*.nc", None, "monthly", "2224-12 to 2299-12"),
    ("formats/giss_noleap_daily.nc", None, "daily", "2046-01-01 to 2065-12-31"),
    ("formats/csm_year_zero.nc", None, "monthly", "0016-10 to 0025-01"),
    ("formats/gfdl_year_four.nc", "convection_rain", "monthly", "0004-01 to 0004-12"),
    ("formats/moorings_ragged.nc", "T_25", "daily", "2017-01-15 to 2017-04-21"),
]


@pytest.mark.filterwarnings("ignore::xqr.FitWarning")
@pytest.mark.parametrize(("name", "target", "frequency", "span"), FILES)
def test_each_file_is_understood_fitted_and_written(
    real_data, tmp_path, name, target, frequency, span
):
    with xqr.open_dataset(real_data / name) as data:
        field = at_valid_time(as_field(data, target))
        assert (field.timeline.frequency, field.timeline.span) == (frequency, span)
        few = data.isel({d: slice(None, None, n // 5 + 1) for d, n in field.cells.sizes.items()})
        few.to_netcdf(tmp_path / "few.nc")
    with xqr.open_dataset(tmp_path / "few.nc") as again:
        assert_allclose(again[field.name], few[field.name], rtol=1e-6)
        slope = again.qr.deseasonalize(target=target).qr.trend(0.5)["slope"]
    assert np.isfinite(slope).any()


@pytest.mark.parametrize(
    ("name", "target"),
    [case[:2] for case in FILES if case[0].startswith("formats/") and "*" not in case[0]],
)
@pytest.mark.filterwarnings("ignore::xqr.FitWarning", "ignore::xarray.SerializationWarning")
def test_files_opened_raw_with_xarray_give_the_same(real_data, name, target):
    with xr.open_dataset(real_data / name, decode_cf=False) as raw:
        found = raw.qr.climatology("mean", target=target)
    with xqr.open_dataset(real_data / name) as data:
        expected = data.qr.climatology("mean", target=target)
    for key in expected.data_vars:
        assert_allclose(found[key], expected[key])


def test_files_without_usable_times_open_but_cannot_be_fitted(real_data):
    with pytest.raises(xqr.InputError, match="'T850' has no time axis"):
        xqr.open_dataset(real_data / "formats/cam_unstructured.nc").qr.trend()
    with pytest.raises(xqr.InputError, match="time values of 'pre' are unusable"):
        xqr.open_dataset(real_data / "formats/regcm_broken_time.nc").qr.trend()


def test_era5_versions_and_yearly_packing_equal_plain_xarray(real_data):
    path = real_data / "formats/era5_expver_packed.nc"
    assert_allclose(xqr.open_dataset(path)["t2m"], xr.load_dataset(path)["t2m"].max("expver"))
    paths = sorted(real_data.glob("formats/era5_yearly/*.nc"))
    expected = np.concatenate([xr.load_dataset(path)["tp"] for path in paths])
    assert_allclose(xqr.open_dataset(paths)["tp"], expected)


def test_each_mooring_keeps_its_own_values(real_data):
    path = real_data / "formats/moorings_ragged.nc"
    raw, found = xr.load_dataset(path), xqr.open_dataset(path)["T_25"]
    series = np.split(raw["T_25"].values, np.cumsum(raw["rowSize"].values)[:-1])
    assert_allclose(found.sum("time"), [np.nansum(values) for values in series], rtol=1e-5)


def test_published_values_of_the_carbon_series(real_data):
    carbon = xqr.open_dataset(real_data / "co2/cdiac_emissions.csv")
    assert carbon.sel(Year=2011).to_array().values.tolist() == [
        9449,
        1760,
        3137,
        3997,
        491,
        63,
        1.35,
    ]


def test_monthly_files_of_an_ocean_model_whose_counter_is_not_the_time():
    data = xqr.open_dataset(Path(iris_sample_data.path) / "NEMO" / "*.nc")
    assert as_field(data).timeline.span == "2015-01 to 2015-03"


@pytest.mark.parametrize(
    ("name", "variable", "shape", "start", "first", "gaps"),
    [
        ("cpt_grid_obs.tsv", "prate", (42, 33, 30), "JJAS 1979", 21.0537, 0),
        ("cpt_grid_hindcast.tsv", "prec", (42, 33, 30), "JJAS 1980", 19.4015, 0),
        ("cpt_station_jun.tsv", "prcp", (36, 59), "1960-06", 2.7, 76),
        ("cpt_index_eof.txt", "X scores", (41, 5), "JJAS 1980", -16.433205, 0),
        ("ecad_TG_STAID000007.txt", "TG", (29373,), "1942-06-01", 10.2, 0),
        ("ghcnd_elements_long.csv", "TMAX", (401,), "2014-01-01", 0.6, 0),
        ("gsom_USW00094728.csv", "TMAX", (1850,), "1869-01", 4.17, 2),
        ("eccc_climate-daily.csv", "TOTAL_RAIN", (10000,), "1925-11-01", 0, None),
        ("metoffice_oxford.txt", "tmax", (2016,), "1853-01", 8.4, 0),
        ("climpact_sydney.txt", "tmax", (29220,), "1936-01-01", 23.7, 58),
        ("wass2s_daily_prcp_stations.csv", None, (16922, 14), "1979-02-01", 0, None),
        ("psl_nina34.data", None, (816,), "1948-01", np.nan, 34),
        ("psl_pdo.data", None, (792,), "1948-01", -0.11, 1),
        ("cpc_oni.ascii.txt", "ANOM", (903,), "DJF 1949/50", -1.53, 0),
        ("cpc_soi.txt", "standardized_data", (960,), "1951-01", 1.5, None),
        ("gistemp_GLB.csv", None, (1740,), "1880-01", -0.17, 10),
        ("nsidc_sea_ice.xlsx", "NH-Extent", (564,), "1978-01", np.nan, 14),
    ],
)
def test_text_files_have_their_published_values(
    real_data, name, variable, shape, start, first, gaps
):
    field = as_field(xqr.open_dataset(real_data / "text" / name), variable)
    assert (field.data.shape, field.timeline.label(0)) == (shape, start)
    assert_allclose(field.data.values.flat[0], first)
    assert gaps in (None, field.data.isnull().sum())


def test_ghcn_loses_only_its_flagged_days(real_data):
    tmax = xqr.open_dataset(real_data / "text/ghcnd_JA000047778.dly")["TMAX"]
    tmax = tmax.sel(time=slice("1953-01-01", "2025-04-30"))
    assert (tmax.size, tmax[0], tmax.isnull().sum()) == (26418, 13.9, 3413 + 9)


@pytest.mark.filterwarnings("ignore:.*seasonal cycle")
@pytest.mark.parametrize(
    ("name", "slope"), [("metoffice_oxford.txt", 0.0656), ("climpact_sydney.txt", 0.2096)]
)
def test_published_median_slopes(real_data, name, slope):
    model = xqr.open_dataset(real_data / "text" / name).qr.trend(0.5, target="tmax")
    assert model["slope"] == pytest.approx(slope, abs=5e-5)


def test_a_lagged_ensemble_in_grib(real_data):
    data = xqr.open_dataset(real_data / "formats/c3s_ukmo_monthly.grib")
    assert data["t2m"].shape == (28, 2, 3, 6, 11)
    assert data["t2m"].values.flat[0] == pytest.approx(274.2741)
    spans = [at_valid_time(as_field(data.isel(forecastMonth=k))).timeline.span for k in (0, 2)]
    assert spans == ["2016-01 to 2016-02", "2016-03 to 2016-04"]
