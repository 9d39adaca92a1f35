"""The arguments of `report` that its sections share."""

from dataclasses import dataclass
from typing import Any

from xqr.core.arguments import Data, Name
from xqr.core.regions.regions import Regions


@dataclass(frozen=True)
class Request:
    """What the user asked for, beside the model and its forecast."""

    observed: Data | None
    regions: Regions | None
    target: Name
    dim: Name
    maps: dict[str, Any]  # options for every map
    predicting: dict[str, Any]  # options for `predict`
