"""A Zarr store that refuses truncated Blosc chunks, which Blosc would read past the end of."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from zarr.storage import LocalStore

_STATED_SIZE = slice(12, 16)  # in the header: the bytes of the whole chunk


class _CheckedStore(LocalStore):
    folders: tuple[str, ...] = ()  # of the arrays whose chunks are Blosc's

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        found = await super().get(key, prototype, byte_range)
        is_metadata = key.rpartition("/")[2].startswith((".z", "zarr.json"))
        is_chunk = key.startswith(self.folders) and not is_metadata
        if found is not None and byte_range is None and is_chunk:
            stated = int.from_bytes(found[_STATED_SIZE].to_bytes(), "little")
            if len(found) < max(stated, _STATED_SIZE.stop):
                raise OSError(f"its chunk {key} ends after {len(found)} bytes")
        return found


def _ends_in_blosc(array: Any) -> bool:
    last = array.compressors[-1:] if array.shards is None else ()  # a shard has a checksum
    return any(type(codec).__name__ in ("Blosc", "BloscCodec") for codec in last)


def checked_store(path: Path, arrays: Mapping[str, Any]) -> LocalStore:
    """Return the store at `path`, which holds these arrays under their names."""
    store = _CheckedStore(path, read_only=True)
    store.folders = tuple(f"{name}/" for name, array in arrays.items() if _ends_in_blosc(array))
    return store
