import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import xqr
from tests.saved import FOLDER
from tests.synthetic import dates, index_and_rain


def problem(n=40, p=5, cells=3, seed=0, time=None, gaps=True):
    """A synthetic target that depends on the first two of some correlated predictors."""
    rng = np.random.default_rng(seed)
    time = dates(periods=n) if time is None else time
    values = rng.normal(size=(len(time), p)) + 0.5 * rng.normal(size=(len(time), 1))
    y = 3 + values[:, :1] - 2 * values[:, 1:2] + rng.normal(size=(len(time), cells))
    if gaps:
        y[rng.choice(len(time), 4), -1] = np.nan
    x = xr.DataArray(values * np.arange(1, p + 1) + 10, {"time": time}, ("time", "k"), "x")
    return x, xr.DataArray(y, {"time": time}, ("time", "site"), "y", {"units": "K"})


def ols(x, y):
    return sm.OLS(np.asarray(y), sm.add_constant(np.asarray(x)), missing="drop").fit()


def plain_ridge(x, y, penalty):
    z = (x - x.mean(0)) / x.std(0)
    slopes = np.linalg.solve(z.T @ z + penalty * np.eye(x.shape[1]), z.T @ y) / x.std(0)
    return np.r_[y.mean() - x.mean(0) @ slopes, slopes]


def plain_forward(x, y):
    """The coefficients after each step."""
    design, chosen, path = np.c_[np.ones(len(y)), x], [0], []

    def fit(terms):
        coef = np.zeros(design.shape[1])
        coef[terms] = np.linalg.lstsq(design[:, terms], y)[0]
        return coef

    while True:
        path.append(fit(chosen))
        if not (rest := [k for k in range(design.shape[1]) if k not in chosen]):
            return np.array(path)
        chosen.append(min(rest, key=lambda k: np.sum((y - design @ fit([*chosen, k])) ** 2)))


def left_out_rmse(path, x, y, years):
    errors = [
        y[out] - path(x[~out], y[~out]) @ np.c_[np.ones(out.sum()), x[out]].T
        for out in (years == year for year in np.unique(years))
    ]
    return np.sqrt((np.hstack(errors) ** 2).mean(axis=1))


@settings(max_examples=10)
@given(st.integers(0, 999), st.integers(14, 60), st.integers(2, 6))
def test_matches_statsmodels(seed, n, p):
    x, y = problem(n, p, seed=seed)
    model = y.qr.least_squares(x)
    for site in range(3):
        expected, found = ols(x, y[:, site]), model.isel(site=site)
        np.testing.assert_allclose(found["coef"], expected.params, rtol=1e-9)
        press = (expected.get_influence().resid_press ** 2).sum()
        np.testing.assert_allclose(found["press"], press, rtol=1e-9)
        assert found["n_obs"] == expected.nobs


def test_the_three_error_bars():
    x, y = problem()
    model, expected = y.qr.least_squares(x).isel(site=2), ols(x, y[:, 2])
    new = 1.1 * x
    theirs = expected.get_prediction(sm.add_constant(new.values))
    np.testing.assert_allclose(model.qr.predict(new), theirs.predicted_mean)
    levels = [0.025, 0.975]
    np.testing.assert_allclose(model.qr.predict(new, quantiles=levels).T, theirs.conf_int(obs=True))
    rmse = np.sqrt((expected.get_influence().resid_press ** 2).mean())
    for error, spread in {"estimate": np.sqrt(expected.scale), "validation": rmse}.items():
        bars = model.qr.predict(new, quantiles=levels, error=error)
        half = spread * stats.t.ppf(0.975, expected.df_resid)
        np.testing.assert_allclose(bars[1], theirs.predicted_mean + half)


