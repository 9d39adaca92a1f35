"""What every method must do, whatever its mathematics. The calls are listed in `tests/cases`."""

from contextlib import contextmanager
from functools import cache

import dask
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from tests.cases import all_cases
from tests.synthetic import dates, index_and_rain

CASES = all_cases()


def cases(keep=lambda case: True):
    chosen = [case for case in CASES if keep(case)]
    return pytest.mark.parametrize("case", chosen, ids=[case.name for case in chosen])


every_case = cases()
every_model = cases(lambda case: case.apply)
every_per_cell_case = cases(lambda case: case.per_cell)


def inputs(case, calendar="standard"):
    monthly = ("1981-01-01", 240, "MS") if case.monthly else ()
    return index_and_rain(dates(*monthly, calendar=calendar))


@cache
def plain_result(case):
    return case.run(*inputs(case))


@cache
def plain_use(case):
    return case.apply(plain_result(case), *inputs(case))


def arrays(result):
    if isinstance(result, xr.DataArray):
        return {"": result}
    return dict(result.data_vars)


def assert_same_numbers(found, expected):
    """Compare the numeric variables, in whatever order their dimensions are."""
    found, expected = arrays(found), arrays(expected)
    assert set(found) == set(expected)
    for name, array in expected.items():
        if array.dtype.kind in "iufb":
            values = found[name].transpose(*array.dims).values
            assert_allclose(values, array.values, rtol=1e-6, atol=1e-8, err_msg=name)


@contextmanager
def no_computing():
    def refuse(*args, **keywords):
        raise AssertionError("dask computed something, but the result should be lazy")

    with dask.config.set(scheduler=refuse):
        yield


def saved(result, path):
    """Write with plain xarray, and load with plain xarray."""
    load = xr.load_dataset if isinstance(result, xr.Dataset) else xr.load_dataarray
    if path.suffix == ".zarr":
        result.to_zarr(path, zarr_format=2)
        return load(path, engine="zarr")
    result.to_netcdf(path)
    return load(path)


def test_the_guard_notices_computing():
    with pytest.raises(AssertionError, match="should be lazy"), no_computing():
        xr.DataArray([1.0]).chunk().compute()


@every_case
def test_results_are_described(case):
    for result in [plain_result(case), *([plain_use(case)] if case.apply else [])]:
        assert "xqr" in result.attrs["history"]
        for name, array in arrays(result).items():
            assert array.attrs.get("long_name"), name
            # Coefficients of different terms have different units, so none can be given.
            unitless = array.dtype.kind not in "iuf" or "term" in array.dims
            assert unitless or array.attrs.get("units"), name


@every_case
def test_the_calendar_and_the_order_of_times_do_not_matter(case):
    index, rain = inputs(case, "noleap")
    order = np.random.default_rng(0).permutation(len(index))
    result = case.run(index[::-1], rain[order])
    result = result.sortby("time") if "time" in result.dims else result
    assert_same_numbers(result, plain_result(case))


@every_case
def test_undecoded_360_day_months_other_names_and_another_order_do_not_matter(case):
    index, rain = inputs(case)
    months = 12 * (rain["time"].dt.year - 1960) + rain["time"].dt.month - 1
    time = "time", months.values, {"units": "months since 1960-01-01", "calendar": "360"}
    names = {"time": "T", "lat": "Y", "lon": "X"}
    index = index.assign_coords(time=time).rename(time="T")
    result = case.run(index, rain.assign_coords(time=time).rename(names).transpose("X", "T", "Y"))
    result = result.rename({new: old for old, new in names.items() if new in result.dims})
    assert_same_numbers(result, plain_result(case))
    for name, array in arrays(result).items():
        if {"lat", "lon"} <= set(array.dims):
            assert array.dims.index("lon") < array.dims.index("lat"), name
            assert array["lat"].variable.equals(rain["lat"].variable)


@every_case
@pytest.mark.filterwarnings("ignore::xqr.FitWarning")
def test_dry_stations_of_whole_numbers_at_one_height_are_ordinary(case):
    index, rain = inputs(case)
    rain = rain.stack(station=["lat", "lon"]).reset_index("station").round().astype(np.int16)
    rain = rain.assign_coords(station=list("abcdefghijkl"))
    rain[:, 0], rain[:, 1] = 0, 7
    rain[:, 2] *= rain[:, 2] > 10
    result = case.run(index, rain.expand_dims(height=[2.0]))
    for name, array in arrays(result).items():
        bounded = array.dtype.kind == "f" and "length" not in name  # a trend can hold for ever
        assert not bounded or not np.isinf(array).any(), name
        if "station" in array.dims:
            assert array["station"].values.tolist() == list("abcdefghijkl"), name
            had_values = arrays(plain_result(case))[name].notnull().any()
            assert array.isel(station=slice(3, None)).notnull().any() or not had_values, name


