"""The seasonal cycle that would distort a trend or a fit."""

import dask
import numpy as np
import pytest
import xarray as xr

from tests.nulls.noise import Noise
from xqr.core.reading.field import as_field
from xqr.core.status import Status
from xqr.regression.cycle import CycleCheck

MONTHS, DAYS = Noise("cycle", 30, 0.2, 12), Noise("cycle", 30, 0.7, 365)


def wave(noise):
    return xr.DataArray(Noise("cycle", 30, 0, noise.per_year).field(400).mean("cell"), name="wave")


@pytest.mark.parametrize("noise", [MONTHS, DAYS], ids=str)
def test_a_cycle_is_flagged_and_the_remedies_work(noise, warns_once):
    y, x = noise.field(3), noise.predictor()
    y[:, 2] = y[:, 2].qr.deseasonalize()
    for call in (y.qr.trend, lambda **options: y.qr.fit(x, **options)):
        model = warns_once("2 have a seasonal cycle", call)
        assert list(model["status"]) == [Status.SEASONAL_CYCLE] * 2 + [0]
        for by in ("month", "season"):
            assert not call(by=by)["status"].any()
    assert not y.qr.deseasonalize().qr.trend()["status"].any()
    assert not y.qr.fit([x, wave(noise)])["status"].any()


def test_a_predictor_that_shares_only_the_cycle_is_flagged(warns_once):
    y, x = MONTHS.field(3), MONTHS.field(3, seed=1).rename("x")
    warns_once("3 have a seasonal cycle", y.qr.fit, x)


@pytest.mark.parametrize("amplitude", [0.7, 10])
def test_a_station_shut_in_its_early_winters(amplitude, warns_once):
    noise = Noise("normal", 30, 0.2, 12)
    y = noise.field(1) + amplitude / 5 * wave(MONTHS)
    shut = (y["time"].dt.year < 1865) & y["time"].dt.month.isin([11, 12, 1, 2, 3])
    warns_once("seasonal cycle", y.where(~shut).qr.trend)


def test_a_season_that_lacks_its_coldest_month_in_the_early_years(warns_once):
    y = MONTHS.field(3)
    shut = (y["time"].dt.year < 1860) & (y["time"].dt.month == 3)
    warns_once("3 have a seasonal cycle", lambda: y.where(~shut).qr.trend(by=["MAM"]))


def test_a_quantile_in_the_gap_between_two_months(warns_once):
    y = MONTHS.field(3) + wave(MONTHS)
    warns_once("3 have a seasonal cycle", lambda: y.qr.trend(0.5, by=["SOND"]))
    assert not y.qr.trend(0.5, by=["SON"])["status"].any()


@pytest.mark.parametrize(
    "noise", [Noise("gappy", 5, 0.9, 12), Noise("gappy", 4, 0.8, 365)], ids=str
)
def test_persistent_noise_is_no_cycle(noise):
    assert not noise.field(300).qr.trend(0.5)["status"].any()


def test_lazy_data_gets_the_status_from_a_single_read():
    reads, y = [], MONTHS.field(4)

    def read(block):
        reads.append(block.shape)
        return block

    lazy = y.chunk(cell=2)
    model = lazy.copy(data=lazy.data.map_blocks(read, meta=np.empty((0, 0)))).qr.trend()
    assert not reads
    with dask.config.set(scheduler="synchronous"):
        assert (model.compute()["status"] == Status.SEASONAL_CYCLE).all()
    assert len(reads) == 2


def test_the_check_matches_plain_least_squares():
    rng, noise = np.random.default_rng(0), Noise("gappy", 12, 0.3, 12)
    field = noise.field(200) + wave(MONTHS)[:144] * xr.DataArray(
        rng.uniform(0, 0.3, 200), dims="cell"
    )
    check, y = CycleCheck.of(as_field(field).timeline), field.values.T
    x = np.stack([np.ones_like(y), rng.normal(size=y.shape)], axis=1)
    expected = []
    for terms, values in zip(x, y, strict=True):
        known = ~np.isnan(values)
        design = np.r_[terms, check.terms].T[known]
        without, left = (np.linalg.lstsq(d, values[known])[1][0] for d in (design[:, :-4], design))
        ratio = (without - left) / 4 / left * (known.sum() - design.shape[1])
        expected.append(left < 0.75 * without and ratio > 12)
    assert 50 < sum(expected) < 150
    assert list(check(x, y, np.ones((1, 144))).obvious) == expected
