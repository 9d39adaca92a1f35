import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from xarray.testing import assert_allclose

import xqr
from tests.synthetic import dates, index_and_rain
from xqr.core import eigen
from xqr.core.pca import principal_components, signs
from xqr.methods.modes import stacking

pytestmark = pytest.mark.filterwarnings("ignore:::xeofs")


def waves(times=40, shape=(7, 9), seed=0, name="sst"):
    """A synthetic field whose modes have clearly different variances."""
    rng = np.random.default_rng(seed)
    series = rng.normal(size=(times, 8)) * 0.6 ** np.arange(8)
    values = np.tensordot(series, rng.normal(size=(8, *shape)), 1)
    values += 280 + 0.02 * rng.normal(size=values.shape)
    coords = {
        "time": dates(periods=times, freq="MS"),
        "lat": np.linspace(-75, 60, shape[0]),
        "lon": np.linspace(0, 320, shape[1]),
    }
    return xr.DataArray(values, coords, name=name, attrs={"units": "K"})


@pytest.mark.parametrize("standardize", [False, True])
def test_agrees_with_xeofs(standardize):
    from xeofs.single import EOF

    field = waves()
    field[:, 2, 3] = np.nan
    peer = EOF(4, use_coslat=True, standardize=standardize, solver="full").fit(field, "time")
    model = field.qr.pca(4, standardize=standardize)
    for ours, theirs in (
        (model["patterns"], peer.components()),
        (model["scores"], peer.scores()),
        (model["explained_variance_ratio"], peer.explained_variance_ratio()),
        (model.qr.inverse_transform(), peer.inverse_transform(peer.scores())),
    ):
        np.testing.assert_allclose(ours, theirs.transpose(*ours.dims), atol=1e-8)


def test_agrees_with_xeofs_on_real_sea_temperature(real_data):
    from xeofs.single import EOF

    sst = xqr.open_dataset(real_data / "fields" / "sst.nc")
    peer = EOF(5, use_coslat=True, solver="full").fit(sst["sst"].astype(float), "time")
    model = sst.qr.pca(modes=5)
    theirs = peer.components().reindex_like(sst).transpose("mode", ...)
    np.testing.assert_allclose(model["patterns"], theirs, atol=1e-6)


@settings(max_examples=30)
@given(st.integers(2, 30), st.integers(1, 30), st.integers(-8, 5), st.integers(0, 99))
def test_the_decomposition_is_the_svd(rows, columns, power, seed):
    matrix = np.random.default_rng(seed).normal(size=(rows, columns)) * 10.0**power
    matrix -= matrix.mean(axis=0)
    scores, patterns, lengths = principal_components(matrix, 99)
    assert len(lengths) == min(rows - 1, columns)
    np.testing.assert_allclose(lengths, np.linalg.svd(matrix)[1][: len(lengths)], rtol=1e-7)
    np.testing.assert_allclose(scores @ patterns, matrix, atol=1e-9 * 10.0**power)
    assert (signs(patterns) == 1).all()


@pytest.mark.parametrize("decay", [1.0, 0.9, 0.0])
def test_iterating_gives_the_direct_answer(monkeypatch, decay):
    rng = np.random.default_rng(1)
    matrix = (rng.normal(size=(260, 300)) * decay ** np.arange(300)) @ rng.normal(size=(300, 300))
    direct = principal_components(matrix, 3)
    monkeypatch.setattr(eigen, "_DIRECT_SIDE", 10)
    for found, expected in zip(principal_components(matrix, 3), direct, strict=True):
        np.testing.assert_allclose(found, expected, atol=1e-6 * np.abs(expected).max())


