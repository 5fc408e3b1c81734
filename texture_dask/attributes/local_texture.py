"""AASPI's variant of the GLCM: scaled slice by slice, on the data and on its Hilbert transform."""

import numpy as np

from texture_dask.attributes.analytic import analytic_signal
from texture_dask.attributes.measures import ratio
from texture_dask.attributes.options import GlcmOptions
from texture_dask.attributes.pairs import Pairs
from texture_dask.kernels.local_glcm import MOMENTS, local_moments
from texture_dask.kernels.slices import Slicer
from texture_dask.parallel.halo import Patch


def local_texture(
    patch: Patch, footprint: np.ndarray, pairs: Pairs, options: GlcmOptions
) -> np.ndarray:
    """Return the attributes of a patch, each the mean of the data's and the transform's."""
    quadrature = np.stack([analytic_signal(section).imag for section in patch.values])
    quadrature[np.isnan(patch.values)] = np.nan
    slicers = [
        Slicer(values, patch.core, patch.dip, footprint, pairs.height // 2)
        for values in (patch.values, quadrature)
    ]
    result = slicers[0].new_result(len(options.attributes))
    for pieces in slicers[0].bundles():
        real, imaginary = (
            local_moments(
                slicer.values(pieces), pairs.table, pairs.height, options.levels // 2, options.clip
            )
            for slicer in slicers
        )
        moments = dict(zip(MOMENTS, (real + imaginary) / 2, strict=True))
        moments["correlation"] = ratio(moments["covariance"], moments["variance"], 1)
        for name, volume in zip(options.attributes, result, strict=True):
            slicers[0].place(pieces, moments[name], volume)
    return result
