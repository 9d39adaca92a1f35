"""Autoregressive errors: what `fit(ar=)`, `least_squares(ar=)` and `reconstruct` share."""
