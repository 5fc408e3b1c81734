import itertools

import numpy as np
import pytest

from texture_dask.kernels.reflectors import move_contacts, path_costs, stack_columns

RANDOM = np.random.default_rng(0)
NONE = np.zeros((0, 0), "i1"), np.zeros((0, 0, 0), "f4"), np.zeros(0, "i1")


def test_a_dipping_wave_is_stacked_at_the_middle_of_each_column():
    def wave(i, x, z):
        return np.sin(2 * np.pi * (z - 0.3 * i + 0.6 * x) / 12)

    rows, columns, cell = np.array([2, 5, 10, 13]), np.array([2, 5]), np.array([8, 8, 3])
    traces = wave(*np.ix_(rows, columns, np.arange(60))).astype("f4")
    dips = np.stack([np.full(traces.shape, dip, "f4") for dip in (0.3, -0.6)])

    found = stack_columns(traces, dips, rows, columns, cell)

    expected = wave(*np.ix_([3.5, 11.5], [3.5], 1.5 * np.arange(40) + 0.25))
    np.testing.assert_allclose(found[..., 3:-3], expected[..., 3:-3], atol=0.01)


def test_path_costs_are_those_of_trying_every_path():
    costs, tops = RANDOM.normal(size=(1, 5, 4)).astype("f4"), np.array([[3, 4, 2, 3, 5]])
    shift, bend, throw = 0.75, 0.4, 1.5

    expected = np.full((5, 4), np.inf)
    for path in itertools.product(range(4), repeat=5):
        steps = np.minimum(bend * (np.diff(tops[0] + path) - shift) ** 2, throw)
        total = costs[0, range(5), path].sum() + steps.sum()
        expected[range(5), path] = np.minimum(expected[range(5), path], total)

    found = path_costs(costs, tops, np.full((1, 5, 6), shift, "f4"), bend, throw)[0]
    relative = [one - one.min(axis=1, keepdims=True) for one in (found, expected)]
    np.testing.assert_allclose(*relative, atol=1e-5)


def moved(labels, peak, strength=1.5, tracked=NONE):
    """One trace of 40 samples, with a peak, in cells of two samples."""
    trace = strength * np.exp(-((np.arange(40) - peak) ** 2) / 4, dtype="f4")[None, None]
    labels = np.array(labels, "u1")[None, None, None]
    flat, cell = np.zeros((2, 1, 1, 20), "f4"), np.array([1, 1, 2])
    move_contacts(labels, trace, trace, flat, cell, np.zeros(2, int), (6.0, 2.0), tracked)
    return labels.ravel()


@pytest.mark.parametrize(
    ("peak", "strength", "contact"), [(23, 1.5, 23), (17, -1.5, 17), (23, 0.5, 20), (30, 1.5, 20)]
)
def test_a_contact_moves_only_to_a_strong_reflector_within_reach(peak, strength, contact):
    found = moved(np.repeat([1, 2], 20), peak, strength)
    np.testing.assert_array_equal(found, np.repeat([1, 2], [contact, 40 - contact]))


def test_a_layer_that_is_only_a_reflector_vanishes_and_no_data_stays():
    labels = np.repeat([0, 1, 3, 2, 0, 2], [5, 13, 5, 2, 3, 12])
    np.testing.assert_array_equal(moved(labels, 20), np.repeat([0, 1, 2, 0, 2], [5, 15, 5, 3, 12]))


def test_a_tracked_reflector_draws_its_contact_from_afar_but_leaves_the_next_unit_a_cell():
    between = np.full((4, 4), -1, "i1")
    between[1, 2] = 0
    tracked = between, np.full((1, 1, 1), 34.6, "f4"), np.ones(1, "i1")

    np.testing.assert_array_equal(
        moved(np.repeat([1, 2], 20), 36, 0.1, tracked), [1] * 36 + [2] * 4
    )
    found = moved(np.repeat([1, 2, 3], [20, 10, 10]), 36, 0.1, tracked)
    np.testing.assert_array_equal(found, np.repeat([1, 2, 3], [28, 2, 10]))
