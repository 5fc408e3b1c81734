import numpy as np
import pytest
import xarray as xr

import texture_dask as td
from support.volumes import on_rotated_grid

ONES = on_rotated_grid(np.ones((3, 4, 5), np.float32))


def test_magnitude_and_azimuth_on_a_rotated_grid():
    # 0.5 samples of 4 ms in 25 m is 80 us/m towards 25 degrees, and -0.25 in 12.5 m towards 295.
    dips = xr.Dataset({"inline_dip": 0.5 * ONES, "crossline_dip": -0.25 * ONES})
    np.testing.assert_allclose(td.dip_angles(dips).dip_magnitude, 80 * np.sqrt(2), rtol=1e-5)
    np.testing.assert_allclose(td.dip_angles(dips).dip_azimuth, 340, rtol=1e-5)
    degrees = td.dip_angles(dips, velocity=5000).dip_magnitude
    np.testing.assert_allclose(degrees, np.degrees(np.arctan(0.2 * np.sqrt(2))), rtol=1e-5)
    np.testing.assert_allclose(td.dip_angles(dips.isel(inline=0)).dip_magnitude, 80, rtol=1e-5)


@pytest.mark.parametrize(
    ("vertical", "units", "value", "expected"),
    [
        ("time", "us/m", 80, (0.5, 0.25)),
        ("time", "ms/trace", 2, (0.5, 0.5)),
        ("depth", "mm/m", 80, (0.5, 0.25)),
        ("depth", "degrees", 45, (6.25, 3.125)),
    ],
)
def test_other_programs_dips_become_samples_per_trace(vertical, units, value, expected):
    volume = value * ONES.rename(time=vertical)
    dips = td.import_dip(volume, volume, units=units)
    np.testing.assert_allclose(dips.to_dataarray()[:, 0, 0, 0], expected, rtol=1e-5)


def test_units_of_depth_on_a_survey_in_time_are_refused():
    with pytest.raises(td.InputError, match="do not suit"):
        td.import_dip(ONES, ONES, units="mm/m")
