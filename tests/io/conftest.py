"""Opens text or bytes as a file, whose name says nothing of its format."""

import pytest

import xqr


@pytest.fixture
def save(tmp_path):
    def save(content, name="sample"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def opened(save):
    return lambda content, name="sample", **options: xqr.open_dataset(
        save(content, name), **options
    )
