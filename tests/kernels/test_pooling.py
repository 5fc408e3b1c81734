import numpy as np
import pytest
from scipy import ndimage

from texture_dask.kernels.pooling import along_reflectors, doubled_shifts, expand_labels, pool_step

RANDOM = np.random.default_rng(0)


@pytest.mark.parametrize("axis", [0, 1, 2])
@pytest.mark.parametrize("edges", [(np.inf, np.inf), (4.5, 6)])
def test_a_step_of_pooling_equals_its_definition(axis, edges):
    values = RANDOM.normal(size=(4, 5, 7, 16)).astype("f4")
    shifts = RANDOM.uniform(-3, 3, (2, 4, 5, 7)).astype("f4")
    shifts[:, 1, 1] = np.nan
    bedding = RANDOM.random((4, 5, 7)).astype("f4")
    bedding[2, 3] = np.nan
    grounds = np.array([[2, edges[0] ** -2, 1], [0.5, edges[1] ** -2, 0.3]], "f4")

    expected = np.zeros_like(values)
    for here in map(tuple, np.argwhere(bedding >= 0)):
        down, scale, say = [1 - bedding[here], bedding[here]] @ grounds
        parts, weights = [values[here]], [1]
        for way in (0, 1):
            there = np.add(here, np.diag([2, 2, down])[axis] * (2 * way - 1))
            there[2] += shifts[way][here] if axis < 2 else 0
            if all((there > -0.5) & (there < np.subtract(bedding.shape, 0.5))):
                i, x = there[:2].astype(int)
                if bedding[i, x, 0] >= 0:
                    parts.append([np.interp(there[2], range(7), v) for v in values[i, x].T])
                    weights.append(say / (1 + (np.sum((parts[-1] - parts[0]) ** 2) * scale) ** 2))
        expected[here] = np.average(parts, axis=0, weights=weights)

    found = pool_step(values, bedding, shifts, axis, 2, grounds, 0.0)
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_values_are_read_along_reflectors_to_either_side():
    values = RANDOM.normal(size=(1, 5, 9)).astype("f4")
    shifts = np.stack([np.full((1, 5, 9), dip, "f4") for dip in (-1.25, 1.25)])
    back, forth = along_reflectors(values, shifts, 1, 2)[:, 0]

    z = np.arange(9)
    np.testing.assert_allclose(forth[1, :8], np.interp(z + 1.25, z, values[0, 3])[:8], atol=1e-6)
    np.testing.assert_allclose(back[4, 1:], np.interp(z - 1.25, z, values[0, 2])[1:], atol=1e-6)
    assert np.isnan([*forth[3:].ravel(), *forth[:, 8], *back[:2].ravel(), *back[:, 0]]).all()


def test_doubled_shifts_follow_a_plane_until_it_leaves_the_data():
    shifts = np.stack([np.full((1, 6, 9), dip, "f4") for dip in (-1.25, 1.25)])
    shifts[:, :, 4] = np.nan
    forward = doubled_shifts(shifts, 1, 1)[1, 0]

    assert (forward[:3, :8] == 2.5).all()
    assert np.isnan(forward[3:]).all()
    assert np.isnan(forward[:, 8]).all()


def test_a_dipping_contact_between_cells_is_carried_to_the_voxels_without_steps():
    def below(i, x, z):
        return z > 10.2 + 0.5 * x - 0.25 * i

    cell, shape = np.array([8, 8, 1]), (19, 37, 40)
    middles = (np.indices((3, 5, 40)).T * cell + (cell - 1) / 2).T
    labels = (1 + below(*middles)).astype("u1")[..., np.newaxis]
    dips = np.stack([np.full((3, 5, 40), dip, "f4") for dip in (-0.25, 0.5)])
    live = RANDOM.random(shape) < 0.9

    (found,) = expand_labels(labels, dips, cell, np.zeros(2, int), live)

    truth = 1 + below(*np.indices(shape))
    clear = ndimage.minimum_filter1d(truth, 3) == ndimage.maximum_filter1d(truth, 3)
    np.testing.assert_array_equal(found[clear], (truth * live)[clear])


def test_each_voxel_takes_the_label_with_the_most_weight_among_four_columns():
    labels = RANDOM.integers(1, 4, (3, 3, 5, 18)).astype("u1")
    cell, shape = np.array([4, 4, 2]), (12, 12, 10)
    arguments = np.zeros((2, 3, 3, 5), "f4"), cell, np.zeros(2, int), np.ones(shape, bool)
    found = expand_labels(labels, *arguments)

    for k in (0, 15, 17):
        votes = np.eye(4)[labels[..., k]]
        votes = ndimage.zoom(votes, (4, 4, 1, 1), order=1, mode="nearest", grid_mode=True)
        votes = votes.repeat(2, axis=2)
        won = np.take_along_axis(votes, found[k][..., np.newaxis], axis=3)[..., 0]
        np.testing.assert_allclose(won, votes.max(axis=3))
