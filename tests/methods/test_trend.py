"""`trend` is `fit` on time."""

import numpy as np
import pytest
import xarray as xr

import xqr
from tests.synthetic import index_and_rain
from xqr.core.model import INTERNAL

INDEX, RAIN = index_and_rain()
DECADES = ((RAIN["time"].dt.year - 2000) / 10).rename("decade")
WEIGHTS = np.exp(INDEX / 3).rename("w")


@pytest.mark.parametrize(
    "options",
    [{"cv": "loo"}, {"cv": xqr.Forward(25), "censor": 8}, {"confidence": 0.9, "censor": 8}],
    ids=str,
)
def test_it_equals_a_fit_on_time(options):
    found = RAIN.qr.trend([0.6, 0.8], weights=WEIGHTS, **options)
    expected = RAIN.qr.fit(DECADES, [0.6, 0.8], weights=WEIGHTS, **options)
    slope = expected.sel(term="decade", drop=True)
    np.testing.assert_allclose(found["slope"], slope["coef"], atol=1e-9)
    np.testing.assert_allclose(found.qr.predict(RAIN), expected.qr.predict(DECADES))
    if "cv" in options:
        xr.testing.assert_allclose(found.qr.skill(), expected.qr.skill())
    else:
        np.testing.assert_allclose(found["slope_upper"], slope["coef_upper"], atol=1e-9)


def test_weights_may_be_named_or_bare_and_follow_their_times():
    expected = RAIN.qr.trend(weights=WEIGHTS)["slope"]
    assert not np.allclose(expected, RAIN.qr.trend()["slope"])
    named = xr.Dataset({"rain": RAIN, "w": WEIGHTS}).qr.trend(weights="w")
    backwards = RAIN[::-1].qr.trend(weights=WEIGHTS.values[::-1])
    for model in (named, backwards):
        xr.testing.assert_allclose(model["slope"], expected)


def test_a_printed_model_starts_with_the_slope_and_ends_with_its_sums():
    names = list(RAIN.qr.trend(confidence=0.9, cv="loo"))
    assert names[:3] == ["slope", "slope_lower", "slope_upper"]
    internal = [name in INTERNAL for name in names]
    assert internal == sorted(internal) and internal[-1]


@pytest.mark.parametrize("name", ["slope", "origin", "significant"])
def test_a_label_named_like_a_result_gives_way_or_is_refused(name):
    _, rain = index_and_rain()
    expected = rain.qr.trend(confidence=0.9)
    labelled = rain.assign_coords({name: ("lon", np.arange(rain.sizes["lon"]))})
    xr.testing.assert_equal(labelled.qr.trend(confidence=0.9), expected)
    with pytest.raises(xqr.InputError, match="rename that dimension"):
        rain.rename(lon=name).qr.trend(confidence=0.9)
