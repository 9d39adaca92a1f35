"""Time-chunked data is read once, in bounded memory, and leaves nothing behind."""

import gc
import os
import shutil
from collections import Counter
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from hypothesis import given
from hypothesis import strategies as st

import xqr
from xqr.core import scratch
from xqr.core.chunked import chunks, lazy, staging

pytestmark = pytest.mark.usefixtures("tiny_chunks")


class Source:
    """Stands for a file a year: counts how often each time is read, and can fail at one."""

    def __init__(self, array, failure=None):
        self.values, self.failure, self.reads = array.values, failure, Counter()
        self.shape, self.dtype, self.ndim = array.shape, array.dtype, array.ndim
        lazy = da.from_array(self, (12, -1, -1), name=False, meta=np.empty(0))
        self.array = array.copy(data=lazy)

    def __getitem__(self, index):
        rows = range(self.shape[0])[index[0]]
        self.reads.update(rows)
        if self.failure is not None and 200 in rows:
            raise self.failure
        return self.values[index].copy()


class Held(Callback):
    """Records the most bytes that dask holds between tasks."""

    peak = 0

    def _posttask(self, key, result, graph, state, worker):
        values = [v if isinstance(v, tuple) else (v,) for v in state["cache"].values()]
        held = sum(getattr(part, "nbytes", 0) for parts in values for part in parts)
        self.peak = max(self.peak, held)


def open_files(folder):
    links = []
    for descriptor in Path("/proc/self/fd").glob("*"):
        with suppress(OSError):
            links.append(descriptor.readlink())
    return [link for link in links if link.is_relative_to(folder)]


@st.composite
def two_chunkings(draw):
    shape = draw(st.lists(st.integers(1, 7), min_size=1, max_size=4))

    def cut(size):
        inner = draw(st.sets(st.integers(0, size), max_size=2))
        return tuple(b - a for a, b in pairwise(sorted({0, size} | inner)))

    return shape, tuple(map(cut, shape)), tuple(map(cut, shape))


@given(two_chunkings(), st.sampled_from(["f4", ">f8", "i2", "?"]))
def test_staging_changes_only_the_chunks(case, dtype):
    shape, old, new = case
    values = np.random.default_rng(0).integers(0, 999, shape).astype(dtype)
    staged = staging.stage(da.from_array(values, old), new)
    assert staged.chunks == new
    np.testing.assert_array_equal(staged.compute(scheduler="sync"), values)


@given(two_chunkings(), st.integers(1, 60))
def test_splitting_and_merging_respect_the_size_and_the_edges(case, most):
    _, given_chunks, _ = case
    finer, coarser = chunks.split(given_chunks, most), chunks.merge(given_chunks, most)
    assert np.prod([*map(max, finer)]) <= most
    assert np.prod([*map(max, coarser)]) <= max(most, np.prod([*map(max, given_chunks)]))
    for axis in zip(coarser, given_chunks, finer, strict=True):
        few, some, many = (set(chunks.edges(sizes)) for sizes in axis)
        assert few <= some <= many
        assert max(few) == max(many)


CHAINS = {
    "trend": lambda y, x, index: y.qr.trend(0.5),
    "seasons": lambda y, x, index: y.qr.trend(0.5, by="season"),
    "anomalies": lambda y, x, index: y.qr.deseasonalize().qr.trend(0.5, by="season"),
    "own climatology": lambda y, x, index: y.qr.deseasonalize(
        climatology=y.qr.climatology()
    ).qr.trend(0.5),
    "intervals": lambda y, x, index: y.qr.trend(0.5, confidence=0.9),
    "least squares": lambda y, x, index: y.qr.least_squares(x),
    "winters": lambda y, x, index: y.qr.seasonal("DJF").qr.trend(0.5),
    "reversed": lambda y, x, index: y[::-1].qr.trend(0.5),
    "local predictor": lambda y, x, index: y.qr.fit(x, 0.5),
    "local seasons": lambda y, x, index: y.qr.fit(x, 0.5, by="season"),
    "downscale": lambda y, x, index: y.qr.downscale(x, penalty=0.03),
    "lazy index": lambda y, x, index: y.qr.fit(index.chunk(time=12) * 2, 0.5),
    "own mean": lambda y, x, index: y.qr.fit(y.qr.area_mean().rename("mean"), 0.5),
    "mean of another": lambda y, x, index: y.qr.fit(x.qr.area_mean(), 0.5),
    "skill": lambda y, x, index: y.qr.fit(x, 0.5, cv=xqr.Blocks(2)).qr.skill(),
    "seasonal skill": lambda y, x, index: y.qr.fit(
        index, 0.5, by="season", cv=xqr.Blocks(2)
    ).qr.skill(),
}