def test_held_out_quantiles_are_the_folds_own_error_bars():
    x, y = problem()
    model = y.qr.least_squares(x, cv=xqr.Withhold(2011), quantiles=[0.2, 0.7])
    early = y[:30].qr.least_squares(x)
    expected = early.qr.predict(x[30:], quantiles=[0.2, 0.7])
    np.testing.assert_allclose(model["quantile_prediction"][:, 30:], expected)
    np.testing.assert_allclose(model["prediction"][30:], early.qr.predict(x[30:]))
    assert expected.qr.skill(y)["skill"].min() > 0


@pytest.mark.parametrize("p", [5, 50])
def test_ridge_solves_its_normal_equations_even_with_more_terms_than_rows(p):
    x, y = problem(p=p, gaps=False)
    model = y.qr.least_squares(x, ridge=3.0)
    np.testing.assert_allclose(model["coef"][:, 1], plain_ridge(x.values, y.values[:, 1], 3.0))


@pytest.mark.parametrize("time", [dates(periods=25), dates("2000-01-01", 100, "MS")])
def test_choices_match_plain_loops(time):
    x, y = problem(time=time, p=4)
    years = time.year + (time.month == 12)
    penalties = [0.1, 3, 100]
    ridge = y.qr.least_squares(x, ridge=penalties)
    stepwise = y.qr.least_squares(x, select="forward")

    def ridge_path(a, b):
        return np.array([plain_ridge(a, b, penalty) for penalty in penalties])

    for site in (0, 2):
        keep = y[:, site].notnull().values
        a, b = x.values[keep], y.values[keep, site]
        for model, path in ((ridge, ridge_path), (stepwise, plain_forward)):
            rmse = left_out_rmse(path, a, b, years[keep])
            np.testing.assert_allclose(model["validation_rmse"][:, site], rmse)
            np.testing.assert_allclose(model["coef"][:, site], path(a, b)[rmse.argmin()])


def plain_outer_errors(path, x, y, years):
    """The SSE of choosing anew without each fifth of the years, and that of the training means."""
    rank = np.unique(years, return_inverse=True)[1]
    sums = np.zeros(2)
    for block in range(5):
        out = rank * 5 // (rank.max() + 1) == block
        best = left_out_rmse(path, x[~out], y[~out], years[~out]).argmin()
        coef = path(x[~out], y[~out])[best]
        for k, prediction in enumerate([coef[0] + x[out] @ coef[1:], y[~out].mean()]):
            sums[k] += ((y[out] - prediction) ** 2).sum()
    return sums


