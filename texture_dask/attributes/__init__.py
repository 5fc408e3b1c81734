"""Dip and texture attributes: xarray in, lazy xarray out."""
