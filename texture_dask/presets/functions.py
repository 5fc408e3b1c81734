"""The steps of the presets `facies` and `units`, on arrays."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict

import dask.array as da
import xarray as xr

from texture_dask.attributes.cell_measures import GLCM_SETTINGS
from texture_dask.attributes.dips import Dip
from texture_dask.attributes.options import DipOptions, GlcmOptions, from_arguments
from texture_dask.attributes.scales import PoolingOptions, Scales
from texture_dask.domains.options import SweepOptions
from texture_dask.domains.results import Sweep
from texture_dask.errors import InputError
from texture_dask.geometry.axes import frame_of, on_grid_of
from texture_dask.glossary import described
from texture_dask.parallel.cells import cell_frame
from texture_dask.presets.arrays import Arrays, volumes_of
from texture_dask.presets.catalogue import FACIES, UNITS
from texture_dask.presets.pooled import Cells
from texture_dask.presets.preset import Choices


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
        Take every cell as bedded, or none. By default each is judged by itself.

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
    return FACIES.scales(_space(seismic), Choices(pooling=options))


def cell_measures(
    seismic: xr.DataArray, *, dip: xr.Dataset | None = None, scales: Scales | None = None
) -> xr.Dataset:
    """Measure strength, spectrum, continuity, dip and the steered GLCM, in cells of a few traces.

    Parameters
    ----------
    seismic : xarray.DataArray
    dip : xarray.Dataset, optional
        By default it is measured, in a window two wavelengths tall.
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
    space, scales = _space(seismic), scales or survey_scales(seismic)
    space.dip = Dip.of(DipOptions(), seismic) if dip is None else dip
    found = FACIES.measure(space, Choices(glcm=GlcmOptions.model_validate(GLCM_SETTINGS)), scales)
    return _dataset(found, cell_frame(space.frame, scales.cell), scales)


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
    Dammertz, Sewtz, Hanika and Lensch (2010), Edge-avoiding à-trous wavelet transform for fast
    global illumination filtering, High Performance Graphics.

    Examples
    --------
    >>> features = td.pool(td.cell_measures(seismic).compute())
    >>> td.sweep(features, ks=3, scaling="none").ks
    [3]
    """
    scales, frame, preset = _scales(measures), frame_of(measures), UNITS if thin else FACIES
    features, _ = preset.pool(Arrays(frame), Choices(), scales, volumes_of(measures), frame)
    return _dataset(features, frame, scales, are_scores=True)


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
        By default, `domains.chosen` or the suggested one.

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
    cells, ks = _cells(features, measures), [sweep._checked(k)]
    labels = FACIES.label(_space(seismic), cells, sweep._fit.model, ks)
    return (
        on_grid_of(labels, seismic, k=ks)
        .rename("domain")
        .assign_attrs(described("domain"))
        .squeeze("k")
    )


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
    options, cells = from_arguments(SweepOptions, "units", k=ks), _cells(features, measures)
    labels = UNITS.domains(_space(seismic), Choices(options, options.k), cells).labels
    return (
        on_grid_of(labels, seismic, k=list(options.k))
        .rename("domain")
        .assign_attrs(described("domain"))
    )


def _space(seismic: xr.DataArray) -> Arrays:
    space = Arrays(xr.Dataset(), seismic)
    space.amplitudes()  # It refuses what is no survey.
    space.frame = frame_of(seismic)
    return space


def _scales(measures: xr.Dataset) -> Scales:
    if not isinstance(measures, xr.Dataset) or not (scales := Scales.of(measures)):
        raise InputError("These are not cells' measures. Make them with cell_measures.")
    return scales


def _cells(features: xr.Dataset, measures: xr.Dataset) -> Cells[da.Array]:
    return Cells(_scales(measures), volumes_of(measures), volumes_of(features))


def _dataset(
    volumes: Mapping[str, da.Array], frame: xr.Dataset, scales: Scales, are_scores: bool = False
) -> xr.Dataset:
    variables = {
        name: on_grid_of(volume[0], frame).assign_attrs(described(name, are_scores))
        for name, volume in volumes.items()
    }
    return xr.Dataset(variables, attrs=frame.attrs | {"scales": json.dumps(asdict(scales))})
