"""Surveys in and out: SEG-Y, geometry, the zarr store and synthetic data."""
