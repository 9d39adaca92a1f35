"""Every variant of every model, passed to every function that takes a model.

Each pair gives the right value, or a refusal whose advice works when it is followed.
"""

import inspect
import re
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
import xarray as xr

import xqr
from tests.variants import HALVES, LEVELS, VARIANTS
from xqr.accessor import FUNCTIONS

BY_NAME = {variant.name: variant for variant in VARIANTS}
MODELS = {
    **BY_NAME,
    **{f"{v.name} with cv": v.but(cv=HALVES) for v in VARIANTS if v.has("folds")},
}


def assert_right(found, expected):
    """Compare numbers, none of which may be missing."""
    found = found.squeeze()
    expected = expected.squeeze().transpose(*found.dims)
    if "season" in found.dims:
        expected = expected.sel(season=found["season"].values)
    assert np.isfinite(found).all()
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-8, equal_nan=False)


def kind(variant):
    return variant.model.attrs["xqr_model"]


def held_out(variant):
    """Without cv=, a reconstruction still has the blocks that its own tests check."""
    return variant.held_out() if "cv" in variant.options else variant.model["held_out"]


def held_out_quantiles(variant):
    return variant.held_out_quantiles() if "cv" in variant.options else held_out(variant)


def loss(variant, forecast):
    error = variant.rain - forecast
    return (error * (forecast["quantile"] - (error < 0))).mean("time")


def predict(variant):
    found = variant.model.qr.predict(variant.index, **variant.fresh)
    assert np.isfinite(found.isel(time=-1)).all()
    if "quantile" in found.dims:
        assert not (found.diff("quantile") < 0).any()
    if kind(variant) not in ("fit", "least_squares", "downscale"):
        return  # the others are compared with their folds, by the functions below
    coef = variant.model["coef"]
    if "season" in coef.dims:
        coef = coef.sel(season=variant.index["time"].dt.season)
    line = (coef.isel(term=0) + coef.isel(term=1) * variant.index).transpose(*found.dims)
    line = line.clip(min=variant.options.get("censor", -np.inf))
    assert_right(found, line if variant.has("mean") else line.copy(data=np.sort(line, axis=0)))


def skill(variant, function=xqr.skill):
    found = function(variant.model)
    score = loss(variant, held_out_quantiles(variant))
    assert_right(found["score"], score)
    if "cv" in variant.options:
        climate = variant.climate(lambda y: y.quantile(LEVELS, "time", method="inverted_cdf"))
        assert_right(found["skill"], 1 - score / loss(variant, climate))
    return found


def verify(variant):
    assert np.isfinite(skill(variant, xqr.verify)["rpss"]).all()


def skill_as_a_rival(variant):
    forecast = variant.rain.expand_dims(quantile=LEVELS) + 1
    found = forecast.qr.skill(variant.rain, reference=variant.model)
    assert_right(found["reference_score"], loss(variant, held_out_quantiles(variant)))


def assert_between_levels(above, quantiles, threshold):
    """A censored model adds its floor and its climatology, but keeps to its quantiles."""
    levels = quantiles["quantile"]
    least = levels.where(quantiles <= threshold, 0).max("quantile")
    most = levels.where(quantiles > threshold, 1).min("quantile")
    is_between = (least < 1 - above) & (1 - above < most)
    assert is_between.size == above.size
    assert is_between.all()


def probabilities(variant):
    terciles = variant.model.qr.probabilities()
    hindcast = held_out_quantiles(variant).dropna("time")
    total = terciles.sum("category", skipna=False).sel(time=hindcast["time"])
    assert_right(total, xr.ones_like(total))
    found = variant.model.qr.probabilities(thresholds=10.0).sel(time=hindcast["time"])
    if "censor" in variant.options:
        assert_between_levels(found, hindcast, 10.0)
    else:
        assert_right(found, hindcast.qr.probabilities(thresholds=10.0))


def probabilities_of_new_data(variant):
    x = variant.index[-1:]
    found = variant.model.qr.probabilities(x, thresholds=10.0)
    levels = {"quantiles": [0.1, 0.5, 0.9]} if variant.has("mean") else {}
    quantiles = variant.model.qr.predict(x, **levels)
    if "censor" in variant.options:
        assert_between_levels(found, quantiles, 10.0)
    else:
        assert_right(found, quantiles.qr.probabilities(thresholds=10.0))


