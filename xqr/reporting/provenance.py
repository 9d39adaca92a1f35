"""What was done, with which data and settings."""

from pathlib import PurePath
from typing import Any

import numpy as np
import xarray as xr

from xqr.core.model import read_model
from xqr.core.reading.origins import file_names
from xqr.core.settings import Settings
from xqr.core.status import Status
from xqr.core.subject import subject_of, timeline_of
from xqr.core.time.groups import LAYERS
from xqr.core.time.periods import span_years
from xqr.core.version import VERSION
from xqr.methods.mos.sources import model_name
from xqr.regression.design import as_list
from xqr.reporting.page import Page

# The keywords of the methods, as against what a model remembers of its data.
_OPTIONS = (
    *("method", "reduce", "regularize", "predictor", "x_modes", "y_modes", "modes", "dry", "floor"),
    *(
        "on",
        "harmonics",
        "splines",
        "by",
        "lag",
        "regrid",
        "censor",
        "dither",
        "ar",
        "confidence",
        "interval",
        "block",
        "samples",
    ),
)


def _files(inputs: Any) -> str:
    """Name the files that some inputs came from, without their folders."""
    if isinstance(inputs, str | PurePath):
        return PurePath(inputs).name
    return ", ".join(file_names([] if inputs is None else as_list(inputs)))


def _hindcasts(settings: Settings) -> str:
    lines = []
    for source in settings["hindcasts"]:
        origin = source.get("origin", {})
        details = [origin.get("model"), source["name"], source.get("units")]
        name = model_name(source)
        known = ", ".join(dict.fromkeys(filter(None, details)))
        lines.append(known if name == source["name"] else f"{name}: {known}")
    return "\n".join(lines)


def _years(model: xr.Dataset, settings: Settings) -> str:
    parts = []
    if settings["span"] is not None:
        first, last = span_years(settings["span"])
        parts.append(f"{first} to {last}")
    elif settings["time"] in model.coords:
        parts.append(timeline_of(model, settings["time"]).span)
    if "n_obs" in model:
        parts.append(f"up to {int(model['n_obs'].max()):,} times in a fit")
    return ", ".join(parts)


def _cells(model: xr.Dataset) -> str:
    if "status" not in model:
        return ""
    flags = model["status"].fillna(Status.NO_DATA.value).astype(np.int64)
    # A lead reaches only some of the months, and the others are padding.
    cells = [dim for dim in flags.dims if dim not in LAYERS]
    is_fitted = (flags != Status.NO_DATA.value).any(cells).broadcast_like(flags)
    status = flags.values[is_fitted.transpose(*flags.dims).values]
    counts = {str(flag.name).lower(): np.count_nonzero(status & flag) for flag in Status}
    flagged = [f"{count:,} {name.replace('_', ' ')}" for name, count in counts.items() if count]
    return ", ".join([f"{np.count_nonzero(status == 0):,} good", *flagged])


def add_provenance(page: Page, model: xr.Dataset, inputs: dict[str, Any]) -> None:
    """Add the last section. `inputs` are what the report was given beside the model."""
    kind, settings = read_model(model)
    files = settings.get("files", {})
    target = [
        subject_of(model),
        settings["target"],
        settings.get("units"),
        *files.get("target", ()),
    ]
    options = [f"{key}={settings[key]!r}" for key in _OPTIONS if settings.get(key) is not None]
    levels = np.ravel(model.coords.get("quantile", []))
    scheme = "leaving out one year at a time" if settings["cv"] == "loo" else settings["cv"]
    page.section("What was done")
    facts = {
        "Method": f"{kind}, in xqr {VERSION}",
        "Observations": ", ".join(dict.fromkeys(filter(None, target))),
        "Hindcasts": _hindcasts(settings),
        "Their files": ", ".join(files.get("hindcasts", ())),
        "Predictors": ", ".join(settings.get("predictors") or ()),
        "Training": _years(model, settings),
        "Pairing, at the first lead" if "lead" in model.dims else "Pairing": str(
            model.attrs.get("pairing", "")
        ),
        "Fits": _cells(model),
        "Quantiles": ", ".join(f"{level:g}" for level in levels),
        "Cross-validation": str(scheme or "none"),
        "Settings": ", ".join(options),
        "Model file": _files(model),
    }
    facts |= {name: _files(given) for name, given in inputs.items()}
    page.facts(facts | {"History": str(model.attrs.get("history", ""))})
