"""The same calls on a real cluster of worker processes, which talk over loopback only."""

import os
import signal

import dask
import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import xqr
from tests.archives.processes import PATIENCE
from tests.synthetic import index_and_rain
from xqr.cli.main import cli
from xqr.core import scratch
from xqr.core.chunked import staging

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.usefixtures("tiny_chunks")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    index, rain = index_and_rain()
    rain.qr.fit(index, cv="loo")  # compiled once here, not once in each worker
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path_factory.mktemp("workers"),
        silence_logs=50,
    ) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with distributed.Client(cluster) as client:
        client.wait_for_workers(2, timeout=PATIENCE)
        yield client


def tasks_run(client):
    return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_an_archive_needs_no_shared_disk(client, yearly_files, monthly):
    before = tasks_run(client)
    model = xqr.open_dataset(yearly_files).qr.deseasonalize().qr.trend(0.9)
    assert not staging.stagings(model["slope"].data)
    xr.testing.assert_allclose(model.compute(), monthly[1].qr.deseasonalize().qr.trend(0.9))
    assert tasks_run(client) > before


def test_fit_predict_and_skill_run_unchanged(client, tmp_path):
    index, rain = index_and_rain()
    model, expected = (y.qr.fit(index, cv="loo") for y in (rain.chunk(time=10, lat=2), rain))
    model.to_netcdf(tmp_path / "model.nc")
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "model.nc"), expected)
    xr.testing.assert_allclose(model.qr.skill().compute(), expected.qr.skill())
    xr.testing.assert_allclose(model.qr.predict(index).compute(), expected.qr.predict(index))


def test_a_result_made_before_the_client_still_computes(cluster, yearly_files, monthly, temporary):
    model = xqr.open_dataset(yearly_files).qr.trend(0.9)
    with distributed.Client(cluster):
        xr.testing.assert_allclose(model.compute(), monthly[1].qr.trend(0.9))
    scratch.remove_all()  # as at exit
    assert not list(temporary.glob("xqr-*"))


def test_workers_without_a_shared_disk_are_told_apart_from_lost_data(tmp_path):
    with pytest.raises(xqr.InputError, match="create the dask Client before"):
        staging._SharedFolder(tmp_path / "elsewhere").read((0,), 0, np.empty(1))


class Killer(distributed.WorkerPlugin):
    """Kills, without warning, the first worker to finish a task with `word` in its name."""

    def __init__(self, word, mark):
        self.word, self.mark = word, mark

    def transition(self, key, start, finish, **_):
        if (start, finish) == ("executing", "memory") and self.word in str(key):
            try:
                self.mark.touch(exist_ok=False)
            except FileExistsError:
                return
            os.kill(os.getpid(), signal.SIGKILL)


@pytest.mark.parametrize("word", ["transfer", "xqr-block"], ids=["reading", "fitting"])
def test_the_command_survives_a_killed_worker(word, cluster, yearly_files, monthly, tmp_path):
    words = ["trend", yearly_files, "-q", "0.9", "-o", str(tmp_path / "out.nc")]
    with distributed.Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=PATIENCE)
        client.register_plugin(Killer(word, tmp_path / "killed"), name="killer")
        result = CliRunner().invoke(cli, [*words, "--scheduler", cluster.scheduler_address])
    assert result.exit_code == 0, result.output
    assert sorted(path.name for path in tmp_path.iterdir()) == ["killed", "out.nc"]
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "out.nc"), monthly[1].qr.trend(0.9))


@pytest.mark.parametrize("name", ["out.nc", "out.zarr"])
def test_a_large_result_is_written_by_the_command_itself(name, cluster, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # the workers' folder is another
    monkeypatch.setattr("xqr.cli.job.loadable_bytes", lambda: 0)
    index, rain = index_and_rain(shape=(12, 12))
    index.to_netcdf("index.nc"), rain.to_netcdf("rain.nc")
    words = ["fit", "rain.nc", "index.nc", "--cv", "loo", "-o", name]
    result = CliRunner().invoke(cli, [*words, "--scheduler", cluster.scheduler_address])
    assert result.exit_code == 0, result.output
    xr.testing.assert_allclose(xr.load_dataset(name), rain.qr.fit(index, cv="loo"))
    assert dask.config.get("scheduler", None) is None