def extremes(variant):
    found = variant.model.qr.extremes(level=0.8)
    extreme = variant.rain > variant.rain.quantile(0.8, "time").drop_vars("quantile")
    squares = (held_out(variant) - variant.rain).where(extreme) ** 2
    assert_right(found["rmse"], squares.mean("time") ** 0.5)


def _check_errors(variant, found, prediction, rain, training_mean):
    def total(values):
        return variant.by_season(values**2).sum("time")

    own_mean = variant.by_season(rain).mean("time")
    sse = total(prediction - rain)
    assert_right(found["ce"], 1 - sse / total(variant.by_season(rain) - own_mean))
    if training_mean is not None:
        assert_right(found["re"], 1 - sse / total(rain - training_mean))
    assert np.isfinite(found["re"]).all()


def validate(variant):
    if "cv" in variant.options:
        means = variant.climate(lambda y: y.mean("time"))
        _check_errors(variant, variant.model.qr.validate(), held_out(variant), variant.rain, means)
    elif variant.has("blocks"):
        blocks = held_out(variant).dropna("time")
        rain = variant.rain.sel(time=blocks["time"])
        _check_errors(variant, variant.model.qr.validate(), blocks, rain, None)
    elif kind(variant) == "least_squares":
        found = variant.model.qr.validate()
        assert ((found["ce"] < found["re"]) & (found["ce"] < found["r2"])).all()
    elif variant.has("leverage"):
        with pytest.warns(xqr.FitWarning, match="only calibration statistics.*cv="):
            found = variant.model.qr.validate()
        assert (found["r2"] < 1).all()
    else:
        variant.model.qr.validate()


def validate_by_fold(variant):
    found = variant.model.qr.validate(by_fold=True)
    means = variant.climate(lambda y: y.mean("time"))
    for fold, (rows, _, _) in enumerate(variant.halves):
        series = (part.isel(time=rows) for part in (held_out(variant), variant.rain, means))
        _check_errors(variant, found.sel(fold=fold), *series)


def validate_on_withheld_data(variant):
    rows, _, model = variant.halves[1]
    found = model.qr.validate(variant.index[rows], variant.rain)
    means = variant.climate(lambda y: y.mean("time"))[rows]
    _check_errors(variant, found, model.qr.predict(variant.index[rows]), variant.rain[rows], means)


def extrapolation(variant):
    found = variant.model.qr.extrapolation(variant.index)
    x = variant.index
    if kind(variant) == "trend":
        x = x["time"].dt.year + x["time"].dt.month / 12
    hat = variant.by_season(x).map(lambda x: (1 + ((x - x.mean()) / x.std()) ** 2) / len(x))
    assert_right(found["leverage"], hat.broadcast_like(variant.rain))
    assert not found.any()


def slope_difference(variant):
    found = variant.model.qr.slope_difference(0.7, 0.3)
    slope = variant.model["coef"].isel(term=1)
    assert_right(found["difference"], slope.sel(quantile=0.7) - slope.sel(quantile=0.3))
    assert np.isfinite(found["pvalue"]).all()


def bands(variant):
    found = variant.model.qr.bands(variant.index)
    assert_right(found["prediction"], variant.model.qr.predict(variant.index))
    assert ((found["lower"] <= found["prediction"]) & (found["prediction"] <= found["upper"])).all()
    assert (found["lower"] < found["upper"]).mean() > 0.8


def simulate(variant):
    found = variant.model.qr.simulate(variant.index, members=40)
    quantiles = variant.model.qr.predict(variant.index, **variant.fresh)
    # A censored quantile holds more than its share, where it lies on the censoring point.
    above = (found > quantiles).where(quantiles > variant.options.get("censor", 0))
    shares = above.mean(["member", "time", "lat", "lon"])
    np.testing.assert_allclose(1 - shares, shares["quantile"], atol=0.04)


def transform(variant):
    x, name = (variant.index, "x_scores") if kind(variant) == "cca" else (variant.rain, "scores")
    assert_right(variant.model.qr.transform(x), variant.model[name])


def inverse_transform(variant):
    found = variant.model.qr.inverse_transform()
    assert_right(found, variant.index if kind(variant) == "cca" else variant.rain)


