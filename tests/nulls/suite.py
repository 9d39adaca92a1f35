"""Every null experiment."""

from tests.nulls import autoregression, coefficients, outreach, skill

EXPERIMENTS = [
    *coefficients.EXPERIMENTS,
    *skill.EXPERIMENTS,
    *autoregression.EXPERIMENTS,
    *outreach.EXPERIMENTS,
]
