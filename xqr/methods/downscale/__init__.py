"""Downscaling of extremes by smoothed quantile regression."""
