"""What xqr needs of other libraries beyond their public interface: one module for each.

numba's part is `kernels/jit.py`. `tests/core/test_upstream.py` fails when any of it changes.
"""
