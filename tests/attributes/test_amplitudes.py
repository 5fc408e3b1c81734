import numpy as np
import xarray as xr

import texture_dask as td
from support.volumes import noise_with_holes, survey


def test_agc_divides_by_the_rms_of_the_samples_that_exist():
    line = noise_with_holes((5, 40))
    expected = line.copy()
    for x, z in np.argwhere(~np.isnan(line)):
        expected[x, z] /= np.sqrt(np.nanmean(line[x, max(z - 5, 0) : z + 6] ** 2))
    np.testing.assert_allclose(td.gain(survey(line), window=11), expected, rtol=1e-5)


def test_depth_rms_removes_decay_keeps_lateral_contrast_and_ignores_chunking():
    cube = noise_with_holes((30, 200, 200)) * np.exp(-np.arange(200) / 60)
    cube[:15] *= 3

    corrected = td.gain(survey(cube), "depth_rms", window=11).compute()

    np.testing.assert_allclose((corrected**2).mean(["inline", "crossline"]), 1, rtol=0.2)
    np.testing.assert_allclose(corrected[:15].std() / corrected[15:].std(), 3, rtol=0.02)
    xr.testing.assert_equal(td.gain(survey(cube, (7, 61, 200)), "depth_rms", window=11), corrected)
