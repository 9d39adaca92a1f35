"""The `.qr` accessor: each method is the function of the same name, bound to the data."""

from collections.abc import Callable, Iterable
from inspect import isfunction
from types import MethodType
from typing import Any

import xarray as xr

from xqr.core.arguments import Data

FUNCTIONS: dict[str, Callable[..., Any]] = {}


@xr.register_dataset_accessor("qr")
@xr.register_dataarray_accessor("qr")
class Accessor:
    """Quantile methods for a Dataset or DataArray. ``data.qr.fit(x)`` is ``xqr.fit(data, x)``."""

    def __init__(self, data: Data) -> None:
        self._data = data


class _Bound:
    """Passes the accessor's data as a function's first argument, keeping its signature and help."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def __get__(self, accessor: Accessor | None, owner: type) -> Callable[..., Any]:
        return self._function if accessor is None else MethodType(self._function, accessor._data)


def add_methods(public: Iterable[Any]) -> None:
    """Make each function among some objects a method of the accessor."""
    for function in filter(isfunction, public):
        FUNCTIONS[function.__name__] = function
        setattr(Accessor, function.__name__, _Bound(function))
