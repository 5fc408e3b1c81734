"""The public figures, as `texture_dask.plot`. Each takes a run, and takes and returns axes."""

from texture_dask.views.diagrams import cross_plot, dot_matrix, indices, reference_diagram, splits
from texture_dask.views.directions import direction_map, rose
from texture_dask.views.holes import hole_tracks
from texture_dask.views.results import from_arrays
from texture_dask.views.scenes import render
from texture_dask.views.sections import section, side_by_side, survey_map

__all__ = [
    "cross_plot",
    "direction_map",
    "dot_matrix",
    "from_arrays",
    "hole_tracks",
    "indices",
    "reference_diagram",
    "render",
    "rose",
    "section",
    "side_by_side",
    "splits",
    "survey_map",
]
