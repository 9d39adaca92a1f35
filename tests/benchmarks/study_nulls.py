"""The tables of docs/significance.md: every test and score that xqr reports, tried on noise.

python -m tests.benchmarks.study_nulls [PART OF A NAME ...]
"""

import sys
import warnings

import numpy as np

import xqr
from tests.benchmarks.timing import print_table
from tests.nulls import skill, validation
from tests.nulls.experiment import MOST_FALSE, MOST_MAPS
from tests.nulls.noise import Noise
from tests.nulls.suite import EXPERIMENTS


def _worst(shares, limit):
    worst = np.fmax.reduce(shares)
    text = "" if np.isnan(worst) else f"{100 * worst:.1f}"
    return f"**{text}**" if worst > limit else text


def _row(experiment):
    rates = [experiment.rates(noise) for noise in experiment.noises]
    return [
        experiment.name,
        f"{len(rates)} x {experiment.maps} x {experiment.cells}",
        _worst([each.false for each in rates], MOST_FALSE),
        _worst([each.missed for each in rates], MOST_FALSE),
        _worst([each.maps for each in rates], MOST_MAPS),
    ]


def _scores():
    noises = Noise("normal", 30), Noise("skewed", 30), Noise("normal", 30, 0.5)
    rows = [
        [name, noise.kind, noise.phi, *(f"{v:.3f}" for v in skill.mean_scores(name, noise))]
        for name in ("fit", "least_squares", "mos")
        for noise in noises
    ]
    print_table(["model", "noise", "correlation", "skill", "smooth_skill", "crpss", "rpss"], rows)


def _reductions():
    rows = []
    for name in validation.MODELS:
        found = [validation.reduction_of_error(name, noise) for noise in validation.NOISES]
        highest = max(each.mean for each in found), max(each.positive for each in found)
        rows.append([name, f"{highest[0]:.2f}", f"{highest[1]:.0%}"])
    print_table(["model", "highest mean RE", "most cells above 0"], rows)


def main(*names):
    chosen = [each for each in EXPERIMENTS if not names or any(k in each.name for k in names)]
    header = ["what", "noises x maps x cells", "p < 0.05", "misses", "maps with a discovery"]
    print_table(header, map(_row, chosen))
    if not names:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", xqr.FitWarning)  # of rounding and of far tails
            _scores()
            _reductions()


if __name__ == "__main__":
    main(*sys.argv[1:])
