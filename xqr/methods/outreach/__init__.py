"""Explainable outreach: how far ahead a trend can be believed."""
