import numpy as np
import pytest
import xarray as xr
from xarray.testing import assert_allclose

import xqr
from tests.methods.modes.test_pca import waves
from tests.seasonal import rain_and_hindcast
from xqr.methods.modes import stacking

pytestmark = pytest.mark.filterwarnings("ignore:::xeofs")


@pytest.fixture
def pair():
    x, y = waves(), waves(shape=(5, 4), name="rain").assign_attrs(units="mm")
    return x, y.copy(data=y.values + waves(shape=(5, 4), seed=3).values)


def test_agrees_with_xeofs(pair):
    from xeofs.cross import CCA

    peer = CCA(3, use_coslat=True, n_pca_modes=[5, 4], solver="full", random_state=0)
    peer.fit(*pair, "time")
    model = pair[0].qr.cca(pair[1], 3, x_modes=5, y_modes=4)
    np.testing.assert_allclose(model["correlation"], xr.corr(*peer.scores(), "time"), atol=1e-6)
    for side, scores, patterns in zip("xy", peer.scores(), peer.components(), strict=True):
        for ours, theirs in (
            (model[f"{side}_scores"].T, scores),
            (model[f"{side}_patterns"], patterns),
        ):
            for mode in range(3):
                a, b = ours[mode].values.ravel(), theirs.isel(mode=mode).values.ravel()
                assert abs(a @ b) / np.linalg.norm(a) / np.linalg.norm(b) > 1 - 1e-6


def test_variates_are_white_and_correlate_only_in_pairs(pair):
    model = pair[0].qr.cca(pair[1], x_modes=5, y_modes=4)
    r = np.diag(model["correlation"])
    expected = np.block([[np.eye(4), r], [r, np.eye(4)]])
    np.testing.assert_allclose(
        np.cov(model["x_scores"].T, model["y_scores"].T), expected, atol=1e-9
    )
    assert_allclose(model.qr.transform(pair[0]), model["x_scores"])
    assert_allclose(model.qr.transform(pair[1], field="y"), model["y_scores"])
    patterns = model["x_patterns"].values.reshape(4, -1)
    assert (patterns.max(axis=1) > -patterns.min(axis=1)).all()
    truncated = pair[1].qr.pca(4)
    assert_allclose(model.qr.inverse_transform(model["y_scores"]), truncated.qr.inverse_transform())
    shares = model["y_explained_variance_ratio"], truncated["explained_variance_ratio"]
    assert shares[0].sum() == pytest.approx(float(shares[1].sum()))


def test_with_all_modes_of_y_the_prediction_is_least_squares(pair):
    x, y = pair
    model = x[:30].qr.cca(y, x_modes=3, y_modes=20)
    design = np.c_[np.ones(40), x[:30].qr.pca(3).qr.transform(x)]
    coef = np.linalg.lstsq(design[:30], y[:30].values.reshape(30, -1))[0]
    prediction = model.qr.predict(x)
    np.testing.assert_allclose(prediction.values.reshape(40, -1), design @ coef)
    assert prediction.dims == y.dims
    assert prediction.attrs["units"] == "mm"


def test_a_saved_selection_predicts(pair, tmp_path):
    x, y = pair
    x.qr.cca(y, 2).to_netcdf(tmp_path / "cca.nc")
    model = xr.load_dataset(tmp_path / "cca.nc")
    part = {"lat": 1, "lon": [0, 2]}
    assert_allclose(model.isel(part).qr.predict(x), model.qr.predict(x).isel(part))
    assert_allclose(model.sel(mode=1).qr.predict(x), model.sel(mode=[1]).qr.predict(x))


def test_chunked_input_gives_the_same(pair, monkeypatch):
    monkeypatch.setattr(stacking, "_LOAD_BYTES", 0)
    x, y = pair
    assert_allclose(x.chunk(time=12).qr.cca(y.chunk(lat=2)), x.qr.cca(y), atol=1e-8)


def test_a_time_missing_from_one_field_is_left_out_of_both(pair):
    x, y = pair
    y[4] = np.nan
    found = x.qr.cca(y, x_modes=3, y_modes=3).dropna("time")
    assert_allclose(found, x.qr.cca(y.dropna("time"), x_modes=3, y_modes=3))


def test_several_variables_on_both_sides(pair):
    x, y = pair
    xs, ys = xr.Dataset({"a": x, "b": x**2}), xr.Dataset({"c": y, "d": 2 * y})
    prediction = xs.qr.cca(ys, standardize=True).qr.predict(xs)
    np.testing.assert_allclose(prediction.sel(variable="d"), 2 * prediction.sel(variable="c"))


def test_leads_are_fitted_apart(pair):
    x, y = pair
    lead = xr.DataArray([0, 1], dims="lead", name="lead", attrs={"units": "months"})
    forecast = xr.concat([x, x**2], lead).rename(time="init")
    model = forecast.qr.cca(y, 2, x_modes=3, y_modes=3)
    one = forecast.sel(lead=[1])
    expected = one.qr.cca(y, 2, x_modes=3, y_modes=3).qr.predict(one)
    found = model.qr.predict(forecast).sel(lead=1, drop=True).dropna("time")
    assert_allclose(found, expected)
    assert model.qr.transform(forecast).sizes["lead"] == 2


def test_a_real_hindcast(real_data):
    rain, hindcast = (
        xqr.open_dataset(real_data / "tanzania" / f) for f in ("chirps.nc", "flor_b01.nc")
    )
    model = hindcast.qr.cca(rain, modes=2, x_modes=3, y_modes=3)
    assert 0.5 < model["correlation"][0] < 1
    assert model.qr.predict(hindcast).isel(T=0).count() == 1301


def test_too_many_modes(pair):
    x, y = pair
    with pytest.raises(xqr.InputError, match="from 1 to 2"):
        x.qr.cca(y, 3, x_modes=2)
    with pytest.raises(xqr.InputError, match=r"y_modes=21 .* from 1 to 20"):
        x.qr.cca(y, y_modes=21)
    with pytest.warns(xqr.FitWarning, match="correlations of 1"):
        x.qr.cca(y, x_modes=25, y_modes=15)


def test_a_masked_model_gives_no_scores():
    x, y = rain_and_hindcast()
    with pytest.raises(xqr.InputError, match="every cell"):
        x.qr.pca(2).where(x["lat"] > 0).qr.transform(x)
    with pytest.raises(xqr.InputError, match="as by where"):
        x.qr.cca(y).where(y["lat"] > 0).qr.predict(x)
