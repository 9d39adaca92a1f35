"""Awkward values: each is ordinary input, or gets a status or a message."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xqr
from tests.synthetic import dates, index_and_rain
from xqr.core.status import Status

LEVELS = [0.31, 0.77]  # the optimum is unique, so coefficients can be compared


def coef(y, x):
    return y.qr.fit(x, LEVELS)["coef"]


@pytest.mark.filterwarnings("ignore:.*undeclared fill value")
@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("gap", "dtype"),
    [
        *[(gap, "f4") for gap in (np.nan, -np.inf, 1e20, 9.96921e36, -1e34, 9.999e20, -9.99e8)],
        *[(gap, "f8") for gap in (1e20, np.float32(1e20), 1e15, -999.9, -9999)],
        (-9999, "i4"),
        (-32767, "i2"),
    ],
)
def test_gaps_and_undeclared_fills_are_dropped_cell_by_cell(gap, dtype, lazy):
    index, rain = index_and_rain()
    rain = (100 * rain).astype(dtype)
    rain[:5, 0, 0] = gap
    model = (rain.chunk(time=7) if lazy else rain).qr.fit(index, LEVELS)
    assert model["n_obs"].values[0, :2].tolist() == [35, 40]
    assert_allclose(model["coef"][..., 0, 0], coef(rain[5:, 0, 0], index))
    assert rain[0, 0, 0].notnull() or np.isnan(gap)


def test_huge_values_that_are_no_fills_are_data():
    index, rain = index_and_rain()
    assert_allclose(coef(1e21 * rain, index), 1e21 * coef(rain, index))


def test_masked_cells_and_missing_predictors_stay_missing_in_predictions():
    index, rain = index_and_rain()
    rain[:, 0, 0], index[3] = np.nan, np.nan
    prediction = rain.qr.fit(index).qr.predict(index)
    assert (prediction.isnull() == (rain.isnull() | index.isnull())).all()


def test_constant_dry_and_mostly_dry_cells_are_ordinary():
    index, rain = index_and_rain()
    rain[:, 0, 0], rain[:, 0, 1], rain[:28, 0, 2] = 3, 0, 0
    prediction = rain.astype(int).qr.fit(index, dither=False).qr.predict(index)
    assert_allclose(prediction[..., 0, :2], np.broadcast_to([3, 0], (3, 40, 2)), atol=1e-12)
    assert prediction.notnull().all()


@pytest.mark.parametrize(("scale", "offset"), [(1e-8, 0), (1, 1e5)])
def test_units_only_rescale_the_fit(scale, offset):
    index, rain = index_and_rain()
    found = (scale * rain + offset).qr.fit(index, LEVELS).qr.predict(index)
    assert_allclose((found - offset) / scale, rain.qr.fit(index, LEVELS).qr.predict(index))


def test_a_cubic_in_raw_years_equals_one_in_centred_years():
    rain = index_and_rain()[1]

    def fitted(origin):
        powers = xr.Dataset({f"t{k}": (rain["time"].dt.year - origin) ** k for k in (1, 2, 3)})
        return rain.qr.fit(powers, LEVELS).qr.predict(powers)

    assert_allclose(fitted(0.0), fitted(2000.0), rtol=1e-6)


def test_collinear_and_constant_predictors_are_dropped_and_flagged():
    index, rain = index_and_rain()
    x = xr.Dataset({"index": index, "twice": 2 * index, "flat": 0 * index + 1})
    with pytest.warns(xqr.FitWarning, match="collinear"):
        model = rain.qr.fit(x, LEVELS)
    assert (model["status"] == Status.DROPPED_TERMS).all()
    assert_allclose(model.qr.predict(x), rain.qr.fit(index, LEVELS).qr.predict(index))


def test_too_few_rows_give_a_status_and_one_warning():
    index, rain = index_and_rain()
    rain[1:, 0] = np.nan
    with pytest.warns(xqr.FitWarning) as caught:
        status = rain.qr.fit(index, [0.5, 0.999])["status"]
    assert len(caught) == 1
    assert (status.isel(lat=0) & Status.TOO_FEW_ROWS).all()
    assert (status.isel(lat=1) & Status.EXTREME_QUANTILE).any()


def test_new_predictors_are_matched_by_name_and_checked():
    index, rain = index_and_rain()
    x = xr.Dataset({"a": index, "b": (index**2).assign_attrs(units="mm/day")})
    model = rain.qr.fit(x)
    respelled = x[["b", "a"]].assign(b=x["b"].assign_attrs(units="mm d-1"))
    assert_allclose(model.qr.predict(respelled), model.qr.predict(x))
    with pytest.raises(xqr.InputError, match="lack 'b'"):
        model.qr.predict(x[["a"]])
    with pytest.raises(xqr.InputError, match=r"'degC'.*'K'"):
        model.qr.predict(x.assign(a=index.assign_attrs(units="degC")))


def test_the_leap_day_is_predicted_though_training_had_none():
    index, rain = index_and_rain(dates("2001-01-01", 730, "D", "noleap"), (1, 1))
    new = index_and_rain(dates("2004-02-28", 3, "D"))[0]
    assert rain.qr.fit(index, by="month").qr.predict(new).notnull().all()


@pytest.mark.parametrize("quantile", [0, 1, 95, [0.5, np.nan]])
def test_quantiles_out_of_range(quantile):
    with pytest.raises(xqr.InputError, match="between 0 and 1"):
        index_and_rain()[1].qr.trend(quantile)


def test_more_modes_than_the_rank():
    with pytest.raises(xqr.InputError, match="12"):
        index_and_rain()[1].qr.pca(modes=13)


def test_newer_models_and_other_datasets_are_refused():
    index, rain = index_and_rain()
    with pytest.raises(xqr.InputError, match="upgrade"):
        rain.qr.fit(index).assign_attrs(xqr_format=99).qr.predict(index)
    with pytest.raises(xqr.InputError, match="needs a fitted model"):
        rain.to_dataset().qr.predict(index)


def test_a_file_opened_without_decoding_is_unpacked(tmp_path):
    rain = index_and_rain()[1]
    rain[0] = np.nan
    packing = {"dtype": "int16", "scale_factor": 0.01, "add_offset": 9, "_FillValue": 77}
    rain.to_netcdf(tmp_path / "rain.nc", encoding={"rain": packing})
    raw, plain = (xr.load_dataset(tmp_path / "rain.nc", decode_cf=flag) for flag in (False, True))
    xr.testing.assert_allclose(raw.qr.trend(), plain.qr.trend())
    assert raw["rain"].dtype == np.int16


def test_axes_known_only_by_their_labels_are_the_targets_cells():
    rain = index_and_rain()[1]
    bare = rain.drop_attrs().rename("x", lat="Y", lon="X").isel(Y=slice(None, None, -1))
    assert_allclose(coef(rain, bare).sel(term="x"), 1)
    stations = rain[:, 0].rename(lon="station").assign_coords(station=list("abcd"))
    assert_allclose(coef(stations, stations.rename("x", station="site")[:, ::-1]).sel(term="x"), 1)


def test_names_that_clash_or_are_lost_get_a_message():
    index, rain = index_and_rain(dates("1991-01-01", 240, "MS"))
    model = rain.qr.fit(index, 0.5, by="season")
    with pytest.raises(xqr.InputError, match="several of the predictors are called 'index'"):
        model.qr.predict([index[:9], index[9:]])
    with pytest.raises(xqr.InputError, match="drop=True"):
        model.isel(season=0, drop=True).qr.predict(index)
    with pytest.raises(xqr.InputError, match="needs the name 'season'"):
        rain.rename(lat="season").qr.fit(index, 0.5, by="season")


@pytest.mark.parametrize("lazy", [False, True])
def test_a_target_among_its_own_predictors_is_warned_of(lazy):
    index, rain = index_and_rain()
    data = xr.Dataset({"index": index, "rain": rain.chunk() if lazy else rain})
    with pytest.warns(xqr.FitWarning, match="its own predictors"):
        data["rain"].qr.fit(data, 0.5)


def test_series_without_times_are_paired_only_if_equally_long():
    index, rain = (array.drop_vars("time") for array in index_and_rain())
    assert (rain.qr.fit(index, 0.5)["n_obs"] == 40).all()
    with pytest.raises(xqr.InputError, match="neither has a time coordinate"):
        rain.qr.fit(index[:30], 0.5)
