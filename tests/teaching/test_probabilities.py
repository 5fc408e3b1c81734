import itertools

import numpy as np
import pytest

from texture_dask.teaching.forest import calibrated, fit_exponent, in_order


@pytest.mark.parametrize("exponent", [0.5, 1, 2.5])
def test_the_exponent_that_drew_the_labels_is_found(exponent):
    random = np.random.default_rng(0)
    votes = random.dirichlet([3, 3, 3], 20_000)
    true = votes**exponent / (votes**exponent).sum(axis=1, keepdims=True)
    labels = random.multinomial(1, true).argmax(axis=1)
    found = fit_exponent(votes, labels, len(labels))
    assert found == pytest.approx(exponent, rel=0.06)
    np.testing.assert_allclose(calibrated(votes, found), true, atol=0.03)


def test_a_few_right_strokes_give_no_certainty():
    votes, labels = np.tile([0.7, 0.3], (5000, 1)), np.zeros(5000, int)
    few, many = (calibrated(votes[0], fit_exponent(votes, labels, n))[0] for n in (4, 400))
    assert 0.7 < few < 0.9 < many
    assert fit_exponent(votes[:0], labels[:0], 0) == 1


@pytest.mark.parametrize("order", [[2, 0, 1], [1, 0]])
def test_the_order_gives_the_best_of_all_traces_that_obey_it(order):
    probabilities = np.random.default_rng(0).dirichlet([1, 1, 1], (40, 6))
    traces = [
        trace
        for trace in itertools.product(range(3), repeat=6)
        if (ranks := [order.index(n) for n in trace if n in order]) == sorted(ranks)
    ]
    best = probabilities[:, np.arange(6), traces].sum(axis=-1).argmax(axis=1)
    np.testing.assert_array_equal(in_order(probabilities, order), np.array(traces)[best])