@pytest.mark.parametrize("modes", [3, 0.95])
@pytest.mark.parametrize(
    ("chunks", "band", "most"),
    [
        ({"lat": 5}, 256e6, 3),
        ({"time": 30}, 256e6, 3),
        ({"time": 30}, 1e3, 14),
        ({"time": 40, "lat": 8, "lon": 10}, 1e3, 14),
    ],
)
def test_chunked_input_is_read_in_bounded_passes(monkeypatch, chunks, band, most, modes):
    monkeypatch.setattr(stacking, "_LOAD_BYTES", 0)
    monkeypatch.setattr(eigen, "_BAND_BYTES", band)
    field = waves(120, (15, 20))
    field[:, 0] = np.nan
    reads = []

    def read(block):
        reads.append(block.size)
        return block

    lazy = field.chunk(chunks)
    lazy = lazy.copy(data=da.map_blocks(read, lazy.data, meta=lazy.data._meta))
    model = lazy.qr.pca(modes)
    assert sum(reads) <= most * field.size
    assert_allclose(model, field.qr.pca(modes), atol=1e-6)
    assert_allclose(model.qr.transform(lazy), model["scores"], atol=1e-8)


def test_modes_by_variance_are_the_fewest_that_reach_it():
    shares = waves().qr.pca(0.95)["explained_variance_ratio"].values
    assert shares[:-1].sum() < 0.95 <= shares.sum()


def test_all_modes_rebuild_the_field_with_poles_and_constant_cells():
    field = waves(12).assign_coords(lat=np.linspace(-90, 90, 7))
    field[:, 3, 3] = 0.1
    for standardize in (False, True):
        model = field.qr.pca(11, standardize=standardize)
        assert_allclose(model.qr.inverse_transform(), field, atol=1e-6)
        assert (model["patterns"][:, 3, 3] == 0).all()


def test_scores_feed_fit_and_new_scores_its_prediction(tmp_path):
    _, rain = index_and_rain()
    field = waves().assign_coords(time=rain["time"])
    field[:30].qr.pca(2).to_netcdf(tmp_path / "pca.nc")
    modes = xr.load_dataset(tmp_path / "pca.nc")
    model = rain.qr.fit(modes["scores"])
    assert list(model["term"].values) == ["intercept", "scores[mode=1]", "scores[mode=2]"]
    prediction = model.qr.predict(modes.qr.transform(field))
    assert_allclose(prediction[:, :30], model.qr.predict(modes))
    assert prediction[:, 30:].notnull().all()


def test_transform_recognises_the_grid_respelled_and_a_single_time():
    field = waves()
    model = field.qr.pca(3)
    other = field.assign_coords(lon=(field["lon"] + 180) % 360 - 180).sortby("lon")
    other = other.isel(lat=slice(None, None, -1)).rename(lat="latitude").transpose("lon", ...)
    assert_allclose(model.qr.transform(other.rename("renamed")), model["scores"])
    assert_allclose(model.qr.transform(field[5]), model["scores"][5:6])


def test_selections_of_a_model():
    field = waves()
    model = field.qr.pca(3)
    assert_allclose(model.sel(mode=2).qr.transform(field), model["scores"].sel(mode=[2]))
    whole = model.qr.inverse_transform()
    assert_allclose(model.isel(lat=2, lon=[1]).qr.inverse_transform(), whole.isel(lat=2, lon=[1]))
    first = model.qr.inverse_transform(model["scores"].sel(mode=1))
    assert_allclose(first, field.qr.pca(1).qr.inverse_transform())
    assert model.qr.inverse_transform(model["scores"].chunk(time=5)).chunks is not None
    with pytest.raises(xqr.InputError, match="every cell"):
        model.isel(lat=[0, 1]).qr.transform(field)


def test_a_mask_equals_missing_cells_and_weights_replace_areas():
    field = waves()
    north = field["lat"] > 0
    assert_allclose(
        field.qr.pca(2, mask=north)["patterns"], field.where(north).qr.pca(2)["patterns"]
    )
    plain = np.linalg.svd((field - field.mean("time")).values.reshape(40, -1))[1]
    np.testing.assert_allclose(field.qr.pca(2, weights=False)["score_std"], plain[:2] / 39**0.5)
    assert_allclose(field.qr.pca(2, weights=np.cos(np.radians(field["lat"]))), field.qr.pca(2))


