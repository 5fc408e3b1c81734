"""Split a seismic survey into domains of like texture."""

__version__ = "0.1.0"
