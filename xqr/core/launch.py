"""Tells whether this process is the `xqr` command, started only to show its help or version.

Python runs `xqr/__init__.py` before any line of the command, so that file has to ask. To load the
library lazily instead would take a hook on every user's import of xarray, to add `.qr`.
"""

import sys
from pathlib import Path


def _program() -> str:
    """Return the name of the script or module that Python was started with."""
    if sys.argv[0] == "-m":  # Python is still importing the module's package
        return sys.orig_argv[-len(sys.argv)].removeprefix("-m")
    return Path(sys.argv[0]).name.removesuffix(".exe")


def runs_no_subcommand() -> bool:
    """Return whether the program is `xqr`, and was given nothing but its own flags."""
    if not sys.argv or not set(sys.argv[1:]) <= {"-h", "--help", "--version", "--debug"}:
        return False
    return _program() == "xqr"
