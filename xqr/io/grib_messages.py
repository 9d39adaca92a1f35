"""Checks a GRIB file's messages for what cfgrib passes over: damage, repeats and other grids."""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

from xqr.core.errors import InputError, warn
from xqr.io.source import Source

Message: TypeAlias = dict[str, Any]

_FIELD = ("paramId", "typeOfLevel", "stepType", "dataType", "gridType", "numberOfPoints")
_PLACE = ("level", "number")
_FORECAST = ("dataDate", "dataTime", "endStep")
_VALID = ("validityDate", "validityTime")
_OTHERS = ("shortName", "startStep", "md5GridSection")
_OF_THE_FIRST = ("marsClass", "indexingDate", "forecastMonth")
_LONGEST_HEADING = 128  # of a bulletin; ECMWF also pads messages with up to 120 zeros
_SPLIT = "split the file with ecCodes' grib_copy, or open it with cfgrib and filter_by_keys"


def _each_message(source: Source) -> Iterator[Message]:
    import eccodes

    keys: Sequence[str] = (*_FIELD, *_PLACE, *_FORECAST, *_VALID, *_OTHERS)
    wanted = (*keys, *_OF_THE_FIRST)
    with source.opened() as file:
        while (handle := eccodes.codes_grib_new_from_file(file)) is not None:
            try:
                message: Message = dict.fromkeys(wanted)
                for key in wanted:
                    if eccodes.codes_is_defined(handle, key):
                        message[key] = eccodes.codes_get(
                            handle, key, float if key == "level" else None
                        )
                content = eccodes.codes_get_message(handle)
                start = eccodes.codes_get_message_offset(handle)
            finally:
                eccodes.codes_release(handle)
            wanted = tuple(keys)
            yield message | {
                "bytes": (start, start + len(content)),
                "hash": hashlib.sha1(content).digest(),
            }


def scan(source: Source) -> list[Message]:
    """Return what tells each message apart, if all of a field are on one grid."""
    messages = list(_each_message(source))
    if not messages:
        raise EOFError("it has no whole message")
    ends = [0, *(message["bytes"][1] for message in messages)]
    starts = [*(message["bytes"][0] for message in messages), source.path.stat().st_size]
    gaps = [start - end for start, end in zip(starts, ends, strict=True)]
    shortest = min(end - start for start, end in (message["bytes"] for message in messages))
    with source.opened() as file:
        file.seek(ends[-1])
        is_cut = file.read(1) == b"G"
    if is_cut or max(gaps) >= max(shortest / 2, min(_LONGEST_HEADING, shortest)):
        warn(
            f"{source} has {sum(gaps)} bytes that belong to no message, so some fields may be "
            "lost; fetch it again"
        )
    grids: dict[Any, str] = {}
    for message in messages:
        field = tuple(message[key] for key in _FIELD)
        if grids.setdefault(field, message["md5GridSection"]) != message["md5GridSection"]:
            raise InputError(f"{source} has {message['shortName']!r} on several grids; {_SPLIT}")
    return messages


def _first_rival(messages: list[Message], time: Sequence[str]) -> Message | None:
    """Return a message whose place an earlier, different one has taken."""
    seen: dict[Any, bytes] = {}
    for message in messages:
        place = tuple(message[key] for key in (*_FIELD, *_PLACE, *time))
        if seen.setdefault(place, message["hash"]) != message["hash"]:
            return message
    return None


def require_distinct(source: Source, messages: list[Message]) -> None:
    """Refuse fields that cfgrib cannot tell apart, as it would keep only the first."""
    if (rival := _first_rival(messages, _FORECAST)) is not None:
        raise InputError(
            f"{source} has different fields of {rival['shortName']!r} for {rival['dataDate']}, "
            f"step {rival['endStep']}, such as other models or periods of accumulation; {_SPLIT}"
        )


def are_one_series(source: Source, messages: list[Message]) -> bool:
    """Return whether the valid time alone tells the fields apart."""
    if _first_rival(messages, _VALID) is not None:
        return False
    lengths: dict[str, set[Any]] = {}
    for message in messages:
        start, end = message["startStep"], message["endStep"]
        if message["stepType"] == "accum" and isinstance(start, int) and isinstance(end, int):
            lengths.setdefault(message["shortName"], set()).add(end - start)
    if uneven := [name for name, own in lengths.items() if len(own) > 1]:
        warn(
            f"{uneven[0]!r} in {source} is accumulated over periods of different lengths, and is "
            "left so; select one time of day, or take differences"
        )
    return True
