"""`xqr compile` builds what is missing, each routine once, and is loud where it cannot."""

import sys
from importlib import import_module

import numpy as np
import pytest

from xqr.kernels import jit

# Each process that compiles the shared routine leaves a mark.
TOYS = """
import os, pathlib
from numba.core import event
from xqr.kernels.jit import kernel, routine

class Marker(event.Listener):
    def on_start(self, started):
        if started.data["dispatcher"].py_func is shared:
            pathlib.Path(__file__).with_name(f"{os.getpid()}.mark").touch()
    def on_end(self, ended): ...

@routine
def shared(x):
    return x[0]

@kernel
def once(x):
    return shared(x)

@kernel
def twice(x):
    return 2 * shared(x)

event.register("numba:compile", Marker())
"""


@pytest.fixture
def toys(folder, monkeypatch):
    """Put two small kernels in the place of xqr's."""
    (folder / "toys.py").write_text(TOYS)
    monkeypatch.syspath_prepend(folder)
    toys = import_module("toys")

    def rehearse(*_):
        return toys.once(np.ones(1)), toys.twice(np.ones(1))

    monkeypatch.setattr("xqr.cli.commands.compile.rehearse", rehearse)
    yield toys
    del sys.modules["toys"]


def test_missing_kernels_are_built_and_a_shared_routine_only_once(toys, run, folder):
    assert "Compiled 2 kernels" in run("compile --processes 2").output
    assert len(list(folder.glob("*.mark"))) == 1
    assert toys.twice(np.ones(1)) == 2
    assert not toys.twice.compiled.stats.cache_misses
    assert "compiled already" in run("compile").output


def test_a_cache_that_cannot_be_written_is_an_error(toys, refusal, monkeypatch):
    monkeypatch.setattr("xqr.kernels.build.build", lambda kernels, _: iter(kernels))
    assert "could not be saved" in refusal("compile")
    monkeypatch.setattr(jit.Kernel, "folder", None)
    assert "NUMBA_CACHE_DIR" in refusal("compile")
    monkeypatch.setattr(jit, "COMPILER_IS_OFF", True)
    assert "NUMBA_DISABLE_JIT" in refusal("compile")
