"""Writes beside the destination and renames into place, so that existing files stay whole."""

import glob
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from xqr.core import scratch
from xqr.core.errors import InputError, listed, warn


def _is_store(path: Path) -> bool:
    marked = (path / "zarr.json").exists() or (path / ".zgroup").exists()
    return path.suffix.lower() == ".zarr" and (marked or not any(path.iterdir()))


def _overlap(output: Path, source: Path) -> bool:
    """Return whether two resolved paths are one file, or one lies inside the other."""
    linked = output.exists() and source.exists() and output.samefile(source)
    return linked or output.is_relative_to(source) or source.is_relative_to(output)


def _refuse_existing(path: Path) -> None:
    if path.exists():
        raise InputError(f"{path} exists; pass --overwrite to replace it, or choose another name")


def check_destination(path: Path, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any work is done, a destination that cannot or must not be written."""
    real = path.resolve()
    if not real.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist; create it")
    if any(_overlap(real, source.resolve()) for source in inputs):
        raise InputError(f"{path} is also an input; choose another name for the output")
    if path.exists() and not (path.is_file() or (path.is_dir() and _is_store(path))):
        raise InputError(f"{path} is neither a file nor a Zarr store; choose another name")
    if not overwrite:
        _refuse_existing(path)
    if not os.access(real.parent, os.W_OK | os.X_OK):
        raise InputError(f"cannot write {path}: its folder is read-only; choose another folder")
    _mention_drafts(real)


def output_path(path: object) -> Path:
    """Return the file that a function is to write or replace, if it can."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of the file to write, not {type(path).__name__}")
    file = Path(path).expanduser()
    check_destination(file, overwrite=True)
    return file


def _mention_drafts(path: Path) -> None:
    """Point out what a killed run left. It is not removed, since a run may still be writing it."""
    if drafts := sorted(path.parent.glob(f".{glob.escape(path.name[:100])}.*.part")):
        warn(
            f"an unfinished run left {listed(drafts, 3)}; unless it is still going, remove that "
            "to free the space"
        )


def _beside(path: Path) -> Path:
    # Hidden and with another ending, so that no pattern for data files matches it.
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.part")


def _move_into_place(draft: Path, path: Path) -> None:
    if not path.exists() or (path.is_file() and draft.is_file()):
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
        return
    # A folder cannot be replaced in one step, so the old one is kept until the new one stands.
    old = path.rename(_beside(path))
    try:
        draft.rename(path)
    except BaseException:
        old.rename(path)
        raise
    scratch.remove(scratch.claim(old))


def _cause_of_failure(draft: Path, error: Exception) -> str:
    """Return why writing failed. Libraries often hide the cause, so the system is asked again."""
    if not draft.is_dir():
        try:
            with draft.open("ab") as file:
                file.write(bytes(2**20))
        except OSError as refusal:
            return refusal.strerror or str(refusal)
    return getattr(error, "strerror", None) or ""


@contextmanager
def replacing(path: Path, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary name, which becomes `path` only if the block succeeds."""
    real = path.resolve()
    draft = scratch.claim(_beside(real))
    try:
        yield draft
        if draft.is_file():
            with draft.open("r+b") as written:
                os.fsync(written.fileno())
        if not overwrite:
            _refuse_existing(path)  # it may have appeared during the work
        _move_into_place(draft, real)
    except InputError:
        raise
    except Exception as error:
        if not (cause := _cause_of_failure(draft, error)):
            raise
        raise InputError(
            f"{path} could not be written ({cause}), and is as it was; make room on its disk, or "
            "choose another folder"
        ) from error
    finally:
        scratch.remove(draft)
