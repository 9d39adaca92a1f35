"""Settings and fixtures that every test shares."""

import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import xqr

os.environ["MPLBACKEND"] = "agg"

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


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