@pytest.mark.parametrize("time", [dates(periods=32), dates("2000-01-01", 170, "MS")])
@pytest.mark.parametrize(
    ("options", "path"),
    [
        ({"select": "forward"}, plain_forward),
        ({"ridge": [1, 30]}, lambda x, y: np.array([plain_ridge(x, y, k) for k in (1, 30)])),
    ],
)
def test_a_choice_is_validated_by_folds_that_choose_anew(time, options, path):
    x, y = problem(time=time, p=4)
    y[: len(time) // 2, 1] = np.nan
    years = time.year + (time.month == 12)
    model = y.qr.least_squares(x, **options)
    checks = model.qr.validate()
    bars = model.qr.predict(x, quantiles=[0.5, 0.9], error="validation")
    for site in range(3):
        keep = y[:, site].notnull().values
        values = y.values[keep, site]
        sse, reference = plain_outer_errors(path, x.values[keep], values, years[keep])
        rmse = np.sqrt(sse / keep.sum())
        expected = [sse, rmse, 1 - sse / reference, 1 - rmse**2 / values.var()]
        found = checks[["press", "rmse", "re", "ce"]].isel(site=site).to_dataarray()
        np.testing.assert_allclose(found, expected)
        multiple = stats.t.ppf(0.9, keep.sum() - model["n_parameters"].values[site])
        np.testing.assert_allclose((bars[1] - bars[0])[:, site], multiple * rmse, rtol=1e-4)


@pytest.mark.parametrize("cv", [None, xqr.Blocks(5)])
def test_selecting_nothing_scores_exactly_zero(cv):
    x, _ = problem(p=2)
    values = np.random.default_rng(1).normal(280, 1, (40, 100))
    y = xr.DataArray(values, {"time": x["time"]}, ("time", "site"), "y")
    re = y.qr.least_squares(x, select="forward", cv=cv).qr.validate()["re"]
    assert (re == 0).mean() > 0.2
    assert not ((re != 0) & (abs(re) < 1e-7)).any()


@pytest.mark.parametrize("options", [{"ridge": "auto"}, {"select": "forward"}])
def test_a_choice_from_three_years_has_no_validation(options, warns_once):
    x, y = problem(time=dates("2000-01-01", 119, "MS"), p=2)
    y[35:, 0], y[47:, 1] = np.nan, np.nan
    model = warns_once("1 have too few years", y.qr.least_squares, x, **options)
    assert model["status"].values.tolist() == [64, 0, 0]
    assert model["coef"].notnull().all()
    assert model.qr.validate()["re"].isnull().values.tolist() == [True, False, False]


@pytest.mark.parametrize("name", ["format1/stepwise", "format2/stepwise", "format2/ridge"])
def test_a_saved_choice_without_its_validation_is_loud(name, warns_once):
    model = xr.load_dataset(FOLDER / f"{name}.nc")
    assert "re" in warns_once("flatters.*Fit it again", model.qr.validate)


def test_stepwise_finds_the_true_terms_in_a_pool_larger_than_the_record():
    x, y = problem(n=50, p=60, cells=8)
    model = y.qr.least_squares(x, select=True)
    assert model["selected"][:3].all()
    assert model["n_selected"].median() <= 3
    assert ((model["coef"] != 0) == model["selected"]).all()


def test_a_cubic_in_raw_years_is_fitted_accurately():
    _, y = problem(gaps=False)
    year = y["time"].dt.year.astype(float)
    raw, centred = ([(t**k).rename(f"t{k}") for k in (1, 2, 3)] for t in (year, year - 2000))
    a, b = (y.qr.least_squares(x).qr.predict(x, quantiles=0.9) for x in (raw, centred))
    np.testing.assert_allclose(a, b, atol=1e-6)


@pytest.mark.parametrize("options", [{}, {"ridge": "auto"}, {"select": "forward"}])
def test_awkward_cells_get_a_status(options):
    x, y = problem(cells=5)
    y[:, 0], y[1:, 1], y[:, 2] = np.nan, np.nan, 0.1
    with pytest.warns(xqr.FitWarning, match="too few rows"):
        model = y.qr.least_squares(x, cv=xqr.Blocks(3), **options)
    assert list(model["status"]) == [1, 2, 0, 0, 0]
    assert model["coef"][:, :2].isnull().all()
    assert list(model["coef"][:, 2]) == [0.1, 0, 0, 0, 0, 0]
    assert model.qr.validate()["re"].isnull().values.tolist() == [True] * 3 + [False] * 2


def test_a_collinear_term_is_dropped():
    index, rain = index_and_rain()
    with pytest.warns(xqr.FitWarning, match="collinear"):
        model = rain.qr.least_squares([index, (2 * index + 1).rename("twin")])
    np.testing.assert_allclose(model["coef"][:2], rain.qr.least_squares(index)["coef"])
    assert (model["n_parameters"] == 2).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ridge": -1}, "at least 0"),
        ({"ridge": "big"}, "at least 0"),
        ({"select": "backward"}, "forward"),
        ({"select": 0}, "whole number"),
        ({"ridge": 1, "select": True}, "cannot be combined"),
        ({"select": True, "cv": xqr.Forward(2)}, "3 training years"),
    ],
)
def test_bad_options(options, message):
    index, rain = index_and_rain()
    with pytest.raises(xqr.InputError, match=message):
        rain.qr.least_squares(index, **options)
