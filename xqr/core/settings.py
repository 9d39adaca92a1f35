"""A model's settings: written in the present format, and read from every released one."""

import ast
import json
from dataclasses import asdict
from typing import Any, TypeAlias

import numpy as np

from xqr.core.time.folds import SCHEMES, Scheme

FORMAT = 2
Settings: TypeAlias = dict[str, Any]

# What a model has where its method lacks the option, so that no reader need ask if a key is there.
_DEFAULTS: dict[str, Any] = {
    **dict.fromkeys(("target", "time", "statistic", "by", "cv", "regrid", "censor", "direction")),
    **dict.fromkeys(("lag", "stamp", "anomaly", "span", "coordinates", "local", "subject")),
    **dict.fromkeys(("plain_terms", "splines", "harmonics", "on", "calendar", "training_months")),
    "traits": {},
    **dict.fromkeys(("cells", "terms", "hindcasts"), ()),
}


def _to_json(value: Any) -> Any:
    if isinstance(value, Scheme):
        return {"scheme": type(value).__name__} | asdict(value)
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else repr(value)


def write_settings(settings: Settings) -> str:
    """Return the settings as JSON."""
    return json.dumps(settings, default=_to_json)


def _scheme_of_format_1(text: str) -> dict[str, Any]:
    """Read a scheme that was saved as the call that makes it, such as ``Blocks(count=4)``."""
    call: Any = ast.parse(text, mode="eval").body
    scheme = {"scheme": call.func.id}
    for keyword in call.keywords:
        number = keyword.value
        if isinstance(number, ast.Call):  # np.int64(4)
            number = number.args[0]
        scheme[keyword.arg] = ast.literal_eval(number)
    return scheme


def _from_format_1(kind: str, settings: Settings) -> dict[str, Any]:
    """Spell out the scheme of `cv`, and whether quantiles or the mean are predicted."""
    if settings.get("cv") not in (None, "loo"):
        settings["cv"] = _scheme_of_format_1(settings["cv"])
    of_mean = (
        kind in ("least_squares", "cca")
        or (kind == "autoregression" and "ar_steps" not in settings)
        or (kind == "reconstruction" and settings["least_squares"])
    )
    if kind not in ("pca", "climatology"):
        settings["statistic"] = "mean" if of_mean else "quantiles"
    return settings


def with_defaults(settings: Settings) -> Settings:
    """Return settings that have every key which a reader may ask for."""
    return settings | {name: value for name, value in _DEFAULTS.items() if name not in settings}


def read_settings(text: str, kind: str, saved_format: int) -> dict[str, Any]:
    """Return the settings as the present format has them, with `cv` as it was passed."""
    settings = dict(json.loads(text))
    if saved_format == 1:
        settings = _from_format_1(kind, settings)
    settings = with_defaults(settings)
    if isinstance(settings["cv"], dict):
        arguments = dict(settings["cv"])
        settings["cv"] = SCHEMES[arguments.pop("scheme")](**arguments)
    return settings


def without_traits(settings: Settings, *forgotten: str) -> Settings:
    """Return settings that leave some traits of every predictor unchecked."""
    traits = {
        name: {key: value for key, value in known.items() if key not in forgotten}
        for name, known in settings.get("traits", {}).items()
    }
    return settings | {"traits": traits}
