"""No network, nowhere to write, an empty cache, threads and forked workers."""

import multiprocessing
import shutil
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
import xarray as xr
from click.testing import CliRunner
from threadpoolctl import threadpool_info, threadpool_limits

import xqr
from tests.archives.processes import PACKAGE, PATIENCE, output, python
from tests.synthetic import index_and_rain
from xqr.cli.main import cli
from xqr.core import scratch
from xqr.core.options import thread_count

# Prints a median from the smallest kernel, and whether that kernel came from the cache.
SMALL_KERNEL = """
import numpy as np
from xqr.kernels.reference import fold_quantiles, training_quantiles

median = fold_quantiles([[5, 1, 3]], [0.5], np.ones((1, 3), bool)).item()
print(median, bool(training_quantiles.compiled.stats.cache_hits))
"""


def test_the_demo_needs_no_network(tmp_path, monkeypatch):
    import cartopy

    attempts = []

    def offline(*arguments, **_):
        attempts.append(arguments)
        raise OSError("the network is unreachable")

    monkeypatch.setattr(socket.socket, "connect", offline)
    monkeypatch.setattr(socket, "getaddrinfo", offline)
    for key in ("data_dir", "pre_existing_data_dir"):
        monkeypatch.setitem(cartopy.config, key, tmp_path / "empty")
    result = CliRunner().invoke(cli, ["demo", "--out", str(tmp_path)])
    assert result.exit_code == 0, result.output
    assert (tmp_path / "skill.png").exists() and not attempts


def test_an_install_with_nowhere_to_write(tmp_path):
    # Permissions do not bind root, so a file stands wherever a cache folder could be made.
    copy = shutil.copytree(PACKAGE, tmp_path / "xqr", ignore=shutil.ignore_patterns("__pycache__"))
    for blocked in (copy / "kernels" / "__pycache__", home := tmp_path / "home"):
        blocked.touch()
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(home))
    with python(SMALL_KERNEL, cwd=tmp_path, PYTHONPATH=str(tmp_path), **homes) as process:
        assert output(process) == "3.0 False"
    assert not list(tmp_path.rglob("*.nbi"))


def test_two_processes_fill_an_empty_cache_that_a_third_can_use(tmp_path):
    def start():
        return python(SMALL_KERNEL, cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path))

    with start() as first, start() as second:
        assert [output(process).split()[0] for process in (first, second)] == ["3.0", "3.0"]
    with start() as third:
        assert output(third) == "3.0 True"


def fitted(seed):
    index, rain = index_and_rain(seed=seed)
    return rain.qr.fit(index, cv="loo")


def test_calls_from_threads_agree_and_leave_blas_as_it_was():
    expected = [fitted(seed) for seed in range(8)]
    with threadpool_limits(2), xqr.set_options(threads=2), ThreadPoolExecutor(4) as pool:
        before = threadpool_info()
        found = list(pool.map(fitted, range(8)))
        assert threadpool_info() == before
    for model, same in zip(found, expected, strict=True):
        xr.testing.assert_equal(model, same)


def trend_of(files):
    with xqr.open_dataset(files) as data:
        return data.qr.trend(0.9).compute()


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_workers_forked_after_the_parent_has_used_threads(yearly_files, tiny_chunks):
    with xqr.set_options(threads=2):
        expected = fitted(0), trend_of(yearly_files)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            jobs = pool.apply_async(fitted, [0]), pool.apply_async(trend_of, [yearly_files])
            found = [job.get(PATIENCE) for job in jobs]
    for model, same in zip(found, expected, strict=True):
        xr.testing.assert_equal(model, same)


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_cache_is_bypassed_and_mended(tmp_path, ending):
    def run():
        with python(SMALL_KERNEL, cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path)) as process:
            return output(process)

    run()
    for path in tmp_path.rglob(f"*.{ending}"):
        content = bytearray(path.read_bytes())
        content[len(content) // 4 : len(content) // 4 + 99] = bytes(99)
        path.write_bytes(content if ending == "nbc" else b"")
    assert (run(), run()) == ("3.0 False", "3.0 True")


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_cache_is_bypassed(tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    with python(limit + SMALL_KERNEL, cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path)) as process:
        assert output(process) == "3.0 False"


def test_cores_are_those_that_dask_finds(monkeypatch):
    monkeypatch.setattr("dask.system.cpu_count", lambda: 7)
    assert thread_count() == 7


def test_a_temporary_folder_in_memory_is_avoided_or_mentioned(tmp_path, monkeypatch, warns_once):
    (folder := tmp_path / "memory" / "mine").mkdir(parents=True)
    mounts = [SimpleNamespace(mountpoint=str(folder.parent), fstype="tmpfs")]
    monkeypatch.setattr("psutil.disk_partitions", lambda all: mounts)
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    monkeypatch.setattr(scratch, "_ON_DISK", tmp_path)
    monkeypatch.setattr(scratch, "_NOTICEABLE_BYTES", 1000)
    monkeypatch.delenv("TMPDIR", raising=False)
    assert scratch.folder_for(2000, "staging") == tmp_path
    monkeypatch.setenv("TMPDIR", str(folder))
    assert warns_once("held in memory", scratch.folder_for, 2000, "staging") == folder
