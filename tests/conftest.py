"""Settings and fixtures that every test shares."""

import logging
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import xqr

os.environ["MPLBACKEND"] = "agg"
# Tests are small jobs, which would otherwise run uncompiled. Subprocesses inherit this.
os.environ["XQR_ALWAYS_COMPILE"] = "1"

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    """Compile once before xdist starts its workers, which would each compile everything."""
    if config.getoption("numprocesses", None) and not hasattr(config, "workerinput"):
        subprocess.run([sys.executable, "-m", "xqr", "compile"], check=True, cwd=config.rootpath)


@pytest.fixture(autouse=True)
def _nothing_is_left_to_compile(pytestconfig):
    """After `xqr compile`, fail a test that passes a kernel other types than it was built for."""
    notices = []
    handler = logging.Handler()
    handler.emit = lambda record: notices.append(record.getMessage())
    logging.getLogger("xqr.compile").addHandler(handler)
    yield
    logging.getLogger("xqr.compile").removeHandler(handler)
    if hasattr(pytestconfig, "workerinput"):
        assert not notices


@pytest.fixture(scope="session")
def real_data():
    """The folder of real files, which cannot be redistributed; tests skip where it is absent."""
    folder = Path(os.environ.get("XQR_REAL_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real data is not here")
    return folder


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@pytest.fixture
def warns_once():
    """Return the result of a call, which must raise just one warning of xqr's, with this text."""

    def warns_once(match, call, *arguments, **keywords):
        with pytest.warns(xqr.FitWarning, match=match) as caught:
            result = call(*arguments, **keywords)
        own = [warning for warning in caught if warning.category is xqr.FitWarning]
        assert len(own) == 1, [str(warning.message) for warning in own]
        return result

    return warns_once
