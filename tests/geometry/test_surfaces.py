import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator

from texture_dask.geometry import surfaces
from texture_dask.geometry.outlines import inside_rings


@pytest.mark.parametrize("seed", range(3))
def test_triangulating_a_few_picks_gives_what_all_would(monkeypatch, seed):
    random = np.random.default_rng(seed)
    picks = random.uniform(0, 1000, (3000, 2))
    picks = picks[np.hypot(*(picks - 500).T) > 200] + np.array([500_000, 6_000_000])
    z = random.normal(size=len(picks))
    traces = np.moveaxis(np.mgrid[-99:1100:40, -99:1100:40], 0, -1) + np.array([5e5, 6e6])
    monkeypatch.setattr(surfaces, "_TRIANGULATED_WHOLE", 0)
    monkeypatch.setattr(surfaces, "_PLACES_AT_ONCE", 400)

    found = surfaces.over_area(picks, z, traces)

    expected = LinearNDInterpolator(picks - picks[0], z)(traces - picks[0])
    nearest = np.linalg.norm(traces[..., np.newaxis, :] - picks, axis=-1).min(axis=-1)
    compared = (nearest > 4) & (np.isfinite(expected) | (nearest > 30))
    assert np.isfinite(expected[compared]).sum() > 500
    np.testing.assert_allclose(found[compared], expected[compared], atol=1e-8)


def test_rings_that_overlap_unite_and_one_within_another_is_a_hole():
    square = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    rings = [10 * square, 10 * square + 8, 4 * square + 1, 2 * square + 2]
    places = np.array([(9, 9), (15, 15), (1.5, 1.5), (3, 3), (6, 6), (15, 2)])

    assert inside_rings(rings, places).tolist() == [True, True, False, True, True, False]
