"""Numba on plain arrays. Nothing here knows of xarray, dask or files."""
