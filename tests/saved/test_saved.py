"""Models saved by any release still open, whole, and give what they gave."""

import pytest
import xarray as xr

import xqr
from tests.cases import all_cases
from tests.saved import FOLDER
from xqr.core.settings import FORMAT

CASES = {case.name: case for case in all_cases() if case.apply}
FILES = sorted(FOLDER.glob("format*/*.nc"))


def test_every_kind_of_model_is_kept_in_the_present_format():
    assert {path.stem for path in FOLDER.glob(f"format{FORMAT}/*.nc")} == set(CASES)


@pytest.mark.parametrize("load", [xr.open_dataset, xqr.open_dataset], ids=["xarray", "xqr"])
@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_saved_model_gives_what_it_gave(path, load):
    inputs, expected = (xr.load_dataset(path, group=group) for group in ("inputs", "use"))
    with load(path) as model:
        assert set(model.data_vars) == set(xr.load_dataset(path).data_vars)
        found = CASES[path.stem].apply(model, inputs["index"], inputs["rain"]).load()
    found = found.to_dataset() if isinstance(found, xr.DataArray) else found
    xr.testing.assert_allclose(found[list(expected.data_vars)], expected, rtol=1e-6, atol=1e-8)
