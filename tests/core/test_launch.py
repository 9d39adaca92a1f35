"""The command's help loads no library of arrays, and every other program gets all of xqr."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import xqr
from xqr.core.launch import runs_no_subcommand

LAUNCHER = "from xqr.cli.main import main\nmain()"  # as pip writes it


def python(folder, *words):
    env = os.environ | {"PYTHONPATH": str(Path(xqr.__file__).parents[1])}
    command = [sys.executable, *words]
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("line", "shown"),
    [
        ("xqr --help", "Fit the trend"),
        ("xqr", "Fit the trend"),
        ("xqr --version", xqr.__version__),
        ("-m xqr -h", "Fit the trend"),
    ],
)
def test_the_help_and_the_version_import_no_arrays(line, shown, tmp_path):
    (tmp_path / "xqr").write_text(LAUNCHER)
    run = python(tmp_path, "-X", "importtime", *line.split())
    assert shown in run.stdout + run.stderr
    imported = {row.split("|")[-1].strip() for row in run.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"xarray", "numpy", "pandas"}


def test_another_program_asked_for_its_help_gets_the_library(tmp_path):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / "__init__.py").write_text("import xqr.core.errors, xarray")
    check = "from mine import *\nprint(xarray.Dataset.qr.plot is xqr.plot)"
    (tmp_path / "mine" / "__main__.py").write_text(check)
    run = python(tmp_path, "-m", "mine", "--help")
    assert run.stdout == "True\n", run.stderr


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["bin/xqr.exe", "--debug", "-h"], True),
        (["bin/xqr", "trend", "--help"], False),
        (["xqr/study.py"], False),
        (["xqr.py"], False),
        (["-c"], False),
        ([""], False),
        ([], False),
    ],
)
def test_only_the_bare_command_is_recognised(words, expected, monkeypatch):
    monkeypatch.setattr(sys, "argv", words)
    assert runs_no_subcommand() is expected
