"""Every null experiment."""

from tests.nulls import coefficients, skill

EXPERIMENTS = [*coefficients.EXPERIMENTS, *skill.EXPERIMENTS]