@pytest.mark.parametrize("same_grid", [True, False])
def test_several_variables(same_grid):
    other = 1e5 * waves(shape=(7, 9) if same_grid else (3, 4), seed=1, name="slp")
    other = (other if same_grid else other.rename(lat="Y", lon="X")).assign_attrs(units="Pa")
    data = xr.merge([waves(), other])
    model = data.qr.pca(39, standardize="variable")
    assert_allclose(model.qr.inverse_transform(model.qr.transform(data[["slp", "sst"]])), data)
    rescaled = data.assign(slp=data["slp"] / 100).qr.pca(39, standardize="variable")
    assert_allclose(rescaled["scores"], model["scores"])
    assert model["loadings_slp"].attrs["units"] == "Pa"
    if same_grid:
        assert model["patterns"].dims == ("mode", "variable", "lat", "lon")
    assert_allclose(data.qr.pca(2, target="sst"), waves().qr.pca(2))
    with pytest.raises(xqr.InputError, match="lacks 'slp'"):
        model.qr.transform(data["sst"])


def test_stray_gaps_are_counted_and_filled_with_the_mean():
    field = waves()
    field[3, 1, 1] = field[4, 1, 1] = np.inf
    field[:20, 2, 2] = np.nan
    with pytest.warns(xqr.FitWarning, match="2 missing values .* 1 cells") as caught:
        model = field.qr.pca(2)
    assert (len(caught), model["n_filled"], model["n_dropped"]) == (1, 2, 1)
    filled = field.where(np.isfinite(field))
    filled = filled.fillna(filled.mean("time"))
    filled[:, 2, 2] = np.nan
    assert_allclose(model["patterns"], filled.qr.pca(2)["patterns"])
    with pytest.warns(xqr.FitWarning, match="2 missing values"):
        assert_allclose(model.qr.transform(field), model["scores"])
    with pytest.warns(xqr.FitWarning, match="0 missing values .* 2 cells"):
        assert field.qr.pca(2, max_missing=0)["patterns"][:, 1, 1].isnull().all()


def test_a_time_without_data_has_no_scores():
    field = waves()
    field[7] = np.nan
    model = field.qr.pca(2)
    assert model["scores"][7].isnull().all()
    assert_allclose(model.dropna("time"), field.dropna("time").qr.pca(2))
    assert_allclose(model.qr.transform(field), model["scores"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: x.qr.pca(40), "from 1 to 39"),
        (
            lambda x: (x[:, 0, 0].drop_vars(["lat", "lon"]) * x[0].drop_vars("time")).qr.pca(2),
            "1 to 1",
        ),
        (lambda x: x.qr.pca(0), "from 1 to 39"),
        (lambda x: x.qr.pca(2.5), "share of the variance"),
        (lambda x: (0 * x + 0.1).qr.pca(), "does not vary"),
        (lambda x: (x * np.nan).qr.pca(), "0 times with data"),
        (lambda x: x.qr.pca(mask=x["lat"] > 99), "no cell"),
        (lambda x: x.qr.pca(mask=x > 0), "select from 'time'"),
        (lambda x: x.qr.pca(weights=x["lat"]), "negative"),
        (lambda x: x.qr.pca(dim="day"), "not a dimension"),
        (lambda x: x.qr.pca().qr.transform(x.assign_attrs(units="Pa")), "convert"),
        (lambda x: x.qr.pca().qr.transform(x[:, :3]), "grid"),
        (lambda x: x.qr.pca().qr.transform(x.mean("lon")), "same kind of field"),
        (lambda x: x.qr.pca(1).qr.inverse_transform(x.qr.pca(2)), "model only '1'"),
        (lambda x: x.qr.transform(x), "fitted model"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(xqr.InputError, match=message):
        call(waves())
