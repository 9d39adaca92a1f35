import pytest

from tests.nulls.noise import Noise
from tests.nulls.validation import MODELS, reduction_of_error


@pytest.mark.parametrize("phi", [0.0, 0.5])
@pytest.mark.parametrize("name", MODELS)
def test_noise_has_no_skill(name, phi):
    found = reduction_of_error(name, Noise(years=60, phi=phi), maps=4)
    assert found.mean < 0
    # PRESS leaves out single years, whose neighbours give them away. The manual says to use blocks.
    leaks = name == "least_squares" and phi > 0
    assert found.positive < (0.5 if leaks else 0.3)


@pytest.mark.parametrize("name", MODELS)
def test_a_real_effect_has_skill(name):
    found = reduction_of_error(name, Noise(years=60), maps=2, effect=1.0)
    assert found.mean > 0.2
    assert found.positive > 0.9
