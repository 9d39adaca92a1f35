"""When and how kernels are compiled and cached. No other module uses numba's private names.

A kernel that is in the cache runs compiled. Any other runs in the interpreter, until that has cost
about half of what compiling would. Its steps are summed over calls, threads and processes, and a
call that cannot finish within the rest starts again, compiled.
"""

import functools
import hashlib
import logging
import math
import os
import pickle
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, codegen, compiler, event, serialize
from numpy.typing import NDArray

from xqr.kernels.uncompiled import Allowance, run, run_within, with_callees

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Function = TypeVar("Function", bound=Callable[..., Any])
Signature: TypeAlias = tuple[Any, ...]  # numba's type of each argument

# Sums may be reordered so that they vectorise; the flags that assume no NaN stay off.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "nsz"}, "error_model": "numpy"}
_KERNEL_IMPORT = re.compile(r"^from xqr\.kernels\.(\w+) import", re.MULTILINE)
_LOCATORS = caching.CacheImpl._locator_classes  # the folders that numba tries, in order
_GIVEN_FOLDER, _BESIDE_THE_PACKAGE = _LOCATORS[:2]

# A step takes about half a microsecond. Compiling takes a while to start, then grows with the code.
_STEPS_FOR_ANY_KERNEL = 2_000_000
_STEPS_PER_BYTE_OF_CODE = 600

COMPILER_IS_OFF = bool(numba.config.DISABLE_JIT)  # type: ignore[attr-defined]
_rehearsals: list[dict["Kernel", set[Signature]]] = []


class _CheckedFiles:
    """Stands before the files of numba's cache, so that a damaged or full one is only slow."""

    def __init__(self, files: Any, read_only: Any = None) -> None:
        self._files = files
        self._read_only = read_only

    def load(self, key: Any) -> Any:
        """Return what was saved, or None, upon which numba compiles again."""
        for files in filter(None, (self._files, self._read_only)):
            try:
                entry = files.load(key)
                if entry is None:
                    continue
                digest, content = entry
            except Exception:  # a damaged pickle can raise anything
                if files is self._files:
                    self.flush()
                continue
            # Damaged machine code would load, and then crash or compute nonsense.
            if isinstance(content, bytes) and hashlib.sha256(content).digest() == digest:
                saved_key, compiled = pickle.loads(content)
                if saved_key == key:  # two processes that save at once may pick the same file
                    return compiled
        return None

    def save(self, key: Any, compiled: Any) -> None:
        """Save compiled code with its checksum, if there is room."""
        content = serialize.dumps((key, compiled))
        with suppress(Exception):  # a full disk, or an index that could not be mended
            self._files.save(key, (hashlib.sha256(content).digest(), content))

    def flush(self) -> None:
        """Start an empty index."""
        with suppress(OSError):
            self._files.flush()


class _CalleeLibrary(codegen.JITCodeLibrary):
    """Leaves a routine as LLVM's intermediate code: each kernel optimises its own copy anyway."""

    _finalized: bool

    def _optimize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # which keeps a copy for the callers and the cache
        self._finalized = False
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"  # so no machine code is made


class _CalleeCompiler(compiler.Compiler):
    """numba's usual passes, into such a library."""

    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _CalleeLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().define_pipelines()


_CALLEE: dict[str, Any] = {
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "pipeline_class": _CalleeCompiler,
}


class _FirstChoice(_GIVEN_FOLDER if numba.config.CACHE_DIR else _BESIDE_THE_PACKAGE):  # type: ignore
    """Locates the cache where numba would if it could write there, as it cannot in an image."""

    def ensure_cache_path(self) -> None:
        """Accept the folder as it is."""


class _Cache(caching.FunctionCache):
    """numba's cache, checked, and with a read-only folder still in use."""

    class _impl_class(caching.CompileResultCacheImpl):
        _locator_classes = (*_LOCATORS, _FirstChoice)  # type: ignore[assignment]

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self.is_writable = not isinstance(self._impl.locator, _FirstChoice)
        first = _FirstChoice(function, function.__code__.co_filename).get_cache_path()
        read_only = None
        if first != self.cache_path:
            stamp = self._impl.locator.get_source_stamp()
            read_only = caching.IndexDataCacheFile(first, self._impl.filename_base, stamp)
        self._cache_file: Any = _CheckedFiles(self._cache_file, read_only)


