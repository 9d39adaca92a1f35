import json

import numpy as np
import pytest
import xarray as xr

import xqr
from tests.saved import FOLDER
from tests.synthetic import index_and_rain
from xqr.core.model import read_model

INDEX, RAIN = index_and_rain()
SCHEMES = [
    "loo",
    xqr.LeaveOut(3),
    xqr.Blocks(np.int64(4)),
    xqr.SplitHalves(),
    xqr.Withhold(None, 1990),
    xqr.Withhold(np.int32(-5), 1990),
    xqr.Forward(20, 4),
]


def in_format_1(model, cv):
    """That format kept the repr of a scheme, and neither the folds nor the training mean of mos."""
    settings = json.loads(model.attrs["xqr_settings"]) | {"cv": str(cv)}
    del settings["statistic"]
    model = model.drop_vars(["fold", "training_mean"])
    return model.assign_attrs(xqr_format=1, xqr_settings=json.dumps(settings))


@pytest.mark.parametrize("cv", SCHEMES, ids=str)
def test_both_formats_give_back_the_scheme_and_validate_alike(cv):
    model = RAIN.qr.mos(INDEX, cv=cv)
    old = in_format_1(model, cv)
    assert read_model(model)[1]["cv"] == read_model(old)[1]["cv"] == cv
    assert old.qr.validate()["re"].notnull().all()
    xr.testing.assert_allclose(old.qr.validate(), model.qr.validate())


@pytest.mark.parametrize("chunks", [None, {}], ids=["loaded", "lazy"])
def test_format_1_without_some_of_its_times_gives_no_wrong_training_mean(chunks):
    cut = in_format_1(RAIN.qr.mos(INDEX), "loo").isel(time=slice(10, None))
    with pytest.warns(xqr.FitWarning, match="'re' is NaN; fit it again"):
        found = (cut if chunks is None else cut.chunk(chunks)).qr.validate()
    assert found["re"].isnull().all() and found["ce"].notnull().all()


@pytest.mark.parametrize("path", sorted(FOLDER.glob("format1/*.nc")), ids=lambda path: path.stem)
def test_format_1_reads_as_the_present_format_does(path):
    old, new = (read_model(xr.load_dataset(FOLDER / f"format{n}" / path.name))[1] for n in (1, 2))
    for name in ("statistic", "cv", "by", "censor", "cells", "time", "target"):
        assert old[name] == new[name]


def test_a_regularized_fit_of_format_1_says_what_it_lacks():
    path = FOLDER / "format1" / "regularized.nc"
    model, inputs = xr.load_dataset(path), xr.load_dataset(path, group="inputs")
    present = xr.load_dataset(FOLDER / "format2" / path.name)
    xr.testing.assert_allclose(model.qr.validate()["re"], present.qr.validate()["re"])
    with pytest.warns(xqr.FitWarning, match="'re' is NaN; fit it again"):
        model.qr.validate(inputs["index"], inputs["rain"])
    with pytest.raises(xqr.InputError, match="fit it again"):
        model.qr.extrapolation(inputs["index"])


@pytest.mark.parametrize("text", ["Blocks(", "print(1)", "4"])
def test_a_scheme_that_is_none_is_damage(text):
    with pytest.raises(xqr.InputError, match="damaged"):
        in_format_1(RAIN.qr.fit(INDEX, cv="loo"), text).qr.skill()