@pytest.mark.parametrize("chain", CHAINS.values(), ids=CHAINS)
def test_a_chain_is_lazy_reads_once_holds_little_and_is_right(chain, monthly, temporary):
    index, rain = monthly
    other = (rain + np.random.default_rng(1).normal(size=rain.shape)).rename("other")
    y, x = Source(rain), Source(other)
    result = chain(y.array, x.array, index)
    assert not y.reads and not x.reads
    with (held := Held()):
        result = result.compute(scheduler="sync")
    assert len(y.reads) == 360
    assert {*y.reads.values(), *x.reads.values()} == {1}
    xr.testing.assert_allclose(result, chain(rain, other, index))
    assert not [*temporary.iterdir(), *open_files(temporary)]
    assert held.peak - result.nbytes < rain.nbytes / 2


@pytest.mark.parametrize("writer", ["to_netcdf", "to_zarr"])
def test_a_result_as_large_as_the_input_streams_to_disk(writer, monthly, tmp_path):
    index, rain = monthly
    source, path = Source(rain), tmp_path / f"model.{writer[3:]}"
    model = source.array.qr.fit(index, 0.5, cv=xqr.Blocks(2))
    with dask.config.set(scheduler="sync"), (held := Held()):
        getattr(model, writer)(path)
    assert set(source.reads.values()) == {1}
    assert held.peak < rain.nbytes / 2
    saved = xr.load_dataset(path, engine="zarr" if writer == "to_zarr" else "netcdf4")
    xr.testing.assert_allclose(saved, rain.qr.fit(index, 0.5, cv=xqr.Blocks(2)))


@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
def test_a_failure_or_an_interrupt_frees_the_staged_data(failure, monthly, temporary):
    model = Source(monthly[1], failure).array.qr.trend()
    with pytest.raises(failure):
        model.compute(scheduler="sync")
    gc.collect()
    assert not [*temporary.iterdir(), *open_files(temporary)]


@pytest.mark.parametrize("opener", [xqr.open_dataset, xr.open_mfdataset])
def test_a_file_a_year_gives_the_answer_in_memory(opener, yearly_files, monthly):
    with opener(yearly_files) as data:
        model = data.qr.trend(0.9)
        assert staging.stagings(model["slope"].data)
        xr.testing.assert_allclose(model.compute(), monthly[1].qr.trend(0.9))


@pytest.mark.parametrize("stored", [None, (1, 24, 20), (360, 2, 2), (50, 7, 7)])
def test_one_huge_file_opened_without_chunks_is_not_loaded(stored, monthly, tmp_path, monkeypatch):
    rain = monthly[1]
    rain.to_netcdf(tmp_path / "rain.nc", encoding={"rain": {"chunksizes": stored}})
    monkeypatch.setattr(lazy, "memory_limit", lambda: rain.nbytes)
    with xr.open_dataset(tmp_path / "rain.nc") as data, (held := Held()):
        model = data.qr.trend(0.9).compute(scheduler="sync")
    assert 0 < held.peak < rain.nbytes / 2
    xr.testing.assert_allclose(model, rain.qr.trend(0.9))


def test_too_little_disk_is_refused_before_anything_is_read(monthly, temporary, monkeypatch):
    usage = shutil.disk_usage(temporary)._replace(free=1000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    source = Source(monthly[1])
    with pytest.raises(xqr.InputError, match=r"needs 1\.4 MB of temporary space.*TMPDIR"):
        source.array.qr.trend()
    assert not source.reads


@pytest.mark.skipif(os.name != "posix", reason="needs resource limits")
def test_a_disk_that_fills_up_is_named(monthly, temporary):
    import resource

    model, before = Source(monthly[1]).array.qr.trend(), resource.getrlimit(resource.RLIMIT_FSIZE)
    monthly[1].qr.trend()  # whatever must be compiled and cached is so before the limit
    resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, before[1]))
    try:
        with pytest.raises(xqr.InputError, match=r"staging the data failed.*TMPDIR"):
            model.compute(scheduler="sync")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_dasks_temporary_directory_comes_first(temporary, tmp_path):
    assert scratch.temporary_folder() == temporary
    with dask.config.set({"temporary-directory": str(tmp_path)}):
        assert scratch.temporary_folder() == tmp_path
