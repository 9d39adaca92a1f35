"""Reconstructions of a target from proxies that reach further back."""