def _cached(function: Function, **options: Any) -> Function:
    # numba names its cache files after the function, and would not notice an edited callee.
    function.__qualname__ += "_" + source_digest(Path(function.__code__.co_filename))
    compiled: Any = numba.njit(**options, **_OPTIONS)(function)
    if not COMPILER_IS_OFF:
        with suppress(RuntimeError):  # without its source file, a function has no cache
            compiled._cache = _Cache(function)
    return compiled


class Kernel:
    """An entry point, which decides at each call whether compiling pays by now."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.compiled: Any = _cached(function, nogil=True, no_cfunc_wrapper=True)
        functools.update_wrapper(self, function)
        if not COMPILER_IS_OFF:
            self._numba_type_ = numba.typeof(self.compiled)  # so that other kernels can call it

    def __reduce__(self) -> str:
        """Pickle by name, as a function does."""
        return self.function.__name__

    def __call__(self, *arguments: Any) -> Any:
        if COMPILER_IS_OFF:
            return run(self.function, arguments)
        if _rehearsals:
            _rehearsals[-1].setdefault(self, set()).add(_signature_of(arguments))
            return run_within(Allowance(math.inf), self.function, arguments)
        if not self._runs_compiled(arguments):
            try:
                return run_within(self._allowance, self.function, arguments)
            except Exception:  # too long, or Python refuses what machine code takes, such as 0 / 0
                self._allowance.left = 0
            finally:
                self._note_steps_left()
        return self.compiled(*arguments)

    def _runs_compiled(self, arguments: tuple[Any, ...]) -> bool:
        if self.compiled.overloads or os.environ.get("XQR_ALWAYS_COMPILE", "0") not in ("", "0"):
            return True
        return self._allowance.left <= 0 or self.is_cached(_signature_of(arguments))

    @property
    def folder(self) -> Path | None:
        """The folder of the cache, or None if none is writable."""
        cache = self.compiled._cache
        if isinstance(cache, _Cache) and cache.is_writable:
            return Path(cache.cache_path)
        return None

    def is_cached(self, signature: Signature) -> bool:
        """Return whether the cache has this kernel, without the second that loading one takes."""
        cache = self.compiled._cache
        if not isinstance(cache, _Cache):
            return False
        key = cache._index_key(signature, self.compiled.targetctx.codegen())
        return cache._cache_file.load(key) is not None

    @property
    def _note(self) -> Path | None:
        """The file in which a process tells later ones how many steps are left."""
        return self.folder and self.folder / f"{self.function.__qualname__}.steps"

    @functools.cached_property
    def _allowance(self) -> Allowance:
        steps = _STEPS_FOR_ANY_KERNEL + _STEPS_PER_BYTE_OF_CODE * code_size(self.function)
        if self._note is not None:
            with suppress(OSError, ValueError):  # the first run, or a damaged note
                steps = min(steps, int(self._note.read_bytes()))
        return Allowance(steps)

    def _note_steps_left(self) -> None:
        if self._note is not None:
            with suppress(OSError):
                self._note.write_bytes(b"%d" % self._allowance.left)


def _signature_of(arguments: tuple[Any, ...]) -> Signature:
    return tuple(map(numba.typeof, arguments))


def code_size(function: Callable[..., Any]) -> int:
    """Return the bytes of code in a function and its callees: a measure of the time to compile."""
    return sum(len(part.__code__.co_code) for part in with_callees(function))


@contextmanager
def rehearsal() -> Iterator[dict[Kernel, set[Signature]]]:
    """Run all kernels uncompiled meanwhile, and collect the types that each is called with."""
    _rehearsals.append({})
    try:
        yield _rehearsals[-1]
    finally:
        _rehearsals.pop()


def kernel(function: Function) -> Function:
    """Mark an entry point that Python calls: serial, without the GIL, cached on disk."""
    return cast(Function, Kernel(function))


def _callee(function: Function, compiled: Function) -> Function:
    """Return the plain function, marked so that kernels call its compiled form.

    numba's `register_jitable` does the same, but compiles again for each kind of caller.
    """
    if not COMPILER_IS_OFF:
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
