import json

import numpy as np
import pytest
import xarray as xr

import xqr
from tests.outreach_oracle import annual, bending, co2


@pytest.mark.parametrize(("name", "window"), [("mauna_loa_annual", 20), ("cdiac_emissions", 25)])
def test_the_rules_find_the_reports_choices(real_data, name, window):
    series = co2(real_data, name)
    comparison = series.qr.choose_outreach()
    assert (comparison["best_window"], comparison["best_order"]) == (window, 1)
    xr.testing.assert_identical(series.qr.outreach("auto", "auto"), series.qr.outreach(window))


def test_the_table_sums_up_each_outreach():
    series = annual(bending(90))
    row = series.qr.choose_outreach([20, 30]).sel(order=2, window=30)
    model = series.qr.outreach(30, 2, diagnostics=True)
    finite = model["length"].where(np.isfinite(model["length"]))
    expected = {
        "score": model["score"].median(),
        "variation": abs(finite.diff("year")).mean() / finite.mean(),
        "correlation": xr.corr(finite, model["predicted_length"]),
        "length": finite.median(),
        "falsified": finite.notnull().mean(),
        "autocorrelated": (model["independence_pvalue"] < 0.05).mean(),
        "non_normal": (model["normality_pvalue"] < 0.05).mean(),
    }
    for name, value in expected.items():
        assert float(row[name]) == pytest.approx(float(value)), name


def test_the_best_window_has_ten_steps_per_term_and_the_lowest_rank():
    field = xr.concat([annual(bending(120, seed)) for seed in range(40)], "cell")
    comparison = field.qr.choose_outreach([10, 20, 30, 40])
    assert (comparison["best_window"] >= 10 * (comparison["best_order"] + 1)).all()
    ranks = comparison["rank"].sel(order=comparison["best_order"])
    np.testing.assert_array_equal(ranks.sel(window=comparison["best_window"]), ranks.min("window"))
    assert (comparison["best_order"] == 1).mean() > 0.5
    windows, votes = np.unique(
        field.qr.choose_outreach(orders=1)["best_window"], return_counts=True
    )
    settings = json.loads(field.qr.outreach("auto").attrs["xqr_settings"])
    assert votes[windows == settings["window"]] == votes.max()


def test_a_line_takes_the_longest_window_and_an_empty_cell_none():
    field = xr.concat([annual(np.arange(60.0)), annual(np.full(60, np.nan))], "cell")
    comparison = field.qr.choose_outreach([20, 30, 40])
    np.testing.assert_array_equal(comparison["best_window"], [40, np.nan])
    np.testing.assert_array_equal(comparison["best_order"], [1, np.nan])


def test_a_short_record_still_gets_a_choice():
    assert annual(bending(14)).qr.choose_outreach()["best_window"] == 7


@pytest.mark.parametrize(
    ("windows", "message"), [([20, 99], "from 3 to 59"), ([], "at least one"), ("many", "whole")]
)
def test_bad_windows_are_explained(windows, message):
    with pytest.raises(xqr.InputError, match=message):
        annual(bending()).qr.choose_outreach(windows)
