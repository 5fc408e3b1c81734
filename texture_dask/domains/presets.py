"""The steps of the presets `facies` and `units`, on arrays."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr

from texture_dask.attributes.cell_measures import GLCM_SETTINGS, STEERING, CellMeasures
from texture_dask.attributes.dips import dip as estimate_dip
from texture_dask.attributes.dips import steering_cubes
from texture_dask.attributes.options import GlcmOptions, from_arguments
from texture_dask.attributes.pooling import Pooling
from texture_dask.attributes.relative_time import MOST_CELLS
from texture_dask.attributes.scales import PoolingOptions, Scales, scales_of
from texture_dask.attributes.trends import Trends, line_starts
from texture_dask.domains.options import SweepOptions
from texture_dask.domains.regularising import FaciesLabels, on_voxels
from texture_dask.domains.results import Sweep
from texture_dask.domains.units import GUIDES, Units
from texture_dask.errors import InputError
from texture_dask.geometry.axes import cube_shape, frame_of, on_grid_of
from texture_dask.parallel.blocks import BlockGrid, Tile
from texture_dask.parallel.cells import Cell, cell_counts, cell_frame, cell_within, cells_around
from texture_dask.parallel.halo import coarse_means, lazy_cube, map_cube
from texture_dask.parallel.passes import Passes
from texture_dask.parallel.sampling import probe_sections


def survey_scales(
    seismic: xr.DataArray,
    *,
    wavelength: float | None = None,
    length: int | None = None,
    layered: bool | None = None,
) -> Scales:
    """Measure a survey's wavelength and continuity on a few sections, and choose the pooling.

    Parameters
    ----------
    seismic : xarray.DataArray
        A cube or a line. NaN means no data.
    wavelength : float, optional
        In samples, in place of the measured one.
    length : int, optional
        The longest step of pooling in traces, which is rounded to a power of two.
    layered : bool, optional
        Whether the rocks are mostly bedded.

    Returns
    -------
    Scales

    Examples
    --------
    >>> scales = td.survey_scales(seismic, length=16)
    >>> scales.length
    16
    >>> 5 < scales.wavelength < 20  # in samples
    True
    """
    given = {"wavelength": wavelength, "length": length, "layered": layered}
    options = from_arguments(PoolingOptions, "survey_scales", **given)
    passes = Passes.over(lazy_cube(seismic)[np.newaxis])
    return scales_of([one[0] for one in probe_sections(passes)], passes.shape, options)


def cell_measures(
    seismic: xr.DataArray, *, dip: xr.Dataset | None = None, scales: Scales | None = None
) -> xr.Dataset:
    """Measure strength, spectrum, continuity, dip and the steered GLCM, in cells of a few traces.

    Parameters
    ----------
    seismic : xarray.DataArray
    dip : xarray.Dataset, optional
        By default, `dip(seismic)`.
    scales : Scales, optional
        By default, `survey_scales(seismic)`.

    Returns
    -------
    xarray.Dataset
        Lazy, on the coordinates of the cells' middles. The next steps read it several times, so
        compute or store it first.

    Examples
    --------
    >>> measures = td.cell_measures(seismic).compute()
    >>> measures.sizes["inline"] < seismic.sizes["inline"]
    True
    """
    scales, dip = scales or survey_scales(seismic), estimate_dip(seismic) if dip is None else dip
    return measures_of(seismic, dip, scales, GlcmOptions.model_validate(GLCM_SETTINGS))


def measures_of(
    seismic: xr.DataArray, dip: xr.Dataset | None, scales: Scales, glcm: GlcmOptions
) -> xr.Dataset:
    stencil = CellMeasures.of(scales, glcm, seismic)
    found = map_cube(stencil, lazy_cube(seismic), steering_cubes(dip, seismic), cell=scales.cell)
    return _dataset(stencil.names, found, cell_frame(frame_of(seismic), scales.cell), scales)


def pool(measures: xr.Dataset, *, thin: bool = False) -> xr.Dataset:
    """Take absorption out of cells' measures, and pool them along dip at two scales.

    Parameters
    ----------
    measures : xarray.Dataset
        From `cell_measures`, with any variables of your own on the same cells.
    thin : bool
        Pool beds little across their thickness, as `units` needs.

    Returns
    -------
    xarray.Dataset
        Lazy features in standard deviations, for `sweep(features, scaling="none")` or `units`.

    References
    ----------
    Dammertz and others (2010), for smoothing in doubling steps that stops at edges.

    Examples
    --------
    >>> features = td.pool(td.cell_measures(seismic).compute())
    >>> td.sweep(features, ks=3, scaling="none").ks
    [3]
    """
    scales = _scales(measures)
    names = [str(name) for name in measures.data_vars if name not in STEERING]
    stack = _stack(measures, [*names, *STEERING])
    trends = Trends.fit(Passes.over(stack), names, frame_of(measures), scales.layered)
    stencil = Pooling(names, trends, scales, {}, thin)
    return _dataset(stencil.names, map_cube(stencil, stack), frame_of(measures), scales)


def facies(
    sweep: Sweep,
    features: xr.Dataset,
    measures: xr.Dataset,
    seismic: xr.DataArray,
    k: int | None = None,
) -> xr.DataArray:
    """Label every voxel with a sweep's domains of pooled features, leaving no speckle or rims.

    Parameters
    ----------
    sweep : Sweep
        Of the features.
    features, measures : xarray.Dataset
        From `pool` and `cell_measures`.
    seismic : xarray.DataArray
    k : int, optional
        By default, the suggested one.

    Returns
    -------
    xarray.DataArray
        Lazy uint8 labels on the grid of `seismic`; 0 is no data.

    Examples
    --------
    >>> measures = td.cell_measures(seismic).compute()
    >>> features = td.pool(measures).compute()
    >>> sweep = td.sweep(features, ks=3, scaling="none")
    >>> int(td.facies(sweep, features, measures, seismic).max())
    3
    """
    scales, model, k = _scales(measures), sweep._fit.model, sweep._checked(k)
    dips = _stack(measures, STEERING)
    stack = da.concatenate([_stack(features, model.attributes), dips]).rechunk({0: -1})
    labels = map_cube(FaciesLabels(model, [k], scales), stack, dtype=np.uint8)
    return _expanded(labels, dips * scales.layered, scales.cell, seismic, [k]).squeeze("k")


def units(
    features: xr.Dataset,
    measures: xr.Dataset,
    seismic: xr.DataArray,
    ks: int | str | Iterable[int] | None = None,
) -> xr.DataArray:
    """Split a survey into connected bodies, each k's nested in those of the k before.

    Parameters
    ----------
    features, measures : xarray.Dataset
        From `pool(measures, thin=True)` and `cell_measures`.
    seismic : xarray.DataArray
    ks : int, range or list, default 2 to 11

    Returns
    -------
    xarray.DataArray
        Lazy uint8 labels by `k`, numbered from the top down; 0 is no data.

    Examples
    --------
    >>> measures = td.cell_measures(seismic).compute()
    >>> units = td.units(td.pool(measures, thin=True), measures, seismic, ks="2-4")
    >>> int(units.sel(k=3).max())
    3
    """
    options, scales = from_arguments(SweepOptions, "units", k=ks), _scales(measures)
    stack = da.concatenate([_stack(features, features.data_vars), _stack(measures, GUIDES)])
    coarser = cell_within(cube_shape(features), MOST_CELLS)
    starts = line_starts(frame_of(features))
    found = Units.find(coarse_means(stack, coarser), scales, coarser, options.k, starts)
    labels, dips = da.from_array(found.labels), da.from_array(found.dips)
    return _expanded(labels, dips, found.cell, seismic, options.k, nested=True)


def _scales(measures: xr.Dataset) -> Scales:
    if not isinstance(measures, xr.Dataset) or "scales" not in measures.attrs:
        raise InputError("These are not cells' measures. Make them with cell_measures.")
    return Scales.from_json(measures.attrs["scales"])


def _stack(dataset: xr.Dataset, names: Iterable[Any]) -> Any:
    return da.stack([lazy_cube(dataset[name]) for name in names]).rechunk({0: -1})


def _dataset(names: Iterable[str], stack: Any, frame: xr.Dataset, scales: Scales) -> xr.Dataset:
    variables = {name: on_grid_of(stack[n], frame) for n, name in enumerate(names)}
    return xr.Dataset(variables, attrs=frame.attrs | {"scales": asdict(scales)})


def _expanded(
    labels: Any,
    dips: Any,
    cell: Cell,
    seismic: xr.DataArray,
    ks: Iterable[int],
    nested: bool = False,
) -> xr.DataArray:
    live = ~da.isnan(lazy_cube(seismic))
    if cell_counts(live.shape, cell) != labels.shape[1:]:
        raise InputError("The measures were not made of this survey. Give the same seismic.")
    grid = BlockGrid.of(live.shape, live.chunksize[:2])

    def part(traces: Tile) -> Any:
        cells, here = cells_around(traces, cell, labels.shape[1:], 1), live[traces]
        carry = dask.delayed(on_voxels)(
            labels[:, *cells], dips[:, *cells], cell, cells, traces, here, nested
        )
        return da.from_delayed(carry, (len(labels), *here.shape), np.uint8)

    rows, columns = grid.counts
    parts = [[[part(grid[i * columns + x].traces)] for x in range(columns)] for i in range(rows)]
    return on_grid_of(da.block(parts), seismic, k=list(ks)).rename("domain")
