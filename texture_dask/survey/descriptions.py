"""What `info` says of a horizon or a polygon on a survey."""

from pathlib import Path

import numpy as np
import xarray as xr

from texture_dask.formats.descriptions import Facts, span
from texture_dask.geometry.axes import vertical_dim
from texture_dask.geometry.frames import georeference
from texture_dask.geometry.places import SYSTEMS
from texture_dask.survey.horizons import picks_at_traces, read_horizon
from texture_dask.survey.polygons import read_polygon


def describe_horizon(path: Path, survey: xr.Dataset) -> Facts:
    picks = read_horizon(path, survey)
    covered = np.isfinite(picks_at_traces(picks, survey))
    return picks.found.detected | {
        SYSTEMS[picks.system]: "; ".join(map(span, picks.places.T)),
        vertical_dim(survey): f"{span(picks.z)} {georeference(survey)['vertical_units']}",
        "traces covered": f"{covered.sum():,} of {covered.size:,}",
    }


def describe_polygon(path: Path, survey: xr.Dataset) -> Facts:
    polygon = read_polygon(path, survey)
    inside = polygon.holds(survey)
    return polygon.found.detected | {
        SYSTEMS[polygon.system]: "; ".join(map(span, np.concatenate(polygon.rings).T)),
        "traces inside": f"{inside.sum():,} of {inside.size:,}",
    }
