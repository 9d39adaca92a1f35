"""The text format of the Climate Predictability Tool, version 10."""

import math
import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.errors import InputError, listed, warn
from xqr.core.memory import require_memory
from xqr.core.model import category_coord
from xqr.io.source import Contents, Source
from xqr.io.stations import as_labels, position
from xqr.io.text.cpt_blocks import Block, blocks_of
from xqr.io.text.dates import as_axis, from_parts, period_axis
from xqr.io.text.spellings import PLAIN_NUMBER
from xqr.io.text.table import as_name

NAME = "CPT"

_START = re.compile(r"""(?m)^[\s"]{0,9}(xmlns:cpt\s*=|cpt:(nfields|field|ncats)\s*=)""")
_DATE = re.compile(r"(\d{1,4}(?:-\d\d?){0,2})(?:[T ](\d\d):(\d\d)(?::\d\d)?)?", re.ASCII)
_STACKED = ("C", "M", "Mode", "T")  # the tags that tell the blocks of one field apart
_ROLES = {"X": "longitude", "Y": "latitude"}

Period = tuple[np.datetime64, np.datetime64]


def recognises(source: Source) -> bool:
    """Return whether one of the first lines is a tag of CPT's."""
    return _START.search(source.head[:1000]) is not None


def _moment(parts: list[int], clock: tuple[str | None, ...]) -> Any:
    """Return a year, month, day or minute, in that unit."""
    year, month, day = [*parts, 1, 1][:3]
    date = from_parts(np.int64(year), np.int64(month), np.int64(day))[()]
    if clock[0] and clock[1] and (int(clock[0]) or int(clock[1])):
        return date + np.timedelta64(60 * int(clock[0]) + int(clock[1]), "m")
    return date.astype(f"datetime64[{'YMD'[len(parts) - 1]}]")


def _period(text: str) -> Period | None:
    """Read ISO 8601's period, such as 1981-06/09, whose end leaves out what it shares."""
    ends = [_DATE.fullmatch(part.strip()) for part in text.split("/")]
    first, last = ends[0], ends[-1]
    if first is None or last is None or len(ends) > 2:
        return None
    from_, to = ([int(part) for part in end[1].split("-")] for end in (first, last))
    has_year = len(last[1].split("-")[0]) > 2 or len(ends) == 1
    if not has_year and len(to) >= len(from_):
        return None
    to = to if has_year else from_[: len(from_) - len(to)] + to
    start = _moment(from_, first.groups()[1:])
    end = _moment(to, last.groups()[1:])
    if not has_year and end < start and len(last[1].split("-")) == len(from_) - 1:  # 1981-12/02
        end = _moment([to[0] + 1, *to[1:]], last.groups()[1:])
    return (start, end + 1) if end + 1 > start and end >= start.astype(end.dtype) else None


def _periods(block: Block, texts: list[str]) -> list[Period]:
    periods = []
    for text in texts:
        if (period := _period(text)) is None:
            raise block.fault(f"{text!r} is no date or season; write it as 1981-06 or 1981-06/09")
        periods.append(period)
    return periods


def _time_axis(block: Block, texts: list[str]) -> xr.Dataset:
    periods = _periods(block, texts)
    units = {np.datetime_data(start.dtype)[0] for start, _ in periods}
    are_single = all(end == start + 1 for start, end in periods)
    starts, ends = np.array(periods, "datetime64[s]").T
    if are_single and units == {"Y"}:
        years = starts.astype("datetime64[Y]").astype(np.int64) + 1970
        return xr.Dataset(coords={"T": ("T", years, {"axis": "T", "units": "year"})})
    if are_single and units <= {"D", "m"}:
        return xr.Dataset(coords={"T": ("T", as_axis(starts), {"standard_name": "time"})})
    return period_axis("T", starts, ends)


def _degrees(block: Block, texts: list[str], tag: str) -> np.ndarray:
    degrees = np.array([float(t) if PLAIN_NUMBER.fullmatch(t) else np.nan for t in texts])
    is_gap = (degrees == block.missing) & (np.abs(degrees) > 360)
    degrees[is_gap] = np.nan
    if (np.abs(degrees) > (90.001 if tag == "Y" else 720)).any():
        raise block.fault(f"some {_ROLES[tag]}s are not on the globe")
    return degrees


def _axis(block: Block, dim: str, texts: list[str]) -> xr.Dataset:
    """Return the coordinates along one dimension."""
    if dim == "T":
        return _time_axis(block, texts)
    if dim in _ROLES:
        degrees = _degrees(block, texts, dim)
        if np.isnan(degrees).any():
            raise block.fault(f"some {_ROLES[dim]}s are not numbers")
        return xr.Dataset(coords={dim: position(dim, degrees, _ROLES[dim])})
    whole = [re.sub(r"^(\d+)\.0*$", r"\1", text) if dim in _STACKED else text for text in texts]
    return xr.Dataset(coords={dim: as_labels(whole)})


