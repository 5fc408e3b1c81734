"""The sweep over k, on arrays."""

import itertools
import warnings
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from texture_dask.attributes.options import from_arguments
from texture_dask.attributes.scales import Scales
from texture_dask.domains.fitting import apply_fit, check_model, fit_domains
from texture_dask.domains.model import Model
from texture_dask.domains.options import SweepOptions
from texture_dask.domains.picks import PickedPoints, picked_values
from texture_dask.domains.results import Sweep, depth_warning
from texture_dask.domains.scores import FACIES_PRICE, add_worth, score_fit
from texture_dask.errors import DataWarning, InputError
from texture_dask.geometry.axes import frame_of, on_grid_of, survey_dims
from texture_dask.glossary import described
from texture_dask.parallel.halo import lazy_cube, survey_attributes
from texture_dask.parallel.passes import Passes
from texture_dask.parallel.scratch import evaluate_once


def sweep(
    texture: xr.Dataset | xr.DataArray,
    ks: int | str | Iterable[int] | None = None,
    *,
    seed: int | None = None,
    restarts: int | None = None,
    scaling: str | None = None,
    method: str | None = None,
    fuzziness: float | None = None,
    pca: int | None = None,
    picks: PickedPoints | None = None,
    model: Sweep | None = None,
    scratch: str | Path | None = None,
    sample: int | str | None = None,
) -> Sweep:
    """Cluster the voxels by their attributes, for every number of domains at once.

    Parameters
    ----------
    texture : xarray.Dataset or DataArray
        Every variable is a feature, as is every entry of a further dimension such as `direction`.
        A voxel that is NaN in any of them gets no domain.
    ks : int, range or list, default 2 to 11
        The numbers of domains, from 2 to 64.
    seed : int, default 0
    restarts : int, default 10
    scaling : {"minmax", "percentile", "zscore", "none"}, default "minmax"
        "percentile" maps the 1st and 99th percentiles to 0 and 1, and clips.
    method : {"kmeans", "fuzzy", "som", "gtm"}, default "kmeans"
    fuzziness : float, default 2
        The exponent of fuzzy c-means.
    pca : int, optional
        Cluster on this many principal components.
    picks : list of points, optional
        Such as (inline, crossline, time). One domain starts from each, in their order.
    model : Sweep, optional
        Fit nothing, and label with an earlier sweep's domains.
    scratch : path, optional
        Lazy input is evaluated once: into memory if it is small, and otherwise into a temporary
        store in this folder, which the workers must share. The default is the current folder.
    sample : int or "all", default 262,144
        The voxels that the centroids start from, up to the default. The mini-batches always go
        through them all.

    Returns
    -------
    Sweep

    References
    ----------
    Le, Harris and Pethick (2019), Scientific Reports 9:14737.

    Sculley (2010), Web-scale k-means clustering, Proceedings of WWW 2010, 1177-1178.

    Examples
    --------
    >>> sweep = td.sweep(td.glcm(seismic), ks="2-4", restarts=2)
    >>> sweep.ks
    [2, 3, 4]
    >>> int(sweep.labels(3).max())
    3
    """
    import dask.array as da

    options = from_arguments(
        SweepOptions,
        "sweep",
        k=model.ks if model and ks is None else ks,
        seed=seed,
        restarts=restarts,
        scaling=scaling,
        method=method,
        fuzziness=fuzziness,
        pca=pca,
        picks=picks,
        sample=sample,
    )
    volumes = _features(texture)
    if model:
        check_model(model._fit, options.k, volumes, "The model")
        volumes = {name: volumes[name] for name in model._fit.model.attributes}
    picked = picked_values(volumes, options.picks)
    features = da.stack([lazy_cube(volume) for volume in volumes.values()]).rechunk({0: -1})
    if any(volume.chunks for volume in volumes.values()):
        features = evaluate_once(features, Path(scratch or "."))
    passes, scales = Passes.over(features), Scales.of(texture)
    fit = (
        apply_fit(passes, model._fit, options)
        if model
        else fit_domains(passes, tuple(volumes), options, None, picked, swaps=bool(scales))
    )
    fit, scores = score_fit(passes, scales.cell if scales else (1, 1, 1), fit)
    if scales:
        add_worth(scores, fit, FACIES_PRICE)
    frame = frame_of(next(iter(volumes.values()))).drop_attrs(deep=False)
    result = Sweep(
        fit,
        scores,
        partial(_volume, fit.model, features, frame.assign_attrs(survey_attributes(texture))),
    )
    # Pooling has taken absorption out, so its bands are beds.
    if not scales and (warning := depth_warning(fit, result.suggested_k)):
        warnings.warn(warning, DataWarning, stacklevel=2)
    return result


def _features(texture: xr.Dataset | xr.DataArray) -> dict[str, xr.DataArray]:
    if isinstance(texture, xr.DataArray):
        texture = texture.to_dataset(name=texture.name or "attribute")
    if not isinstance(texture, xr.Dataset) or not texture.data_vars:
        raise InputError("sweep needs a Dataset of attributes, such as glcm returns.")
    dims = survey_dims(texture)
    features = {}
    for name, variable in texture.data_vars.items():
        if not set(dims) <= set(variable.dims):
            raise InputError(
                f"'{name}' lacks one of the dimensions {dims}. Drop it before the sweep."
            )
        further = [dim for dim in variable.dims if dim not in dims]
        for place in itertools.product(*(range(variable.sizes[dim]) for dim in further)):
            entries = dict(zip(further, place, strict=True))
            parts = [name, *(variable[dim].values[n] for dim, n in entries.items())]
            features["_".join(map(str, parts))] = variable.isel(entries, drop=True)
    return features


def _volume(model: Model, features: Any, frame: xr.Dataset, name: str, k: int) -> xr.DataArray:
    function, dtype = model.volume_function(name, range(k))
    values = features.map_blocks(function, drop_axis=0, meta=np.empty((0, 0, 0), dtype))
    volume = on_grid_of(values, frame).rename("domain" if name == "domains" else name)
    return (volume if name == "map_node" else volume.assign_coords(k=k)).assign_attrs(
        frame.attrs | described(str(volume.name))
    )
