import numpy as np
import pytest
from scipy import ndimage

from texture_dask.kernels.pooling import doubled_shifts, expand_labels, pool_step

RANDOM = np.random.default_rng(0)


@pytest.mark.parametrize("axis", [0, 1, 2])
@pytest.mark.parametrize("edge", [np.inf, 4.5])
def test_a_step_of_pooling_equals_its_definition(axis, edge):
    values = RANDOM.normal(size=(4, 5, 7, 16)).astype("f4")
    shifts = RANDOM.uniform(-3, 3, (2, 4, 5, 7)).astype("f4")
    shifts[:, 1, 1] = np.nan
    live = np.ones((4, 5, 7), bool)
    live[2, 3] = False

    expected = np.zeros_like(values)
    for here in map(tuple, np.argwhere(live)):
        parts, weights = [values[here]], [1]
        for way in (0, 1):
            there = np.add(here, np.eye(3)[axis] * (4 * way - 2))
            there[2] += shifts[way][here] if axis < 2 else 0
            if all((there > -0.5) & (there < np.subtract(live.shape, 0.5))):
                i, x = there[:2].astype(int)
                if live[i, x, 0]:
                    parts.append([np.interp(there[2], range(7), v) for v in values[i, x].T])
                    weights.append(1 / (1 + (np.linalg.norm(parts[-1] - parts[0]) / edge) ** 4))
        expected[here] = np.average(parts, axis=0, weights=weights)

    np.testing.assert_allclose(
        pool_step(values, live, shifts, axis, 2, edge, 0.0), expected, atol=1e-5
    )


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

    (found,) = expand_labels(labels, dips, cell, np.zeros(2, int), live, False)

    truth = 1 + below(*np.indices(shape))
    clear = ndimage.minimum_filter1d(truth, 3) == ndimage.maximum_filter1d(truth, 3)
    np.testing.assert_array_equal(found[clear], (truth * live)[clear])


@pytest.mark.parametrize("nested", [False, True])
def test_each_voxel_takes_the_label_with_the_most_weight_among_four_columns(nested):
    labels = RANDOM.integers(1, 4, (3, 3, 5, 18)).astype("u1")
    cell, shape = np.array([4, 4, 2]), (12, 12, 10)
    arguments = np.zeros((2, 3, 3, 5), "f4"), cell, np.zeros(2, int), np.ones(shape, bool), nested
    found = expand_labels(labels, *arguments)

    for k in [17] if nested else [0, 15, 17]:
        votes = np.eye(4)[labels[..., k]]
        votes = ndimage.zoom(votes, (4, 4, 1, 1), order=1, mode="nearest", grid_mode=True)
        votes = votes.repeat(2, axis=2)
        won = np.take_along_axis(votes, found[k][..., np.newaxis], axis=3)[..., 0]
        np.testing.assert_allclose(won, votes.max(axis=3))
    if nested:
        assert {*map(tuple, found.reshape(18, -1).T)} <= {*map(tuple, labels.reshape(-1, 18))}
