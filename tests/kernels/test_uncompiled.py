"""Every kernel gives the same uncompiled, and `xqr compile` knows the types of every kernel."""

import pkgutil
from importlib import import_module

import numpy as np
import pytest
import xarray as xr

import xqr.kernels
from tests.synthetic import dates, index_and_rain
from xqr.cli.rehearsal import rehearse, sample_data
from xqr.kernels import jit


def every_kernel():
    names = [found.name for found in pkgutil.iter_modules(xqr.kernels.__path__)]
    modules = [import_module(f"xqr.kernels.{name}") for name in names]
    return {v for module in modules for v in vars(module).values() if isinstance(v, jit.Kernel)}


def awkward_data():
    """Stations that are plain, rounded, gappy, mostly dry, constant, nearly empty and empty."""
    index, rain = sample_data()
    plain, other = rain.values.T
    row = np.arange(len(plain))
    stations = [
        plain,
        other.round(),
        np.where(row % 7 == 3, np.nan, plain.round()),
        np.maximum(other - 10.5, 0).round(1),
        np.full_like(plain, 2.5),
        np.where(row < 2, plain, np.nan),
        np.full_like(plain, np.nan),
    ]
    coords = {"station": range(len(stations)), "time": rain["time"]}
    return index.round(1), xr.DataArray(stations, coords, name="rain").T


def assert_same(uncompiled, compiled):
    for one, other in zip(uncompiled, compiled, strict=True):
        # Autoregressive fits stop once their loss gains less than 1e-7.
        xr.testing.assert_allclose(one, other, rtol=1e-7, atol=1e-9)


@pytest.fixture(scope="module")
def signatures():
    with jit.rehearsal() as signatures:
        rehearse(*sample_data())
    return signatures


def test_the_rehearsal_reaches_every_kernel_with_one_signature(signatures):
    counts = {kernel.__name__: len(signatures.get(kernel, ())) for kernel in every_kernel()}
    assert counts == dict.fromkeys(counts, 1), "see xqr/cli/rehearsal.py"


def test_every_kernel_agrees_with_its_compiled_form(signatures):
    with jit.rehearsal() as reached:
        uncompiled = rehearse(*awkward_data())
    assert reached == signatures
    assert_same(uncompiled, rehearse(*awkward_data()))
    assert all(kernel.compiled.signatures for kernel in reached)


def test_long_series_agree_too_and_are_as_quiet():
    index, rain = index_and_rain(dates(periods=1500, freq="D"), shape=(1, 4))
    rain[:, 0, 1] = rain[:, 0, 1].round()
    rain[:, 0, 2] = np.maximum(rain[:, 0, 2] - 11, 0).round(1)
    rain[::9, 0, 3] = np.nan

    def results():
        model = rain.qr.fit(index.round(), [0.2, 0.9], cv=xqr.Blocks(2), dither=False)
        return [model, rain.isel(lon=[0, 1, 3]).qr.trend([0.2, 0.9], confidence=0.9, block=0)]

    with jit.rehearsal():
        uncompiled = results()
    assert_same(uncompiled, results())
