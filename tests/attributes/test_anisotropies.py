import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import texture_dask as td
from support.volumes import noise_with_holes, on_rotated_grid, planes, survey

pytestmark = pytest.mark.filterwarnings("ignore:.*sparsity")

AVAILABLE = (
    25 + np.array([0, 90, np.degrees(np.arctan(12.5 / 25)), -np.degrees(np.arctan(12.5 / 25))])
) % 180


def apart(a, b):
    return np.abs((a - b + 90) % 180 - 90)


def fractured(strike, shape=(24, 40, 30)):
    """Layers crossed by narrow vertical zones of one strike, 60 m apart on average, and noise."""
    random = np.random.default_rng(int(strike))
    cube = on_rotated_grid(planes(shape, 0, 0))
    angle = np.radians(strike)
    across = (cube.cdp_x * np.cos(angle) - cube.cdp_y * np.sin(angle)).values
    zones = random.uniform(across.min(), across.max(), int(np.ptp(across) / 60))
    weights = np.exp(-0.5 * ((across[..., None] - zones) / 14) ** 2)
    scattering = weights @ ndimage.gaussian_filter1d(random.normal(size=(len(zones), shape[2])), 1)
    values = cube / cube.std() + 2 * scattering + 0.15 * random.normal(size=shape)
    return values, np.broadcast_to((weights.max(axis=2) > 0.5)[..., None], shape)


@pytest.mark.parametrize("strike", [0, 20, 31, 48, 65, 100, 120, 135, 165])
def test_the_strike_is_the_nearest_available_direction_on_a_rotated_grid_of_unequal_bins(strike):
    cube, in_fractures = fractured(strike)
    found = td.anisotropy(cube).strike.values[in_fractures]
    nearest = AVAILABLE[apart(AVAILABLE, strike).argmin()]
    assert np.mean(apart(found, nearest) < 0.01) >= 0.9


@pytest.mark.parametrize("metres", [0, 15, 30])
def test_isotropic_noise_has_no_preferred_direction(metres):
    noise = np.random.default_rng(0).normal(size=(50, 90, 40))
    cube = on_rotated_grid(
        ndimage.gaussian_filter(noise, (metres / 25, metres / 12.5, 0), mode="wrap")
    )
    if metres:  # Sampled from a finer grid, on which the smoothing is truly round.
        fine = np.random.default_rng(0).normal(size=(200, 180, 40))
        cube = cube.copy(
            data=ndimage.gaussian_filter(fine, (metres / 6.25, metres / 6.25, 0), mode="wrap")[
                ::4, ::2
            ]
        )

    strikes = td.anisotropy(cube, threshold=1).strike.values[5:-5, 5:-5]

    shares = [np.mean(apart(strikes, direction) < 0.01) for direction in AVAILABLE]
    assert sum(shares) == pytest.approx(1)
    assert 0.14 < min(shares) <= max(shares) < 0.38, shares


def test_extremes_ratio_and_threshold_are_consistent_for_any_chunking():
    cube = on_rotated_grid(noise_with_holes((9, 14, 20)))
    options = {
        "directions": "all",
        "velocity": 6000,
        "attributes": ["contrast", "entropy"],
        "threshold": 1.5,
    }
    found = td.anisotropy(cube, **options).compute()

    xr.testing.assert_identical(
        td.anisotropy(cube.chunk(inline=2, crossline=5), **options).compute(), found
    )
    np.testing.assert_allclose(
        found.contrast_ratio, found.contrast_max / found.contrast_min, rtol=1e-6
    )
    assert np.array_equal(found.contrast_min_dip.notnull(), found.contrast_ratio >= 1.5)
    assert 0 < found.contrast_min_dip.notnull().mean() < 1


def test_dipping_layers_are_smoothest_down_their_dip_in_a_cube_and_on_a_line():
    cube = on_rotated_grid(planes((12, 14, 60), 0.4, 1))
    steep = np.degrees(np.arctan2(12, 12.5))
    found = (
        td.anisotropy(cube, directions="all", velocity=6000).isel(inline=6, crossline=7).compute()
    )
    assert float(found.contrast_min_dip.median()) == pytest.approx(steep)
    assert float(found.contrast_min_azimuth.median()) == pytest.approx(115)
    assert (
        float(td.anisotropy(survey(planes((1, 30, 60), 0, -1)[0])).fabric_dip.compute().median())
        == -45
    )


def test_dips_in_time_need_a_velocity():
    with pytest.raises(td.InputError, match="velocity"):
        td.anisotropy(on_rotated_grid(noise_with_holes((9, 14, 20))), directions="all")


def test_the_figures_show_the_strike():
    cube, _ = fractured(115)
    strike = td.anisotropy(cube).strike.compute()
    tallest = max(td.plot.rose(strike).patches, key=lambda petal: petal.get_height())
    assert np.degrees(tallest.get_x() + tallest.get_width() / 2) % 180 == pytest.approx(
        115, abs=5.01
    )
    ax = td.plot.direction_map(strike.isel(time=9), td.semblance(cube).isel(time=9))
    np.testing.assert_array_equal(ax.collections[1].get_array().filled(np.nan), strike.isel(time=9))
