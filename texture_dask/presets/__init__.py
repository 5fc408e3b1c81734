"""Whole methods, each written once for runs, plans, the preview and the Python functions."""
