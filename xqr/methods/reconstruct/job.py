"""Reconstructs the cells of a block one after another, each as if it were alone."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from xqr.core.arguments import Floats, Ints
from xqr.core.cells.blocks import Output
from xqr.core.time.folds import Folds
from xqr.methods.reconstruct.cell import BANDS, PER_PROXY, Cell, Found, Recipe
from xqr.methods.reconstruct.surrogates import BENCHMARK, RedNoise
from xqr.regression.autoregression.outputs import error_outputs, without_levels

_CALIBRATION = ("calibration_mean", "calibration_sst", "n_parameters", "max_leverage")


@dataclass(frozen=True)
class Job:
    """What all cells share. Rows are the proxies' times, ascending."""

    recipe: Recipe
    proxies: Floats  # (proxy, row)
    n_modes: int
    time: Hashable
    steps: Ints
    backward: bool
    overlap: Ints  # the rows at which the target is given
    folds: Folds | None
    red_noise: RedNoise | None  # in the order in which time is to run

    @property
    def outputs(self) -> dict[str, Output]:
        """The variables of a block."""
        recipe, n_proxies, n_terms = self.recipe, len(self.proxies), self.n_modes + 1
        level: dict[Hashable, int] = {"quantile": len(recipe.estimators)}
        times = {self.time: len(self.steps)}
        series, per_proxy = Output(level | times), Output(level | {"proxy": n_proxies})
        outputs = {"prediction": series} | dict.fromkeys(BANDS if recipe.samples else (), series)
        outputs |= {"observed": Output(times), "held_out": series, "training_mean": Output(times)}
        outputs |= {"coef": Output(level | {"term": n_proxies + 1}), "proxy_coef": per_proxy}
        outputs |= dict.fromkeys(PER_PROXY if recipe.samples else (), per_proxy)
        outputs |= dict.fromkeys(BENCHMARK if recipe.surrogates else (), Output(level))
        outputs |= {"status": Output(dtype=np.int16), "n_obs": Output(dtype=np.int32)}
        outputs |= {"modes": Output(level, np.int16), "innovation_spread": Output(level)}
        if recipe.modes == "auto":
            outputs["cv_score"] = Output(level | {"mode": self.n_modes})
        outputs |= error_outputs(level["quantile"], recipe.ar, self.time, len(self.steps))
        if recipe.samples:
            outputs |= dict.fromkeys(("ar_coef_lower", "ar_coef_upper"), outputs["ar_coef"])
        outputs["patterns"] = Output({"mode": self.n_modes, "proxy": n_proxies})
        outputs |= dict.fromkeys(("proxy_mean", "proxy_std"), Output({"proxy": n_proxies}))
        outputs |= dict.fromkeys(_CALIBRATION, Output()) | {"calibration_sse": Output(level)}
        outputs["leverage_factor"] = Output({"term_pair": n_terms * (n_terms + 1) // 2})
        return without_levels(outputs) if recipe.of_mean else outputs

    def __call__(self, y: Floats) -> Found:
        """Compute `outputs` for the target as (cell, row of the overlap)."""
        outputs = self.outputs
        found = {
            name: np.full((len(y), *out.sizes.values()), np.nan if out.dtype is np.float64 else 0)
            for name, out in outputs.items()
        }
        found["observed"][:, self.overlap] = y
        sign = -1 if self.backward else 1
        proxies, steps = self.proxies[:, ::sign], sign * self.steps[::sign]
        folds = self.folds and self.folds.take(slice(None, None, sign))
        for index, observed in enumerate(found["observed"]):
            one = Cell(self.recipe, proxies, observed[::sign], steps, folds, self.red_noise)
            cell = one.reconstruct()
            for name in cell.keys() & outputs.keys():
                values = cell[name][0]
                values = values[..., ::sign] if self.time in outputs[name].sizes else values
                if name in ("patterns", "leverage_factor"):  # a cell may have fewer modes
                    found[name][index] = 0
                found[name][index, ...][tuple(slice(size) for size in values.shape)] = values
        return found
