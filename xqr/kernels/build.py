"""Fills the cache with many kernels at once, in several processes."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait

from xqr.kernels.jit import Kernel, Signature, code_size
from xqr.kernels.uncompiled import with_callees


def _end_with_parent() -> None:
    """Make a worker stop quietly when the command does. It would wait for work for ever."""

    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=watch, daemon=True).start()


def _compile(kernel: Kernel, signatures: set[Signature]) -> None:
    for signature in signatures:
        kernel.compiled.compile(signature)


def _routines(kernel: Kernel) -> set[object]:
    """Return those of a kernel's callees that are cached, and so are worth waiting for."""
    callees = with_callees(kernel.function)[1:]
    return {callee for callee in callees if vars(callee)["compiled"].stats.cache_path}


def build(kernels: Mapping[Kernel, set[Signature]], processes: int) -> Iterator[Kernel]:
    """Compile the kernels, the largest first, and yield each when it is done.

    A kernel waits while another is compiling a routine that both call, and then finds it cached.
    """
    waiting = sorted(kernels, key=lambda kernel: -code_size(kernel.function))
    running: dict[Future[None], Kernel] = {}
    cached: set[object] = set()
    context = multiprocessing.get_context("spawn")  # a fork would inherit the locks of threads
    with ProcessPoolExecutor(processes, context, _end_with_parent) as pool:
        while waiting or running:
            for kernel in list(waiting):
                under_way = set().union(*map(_routines, running.values())) - cached
                if len(running) < processes and not _routines(kernel) & under_way:
                    waiting.remove(kernel)
                    running[pool.submit(_compile, kernel, kernels[kernel])] = kernel
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                future.result()
                kernel = running.pop(future)
                cached |= _routines(kernel)
                yield kernel
