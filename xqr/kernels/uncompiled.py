"""Runs a kernel in the interpreter, and counts its steps so that a long run can be given up.

A step is one turn of a loop over `range`. Unlike seconds, a job has the same number on any machine.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from types import FunctionType
from typing import Any

import numpy as np

_STEPS_TO_START_A_LOOP = 6


class TooLong(Exception):
    """The run needs more steps than are left."""


@dataclass
class Allowance:
    """The steps that a kernel may still take uncompiled. All threads draw on the same."""

    left: float


class _Meter:
    """Provides one run with a `range` that charges its turns to an allowance."""

    def __init__(self, allowance: Allowance) -> None:
        self._allowance = allowance
        self._turns = itertools.count(1)
        self._charged = 0

    def range(self, *limits: int) -> Iterable[int]:
        """Stand in for the built-in."""
        indices = range(*limits)
        is_outermost = self._charged == 0
        self.settle()
        if len(indices) > self._allowance.left:
            raise TooLong
        if is_outermost:
            return self._looking_ahead(indices)
        # This advances the count with each index, and costs no call of Python.
        return itertools.compress(indices, self._turns)

    def settle(self) -> None:
        """Charge the turns since the last time."""
        turns = next(self._turns)
        self._allowance.left -= turns - self._charged + _STEPS_TO_START_A_LOOP
        self._charged = turns

    def _looking_ahead(self, cells: Any) -> Iterator[int]:
        """Give up after the first cell already, if the others could not finish at its pace."""
        at_start = self._allowance.left
        for done, cell in enumerate(cells):
            if (at_start - self._allowance.left) * len(cells) > at_start * done:
                raise TooLong
            yield cell
            self.settle()


def with_callees(function: Callable[..., Any]) -> list[Callable[..., Any]]:
    """Return a function, and then all those with a compiled form that it reaches."""
    found = [function]
    for caller in found:
        for name in caller.__code__.co_names:
            callee = caller.__globals__.get(name)
            is_routine = isinstance(callee, FunctionType) and hasattr(callee, "compiled")
            if is_routine and callee not in found:
                found.append(callee)  # type: ignore[arg-type]
    return found


def _metered(function: Callable[..., Any], meter: _Meter) -> Callable[..., Any]:
    """Return a copy of the function in which it and its callees loop over the meter's `range`."""
    copies = {}
    for original in with_callees(function):
        names = original.__globals__ | {"range": meter.range}
        copies[original] = FunctionType(
            original.__code__, names, None, original.__defaults__, original.__closure__
        )
    for copy in copies.values():
        for name in copy.__code__.co_names:
            callee = copy.__globals__.get(name)
            if isinstance(callee, FunctionType):
                copy.__globals__[name] = copies.get(callee, callee)
    return copies[function]


def _with_numpy_floats(value: Any) -> Any:
    """Replace Python's floats, which raise where NumPy's and numba's give infinity or NaN."""
    if isinstance(value, float):
        return np.float64(value)
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return type(value)(*map(_with_numpy_floats, value))
    return value


def _arrays_in(values: tuple[Any, ...]) -> Iterator[np.ndarray]:
    for value in values:
        if isinstance(value, tuple):
            yield from _arrays_in(value)
        elif isinstance(value, np.ndarray):
            yield value


def run(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Run a kernel to its end. Like compiled code, it is silent about infinity and NaN."""
    with np.errstate(all="ignore"):
        return function(*map(_with_numpy_floats, arguments))


def run_within(
    allowance: Allowance, function: Callable[..., Any], arguments: tuple[Any, ...]
) -> Any:
    """Run a kernel while the allowance lasts. If it raises, its arrays are left as they were."""
    before = [(array, array.copy()) for array in _arrays_in(arguments)]
    meter = _Meter(allowance)
    try:
        return run(_metered(function, meter), arguments)
    except Exception:
        for array, saved in before:
            if array.tobytes() != saved.tobytes():  # an input may be shared, or mapped to a file
                array[...] = saved
        raise
    finally:
        meter.settle()
