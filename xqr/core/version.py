"""The installed version, in a module that `xqr --version` can import at no cost."""

from importlib.metadata import version

VERSION = version("xarray-qr")
