import inspect

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import xqr
from tests.synthetic import dates, index_and_rain
from xqr.accessor import FUNCTIONS
from xqr.core.time.folds import make_folds
from xqr.core.time.timeline import read_timeline

SCHEMES = [
    "loo",
    xqr.LeaveOut(3),
    xqr.Blocks(4),
    xqr.SplitHalves(),
    xqr.Withhold(2005, 2012),
    xqr.Forward(20, 4),
]
METHODS = {
    "fit": lambda y, x, cv: y.qr.fit(x, cv=cv),
    "trend": lambda y, x, cv: y.qr.trend(cv=cv, weights=np.exp(x["a"])),
    "censored": lambda y, x, cv: y.qr.fit(x, 0.7, censor=9, cv=cv),
    "splines": lambda y, x, cv: y.qr.fit(x, splines={"a": 3}, cv=cv),
    "least_squares": lambda y, x, cv: y.qr.least_squares(x, cv=cv),
    "ridge": lambda y, x, cv: y.qr.least_squares(x, ridge=[0.1, 3, 100], cv=cv),
    "stepwise": lambda y, x, cv: y.qr.least_squares(x, select="forward", cv=cv),
    "regularized": lambda y, x, cv: y.qr.fit(x, regularize=True, cv=cv),
    "autoregression": lambda y, x, cv: y.qr.fit(x, 0.5, ar="auto", cv=cv),
    "autoregressive mean": lambda y, x, cv: y.qr.least_squares(x, ar=1, cv=cv),
    "mos": lambda y, x, cv: y.qr.mos(field_of(x), cv=cv),
    "published mos": lambda y, x, cv: y.qr.mos(field_of(x), regularize=False, cv=cv),
    "gaussian mos": lambda y, x, cv: y.qr.mos(field_of(x), method="gaussian", cv=cv),
    "downscale": lambda y, x, cv: y.qr.downscale(x, 0.8, penalty=[0.01, 0.3], by=None, cv=cv),
    "reconstruct": lambda y, x, cv: held_out(y.qr.reconstruct(x, samples=10, cv=cv)),
}


def field_of(x):
    return x.to_dataarray("site", name="hindcast")


def held_out(reconstruction):
    return reconstruction.assign(prediction=reconstruction["held_out"])


def folds_of(cv, time):
    return make_folds(cv, read_timeline(xr.DataArray(time, dims="time", name="time")))


@pytest.mark.parametrize(
    ("cv", "expected"),
    [  # t trains, P is predicted
        ("loo", "Ptttt tPttt ttPtt tttPt ttttP"),
        (xqr.LeaveOut(3), "P.ttt .P.tt t.P.t tt.P. ttt.P"),
        (xqr.Blocks(3), "PPttt ttPPt ttttP"),
        (xqr.SplitHalves(), "PPPtt tttPP"),
        (xqr.Withhold(1982, 1983), "tPPtt"),
        (xqr.Withhold(last=1981), "Ptttt"),
        (xqr.Forward(), "ttP.. tttP. ttttP"),
        (xqr.Forward(2, 2), "ttPP. ttttP"),
    ],
)
def test_the_layout_of_each_scheme(cv, expected):
    train, test = folds_of(cv, dates(periods=5))
    assert " ".join(map("".join, np.where(train, "t", np.where(test, "P", ".")))) == expected


@given(st.sampled_from(SCHEMES), st.integers(1, 12), st.integers(330, 500))
def test_years_stay_whole_and_no_row_is_seen_or_predicted_twice(cv, month, periods):
    time = dates(f"1981-{month:02d}-01", periods, "MS")
    train, test = folds_of(cv, time)
    assert not (train & test).any() and test.sum(axis=0).max() == 1
    same_year = np.diff(time.year + (time.month == 12)) == 0
    assert not np.diff(np.r_[train, test])[:, same_year].any()


def test_a_window_counts_years_not_rows():
    train, _ = folds_of(xqr.LeaveOut(3), dates(periods=6)[[0, 1, 4, 5]])
    assert train[1].tolist() == [False, False, True, True]


def test_every_function_with_cv_is_checked_for_leaks():
    taking = {name for name, f in FUNCTIONS.items() if "cv" in inspect.signature(f).parameters}
    assert taking <= set(METHODS)


@pytest.mark.parametrize("cv", SCHEMES, ids=str)
@pytest.mark.parametrize("method", METHODS)
def test_nothing_outside_the_training_years_reaches_a_prediction(method, cv):
    index, rain = index_and_rain(shape=(1, 2))
    x = xr.Dataset({"a": index, "b": np.cos(5 * index)})
    train, test = (rows[len(rows) // 2] for rows in folds_of(cv, rain["time"].values))
    spoiled, moved = rain.copy(), x.copy(deep=True)
    spoiled[~train] += np.linspace(20, 30, (~train).sum())[:, None, None]
    row = np.flatnonzero(test)[0]
    moved["b"][~train & (np.arange(40) != row)] *= 3
    before, after = METHODS[method](rain, x, cv), METHODS[method](spoiled, moved, cv)
    for name in {"prediction"} | {"reference", "quantile_prediction", "training_mean"} & {*before}:
        assert before[name].isel(time=row).notnull().all()
        np.testing.assert_allclose(after[name].isel(time=row), before[name].isel(time=row), 1e-9)
    assert not np.allclose(after["coef"], before["coef"])


@pytest.mark.parametrize(
    "make",
    [
        lambda: xqr.LeaveOut(2),
        lambda: xqr.LeaveOut(99),
        lambda: xqr.Blocks(1),
        lambda: xqr.Blocks(11),
        lambda: xqr.Withhold(),
        lambda: xqr.Withhold(1900, 1910),
        lambda: xqr.Forward(10),
        lambda: xqr.Forward(step=0),
        lambda: "kfold",
    ],
)
def test_impossible_schemes_are_refused(make):
    with pytest.raises(xqr.InputError):
        folds_of(make(), dates(periods=10))