def wedge(variant):
    found = variant.model.qr.wedge(horizon=1)["trend"].isel(time=-1)
    slope, level = np.polyfit(np.arange(10), variant.rain[-10:].values.reshape(10, -1), 1)
    assert_right(found, variant.rain[0].copy(data=(level + 10 * slope).reshape(2, 2)))


def deseasonalize(variant):
    months = variant.rain.groupby("time.month")
    found = variant.rain.qr.deseasonalize(climatology=variant.model)
    assert_right(found, months - months.mean())


def reseasonalize(variant):
    months = variant.rain.groupby("time.month")
    assert_right((months - months.mean()).qr.reseasonalize(variant.model), variant.rain)


def plot(variant):
    figure = variant.model.qr.plot()
    assert any(axes.has_data() for axes in figure.axes)


def report(variant):
    cell = {"lat": 0, "lon": 0}
    model = variant.model.isel(cell, missing_dims="ignore")
    with TemporaryDirectory() as folder:
        model.qr.report(Path(folder, "page.html"))
        page = Path(folder, "page.html").read_text(encoding="utf-8")
    if kind(variant) == "trend":
        assert f"{model['slope'].values.flat[0]:.3f}"[:-1] in page
    else:
        assert f">{model.qr.verify()['rpss'].values.flat[0]:z.2f}" in page


def _is_validated(variant):
    return "cv" in variant.options or variant.has("blocks")


def _has_hindcasts(variant):
    return _is_validated(variant) and variant.has("quantiles")


def _can_simulate(variant):
    has_record = kind(variant) != "mos" or "cv" in variant.options
    return "levels" in variant.options and has_record


def _of_kind(*kinds):
    return lambda variant: kind(variant) in kinds


# Each use of a model, with the models for which it must give a value.
USES = {
    predict: lambda variant: variant.has("predicts"),
    skill: _has_hindcasts,
    skill_as_a_rival: _has_hindcasts,
    verify: _has_hindcasts,
    probabilities: _has_hindcasts,
    probabilities_of_new_data: lambda variant: variant.has("quantiles"),
    extremes: _is_validated,
    validate: lambda variant: _is_validated(variant) or variant.has("leverage"),
    validate_by_fold: lambda variant: "cv" in variant.options,
    validate_on_withheld_data: lambda variant: variant.has("predicts"),
    extrapolation: lambda variant: variant.has("leverage"),
    slope_difference: lambda variant: "confidence" in variant.options,
    bands: lambda variant: "confidence" in variant.options,
    simulate: _can_simulate,
    transform: _of_kind("pca", "cca"),
    inverse_transform: _of_kind("pca", "cca"),
    wedge: _of_kind("outreach"),
    deseasonalize: _of_kind("climatology"),
    reseasonalize: _of_kind("climatology"),
    plot: lambda variant: True,
    report: lambda variant: _has_hindcasts(variant) or kind(variant) == "trend",
}
_MADE_BY = {"least_squares": "least squares", "reconstruct": "reconstruction"}


def follow(advice, use, variant):
    """Do what a refusal says, and return the use and the model that result."""
    if sources := re.search(r"needs a model from '(\w+)'", advice):
        return use, BY_NAME[_MADE_BY.get(sources[1], sources[1])]
    if "fit about 20" in advice:
        return use, variant.but(levels=np.arange(1, 11) / 11)
    if "validate(x, observed)" in advice:
        return validate_on_withheld_data, variant
    if "confidence=0.95" in advice:
        return use, variant.but(*re.findall(r"(\w+)=(?!\d)", advice), confidence=0.95)
    assert "cv=" in advice, f"no advice that can be followed: {advice}"
    return use, variant.but(cv=HALVES)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("use", USES, ids=lambda use: use.__name__)
def test_a_right_value_or_advice_that_works(use, name):
    variant = MODELS[name]
    for _ in range(3):  # another kind of model may in turn need cv=, or more levels
        if USES[use](variant):
            break
        with pytest.raises(xqr.InputError) as refusal:
            use(variant)
        use, variant = follow(str(refusal.value), use, variant)
    assert USES[use](variant)
    use(variant)


def test_every_function_that_takes_a_model_is_in_the_table():
    names = {"model", "forecast", "result", "climatology"}
    taking = {k for k, f in FUNCTIONS.items() if names & set(inspect.signature(f).parameters)}
    assert taking <= {use.__name__ for use in USES}
