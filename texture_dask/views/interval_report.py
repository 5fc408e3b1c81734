"""What the report shows of a run that has a top or a base."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from texture_dask.domains.intervals import interval_maps
from texture_dask.files import File
from texture_dask.geometry.axes import frame_of, vertical_dim
from texture_dask.geometry.frames import sample_interval
from texture_dask.survey.horizons import horizon_at_traces
from texture_dask.views.cuts import HorizonSlice
from texture_dask.views.maps import Atlas
from texture_dask.views.pages import Page, Picture
from texture_dask.views.planes import Plane, Window
from texture_dask.views.results import AMPLITUDE, DOMAINS, Results

_FRACTIONS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
_MOST_DOMAINS = 12
_SHOWN = {
    "dominant": "Dominant domain",
    "thickness": "Thicknesses",
    "share": "Shares",
    "slice-domains": "Proportional slices",
}


def region_horizons(run: Results, files: Mapping[str, File]) -> dict[str, np.ndarray]:
    """Return the top and the base, as far as a region has them, at the run's traces."""
    frame = frame_of(run.volume(AMPLITUDE))
    return {n: horizon_at_traces(Path(files[n]), frame) for n in ("top", "base") if files.get(n)}


def following(flat: Plane, horizons: Mapping[str, np.ndarray]) -> HorizonSlice:
    """Return what stands in for a flat slice: the one between two horizons, or along the one."""
    caption = (
        "Halfway from top to base" if len(horizons) > 1 else f"Along the {next(iter(horizons))}"
    )
    levels = np.mean(list(horizons.values()), axis=0)
    return HorizonSlice.of(
        flat.run, levels, caption, window=flat.window, most_pixels=flat.most_pixels
    )


def map_pictures(
    page: Page, run: Results, k: int, horizons: Mapping[str, np.ndarray], window: Window
) -> dict[str, Picture]:
    """Draw the interval's maps by title. The survey's end stands in for a missing horizon."""
    labels = run.volume(DOMAINS, k).isel(window)
    levels, half = labels[vertical_dim(labels)].values, (sample_interval(labels) or 1.0) / 2
    traces = tuple(window[str(dim)] for dim in labels.dims[:2])
    top, base = (
        horizons[name][traces] if name in horizons else np.full(labels.shape[:2], end)
        for name, end in (("top", levels[0] - half), ("base", levels[-1] + half))
    )
    maps = interval_maps(labels, sorted(set(run.palette.merged(k))), {}, top, base, _FRACTIONS)
    atlas = Atlas(maps, run.palette, k)
    return {
        title: page.picture(atlas.figure(sheets), title, photo=True, keep_as=f"map-{name}")
        for name, title in _SHOWN.items()
        if len(sheets := atlas.groups[name]) <= _MOST_DOMAINS
    }
