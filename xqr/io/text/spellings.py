"""Numbers and dates as people and spreadsheets write them."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from xqr.core.time.groups import MONTH_NAMES

MONTHS = tuple(name.lower() for name in MONTH_NAMES)
PLAIN_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_MISSING = re.compile(
    r"|n/?a|n\.a\.?|nan|null|none|missing|m|[-\u2013\u2014.*?]+"
    r"|#n/a|#(?:div/0|value|ref|num|null)!|#name\?",  # a spreadsheet's errors
    re.I,
)
_NUMBER = re.compile(r"[+-]?(?:\d[\d.,]*|[.,]\d+)(?:e[+-]?\d+)?|[+-]?inf", re.I)
_GROUP_SPACE = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("+"), ord("9") + 1)}
_CLOCK = re.compile(
    r"(?:t|,? +)(\d\d?):(\d\d)(?::(\d\d)(?:\.\d+)?)? *([ap]m)? *"
    r"(z|(?:utc|gmt)?[+-]\d\d(?::?\d\d)?|utc|gmt)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")


def is_missing(text: str) -> bool:
    """Return whether a cell says that it has no value."""
    return bool(_MISSING.fullmatch(text))


def as_spreadsheet_text(text: str) -> str:
    """Keep a spreadsheet from running text as a formula."""
    # Python leaves a lone carriage return unquoted, and it would start a new row.
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    risky = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\n"))
    return f"'{text}" if risky else text


def bare_number(text: str) -> str | None:
    """Return a number without its spaces, but with its points and commas; None for other text."""
    if PLAIN_NUMBER.fullmatch(text):
        return text
    text = (
        _GROUP_SPACE.sub("", text.translate(_FULL_WIDTH))
        .replace("\u2212", "-")
        .replace("\u2013", "-")
    )
    return text if _NUMBER.fullmatch(text) else None


def _grouped_by(mark: str, text: str) -> bool:
    return bool(re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+", text))


def decimal_marks(numbers: Iterable[str]) -> set[str]:
    """Return the marks that some numbers prove to be decimal. "1,234" proves nothing."""
    proved = set()
    for text in numbers:
        marks = re.findall("[.,]", text)
        if len(marks) > 1 and len(set(marks)) == 1:
            if _grouped_by(marks[0], text):
                proved.add("." if marks[0] == "," else ",")
        elif marks and not _grouped_by(marks[-1], text):
            proved.add(marks[-1])
    return proved


def to_number(text: str, decimal: str) -> float:
    """Read a bare number; raise ValueError if the other mark does not group thousands."""
    if decimal == "." and "," not in text and text.count(".") < 2:
        return float(text)
    whole, _, fraction = text.partition(decimal)
    other = "," if decimal == "." else "."
    if _grouped_by(other, whole):
        whole = whole.replace(other, "")
    if other in whole:
        raise ValueError(text)
    return float(f"{whole}.{fraction}" if decimal in text else whole)


def month_number(word: str) -> int | None:
    """Return the number of a month from its English name, or three or more letters of it."""
    word = word.lower().rstrip(".")
    found = (n for n, name in enumerate(MONTHS, 1) if len(word) > 2 and name.startswith(word))
    return next(found, None)


class Stamp(NamedTuple):
    """A date as written. If it is `open`, month and day may be the other way round."""

    year: int
    month: int
    day: int
    seconds: int = 0
    open: bool = False
    offset: int | None = None  # seconds ahead of UTC, if a zone is written


def _offset(zone: str) -> int:
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return (-1 if "-" in zone else 1) * (3600 * int(digits[:2]) + 60 * int(digits[2:]))


@lru_cache(2**16)
def to_stamp(text: str) -> Stamp | None:
    """Read a date or a month whose year has four digits; None for anything else."""
    if not 6 <= len(text) <= 60:
        return None
    text = _WEEKDAY.sub("", text.lower())
    if (clock := _CLOCK.search(text)) is None:
        return _to_date(text, 0)
    hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
    stamp = _to_date(text[: clock.start()], 3600 * hour + 60 * int(clock[2]) + int(clock[3] or 0))
    return stamp._replace(offset=_offset(clock[5])) if stamp and clock[5] else stamp


def _to_date(text: str, seconds: int) -> Stamp | None:
    if packed := re.fullmatch(r"([12]\d{3})([01]\d)([0-3]\d)?([0-2]\d)?", text):
        year, month, day, hour = packed.groups()
        return Stamp(int(year), int(month), int(day or 1), seconds + 3600 * int(hour or 0))
    if re.fullmatch(r"\d+[.,]\d+", text) or not re.fullmatch(r"[\w\s./,-]{6,}", text):
        return None
    if re.fullmatch(r"\d{4}-\d\d?/\d\d?", text):  # a season, from one month to another
        return None
    words = re.findall(r"\d+|[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    years = [word for word in words if re.fullmatch(r"\d{4}", word)]
    if len(years) != 1 or len(words) not in (2, 3) or words[0] != years[0] != words[-1]:
        return None
    rest = [word for word in words if word != years[0]]
    rest.sort(key=str.isdecimal)  # a month's name first
    named = not rest[0].isdecimal()
    numbers = [int(word) if word.isdecimal() else month_number(word) or 0 for word in rest]
    if not all(0 < number < 32 for number in numbers) or (not rest[-1].isdecimal() and rest[1:]):
        return None
    first, second = [*numbers, 1][:2]
    if named or len(rest) == 1 or words[0] == years[0]:
        return Stamp(int(years[0]), first, second, seconds)
    if "." in text:  # no country puts the month first between points
        return Stamp(int(years[0]), second, first, seconds)
    return Stamp(int(years[0]), first, second, seconds, open=True)
