"""Zarr stores and their journals."""
