import numpy as np
import xarray as xr

import texture_dask as td


def test_relative_time_is_constant_along_folded_beds_where_depth_is_not():
    i, x, z = np.indices((20, 120, 100))
    age = z - 12 * np.sin(x / 25) - 0.3 * i
    beds = np.sin(age * 0.8) + np.sin(age * 0.53)
    seismic = xr.DataArray(beds.astype("f4"), dims=("inline", "crossline", "time"))

    times = td.relative_time(td.dip(seismic)).values

    bed = abs(age - 50) < 0.5
    assert times[bed].std() < 0.6 < z[bed].std() / 10
    assert (np.diff(times) >= -1e-4).all()
