"""The quick part of the suite. The whole is `python -m tests.benchmarks.study_nulls`."""

import pytest

from tests.nulls.experiment import MOST_FALSE
from tests.nulls.suite import EXPERIMENTS

QUICK = [(each, noise) for each in EXPERIMENTS for noise in each.quick]


@pytest.mark.parametrize(("experiment", "noise"), QUICK, ids=[f"{e.name}-{n}" for e, n in QUICK])
def test_noise_is_seldom_significant(experiment, noise):
    rates = experiment.rates(noise, experiment.quick_maps)
    assert rates.false <= MOST_FALSE
    assert not rates.missed > MOST_FALSE
    # Of so few maps, one in twenty is none or one. The study holds them to one in ten.
    assert not rates.maps > 0.34
