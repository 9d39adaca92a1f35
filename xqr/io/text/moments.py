"""Reads a column of dates. Where there are very many, the usual spellings are read all at once."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from xqr.io.text.grid import Column
from xqr.io.text.spellings import Stamp, to_stamp

_MANY = 5000
_CLOCKS = (" %H:%M:%S", "T%H:%M:%S", " %H:%M", "T%H:%M", "")
_SPELLINGS = [date + clock for date in ("%Y-%m-%d", "%Y/%m/%d") for clock in _CLOCKS]


def _all_at_once(texts: list[str]) -> np.ndarray:
    """Return the dates that are spelled as the first one is, in full and without a zone."""
    if len(texts) >= _MANY:
        for spelling in _SPELLINGS:
            if pd.notna(pd.to_datetime(texts[0], format=spelling, errors="coerce")):
                cells = np.array(texts, object)
                dates = pd.to_datetime(cells, format=spelling, errors="coerce", cache=False)
                # pandas reads "now" and "today" under any format.
                return dates.where(cells < "A").to_numpy("datetime64[s]")
    return np.full(len(texts), "NaT", "datetime64[s]")


@dataclass(frozen=True)
class Moments:
    """For each distinct text of a column, its date if that is plain, and else what is written."""

    plain: np.ndarray
    stamps: dict[int, Stamp | None]

    @classmethod
    def of(cls, column: Column) -> Self:
        """Read a column, or recall having read it."""
        if "moments" not in column.known:
            plain = _all_at_once(column.texts)
            rest = np.flatnonzero(np.isnat(plain)).tolist()
            column.known["moments"] = cls(plain, {k: to_stamp(column.texts[k]) for k in rest})
        return column.known["moments"]

    @property
    def undated(self) -> list[int]:
        """The texts that are no dates."""
        return [code for code, stamp in self.stamps.items() if stamp is None]
