"""A miniature archive, with chunk sizes shrunk so that it counts as a large one."""

import pytest

from tests.synthetic import dates, index_and_rain
from xqr.core.chunked import chunks

CHUNK_BYTES = 2**15


@pytest.fixture
def tiny_chunks(monkeypatch):
    monkeypatch.setattr(chunks, "_CHUNK_BYTES", CHUNK_BYTES)
    monkeypatch.setattr(chunks, "_SHORTEST_READ", 1)


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    """The folder in which staging happens."""
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    return folder


@pytest.fixture(scope="session")
def monthly():
    """An index, and 30 years of monthly rain: 1.4 MB, or about 40 tiny chunks."""
    return index_and_rain(dates("1981-01-01", 360, "MS"), shape=(24, 20))


@pytest.fixture(scope="session")
def yearly_files(monthly, tmp_path_factory):
    """The pattern of one compressed file a year, chunked by time step."""
    folder, rain = tmp_path_factory.mktemp("archive"), monthly[1]
    encoding = {"rain": {"zlib": True, "complevel": 1, "chunksizes": (1, *rain.shape[1:])}}
    for year, part in rain.groupby("time.year"):
        part.to_netcdf(folder / f"rain_{year}.nc", encoding=encoding)
    return str(folder / "rain_*.nc")
