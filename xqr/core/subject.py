"""What a forecast is of, for when and from when, in words: "Rain, OND 2020, from September"."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.arguments import Data
from xqr.core.axes import find_time, time_coordinate
from xqr.core.model import is_model, read_model
from xqr.core.reading.leads import noted_lead
from xqr.core.time.groups import MONTH_NAMES
from xqr.core.time.timeline import Timeline, read_timeline

# On a forecast: the name of its variable. On its scores, which have no times: the whole heading.
SUBJECT = "xqr_subject"
MISSING_MODELS = "missing_models"  # on a forecast that some of its models had no part in
_OF_SEASON = re.compile(r", [JFMASOND]+ (mean|sum|minimum|maximum)$")  # as `seasonal` writes it


def joined(*texts: str) -> str:
    """Join the parts of a title, leaving out the empty ones."""
    return ", ".join(filter(None, texts))


def subject_of(data: Data) -> str:
    """Return what to call the variable that some data, a model or a forecast is of."""
    if is_model(data):
        settings = read_model(data)[1]
        return str(settings["subject"] or settings["target"] or "")
    if SUBJECT in data.attrs or isinstance(data, xr.Dataset):
        return str(data.attrs.get(SUBJECT, ""))
    name = str(data.name or "")
    long_name = str(data.attrs.get("long_name", "")).strip()
    if long_name not in ("", name):
        return long_name
    standard_name = str(data.attrs.get("standard_name", "")).removeprefix("lwe_")
    return standard_name.replace("_", " ") or name


def timeline_of(data: Data, time: Hashable) -> Timeline:
    """Read the times of some data, of which one may have been selected."""
    stamps = data[time_coordinate(data, time) if time in data.dims else time]
    return read_timeline(xr.DataArray(np.ravel(stamps.values), attrs=stamps.attrs, name=time))


def period_text(line: Timeline, row: Any) -> str:
    """Write one time as its period: "OND 2020", "November 2020", a date or a year."""
    is_month = line.frequency == "monthly" or line.meaning == "month" or line.period_months == 1
    if is_month and line.months_long == 1 and not (line.labels or line.names_days):
        return f"{MONTH_NAMES[line.month[row] - 1]} {line.year[row]}"
    return line.label(row)


def periods_text(line: Timeline) -> str:
    """Write some times by their first and last: "OND 1982 to 2018"."""
    order = np.argsort(line.seconds)
    first = period_text(line, order[0])
    last = period_text(line, order[-1])
    if first == last:
        return first
    season, _, year = last.rpartition(" ")
    if season and first.startswith(f"{season} ") and len(np.unique(line.month)) == 1:
        return f"{first} to {year}"
    return f"{first} to {last}"


def start_text(line: Timeline, lead: int | None) -> str:
    """Write the month in which the forecasts of some times started, if there is just one."""
    if lead is None or not line.is_dated:
        return ""
    starts = np.unique(line.month_number - lead)
    months = np.unique(starts % 12)
    if len(months) > 1:
        return ""
    name = MONTH_NAMES[months[0]]
    return f"from {name} {starts[0] // 12}" if lead >= 12 and len(starts) == 1 else f"from {name}"


def heading_of(subject: str, line: Timeline | None = None, lead: int | None = None) -> str:
    """Join the variable, the periods and the start, leaving out what is unknown."""
    if line is not None and line.months_long > 1:  # the periods name the season
        subject = _OF_SEASON.sub(r" (\1)", subject)
    is_words = subject.islower() and not any(map(str.isdigit, subject.split()[0]))  # not "t2m"
    parts = [subject[0].upper() + subject[1:] if is_words else subject]
    if line is not None:
        parts += [periods_text(line), start_text(line, lead)]
    return joined(*parts)


def heading(data: Data, time: Hashable | None = None) -> str:
    """Return the heading of a forecast, of a model's hindcasts, or of their scores."""
    if time is None:
        time = read_model(data)[1]["time"] if is_model(data) else find_time(data)
    if time not in data.coords and time not in data.dims:
        return heading_of(subject_of(data))
    return heading_of(subject_of(data), timeline_of(data, time), noted_lead(data, time))
