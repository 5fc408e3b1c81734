import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import texture_dask as td
from support.volumes import planes, survey


@pytest.mark.parametrize("dips", [(0, 0), (0.3, -0.2), (1.5, 0), (-1.5, 1.5)])
def test_gentle_dips_are_right_within_a_twentieth_of_a_sample_edges_included(dips):
    found = td.dip(survey(planes((14, 15, 80), *dips))).compute()
    np.testing.assert_allclose(found.inline_dip, dips[0], atol=0.05)
    np.testing.assert_allclose(found.crossline_dip, dips[1], atol=0.05)


def test_steep_dips_are_right_within_five_percent():
    found = td.dip(survey(planes((14, 15, 200), 5, -5, period=30))).compute()
    np.testing.assert_allclose(found.inline_dip, 5, rtol=0.05)
    np.testing.assert_allclose(found.crossline_dip, -5, rtol=0.05)


def test_it_is_the_leading_eigenvector_of_the_smoothed_tensor():
    cube = planes((17, 17, 40), 0.7, -0.4)
    cube += np.random.default_rng(0).normal(scale=cube.std(), size=cube.shape)
    smooth = [0.037659, 0.249153, 0.426375, 0.249153, 0.037659]
    derive = [-0.109604, -0.276691, 0, 0.276691, 0.109604]

    def filtered(values, *weights):
        for axis, along in enumerate(weights):
            values = ndimage.correlate1d(values, along, axis)
        return values

    filters = [[derive if axis == n else smooth for axis in range(3)] for n in range(3)]
    gradient = [filtered(cube.astype(float), *weights) for weights in filters]
    gaussians = [np.exp(-0.5 * (np.arange(-r, r + 1) / (r / 2)) ** 2) for r in (4, 4, 7)]
    tensor = np.array([[filtered(u * v, *gaussians) for u in gradient] for v in gradient])
    normal = np.linalg.eigh(tensor.transpose(2, 3, 4, 0, 1))[1][..., -1]

    found = td.dip(survey(cube)).to_dataarray().values
    expected = np.moveaxis(-normal[..., :2] / normal[..., 2:], -1, 0)
    inside = np.s_[:, 6:-6, 6:-6, 9:-9]
    np.testing.assert_allclose(found[inside], expected[inside], atol=1e-5)


@pytest.mark.parametrize("inlines", [2, 3, 20])
def test_holes_and_narrow_surveys_do_not_bend_the_dip(inlines):
    cube = planes((inlines, 20, 60), 0.6, -0.8)
    cube[np.random.default_rng(0).random(cube.shape[:2]) < 0.15] = np.nan
    cube[:, 12:, :20] = np.nan

    found = td.dip(survey(cube)).compute()

    np.testing.assert_allclose(found.inline_dip, 0.6 + 0 * cube, atol=0.12)
    np.testing.assert_allclose(found.crossline_dip, -0.8 + 0 * cube, atol=0.12)


def test_a_line_has_one_dip_and_a_section_of_a_cube_is_a_line():
    cube = survey(planes((1, 30, 60), 0, 1.2))
    np.testing.assert_allclose(td.dip(survey(cube.values[0])).dip, 1.2, atol=0.05)
    section = cube.isel(inline=0)
    from_cube = td.glcm(section, dip=td.dip(cube).isel(inline=0))
    xr.testing.assert_equal(from_cube, td.glcm(section, dip=td.dip(section)))


def test_dip_is_clipped_is_zero_without_signal_and_ignores_scale_and_offset():
    cube = planes((12, 12, 60), 0.5, 1.5)
    assert (td.dip(survey(cube), max=1).crossline_dip == 1).all()
    assert (td.dip(survey(0 * cube + 7)).to_dataarray() == 0).all()
    for changed in (cube * 1e-25, cube * 1e25, cube + 3):
        xr.testing.assert_allclose(td.dip(survey(changed)), td.dip(survey(cube)), atol=1e-3)


def test_dip_from_another_grid_is_cut_to_fit_or_refused():
    cube = survey(planes((8, 9, 30), 0.5, 0.5))
    dips = td.dip(cube)
    part = {"inline": slice(2, 6)}
    xr.testing.assert_equal(td.glcm(cube[part], dip=dips), td.glcm(cube[part], dip=dips[part]))
    with pytest.raises(td.InputError, match="along inline"):
        td.glcm(cube, dip=dips[part])


@pytest.mark.parametrize("method", ["complex_trace", "scan"])
def test_the_other_methods_find_planes_beside_holes_for_any_chunking(method):
    cube = planes((14, 15, 80), 1.4, -0.6)
    cube[5, 6] = cube[:, 10:, :15] = np.nan

    found = td.dip(survey(cube), method=method).compute()

    np.testing.assert_allclose(
        found.inline_dip[..., 25:-12], 1.4 + 0 * cube[..., 25:-12], atol=0.07
    )
    np.testing.assert_allclose(
        found.crossline_dip[..., 25:-12], -0.6 + 0 * cube[..., 25:-12], atol=0.07
    )
    xr.testing.assert_identical(td.dip(survey(cube, (1, 7, 30)), method=method).compute(), found)
    np.testing.assert_allclose(
        td.dip(survey(cube[0]), method=method).dip[:, 25:-12], -0.6, atol=0.07
    )
    assert (td.dip(survey(np.ones((4, 5, 20), "f4")), method=method).to_dataarray() == 0).all()
