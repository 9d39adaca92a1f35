"""Keeps the operands of a lazy computation in step when some of them are staged.

Dask's local scheduler runs whatever became ready last. When a staging ends, all its blocks become
ready at once, and they would fill the memory while they waited for the other operands. So every
operand's blocks are made to wait for one gate, from which they start together, in dask's order.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

from xqr.core.chunked.staging import STAGED, stagings


def _nothing(*_: object) -> None:
    return None


def _run(key: Any, task: Any, needs: Sequence[Any], *values: Any) -> Any:
    """Run a task of any form, given the values of the keys that it knows. The rest is the gate."""
    from dask.core import get

    return get({key: task}, [key], dict(zip(needs, values, strict=False)))[0]


def _behind(array: Any, gate: Any) -> Any:
    """Return a copy of a dask array in which nothing after its stagings runs before `gate`."""
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph
    from dask.task_spec import DataNode, Task, TaskRef

    graph, suffix = array.__dask_graph__(), f"-{gate.key[-12:]}"
    late = set(graph.layers) - set(graph.cull_layers(stagings(array)).layers)
    keys = {key for name in late for key in graph.layers[name].get_output_keys()}
    needs = graph.get_all_dependencies()

    def renamed(key: Any) -> Any:
        if key not in keys:
            return key
        return (key[0] + suffix, *key[1:]) if isinstance(key, tuple) else key + suffix

    def copied(key: Any, task: Any) -> Any:
        if isinstance(task, DataNode):  # such as the rows of a season, which every block needs
            return DataNode(renamed(key), task.value)
        own = list(needs[key])
        waits = [*map(renamed, own), *([gate.key] if keys.isdisjoint(own) else [])]
        return Task(renamed(key), partial(_run, key, task, own), *map(TaskRef, waits))

    layers, links = dict(gate.dask.layers), dict(gate.dask.dependencies)
    for name in late:
        layers[name + suffix] = {renamed(k): copied(k, t) for k, t in graph.layers[name].items()}
        before = graph.dependencies[name]
        links[name + suffix] = {gate.key, *(n + suffix if n in late else n for n in before)}
    return da.Array(HighLevelGraph(layers, links), array.name + suffix, array.chunks, meta=array)


def in_step(arrays: Sequence[Any], small: Sequence[bool]) -> list[Any]:
    """Return the same operands, paced. The `small` ones are computed whole before the gate."""
    from dask.base import is_dask_collection, tokenize
    from dask.delayed import Delayed, delayed

    lazy = [k for k, array in enumerate(arrays) if is_dask_collection(array)]
    graphs = {name: arrays[k].__dask_graph__() for k in lazy for name in stagings(arrays[k])}
    first = [arrays[k] for k in lazy if small[k]]
    alike = len(graphs) == 1 and not first and all(stagings(arrays[k]) for k in lazy)
    if alike or not graphs:
        return list(arrays)
    ends = [Delayed(name, graphs[name].cull_layers([name]), layer=name) for name in sorted(graphs)]
    parts = [part for array in first for part in array.to_delayed(optimize_graph=False).flat]
    name = STAGED + tokenize(sorted(graphs), [array.name for array in first])
    gate = delayed(_nothing)(*ends, *parts, dask_key_name=name)
    return [_behind(x, gate) if k in lazy and not small[k] else x for k, x in enumerate(arrays)]
