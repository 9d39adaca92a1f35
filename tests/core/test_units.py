"""Spellings of one unit, and units that only look alike."""

import subprocess
import sys
from itertools import combinations

import pytest
import xarray as xr

import xqr
from tests.synthetic import index_and_rain
from xqr.core.units import same_units

SAME = [
    ["degC", "C", "°C", "deg C", "degrees_Celsius", "Celsius", "degree_C", "degreesC"],
    ["K", "k", "kelvin", "degK", "degrees K"],
    ["degF", "F", "fahrenheit"],
    ["mm/day", "mm d-1", "mm day^-1", "mmday-1", "kg m-2 day-1", "MM/DAY", "millimeters per day"],
    ["kg m-2 s-1", "kg/m2/s", "kg/m2s", "kg/(m2 s)", "kgm-2s-1", "kg m**-2 s**-1", "mm/s", "mms-1"],
    ["mm", "kg m-2", "kg/m^2", "millimetres", "1e-3 m"],
    ["0.1 mm", "1e-4 m"],
    ["m", "meters", "metre"],
    ["W m-2", "W/m2", "Wm-2", "W.m-2", "W m⁻²", "J m-2 s-1"],
    ["mW m-2", "mW/m2"],
    ["m s-1", "m/s", "ms-1", "meter / second"],
    ["m3 s-1", "m3/s"],
    ["m2 s-2", "J/kg"],
    ["Pa", "pa", "pascals", "N m-2"],
    ["hPa", "hpa", "mb", "mbar", "millibars", "100 Pa"],
    ["Pa s-1", "Pa/s"],
    ["kg kg-1", "kg/kg", "1"],
    ["g kg-1", "g/kg"],
    ["%", "percent"],
    ["mm/month", "mm month-1"],
    ["m of water equivalent"],
    ["9**9**9"],
]


@pytest.mark.parametrize("spellings", SAME, ids=lambda spellings: spellings[0])
def test_spellings_of_one_unit(spellings):
    assert not [pair for pair in combinations(spellings, 2) if not same_units(*pair)]
    others = [other for group in SAME if group is not spellings for other in group]
    assert not [(a, b) for a in spellings for b in others if same_units(a, b)]


def test_the_parser_is_loaded_only_for_different_spellings():
    code = (
        "import sys; from xqr.core.units import same_units\n"
        "assert same_units('mm/day', 'mm/day') and not same_units('', 'K')\n"
        "assert 'pint' not in sys.modules and same_units('m/s', 'm s-1') and 'pint' in sys.modules"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_quantities_are_checked_like_attributes():
    import pint

    units = pint.UnitRegistry()

    def quantified(array, unit):
        return array.drop_attrs(deep=False).copy(data=units.Quantity(array.values, unit))

    index, rain = index_and_rain()
    model = quantified(rain, "mm/day").qr.fit(quantified(index, "kelvin"))
    expected = rain.qr.fit(index).qr.predict(index)
    xr.testing.assert_allclose(model.qr.predict(index), expected)
    assert same_units(model.qr.predict(index).attrs["units"], "mm/day")
    with pytest.raises(xqr.InputError, match="'thresholds' is in 'm/d'"):
        model.qr.probabilities(index, thresholds=units.Quantity(0.01, "m/day"))
    chances = model.qr.probabilities(index, thresholds=units.Quantity(10.0, "mm/day"))
    assert (chances.values == model.qr.probabilities(index, thresholds=10).values).all()
    weights = rain[0].drop_vars("time")
    xr.testing.assert_equal(
        *(rain.qr.area_mean(weights=w) for w in (weights, quantified(weights, "m**2")))
    )
    with pytest.raises(xqr.InputError, match=r"in 'degC' but .* in 'K'"):
        model.qr.predict(quantified(index, "degC"))
