import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr
from scipy import stats

import xqr
from tests.oracles import check_loss, highs_coef
from tests.synthetic import dates
from xqr.regression.censored import exceedance_probability


def showers(n=3000, cells=2, seed=0):
    """Synthetic rain, max(0, -0.5 + 2 x + normal noise): dry on six days in ten."""
    rng = np.random.default_rng(seed)
    x = xr.DataArray(rng.normal(size=n), {"time": dates("1990-01-01", n, "D")}, name="x")
    latent = -0.5 + 2 * x + xr.DataArray(rng.normal(size=(n, cells)), dims=("time", "site"))
    return x, latent.clip(min=0).rename("rain")


def test_the_probability_matches_statsmodels():
    x, y = showers()
    design, wet = sm.add_constant(x.values), y.values.T > 0
    found = exceedance_probability(design.T[None], wet, np.ones(wet.shape))
    np.testing.assert_allclose(found[1], sm.Logit(wet[1], design).fit(disp=0).predict(), atol=1e-5)


@pytest.mark.parametrize("tau", [0.3, 0.9])
def test_the_three_steps_match_a_plain_version(tau):
    x, y = showers(500, 1)
    design, rain = sm.add_constant(x.values), y.values[:, 0]
    likely = sm.Logit(rain > 0, design).fit(disp=0).predict() > 1 - tau
    second = highs_coef(design, rain, tau, 1.0 * likely)
    third = highs_coef(design, rain, tau, 1.0 * (design @ second > 1e-9))
    found = y.qr.fit(x, tau, censor=0)["coef"].values.ravel()
    losses = [check_loss(rain - (design @ b).clip(0), tau) for b in (found, second, third)]
    assert losses[0] == pytest.approx(min(losses[1:]), rel=1e-9)


def test_the_latent_line_is_recovered_and_its_intervals_cover():
    x, y = showers(7300, 150)
    levels = [0.25, 0.5, 0.9]
    model = y.qr.fit(x, levels, censor=0, confidence=0.95)
    truth = np.c_[-0.5 + stats.norm.ppf(levels), [2, 2, 2]]
    np.testing.assert_allclose(model["coef"].mean("site"), truth, atol=0.04)  # the steps are biased
    covered = (model["coef_lower"] <= truth[..., None]) & (truth[..., None] <= model["coef_upper"])
    assert 0.91 < covered.mean() < 0.99


def test_censoring_predicts_better_and_never_below_its_point():
    x, y = showers()
    plain, censored = (y.qr.fit(x, censor=c, cv=xqr.Blocks(3)) for c in (None, 0))
    assert (censored.qr.skill()["score"] < plain.qr.skill()["score"]).all()
    assert censored["prediction"].min() == censored.qr.predict(x).min() == 0
    shifted = (y + 5).qr.fit(x, censor=5)
    np.testing.assert_allclose(shifted.qr.predict(x), censored.qr.predict(x) + 5)
    assert (censored.qr.validate()["r2"][1] > plain.qr.validate()["r2"][1]).all()


def test_awkward_cells():
    x, y = showers(cells=5)
    y[:, 0], y[:, 1], y[:, 2] = np.nan, 0, y[:, 2] + 9
    y[:, 3] = np.arange(3000) % 20 == 0
    with pytest.warns(xqr.FitWarning, match="1 have a quantile that never rises"):
        model = y.qr.fit(x, 0.5, censor=0, confidence=0.9, cv=xqr.SplitHalves()).squeeze()
    assert list(model["status"]) == [1, 128, 0, 256, 0]
    assert (model["coef"][:, [1, 3]] == 0).all()
    np.testing.assert_allclose(model["coef"][:, 2], y[:, 2].qr.fit(x, 0.5)["coef"][0])
    with pytest.raises(xqr.InputError, match="such as 0"):
        y.qr.fit(x, censor=True)


def test_rain_at_novi_sad(real_data):
    data = xqr.open_dataset(real_data / "novisad/novisad.nc").drop_vars("tmax")
    data = data.sel(time=slice("1991", "2000"))
    rain, x = data["prcp_obs"], data.drop_vars("prcp_obs")
    plain, censored = (rain.qr.fit(x, 0.75, censor=c, cv=xqr.Blocks(3)) for c in (None, 0))
    assert censored.qr.skill()["skill"] > plain.qr.skill()["skill"] + 0.03
