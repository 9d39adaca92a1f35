"""Ends the command on a signal, whatever it is busy with."""

import os
import signal
import socket
import threading

from xqr.core import scratch

_stopping = threading.RLock()


def _stop(number: int, _: object = None) -> None:
    # An exception would wait for running tasks, and can get lost while numba compiles.
    with _stopping:
        scratch.remove_all()
        os.write(2, b"\nInterrupted.\n")
        os._exit(128 + number)


def _watch(heard: socket.socket, told: socket.socket, numbers: list[int]) -> None:
    with heard, told:
        while (number := heard.recv(1)[0]) not in numbers:
            pass
        _stop(number)


def stop_on_signals() -> None:
    """Clean up and exit on Ctrl-C, SIGTERM or SIGHUP."""
    known = [getattr(signal, name, None) for name in ("SIGINT", "SIGTERM", "SIGHUP")]
    # Under nohup, SIGHUP is to stay ignored.
    numbers = [n for n in known if n is not None and signal.getsignal(n) != signal.SIG_IGN]
    for number in numbers:
        signal.signal(number, _stop)
    # Python runs a handler only once the main thread is back from C, and HDF5 can loop for ever
    # on a damaged file. This socket hears of the signal at once.
    heard, told = socket.socketpair()
    told.setblocking(False)
    signal.set_wakeup_fd(told.fileno())
    threading.Thread(target=_watch, args=(heard, told, numbers), daemon=True).start()
