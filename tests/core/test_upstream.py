"""What xqr relies on beyond the public interface of other libraries, and that this is all."""

import ast
import inspect
import re
from pathlib import Path

import dask.array as da
import dask.threaded
import numpy as np
import xarray as xr
from dask import delayed
from numpy.testing import assert_array_equal

import xqr
from xqr.core.upstream import of_dask, of_xarray
from xqr.kernels import jit
from xqr.kernels.reference import training_quantiles

PACKAGE = Path(xqr.__file__).parent
INSIDES = re.compile(
    r"xarray\.(core|backends|coding|namedarray)|dask\.(core|threaded|_)|numba\.core"
)
DOCUMENTED = {"_fields", "_replace", "_asdict", "_exit"}


def test_private_names_are_used_nowhere_else():
    trees = {
        path: ast.parse(path.read_text(encoding="utf-8"))
        for path in PACKAGE.rglob("*.py")
        if path.parent.name != "upstream" and path != Path(jit.__file__)
    }
    nodes = [(path, node) for path, tree in trees.items() for node in ast.walk(tree)]
    attributes = [(path, node) for path, node in nodes if isinstance(node, ast.Attribute)]
    own = {node.name for _, node in nodes if isinstance(node, ast.FunctionDef)}
    own |= {node.attr for _, node in attributes if getattr(node.value, "id", "") == "self"}
    private = [(path.name, n.attr) for path, n in attributes if re.fullmatch(r"_[a-z]\w*", n.attr)]
    allowed = own | DOCUMENTED
    assert [use for use in private if use[1] not in allowed] == []
    imports = [(path.name, n.module) for path, n in nodes if isinstance(n, ast.ImportFrom)]
    assert [use for use in imports if INSIDES.match(use[1] or "")] == []


def test_xarray_reads_netcdf_under_the_lock_that_xqr_takes(tmp_path):
    xr.Dataset({"a": ("x", [1.0, 2.0])}).to_netcdf(tmp_path / "a.nc")
    store = xr.backends.NetCDF4DataStore.open(tmp_path / "a.nc")
    with of_xarray.NETCDF_LOCK:
        assert not store.lock.acquire(blocking=False)
    store.close()


def test_a_variable_is_read_only_on_demand():
    def read(key):
        keys.append(key)
        return values[key].values

    values, keys = xr.Variable(("x", "y"), np.arange(6).reshape(2, 3)), []
    lazy = of_xarray.read_on_demand(values, read)
    assert not of_xarray.is_loaded(lazy) and not isinstance(of_xarray.held_array(lazy), np.ndarray)
    assert not keys
    assert_array_equal(lazy[1, [2, 0]], [5, 3])
    assert of_xarray.is_loaded(lazy.load()) and len(keys) == 2


def test_a_dataset_can_be_made_without_a_merge():
    expected = xr.Dataset({"a": ("x", [1.0, 2.0])}, {"x": [3, 4], "height": 2})
    parts = dict(expected.variables), set(expected.coords), dict(expected.xindexes)
    made = of_xarray.unmerged_dataset(*parts)
    xr.testing.assert_identical(made, expected)
    assert made.sel(x=4)["a"] == 2


def test_dask_keeps_its_threads_where_a_fork_resets_them():
    source = inspect.getsource(dask.threaded.get)
    for name in ("default_pool", "pools", "pools_lock"):
        assert hasattr(dask.threaded, name) and name in source


def test_an_array_can_be_made_to_wait():
    def noted(block):
        order.append("block")
        return block

    order, values = [], np.arange(12.0).reshape(4, 3)
    array = da.from_array(values, 2).map_blocks(noted, meta=values).rechunk(3)[[3, 0, 1]]
    gate = delayed(lambda: order.append("gate"))()
    assert_array_equal(of_dask.behind(array, gate, []).compute(scheduler="sync"), values[[3, 0, 1]])
    assert order == ["gate", *["block"] * 4]
    assert array.name in of_dask.layer_names(array)


def test_numba_caches_through_the_checked_files():
    assert isinstance(training_quantiles.compiled._cache._cache_file, jit._CheckedFiles)
