"""Decides which copy to keep of a time that several files have."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xqr.core.arguments import Ints
from xqr.core.errors import InputError, listed
from xqr.core.reading.field import OTHER_ROWS, repeats_throughout
from xqr.core.reading.repairs import VERSION
from xqr.core.time.timeline import Timeline

_COMPARED_BYTES = 2**25


def _periods(lines: list[Timeline]) -> np.ndarray:
    """Number each time by its period, so that one month stamped in two ways is one month."""
    frequencies = {line.frequency for line in lines} - {"single"}
    if "index" in frequencies:
        return np.concatenate([line.stamps for line in lines])
    parts = {"monthly": "month_number", "daily": "ordinal"}
    part = parts.get(frequencies.pop(), "seconds") if len(frequencies) == 1 else "seconds"
    return np.concatenate([getattr(line, part) for line in lines])


def _versions(data: xr.Dataset, length: int) -> Ints:
    """Return ERA5's version of each time, which is lowest for final data."""
    labels = np.broadcast_to(data[VERSION].values if VERSION in data.coords else 1, length)
    return np.array([int(label) if str(label).isdecimal() else 1 for label in labels])


def _agree(a: xr.Dataset, b: xr.Dataset, time: Hashable, rows: tuple[Ints, Ints]) -> bool:
    """Compare some rows, to within what each file's packing can hold."""
    for name in a.data_vars:
        left, right = a.variables[name], b.variables[name].transpose(*a[name].dims)
        if "O" in (left.dtype.kind, right.dtype.kind):  # it is refused when it is used
            continue
        rounding = 0.51 * sum(abs(v.encoding.get("scale_factor", 0)) for v in (left, right))
        step = max(_COMPARED_BYTES * a.sizes[time] // max(left.nbytes, 1), 1)
        for start in range(0, len(rows[0]), step):
            x, y = (
                variable.isel({time: index[start : start + step]}).values
                for variable, index in zip((left, right), rows, strict=True)
            )
            if not np.allclose(x, y, rtol=2e-7, atol=rounding, equal_nan=True):
                return False
    return True


def rows_to_keep(
    parts: dict[str, xr.Dataset], lines: dict[str, Timeline], time: Hashable, keep: str | None
) -> dict[str, Ints]:
    """Return each file's rows such that no time repeats. Without `keep`, repeats must agree."""
    paths, lengths = list(parts), [len(line) for line in lines.values()]
    file = np.repeat(np.arange(len(paths)), lengths)
    row = np.concatenate([np.arange(length) for length in lengths])
    periods = _periods(list(lines.values()))
    version = np.concatenate([_versions(parts[path], len(lines[path])) for path in paths])
    order = np.arange(len(row))[:: -1 if keep == "last" else 1]
    if keep is None:
        order = np.argsort(version, kind="stable")
    distinct, first = np.unique(periods[order], return_index=True)
    winner = order[first][np.searchsorted(distinct, periods)]
    kept = winner == np.arange(len(row))
    rivals = ~kept & (version == version[winner]) & (keep is None)
    for a, b in sorted(set(zip(file[winner[rivals]], file[rivals], strict=True))):
        repeats = np.flatnonzero(rivals & (file[winner] == a) & (file == b))
        rows = row[winner[repeats]], row[repeats]
        if not _agree(parts[paths[a]], parts[paths[b]], time, rows):
            dates = listed(dict.fromkeys(lines[paths[b]].label(k) for k in rows[1]), 4)
            if a == b and repeats_throughout(len(rows[0]), lengths[a]):
                raise InputError(f"{paths[a]} has duplicate times, among {dates}: {OTHER_ROWS}")
            where = f"{paths[a]} has" if a == b else f"{paths[a]} and {paths[b]} overlap: they have"
            raise InputError(
                f"{where} duplicate times with different values, among {dates}; pass "
                "keep='first' or keep='last' if they are one record, or stations=True if each is a "
                "station; open different members and scenarios apart"
            )
    return {path: row[kept & (file == number)] for number, path in enumerate(paths)}
