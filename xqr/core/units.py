"""Units are compared, and named in results, but never converted behind the user's back."""

import math
import re
from functools import cache, lru_cache
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.errors import InputError
from xqr.core.upstream.of_xarray import held_array

ANOMALY = "xqr_anomaly"  # the attribute that marks anomalies, as "plain" or "standardized"

_UNKNOWN = ("", "unitless", "none", "unknown")
_DEGREES = re.compile(r"(?:deg(?:ree)?s?|°)?[ _]?(c|celsius|f|fahrenheit|k|kelvin)", re.I)
_SCALES = {"c": "degC", "f": "degF", "k": "kelvin"}
# Nothing that could make the parser work out a huge power.
_SAFE = re.compile(r"(?!.*(\*\*|\^)\W*(\d{2}|\d\W*(\*\*|\^)))[\w\s%°²³⁻¹./*^()+-]{1,80}")
_WATER = "1000 kg / m**3"  # a mass of water per area is its depth


def is_temperature(units: str) -> bool:
    """Return whether units are degrees or kelvins, however they are written."""
    return bool(_DEGREES.fullmatch(units.strip()))


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(autoconvert_offset_to_baseunit=True, on_redefinition="ignore")
    registry.define("mb = millibar")  # never a millibarn
    registry.define("pa = pascal")  # nor a picoyear
    return registry


def _readings(units: str) -> list[str]:
    """Return a unit in pint's grammar; in several ways if it may lack spaces or brackets."""
    units = units.strip().removeprefix("delta_")
    if degrees := _DEGREES.fullmatch(units):
        return [_SCALES[degrees[1][0].lower()]]
    plain = re.sub(r"(?<=[^\W\d_])\.(?=[^\W\d_])|(?<=\d)\.(?=[^\W\d_])", " ", units)
    spaced = re.sub(r"(?<=\d)(?![eE][-+]?\d)(?=[^\W\d_])", " ", plain)
    parted = re.sub(r"(?<=[^\W\d_])(day|[mds])(?=(?:\^|\*\*)?-\d)", r" \1", spaced)
    bracketed = re.sub(r"/([^/()]+)$", r"/(\1)", spaced)
    ways = [spaced, parted, bracketed]
    if units.isupper() or re.search(r"\b[A-Z][a-z]{2}", units):  # "MM/DAY", "mm/Day"
        ways += [way.lower() for way in ways]
    powers = r"(?<=[^\W\d_])(?<!\d[eE])(-?\d+)"  # CF writes them without a sign of their own
    return [re.sub(powers, r"**\1", way) for way in dict.fromkeys(ways)]


def _quantities(units: str) -> list[Any]:
    found = []
    for reading in filter(_SAFE.fullmatch, _readings(units)):
        try:
            found.append(_parse(reading))
        except Exception:  # pint has no one error for text that it cannot read
            continue
    return found


def _parse(reading: str) -> Any:
    registry = _registry()
    if reading in _SCALES.values():
        return registry.Quantity(1.0, reading).to_base_units()
    return registry.Quantity(registry.parse_expression(reading)).to_base_units()


def _equal(a: Any, b: Any) -> bool:
    water = _registry().Quantity(_WATER)
    return any(
        x.dimensionality == y.dimensionality
        and math.isclose(x.magnitude, y.magnitude, rel_tol=1e-9)
        for x, y in ((a, b), (a * water, b), (a, b * water))
    )


def _squeezed(units: str) -> str:
    return re.sub(r"[\s_*^]|(?<!\d)\.|\.(?!\d)", "", units).lower()


def are_known(units: str) -> bool:
    """Return whether an attribute states any units."""
    return _squeezed(units) not in _UNKNOWN


@lru_cache(256)
def same_units(a: str, b: str) -> bool:
    """Return whether two spellings mean one unit. Only those that differ are parsed."""
    if _squeezed(a) == _squeezed(b):
        return True
    if not (are_known(a) and are_known(b)):
        return are_known(a) == are_known(b)
    return any(_equal(x, y) for x in _quantities(a) for y in _quantities(b))


def units_differ(a: str, b: str) -> bool:
    """Return whether both units are known, and are not the same."""
    return are_known(a) and are_known(b) and not same_units(a, b)


def require_same_units(
    found: str, expected: str, name: str, other: str = "the training data"
) -> None:
    """Refuse data whose units are known to differ from the expected ones."""
    if units_differ(found, expected):
        raise InputError(
            f"{name!r} is in {found!r} but {other} was in {expected!r}; convert it, and set its "
            "'units' attribute to match"
        )


def without_quantity(variable: xr.Variable) -> xr.Variable:
    """Return a pint quantity as plain values with a `units` attribute; anything else as it is."""
    values = held_array(variable)
    if not type(values).__module__.startswith("pint"):
        return variable
    quantity: Any = values
    units = f"{quantity.units:~C}".replace("°", "deg").replace("Δ", "") or "1"
    return xr.Variable(variable.dims, quantity.magnitude, variable.attrs | {"units": units})


def as_plain(value: Any) -> Any:
    """Do the same for an argument: a DataArray, or a bare quantity, which becomes one."""
    if type(value).__module__.startswith("pint"):
        quantity = type(value)(np.asarray(value.magnitude), value.units)
        value = xr.DataArray(quantity, dims=["threshold"] * quantity.ndim)
    if not isinstance(value, xr.DataArray):
        return value
    plain = without_quantity(value.variable)
    return value if plain is value.variable else xr.DataArray(plain, value.coords, name=value.name)


def per(units: str, denominator: str) -> str:
    """Return the units of a rate, in a form that UDUNITS reads."""
    numerator = units if re.fullmatch(r"\w*", units) else f"({units})"
    return f"{numerator or 1}/{denominator}"
