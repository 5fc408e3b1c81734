"""Axes, grids and map coordinates."""
