import numpy as np
import pytest
import xarray as xr

import texture_dask as td

AXES = {"inline": np.arange(1, 13), "crossline": np.arange(12), "time": 4.0 * np.arange(40)}
CUBE = xr.DataArray(np.random.default_rng(0).normal(size=(12, 12, 40)), AXES)


@pytest.mark.parametrize("part", [np.s_[::2], np.s_[::-1], np.s_[:, ::3], np.s_[..., ::2]])
def test_the_dip_of_other_neighbours_is_refused(part):
    with pytest.raises(td.InputError, match="Compute the dip from this same selection"):
        td.glcm(CUBE[part], dip=td.dip(CUBE))


@pytest.mark.parametrize("inlines", [[0, 2, 1, 3, 4, 5], [0, 1, 2, 8, 9, 10], [0, 0, 0, 0, 0]])
@pytest.mark.parametrize("function", [td.dip, td.semblance])
def test_inlines_out_of_step_are_refused(function, inlines):
    with pytest.raises(td.InputError, match="inline does not go in even steps"):
        function(CUBE[inlines])
