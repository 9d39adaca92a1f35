"""Data that is larger than memory, through dask."""
