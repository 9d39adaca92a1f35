"""When a kernel is compiled, and where its code is found again."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest

from tests.archives.processes import output, python
from tests.synthetic import index_and_rain
from xqr.kernels import jit
from xqr.kernels.jit import source_digest

TOY = """
from xqr.kernels.jit import kernel, routine

@routine
def _add(out, cell, turns):
    for _ in range(turns):
        out[cell] += 1

@kernel
def count(out, turns):
    for cell in range(len(out)):
        _add(out, cell, turns)

@kernel
def divide(a, b):
    return a / b
"""
STEPS = 10_000


@pytest.fixture
def new_process(tmp_path, monkeypatch):
    """Return the toy kernels as a new process would find them, with `STEPS` to spend."""
    (tmp_path / "toy.py").write_text(TOY)
    monkeypatch.delenv("XQR_ALWAYS_COMPILE")
    monkeypatch.setattr(jit, "_STEPS_FOR_ANY_KERNEL", STEPS)
    monkeypatch.setattr(jit, "_STEPS_PER_BYTE_OF_CODE", 0)

    def new_process():
        toy = ModuleType("toy")
        monkeypatch.setitem(sys.modules, "toy", toy)
        exec(compile(TOY, tmp_path / "toy.py", "exec"), vars(toy))
        return toy

    return new_process


def ran_compiled(toy, cells, turns):
    out = np.zeros(cells)
    toy.count(out, turns)
    assert (out == turns).all()
    return bool(toy.count.compiled.signatures)


def test_small_jobs_add_up_over_calls_and_processes_and_then_the_cache_serves(new_process):
    first = new_process()
    assert not ran_compiled(first, 3, 1000)
    assert not ran_compiled(first, 3, 1000)
    assert not ran_compiled(new_process(), 3, 1000)
    assert ran_compiled(new_process(), 3, 1000)
    assert ran_compiled(first, 1, 1)
    assert first.count.compiled.stats.cache_hits


@pytest.mark.parametrize(("cells", "turns"), [(1, 10**7), (50, 500)])
def test_a_costly_job_is_given_up_early_and_starts_again_from_its_input(
    new_process, monkeypatch, cells, turns
):
    def watched(allowance, *arguments):
        try:
            return run_within(allowance, *arguments)
        finally:
            spent.append(STEPS - allowance.left)

    run_within, spent = jit.run_within, []
    monkeypatch.setattr(jit, "run_within", watched)
    assert ran_compiled(new_process(), cells, turns)
    assert spent[0] < 600


def test_threads_share_the_allowance(new_process):
    toy = new_process()
    with ThreadPoolExecutor(4) as pool:
        assert any(list(pool.map(lambda _: ran_compiled(toy, 2, 1000), range(8))))


@pytest.mark.filterwarnings("error")
def test_division_by_zero_is_as_in_compiled_code(new_process):
    toy = new_process()
    assert toy.divide(1.0, 0.0) == np.inf
    assert not toy.divide.compiled.signatures
    assert toy.divide(1, 0) == np.inf


def test_a_damaged_note_of_the_steps_is_ignored(new_process):
    toy = new_process()
    ran_compiled(toy, 1, 1)
    (note,) = toy.count.folder.glob("*.steps")
    note.write_bytes(b"\xff")
    assert not ran_compiled(new_process(), 1, 1)


def test_a_cache_that_has_become_read_only_is_still_used(new_process, monkeypatch):
    def refuse(locator):
        if locator.get_cache_path() == str(built) or nowhere:
            raise PermissionError
        ensure(locator)

    toy = new_process()
    ran_compiled(toy, 1, 10**6)
    built = toy.count.folder
    # Permissions do not bind root.
    ensure = jit._GIVEN_FOLDER.ensure_cache_path
    monkeypatch.setattr("numba.core.caching._CacheLocator.ensure_cache_path", refuse)
    monkeypatch.setenv("XDG_CACHE_HOME", str(Path(toy.count.function.__code__.co_filename).parent))
    for nowhere in (False, True):
        toy = new_process()
        assert toy.count.folder != built and (toy.count.folder is None) == nowhere
        assert ran_compiled(toy, 1, 1)
        assert toy.count.compiled.stats.cache_hits


def test_the_first_trend_of_a_daily_station_compiles_nothing(tmp_path):
    code = (
        "from tests.synthetic import *; import xqr;"
        "rain = index_and_rain(dates('1961-01-01', 21915, 'D'), shape=(1, 1))[1];"
        "rain.round().qr.trend(confidence=0.95)"
    )
    fresh = {"NUMBA_CACHE_DIR": str(tmp_path), "XQR_ALWAYS_COMPILE": "0"}
    with python(code, cwd=tmp_path, **fresh) as process:
        output(process)
    assert list(tmp_path.rglob("*.steps")) and not list(tmp_path.rglob("*.nbi"))


def test_the_fingerprint_follows_imports(tmp_path):
    (tmp_path / "top.py").write_text("from xqr.kernels.middle import a\n")
    (tmp_path / "middle.py").write_text("from xqr.kernels.bottom import b\n")
    (tmp_path / "bottom.py").write_text("b = 1\n")
    before = source_digest(tmp_path / "top.py")
    (tmp_path / "unrelated.py").write_text("c = 1\n")
    assert source_digest(tmp_path / "top.py") == before
    (tmp_path / "bottom.py").write_text("b = 2\n")
    assert source_digest(tmp_path / "top.py") != before


def test_without_the_compiler_the_fit_is_the_same():
    code = (
        "import xqr; from tests.synthetic import index_and_rain as f; x, y = f(shape=(1, 2));"
        "print(float(y.qr.fit(x, cv='loo')['prediction'].sum()))"
    )
    env = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    plain = float(subprocess.check_output([sys.executable, "-c", code], env=env))
    index, rain = index_and_rain(shape=(1, 2))
    assert float(rain.qr.fit(index, cv="loo")["prediction"].sum()) == pytest.approx(plain)
