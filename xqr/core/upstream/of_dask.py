"""The insides of dask: its pools of threads, and the layers of its graphs."""

import os
import sys
import threading
from collections.abc import Sequence
from functools import partial
from typing import Any


def _forget_threads() -> None:
    # Setting dask's "pool" instead would overrule `num_workers`, and break its other schedulers.
    if (threaded := sys.modules.get("dask.threaded")) is not None:
        vars(threaded).update(default_pool=None, pools_lock=threading.Lock())
        vars(threaded).get("pools", {}).clear()


def renew_threads_after_forks() -> None:
    """Make dask start new threads in a forked child. It would wait for ever on the parent's."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_forget_threads)


def layer_names(array: Any) -> list[str]:
    """Return the names of the steps that lead to a dask array; any other array has none."""
    return [str(name) for name in getattr(getattr(array, "dask", None), "layers", ())]


def task_of(array: Any, name: str) -> Any:
    """Return the task that has the name of its layer, as something to wait for."""
    from dask.delayed import Delayed

    return Delayed(name, array.__dask_graph__().cull_layers([name]), layer=name)


def with_note(array: Any, key: str, note: Any) -> Any:
    """Return the same dask array, with a note that every array made from it will carry too.

    No task needs the note, so it is dropped when the array is computed or persisted.
    """
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph
    from dask.task_spec import DataNode

    own = HighLevelGraph.from_collections(key, {key: DataNode(key, note)})
    graph = HighLevelGraph.merge(array.__dask_graph__(), own)
    return da.Array(graph, array.name, array.chunks, meta=array)


def note_of(array: Any, key: str) -> Any:
    """Return what `with_note` has left, or None."""
    layer = array.__dask_graph__().layers.get(key)
    return None if layer is None else layer[key].value


def cut_from(array: Any, index: tuple[int, ...]) -> tuple[Any, list[tuple[Any, ...]]]:
    """Trace a chunk back through joins and plain slices.

    Return the key of the chunk that it was cut from, and the cuts in their order.
    """
    from dask.array.chunk import getitem
    from dask.task_spec import Alias, Task, TaskRef

    layers = array.__dask_graph__().layers
    key: Any = (array.name, *index)
    cuts: list[tuple[Any, ...]] = []
    # A layer that is not written out yet computes something, and is costly to look into.
    while isinstance(key, tuple) and key[0] in layers and layers[key[0]].is_materialized():
        task = layers[key[0]].get(key)
        if isinstance(task, Alias):
            key = task.target
        elif isinstance(task, tuple) and task and isinstance(task[0], str):
            key = task
        elif isinstance(task, Task) and task.func is getitem:
            source, cut = task.args
            is_plain = isinstance(cut, tuple) and all(isinstance(c, int | slice) for c in cut)
            if not (is_plain and isinstance(source, TaskRef)):
                break
            cuts.insert(0, cut)
            key = source.key
        else:
            break
    return key, cuts


def _run(key: Any, task: Any, needs: Sequence[Any], *values: Any) -> Any:
    """Run a task of any form, given the values of the keys that it knows. The rest is the gate."""
    from dask.core import get

    return get({key: task}, [key], dict(zip(needs, values, strict=False)))[0]


def behind(array: Any, gate: Any, early: Sequence[str]) -> Any:
    """Return a copy of a dask array in which nothing after the `early` layers runs before `gate`.

    dask's own `graph_manipulation.bind` loses the dependencies of rechunked or indexed arrays.
    """
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph
    from dask.task_spec import DataNode, Task, TaskRef

    graph = array.__dask_graph__()
    suffix = f"-{gate.key[-12:]}"
    late = set(graph.layers) - set(graph.cull_layers(early).layers)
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
