"""The block runner gives the plain answer, however the cells are laid out or cut."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_info

import xqr
from xqr.core.cells import blocks
from xqr.core.cells.blocks import Output, map_cells
from xqr.core.options import thread_count
from xqr.core.reading.field import Cells
from xqr.core.status import Status
from xqr.kernels import flags


def products(x, y):
    assert x.flags.c_contiguous and x.dtype == y.dtype == np.float64
    return {"product": (x * y[:, None]).sum(axis=2), "count": np.full(len(y), y.shape[1])}


@settings(max_examples=40)
@given(
    order=st.permutations(["time", "a", "b"]),
    varies=st.sets(st.sampled_from(["a", "b"])),
    threads=st.integers(1, 3),
    block=st.sampled_from([20, 100, 2**18]),
    lazy=st.booleans(),
)
def test_blocks_equal_broadcasting(order, varies, threads, block, lazy):
    rng, sizes = np.random.default_rng(0), {"term": 2, "time": 7, "a": 3, "b": 5}

    def random(*dims):
        return xr.DataArray(rng.random([sizes[dim] for dim in dims], np.float32), dims=dims)

    y, parts = random(*order), (random("term", "time"), random("term", *sorted(varies), "time"))
    outputs = {"product": Output({"term": 4}), "count": Output(dtype=np.int32)}
    with pytest.MonkeyPatch.context() as patch, xqr.set_options(threads=threads):
        patch.setattr(blocks, "_BLOCK_VALUES", block)
        given_y = y.chunk(time=3, b=2) if lazy else y
        found = map_cells(products, [parts, given_y], outputs, Cells.of(y, "time")).compute()
    expected = (xr.concat(parts, "term").astype(float) * y).sum("time")
    xr.testing.assert_allclose(found["product"], expected.transpose("term", *y.isel(time=0).dims))
    assert (found["count"] == 7).all()


def test_blas_is_held_to_one_thread_and_released():
    def counts():
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

    before = counts()
    with blocks.one_blas_thread():
        with blocks.one_blas_thread():
            pass
        assert counts()[0] == 1
    assert counts() == before


def test_options_are_checked_and_restored():
    before = thread_count()
    with xqr.set_options(threads=7):
        assert thread_count() == 7
    assert thread_count() == before
    with pytest.raises(xqr.InputError, match="at least 1"):
        xqr.set_options(threads=0)


def test_kernels_and_users_mean_the_same_by_a_status():
    shared = [name for name in vars(flags) if name in Status.__members__]
    assert len(shared) >= 5
    assert all(getattr(flags, name) == Status[name] for name in shared)


def test_importing_loads_nothing_heavy():
    code = "import sys, xqr; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "matplotlib", "cartopy", "scipy", "dask", "click", "tqdm"} & set(loaded)
