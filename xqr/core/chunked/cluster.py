"""What differs on dask.distributed: finding the cluster, and bringing results back from it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xarray as xr

from xqr.core.errors import InputError, warn
from xqr.core.progress import tracked

_CONNECT_SECONDS = 10


def cluster_client() -> Any:
    """Return the client that would run a dask computation, or None if this process would."""
    from dask.base import get_scheduler

    owner = getattr(get_scheduler(), "__self__", None)
    return owner if hasattr(owner, "scheduler_info") else None


def connect(scheduler: str) -> Any:
    """Return a client of the scheduler at an address, or of the one in a scheduler file."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs the package distributed; install it") from None
    if not scheduler.strip():
        raise InputError("the scheduler's address is empty; give one such as tcp://host:8786")
    where = {"scheduler_file" if Path(scheduler).is_file() else "address": scheduler}
    try:
        client = Client(**where, timeout=_CONNECT_SECONDS)
    except (OSError, KeyError, ValueError) as error:
        raise InputError(
            f"no dask scheduler answers at {scheduler} ({error}); check that one runs there, and "
            "give its address as tcp://host:port"
        ) from error
    if not client.nthreads():
        warn(f"the scheduler at {scheduler} has no workers yet; waiting for some")
    return client


def _fetching(array: Any) -> Any:
    """Return a local dask array whose tasks fetch the chunks of a persisted one."""
    import dask.array as da
    from distributed import futures_of

    name = f"xqr-fetch-{array.name}"
    graph = {(name, *future.key[1:]): (future.result,) for future in futures_of(array)}
    return da.Array(graph, name, array.chunks, meta=array)


@contextmanager
def gathered(result: xr.Dataset) -> Iterator[xr.Dataset]:
    """Compute a result on the cluster, if there is one, and yield it to be read here in chunks.

    Only this process then writes. The workers need no access to the destination, and one that
    dies cannot leave a file half written or locked.
    """
    import dask

    lazy = [name for name, variable in result.variables.items() if variable.chunks is not None]
    if not lazy or cluster_client() is None:
        yield result
        return
    from distributed import as_completed, futures_of

    result = result.persist()
    futures = futures_of(result)
    for future in tracked(as_completed(futures), len(futures), "block"):
        if future.status != "finished":
            future.result()  # raises its error, or waits while a lost chunk is made again
    for name in lazy:
        result.variables[name].data = _fetching(result.variables[name].data)
    with dask.config.set(scheduler="threads"):
        yield result