def _descriptions(block: Block, dim: str) -> dict[str, xr.Variable]:
    """Return the positions, heights and names of stations."""
    coords = {}
    for tag, texts in block.descriptions.items():
        if not any(texts):
            continue
        if tag in _ROLES:
            coords[tag] = position(dim, _degrees(block, texts, tag), _ROLES[tag])
        elif tag.lower() != "name" and all(not t or PLAIN_NUMBER.fullmatch(t) for t in texts):
            numbers = np.array([float(text or "nan") for text in texts])
            coords[tag] = xr.Variable(dim, np.where(numbers == block.missing, np.nan, numbers))
        else:
            coords[tag] = xr.Variable(dim, np.array(texts, object))
    return {tag: coord for tag, coord in coords.items() if tag not in (*block.dims, *_STACKED)}


@dataclass
class _Field:
    """The blocks of one variable, by their place along the stacked dimensions."""

    stacked: tuple[str, ...]
    blocks: dict[tuple[str, ...], Block] = field(default_factory=dict)

    @property
    def first(self) -> Block:
        """The block that describes them all."""
        return next(iter(self.blocks.values()))


def _place(block: Block) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the dimensions along which a block is stacked, and its labels on them."""
    stacked = tuple(tag for tag in _STACKED if tag in block.tags and tag not in block.dims)
    return stacked, tuple(block.tags[tag] for tag in stacked)


def _lead(block: Block) -> Any:
    start, target = (_period(block.tags.get(tag, "")) for tag in ("S", "T"))
    if start is None or target is None:
        return block.tags.get("L")
    return int((target[0].astype("M8[M]") - start[0].astype("M8[M]")).astype(np.int64))


def _fields(blocks: list[Block]) -> list[_Field]:
    """Group the blocks. One whose place is taken starts another field of the same name."""
    alike: dict[Any, list[Block]] = {}
    for block in blocks:
        described = tuple(block.tags.get(tag) for tag in ("field", "model", "z", "units"))
        kind = described, _place(block)[0], block.dims, tuple(block.rows), tuple(block.columns)
        alike.setdefault(kind, []).append(block)
    fields = []
    for own in alike.values():
        has_repeats = len({_place(block) for block in own}) < len(own)
        by_lead: dict[Any, list[_Field]] = {}
        for block in own:
            stacked, place = _place(block)
            candidates = by_lead.setdefault(_lead(block) if has_repeats else None, [])
            home = next((each for each in candidates if place not in each.blocks), None)
            if home is None:
                home = _Field(stacked)
                candidates.append(home)
                fields.append(home)
            home.blocks[place] = block
    return sorted(fields, key=lambda each: each.first.line)


def _starts(source_field: _Field, times: list[str]) -> xr.Variable | None:
    """Return when the forecast for each time was made, if the file says so of all."""
    blocks = source_field.blocks.values()
    made = {block.tags["T"]: block.tags["S"] for block in blocks if "S" in block.tags}
    if set(made) != set(times):
        return None
    periods = _periods(source_field.first, [made[time] for time in times])
    dates = as_axis(np.array(periods, "datetime64[s]")[:, 0])
    return xr.Variable("T", dates, {"standard_name": "forecast_reference_time"})


def _levels(source_field: _Field, categories: list[str]) -> np.ndarray | None:
    """Return the quantile levels between the categories, from their climatological chances."""
    chances = {b.tags["C"]: b.tags.get("clim_prob", "") for b in source_field.blocks.values()}
    count = len(categories)
    equal = np.arange(1, count) / count
    if not all(PLAIN_NUMBER.fullmatch(chances[category]) for category in categories):
        return equal
    shares = np.array([float(chances[category]) for category in categories])
    if not ((shares > 0) & (shares <= 100)).all():
        return None
    levels = np.cumsum(shares / shares.sum())[:-1]
    return equal if np.allclose(levels, equal, atol=0.005) else levels


def _as_probabilities(data: xr.Dataset, name: str, levels: np.ndarray | None) -> xr.Dataset:
    """Restate percentages as `probabilities` gives them. Odds and the like stay as they are."""
    array = data[name]
    totals = array.sum("C", skipna=False).values
    totals = totals[np.isfinite(totals)]
    whole = next(
        (n for n in (100, 1) if (np.abs(totals - n) < 0.05 * n).sum() >= 0.9 * totals.size), 0
    )
    if levels is None or not len(levels) or not whole:
        return data
    attrs = {
        "long_name": array.attrs["long_name"],
        "units": "1",
        "category_levels": levels.tolist(),
    }
    data[name] = array.dims, array.values / whole, attrs
    labels = category_coord(len(levels), levels)
    return data.sortby("C").drop_vars("C").rename_dims(C="category").assign_coords(category=labels)


def _as_dataset(source_field: _Field, name: str) -> xr.Dataset:
    first = source_field.first
    labels = {
        tag: list(dict.fromkeys(place[axis] for place in source_field.blocks))
        for axis, tag in enumerate(source_field.stacked)
    }
    shape = [len(texts) for texts in labels.values()]
    if math.prod(shape) > 4 * len(source_field.blocks):
        raise first.fault(f"most blocks of {name!r} are absent")
    require_memory(math.prod(shape) * first.values.nbytes, f"reading {first.source}")
    values = np.full((*shape, *first.values.shape), np.nan)
    positions = [{text: k for k, text in enumerate(texts)} for texts in labels.values()]
    for place, block in source_field.blocks.items():
        index = tuple(along[text] for along, text in zip(positions, place, strict=True))
        values[index] = block.values
    if math.prod(shape) > len(source_field.blocks):
        warn(f"{first.source} lacks some blocks of {name!r}, which are gaps; it may be truncated")
    labels |= dict(zip(first.dims, (first.rows, first.columns), strict=True))
    coords: dict[Any, xr.Variable] = {}
    for dim, texts in labels.items():
        coords |= _axis(first, dim, texts).coords.variables
    coords |= _descriptions(first, first.dims[1])
    if "T" in source_field.stacked and (starts := _starts(source_field, labels["T"])) is not None:
        coords["S"] = starts
    attrs = {"long_name": first.tags.get("field", name)}
    attrs |= {tag: first.tags[tag] for tag in ("units", "standard_name") if first.tags.get(tag)}
    attrs |= {"level": first.tags["z"]} if "z" in first.tags else {}
    name = name + "_values" if name in (*coords, *labels, "bnds", "category") else name
    data = xr.Dataset({name: (list(labels), values, attrs)}, coords)
    if "C" in source_field.stacked:
        order = np.argsort(data["C"].values)
        return _as_probabilities(data, name, _levels(source_field, [labels["C"][k] for k in order]))
    return data


def _numbered(name: Hashable) -> Iterator[str]:
    yield str(name)
    yield from (f"{name}_{number}" for number in range(2, 10**6))


def _beside(data: xr.Dataset, new: xr.Dataset) -> xr.Dataset:
    """Add a field. An axis that differs from an earlier one of its name gets a number."""
    for dim in [dim for dim in new.dims if dim in new.coords]:
        along = [name for name, coord in new.coords.items() if dim in coord.dims]
        for suffix in _numbered(""):
            renamed = new.rename({name: f"{name}{suffix}" for name in along}) if suffix else new
            names = [f"{name}{suffix}" for name in along]
            own = {k for k, v in data.coords.items() if f"{dim}{suffix}" in v.dims}
            is_free = not any(name in data.variables for name in names)
            if is_free or (
                own == set(names)
                and all(data.variables[k].equals(renamed.variables[k]) for k in own)
            ):
                break
        new = renamed
        if "bounds" in (attrs := new.variables[f"{dim}{suffix}"].attrs):
            attrs["bounds"] += suffix
    (name,) = new.data_vars
    taken = {*data.variables, *new.coords}
    free = next(each for each in _numbered(name) if each not in taken)
    return data.assign_coords(new.coords).assign({free: new.variables[name]})


def _warn_of_absent_times(source: Source, listing: list[str], blocks: list[Block]) -> None:
    found = {block.tags.get("T") for block in blocks}
    for block in blocks:
        found |= {*block.rows} if block.dims[0] == "T" else set()
    periods = {_period(text) for text in found if text}
    if absent := [text for text in listing if text not in found and _period(text) not in periods]:
        warn(f"{source} lists {listed(absent, 3)}, but has no data there; it may be truncated")


def read(source: Source) -> Contents:
    """Return a variable for each field, along CPT's own T, Y and X, or station or index."""
    blocks, listing = blocks_of(source)
    if not blocks:
        raise InputError(f"{source} has CPT's tags but no block of values; fetch it again")
    fields = _fields(blocks)
    if len(fields) > 500:
        raise InputError(f"{source} has {len(fields)} unlike blocks; give each its date in cpt:T")
    data = xr.Dataset()
    for each in fields:
        tags = each.first.tags
        name = as_name(tags.get("field") or tags.get("score") or source.stem or "value")
        data = _beside(data, _as_dataset(each, name))
    _warn_of_absent_times(source, listing, blocks)
    return {"": data}
