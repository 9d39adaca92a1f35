"""Bad input gets one line and a failing exit code, and existing files stay whole."""

import socket
from pathlib import Path

import pytest
import xarray as xr
from click.testing import CliRunner

from xqr.cli.main import cli


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("trend absent.nc -o out.nc", "absent.nc"),
        ("trend 'absent_*.nc' -o out.nc", "absent_*.nc"),
        ("trend empty.nc -o out.nc", "empty.nc"),
        ("trend cut.nc -o out.nc", "cut.nc"),
        ("mos rain.nc cut.nc -o old.nc --overwrite", "cut.nc"),
        ("trend rain.nc -q 95 -o old.nc --overwrite", "between 0 and 1"),
        ("trend rain.nc -q median -o out.nc", "0.1,0.5,0.9"),
        ("trend rain.nc -v snow -o out.nc", "choose from 'rain'"),
        ("trend rain.nc --by winter -o out.nc", "not a season"),
        ("trend rain.nc --period 1900:1910 -o out.nc", "1981-07 to 2020-07"),
        ("trend rain.nc --period 1991-13 -o out.nc", "1991:2020"),
        ("trend rain.nc --lat 60 70 -o out.nc", "latitudes -10 to 10"),
        ("trend index.nc --lat 60 70 -o out.nc", "no latitude"),
        ("trend rain.nc --threads 0 -o out.nc", "--threads"),
        ("trend rain.nc", "-o FILE"),
        ("fit rain.nc -o out.nc", "predictors"),
        ("fit rain.nc index.nc --cv sometimes -o out.nc", "blocks:5"),
        ("fit rain.nc index.nc --cv leave-out:4 -o out.nc", "odd"),
        ("predict rain.nc index.nc -o out.nc", "rain.nc is not a model"),
        ("demo --out rain.nc", "is a file"),
        ("tend rain.nc", "No such command"),
    ],
)
def test_bad_input(line, cause, refusal, folder):
    (folder / "empty.nc").touch()
    (folder / "cut.nc").write_bytes((folder / "rain.nc").read_bytes()[:3000])
    (folder / "old.nc").write_text("an earlier result")
    assert cause in refusal(line)


@pytest.mark.parametrize(
    ("outputs", "cause"),
    [
        ("-o index.nc", "--overwrite"),
        ("-o rain.nc --overwrite", "also an input"),
        ("-o link.nc --overwrite", "also an input"),
        ("-o hard.nc --overwrite", "also an input"),
        ("-o absent/out.nc", "does not exist"),
        ("-o out.txt", ".zarr"),
        ("-o photos.zarr --overwrite", "neither a file nor a Zarr store"),
        ("-o out.nc --plot absent/map.png", "does not exist"),
        ("-o out.nc --plot map.docx", ".png"),
        ("-o out.nc --plot old.png", "--overwrite"),
    ],
)
def test_destinations_are_checked_before_the_work(outputs, cause, refusal, folder, monkeypatch):
    (folder / "link.nc").symlink_to("rain.nc")
    (folder / "hard.nc").hardlink_to("rain.nc")
    (folder / "photos.zarr").mkdir()
    (folder / "photos.zarr" / "holiday.jpg").touch()
    (folder / "old.png").touch()
    monkeypatch.setattr("xqr.cli.inputs.open_dataset", None)
    assert cause in refusal(f"trend rain.nc {outputs}")


def test_an_output_that_a_pattern_matches_is_an_input(refusal):
    assert "also an input" in refusal("trend '*.nc' -o index.nc --overwrite")


def test_a_failed_figure_does_not_lose_the_result(folder, monkeypatch):
    def fail(figure, path, **_):
        Path(path).write_text("half a figure")
        raise RuntimeError("no ink")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail)
    result = CliRunner().invoke(cli, ["area-mean", "rain.nc", "-o", "out.nc", "--plot", "map.png"])
    assert result.exit_code == 1
    assert result.stderr == "Error: out.nc is written, but the figure failed: no ink\n"
    assert "rain" in xr.load_dataset("out.nc")
    assert sorted(path.name for path in folder.iterdir()) == ["index.nc", "out.nc", "rain.nc"]


def test_a_scheduler_that_does_not_answer(refusal, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("xqr.core.chunked.cluster._CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:  # bound so that nothing else can be there, and not listening
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert f"no dask scheduler answers at {address}" in refusal(
            f"trend rain.nc -o out.nc --scheduler {address}"
        )
