"""A write that fails or is interrupted leaves the old file whole, and nothing else."""

import os
import signal
from pathlib import Path

import dask
import pandas as pd
import pytest
import xarray as xr

import xqr
from tests.archives.processes import PATIENCE, python
from tests.synthetic import index_and_rain
from xqr.io.drafts import replacing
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
