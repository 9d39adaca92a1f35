"""Regression of the mean: the baseline for every other method."""
