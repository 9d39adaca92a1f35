"""A write that fails or is interrupted leaves the old file whole, and nothing else."""

import csv
import os
import signal
import sys
import time
from pathlib import Path

import dask
import pandas as pd
import pytest
import xarray as xr

import xqr
from tests.archives.processes import PACKAGE, PATIENCE, output, python
from tests.synthetic import index_and_rain
from xqr.io.drafts import check_destination, replacing
from xqr.io.write import write

RAIN = index_and_rain()[1].to_dataset()
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals and file modes")


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
@pytest.mark.parametrize("name", ["out.nc", "out.zarr", "out.csv"])
def test_a_write_that_stops_half_way(name, failure, tmp_path):
    def fail_late(block, block_id):
        if block_id[0] == 2:
            raise failure
        return block

    write(RAIN, tmp_path / name)
    before, values = contents(tmp_path), RAIN["rain"].chunk(time=10).data + 1
    failing = RAIN.copy(data={"rain": values.map_blocks(fail_late, meta=values)})
    with pytest.raises(failure), dask.config.set(scheduler="sync"):
        write(failing, tmp_path / name, overwrite=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_overwriting_replaces_everything(name, tmp_path):
    write(RAIN.rename(rain="snow"), tmp_path / name)
    write(RAIN.chunk(time=(5, 25, 10)), tmp_path / name, overwrite=True)
    xr.testing.assert_identical(xr.load_dataset(tmp_path / name), RAIN)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_store_comes_back_if_the_new_one_cannot_take_its_place(tmp_path, monkeypatch):
    def rename(source, target, rename=Path.rename):
        if (source / "snow").exists():
            raise OSError("the disk has gone")
        return rename(source, target)

    write(RAIN, tmp_path / "out.zarr")
    before = contents(tmp_path)
    monkeypatch.setattr(Path, "rename", rename)
    with pytest.raises(OSError, match="has gone"):
        write(RAIN.rename(rain="snow"), tmp_path / "out.zarr", overwrite=True)
    assert contents(tmp_path) == before


def test_a_file_that_appears_during_the_work_is_kept(tmp_path):
    path = tmp_path / "out.nc"
    with pytest.raises(xqr.InputError, match="--overwrite"), replacing(path) as draft:
        draft.write_text("ours")
        path.write_text("theirs")
    assert contents(tmp_path) == {path: b"theirs"}


@posix_only
def test_overwriting_keeps_a_link_and_the_permissions(tmp_path):
    (real := tmp_path / "real.nc").touch(0o600)
    (link := tmp_path / "link.nc").symlink_to(real)
    write(RAIN, link, overwrite=True)
    assert link.is_symlink() and real.stat().st_mode & 0o777 == 0o600
    xr.testing.assert_identical(xr.load_dataset(real), RAIN)


def test_text_in_a_table_stays_text_and_numbers_stay_numbers(tmp_path):
    names = ["=1+1", "-Alps", "@home", "Bonn"]
    write(xr.Dataset({"=t": ("station", [-1.5, 0, 1, 2])}, {"station": names}), tmp_path / "t.csv")
    assert pd.read_csv(tmp_path / "t.csv").to_dict("list") == {
        "station": ["'=1+1", "'-Alps", "'@home", "Bonn"],
        "'=t": [-1.5, 0, 1, 2],
    }


# The command itself, on chunks so small that it stages. It stalls after one step of the work.
STALLING = """
import signal, threading, xarray
from xqr.cli.main import main
from xqr.core.chunked import chunks, staging

def stalling(step):
    def stall(*arguments, **keywords):
        step(*arguments, **keywords)
        print("stalled", flush=True)
        threading.Event().wait()
    return stall

chunks._CHUNK_BYTES, chunks._SHORTEST_READ = 2**15, 1
{step} = stalling({step})
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts deaf to it
main()
"""


@posix_only
@pytest.mark.parametrize(
    ("command", "step", "name"),
    [
        ("trend", "staging._Layout.put", "SIGINT"),
        ("trend", "staging._Layout.put", "SIGKILL"),
        ("area-mean", "xarray.Dataset.to_netcdf", "SIGINT"),
        ("area-mean", "xarray.Dataset.to_netcdf", "SIGTERM"),
    ],
)
def test_a_signal_stops_the_command_at_once(command, step, name, yearly_files, temporary, tmp_path):
    (tmp_path / "out.nc").write_text("an earlier result")
    before, number = contents(tmp_path), getattr(signal, name)
    words = command, yearly_files, "-o", "out.nc", "--overwrite", "--threads", 1
    with python(STALLING.format(step=step), *words, cwd=tmp_path) as process:
        assert process.stdout.readline() == "stalled\n", process.stderr.read()
        process.send_signal(number)
        errors = process.communicate(timeout=PATIENCE)[1]
    if name != "SIGKILL":
        assert (process.returncode, errors.strip()) == (128 + number, "Interrupted.")
    assert contents(tmp_path) == before


# Locking a mutex twice never returns from C, as HDF5 does not on some damaged files.
STUCK = """
import ctypes, xarray
from xqr.cli.main import main

def stuck(data, path, **_):
    path.write_text("half")
    mutex, lock = ctypes.create_string_buffer(64), ctypes.CDLL(None).pthread_mutex_lock
    lock(mutex)
    print("stuck", flush=True)
    lock(mutex)

xarray.Dataset.to_netcdf = stuck
main()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs glibc's mutex")
def test_a_signal_stops_a_command_that_is_stuck_in_a_library(yearly_files, tmp_path):
    with python(STUCK, "area-mean", yearly_files, "-o", "out.nc", cwd=tmp_path) as process:
        assert process.stdout.readline() == "stuck\n"
        time.sleep(0.3)
        process.terminate()
        assert process.wait(PATIENCE) == 128 + signal.SIGTERM
    assert not contents(tmp_path)


FULL = """
import resource, sys, xqr
from pathlib import Path
from tests.synthetic import index_and_rain
from xqr.io.write import write

rain = index_and_rain(shape=(30, 30))[1].to_dataset()
resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
for ending in ("nc", "zarr", "csv", "tsv"):
    try:
        write(rain, Path(f"out.{ending}"))
    except xqr.InputError as error:
        print(str(error).partition(",")[0])
"""


@posix_only
def test_a_disk_that_fills_up_is_named_with_the_file(tmp_path):
    with python(FULL, cwd=tmp_path, PYTHONPATH=str(PACKAGE.parent)) as process:
        lines = output(process).splitlines()
    endings = ("nc", "zarr", "csv", "tsv")
    assert lines == [f"out.{each} could not be written (File too large)" for each in endings]
    assert not contents(tmp_path)


def test_the_draft_of_a_killed_run_is_mentioned_and_kept(tmp_path, warns_once):
    (draft := tmp_path / ".out[1].nc.0a1b2c3d.part").write_text("half")
    warns_once("unfinished run left.*0a1b2c3d", check_destination, tmp_path / "out[1].nc", False)
    assert draft.exists()


@pytest.mark.parametrize("name", ["x\r=2+2", "\r=2+2", "x\r\n=2+2", "\n =2+2"])
def test_a_line_break_does_not_start_a_formula(tmp_path, name):
    write(xr.Dataset({"t": ("station", [1])}, {"station": [name]}), tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(newline="") as file:
        _, (cell, value) = csv.reader(file)
    assert value == "1" and not cell.lstrip().startswith("=")
