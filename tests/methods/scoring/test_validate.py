import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr

import xqr
from tests.methods.test_least_squares import ols, problem
from tests.synthetic import dates, index_and_rain


@pytest.mark.parametrize("cv", [None, "loo"])
def test_least_squares_matches_statsmodels(cv):
    x, y = problem()
    found = y.qr.least_squares(x, cv=cv).qr.validate().isel(site=2)
    fit, values = ols(x, y[:, 2]), y[:, 2].dropna("time").values
    press, n = (fit.get_influence().resid_press ** 2).sum(), len(values)
    others = (values.sum() - values) / (n - 1)
    expected = {
        "r2": fit.rsquared,
        "r2_adjusted": fit.rsquared_adj,
        "mse_calibration": fit.mse_resid,
        "rmse_calibration": fit.mse_resid**0.5,
        "press": press,
        "mse": press / n,
        "rmse": (press / n) ** 0.5,
        "re": 1 - press / ((values - others) ** 2).sum(),
        "ce": 1 - press / fit.centered_tss,
        "n_validation": n,
    }
    for name, value in expected.items():
        np.testing.assert_allclose(found[name], value, rtol=1e-10, err_msg=name)


def test_a_quantile_model_is_judged_by_its_own_residuals():
    x, y = problem()
    model = y.qr.fit(x, [0.3, 0.5], cv="loo")
    found = model.qr.validate()
    fitted = model["coef"][:, 0] + xr.dot(model["coef"][:, 1:].rename(term="k"), x, dim="k")
    sst = y.var("time") * y.count("time")
    np.testing.assert_allclose(found["r2"], 1 - ((fitted - y) ** 2).sum("time") / sst)
    np.testing.assert_allclose(found["press"], ((model["prediction"] - y) ** 2).sum("time"))
    assert found["re"].dims == ("quantile", "site")


@pytest.mark.parametrize("method", [xqr.least_squares, lambda y, x, **o: xqr.fit(y, x, 0.5, **o)])
def test_withheld_data_and_folds_agree_with_the_definitions(method):
    x, y = problem()
    early = method(y[:20], x)
    direct = early.qr.validate(x[20:], y[::-1]).squeeze()
    sse = ((early.qr.predict(x[20:]).squeeze() - y) ** 2).sum("time")
    for name, mean in {"re": y[:20].mean("time"), "ce": y[20:].mean("time")}.items():
        np.testing.assert_allclose(direct[name], 1 - sse / ((y[20:] - mean) ** 2).sum("time"))
    withheld = method(y, x, cv=xqr.Withhold(2001)).qr.validate()
    halves = method(y, x, cv=xqr.SplitHalves()).qr.validate(by_fold=True)
    for name in ("re", "ce", "rmse"):
        np.testing.assert_allclose(withheld[name].squeeze(), direct[name])
        np.testing.assert_allclose(halves[name].sel(fold=1).squeeze(), direct[name])


@pytest.mark.parametrize("by", ["season", ["JJA", "JAS"]])
@pytest.mark.parametrize("method", [xqr.fit, xqr.least_squares])
def test_each_season_is_judged_apart(method, by):
    x, y = problem(time=dates("1990-01-01", 240, "MS"), p=6)
    model = method(y, x, by=by, cv=xqr.Blocks(3))
    summer = y["time"].dt.season == "JJA"
    alone = method(y[summer], x, cv=xqr.Blocks(3))
    for found in (model.qr.validate().sel(season="JJA"), model.sel(season="JJA").qr.validate()):
        xr.testing.assert_allclose(found.drop_vars("season"), alone.qr.validate())
    found = model.qr.validate(x[summer], y).sel(season="JJA", drop=True)
    xr.testing.assert_allclose(found, alone.qr.validate(x[summer], y))
    flags = model.qr.extrapolation(x)
    flags = flags.sel(season="JJA") if "season" in flags.dims else flags
    expected = alone.qr.extrapolation(x[summer])
    np.testing.assert_allclose(flags["leverage"].sel(time=expected["time"]), expected["leverage"])


def test_without_held_out_errors_there_is_calibration_and_a_warning():
    index, rain = index_and_rain()
    with pytest.warns(xqr.FitWarning, match="cv='loo'"):
        found = rain.qr.fit(index).qr.validate()
    assert "r2" in found and "re" not in found
    with pytest.raises(xqr.InputError, match="both x and observed"):
        rain.qr.fit(index).qr.validate(index)
    with pytest.raises(xqr.InputError, match="fitted model"):
        rain.qr.validate()


@pytest.mark.parametrize("p", [2, 8])
@pytest.mark.parametrize("local", [False, True])
@pytest.mark.parametrize("method", [xqr.fit, xqr.least_squares])
def test_leverage_is_that_of_each_cells_own_rows(method, local, p, tmp_path):
    x, y = problem(p=p)
    x = x + xr.DataArray([0, 1, 2], dims="site") * np.sin(x) if local else x
    new = (1.5 * x - 5).rename("x")
    method(y, x.rename("x")).to_netcdf(tmp_path / "model.nc")
    model = xr.load_dataset(tmp_path / "model.nc")
    flags = model.qr.extrapolation(new)
    for site in range(3):
        a, b = (v.isel(site=site, missing_dims="ignore").values for v in (x, new))
        fit, b = ols(a, y[:, site]), sm.add_constant(b)
        h = np.einsum("ij,jk,ik->i", b, fit.normalized_cov_params, b)
        np.testing.assert_allclose(flags["leverage"][:, site], h)
        np.testing.assert_array_equal(flags[:, site], h > fit.get_influence().hat_matrix_diag.max())
    assert flags.any() and not flags.all()
    assert not model.qr.extrapolation(x.rename("x")).where(y.notnull(), False).any()


def test_a_wide_shared_design_is_stored_once():
    x, y = problem(n=100, p=20, cells=300)
    model = y.qr.fit(x, 0.5)
    assert model.nbytes < 0.4 * y.nbytes
    one = model.isel(site=-1, quantile=0).qr.extrapolation(x)
    np.testing.assert_allclose(one["leverage"], model.qr.extrapolation(x)["leverage"][:, -1])


def test_a_trend_extrapolates_beyond_its_record():
    _, rain = index_and_rain()
    flags = rain[5:-5].qr.trend().qr.extrapolation(rain)
    assert flags[:4].all() and flags[-4:].all() and not flags[5:-5].any()


def test_a_reconstruction_is_judged_by_its_held_out_years():
    index, rain = index_and_rain(shape=(1, 1))
    model = rain[10:].qr.reconstruct(index, ar=1, samples=10)
    errors = (model["held_out"] - model["observed"]) ** 2
    np.testing.assert_allclose(model.qr.validate()["mse"], errors.mean("time"))
