"""Null experiments: what xqr reports when nothing is there. All data is synthetic."""
