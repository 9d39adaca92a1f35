"""Every null experiment."""

EXPERIMENTS = []
