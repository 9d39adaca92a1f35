"""Keeps the operands of a lazy computation in step when some of them are staged.

Dask's local scheduler runs whatever became ready last. When a staging ends, all its blocks become
ready at once, and they would fill the memory while they waited for the other operands. So every
operand's blocks are made to wait for one gate, from which they start together, in dask's order.
"""

from collections.abc import Sequence
from typing import Any

from xqr.core.chunked.staging import STAGED, stagings
from xqr.core.upstream.of_dask import behind, task_of


def _nothing(*_: object) -> None:
    return None


def in_step(arrays: Sequence[Any], small: Sequence[bool]) -> list[Any]:
    """Return the same operands, paced. The `small` ones are computed whole before the gate."""
    from dask.base import is_dask_collection, tokenize
    from dask.delayed import delayed

    lazy = [k for k, array in enumerate(arrays) if is_dask_collection(array)]
    owners = {name: arrays[k] for k in lazy for name in stagings(arrays[k])}
    first = [arrays[k] for k in lazy if small[k]]
    alike = len(owners) == 1 and not first and all(stagings(arrays[k]) for k in lazy)
    if alike or not owners:
        return list(arrays)
    ends = [task_of(owners[name], name) for name in sorted(owners)]
    parts = [part for array in first for part in array.to_delayed(optimize_graph=False).flat]
    name = STAGED + tokenize(sorted(owners), [array.name for array in first])
    gate = delayed(_nothing)(*ends, *parts, dask_key_name=name)
    paced = list(arrays)
    for k in lazy:
        if not small[k]:
            paced[k] = behind(arrays[k], gate, stagings(arrays[k]))
    return paced
