"""Benchmarks and studies. They time compiled kernels, however small their input."""

import os

os.environ["XQR_ALWAYS_COMPILE"] = "1"
