"""The quick ways to put a Dataset together give what xarray's own do."""

import numpy as np
import pytest
import xarray as xr

import xqr
from tests.synthetic import index_and_rain
from xqr.core.labels import assembled, with_coords, with_variables

INDEX, RAIN = index_and_rain()
SERIES = xr.Variable("time", INDEX.values, {"units": "K"})


@pytest.fixture(params=["grid", "station", "stacked"])
def data(request):
    forms = {"grid": RAIN, "station": RAIN[:, 0, 0], "stacked": RAIN.stack(cell=["lat", "lon"])}
    data = forms[request.param].to_dataset().assign_attrs(title="rain").copy(deep=True)
    data.encoding = {"source": "rain.nc"}
    return data


def assert_same(found, expected):
    xr.testing.assert_identical(found, expected)
    assert list(found.variables) == list(expected.variables)
    assert dict(found.xindexes).keys() == dict(expected.xindexes).keys()
    assert found.encoding == expected.encoding


def test_they_equal_the_constructor_and_assign(data):
    variables = {"index": SERIES, "rain": -data.variables["rain"]}
    assert_same(assembled(variables, data.coords), xr.Dataset(variables, data.coords))
    assert_same(with_variables(data, variables), data.assign(variables))
    coords = {"level": xr.Variable("level", [0.1, 0.9]), "index": SERIES}
    assert_same(with_coords(data, coords), data.assign_coords(coords))


def test_names_that_are_taken_are_treated_as_by_xarray(data):
    times = {"time": SERIES}
    assert_same(with_coords(data, times), data.assign_coords(times))
    with pytest.raises(ValueError, match="both data_vars and coords"):
        assembled(times, data.coords)


def test_sizes_must_agree(data):
    with pytest.raises(ValueError, match="conflicting sizes"):
        with_variables(data, {"index": SERIES[1:]})


def test_a_result_shares_no_attributes_with_its_inputs(data):
    index = INDEX.copy(deep=True)
    model = data.qr.fit(index, cv=xqr.SplitHalves())
    inputs = [data, index, model]
    before = [item.copy(deep=True) for item in inputs]
    made = [data.qr.trend(), model.qr.skill(), model.qr.predict(index).to_dataset()]
    made += [data.qr.fit(index, cv=xqr.SplitHalves()), with_coords(data, {})]
    for result in made:
        result.attrs["changed"] = 1
        for variable in result.variables.values():
            variable.attrs["changed"] = np.pi
    for item, original in zip(inputs, before, strict=True):
        xr.testing.assert_identical(item, original)
