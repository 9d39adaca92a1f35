"""How kernels are compiled and cached. No other module uses numba's private names."""

import hashlib
import logging
import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event, serialize
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise; the flags that assume no NaN stay off.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
_CALLEE: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_KERNEL_IMPORT = re.compile(r"^from xqr\.kernels\.(\w+) import", re.MULTILINE)


class _CheckedFiles:
    """Stands before the files of numba's cache, so that a damaged or full one is only slow."""

    def __init__(self, files: Any) -> None:
        self._files = files

    def load(self, key: Any) -> Any:
        """Return what was saved, or None, upon which numba compiles again."""
        try:
            entry = self._files.load(key)
            if entry is None:
                return None
            digest, content = entry
        except Exception:  # a damaged pickle can raise anything
            self.flush()
            return None
        # Damaged machine code would load, and then crash or compute nonsense.
        if not isinstance(content, bytes) or hashlib.sha256(content).digest() != digest:
            return None
        return pickle.loads(content)

    def save(self, key: Any, compiled: Any) -> None:
        """Save compiled code with its checksum, if there is room."""
        content = serialize.dumps(compiled)
        with suppress(Exception):  # a full disk, or an index that could not be mended
            self._files.save(key, (hashlib.sha256(content).digest(), content))

    def flush(self) -> None:
        """Start an empty index."""
        with suppress(OSError):
            self._files.flush()


def _cached(function: Function, **options: Any) -> Function:
    # numba names its cache files after the function, and would not notice an edited callee.
    function.__qualname__ += "_" + source_digest(Path(function.__code__.co_filename))
    try:
        compiled: Any = numba.njit(cache=True, **options, **_OPTIONS)(function)
    except RuntimeError:  # no cache folder is writable, so each process compiles for itself
        return numba.njit(**options, **_OPTIONS)(function)
    cache: Any = getattr(compiled, "_cache", None)
    if hasattr(cache, "_cache_file"):
        cache._cache_file = _CheckedFiles(cache._cache_file)
    return compiled


def kernel(function: Function) -> Function:
    """Compile an entry point that Python calls: serial, without the GIL, cached on disk."""
    return _cached(function, nogil=True)


def _callee(function: Function, compiled: Function) -> Function:
    """Return the plain function, marked so that kernels call its compiled form.

    numba's `register_jitable` does the same, but compiles again for each kind of caller.
    """
    if compiled is not function:  # as it is under NUMBA_DISABLE_JIT
        vars(function).update(compiled=compiled, _numba_type_=numba.typeof(compiled))
    return function


def routine(function: Function) -> Function:
    """Compile a function that kernels call. It cannot allocate, and so counts no references.

    It is cached too, so that the solver is compiled once for all the kernels built on it.
    """
    return _callee(function, _cached(function, **_CALLEE))


def inlined(function: Function) -> Function:
    """Like `routine`, for a step of a hot loop where the call would cost more than the work."""
    return _callee(function, numba.njit(forceinline=True, **_CALLEE, **_OPTIONS)(function))


def source_digest(path: Path) -> str:
    """Fingerprint a kernel module together with every kernel module that it draws on."""
    sources: dict[str, str] = {}
    pending = [path]
    while pending:
        module = pending.pop()
        if module.name not in sources and module.exists():
            sources[module.name] = text = module.read_text(encoding="utf-8")
            pending += [module.with_name(f"{name}.py") for name in _KERNEL_IMPORT.findall(text)]
    return hashlib.sha256("".join(sources.values()).encode()).hexdigest()[:12]


class _CompileNotice(event.Listener):
    """Explains the pause of a first run; numba raises this event only on a cache miss."""

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        function = dispatcher.py_func
        if function.__module__.startswith("xqr.") and dispatcher.targetoptions.get("nogil"):
            logging.getLogger("xqr.compile").info(
                "compiling %s for this machine; later runs reuse it", function.__name__
            )

    def on_end(self, ended: Any) -> None:
        """Say nothing more: the work simply goes on."""


event.register("numba:compile", _CompileNotice())