@every_case
def test_a_packed_dataset_with_bounds_gives_the_same_and_is_left_alone(case):
    index, rain = inputs(case)
    rain.attrs |= {"valid_range": [0, 30000], "standard_name": "lwe_precipitation_rate"}
    rain.encoding = {"dtype": "int16", "scale_factor": 0.01, "_FillValue": -32767}
    data = rain.to_dataset().assign(lat_bnds=rain["lat"] + xr.DataArray([-5, 5], dims="edge"))
    data["lat"].attrs["bounds"] = "lat_bnds"
    before = data.copy(deep=True), index.copy(deep=True)
    result = case.run(index, data)
    xr.testing.assert_identical(data, before[0])
    xr.testing.assert_identical(index, before[1])
    if isinstance(plain_result(case), xr.DataArray) and isinstance(result, xr.Dataset):
        result = result["rain"]
    elif isinstance(result, xr.Dataset):
        result = result.drop_vars("lat_bnds", errors="ignore")
    assert_same_numbers(result, plain_result(case))
    for array in arrays(result).values():
        assert not {"scale_factor", "valid_range"} & {*array.attrs, *array.encoding}


@every_case
@pytest.mark.filterwarnings("ignore::xqr.FitWarning")
def test_gaps_stay_in_their_own_cells(case):
    index, rain = inputs(case)
    rain[:, 0, 0] = np.nan
    rain[[3, 17], 0, 1] = np.nan
    gappy = case.run(index, rain.copy())
    rain[[3, 17], 0, 1] = [np.inf, 9.96921e36]
    assert_same_numbers(case.run(index, rain), gappy)
    for name, array in arrays(gappy).items():
        if array.dtype.kind == "f" and {"lat", "lon"} <= set(array.dims):
            plain = arrays(plain_result(case))[name]
            had_values = plain.isel(lat=0, lon=1).notnull().any()
            assert array.isel(lat=0, lon=1).notnull().any() or not had_values, name
            if case.per_cell and "significant" not in name:  # that depends on all cells' p-values
                assert_same_numbers(array.isel(lat=[1, 2]), plain.isel(lat=[1, 2]))


@every_per_cell_case
def test_dask_is_lazy_and_equals_numpy(case):
    index, rain = inputs(case)
    with no_computing():
        result = case.run(index, rain.chunk(time=13, lat=2))
    assert any(array.chunks for array in arrays(result).values())
    assert_same_numbers(result.compute(), plain_result(case))


@cases(lambda case: not case.per_cell)
def test_dask_equals_numpy(case):
    index, rain = inputs(case)
    assert_same_numbers(case.run(index, rain.chunk(time=13, lat=2)).compute(), plain_result(case))


@every_per_cell_case
def test_one_series_equals_its_cell_of_the_grid(case):
    index, rain = inputs(case)
    result = case.run(index, rain.isel(lat=1, lon=2, drop=True))
    expected = plain_result(case).isel(lat=1, lon=2, missing_dims="ignore")
    for name, array in arrays(expected).items():
        if "significant" not in name:
            assert_same_numbers(arrays(result)[name], array)


@every_case
@pytest.mark.parametrize("name", ["result.nc", "result.zarr"])
def test_results_survive_saving(case, name, tmp_path):
    result = plain_result(case)
    loaded = saved(result, tmp_path / name)
    xr.testing.assert_equal(loaded, result)
    if case.apply:
        assert_same_numbers(case.apply(loaded, *inputs(case)), plain_use(case))


@every_model
def test_what_a_model_gives_survives_saving(case, tmp_path):
    xr.testing.assert_equal(saved(plain_use(case), tmp_path / "use.nc"), plain_use(case))


@cases(lambda case: case.apply and case.per_cell)
@pytest.mark.parametrize("cells", [{"lat": [2, 0]}, {"lat": 1, "lon": 2}], ids=["list", "scalar"])
def test_some_cells_of_a_model_still_apply(case, cells):
    index, rain = inputs(case)
    found = case.apply(plain_result(case).isel(cells), index, rain.isel(cells))
    assert_same_numbers(found, plain_use(case).isel(cells))


@every_model
def test_one_quantile_of_a_model_still_applies(case):
    model = plain_result(case)
    fitted = "coef" not in model or "quantile" in model["coef"].dims
    if not (fitted and "quantile" in model.dims and "quantile" in plain_use(case).dims):
        pytest.skip("this model has no quantiles of its own to predict")
    listed, scalar = (case.apply(model.isel(quantile=k), *inputs(case)) for k in ([-1], -1))
    assert listed["quantile"].values.tolist() == [model["quantile"].values[-1]]
    assert_same_numbers(scalar.squeeze(), listed.squeeze())
    assert listed.notnull().any()


@every_case
def test_a_grid_of_rows_and_columns_is_ordinary(case):
    index, rain = inputs(case)
    result = case.run(index, rain.rename(lat="row", lon="column"))
    if case.apply:
        case.apply(result, index, rain.rename(lat="row", lon="column"))
    names = {"row": "lat", "column": "lon"}
    result = result.rename({new: old for new, old in names.items() if new in result.dims})
    assert_same_numbers(result, plain_result(case))


@cases(lambda case: case.per_cell)
@pytest.mark.filterwarnings("error::FutureWarning")
def test_stacked_cells_give_the_same_without_a_warning(case):
    index, rain = inputs(case)
    stacked = rain.stack(cell=["lat", "lon"])
    result = case.run(index, stacked)
    if case.apply:
        case.apply(result, index, stacked)
    assert_same_numbers(result.unstack("cell"), plain_result(case).sortby(["lat", "lon"]))
