import numpy as np
import pytest
import xarray as xr

import texture_dask as td
from support import reference
from support.volumes import noise_with_holes, planes, survey
from texture_dask.attributes.analytic import analytic_signal

NAMES = ["contrast", "dissimilarity", "homogeneity", "energy", "entropy", "mean", "variance"]


def one_half(cube, dips, centre):
    """The attributes of one weighted matrix, or None if it has no pair."""
    values = reference.window_values(cube, dips, centre, (5, 5, 3), ellipse=True)
    matrix = np.zeros((33, 33))
    for depth in (-1, 0, 1):
        level = {place: value for place, value in values.items() if place[2] == depth}
        rms = np.sqrt(np.mean(np.square(list(level.values())))) if level else 0
        grey = {
            place: int(np.clip(round(16 * v / (1.5 * rms)), -16, 16)) + 16
            for place, v in level.items()
        }
        matrix += rms * reference.matrix_of(grey, reference.LATERAL, 33)
    return reference.attributes_of(matrix) if matrix.any() else None


def test_local_scaling_follows_its_definition():
    cube = noise_with_holes((4, 5, 10))
    dips = np.random.default_rng(1).uniform(-1, 1, (2, *cube.shape)).astype(np.float32)
    quadrature = np.where(np.isnan(cube), np.nan, analytic_signal(cube).imag)
    steering = xr.Dataset({"inline_dip": survey(dips[0]), "crossline_dip": survey(dips[1])})

    found = td.glcm(survey(cube), dip=steering, scaling="local").compute()

    assert list(found) == [*NAMES, "correlation"]
    assert np.array_equal(found.entropy.isnull(), np.isnan(cube))
    for centre in map(tuple, np.argwhere(~np.isnan(cube)).tolist()):
        halves = [one_half(values, dips, centre) for values in (cube, quadrature)]
        expected = {name: np.mean([half[name] for half in halves]) for name in NAMES}
        expected["entropy"] /= np.log(33**2)
        expected["correlation"] = np.average(
            [h["correlation"] for h in halves], weights=[h["variance"] for h in halves]
        )
        assert {name: found[name].values[centre] for name in found} == pytest.approx(
            expected, rel=1e-5, abs=1e-6
        )


def test_it_ignores_a_gain_and_nearly_ignores_a_slow_ramp_and_chunking_changes_nothing():
    cube = planes((9, 10, 200), 0.3, 0.2)
    cube += np.random.default_rng(0).normal(scale=cube.std() / 2, size=cube.shape)

    def texture(values, chunks=None):
        return td.glcm(survey(values, chunks), scaling="local").to_dataarray().values

    plain = texture(cube)
    np.testing.assert_array_equal(texture(cube, (2, 3, 50)), plain)
    np.testing.assert_array_equal(texture(cube * 2.0**-40), plain)
    assert np.isclose(texture(cube * 1234.5), plain, atol=1e-4).mean() > 0.999
    ramped = texture(cube * np.geomspace(1, 5, 200, dtype="f4"))
    assert (np.abs(ramped - plain).mean(axis=(1, 2, 3)) < 0.05 * plain.mean(axis=(1, 2, 3))).all()


def test_its_footprint_reaches_about_fifty_metres_and_silence_is_uniform():
    cube = survey(noise_with_holes((10, 12, 8)))
    cube.coords["cdp_x"] = 25.0 * cube.inline + 0 * cube.crossline
    cube.coords["cdp_y"] = 0 * cube.inline + 12.5 * cube.crossline
    xr.testing.assert_equal(
        td.glcm(cube, scaling="local"), td.glcm(cube, scaling="local", window=(5, 9, 3))
    )
    silent = td.glcm(survey(np.zeros((6, 8), "f4")), scaling="local")
    assert (silent.energy == 1).all()
    assert (silent.correlation == 1).all()


def test_what_local_scaling_lacks_is_refused():
    with pytest.raises(td.InputError, match="no attribute 'imc1'"):
        td.glcm(survey(noise_with_holes((6, 8))), scaling="local", attributes="imc1")
